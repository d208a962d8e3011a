"""The average effects of a predictor: the diagonal and the row sums of (I − ρW)⁻¹(βI + θW)."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..arrays import row_sums
from ..data.encoding import INTERCEPT
from .model import Fitted

_KINDS = ("direct", "indirect", "total")


def impacts(fitted: Fitted) -> pd.DataFrame:
    problem, estimate, rho = fitted.problem, fitted.estimate, fitted.rho
    p, W = len(estimate.beta), problem.W
    # For A = I − ρW, the mean diagonal and mean row sum of A⁻¹W, and their slopes in ρ. The diagonal's
    # are the derivatives of −log|A|, which the fit has found already.
    multiplier = fitted.spill(row_sums(W), W)
    of_theta = np.array([-estimate.traces[0] / problem.n, multiplier.mean()])
    slope = np.array([-estimate.traces[1] / problem.n, fitted.spill(W @ multiplier, W).mean()])
    of_beta = 1 + rho * of_theta  # A⁻¹ = I + ρA⁻¹W
    to_kinds = np.array([[1, 0], [-1, 1], [0, 1]])

    durbin = {column: len(problem.design.names) + k for k, column in enumerate(problem.lagged)}
    size = p + problem.options.has_lag
    rows = {}
    for i, name in enumerate(problem.design.names):
        if problem.design.terms[i] == INTERCEPT:
            continue
        beta, theta = estimate.beta[i], estimate.beta[durbin[i]] if i in durbin else 0.0
        gradient = np.zeros((2, size))
        gradient[:, i] = of_beta
        if i in durbin:
            gradient[:, durbin[i]] = of_theta
        if problem.options.has_lag:
            gradient[:, p] = beta * (of_theta + rho * slope) + theta * slope
        gradient = to_kinds @ gradient
        errors = np.sqrt(np.einsum("ki,ij,kj->k", gradient, estimate.covariance[:size, :size], gradient))
        rows[name] = [*(to_kinds @ (beta * of_beta + theta * of_theta)), *errors]
    columns = [*_KINDS, *(f"{kind}_se" for kind in _KINDS)]
    return pd.DataFrame(list(rows.values()), index=list(rows), columns=columns, dtype=float)
