"""The Laplace approximation against the sampler on North Carolina's counties, for docs/validation.md.

python benchmarks/laplace_accuracy.py
"""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np
import pandas as pd
from measure import markdown

import geosar

DEATHS = {"family": "poisson", "exposure": "BIR74"}
MODELS: dict[str, tuple[str, dict[str, Any]]] = {
    "Poisson CAR": ("SID74 ~ nw", {**DEATHS, "model": "car"}),
    "the same, with 8% of the deaths": ("few ~ nw", {**DEATHS, "model": "car"}),
    "Besag–York–Mollié, with a fifth of the counts missing": ("gaps ~ nw", {**DEATHS, "model": "icar", "nugget": True}),
    "Poisson SAR with a nugget": ("SID74 ~ 1", {**DEATHS, "nugget": True}),
    "Poisson SAR with a range": ("SID74 ~ 1", {**DEATHS, "estimate_range": True}),
    "restricted intrinsic CAR": ("SID74 ~ nw", {**DEATHS, "model": "icar", "restricted": True}),
    "negative binomial CAR": ("SID74 ~ nw", {**DEATHS, "model": "car", "family": "negbin"}),
    "binomial CAR": ("NWBIR74 ~ 1", {"family": "binomial", "trials": "BIR74", "model": "car"}),
    "binary CAR": ("high ~ nw", {"family": "binomial", "model": "car"}),
}


def largest_difference(ours: np.ndarray, theirs: np.ndarray) -> float:
    """Of the rows' means, in the sampler's standard deviations."""
    return round(float(np.abs((ours.mean(axis=1) - theirs.mean(axis=1)) / theirs.std(axis=1)).max()), 2)


def main() -> None:
    warnings.simplefilter("ignore")
    nc, rng, rows = geosar.datasets.load("nc_sids"), np.random.default_rng(0), []
    nc["few"], nc["gaps"] = rng.binomial(nc.SID74.astype(int), 0.08), nc.SID74.where(rng.random(100) > 0.2)
    nc["high"], nc["nw"] = 1 * (nc.SID74 / nc.BIR74 > 0.002), nc.NWBIR74 / nc.BIR74
    for name, (formula, options) in MODELS.items():
        fits = (
            nc.sar.fit_bayes(formula, method="laplace", seed=2, **options),
            nc.sar.fit_bayes(formula, chains=2, seed=1, **options),
        )
        rates = (fit._posterior.family.rate(fit._posterior.eta(np.arange(100))) for fit in fits)
        parameters = (fit.draws.to_numpy().T for fit in fits)
        rows.append({"model": name, "parameters": largest_difference(*parameters), "rates": largest_difference(*rates)})
    print(markdown(pd.DataFrame(rows)))


if __name__ == "__main__":
    main()
