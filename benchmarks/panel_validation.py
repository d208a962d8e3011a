"""Do a panel's intervals, tests and forecasts hold? python -m benchmarks.panel_validation [coverage] [forecasts]"""

from __future__ import annotations

import sys
import warnings

import geopandas
import libpysal
import numpy as np
import pandas as pd

import geosar
from benchmarks.measure import markdown
from tests.layers import grid
from tests.panel.cases import FORMULA, KEYS, panel

RUNS = 300


def coverage() -> pd.DataFrame:
    """100 units at 6 times. The hard errors have a serial correlation of 0.7, and variances that go with x1's."""
    units = grid(10)
    weights, table = units.sar.weights("rook"), []
    for model, effects, truth in (
        ("sar", "unit", {"lam": 0.5, "rho": 0.0}),
        ("lag", "unit", {"lam": 0.0, "rho": 0.4}),
        ("sar", "random", {"lam": 0.5, "rho": 0.0}),
    ):
        for errors, robust in (("independent", False), ("hard", False), ("hard", True)):
            hard, held = {"serial": 0.7, "uneven": 0.3} if errors == "hard" else {}, []
            for seed in range(RUNS):
                rows = panel(units, 6, weights=weights, seed=seed, **truth, **hard)
                fit = rows.sar.fit_panel(FORMULA, **KEYS, model=model, effects=effects, weights=weights, robust=robust)
                found, true = fit.tidy().iloc[[1, 3]], np.array([2, sum(truth.values())])
                rejected = fit.tests().loc[["Hausman", "Serial correlation"], "p_value"] < 0.05
                held.append([*((found["lower"] < true) & (true < found["upper"])), *rejected])
            table.append((f"{model}, {effects}", errors, str(robust), *100 * np.mean(held, axis=0)))
    columns = ["β covered, %", "λ or ρ covered, %", "Hausman rejects, %", "serial test rejects, %"]
    return pd.DataFrame(table, columns=["model, effects", "errors", "`robust`", *columns])


def forecasts() -> pd.DataFrame:
    """Log income in 48 states: fit 20 years, and predict the next and the fifth, from every fifth year."""
    states = geopandas.read_file(libpysal.examples.get_path("us48.shp"))[["STATE_NAME", "geometry"]]
    wide = pd.read_csv(libpysal.examples.get_path("usjoin.csv")).rename(columns={"Name": "STATE_NAME"})
    rows = (
        wide.drop(columns="STATE_FIPS").melt("STATE_NAME", var_name="year", value_name="income").astype({"year": int})
    )
    rows["y"] = np.log(rows["income"])
    rows["nation"] = rows.groupby("year")["y"].transform("mean")
    found = []
    for formula, effects in (("y ~ nation", "unit"), ("y ~ 1", "both")):
        for last in range(1949, 2005, 5):
            old = rows[rows["year"].between(last - 19, last)]
            fit = geosar.fit_panel(states, formula, unit="STATE_NAME", time="year", table=old, effects=effects)
            latest = old[old["year"] == last]
            for ahead in (1, 5):
                new = rows[rows["year"] == last + ahead]
                auto, trend = (fit.predict(new, method=method) for method in ("auto", "trend"))
                growth = ahead * (latest["nation"].iloc[0] - old["nation"].iloc[0]) / 19
                naive = latest["y"].to_numpy() + (
                    new["nation"].iloc[0] - latest["nation"].iloc[0] if effects == "unit" else growth
                )
                squares = [np.square(new["y"] - each).mean() for each in (auto["sar_pred"], trend["sar_pred"], naive)]
                held = [100 * each["y"].between(each["sar_lower"], each["sar_upper"]).mean() for each in (auto, trend)]
                found.append((f"`{formula}`, {effects}", ahead, *squares, *held))
    errors = ["RMSE, auto", "RMSE, trend", "RMSE, latest value"]
    table = pd.DataFrame(found, columns=["model", "years ahead", *errors, "held, auto, %", "held, trend, %"])
    table = table.groupby(["model", "years ahead"], as_index=False, sort=False).mean()
    return table.assign(**np.sqrt(table[errors]))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for study in (forecasts, coverage):
        if study.__name__ in sys.argv or len(sys.argv) == 1:
            print(f"\n{markdown(study())}", flush=True)
