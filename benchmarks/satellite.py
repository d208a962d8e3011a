"""Gaps under clouds in a satellite image, as in the competition of Heaton and others (2019), beside two peers.

    pip install gpboost && python benchmarks/satellite.py satellite.csv.gz [--alone]

The table has lon, lat, temp and train. R needs gstat. With --alone, the peers are left out and nothing is written.
"""

from __future__ import annotations

import subprocess
import sys
import tempfile
import warnings
from pathlib import Path
from typing import Any

import geopandas
import numpy as np
import pandas as pd
import scipy
from measure import publish, timed

import geosar

FORMULA = "temp ~ lon + lat"


def by_geosar(train: pd.DataFrame, test: pd.DataFrame, **options: Any) -> tuple[Any, ...]:
    found = geosar.fit(train, FORMULA, **options).predict(test)
    return tuple(found[name].to_numpy() for name in ("sar_pred", "sar_se", "sar_lower", "sar_upper"))


def by_gpboost(gpboost: Any, train: pd.DataFrame, test: pd.DataFrame) -> tuple[Any, ...]:
    (xy, new_xy) = (rows[["lon", "lat"]].to_numpy() for rows in (train, test))
    X, new_X = (np.column_stack([np.ones(len(each)), each]) for each in (xy, new_xy))
    model = gpboost.GPModel(gp_coords=xy, cov_function="exponential", gp_approx="vecchia", num_neighbors=20)
    model.fit(y=train["temp"].to_numpy(), X=X)
    found = model.predict(gp_coords_pred=new_xy, X_pred=new_X, predict_var=True, predict_response=True)
    mean, sd = found["mu"], np.sqrt(found["var"])
    return mean, sd, *scipy.stats.norm.interval(0.95, mean, sd)


def by_gstat(train: pd.DataFrame, test: pd.DataFrame) -> tuple[float, tuple[Any, ...]]:
    """With R's own clock, which leaves out its start and the files."""
    with tempfile.TemporaryDirectory() as folder:
        files = [Path(folder, name) for name in ("train.csv", "test.csv", "found.csv")]
        for rows, file in zip((train, test), files):
            rows[["lon", "lat", "temp"]].to_csv(file)
        subprocess.run(["Rscript", Path(__file__).with_suffix(".R"), *files], check=True)
        mean, sd, seconds = pd.read_csv(files[2])[["mean", "sd", "seconds"]].to_numpy().T
    return seconds[0], (mean, sd, *scipy.stats.norm.interval(0.95, mean, sd))


def scores(y: Any, mean: Any, sd: Any, lower: Any, upper: Any) -> dict[str, float]:
    """The CRPS is that of a normal with this mean and standard deviation, as in the competition."""
    z, normal = (y - mean) / sd, scipy.stats.norm
    outside = np.maximum(lower - y, 0) + np.maximum(y - upper, 0)
    return {
        "MAE": np.abs(y - mean).mean(),
        "RMSE": np.sqrt(np.square(y - mean).mean()),
        "CRPS": np.mean(sd * (z * (2 * normal.cdf(z) - 1) + 2 * normal.pdf(z) - np.pi**-0.5)),
        "interval score": np.mean(upper - lower + 40 * outside),
        "95% hold": 100 * np.mean(outside == 0),
    }


def main(path: str, *, alone: bool) -> None:
    warnings.simplefilter("ignore", geosar.GeosarWarning)
    table = pd.read_csv(path).dropna(subset="temp")
    layer = geopandas.GeoDataFrame(table, geometry=geopandas.points_from_xy(table["lon"], table["lat"]), crs=4326)
    train, test = layer[layer["train"] == 1], layer[layer["train"] == 0]
    by_geosar(train[::200], test[:1], model="surface")  # imports are not timed, on any side
    runs = {"surface": timed(lambda: by_geosar(train, test, model="surface"))}
    runs["SAR"] = timed(lambda: by_geosar(train, test))
    if not alone:
        import gpboost

        runs |= {"GPBoost": timed(lambda: by_gpboost(gpboost, train, test)), "gstat": by_gstat(train, test)}
    y = test["temp"].to_numpy()
    rows = [{"model": name, **scores(y, *found), "seconds": seconds} for name, (seconds, found) in runs.items()]
    result = pd.DataFrame(rows)
    result["÷ surface"] = result["seconds"] / rows[0]["seconds"]
    publish("satellite", result, write=not alone)


if __name__ == "__main__":
    main(sys.argv[1], alone="--alone" in sys.argv)
