"""One model on one set of rows, as arrays."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Array, Sparse, row_sums
from ..data.design import Design, check_estimable, check_inexact
from ..data.encoding import INTERCEPT
from ..errors import InputError
from ..gmrf.variances import local_variances, relative_variances
from ..linalg.basis import Basis
from ..neighbours.graph import Graph
from .boxcox import BoxCox
from .options import Options


@dataclass(frozen=True, eq=False)
class Problem:
    """`weights` has one member, except in a higher-order SAR. `power` is the Box–Cox power, if any."""

    design: Design
    weights: tuple[Graph, ...]
    options: Options
    power: float | None = None

    def varied(self, **changes: object) -> Problem:
        """Another power, model or error law, which shares the work on the predictors."""
        other = replace(self, **changes)  # type: ignore[arg-type]
        vars(other).update(X=self.X, basis=self.basis, lagged_bases=self.lagged_bases)
        return other

    @property
    def n(self) -> int:
        return len(self.design.rows)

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

    @cached_property
    def lagged(self) -> list[int]:
        """The columns that have a Durbin term. The intercept has one only where rows have different sums."""
        own_sums = not self.weights[0].standardized and np.ptp(row_sums(self.W)) > 0
        return [
            i
            for i, term in enumerate(self.design.terms)
            if term in self.options.durbin and (term != INTERCEPT or own_sums)
        ]

    @property
    def names(self) -> list[str]:
        return [*self.design.names, *(f"W_{self.design.names[i]}" for i in self.lagged)]

    @cached_property
    def X(self) -> Array:
        if not self.lagged:
            return self.design.X
        if clash := set(self.design.names) & set(self.names[len(self.design.names) :]):
            raise InputError(f"{clash.pop()!r} is the name of a predictor and of a Durbin term. Rename the column.")
        X = np.hstack([self.design.X, self.W @ self.design.X[:, self.lagged]])
        check_estimable(X, self.names)
        return X

    @cached_property
    def basis(self) -> Basis:
        return Basis.of(self.X)

    @cached_property
    def lagged_bases(self) -> list[Array]:
        return [weights.matrix @ self.basis.matrix for weights in self.weights]

    @cached_property
    def least_squares(self) -> tuple[Array, Array]:
        """γ and the residuals."""
        gamma, residuals = self.basis.project(self.y)
        check_inexact(self.y, residuals, self.design.response_name)
        return gamma, residuals

    @cached_property
    def variances(self) -> Array:
        """The diagonal of V."""
        return self.variances_at(self.weights[0].links, self.design)

    def variances_at(self, links: Sparse, design: Design) -> Array:
        """V at the `rows` of a design, which have these links to the fitted places."""
        if self.options.variance == "local":
            return local_variances(links, design, self.least_squares[1])
        car = self.options.model == "car" and self.weights[0].rule.standardize
        return relative_variances(self.options.variance, links, design, standardised_car=car)
