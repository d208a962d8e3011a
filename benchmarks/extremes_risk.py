"""Risks and return levels against held-out years and stations of real records, and against a known truth.

python benchmarks/extremes_risk.py records FOLDER [--margins rank]
python benchmarks/extremes_risk.py levels FOLDER
python benchmarks/extremes_risk.py simulation [--repeats 40]

FOLDER has the records named in RECORDS: wide tables of days, and tables of stations with id, lon and lat.
"""

from __future__ import annotations

import argparse
import warnings
from collections.abc import Callable, Iterator
from itertools import product
from pathlib import Path
from typing import Any

import geopandas
import numpy as np
import pandas as pd
import scipy
import shapely
from measure import markdown

import geosar

RECORDS = {
    "Colorado rain": ("colorado_rain.csv.gz", "colorado_stations.csv"),
    "Trentino rain": ("trentino_rain.csv.gz", "trentino_rain_sites.csv"),
    "Trentino heat": ("trentino_heat.csv.gz", "trentino_heat_sites.csv"),
}
SIZES, QUANTILES, QUESTIONS = (2, 5, 10, 20), (0.98, 0.99, 0.998), ("any", "half", "all", "mean")
SIDE, TIMES, TRUTH_TIMES = 7, 4000, 4_000_000
PLUS = [17, 23, 24, 25, 31]
CHANCES = (1e-2, 1e-3, 1e-4)


def read_record(folder: Path, name: str) -> tuple[geopandas.GeoDataFrame, pd.DataFrame]:
    days, sites = RECORDS[name]
    table = pd.read_csv(folder / sites, index_col="id")
    stations = geopandas.GeoDataFrame(table, geometry=geopandas.points_from_xy(table.lon, table.lat), crs=4326)
    return stations, pd.read_csv(folder / days, index_col=0, parse_dates=True)[table.index]


def distances(stations: geopandas.GeoDataFrame) -> np.ndarray:
    xy = shapely.get_coordinates(stations.to_crs(stations.estimate_utm_crs()).geometry)
    return scipy.spatial.distance.cdist(xy, xy)


def happened(values: np.ndarray, threshold: Any, sites: Any) -> np.ndarray:
    if sites == "mean":
        return values.mean(axis=1) > threshold
    return np.sum(values > threshold, axis=1) >= {"any": 1, "all": values.shape[1]}.get(sites, sites)


def held_out(folder: Path, name: str, margins: str, step: int) -> Iterator[dict[str, Any]]:
    """A region is a station and its nearest. Thresholds are quantiles of the fitted years."""
    stations, days = read_record(folder, name)
    nearest = distances(stations).argsort(axis=1)
    for parity in (0, 1):
        fitted, tested = days[days.index.year % 2 == parity], days[days.index.year % 2 != parity]
        fit = stations.sar.fit_extremes(fitted, margins=margins)
        for order, size in product(nearest[::step], SIZES):
            region = stations.index[order[:size]]
            past, future = fitted[region], tested[region].dropna().to_numpy()
            for quantile, question in product(QUANTILES, QUESTIONS):
                sites = (size + 1) // 2 if question == "half" else question
                threshold = (past.dropna().mean(axis=1) if sites == "mean" else past).quantile(quantile)
                risk = fit.risk(region, threshold, sites=sites)
                model = (
                    np.nan if sites == "mean" else fit.risk(region, threshold, sites=sites, method="model").probability
                )
                observed = happened(future, np.asarray(threshold), sites).sum()
                for method, chance in (("default", risk.probability), ("counting", risk.empirical), ("model", model)):
                    case = {"record": name, "quantile": quantile, "sites": question, "size": size, "method": method}
                    yield {**case, "predicted": chance * len(future), "observed": observed}


def records(options: argparse.Namespace) -> None:
    table = pd.DataFrame(
        row for name in RECORDS for row in held_out(options.folder, name, options.margins, options.step)
    )
    table["missed"] = (table.predicted == 0) & (table.observed > 0)
    sums = table.groupby(["sites", "quantile", "record", "method"], sort=False).sum(min_count=1)
    ratios = (sums.predicted / sums.observed).map("{:.2f}".format).replace("nan", "–")
    cells = ratios.groupby(level=[0, 1, 2]).agg(" / ".join).unstack()[list(RECORDS)].loc[list(QUESTIONS)]
    print(f"Predicted over observed events: default / counting / model\n\n{markdown(cells.reset_index())}\n")
    by_size = table.query("sites == 'all' and method == 'default' and quantile == 0.99").groupby(["record", "size"])
    events = by_size[["predicted", "observed"]].sum().apply(lambda row: "{:.0f} / {:.0f}".format(*row), axis=1)
    print(f"All sites at 0.99, by size: predicted / observed events\n\n{markdown(events.unstack().reset_index())}\n")
    print(
        "Cases with a chance of zero, in which the event then happened:", table.groupby("method").missed.sum().to_dict()
    )


