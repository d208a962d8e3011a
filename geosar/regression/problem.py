"""One model on one set of rows, as arrays."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Array, Sparse, row_sums
from ..data.design import Design
from ..data.estimability import check_estimable, check_inexact
from ..estimation.durbin import lagged_columns, names_with_lags
from ..gmrf.field import Field
from ..gmrf.variances import RelativeVariances
from ..linalg.basis import Basis
from ..linalg.ordering import by_position
from ..neighbours.graph import Graph
from .boxcox import BoxCox
from .options import Options

_SMALLEST_TO_SORT = 4000


@dataclass(frozen=True, eq=False)
class Regressors:
    """The predictors with their Durbin terms: the work that every power, model and error distribution shares."""

    design: Design
    weights: tuple[Graph, ...]
    durbin: tuple[str, ...]
    known_basis: Basis | None = None

    @cached_property
    def lagged(self) -> list[int]:
        return lagged_columns(self.design, self.weights[0], self.durbin) if self.durbin else []

    @property
    def names(self) -> list[str]:
        return names_with_lags(self.design, self.lagged)

    @cached_property
    def X(self) -> Array:
        if not self.lagged:
            return self.design.X
        X = np.hstack([self.design.X, self.weights[0].matrix @ self.design.X[:, self.lagged]])
        check_estimable(X, self.names)
        return X

    @cached_property
    def basis(self) -> Basis:
        return self.known_basis or Basis.of(self.X)

    @cached_property
    def lagged_bases(self) -> list[Array]:
        return [weights.matrix @ self.basis.matrix for weights in self.weights]


@dataclass(frozen=True, eq=False)
class Problem:
    """`power` is the Box–Cox power, if any. `given_variances` take the place of those that the options ask for.

    `whole_weights` link the fitted features and those with no response, where the model keeps both.
    """

    regressors: Regressors
    options: Options
    power: float | None = None
    given_variances: Array | None = None
    whole_weights: tuple[Graph, ...] = ()

    @classmethod
    def of(
        cls,
        design: Design,
        weights: tuple[Graph, ...],
        options: Options,
        power: float | None = None,
        whole_weights: tuple[Graph, ...] = (),
    ) -> Problem:
        """`weights` has one member, except in a higher-order SAR, or where the lag and the errors have their own."""
        return cls(Regressors(design, weights, options.durbin), options, power, whole_weights=whole_weights)

    def on(self, weights: tuple[Graph, ...]) -> Problem:
        """With other weights among the same rows."""
        basis = None if self.regressors.durbin else self.basis
        return replace(self, regressors=replace(self.regressors, weights=weights, known_basis=basis))

    def in_map_order(self) -> Problem:
        """For a long search: the same estimates, from rows that are sorted by position if the layer is large."""
        if self.n < _SMALLEST_TO_SORT or self.whole_weights:
            return self
        order = by_position(self.weights[0].places.box_centres)
        design = replace(self.design, rows=self.design.rows[order])
        regressors = Regressors(design, tuple(graph.subset(order) for graph in self.weights), self.regressors.durbin)
        given = None if self.given_variances is None else self.given_variances[order]
        return replace(self, regressors=regressors, given_variances=given)

    @property
    def design(self) -> Design:
        return self.regressors.design

    @property
    def weights(self) -> tuple[Graph, ...]:
        return self.regressors.weights

    @property
    def first_error(self) -> int:
        """Where the errors' weights start. A combined model with two sets has those of its lag first."""
        return len(self.weights) - 1 if self.options.has_lag else 0

    @property
    def error_weights(self) -> tuple[Graph, ...]:
        return self.weights[self.first_error :]

    @property
    def lagged_bases(self) -> list[Array]:
        """The basis times each of the errors' weights."""
        return self.regressors.lagged_bases[self.first_error :]

    @property
    def n(self) -> int:
        return len(self.design.rows)

    @cached_property
    def known(self) -> Array:
        """Which features have a response."""
        return np.ones(self.n, dtype=bool)

    @property
    def W(self) -> Sparse:
        return self.weights[0].matrix

    @property
    def uneven_lag(self) -> bool:
        """Whether a constant in the response would move its lag more in some rows than in others."""
        return bool(self.options.has_lag and np.ptp(row_sums(self.W)) >= 1e-12)

    @cached_property
    def transform(self) -> BoxCox:
        # A pivot moves the response by a constant, which only an intercept can take up.
        if self.power is not None and self.design.formula.intercept and not self.uneven_lag:
            return BoxCox(
                self.power, self.options.shift, float(np.exp(np.log(self.design.y + self.options.shift).mean()))
            )
        return BoxCox(self.power, self.options.shift)

    @cached_property
    def y(self) -> Array:
        return self.transform.forward(self.design.y)

    @property
    def lagged(self) -> list[int]:
        return self.regressors.lagged

    @property
    def names(self) -> list[str]:
        return self.regressors.names

    @property
    def X(self) -> Array:
        return self.regressors.X

    @property
    def basis(self) -> Basis:
        return self.regressors.basis

    @cached_property
    def least_squares(self) -> tuple[Array, Array]:
        """γ and the residuals."""
        gamma, residuals = self.basis.project(self.y)
        check_inexact(self.y, residuals, self.design.response_name)
        return gamma, residuals

    @cached_property
    def variance_rule(self) -> RelativeVariances:
        residuals = self.least_squares[1] if self.options.variance == "local" else None
        return RelativeVariances(self.options.variance, self.options.kind.weighs_by_links(self.weights[0]), residuals)

    @cached_property
    def variances(self) -> Array:
        """The diagonal of V."""
        if self.given_variances is not None:
            return self.given_variances
        return self.variance_rule.at(self.weights[0].links, self.design)

    @cached_property
    def field(self) -> Field:
        """Of the errors u = y − ρWy − Xβ."""
        return Field(self.options.kind, self.weights, self.variances, first_error=self.first_error)
