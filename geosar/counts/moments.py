"""The stationary moments of a model, and the autocorrelation of a grid."""

from __future__ import annotations

import itertools

import numpy as np
import pandas as pd

from ..arrays import Array
from ..errors import InputError
from .lags import Lag, scan
from .model import Fitted
from .options import FIRST_ORDER, step_to
from .parents import Grid

_MOST_LAGS = 20
_HELIX = 1024  # cells in one turn


def is_stationary(fitted: Fitted) -> bool:
    return fitted.problem.weights is None and not fitted.varies and np.ptp(fitted.cells.eta) == 0


def stationary(fitted: Fitted) -> pd.Series:
    """Y is a linear autoregression whose noise is the innovation plus the chance in the thinnings."""
    if not is_stationary(fitted):
        raise InputError(
            "Only a model on a grid, with no predictors and an even exposure, is the same everywhere and has "
            "stationary moments. 'sar_trend' gives the mean of each place, and simulate() gives the rest."
        )
    options, cell = fitted.problem.options, fitted.cells.take(np.arange(1))
    alphas = dict(zip(options.parents, itertools.cycle(cell.alphas[:, 0])))
    own_mean, own_variance = (moment[0] for moment in cell.distribution.moments(cell.eta, cell.shape))
    mean = own_mean / (1 - sum(alphas.values()))
    variance = (own_variance + mean * sum(alpha * (1 - alpha) for alpha in alphas.values())) / _unexplained(alphas)
    return pd.Series({"mean": mean, "variance": variance, "dispersion": variance / mean}, name="stationary")


def _unexplained(alphas: dict[Lag, float]) -> float:
    """The share of an autoregression's variance that is its noise.

    Beyond the first order there is no closed form. The grid is then wound into a wide helix, along which the model is
    a time series, and the share is Π(1 − κ²) over its partial autocorrelations κ.
    """
    if alphas.keys() <= set(FIRST_ORDER.values()):
        a, b, c = (alphas.get(lag, 0.0) for lag in FIRST_ORDER.values())
        return float(np.sqrt((1 + a + b - c) * (1 + a - b + c) * (1 - a + b + c) * (1 - a - b - c)))
    delays = np.array(list(alphas)) @ scan(list(alphas), _HELIX)
    coefficients, share = np.bincount(delays - 1, list(alphas.values())), 1.0
    while len(coefficients):
        kappa, rest = coefficients[-1], coefficients[:-1]
        coefficients, share = (rest + kappa * rest[::-1]) / (1 - kappa**2), share * (1 - kappa**2)
    return share


def sample_autocorrelation(fitted: Fitted, lags: int) -> pd.Series:
    """Indexed by the vertical and the horizontal lag, counted away from the origin."""
    steps, partners = _partners(fitted, lags)
    return pd.Series(_correlations(fitted.problem.counts[:, None], partners)[:, 0], steps, name="observed")


def envelope(fitted: Fitted, lags: int, draws: int, level: float, rng: np.random.Generator) -> pd.DataFrame:
    """The sample autocorrelation, with the middle `level` of that in grids simulated from the model."""
    table, process = sample_autocorrelation(fitted, lags).to_frame(), fitted.process()
    partners, observed = _partners(fitted, lags)[1], len(fitted.problem.counts)
    maps = process.draws(np.full(len(process.eta), np.nan), draws, rng)
    simulated = np.hstack([_correlations(counts[:observed], partners) for counts in maps])
    shares = [(1 - level) / 2, (1 + level) / 2]
    table["lower"], table["upper"] = np.quantile(simulated, shares, axis=1, method="weibull")
    return table.assign(
        outside=(table["observed"] < table["lower"] - 1e-9) | (table["observed"] > table["upper"] + 1e-9)
    )


def _partners(fitted: Fitted, lags: int) -> tuple[pd.MultiIndex, list[Array]]:
    """The lags and, for each, the cell that lies so far from each cell, or −1."""
    grid = fitted.problem.space
    if not isinstance(grid, Grid):
        raise InputError("Lags in rows and columns need a grid. On an irregular map, use Moran's I, in the summary.")
    if lags > _MOST_LAGS:
        raise InputError(f"`lags` can be {_MOST_LAGS} at most, not {lags}.")
    steps = pd.MultiIndex.from_product([range(lags + 1)] * 2, names=["vertical", "horizontal"])
    origin = fitted.problem.options.origin
    return steps, [grid.at(step_to(lag, origin)).astype(np.int32) for lag in steps]


def _correlations(counts: Array, partners: list[Array]) -> Array:
    """A row for each lag and a column for each map. Every lag has the divisor of the variance."""
    centred = np.vstack([counts - counts.mean(axis=0), np.zeros(counts.shape[1])])
    products = np.array([np.einsum("cm,cm->m", centred[:-1], centred[partner]) for partner in partners])
    return products / np.maximum(products[0], 1e-300)
