"""The Laplace approximation of a disease map: against the sampler, and against the plain fit on a country's tracts.

python benchmarks/laplace.py [SMALL LARGE]. The counts are simulated, about four to an area, on Voronoi polygons. With
sizes of your own, the tables are printed and not published.
"""

from __future__ import annotations

import sys
from typing import Any

import cases
import geopandas
import numpy as np
import pandas as pd
from laplace_accuracy import largest_difference
from measure import peak_gb, publish, timed

SIZES = (3000, 85_000)
FORMULA = "cases ~ x1 + x2 + x3"
MODELS: dict[str, dict[str, Any]] = {
    "Poisson CAR": {},
    "Besag–York–Mollié": {"model": "icar", "nugget": True},
    "Poisson SAR": {"model": "sar"},
}


def disease_map(size: int) -> geopandas.GeoDataFrame:
    layer, rng = cases.voronoi(size), np.random.default_rng(2)
    cases.add_response(layer, layer.sar.weights(), "y", lam=0.8)
    expected = rng.gamma(2, 2, size)
    return layer.assign(expected=expected, cases=rng.poisson(expected * np.exp((layer["y"] - 1) / 4)))


def fit(layer: geopandas.GeoDataFrame, method: str, **options: Any) -> Any:
    options = {"model": "car", "family": "poisson", "exposure": "expected", "seed": 1, **options}
    return layer.sar.fit_bayes(FORMULA, method=method, **options)


def against_the_sampler(size: int) -> dict[str, Any]:
    layer = disease_map(size)
    fit(disease_map(100), "laplace")  # loads the libraries
    (slow, exact), (quick, approximate) = timed(lambda: fit(layer, "mcmc")), timed(lambda: fit(layer, "laplace"))
    theirs, ours = (np.exp(each._posterior.eta(np.arange(size))) for each in (exact, approximate))
    return {
        "areas": size,
        "sampler (s)": slow,
        "Laplace (s)": quick,
        "faster": slow / quick,
        "parameters differ by (s.d.)": largest_difference(approximate.draws.to_numpy().T, exact.draws.to_numpy().T),
        "rates differ by (s.d.)": largest_difference(ours, theirs),
    }


def against_the_plain_fit(size: int) -> list[dict[str, Any]]:
    layer, rows = disease_map(size), []
    plain = timed(lambda: layer.sar.fit(y="y", x=cases.PREDICTORS), repeats=3)[0]
    for name, options in MODELS.items():
        seconds = timed(lambda options=options: fit(layer, "laplace", **options).to_frame())[0]
        rows.append({"model": name, "seconds": seconds, "÷ plain fit": seconds / plain, "peak so far (GB)": peak_gb()})
    return rows


if __name__ == "__main__":
    sizes = tuple(map(int, sys.argv[1:])) or SIZES
    publish("laplace", pd.DataFrame([against_the_sampler(sizes[0])]), write=sizes == SIZES)
    publish("laplace_scale", pd.DataFrame(against_the_plain_fit(sizes[1])), write=sizes == SIZES)
