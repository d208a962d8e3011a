"""The data, the options and the dense algebra that the Bayesian tests share."""

import functools

import numpy as np
import pandas as pd

import geosar
from geosar.diagnostics.convergence import mean_error
from tests.layers import frame, grid

QUICK = {"draws": 40, "chains": 2, "seed": 1}
POISSON = {"family": "poisson", "exposure": "BIR74"}
BINOMIAL = {"family": "binomial", "trials": "BIR74"}

_load = functools.cache(geosar.datasets.load)


def carolina():
    nc = _load("nc_sids")
    rate = 1000 * nc.SID74 / nc.BIR74
    return nc.assign(nw=nc.NWBIR74 / nc.BIR74, rate=rate, high=rate > 2)


def archipelago(seed=0):
    """Two blocks of cells and an island, with a predictor, a measurement and a count."""
    parts = [grid(4).geometry, grid(3).translate(10, 0), grid(1).translate(20, 0)]
    rng, layer = np.random.default_rng(seed), frame(pd.concat(parts))
    x = rng.normal(size=len(layer))
    eta = 1 + 0.5 * x + 0.6 * np.sin(layer.centroid.x) + 0.3 * rng.normal(size=len(layer))
    return layer.assign(x=x, y=eta, count=rng.poisson(np.exp(eta)), v=rng.uniform(0.5, 2, len(layer)))


def covariance(model, links, lam=1.0, variances=None):
    """Of the spatial effect at σ = 1, for binary links that are row-standardised."""
    n, degree = len(links), np.maximum(links.sum(axis=1), 1)
    variances = np.ones(n) if variances is None else np.asarray(variances)
    rest = np.eye(n) - (0 if model == "ols" else lam) * links / degree[:, None]
    if model in ("car", "icar"):
        precision = degree[:, None] * rest / np.sqrt(np.outer(variances, variances))
    else:
        precision = rest.T @ (rest / variances[:, None])
    return np.linalg.pinv(precision, 1e-11, hermitian=True) if model in ("icar", "isar") else np.linalg.inv(precision)


def links_of(layer):
    return layer.sar.weights(standardize=False).sparse.toarray()


def errors(draws):
    """The Monte Carlo errors of the mean and of the standard deviation, for draws by chain."""
    return mean_error(draws), mean_error(np.square(draws - draws.mean())) / (2 * draws.std())


def chains_of(fit, name):
    return fit.draws[name].unstack().to_numpy()
