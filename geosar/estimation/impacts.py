"""The average effects of a predictor: the diagonal and the row sums of (I − ρW)⁻¹(βI + θW)."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..arrays import Array, identity, row_sums
from ..data.design import Design
from ..data.encoding import INTERCEPT
from ..linalg.solving import solve
from ..neighbours.graph import Graph
from .protocol import Estimate

_KINDS = ("direct", "indirect", "total")


def spill(weights: Graph, strength: float, values: Array) -> Array:
    """(I − strength·W)⁻¹·values."""
    if not strength:
        return values
    return solve(identity(weights.n) - strength * weights.matrix, values, weights.places.box_centres)


def impacts(design: Design, lagged: Sequence[int], weights: Graph, estimate: Estimate, has_lag: bool) -> pd.DataFrame:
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
    rows = {}
    for i, name in enumerate(design.names):
        if design.terms[i] == INTERCEPT:
            continue
        beta, theta = estimate.beta[i], estimate.beta[durbin[i]] if i in durbin else 0.0
        gradient = np.zeros((2, size))
        gradient[:, i] = of_beta
        if i in durbin:
            gradient[:, durbin[i]] = of_theta
        if has_lag:
            gradient[:, p] = beta * (of_theta + rho * slope) + theta * slope
        gradient = to_kinds @ gradient
        errors = np.sqrt(np.einsum("ki,ij,kj->k", gradient, estimate.covariance[:size, :size], gradient))
        rows[name] = [*(to_kinds @ (beta * of_beta + theta * of_theta)), *errors]
    columns = [*_KINDS, *(f"{kind}_se" for kind in _KINDS)]
    table = pd.DataFrame(list(rows.values()), index=list(rows), columns=columns, dtype=float)
    return table * np.nan if np.isnan(estimate.traces).any() else table  # a ρ outside its range has no traces
