"""Values that carry their exact first and second derivatives in two variables.

With these, a distribution of innovations is written once, as its formula, and the chain rule does the rest.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from ..arrays import Array

Smooth: TypeAlias = Any  # a number, an array or a Jet
Slopes: TypeAlias = tuple[Array, Array, Array]  # f, f′ and f″

# The variables by which each of a Jet's parts is differentiated.
ORDERS: tuple[tuple[int, ...], ...] = ((), (0,), (1,), (0, 0), (0, 1), (1, 1))


class Jet:
    __array_ufunc__ = None  # so that `array * jet` comes here

    def __init__(self, *parts: Any) -> None:
        self.parts = parts

    @classmethod
    def variables(cls, first: Any, second: Any) -> tuple[Jet, Jet]:
        return cls(first, 1.0, 0.0, 0.0, 0.0, 0.0), cls(second, 0.0, 1.0, 0.0, 0.0, 0.0)

    def __add__(self, other: Smooth) -> Jet:
        if isinstance(other, Jet):
            return Jet(*(ours + theirs for ours, theirs in zip(self.parts, other.parts)))
        return Jet(self.parts[0] + other, *self.parts[1:])

    def __mul__(self, other: Smooth) -> Jet:
        if not isinstance(other, Jet):
            return Jet(*(part * other for part in self.parts))
        (f, fa, fb, faa, fab, fbb), (g, ga, gb, gaa, gab, gbb) = self.parts, other.parts
        return Jet(
            f * g,
            fa * g + f * ga,
            fb * g + f * gb,
            faa * g + 2 * fa * ga + f * gaa,
            fab * g + fa * gb + fb * ga + f * gab,
            fbb * g + 2 * fb * gb + f * gbb,
        )

    def __sub__(self, other: Smooth) -> Jet:
        return self + -1 * other

    def __truediv__(self, other: Smooth) -> Jet:
        return self * reciprocal(other)

    __radd__, __rmul__ = __add__, __mul__


def value_of(x: Smooth) -> Array:
    return x.parts[0] if isinstance(x, Jet) else x


def smooth(function: Callable[..., Slopes]) -> Callable[..., Smooth]:
    """Lets a function that returns its `Slopes` take a Jet, or plain numbers, as its first argument."""

    @functools.wraps(function)
    def chained(x: Smooth, *others: Any) -> Smooth:
        value, slope, curvature = function(value_of(x), *others)
        if not isinstance(x, Jet):
            return value
        _, a, b, aa, ab, bb = x.parts
        bend_a = curvature * a
        return Jet(
            value,
            slope * a,
            slope * b,
            slope * aa + bend_a * a,
            slope * ab + bend_a * b,
            slope * bb + curvature * b * b,
        )

    return chained


@smooth
def exp(x: Array) -> Slopes:
    value = np.exp(x)
    return value, value, value


@smooth
def log1p(x: Array) -> Slopes:
    slope = 1 / (1 + x)
    return np.log1p(x), slope, -slope * slope


@smooth
def sqrt(x: Array) -> Slopes:
    root = np.sqrt(x)
    return root, 0.5 / root, -0.25 / (root * x)


@smooth
def reciprocal(x: Array) -> Slopes:
    value = 1 / x
    return value, -(value**2), 2 * value**3
