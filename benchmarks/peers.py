"""geosar against spdep, spatialreg, libpysal and spreg, on the same data in one run: python benchmarks/peers.py

Needs Rscript with spatialreg, sf and jsonlite, and spreg. Writes the tables in docs/performance.md and
their plot, and fails if the answers disagree. With --size it only prints. Every fit includes standard errors.
"""

from __future__ import annotations

import argparse
import contextlib
import io
import json
import os
import subprocess
import tempfile
import warnings
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path

import cases
import numpy as np
import pandas as pd
from measure import markdown, one_factorisation, publish, published, timed

import geosar
from geosar.output.figures import SERIES, label, legend, new_figure

LAMBDAS = (0.3, 0.7, 0.98)
# The layer, its share of the size, and k (0 for queen). At full size, R's LU needs minutes for each fit to points.
CASES: dict[str, tuple[Callable, float, int]] = {
    "Voronoi polygons": (cases.voronoi, 1, 0),
    "Regular grid": (cases.grid, 1, 0),
    "Boston tracts, tiled": (cases.tracts, 1, 0),
    "House sales, k = 8": (cases.house, 1, 8),
    "Points, k = 8": (cases.points, 0.3, 8),
    "Points, k = 30": (cases.points, 0.08, 30),
}
DISAGREEMENTS: list[str] = []


def in_r(layer: pd.DataFrame, k: int, responses: list[str]) -> dict:
    with tempfile.TemporaryDirectory() as folder:
        layer.to_file(path := Path(folder, "layer.gpkg"))
        command = ["Rscript", Path(__file__).with_suffix(".R"), path, str(k), *responses]
        return json.loads(subprocess.run(command, capture_output=True, check=True).stdout)


def build(layer: pd.DataFrame, k: int) -> geosar.Weights:
    return layer.sar.weights("knn", k=k) if k else layer.sar.weights("queen")


def fit_seconds(layer: pd.DataFrame, k: int, y: str, *, cholmod: bool = False, **options: object) -> tuple:
    """The best of three fits, each on new weights so that nothing is remembered; and the last fit."""
    os.environ["GEOSAR_CHOLMOD"] = str(int(cholmod))
    fresh = [build(layer, k) for _ in range(3)]
    return timed(lambda: layer.sar.fit(y=y, x=cases.PREDICTORS, weights=fresh.pop(), **options), repeats=3)


def our_seconds(layer: pd.DataFrame, k: int, y: str) -> np.ndarray:
    """For the fit; for the weights and the fit; and for those and the summary. Each is the best of three."""
    os.environ["GEOSAR_CHOLMOD"] = "0"

    def once() -> tuple[float, float, float]:
        linking, weights = timed(lambda: build(layer, k))
        fitting, fit = timed(lambda: layer.sar.fit(y=y, x=cases.PREDICTORS, weights=weights))
        return fitting, linking + fitting, linking + fitting + timed(fit.summary)[0]

    return np.min([once() for _ in range(3)], axis=0)


def agree(ours: object, theirs: object, tolerance: float, what: str) -> float:
    if not (gap := float(np.abs(np.subtract(ours, theirs)).max())) <= tolerance:
        DISAGREEMENTS.append(f"{what} disagrees: {ours} here, and {theirs} from the peer")
    return gap


def run_case(name: str, size: int) -> tuple[dict, list[dict]]:
    from libpysal.graph import Graph

    make, share, k = CASES[name]
    layer = make(round(size * share))
    ours, weights = timed(lambda: build(layer, k), repeats=3)
    theirs, graph = timed(lambda: Graph.build_knn(layer, k) if k else Graph.build_contiguity(layer, rook=False), 2)
    for i, lam in enumerate(LAMBDAS):
        cases.add_response(layer, weights, f"y{i}", lam=lam)
    responses = [f"y{i}" for i in range(len(LAMBDAS))]
    before = {y: our_seconds(layer, k, y) for y in responses}
    r = in_r(layer, k, responses)
    agree(weights.sparse.nnz, [r["links"], graph.nonzero], 0, f"{name}: the number of links")
    links = {
        "layer": name,
        "features": len(layer),
        "geosar (s)": ours,
        "libpysal (s)": theirs,
        "spdep (s)": r["weights"],
    }
    rows = []
    for lam, (y, peer) in zip(LAMBDAS, r["fits"].items()):
        seconds, with_weights, whole = np.minimum(before[y], our_seconds(layer, k, y))
        fit = layer.sar.fit(y=y, x=cases.PREDICTORS, weights=build(layer, k))
        gap = agree(fit.spatial.item(), peer["estimate"], 1e-6, f"{name}: λ")
        row = {
            "layer": name,
            "λ": lam,
            "spatialreg (s)": peer["seconds"],
            "method": peer["method"],
            "geosar (s)": seconds,
        }
        row |= {"faster": peer["seconds"] / seconds, "factorisations": seconds / one_factorisation(fit)}
        row["faster, from polygons"] = np.nan if k else (r["weights"] + peer["seconds"]) / with_weights
        row["faster, to summary"] = (r["weights"] + peer["seconds"]) / whole
        if not k and find_spec("sksparse"):
            seconds, fit = fit_seconds(layer, k, y, cholmod=True)
            gap = max(gap, agree(fit.spatial.item(), peer["estimate"], 1e-6, f"{name}: λ with CHOLMOD"))
            row["faster, CHOLMOD"] = peer["seconds"] / seconds
            row["factorisations, CHOLMOD"] = seconds / one_factorisation(fit)
        rows.append({**row, "λ differs by": f"{gap:.0e}"})
    return {**links, "faster than libpysal": theirs / ours}, rows


