"""A problem with its estimates, and the distribution that they give each place."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..errors import InputError, collecting
from ..neighbours.attachment import Attachment
from .estimation import Estimate
from .likelihood import thinning_shares
from .parents import Grid, Lineage
from .problem import Predictors, Problem
from .process import Process
from .transition import Cells


@dataclass(frozen=True, eq=False)
class Fitted:
    """`thinning` has a row for each α: the α itself, or the coefficients of its logit. `dispersion` is ν."""

    problem: Problem
    beta: Array
    thinning: Array
    dispersion: float | None

    def __post_init__(self) -> None:
        # It may come from a model file, and a search for quantiles under no distribution at all would be long.
        constant = self.problem.predictors.alpha_design is None
        sound = (
            np.isfinite(self.beta).all() and np.isfinite(self.thinning).all() and 0 <= (self.dispersion or 0) < np.inf
        )
        if not sound or (constant and ((self.thinning < 0) | (self.thinning >= 1)).any()):
            raise InputError("The estimates of the count model are out of range.")

    @classmethod
    def of(cls, problem: Problem, estimate: Estimate) -> Fitted:
        distribution, point, owner = problem.options.distribution, estimate.point, estimate.owner
        dispersion = None if distribution.bounds is None else float(distribution.dispersion(point[owner == 1][0])[0])
        thinning = point[owner > 1].reshape(len(problem.options.names), max((owner == 2).sum(), 1))
        return cls(problem, point[owner == 0], thinning, dispersion)

    @property
    def shape(self) -> float:
        return 0.0 if self.dispersion is None else self.problem.options.distribution.dispersion(self.dispersion)[0]

    @property
    def varies(self) -> bool:
        """Whether the α's differ from place to place."""
        return self.problem.predictors.alpha_design is not None and len(self.thinning) > 0

    @cached_property
    def cells(self) -> Cells:
        """The distributions of the places in the likelihood, given their parents."""
        problem = self.problem
        eta, alphas = self._at(problem.predictors, problem.rows)
        return Cells(problem.options.distribution, eta, self.shape, problem.sample.parents, alphas)

    def process(self, new: Predictors | None = None, *, trend_only: bool = False) -> Process:
        """Over the observed places, then those that lack only a count, and then the `rows` of `new`.

        `trend_only` says that no observed count will be used, so that a new cell takes the place of an observed one.
        """
        problem, own = self.problem, self.problem.predictors
        parts = [self._at(own, own.rows), self._at(own, own.unobserved), *([self._at(new, new.rows)] if new else [])]
        eta, alphas = (np.concatenate(values, axis=-1) for values in zip(*parts))
        lineage = self._lineage(new, trend_only)
        return Process(
            problem.options.distribution, eta, self.shape, alphas, lineage, np.sort(problem.counts), problem.limit
        )

    def known(self, size: int) -> Array:
        """The observed counts, for a process over `size` places."""
        return np.append(self.problem.counts, np.full(size - len(self.problem.counts), np.nan))

    def _at(self, predictors: Predictors, rows: Array) -> tuple[Array, Array]:
        offset = self.problem.options.distribution.direction * predictors.log_exposure(rows)
        eta = predictors.design.matrix[rows] @ self.beta + offset
        if self.problem.options.innovation != "cmp":  # whose λ can be huge in earnest
            eta = np.clip(eta, -100, 100)
        if predictors.alpha_design is None or not self.varies:
            return eta, np.repeat(self.thinning, len(rows), axis=1)
        return eta, thinning_shares(self.thinning @ predictors.alpha_design.matrix[rows].T)

    def _lineage(self, new: Predictors | None, trend_only: bool) -> Lineage:
        problem, space, rows = self.problem, self.problem.space, self.problem.predictors.unobserved
        gaps = problem.design.layer.places.take(rows)
        added = [new.design.layer.places.take(new.rows)] if new else []
        if isinstance(space, Grid):
            total = len(problem.counts) + len(gaps) + sum(map(len, added))
            observed, unobserved, fresh = np.split(np.arange(total), np.cumsum([len(problem.counts), len(gaps)]))
            preference = np.concatenate([fresh, observed, unobserved] if trend_only else [observed, fresh, unobserved])
            return space.lineage(problem.options, [gaps, *added], preference)
        with collecting(quiet=True):
            attachments = (
                [Attachment.of(space.weights, gaps, problem.design.layer.index[rows], strict=False)]
                if len(rows)
                else []
            )
        return space.lineage(
            [*attachments, *(Attachment.of(space.weights, places, strict=not trend_only) for places in added)]
        )
