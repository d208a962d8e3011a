"""The average effects of a predictor: the diagonal and the row sums of (I − ρW)⁻¹(βI + θW)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..arrays import Array, identity, row_sums
from ..data.design import Design
from ..data.encoding import INTERCEPT
from ..linalg.solving import solve
from ..neighbours.graph import Graph
from .protocol import Estimate

_KINDS = ("direct", "indirect", "total")


@dataclass(frozen=True, eq=False)
class Impacts:
    """For each column of a design, the three kinds of impact, and their slopes in the estimates of `covariance`."""

    design: Design
    values: Array
    slopes: Array
    covariance: Array

    def table(self) -> pd.DataFrame:
        """With standard errors by the delta method, and without the intercept."""
        errors = np.sqrt((self.slopes @ self.covariance * self.slopes).sum(axis=-1))
        columns = [*_KINDS, *(f"{kind}_se" for kind in _KINDS)]
        table = pd.DataFrame(np.hstack([self.values, errors]), index=list(self.design.names), columns=columns)
        return table[[term != INTERCEPT for term in self.design.terms]].copy()

    def totals(self) -> tuple[Array, Array]:
        """The total impacts, and their covariance."""
        return self.values[:, -1], self.slopes[:, -1] @ self.covariance @ self.slopes[:, -1].T


def spill(weights: Graph, strength: float, values: Array) -> Array:
    """(I − strength·W)⁻¹·values."""
    if not strength:
        return values
    return solve(identity(weights.n) - strength * weights.matrix, values, weights.places.box_centres)


def impacts(design: Design, lagged: Sequence[int], weights: Graph, estimate: Estimate, has_lag: bool) -> Impacts:
    """β has the columns of the design, and then the Durbin terms of those that are `lagged`."""
    p, W, rho = len(estimate.beta), weights.matrix, float(estimate.spatial[0]) if has_lag else 0.0
    # For A = I − ρW, the mean diagonal and mean row sum of A⁻¹W, and their slopes in ρ. The diagonal's
    # are the derivatives of −log|A|, which the fit has found already.
    multiplier = spill(weights, rho, row_sums(W))
    of_theta = np.array([-estimate.traces[0] / weights.n, multiplier.mean()])
    slope = np.array([-estimate.traces[1] / weights.n, spill(weights, rho, W @ multiplier).mean()])
    of_beta = 1 + rho * of_theta  # A⁻¹ = I + ρA⁻¹W
    to_kinds = np.array([[1, 0], [-1, 1], [0, 1]])

    durbin = {column: len(design.names) + k for k, column in enumerate(lagged)}
    size = p + has_lag
    values, slopes = np.zeros((len(design.names), 2)), np.zeros((len(design.names), 2, size))
    for i, gradient in enumerate(slopes):
        beta, theta = estimate.beta[i], estimate.beta[durbin[i]] if i in durbin else 0.0
        values[i], gradient[:, i] = beta * of_beta + theta * of_theta, of_beta
        if i in durbin:
            gradient[:, durbin[i]] = of_theta
        if has_lag:
            gradient[:, p] = beta * (of_theta + rho * slope) + theta * slope
    if np.isnan(estimate.traces).any():  # a ρ outside its range has no traces
        values[:], slopes[:] = np.nan, np.nan
    return Impacts(design, values @ to_kinds.T, to_kinds @ slopes, estimate.covariance[:size, :size])