def left_out(stations: geopandas.GeoDataFrame, days: pd.DataFrame) -> Iterator[dict[str, Any]]:
    """Each station's own return level, beside that of the nearest, and that from a fit to all the others."""
    fields = stations.sar.fit_extremes(days, margins="gpd").to_frame()
    for station, nearest in zip(stations.index, distances(stations).argsort(axis=1)[:, 1]):
        fit = stations.drop(station).sar.fit_extremes(days.drop(columns=station), rho=0)
        for years in (10, 100):
            own, found = fields[f"sar_rl{years}y"], fit.predict(stations.loc[[station]], return_years=years).iloc[0]
            errors = {"surface": found.sar_pred - own[station], "nearest station": own.iloc[nearest] - own[station]}
            held = found.sar_lower <= own[station] <= found.sar_upper
            yield {"years": years, "level": own[station], **errors, "held": held}


def levels(options: argparse.Namespace) -> None:
    rows = []
    for name in RECORDS:
        for years, table in pd.DataFrame(left_out(*read_record(options.folder, name))).groupby("years"):
            errors = {f"RMSE, {way}": np.sqrt(np.square(table[way]).mean()) for way in ("surface", "nearest station")}
            case = {"record": name, "years": years, "mean level": table.level.mean()}
            rows.append({**case, **errors, "in the interval": f"{table.held.sum()} of {len(table)}"})
    print(markdown(pd.DataFrame(rows)))


def processes(cells: geopandas.GeoDataFrame) -> dict[str, Callable[[int, np.random.Generator], np.ndarray]]:
    """The model itself; storms whose dependence lasts at every level; and storms whose dependence fades."""
    xy = shapely.get_coordinates(cells.centroid)
    root = np.linalg.cholesky(np.exp(-scipy.spatial.distance.cdist(xy, xy) / 4))

    def sar(times: int, rng: np.random.Generator) -> np.ndarray:
        return cells.sar.simulate_extremes(times, rho=0.22, seed=rng).to_numpy()

    def student(times: int, rng: np.random.Generator) -> np.ndarray:
        return rng.normal(size=(times, len(xy))) @ root.T / np.sqrt(rng.chisquare(5, (times, 1)) / 5)

    def gaussian(times: int, rng: np.random.Generator) -> np.ndarray:
        return -scipy.special.log_ndtr(rng.normal(size=(times, len(xy))) @ root.T)

    return {"extreme SAR": sar, "Student": student, "Gaussian": gaussian}


def simulation(options: argparse.Namespace) -> None:
    row, column = np.divmod(np.arange(SIDE**2), SIDE)
    cells = geopandas.GeoDataFrame(geometry=shapely.box(column, row, column + 1, row + 1), crs=3857)
    rng, rows = np.random.default_rng(1), []
    for name, draw in processes(cells).items():
        long = np.vstack([draw(TRUTH_TIMES // 20, rng)[:, PLUS] for _ in range(20)])
        thresholds = {chance: float(np.quantile(long, 1 - chance)) for chance in CHANCES}
        truths = {(c, s): happened(long, thresholds[c], s).mean() for s in ("any", "all", "mean") for c in CHANCES}
        truths = {case: truth for case, truth in truths.items() if truth * TRUTH_TIMES >= 30}  # known well enough
        for _ in range(options.repeats):
            fit = cells.sar.fit_extremes(draw(TIMES, rng), margins=options.margins, bootstrap=100, seed=rng)
            for (chance, sites), truth in truths.items():
                default = fit.risk(PLUS, thresholds[chance], sites=sites)
                estimates = {"default": default.probability, "counting": default.empirical}
                if sites != "mean":
                    estimates["model"] = fit.risk(PLUS, thresholds[chance], sites=sites, method="model").probability
                close = {method: float(1 / 3 < estimate / truth < 3) for method, estimate in estimates.items()}
                case = {"fields": name, "sites": sites, "events in a record": float(f"{truth * TIMES:.2g}")}
                held = {"holds": default.lower <= truth <= default.upper, "too low": default.upper < truth}
                rows.append({**case, "ratio": default.probability / truth, **close, **held})
    groups = pd.DataFrame(rows).groupby(["fields", "sites", "events in a record"], sort=False)
    table = (
        groups.mean()
        .apply(lambda shares: shares.map("{:.0%}".format, na_action="ignore"))
        .assign(ratio=groups.ratio.median())
    )
    print("The default's median ratio to the truth; estimates within a factor of 3; the default's 95% intervals\n")
    print(markdown(table.reset_index(), 2))


if __name__ == "__main__":
    parts = {part.__name__: part for part in (records, levels, simulation)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("part", choices=parts)
    parser.add_argument("folder", nargs="?", type=Path)
    parser.add_argument("--margins", default="rank")
    parser.add_argument("--repeats", type=int, default=40)
    parser.add_argument("--step", type=int, default=3, help="centre a region on one station in so many")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", geosar.GeosarWarning)
    parts[arguments.part](arguments)
