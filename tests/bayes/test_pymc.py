"""Posteriors on North Carolina against those of PyMC's NUTS, which tests/reference/bayes_pymc.py wrote."""

import json
from pathlib import Path

import numpy as np
import pytest

import geosar
from tests.bayes.cases import BINOMIAL, POISSON, carolina, chains_of, errors

CASES = json.loads((Path(__file__).parents[1] / "reference/bayes_pymc.json").read_text())["cases"]


def posterior_draws(case, draws, chains=2, method="mcmc"):
    """Of each parameter that PyMC's run has, by chain."""
    nc, options = carolina(), dict(CASES[case]["options"])
    kind, half_normal = case.split()[0], geosar.HalfNormal(1)
    spatial = (0, 0.16 if kind == "gaussian" else 1)
    options |= {"poisson": POISSON, "binomial": BINOMIAL}.get(kind, {})
    fit = nc.sar.fit_bayes(
        y={"gaussian": "rate", "binary": "high"}.get(kind, "SID74"),
        x="nw",
        weights=nc.sar.weights(standardize=kind != "gaussian"),
        priors=geosar.Priors(beta_variance=100, sigma2=half_normal, nugget=half_normal, spatial=spatial),
        draws=draws,
        chains=chains,
        method=method,
        seed=1,
        **options,
    )
    found = {}
    for name in CASES[case]["parameters"]:
        if name.startswith("eta"):
            found[name] = fit._posterior.eta(np.array([int(name.split()[1])])).reshape(chains, -1)
        else:
            found[name] = chains_of(fit, name)
    return found


def departures(case, draws, chains=2):
    """For each mean and standard deviation, ours less PyMC's, in Monte Carlo errors of the difference."""
    found = {}
    for name, ours in posterior_draws(case, draws, chains).items():
        theirs = CASES[case]["parameters"][name]
        for figure, value, error in zip(("mean", "sd"), (ours.mean(), ours.std()), errors(ours)):
            found[name, figure] = (value - theirs[figure]) / np.hypot(error, theirs[f"mcse_{figure}"])
    return found


@pytest.mark.parametrize("case", CASES)
@pytest.mark.slow
def test_posterior_equals_that_of_nuts(case):
    assert {key: z for key, z in departures(case, draws=200).items() if abs(z) > 4} == {}
