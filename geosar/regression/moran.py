"""Moran's test of a fit's residuals, allowing for the estimates.

The fit has chosen ρ and λ so as to leave little autocorrelation, so I varies far less than it would in raw data. Maps
are drawn from the fitted model, and their I is regressed on the scores of the spatial parameters. What the scores do
not explain is, to first order, the same whether those parameters are known or estimated (Neyman's C(α) test). The
observed I is tested as one more case of that regression. On a large layer a few drawn maps are enough, and blocks of
places serve as the cases.
"""

from __future__ import annotations

import zlib
from dataclasses import dataclass

import numpy as np
import scipy

from ..arrays import Array, Sparse, row_counts
from .gaps import gram_of, lag_filter, readings_of
from .model import Fitted

_DRAWS = 30, 2000  # the fewest, and the most
_VALUES = 200_000  # places × draws, between those limits
_TOLERANCE = 1e-6  # of a drawn map, which needs only the model's distribution
_LARGE, _STRIPS = 8000, 6  # above so many places, the blocks are this many by this many


@dataclass(frozen=True)
class ResidualTest:
    """Two-sided. `z` is positive where neighbours' residuals are more alike than the model expects."""

    z: float
    p_value: float


def residual_moran(fitted: Fitted) -> float:
    return float(_moran(fitted, fitted.standardised[:, None])[0])


def residual_test(fitted: Fitted) -> ResidualTest:
    """`fitted` is over the whole graph."""
    problem, places = fitted.problem, fitted.problem.weights[0].places
    by_blocks = problem.n > _LARGE and places.present.all()
    size = max(_VALUES // (2 * problem.n), 1) if by_blocks else int(np.clip(_VALUES // problem.n, *_DRAWS))
    # The random numbers are dealt by position, so that the order of the rows does not matter. Their seed is from the
    # response's ranks: one fixed seed would lean the same way in every test on a map.
    order = np.lexsort(places.box_centres.T)
    rank, seed = _ranks(order), zlib.crc32(np.argsort(problem.y[order], kind="stable").astype("<i8").tobytes())
    maps = np.column_stack([problem.y, fitted.draw(size, np.random.default_rng(seed), rank, _TOLERANCE).T])
    residuals, scores = _contributions(fitted, maps, refit=not by_blocks)
    if not (np.isfinite(residuals).all() and np.isfinite(scores).all()):
        return ResidualTest(np.nan, np.nan)
    if by_blocks:
        return _by_blocks(fitted, residuals, scores, _blocks(rank, places.box_centres[:, 0]))
    totals = scores.sum(axis=1)
    return _by_draws(_moran(fitted, residuals), (totals[1:] / totals[0]).T)


def _by_draws(statistics: Array, scores: Array) -> ResidualTest:
    """The first case is the observed one. On a small map the relation bends, so only the half of the draws with the
    nearest scores is used."""
    scores = (scores - scores[0]) / scores.std(axis=0)
    size = max(len(scores) // 2, _DRAWS[0]) if scores.size else len(scores)
    nearest = 1 + np.argsort(np.square(scores[1:]).sum(axis=1), kind="stable")[:size]
    return _intercept_test(statistics[0] - statistics[nearest], scores[nearest], new_case=True)


def _by_blocks(fitted: Fitted, residuals: Array, scores: Array, block: Array) -> ResidualTest:
    """Each block is a case: its observed sums, less their mean in the drawn maps."""
    products = residuals * (fitted.problem.error_weights[0].matrix @ residuals)
    sums = np.column_stack([np.bincount(block, each[:, 0] - each[:, 1:].mean(axis=1)) for each in (products, *scores)])
    return _intercept_test(sums[:, 0], sums[:, 1:] / sums[:, 1:].std(axis=0), new_case=False)


def _intercept_test(excess: Array, scores: Array, *, new_case: bool) -> ResidualTest:
    """The t test that I has no excess where the scores are zero: for one `new_case`, or on average."""
    controls = np.column_stack([np.ones(len(excess)), scores])
    inverse, df = np.linalg.pinv(controls), len(controls) - controls.shape[1]
    line = inverse @ excess
    variance = np.square(excess - controls @ line).sum() / df * (new_case + np.square(inverse[0]).sum())
    z = line[0] / np.sqrt(variance) if variance > 1e-20 * excess.var() else np.nan
    return ResidualTest(float(z), float(2 * scipy.special.stdtr(df, -abs(z))))


def _contributions(fitted: Fitted, maps: Array, *, refit: bool) -> tuple[Array, Array]:
    """For columns of y, the observed one first: the standardised residuals, and each place's part in the score of σ²
    and then of each other parameter of the covariance. With `refit`, each drawn map gets a β of its own."""
    problem, field = fitted.problem, fitted.problem.field
    lag = lag_filter(problem, fitted.rho)
    errors = (maps if lag is None else lag @ maps) - (problem.X @ fitted.estimate.beta)[:, None]
    hidden = np.zeros((problem.n, 1))
    if refit or fitted.nugget or not problem.known.all():
        errors, hidden = _smoothed(fitted, errors, lag)
    noise, (neighbours, scale) = hidden * problem.known[:, None], fitted.own_neighbours
    innovations = errors - neighbours @ errors
    dual = field.own_precision[:, None] * (errors if field.kind.conditional else innovations)  # uᵀQu = Σ dual·ε
    orders = field.neighbours([graph.links for graph in field.graphs], field.variances)[0] if field.kind.spatial else []
    scores = [dual * innovations, *(dual * (matrix @ errors) for matrix in orders)]
    if problem.options.has_lag:
        lagged = problem.W @ (maps - hidden)
        lagged -= problem.basis.matrix @ problem.basis.project(lagged[:, :1])[0]  # β takes up this part
        scores.append(dual * (lagged - neighbours @ lagged))
    if fitted.nugget:
        scores.append(np.square(noise))
    return (innovations + noise - neighbours @ noise) / scale[:, None], np.array(scores)


def _smoothed(fitted: Fitted, errors: Array, lag: Sparse | None) -> tuple[Array, Array]:
    """The field and the hidden part of each map, after generalised least squares on the drawn ones."""
    problem, p = fitted.problem, len(fitted.estimate.beta)
    precision, columns = problem.field.precision(fitted.lambdas), np.column_stack([problem.basis.matrix, errors])
    smoothed = readings_of(problem).smooth(precision, lag, fitted.nugget / fitted.estimate.sigma2, columns)
    gram = gram_of(precision, columns, smoothed, p)
    gamma = np.linalg.solve(gram[:, :p], gram[:, p:])
    gamma[:, 0] = 0
    field, hidden = (each[:, p:] - each[:, :p] @ gamma for each in (smoothed.field, smoothed.hidden))
    return field, hidden


def _blocks(rank: Array, east: Array) -> Array:
    """Compact blocks of equal counts, from the places' `rank` from south to north."""
    order = np.lexsort((east, (rank * _STRIPS // len(rank)).astype(np.int8)))
    return _ranks(order) * _STRIPS**2 // len(rank)


def _ranks(order: Array) -> Array:
    ranks = np.empty_like(order)
    ranks[order] = np.arange(len(order))
    return ranks


def _moran(fitted: Fitted, residuals: Array) -> Array:
    """I of each column. Islands do not count in its n."""
    W, centred = fitted.problem.error_weights[0].matrix, residuals - residuals.mean(axis=0)
    with np.errstate(all="ignore"):
        return (
            np.count_nonzero(row_counts(W))
            / W.sum()
            * (centred * (W @ centred)).sum(axis=0)
            / np.square(centred).sum(axis=0)
        )
