"""A costly function of a few parameters, as a cheap stand-in plus a Taylor polynomial of its error.

A search climbs the sum, and asks for exact values only around each top that it finds. The stand-in brings the shape,
so that a few rounds are enough, where Newton's method on the function itself takes many.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import cast

import numpy as np

from ..arrays import Array
from .newton import Derivatives, Maximum, by_differences, maximise

Function = Callable[[Array], float]

# How far the sum may miss an exact value that is z standard errors from where the polynomial was taken.
_ROUNDING = 1e-7
_EXACT = 7e-6  # times z√n. The top then lacks under 2.5e-10 of log-likelihood for each of n values.
_SAME_CURVATURE = 3e-3  # times z². Standard errors are then right to within 1%.
_NEAR = 7e-3  # times √n, in standard errors: over such a move, curvatures hardly change
_TRUSTED = 0.7  # standard errors
_EARLY_ROUNDS, _MOST_ROUNDS = 2, 30


def remembered(function: Function) -> Function:
    known: dict[bytes, float] = {}

    def value(point: Array) -> float:
        if point.tobytes() not in known:
            known[point.tobytes()] = function(point)
        return known[point.tobytes()]

    return value


class Corrected:
    """`exact` is the log-likelihood of n values, or a part of it. Both functions should be `remembered`.

    `steps` gives those of the finite differences at a point. These are one-sided, so that the values which gave the
    slopes serve again for the curvatures: two parameters take three values, and then three more. Those three are saved
    where the stand-in is itself `Corrected`, has nearly the right slopes, and foretells the exact value at the top.
    """

    def __init__(
        self, exact: Function, stand_in: Function, steps: Callable[[Array], Array], box: tuple[Array, Array], n: int
    ) -> None:
        self.exact, self._stand_in, self.steps, (self.lower, self.upper), self.n = exact, stand_in, steps, box, n
        size = len(self.lower)
        self.centre: Array | None = None
        self.curved_at: Array | None = None
        self.trusted = False
        self._height, self._slopes, self._curvatures = 0.0, np.zeros(size), np.zeros((size, size))

    def __call__(self, point: Array) -> float:
        return self._stand_in(point) + self._polynomial(point)

    def completes(self, point: Array, distance: float) -> bool:
        """Whether curvatures had to be added to the first slopes, now that the top is seen to be near them."""
        if self.curved_at is not None or self.centre is None or distance > _NEAR * self.n**0.5:
            return False
        promising = isinstance(self._stand_in, Corrected) and distance <= _TRUSTED
        if promising and self._foretells(point, min(self._allowances(distance))):
            self.curved_at, self.trusted = self.centre, True
        else:
            self.take_curvatures(self.centre)
        return not self.trusted

    def refine(self, point: Array, distance: float) -> bool:
        """Work towards being exact at a point that is `distance` standard errors from the `centre`; True if it was."""
        for_curvatures, for_slopes = self._allowances(distance)
        if self.curved_at is None or not self._foretells(point, for_curvatures):
            self.take_curvatures(point)
        elif not self._foretells(point, for_slopes):
            self.take_slopes(point)
        else:
            self._height += self.exact(point) - self(point)
            return True
        return False

    def _allowances(self, distance: float) -> tuple[float, float]:
        return _SAME_CURVATURE * distance**2, _EXACT * self.n**0.5 * distance

    def _foretells(self, point: Array, allowance: float) -> bool:
        return bool(abs(self.exact(point) - self(point)) <= _ROUNDING + allowance)

    def take_curvatures(self, point: Array) -> None:
        self._height, self._slopes, self._curvatures = self._derivatives(self._error, point)
        self.centre, self.curved_at, self.trusted = point, point, False

    def take_slopes(self, point: Array) -> None:
        steps, self._height, rises = self._rises(self._error, point)
        self.centre, self._slopes = point, rises / steps - np.diagonal(self._curvatures) * steps / 2

    def slopes(self, function: Function, point: Array) -> Array:
        """Of another function, at a point near the top. It is asked only where `exact` has been."""
        known = cast(Array, self.curved_at)
        if self.trusted:
            steps, _, rises = self._rises(function, known)
            return rises / steps
        _, slopes, curvatures = self._derivatives(function, known)
        return slopes + curvatures @ (point - known)

    def _derivatives(self, function: Function, point: Array) -> Derivatives:
        steps, height, rises = self._rises(function, point)
        moves, curvatures = np.diag(steps), np.empty((len(point), len(point)))
        with np.errstate(invalid="ignore"):
            for i, j in zip(*np.triu_indices(len(point))):
                bend = function(point + moves[i] + moves[j]) - height - rises[i] - rises[j]
                curvatures[i, j] = curvatures[j, i] = bend / (steps[i] * steps[j])
            return height, rises / steps - np.diagonal(curvatures) * steps / 2, curvatures

    def _rises(self, function: Function, point: Array) -> tuple[Array, float, Array]:
        """The steps, the value, and what each step adds to it. Steps lead away from the nearer edge, and shrink
        towards it, since the function may bend sharply there."""
        steps, below, above, height = self.steps(point), point - self.lower, self.upper - point, function(point)
        steps = np.clip(np.minimum(below, above) / 200, steps / 100, steps) * np.where(below < above, 1, -1)
        return steps, height, np.array([float(function(point + move)) - float(height) for move in np.diag(steps)])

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
        distance = np.sqrt(2 * max(top.value - height, 0))
        if function.completes(top.point, distance):
            continue
        if function.exact(top.point) < height - _ROUNDING:  # the polynomial was trusted too far
            nearer = (point + (top.point - point) * share for share in 0.4 ** np.arange(1, 8))
            better = next((trial for trial in nearer if function.exact(trial) > height), None)
            if better is None:
                break
            function.take_curvatures(point := better)
        elif attempt < _EARLY_ROUNDS and function.curved_at is None:  # curvatures are wasted on a top that still moves
            function.take_slopes(point := top.point)
        elif function.refine(point := top.point, distance) and top.converged:
            return replace(top, value=function.exact(point))
    differences = by_differences(function.exact, function.steps(point), lower, upper)
    top = maximise(function.exact, differences, point, lower, upper, tolerance=1e-9)
    function.take_curvatures(top.point)
    return top
