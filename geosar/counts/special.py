"""The special functions of the innovations, in forms that hold for huge counts and in the Poisson limit."""

from __future__ import annotations

import math
from functools import cache

import numpy as np
import scipy
from numpy.polynomial.polynomial import polyder, polyint, polymul, polyval

from ..arrays import Array
from .jet import Slopes, smooth

_FACTORIALS = np.array([math.lgamma(k + 1) for k in range(4096)])
_LOG1P_RATIO = np.array([(-1) ** j / (j + 1) for j in range(10)])
_EXACT_BESSEL = 32  # beyond this order, five terms of Debye's expansion are right to 1e-10


def log_factorial(k: Array) -> Array:
    return _FACTORIALS[k] if k.max(initial=0) < len(_FACTORIALS) else scipy.special.gammaln(k + 1.0)


@smooth
def log1p_ratio(x: Array) -> Slopes:
    """log(1 + x) / x, by its series near zero."""
    small = x < 0.01
    far, near = np.where(small, 1.0, x), np.where(small, x, 0.0)
    value = np.log1p(far) / far
    slope = (1 / (1 + far) - value) / far
    slopes = (value, slope, -(1 / (1 + far) ** 2 + 2 * slope) / far)
    if not small.any():
        return slopes
    value, slope, curvature = (
        np.where(small, series, plain) for series, plain in zip(_series(near, _LOG1P_RATIO), slopes)
    )
    return value, slope, curvature


@smooth
def log_rising(phi: float, k: Array) -> Slopes:
    """Σ log(1 + jφ) over j < k, which is log Γ(ν + k) − log Γ(ν) − k log ν for ν = 1/φ."""
    j = np.arange(k.max(initial=0))
    ratios = j / (1 + j * phi)
    value, slope, curvature = (np.append(0, np.cumsum(terms))[k] for terms in (np.log1p(j * phi), ratios, -(ratios**2)))
    return value, slope, curvature


@smooth
def log_bessel(x: Array, k: Array) -> Slopes:
    """The log of the Bessel polynomial K(k − ½, 1/x) / K(½, 1/x). `k` has a column for each `x`."""
    most = min(int(k.max(initial=0)), _EXACT_BESSEL)
    powers = np.vander(x, most + 1, increasing=True).T
    places = np.minimum(k, most), np.arange(len(x))
    value, slope, curvature = ((table[: most + 1, : most + 1] @ powers)[places] for table in _bessel_coefficients())
    slopes = _logarithm(value, slope, curvature)
    if (high := np.broadcast_to(k > most, value.shape)).any():
        x, k = (np.broadcast_to(values, high.shape)[high] for values in (x, k))
        for part, far in zip(slopes, _debye(x, k - 0.5)):
            part[high] = far
    return slopes


@cache
def _bessel_coefficients() -> list[Array]:
    """A row for each k and a column for each power of x: the polynomials, and their two derivatives."""
    table = np.zeros((_EXACT_BESSEL + 1, _EXACT_BESSEL + 3))
    table[:2, 0] = 1
    for k in range(2, _EXACT_BESSEL + 1):
        table[k] = (2 * k - 3) * np.roll(table[k - 1], 1) + table[k - 2]
    return [polyder(table, order, axis=1) for order in range(3)]


def _debye(x: Array, v: Array) -> Slopes:
    """The uniform expansion of the Bessel function K for a large order v."""
    z = v * x
    r = np.sqrt(1 + z * z)
    terms = polyval(-1 / v, _debye_coefficients())
    series, slope, curvature = _logarithm(*_series(z / r, terms))
    return (
        v * (np.arcsinh(z) - z / (1 + r)) - np.log(r) / 2 + series,
        v * (v / (1 + r) - z / (2 * r**2) + slope / r**3),
        v**2 * (-v * z / (r * (1 + r) ** 2) - (1 - z * z) / (2 * r**4) + curvature / r**6 - 3 * z * slope / r**5),
    )


@cache
def _debye_coefficients() -> Array:
    """A row for each of Debye's polynomials u(p), from their recurrence."""
    table = np.zeros((6, 16))
    table[0, 0] = 1
    for i, u in enumerate(table[:-1], 1):
        for part in (polymul([0, 0, 0.5, 0, -0.5], polyder(u)), polyint(polymul([1, 0, -5], u)) / 8):
            table[i, : len(part)] += part
    return table


def _series(x: Array, coefficients: Array) -> Slopes:
    """A polynomial and its two derivatives, by Horner's rule."""
    value = slope = curvature = np.zeros_like(x)
    for coefficient in coefficients[::-1]:
        value, slope, curvature = value * x + coefficient, slope * x + value, curvature * x + 2 * slope
    return value, slope, curvature


def _logarithm(value: Array, slope: Array, curvature: Array) -> Slopes:
    return np.log(value), slope / value, curvature / value - (slope / value) ** 2
