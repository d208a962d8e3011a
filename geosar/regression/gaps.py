"""`missing="model"`: a problem over the whole graph, in which the features with no response stay as unknowns."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..arrays import Array, Sparse, csr, identity
from ..data.estimability import check_estimable, check_inexact
from ..gmrf.partial import Readings, Smoothed
from ..gmrf.variances import RelativeVariances
from ..linalg.basis import Basis
from .boxcox import BoxCox
from .problem import Problem, Regressors


@dataclass(frozen=True, eq=False)
class WholeProblem(Problem):
    """Over the `measured` problem's features and its gaps. There, y is `imputed`, or else the least-squares trend."""

    measured: Problem = field(kw_only=True)
    imputed: Array | None = None

    @cached_property
    def known(self) -> Array:
        return np.isin(self.design.rows, self.measured.design.rows)

    @cached_property
    def transform(self) -> BoxCox:
        return self.measured.transform

    @cached_property
    def y(self) -> Array:
        y = np.empty(self.n)
        y[self.known], y[~self.known] = self.measured.y, self._rough_trend if self.imputed is None else self.imputed
        return y

    @cached_property
    def variance_rule(self) -> RelativeVariances:
        residuals = np.full(self.n, np.nan)
        residuals[self.known] = self.measured.least_squares[1]
        return RelativeVariances(self.options.variance, self.options.kind.weighs_by_links(self.weights[0]), residuals)

    @property
    def _rough_trend(self) -> Array:
        X, y = self.X[self.known], self.measured.y
        check_estimable(X, self.names)
        basis = Basis.of(X)
        gamma, residuals = basis.project(y)
        check_inexact(y, residuals, self.design.response_name)
        return self.X[~self.known] @ (basis.back @ gamma)


def whole_problem(problem: Problem) -> Problem:
    """The problem itself, unless it has gaps that stay in the graph."""
    if not problem.whole_weights:
        return problem
    design = problem.design
    design = replace(design, rows=np.union1d(design.rows, design.unobserved), unobserved=design.rows[:0])
    regressors = Regressors(design, problem.whole_weights, problem.options.durbin)
    return WholeProblem(regressors, problem.options, problem.power, measured=problem)


def readings_of(problem: Problem) -> Readings:
    return Readings(problem.known, problem.weights[0].places.box_centres)


def lag_filter(problem: Problem, rho: float) -> Sparse | None:
    """I − ρW, or None where that is the identity."""
    return csr(identity(problem.n) - rho * problem.W) if rho else None


def gram_of(precision: Sparse, columns: Array, smoothed: Smoothed, size: int) -> Array:
    """The first `size` rows of ZᵀΣ⁻¹Z, where σ²Σ is the covariance of the readings."""
    return (precision @ columns[:, :size]).T @ smoothed.field
