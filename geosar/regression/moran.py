"""Moran's test of a fit's residuals, allowing for the estimates.

The fit has chosen ρ and λ so as to leave little autocorrelation, so I varies far less than it would in raw data. Maps
are drawn from the fitted model, and their I is regressed on the scores of the spatial parameters. What the scores do
not explain is, to first order, the same whether those parameters are known or estimated (Neyman's C(α) test). The
observed I is tested as one more case of that regression.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy

from ..arrays import Array
from ..running.progress import advance
from .gaps import gram_of, lag_filter, readings_of
from .model import Fitted

_DRAWS = 30, 2000  # the fewest, and the most
_VALUES = 400_000  # places × draws, between those limits
_STEP = 1e-3  # Q is quadratic in λ, so a central difference of any size is exact


@dataclass(frozen=True)
class ResidualTest:
    """Two-sided. `z` is positive where neighbours' residuals are more alike than the model expects."""

    z: float
    p_value: float


def residual_moran(fitted: Fitted) -> float:
    return float(_moran(fitted, fitted.standardised[:, None])[0])


def residual_test(fitted: Fitted) -> ResidualTest:
    """`fitted` is over the whole graph."""
    problem = fitted.problem
    size = int(np.clip(_VALUES // problem.n, *_DRAWS))
    # The random numbers are dealt by position, so that the order of the rows does not matter.
    order = np.lexsort(problem.weights[0].places.box_centres.T)
    departures = fitted.draw(size, np.random.default_rng(0), np.argsort(order)).T - fitted.trend[:, None]
    advance()
    statistics, scores = _statistics(fitted, np.column_stack([problem.y - fitted.trend, departures]))
    if not (np.isfinite(statistics).all() and np.isfinite(scores).all()):
        return ResidualTest(np.nan, np.nan)
    return _as_one_more_case(statistics, scores[np.ptp(scores[:, 1:], axis=1) > 0].T)


def _as_one_more_case(statistics: Array, scores: Array) -> ResidualTest:
    """The t test of the first case against a regression on the others. On a small map the relation bends, so only the
    half with the nearest scores is used."""
    scores = (scores - scores[0]) / scores.std(axis=0)
    size = max(len(scores) // 2, _DRAWS[0]) if scores.size else len(scores)
    nearest = 1 + np.argsort(np.square(scores[1:]).sum(axis=1), kind="stable")[:size]
    controls = np.column_stack([np.ones(len(nearest)), scores[nearest]])
    inverse, df = np.linalg.pinv(controls), len(controls) - controls.shape[1]
    line = inverse @ statistics[nearest]
    variance = np.square(statistics[nearest] - controls @ line).sum() / df * (1 + np.square(inverse[0]).sum())
    z = (statistics[0] - line[0]) / np.sqrt(variance) if variance > 1e-18 * statistics.var() else np.nan
    return ResidualTest(float(z), float(2 * scipy.special.stdtr(df, -abs(z))))


def _statistics(fitted: Fitted, departures: Array) -> tuple[Array, Array]:
    """For columns of y − E(y), the observed one first: Moran's I, and a row for each score, which has no unit."""
    problem, field, p = fitted.problem, fitted.problem.field, len(fitted.estimate.beta)
    precision, lag = field.precision(fitted.lambdas), lag_filter(problem, fitted.rho)
    columns = np.column_stack([problem.basis.matrix, departures if lag is None else lag @ departures])
    smoothed = readings_of(problem).smooth(precision, lag, fitted.nugget / fitted.estimate.sigma2, columns)
    gram = gram_of(precision, columns, smoothed, p)
    gamma = np.linalg.solve(gram[:, :p], gram[:, p:])
    gamma[:, 0] = 0  # the observed map has its β already
    errors, hidden, smooth = (each[:, p:] - each[:, :p] @ gamma for each in (columns, smoothed.hidden, smoothed.field))
    noise, pull = hidden * problem.known[:, None], precision @ smooth
    scores = [np.square(noise).sum(axis=0)]
    for step in _STEP * np.eye(len(fitted.lambdas)):
        slope = field.precision(fitted.lambdas + step) - field.precision(fitted.lambdas - step)
        scores.append((smooth * (slope @ smooth)).sum(axis=0))
    if problem.options.has_lag:
        scores.append((pull * (problem.W @ (fitted.trend[:, None] + departures - hidden))).sum(axis=0))
    neighbours, scale = fitted.own_neighbours
    filled = smooth + noise
    statistics = _moran(fitted, (filled - neighbours @ filled) / scale[:, None])
    return statistics, np.array(scores) / (errors * pull).sum(axis=0)


def _moran(fitted: Fitted, residuals: Array) -> Array:
    """I of each column."""
    W, centred = fitted.problem.error_weights[0].matrix, residuals - residuals.mean(axis=0)
    with np.errstate(all="ignore"):
        return len(centred) / W.sum() * (centred * (W @ centred)).sum(axis=0) / np.square(centred).sum(axis=0)
