"""A costly function of a few parameters, as a cheap stand-in plus a Taylor polynomial of its error.

A search climbs the sum, and asks for exact values only around each top that it finds. The stand-in brings the shape,
so that a few rounds are enough, where Newton's method on the function itself takes many.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..arrays import Array
from .newton import Maximum, by_differences, maximise

Function = Callable[[Array], float]

# How far the sum may miss an exact value that is z standard errors from where the polynomial was taken.
_ROUNDING = 1e-7
_EXACT = 2e-4  # times z. The top then lacks under 1e-6 of log-likelihood.
_SAME_CURVATURE = 3e-3  # times z². Standard errors are then right to within 1%.
_FAR = 3.0  # standard errors
_EARLY_ROUNDS, _MOST_ROUNDS = 2, 30


def remembered(function: Function) -> Function:
    known: dict[bytes, float] = {}

    def value(point: Array) -> float:
        if point.tobytes() not in known:
            known[point.tobytes()] = function(point)
        return known[point.tobytes()]

    return value


class Corrected:
    """`steps` gives those of the finite differences at a point. `exact` should be `remembered`."""

    def __init__(
        self, exact: Function, stand_in: Function, steps: Callable[[Array], Array], lower: Array, upper: Array
    ) -> None:
        self.exact, self.steps, self.lower, self.upper = exact, steps, lower, upper
        self._stand_in = remembered(stand_in)
        size = len(lower)
        self.centre: Array | None = None
        self.curved_at: Array | None = None
        self._height, self._slopes, self._curvatures = 0.0, np.zeros(size), np.zeros((size, size))

    def __call__(self, point: Array) -> float:
        return self._stand_in(point) + self._polynomial(point)

    def refine(self, point: Array, distance: float) -> bool:
        """Work towards being exact at a point that is `distance` standard errors from the `centre`; True if it was."""
        miss = self.exact(point) - self(point)
        if self.curved_at is not None and abs(miss) <= _ROUNDING + _EXACT * min(distance, distance**2):
            self._height += miss
            return True
        if self.curved_at is not None and abs(miss) <= _SAME_CURVATURE * distance**2:
            self.take_slopes(point)
        else:
            self.take_curvatures(point)
        return False

    def take_curvatures(self, point: Array) -> None:
        differences = by_differences(self._error, self.steps(point), self.lower, self.upper)
        self._height, self._slopes, self._curvatures = differences(point)
        self.centre = self.curved_at = point

    def take_slopes(self, point: Array) -> None:
        steps = self.steps(point) / 10 * np.where(point < (self.lower + self.upper) / 2, 1, -1)
        self._height = self._error(point)
        rises = np.array([self._error(point + move) for move in np.diag(steps)]) - self._height
        self.centre, self._slopes = point, rises / steps - np.diagonal(self._curvatures) * steps / 2

    def _error(self, point: Array) -> float:
        return self.exact(point) - self._stand_in(point)

    def _polynomial(self, point: Array) -> float:
        if self.centre is None:
            return 0.0
        move = point - self.centre
        return float(self._height + move @ (self._slopes + self._curvatures @ move / 2))


def maximise_corrected(function: Corrected, start: Array) -> Maximum:
    """The top of the exact log-likelihood. No round ends lower than it began."""
    lower, upper, point = function.lower, function.upper, start
    function.take_slopes(point)
    for attempt in range(_MOST_ROUNDS):
        differences = by_differences(function, function.steps(point), lower, upper)
        top = maximise(function, differences, point, lower, upper, tolerance=1e-8, iterations=30)
        height = function.exact(point)
        if function.exact(top.point) >= height - _ROUNDING:
            point, distance = top.point, np.sqrt(2 * max(top.value - height, 0))
            if attempt < _EARLY_ROUNDS and distance > _FAR:  # curvatures would be wasted on a top that still moves
                function.take_slopes(point)
            elif function.refine(point, distance) and top.converged:
                return replace(top, value=function.exact(point))
        else:  # the polynomial was trusted too far
            nearer = (point + (top.point - point) * share for share in 0.4 ** np.arange(1, 8))
            better = next((trial for trial in nearer if function.exact(trial) > height), None)
            if better is None:
                break
            function.take_curvatures(point := better)
    differences = by_differences(function.exact, function.steps(point), lower, upper)
    top = maximise(function.exact, differences, point, lower, upper, tolerance=1e-9)
    function.take_curvatures(top.point)
    return top
