"""The covariance of a surface: a Matérn function at one or two scales, with geometric anisotropy and a nugget."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import scipy

from ..arrays import Array
from ..linalg.batched import pairs

SECOND_SMOOTHNESS = 1.5


@dataclass(frozen=True)
class Covariance:
    """C(h) = sill·M(h / range) + sill_2·M₂(h / range_2), and the nugget at a reading itself.

    h is measured after the map [[exp(a), b], [0, exp(−a)]], which keeps areas. A `sill` of zero leaves the nugget.
    """

    sill: float
    range: float
    nugget: float
    smoothness: float = 0.5
    a: float = 0.0
    b: float = 0.0
    sill_2: float = 0.0
    range_2: float = 1.0

    @property
    def variance(self) -> float:
        """Of the surface itself, without the nugget."""
        return self.sill + self.sill_2

    def scaled(self, factor: float) -> Covariance:
        return replace(self, sill=self.sill * factor, sill_2=self.sill_2 * factor, nugget=self.nugget * factor)

    def stretched(self, points: Array) -> Array:
        """Coordinates, along the first axis, in which the covariance is the same in every direction."""
        if not (self.a or self.b):
            return points
        east, north, *up = points
        return np.stack([np.exp(self.a) * east + self.b * north, np.exp(-self.a) * north, *up])

    def axes(self) -> tuple[float, float]:
        """The bearing of the longest range, in degrees clockwise from north, and its ratio to the shortest."""
        _, lengths, directions = np.linalg.svd(self.stretched(np.eye(2)))
        return float(np.degrees(np.arctan2(*directions[1])) % 180), float(lengths[0] / lengths[1])

    def with_axes(self, angle: float, ratio: float) -> Covariance:
        sine, cosine = np.sin(np.radians(angle)), np.cos(np.radians(angle))
        first = np.sqrt(sine**2 / ratio + cosine**2 * ratio)
        return replace(self, a=float(np.log(first)), b=float(sine * cosine * (1 / ratio - ratio) / first))

    def at(self, h: Array) -> Array:
        """At these stretched distances."""
        total = self.sill * _matern(h / self.range, self.smoothness)[0]
        return total + self.sill_2 * _matern(h / self.range_2, SECOND_SMOOTHNESS)[0] if self.sill_2 else total

    def among(self, points: Array) -> Array:
        """At the `pairs` of each block. `points` are stretched, and by axis, member and block."""
        return self.at(np.sqrt(_squares(_steps(points))))

    def with_slopes(self, points: Array, names: tuple[str, ...]) -> Iterator[Array]:
        """`among`, and then its derivative in each of these that is named, in this order: log range, log sill_2,
        log range_2, a and b."""
        steps = _steps(points)
        squares = _squares(steps)
        h = np.sqrt(squares)
        value, slope = (self.sill * part for part in _matern(h / self.range, self.smoothness, slope=True))
        if self.sill_2:
            second, slope_2 = (self.sill_2 * part for part in _matern(h / self.range_2, SECOND_SMOOTHNESS, slope=True))
        yield value + second if self.sill_2 else value
        if "range" in names:
            yield slope
        if "sill_2" in names:
            yield from (second, slope_2)
        if "a" in names:
            fall = (slope + slope_2 if self.sill_2 else slope) / np.maximum(squares, 1e-300)
            shear = -np.exp(self.a) * fall * steps[0] * steps[1]
            yield fall * (steps[1] ** 2 - steps[0] ** 2) - self.b * shear
            yield shear


def _steps(points: Array) -> list[Array]:
    rows, columns = pairs(points.shape[1])
    return [axis[rows] - axis[columns] for axis in points]


def _squares(steps: list[Array]) -> Array:
    total = steps[0] * steps[0]
    for step in steps[1:]:
        total += step * step
    return total


def _matern(x: Array, smoothness: float, *, slope: bool = False) -> tuple[Array, ...]:
    """M(x) = 2^(1 − ν)·x^ν·K_ν(x) / Γ(ν); and with `slope`, −x·M′(x) too."""
    x = np.minimum(x, 200.0)  # beyond this, products would pass through the slow subnormal numbers
    if smoothness not in (0.5, 1.5, 2.5):
        x = np.maximum(x, 1e-30)
        front = 2 ** (1 - smoothness) / scipy.special.gamma(smoothness) * x**smoothness
        value = front * scipy.special.kv(smoothness, x)
        return (value, front * x * scipy.special.kv(smoothness - 1, x)) if slope else (value,)
    decay = np.exp(-x)
    if smoothness == 0.5:
        return (decay, x * decay) if slope else (decay,)
    first = x * decay
    if smoothness == 1.5:
        return (decay + first, x * first) if slope else (decay + first,)
    second = x * first / 3
    return (decay + first + second, second * (1 + x)) if slope else (decay + first + second,)
