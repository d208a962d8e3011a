"""Newton's method inside a box, for smooth likelihoods of a few parameters."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..running.progress import advance

Derivatives = tuple[float, Array, Array]


@dataclass(frozen=True, eq=False)
class Maximum:
    point: Array
    value: float
    hessian: Array
    at_bound: Array
    converged: bool

    def covariance(self) -> Array:
        """The inverse of the observed information. A parameter at its bound is held fixed, and gets NaN."""
        free = np.ix_(~self.at_bound, ~self.at_bound)
        covariance = np.full(self.hessian.shape, np.nan)
        information = -self.hessian[free]
        if np.isfinite(information).all() and (np.diagonal(information) > 0).all():
            scale = np.outer(*[np.sqrt(np.diagonal(information))] * 2)
            if np.linalg.eigvalsh(information / scale).min(initial=1) > 1e-13:
                covariance[free] = np.linalg.inv(information / scale) / scale
        return covariance


def maximise(
    value: Callable[[Array], float],
    derivatives: Callable[[Array], Derivatives],
    start: Array,
    lower: Array,
    upper: Array,
    *,
    tolerance: float = 1e-13,
    iterations: int = 200,
) -> Maximum:
    """Climb from `start` until a step promises less than `tolerance` of log-likelihood."""
    point = np.clip(start, lower, upper)
    for _ in range(iterations):
        advance()
        height, gradient, hessian = derivatives(point)
        held = ((point <= lower) & (gradient <= 0)) | ((point >= upper) & (gradient >= 0))
        if not (np.isfinite(hessian).all() and np.isfinite(gradient).all()):
            break
        step = np.zeros(len(point))
        step[~held] = _ascent(gradient[~held], hessian[np.ix_(~held, ~held)])
        promise = float(gradient @ step)
        if promise < tolerance:
            return Maximum(point, height, hessian, held, True)
        # Near the top, the gain is below the rounding of the value, and only the gradient can be trusted.
        rounding = 1e-12 * max(abs(height), 1.0)
        for length in 0.5 ** np.arange(40):
            trial = np.clip(point + length * step, lower, upper)
            reached = value(trial)
            if reached >= height - rounding:
                break
        else:
            return Maximum(point, height, hessian, held, promise < 1e-5)
        if reached <= height + rounding and (length < 1 or promise < 1e-9):
            if length == 1:
                point, height = trial, reached
            return Maximum(point, height, hessian, held, promise < 1e-5)
        point = trial
    return Maximum(point, value(point), hessian, held, False)


def _ascent(gradient: Array, hessian: Array) -> Array:
    """The Newton step, turned uphill along any direction in which the surface is not concave."""
    scale = np.sqrt(np.maximum(np.abs(np.diagonal(hessian)), 1e-300))
    curvatures, directions = np.linalg.eigh(-hessian / np.outer(scale, scale))
    return directions @ (directions.T @ (gradient / scale) / np.maximum(np.abs(curvatures), 1e-10)) / scale


def by_differences(
    value: Callable[[Array], float], steps: Array, lower: Array, upper: Array
) -> Callable[[Array], Derivatives]:
    """Central differences of `value`, taken a little way inside the box where the point is on its edge."""

    def derivatives(point: Array) -> Derivatives:
        # Steps shrink towards an edge, where the function may bend sharply.
        h = np.clip(np.minimum(point - lower, upper - point) / 20, steps / 100, steps)
        centre, moves = np.clip(point, lower + h, upper - h), np.diag(h)
        middle = value(centre)
        up, down = (np.array([value(centre + sign * move) for move in moves]) for sign in (1, -1))
        with np.errstate(invalid="ignore"):
            curvatures = up + down - 2 * middle
            hessian = np.diag(curvatures / h**2)
            for i, j in zip(*np.triu_indices(len(point), 1)):
                both = value(centre + moves[i] + moves[j]) + value(centre - moves[i] - moves[j]) - 2 * middle
                hessian[i, j] = hessian[j, i] = (both - curvatures[i] - curvatures[j]) / (2 * h[i] * h[j])
            gradient = (up - down) / (2 * h)
        return middle if np.array_equal(centre, point) else value(point), gradient, hessian

    return derivatives
