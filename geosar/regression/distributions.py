"""The distributions of the standardised errors. Each has mean zero and scale one."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
import scipy

from ..arrays import Array
from .options import Options

_DF_RANGE = {"ml": (2.01, 1000.0), "gls": (3.0, 20.0)}
_MOST_SKEW = 2.0


class ErrorDistribution(Protocol):
    @property
    def name(self) -> str: ...

    @property
    def variance(self) -> float: ...

    def log_density(self, z: Array) -> Array: ...

    def scores(self, z: Array) -> tuple[Array, Array]:
        """The first and second derivatives of the log-density."""

    def quantile(self, p: Array) -> Array: ...

    def survival(self, z: Array) -> Array:
        """The chance of more than z."""


class Normal:
    name = "the normal distribution"
    variance = 1.0

    def log_density(self, z: Array) -> Array:
        return -0.5 * (z * z + np.log(2 * np.pi))

    def scores(self, z: Array) -> tuple[Array, Array]:
        return -z, np.full_like(z, -1.0)

    def quantile(self, p: Array) -> Array:
        return scipy.special.ndtri(p)

    def survival(self, z: Array) -> Array:
        return scipy.special.ndtr(-z)


@dataclass(frozen=True)
class StudentT:
    df: float

    @property
    def name(self) -> str:
        return f"t with {self.df:.3g} degrees of freedom"

    @property
    def variance(self) -> float:
        return self.df / (self.df - 2)

    @cached_property
    def peak(self) -> float:
        """The density at zero. The Pochhammer symbol stays exact where ν is huge."""
        return float(scipy.special.poch(self.df / 2, 0.5) / np.sqrt(np.pi * self.df))

    def log_density(self, z: Array) -> Array:
        return np.log(self.peak) - (self.df + 1) / 2 * np.log1p(z * z / self.df)

    def scores(self, z: Array) -> tuple[Array, Array]:
        spread = self.df + z * z
        weight = (self.df + 1) / spread
        return -weight * z, weight * (1 - 2 * self.df / spread)

    def quantile(self, p: Array) -> Array:
        return scipy.special.stdtrit(self.df, p)

    def survival(self, z: Array) -> Array:
        return scipy.special.stdtr(self.df, -z)


@dataclass(frozen=True)
class SkewT:
    """Fernández and Steel's distribution, moved to mean zero: a t whose right half is stretched by exp(skew),
    and whose left half is shrunk by as much."""

    t: StudentT
    skew: float

    @property
    def name(self) -> str:
        return f"skew-{self.t.name}"

    @property
    def variance(self) -> float:
        return float(self.t.variance * (2 * np.cosh(2 * self.skew) - 1) - self._mean**2)

    @property
    def _mean(self) -> float:
        return float(4 * self.t.peak * self.t.df / (self.t.df - 1) * np.sinh(self.skew))

    def _unstretched(self, z: Array) -> tuple[Array, Array]:
        slope = np.where(z + self._mean > 0, math.exp(-self.skew), math.exp(self.skew))
        return (z + self._mean) * slope, slope

    def log_density(self, z: Array) -> Array:
        return self.t.log_density(self._unstretched(z)[0]) - np.log(np.cosh(self.skew))

    def scores(self, z: Array) -> tuple[Array, Array]:
        w, slope = self._unstretched(z)
        first, second = self.t.scores(w)
        return first * slope, second * slope * slope

    def quantile(self, p: Array) -> Array:
        left = 1 / (1 + np.exp(2 * self.skew))
        half = self.t.quantile(np.where(p < left, p / left, (1 - p) / (1 - left)) / 2)
        return half * np.where(p < left, np.exp(-self.skew), -np.exp(self.skew)) - self._mean

    def survival(self, z: Array) -> Array:
        w, left = self._unstretched(z)[0], 1 / (1 + np.exp(2 * self.skew))
        return np.where(w > 0, 2 * (1 - left) * self.t.survival(w), 1 - 2 * left * self.t.survival(-w))


def make_distribution(df: float | None, skew: float | None) -> ErrorDistribution:
    if df is None:
        return Normal()
    return StudentT(df) if skew is None else SkewT(StudentT(df), skew)


class Shape:
    """The free parameters of a distribution: 1/ν unless ν is fixed, and then the skew.

    The likelihood is nearly quadratic in 1/ν, and flat in ν.
    """

    def __init__(self, options: Options) -> None:
        self._fixed = options.df
        least, most = _DF_RANGE[options.estimator]
        ranges = {"df": (1 / 6, 1 / most, 1 / least), "skew": (0.0, -_MOST_SKEW, _MOST_SKEW)}
        self.names = ["df"] if options.errors != "normal" and options.df is None else []
        if options.errors == "skew-t":
            self.names.append("skew")
        self.start, self.lower, self.upper = np.array([ranges[name] for name in self.names]).reshape(-1, 3).T

    def values(self, free: Array) -> tuple[float | None, float | None]:
        """ν and the skew."""
        given = dict(zip(self.names, free.tolist()))
        return 1 / given["df"] if "df" in given else self._fixed, given.get("skew")

    def distribution(self, free: Array) -> ErrorDistribution:
        return make_distribution(*self.values(free))
