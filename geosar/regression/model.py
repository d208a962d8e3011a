"""A problem with its estimate: the trend, the residuals and draws, on the transformed scale."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Array, Sparse, csr, identity, row_sums, with_entries
from ..gmrf.field import Field
from ..gmrf.forms import Autoregression, autoregression
from ..linalg.solving import solve
from ..neighbours.graph import Graph
from .estimators.protocol import Estimate
from .gaps import WholeProblem, lag_filter, readings_of, whole_problem
from .problem import Problem


@dataclass(frozen=True, eq=False)
class Fitted:
    problem: Problem
    estimate: Estimate

    @property
    def rho(self) -> float:
        return float(self.estimate.spatial[0]) if self.problem.options.has_lag else 0.0

    @property
    def lambdas(self) -> Array:
        return self.estimate.spatial[int(self.problem.options.has_lag) :]

    @property
    def nugget(self) -> float:
        return self.estimate.others.get("nugget") or 0.0

    @cached_property
    def whole(self) -> Fitted:
        """Over the whole graph, with each gap at its mean given the responses; this very fit, if no gap is modelled."""
        problem = whole_problem(self.problem)
        if problem is self.problem or not isinstance(problem, WholeProblem):
            return self
        rough, ratio = Fitted(problem, self.estimate), self.nugget / self.estimate.sigma2
        precision, lag = problem.field.precision(self.lambdas), lag_filter(problem, self.rho)
        hidden = readings_of(problem).smooth(precision, lag, ratio, rough.errors).hidden
        return Fitted(replace(problem, imputed=(problem.y - hidden)[~problem.known]), self.estimate)

    @cached_property
    def trend(self) -> Array:
        """E(y) from the predictors alone: Xβ, or (I − ρW)⁻¹Xβ in a lag model."""
        return self.spill(self.problem.X @ self.estimate.beta, self.problem.W)

    @cached_property
    def trend_slopes(self) -> Array:
        """Of the trend, in β and then in any ρ."""
        return self.slopes_on(self.problem.weights[0], self.problem.design.X)

    def slopes_on(self, graph: Graph, X: Array) -> Array:
        """`trend_slopes` on any graph, whose places have these predictors of their own."""
        slopes = np.hstack([X, graph.matrix @ X[:, self.problem.lagged]]) if self.problem.lagged else X
        if not self.problem.options.has_lag:
            return slopes
        slopes = np.column_stack([self.spill(column, graph.matrix) for column in slopes.T])
        return np.column_stack([slopes, self.spill(graph.matrix @ (slopes @ self.estimate.beta), graph.matrix)])

    @property
    def unestimated(self) -> int:
        """How many of the estimate's `others` were given."""
        return int(self.problem.options.df is not None)

    @cached_property
    def errors(self) -> Array:
        """u = y − ρWy − Xβ."""
        problem = self.problem
        return problem.y - self.rho * (problem.W @ problem.y) - problem.X @ self.estimate.beta

    @cached_property
    def residuals(self) -> Array:
        return self.errors - self.own_neighbours[0] @ self.errors

    @cached_property
    def standardised(self) -> Array:
        return self.residuals / self.own_neighbours[1]

    @cached_property
    def trend_inflation(self) -> float:
        """How much wider the errors around the trend are than σ√V, as observed."""
        departures = np.square(self.problem.y - self.trend) / self.problem.variances
        return float(np.sqrt(departures.mean() / np.square(self.standardised).mean()))

    @cached_property
    def form(self) -> Autoregression:
        """Of y − E(y), less any nugget."""
        return autoregression(self.problem.field, self.lambdas, self.rho, self.estimate.sigma2)

    def precision(self, field: Field | None = None) -> Sparse:
        """Of y − E(y), less any nugget: over the fitted places, or over those of another `field`."""
        return csr((field or self.problem.field).precision(self.lambdas, self.rho) / self.estimate.sigma2)

    @cached_property
    def own_neighbours(self) -> tuple[Sparse, Array]:
        return self.neighbours([weights.links for weights in self.problem.weights], self.problem.variances)

    def neighbours(self, links: list[Sparse], variances: Array) -> tuple[Sparse, Array]:
        """For places with these links: the matrix that predicts their u from ours, and the scale of what it misses."""
        matrices, variances = self.problem.field.neighbours(links, variances)
        matrix = sum((lam * each for lam, each in zip(self.lambdas, matrices)), Sparse(links[0].shape))
        # The nugget is in the place's own value, and in each of its neighbours'.
        noise = self.nugget * (1 + row_sums(with_entries(matrix, matrix.data**2))) if self.nugget else 0
        return matrix, np.sqrt(self.estimate.sigma2 * variances + noise)

    def spill(self, values: Array, W: Sparse) -> Array:
        """(I − ρW)⁻¹·values."""
        xy = self.problem.weights[0].places.box_centres if W is self.problem.W else None
        return solve(identity(len(values)) - self.rho * W, values, xy) if self.rho else values

    def noise(self, shape: tuple[int, int], rng: np.random.Generator) -> Array:
        return self.estimate.distribution.quantile((rng.integers(2**52, size=shape) + 0.5) / 2**52)

    def draw(
        self, size: int, rng: np.random.Generator, order: Array | slice = slice(None), tolerance: float = 1e-13
    ) -> Array:
        """A row for each draw. `order` says which of the random numbers each place takes; `tolerance` is a solve's."""
        n, form = self.problem.n, self.form
        noise = self.noise((n, size), rng)[order]
        if self.problem.options.kind.conditional:
            # With Q = RᵀR, the vector Q⁻¹Rᵀz has covariance Q⁻¹.
            root, matrix = form.to_sar(), form.precision()
            noise = noise / np.sqrt(root.variances)[:, None]
            noise = noise - root.matrix.T @ noise
        else:
            matrix, noise = csr(identity(n) - form.matrix), noise * np.sqrt(form.variances)[:, None]
        draws = solve(
            matrix, noise[:, 0] if size == 1 else noise, self.problem.weights[0].places.box_centres, tolerance
        )
        draws = draws.reshape(n, size).T + self.trend
        return draws + np.sqrt(self.nugget) * rng.standard_normal(draws.shape)[:, order] if self.nugget else draws
