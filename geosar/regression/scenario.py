"""A regression under other predictors: the change (I − ρW)⁻¹(ΔXβ + WΔXθ), with its error by the delta method."""

from __future__ import annotations

import numpy as np

from ..results.result import two_sided
from ..results.scenario import Changes, Outcome
from .model import Fitted


def outcome(fitted: Fitted, changes: Changes, level: float) -> Outcome:
    """The interval is found on the transformed scale, and its ends are transformed back."""
    problem, estimate = fitted.problem, fitted.estimate
    design, W = problem.design, problem.W
    moved = changes.applied(design, design.rows).X - design.X
    slopes = fitted.spill(np.hstack([moved, W @ moved[:, problem.lagged]]), W)  # of the change, against β and θ
    change = slopes @ estimate.beta
    if problem.options.has_lag:
        slopes = np.column_stack([slopes, fitted.spill(W @ change, W)])
    covariance = estimate.covariance[: slopes.shape[1], : slopes.shape[1]]
    margin = two_sided(level, estimate.residual_df) * np.sqrt(np.maximum((slopes @ covariance * slopes).sum(axis=1), 0))
    base, prediction, lower, upper = (
        problem.transform.back(fitted.trend + step) for step in (0, change, change - margin, change + margin)
    )
    return Outcome(design.rows, base, prediction, lower - base, upper - base)
