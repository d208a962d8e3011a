"""What the uncertainty of a count model's estimates does to anything computed from them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from .estimation import Estimate
from .model import Fitted
from .problem import Problem

_STEP = 1e-4  # standard errors


@dataclass(frozen=True, eq=False)
class Question:
    """What a prediction is asked. `errors` are those of each place's mean, from the estimates.

    They widen the place's distribution about its mean, until its variance has grown by their square.
    """

    level: float
    threshold: float | None
    errors: Array

    def at(self, places: Array) -> Question:
        return replace(self, errors=self.errors[places])

    def cut(self, mean: Array, variance: Array) -> Array:
        """The count that is passed, before the widening, as often as the threshold is after it."""
        if self.threshold is None:
            return np.full(len(mean), np.inf)
        cut = np.floor(mean + (np.floor(self.threshold) + 0.5 - mean) / self._widening(variance))
        return np.maximum(cut, 0) if self.threshold >= 0 else np.full(len(mean), -1.0)

    def answer(self, mean: Array, lower: Array, upper: Array, variance: Array, exceed: Array) -> dict[str, Array]:
        lower, upper = (
            np.maximum(np.round(mean + (end - mean) * self._widening(variance)), 0) for end in (lower, upper)
        )
        fields = {"sar_pred": mean, "sar_lower": lower, "sar_upper": upper}
        fields["sar_se"] = np.sqrt(variance + np.square(self.errors))
        return fields if self.threshold is None else {**fields, "sar_exceed": exceed}

    def _widening(self, variance: Array) -> Array:
        return np.sqrt(1 + np.square(self.errors) / np.where(variance > 0, variance, np.inf))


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
