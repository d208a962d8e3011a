"""The distributions of counts and proportions, given the linear predictor η.

`size` is the exposure or the number of trials. A feature with no response has y = size = 0, and adds nothing.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
import scipy

from ..arrays import Array

_LARGEST_MEAN = 1e18  # numpy draws no Poisson count beyond this
_LEAST_DISPERSION = 1e-8  # below this, the gamma functions lose more digits than the Poisson differs by


class Family(ABC):
    unit = 1.0  # a change in η that is about as telling as one probit

    def given(self, dispersion: Array | float) -> Family:
        """The family at this dispersion, which broadcasts against η. Most families have none."""
        return self

    @abstractmethod
    def link(self, rate: Array) -> Array:
        """η at this mean for each unit of size."""

    @abstractmethod
    def rate(self, eta: Array) -> Array:
        """The inverse of `link`."""

    @abstractmethod
    def rough_rate(self, y: Array, size: Array) -> Array:
        """y / size, moved a little way from where the link is infinite."""

    @abstractmethod
    def kernel(self, y: Array, size: Array, eta: Array) -> Array:
        """The part of the log-likelihood that depends on η, or on the dispersion."""

    @abstractmethod
    def constant(self, y: Array, size: Array) -> Array:
        """The rest of the log-likelihood."""

    @abstractmethod
    def slope(self, y: Array, size: Array, eta: Array) -> Array:
        """The derivative of `kernel`."""

    @abstractmethod
    def curvature(self, y: Array, size: Array, eta: Array) -> Array:
        """Minus the derivative of `slope`."""

    @abstractmethod
    def variance(self, size: Array, rate: Array) -> Array: ...

    @abstractmethod
    def draw(self, size: Array, rate: Array, rng: np.random.Generator) -> Array: ...


class Poisson(Family):
    def link(self, rate: Array) -> Array:
        return np.log(rate)

    def rate(self, eta: Array) -> Array:
        return np.exp(eta)

    def rough_rate(self, y: Array, size: Array) -> Array:
        return (y + 0.5) / (size + 0.5 * size.sum() / max(y.sum(), 0.5))

    def kernel(self, y: Array, size: Array, eta: Array) -> Array:
        return y * eta - size * np.exp(eta)

    def constant(self, y: Array, size: Array) -> Array:
        return scipy.special.xlogy(y, size) - scipy.special.gammaln(y + 1)

    def slope(self, y: Array, size: Array, eta: Array) -> Array:
        return y - size * np.exp(eta)

    def curvature(self, y: Array, size: Array, eta: Array) -> Array:
        return size * np.exp(eta)

    def variance(self, size: Array, rate: Array) -> Array:
        return size * rate

    def draw(self, size: Array, rate: Array, rng: np.random.Generator) -> Array:
        return rng.poisson(np.minimum(size * rate, _LARGEST_MEAN)).astype(float)


@dataclass(frozen=True, eq=False)
class NegativeBinomial(Poisson):
    """A Poisson count whose mean μ has a gamma multiplier of variance 1/ν, the dispersion. Its variance is μ + μ²/ν."""

    nu: Array | float = 1.0

    def given(self, dispersion: Array | float) -> Family:
        return NegativeBinomial(1 / np.maximum(dispersion, _LEAST_DISPERSION))

    def kernel(self, y: Array, size: Array, eta: Array) -> Array:
        nu = self.nu
        gammas = scipy.special.gammaln(y + nu) - scipy.special.gammaln(nu) - y * np.log(nu)
        return y * eta - (y + nu) * np.log1p(size * np.exp(eta) / nu) + gammas

    def slope(self, y: Array, size: Array, eta: Array) -> Array:
        mean = size * np.exp(eta)
        return (y - mean) / (1 + mean / self.nu)

    def curvature(self, y: Array, size: Array, eta: Array) -> Array:
        mean = size * np.exp(eta)
        return mean * (1 + y / self.nu) / np.square(1 + mean / self.nu)

    def variance(self, size: Array, rate: Array) -> Array:
        return size * rate * (1 + size * rate / self.nu)

    def draw(self, size: Array, rate: Array, rng: np.random.Generator) -> Array:
        return super().draw(size, rate * rng.gamma(self.nu, 1 / self.nu, np.shape(size * rate)), rng)


class _Binomial(Family):
    def rough_rate(self, y: Array, size: Array) -> Array:
        overall = (y.sum() + 0.5) / (size.sum() + 1)
        added = 0.5 / min(overall, 1 - overall)
        return (y + added * overall) / (size + added)

    def constant(self, y: Array, size: Array) -> Array:
        return -np.log1p(size) - scipy.special.betaln(y + 1, size - y + 1)

    def variance(self, size: Array, rate: Array) -> Array:
        return size * rate * (1 - rate)

    def draw(self, size: Array, rate: Array, rng: np.random.Generator) -> Array:
        return rng.binomial(size.astype(np.int64), rate).astype(float)


class Logit(_Binomial):
    unit = 1.7

    def link(self, rate: Array) -> Array:
        return scipy.special.logit(rate)

    def rate(self, eta: Array) -> Array:
        return scipy.special.expit(eta)

    def kernel(self, y: Array, size: Array, eta: Array) -> Array:
        return y * eta - size * np.logaddexp(0, eta)

    def slope(self, y: Array, size: Array, eta: Array) -> Array:
        return y - size * self.rate(eta)

    def curvature(self, y: Array, size: Array, eta: Array) -> Array:
        return size * self.rate(eta) * self.rate(-eta)


class Probit(_Binomial):
    def link(self, rate: Array) -> Array:
        return scipy.special.ndtri(rate)

    def rate(self, eta: Array) -> Array:
        return scipy.special.ndtr(eta)

    def kernel(self, y: Array, size: Array, eta: Array) -> Array:
        return y * scipy.special.log_ndtr(eta) + (size - y) * scipy.special.log_ndtr(-eta)

    def slope(self, y: Array, size: Array, eta: Array) -> Array:
        return y * _mills(eta) - (size - y) * _mills(-eta)

    def curvature(self, y: Array, size: Array, eta: Array) -> Array:
        up, down = _mills(eta), _mills(-eta)
        return y * up * (up + eta) + (size - y) * down * (down - eta)


def _mills(x: Array) -> Array:
    """φ(x) / Φ(x)."""
    return np.sqrt(2 / np.pi) / scipy.special.erfcx(-x / np.sqrt(2))


BY_LINK: dict[str, Family] = {"log": Poisson(), "logit": Logit(), "probit": Probit()}
