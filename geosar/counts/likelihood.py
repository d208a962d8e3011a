"""The conditional log-likelihood, on arrays, as a function of all the parameters."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy

from ..arrays import Array
from ..linalg.newton import Derivatives
from ..running.progress import advance
from .innovations import InnovationDistribution
from .transition import Cells, similar_cells, transition


@dataclass(frozen=True, eq=False)
class Sample:
    """The cells that enter the likelihood. log λ = Xβ + `offset`; and logit α = Zδ, where there is a Z."""

    counts: Array
    parents: Array
    X: Array
    offset: Array
    Z: Array | None = None


def thinning_shares(logits: Array) -> Array:
    return scipy.special.expit(np.minimum(logits, 25))


class Likelihood:
    """A point holds β, then the shape (idle if the distribution has none), then each thinning's α or δ.

    Each parameter moves one of a cell's variables (η, the shape, an α), which is its `owner`.
    """

    def __init__(self, distribution: InnovationDistribution, sample: Sample) -> None:
        self._law, self._linked = distribution, sample.Z is not None
        ones = np.ones((len(sample.counts), 1))
        blocks = [sample.X, ones, *[ones if sample.Z is None else sample.Z] * len(sample.parents)]
        self.owner = np.repeat(np.arange(len(blocks)), [block.shape[1] for block in blocks])
        # Without predictors, most cells of a large grid repeat another, and are computed once.
        order = np.lexsort((*sample.parents, sample.counts))
        fresh = np.arange(len(order)) == 0
        for column in (sample.counts, *sample.parents, sample.offset, *sample.X.T, *blocks[-1].T):
            fresh[1:] |= np.diff(column[order]) != 0
        kept = order[fresh]
        self._distinct = np.empty(len(order), dtype=np.int64)
        self._distinct[order] = np.cumsum(fresh) - 1
        self._repeats = np.bincount(self._distinct)
        self._counts, self._parents, self._offset = sample.counts[kept], sample.parents[:, kept], sample.offset[kept]
        self._columns = np.vstack([block[kept].T for block in blocks])
        self._members = (self.owner == np.arange(len(blocks))[:, None]).astype(float)
        self._batches = list(similar_cells(self._counts, self._parents))
        self._answers: dict[bytes, Derivatives] = {}

    def value(self, point: Array) -> float:
        return self.derivatives(point)[0]

    def derivatives(self, point: Array) -> Derivatives:
        """Newton's method nearly always moves to a point that it has tried, so the answers are kept."""
        if point.tobytes() not in self._answers:
            with np.errstate(all="ignore"):
                self._answers[point.tobytes()] = self._sum(point)
        return self._answers[point.tobytes()]

    def scores(self, point: Array) -> Array:
        """The gradient of each cell's term, as a row."""
        scores = np.empty(self._columns.shape)
        for batch, _, first, _ in self._terms(point):
            scores[:, batch] = first[self.owner] * self._columns[:, batch]
        return scores.T[self._distinct]

    def _sum(self, point: Array) -> Derivatives:
        value, gradient, hessian = 0.0, np.zeros(len(point)), np.zeros((len(point), len(point)))
        for batch, logs, first, second in self._terms(point):
            columns = self._columns[:, batch]
            weighted = columns * self._repeats[batch]
            value += logs @ self._repeats[batch]
            gradient += (first[self.owner] * weighted).sum(axis=1)
            for variable, curvatures in enumerate(second):
                own = self.owner == variable
                hessian[own] += weighted[own] @ (curvatures[self.owner] * columns).T
            if not np.isfinite(value + hessian.sum()):
                return -np.inf, gradient * np.nan, hessian
        return float(value), gradient, hessian

    def _terms(self, point: Array) -> Iterator[tuple[Array, Array, Array, Array]]:
        shape = float(point[self.owner == 1][0])
        for done, batch in enumerate(self._batches):
            advance(1 - 0.8 ** (len(self._answers) + done / len(self._batches)))  # about ten passes are usual
            variables = (self._members * point) @ self._columns[:, batch]
            alphas = thinning_shares(variables[2:]) if self._linked else variables[2:]
            cells = Cells(self._law, variables[0] + self._offset[batch], shape, self._parents[:, batch], alphas)
            logs, first, second = transition(cells, self._counts[batch])
            if self._linked:
                slopes = np.vstack([np.ones((2, len(batch))), alphas * (1 - alphas)])
                first, second = first * slopes, second * slopes * slopes[:, None]
                for variable, alpha in enumerate(alphas, 2):
                    second[variable, variable] += first[variable] * (1 - 2 * alpha)
            yield batch, logs, first, second
