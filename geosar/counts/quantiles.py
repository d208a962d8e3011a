"""The exact distribution of a count given its parents: intervals, and randomised quantile residuals."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import scipy

from ..arrays import Array
from ..running.progress import advance
from .thinning import batches, convolve, thin
from .transition import Cells, log_probability

_LONGEST = 2**25  # values in the table of one cell
_FAR_TAIL = 1e-8  # beyond this, a cumulative sum has too few digits left


def interval(cells: Cells, level: float) -> tuple[Array, Array]:
    """The quantiles at (1 ∓ level) / 2. Between them, ends included, lies at least `level` of the distribution."""
    tail = max((1 - level) / 2, 1e-10)
    mean, variance = cells.moments()
    first = _least_innovation(cells)
    ends = np.minimum(mean + 2.5 * np.sqrt(variance), 8 * mean) + 2
    bounds, waiting = np.full((2, len(mean)), np.nan), np.flatnonzero(ends < _LONGEST)
    while len(waiting):
        for batch, start, cdf in _distributions(cells.take(waiting), first[waiting], ends[waiting].astype(np.int64)):
            found = [start + (cdf < share).sum(axis=0) for share in (tail, 1 - tail)]
            bounds[:, waiting[batch]] = np.where(cdf[-1] >= 1 - tail, found, np.nan)
        ends *= 2
        waiting = np.flatnonzero(np.isnan(bounds[1]) & (ends < _LONGEST))
    return bounds[0], bounds[1]


def above(cells: Cells, counts: Array) -> Array:
    """P(Y > count). A count may be negative or infinite."""
    mean, variance = cells.moments()
    chances = (counts < 0).astype(float)
    asked = np.flatnonzero((counts >= 0) & (counts < np.minimum(mean + 1000 * (np.sqrt(variance) + 1), _LONGEST)))
    cells, counts = cells.take(asked), counts[asked].astype(np.int64)
    for batch, start, cdf in _distributions(cells, _least_innovation(cells), counts) if len(asked) else ():
        padded = np.vstack([np.zeros(len(batch)), cdf])
        chances[asked[batch]] = 1 - padded[np.maximum(counts[batch] - start + 1, 0), np.arange(len(batch))]
    return np.clip(chances, 0, 1)


def quantile_residuals(cells: Cells, counts: Array, uniforms: Array) -> Array:
    """Φ⁻¹ of a point between P(Y < count) and P(Y ≤ count): standard normal if the model holds."""
    shares = np.empty(len(counts))
    for batch, start, cdf in _distributions(cells, _least_innovation(cells), counts):
        padded, columns = np.vstack([np.zeros(len(batch)), cdf]), np.arange(len(batch))
        below, up_to = (padded[np.maximum(counts[batch] - start + step, 0), columns] for step in (0, 1))
        shares[batch] = below + uniforms[batch] * (up_to - below)
    residuals = scipy.special.ndtri(np.clip(shares, 0, 1))
    if len(far := np.flatnonzero(np.minimum(shares, 1 - shares) < _FAR_TAIL)):
        residuals[far] = _in_the_tail(cells.take(far), counts[far], uniforms[far], shares[far] > 0.5)
    return residuals


def _least_innovation(cells: Cells) -> Array:
    """None of the distributions has a heavy lower tail."""
    mean, variance = cells.distribution.moments(cells.eta, cells.shape)
    with np.errstate(invalid="ignore"):
        return np.clip(np.nan_to_num(mean - 9 * np.sqrt(variance) - 10), 0, _LONGEST).astype(np.int64)


def _distributions(cells: Cells, first: Array, ends: Array) -> Iterator[tuple[Array, Array, Array]]:
    """Batches of cells, with the count at which each table starts and P(Y ≤ count) from there to its end."""
    expected = (cells.alphas * cells.parents).sum(axis=0)
    done = 0
    for batch in batches(ends - first + 1 - np.maximum(expected - 14 * np.sqrt(expected) - 30, 0)):
        part = cells.take(batch)
        survivors = thin(part.parents, part.alphas, np.full(len(batch), ends[batch].max()), np.zeros(len(batch)))
        start = survivors.start + first[batch]
        length = max((ends[batch] - start).max() + 1, 1)
        eta, own, which = np.unique(part.eta, return_index=True, return_inverse=True)
        logs = part.distribution.log_pmf(first[batch][own] + np.arange(length)[:, None], eta, part.shape)
        innovations = np.exp(logs)[:, which]
        table = convolve(survivors.table * np.exp(survivors.log_scale), innovations, length)
        yield batch, start, np.cumsum(table, axis=0)
        advance((done := done + len(batch)) / len(ends))


def _in_the_tail(cells: Cells, counts: Array, uniforms: Array, upper: Array) -> Array:
    """From logs of probabilities, which far out fall by a nearly constant ratio."""
    outwards = np.where(upper, counts + 1, counts - 1)
    own, following = (log_probability(cells, np.maximum(values, 0)) for values in (counts, outwards))
    ratio = np.where(outwards < 0, 0, np.exp(np.minimum(following - own, -1e-9)))
    log_tail = own + np.log(np.where(upper, 1 - uniforms, uniforms) + ratio / (1 - ratio))
    return np.where(upper, -1, 1) * scipy.special.ndtri_exp(np.minimum(log_tail, np.log(_FAR_TAIL)))
