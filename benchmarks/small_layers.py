"""On small layers: the coverage of the 95% intervals under ML and REML, and the size of the residuals' Moran test.

Run `python benchmarks/small_layers.py [runs]`. It prints the tables of docs/validation.md.
"""

from __future__ import annotations

import itertools
import sys
import warnings
from collections.abc import Iterator
from typing import Any

import geopandas
import numpy as np
import pandas as pd

import geosar

TRUTH = {"Intercept": 1.0, "x": 2.0}


def layers(n: int, runs: int, strength: float, model: str) -> Iterator[tuple[Any, Any]]:
    """Random points with their eight nearest as neighbours, and a predictor that is itself autocorrelated."""
    rng = np.random.default_rng([n, round(10 * strength)])
    points = geopandas.GeoDataFrame(geometry=geopandas.points_from_xy(*rng.uniform(0, 1000, (2, n))), crs=3857)
    weights = points.sar.weights("knn", k=8, symmetric=model == "car")
    W, eye = weights.sparse.toarray(), np.eye(n)
    root = spill = np.linalg.inv(eye - strength * W)
    if model == "car":
        root = np.linalg.cholesky(np.linalg.inv((W > 0).sum(axis=1)[:, None] * (eye - strength * W)))
    for _ in range(runs):
        x = np.linalg.solve(eye - 0.5 * W, rng.normal(size=n))
        trend = TRUTH["Intercept"] + TRUTH["x"] * x
        errors = root @ rng.normal(size=n)
        yield points.assign(x=x, y=(spill @ trend if model == "lag" else trend) + errors), weights


def coverage(n: int, runs: int, lam: float, estimator: str) -> dict[str, Any]:
    """An estimate at its bound has no interval, which counts as a miss."""
    truth = pd.Series({**TRUTH, "lambda": lam})
    fits = (layer.sar.fit("y ~ x", weights=w, estimator=estimator) for layer, w in layers(n, runs, lam, "sar"))
    tables = [fit.tidy().loc[truth.index] for fit in fits]
    held = pd.DataFrame([(table["lower"] <= truth) & (truth <= table["upper"]) for table in tables]).mean()
    mean = np.mean([table.loc["lambda", "estimate"] for table in tables])
    return {"n": n, "λ": lam, "estimator": estimator, "mean λ̂": f"{mean:.2f}", **held.map("{:.0%}".format)}


def size(n: int, runs: int, strength: float, model: str) -> dict[str, Any]:
    fits = (layer.sar.fit("y ~ x", weights=weights, model=model) for layer, weights in layers(n, runs, strength, model))
    rejected = np.mean([fit.tests().loc["Moran's I", "p_value"] < 0.05 for fit in fits])
    return {"model": model, "n": n, "λ or ρ": strength, "rejected": f"{rejected:.1%}"}


def show(rows: Iterator[dict[str, Any]]) -> None:
    for k, row in enumerate(rows):
        if not k:
            print("\n| " + " | ".join(row) + " |\n" + "|---" * len(row) + "|")
        print("| " + " | ".join(map(str, row.values())) + " |", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", geosar.GeosarWarning)
    runs = int(sys.argv[1]) if len(sys.argv) > 1 else 400
    settings = [(50, 0.0, "sar"), (50, 0.9, "sar"), (100, 0.5, "sar"), (100, 0.9, "car"), (100, 0.5, "lag")]
    show(size(n, runs, *setting) for n, *setting in settings)
    show(coverage(n, runs, *rest) for n, *rest in itertools.product((50, 100), (0.5, 0.9), ("ml", "reml")))
