"""The draws of a fit: all of those of its parameters, and a bounded number of those of its field."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array, Sparse
from ..gmrf.conditional import given_the_others
from ..neighbours.graph import Graph
from ..running.progress import advance
from .families import Family
from .options import Inference
from .problem import Problem
from .scaling import ScaledPrior
from .values import Values

_VALUES_IN_A_BLOCK = 250_000


@dataclass(frozen=True, eq=False)
class Posterior:
    """`draws` is by chain, draw and parameter, in the order of `names`.

    `field`, and the nugget of a count (`noise`), have a row for each of the problem's features. Their columns are
    the `kept` draws of the first chain, then of the second, and so on. The field is never the restricted one.
    The draws of the Laplace `method` are independent, and its chains are only batches.
    """

    problem: Problem
    prior: ScaledPrior
    draws: Array
    sweeps: int
    kept: Array
    field: Array
    noise: Array | None = None
    method: Inference = "mcmc"

    @property
    def names(self) -> list[str]:
        """A coefficient with the name of another parameter is in backticks."""
        others = self.other_names
        return [f"`{name}`" if name in others else name for name in self.problem.design.names] + others

    @property
    def other_names(self) -> list[str]:
        return self.prior.names(self.problem)

    @property
    def size(self) -> int:
        """The number of kept draws."""
        return int(self.field.shape[1])

    @cached_property
    def values(self) -> Values:
        """At the kept draws."""
        table = self._kept_draws[self.problem.X.shape[1] :].T
        return Values.from_table(table, self.other_names, intrinsic=self.problem.options.intrinsic)

    @cached_property
    def graphs(self) -> tuple[Graph, ...]:
        """The problem's, at the posterior median of their range if that is estimated."""
        if self.problem.range_limits is None:
            return self.problem.graphs
        return (self.problem.field.graph_at(float(np.median(self.draws[..., -1]))),)

    @property
    def family(self) -> Family:
        """For an η with a column for each kept draw."""
        return self.problem.family.given(self.values.dispersion)

    @property
    def family_at_mean(self) -> Family:
        return self.problem.family.given(self.values.dispersion.mean())

    def trend(self, X: Array) -> Array:
        """Xβ, with a column for each kept draw."""
        return X @ self._kept_draws[: X.shape[1]]

    def absorbed(self, X: Array) -> Array:
        """The part of the field that a restricted model counts as trend."""
        return X @ self._shift

    def smooth(self, rows: Array) -> Array:
        """Xβ + z at these of the problem's features."""
        return self.trend(self.problem.X[rows]) + self.effect(rows)

    def effect(self, rows: Array) -> Array:
        """z, restricted if the model is."""
        return self.field[rows] - self.absorbed(self.problem.X[rows])

    def eta(self, rows: Array) -> Array:
        """The linear predictor: it includes the nugget of a count, but not that of a measurement."""
        return self.smooth(rows) + (0 if self.noise is None else self.noise[rows])

    def lag(self, matrix: Sparse) -> Array:
        """matrix · z, without a copy of the whole field."""
        used = np.unique(matrix.indices)
        return matrix[:, used] @ self.field[used].astype(float) if len(used) else np.zeros((matrix.shape[0], self.size))

    def from_neighbours(self, links: Sequence[Sparse], variances: Array) -> tuple[Array, Array]:
        """The mean and the variance of z that the neighbours give, at places with this V and these links to each
        of the problem's graphs."""
        matrices, coefficients, variance = self.problem.field.local(links, variances, self.values)
        return np.asarray(sum(own * self.lag(matrix) for matrix, own in zip(matrices, coefficients.T))), variance

    def given_the_others(self, rows: Array) -> tuple[Array, Array]:
        """The mean and the variance of z at each of these features, given z at all the others."""
        field = self.problem.field
        excess, variance = given_the_others(field.terms, field.coefficients(self.values).T, rows, self.lag)
        return self.field[rows] - excess, self.values.sigma2 * variance

    def blocks(self, rows: Array) -> Iterator[Array]:
        """`rows`, a few at a time, so that their draws take little memory."""
        step = max(_VALUES_IN_A_BLOCK // self.size, 1)
        for start in range(0, len(rows), step):
            advance(start / len(rows))
            yield rows[start : start + step]

    @cached_property
    def _kept_draws(self) -> Array:
        return self.draws[:, self.kept].reshape(self.size, -1).T

    @cached_property
    def _shift(self) -> Array:
        problem = self.problem
        if not problem.options.restricted:
            return np.zeros((problem.X.shape[1], self.size))
        return problem.basis.back @ problem.project(self.field)


def interval(draws: Array, level: float = 0.95, *, counts: bool = False) -> Array:
    """The two ends of an equal-tailed interval for each row. Those of `counts` are whole numbers."""
    ordered = np.sort(draws, axis=1)
    last = draws.shape[1] - 1
    position = np.clip(np.array([1 - level, 1 + level]) / 2 * draws.shape[1] - 0.5, 0, last)
    below, above = np.floor(position).astype(int), np.ceil(position).astype(int)
    if counts:
        return ordered[:, [below[0], above[1]]].T
    return (ordered[:, below] + (position - below) * (ordered[:, above] - ordered[:, below])).T
