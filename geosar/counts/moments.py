"""The stationary moments of a model, and the autocorrelation of a grid."""

from __future__ import annotations

import itertools

import numpy as np
import pandas as pd

from ..arrays import Array
from ..errors import InputError
from .model import Fitted
from .options import DIRECTIONS, parent_steps
from .parents import Grid

_MOST_LAGS = 20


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
    given = dict(zip(options.directions, itertools.cycle(cell.alphas[:, 0])))
    a, b, c = (given.get(direction, 0.0) for direction in DIRECTIONS)
    own_mean, own_variance = (moment[0] for moment in cell.distribution.moments(cell.eta, cell.shape))
    mean = own_mean / (1 - a - b - c)
    noise = own_variance + mean * (a * (1 - a) + b * (1 - b) + c * (1 - c))
    variance = noise / np.sqrt((1 + a + b - c) * (1 + a - b + c) * (1 - a + b + c) * (1 - a - b - c))
    return pd.Series({"mean": mean, "variance": variance, "dispersion": variance / mean}, name="stationary")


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
    row, column = parent_steps(fitted.problem.options.origin)["diagonal"]
    return steps, [grid.at((i * row, j * column)).astype(np.int32) for i, j in steps]


def _correlations(counts: Array, partners: list[Array]) -> Array:
    """A row for each lag and a column for each map. Every lag has the divisor of the variance."""
    centred = np.vstack([counts - counts.mean(axis=0), np.zeros(counts.shape[1])])
    products = np.array([np.einsum("cm,cm->m", centred[:-1], centred[partner]) for partner in partners])
    return products / np.maximum(products[0], 1e-300)