def against_lagsarlm(size: int) -> dict:
    layer = cases.voronoi(size)
    cases.add_response(layer, build(layer, 0), "lag", rho=0.7)
    peer = in_r(layer, 0, ["lag"])["fits"]["lag"]
    seconds, fit = fit_seconds(layer, 0, "lag", model="lag")
    more, impacts = timed(fit.impacts)
    agree(fit.spatial.item(), peer["estimate"], 1e-6, "ρ")
    agree(impacts["direct"].to_numpy(), peer["direct"], 2e-3, "The direct impacts")  # R's traces are Monte Carlo
    return _task("Lag model with impacts and their errors", size, "lagsarlm, Matrix", peer["seconds"], seconds + more)


def against_spreg(size: int) -> dict:
    import spreg

    layer = cases.voronoi(size)
    cases.add_response(layer, weights := build(layer, 0), "y", lam=0.7)
    arrays = layer[["y"]].to_numpy(), layer[cases.PREDICTORS].to_numpy(), weights.to_W()
    with contextlib.redirect_stdout(io.StringIO()):
        theirs, model = timed(lambda: spreg.ML_Error(*arrays, method="LU"))
    seconds, fit = fit_seconds(layer, 0, "y")
    agree(fit.spatial.item(), model.lam, 1e-6, "λ against spreg")
    return _task("Error model", size, "spreg ML_Error, LU", theirs, seconds)


def _task(task: str, size: int, peer: str, theirs: float, ours: float) -> dict:
    return {
        "task": task,
        "polygons": size,
        "peer": peer,
        "peer (s)": theirs,
        "geosar (s)": ours,
        "faster": theirs / ours,
    }


def draw(fits: pd.DataFrame, path: Path) -> None:
    figure = new_figure(8, 4.6)
    ax, y = figure.subplots(), np.arange(len(fits)) + np.arange(len(fits)) // len(LAMBDAS)
    ax.hlines(y, fits["geosar (s)"], fits["spatialreg (s)"], color="#dddddd", zorder=1)
    for colour, column in zip(SERIES, ["geosar (s)", "spatialreg (s)"]):
        ax.scatter(fits[column], y, color=colour, label=column.removesuffix(" (s)"))
    ax.set(xscale="log", yticks=y, yticklabels=[f"{name}, λ = {lam}" for name, lam in zip(fits["layer"], fits["λ"])])
    ax.xaxis.set_major_formatter("{x:g}")
    ax.invert_yaxis()
    label(ax, "An exact SAR fit, with standard errors", "Seconds")
    legend(ax)
    figure.savefig(path, dpi=110)


def with_the_other_layers(new: pd.DataFrame, old: pd.DataFrame) -> pd.DataFrame:
    table = pd.concat([new, old[~old["layer"].isin(new["layer"])]], ignore_index=True)
    return table.sort_values("layer", key=lambda names: names.map(list(CASES).index), kind="stable")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--size", type=int, help="features in a layer; 100,000 by default")
    parser.add_argument("--layer", action="append", choices=list(CASES), help="renew only this layer's rows")
    arguments = parser.parse_args()
    trial, size = arguments.size, arguments.size or 100_000
    warnings.simplefilter("ignore")
    links, fits = [], []
    for name in arguments.layer or CASES:
        built, rows = run_case(name, size)
        links, fits = [*links, built], fits + rows
        print(markdown(pd.DataFrame(rows)), flush=True)
    tables = {"fits": pd.DataFrame(fits), "weights": pd.DataFrame(links)}
    if arguments.layer:
        tables = {name: with_the_other_layers(table, published(name)) for name, table in tables.items()}
    else:
        tables["others"] = pd.DataFrame([against_lagsarlm(size), against_spreg(size // 10)])
    for name, table in tables.items():
        publish(name, table, write=not trial)
    if not trial:
        draw(tables["fits"], Path(__file__).parents[1] / "docs/images/performance.png")
    if DISAGREEMENTS:
        raise SystemExit("\n".join(DISAGREEMENTS))


if __name__ == "__main__":
    main()
