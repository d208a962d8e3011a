"""What the uncertainty of a count model's estimates does to anything computed from them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..arrays import Array
from .estimation import Estimate
from .model import Fitted
from .problem import Problem

_STEP = 1e-4  # standard errors


def standard_errors(function: Callable[[Fitted], Array], problem: Problem, estimate: Estimate) -> Array:
    """By the delta method. A parameter with no standard error, as at a bound, is held where it is."""
    free = np.flatnonzero(np.diagonal(estimate.covariance) > 0)
    errors = np.sqrt(np.diagonal(estimate.covariance)[free])
    centre = function(Fitted.of(problem, estimate))
    slopes = np.empty((len(centre), len(free)))
    for k, step in enumerate(_STEP * errors[:, None] * np.eye(len(estimate.point))[free]):
        slopes[:, k] = function(Fitted.of(problem, replace(estimate, point=estimate.point + step))) - centre
    slopes /= _STEP * errors
    return np.sqrt(np.maximum((slopes @ estimate.covariance[np.ix_(free, free)] * slopes).sum(axis=1), 0))
