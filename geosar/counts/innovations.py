"""The five distributions of the innovation: the part of a count that does not come from the neighbours.

Each has η = log λ, and some a `shape`: ν itself for COM-Poisson, and φ = 1/ν for the two mixtures,
so that their Poisson limit is an edge that the search can reach.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import ClassVar, Literal, get_args

import numpy as np

from ..arrays import Array
from . import compoisson
from .jet import Jet, Smooth, exp, log1p, sqrt, value_of
from .special import log1p_ratio, log_bessel, log_factorial, log_rising

Innovation = Literal["poisson", "negbin", "lindley", "cmp", "pig"]

INNOVATIONS: tuple[Innovation, ...] = get_args(Innovation)
_HUGE = 1e12


class InnovationDistribution(ABC):
    title: ClassVar[str]
    bounds: ClassVar[tuple[float, float] | None] = None  # of the shape, if there is one
    at_bounds: ClassVar[tuple[str, str]] = ("", "")  # what an estimate there means
    direction: ClassVar[int] = 1  # whether the mean rises or falls with λ

    @abstractmethod
    def log_pmf(self, k: Array, eta: Smooth, shape: Smooth) -> Smooth:
        """`k` has a column for each η."""

    @abstractmethod
    def moments(self, eta: Array, shape: float) -> tuple[Array, Array]:
        """The mean and the variance."""

    @abstractmethod
    def tilted_centre(self, eta: Array, shape: float, tilt: Array) -> Array:
        """About where the distribution lies once the probability of k is multiplied by exp(k · tilt)."""

    @abstractmethod
    def draw(self, rng: np.random.Generator, eta: Array, shape: float, n: int) -> Array:
        """A row of `n` draws for each η."""

    def matching(self, mean: float, variance: float) -> tuple[float, float]:
        """An η and a shape that give roughly these moments."""
        return np.log(mean), 0.0

    def dispersion(self, shape: float) -> tuple[float, float]:
        """ν, and the size of its derivative by the shape. The map from the shape to ν is its own inverse."""
        return 1 / shape, 1 / shape**2


class Poisson(InnovationDistribution):
    title = "Poisson"

    def log_pmf(self, k: Array, eta: Smooth, shape: Smooth) -> Smooth:
        return k * eta - exp(eta) - log_factorial(k)

    def moments(self, eta: Array, shape: float) -> tuple[Array, Array]:
        return np.exp(eta), np.exp(eta)

    def tilted_centre(self, eta: Array, shape: float, tilt: Array) -> Array:
        return np.exp(eta + tilt)

    def draw(self, rng: np.random.Generator, eta: Array, shape: float, n: int) -> Array:
        return _poisson(rng, np.repeat(np.exp(eta)[:, None], n, axis=1))


class NegativeBinomial(InnovationDistribution):
    """Mean λ and variance λ + λ²/ν."""

    title = "negative binomial"
    bounds = (1e-8, 1e6)
    at_bounds = (
        'The innovations vary no more than Poisson ones: use `innovation="poisson"` or `innovation="cmp"`.',
        "Nearly every innovation is zero, and a few are huge: look for outliers.",
    )

    def log_pmf(self, k: Array, eta: Smooth, shape: Smooth) -> Smooth:
        lam = exp(eta)
        excess = lam * shape
        return k * (eta - log1p(excess)) - lam * log1p_ratio(excess) + log_rising(shape, k) - log_factorial(k)

    def moments(self, eta: Array, shape: float) -> tuple[Array, Array]:
        lam = np.exp(eta)
        return lam, lam + shape * lam**2

    def tilted_centre(self, eta: Array, shape: float, tilt: Array) -> Array:
        return np.exp(eta + tilt) / _positive(1 - shape * np.exp(eta) * np.expm1(tilt))

    def draw(self, rng: np.random.Generator, eta: Array, shape: float, n: int) -> Array:
        return _poisson(rng, np.exp(eta)[:, None] * rng.gamma(1 / shape, shape, (len(eta), n)))

    def matching(self, mean: float, variance: float) -> tuple[float, float]:
        return np.log(mean), max(variance - mean, 0.1 * mean) / mean**2


class PoissonLindley(InnovationDistribution):
    """λ²(k + λ + 2) / (λ + 1)^(k + 3). Its mean falls as λ rises."""

    title = "Poisson-Lindley"
    direction = -1

    def log_pmf(self, k: Array, eta: Smooth, shape: Smooth) -> Smooth:
        lam = exp(eta)
        return 2 * eta + log1p(lam + (k + 1)) - (k + 3) * log1p(lam)

    def moments(self, eta: Array, shape: float) -> tuple[Array, Array]:
        lam = np.exp(eta)
        return (lam + 2) / (lam * (lam + 1)), (lam**3 + 4 * lam**2 + 6 * lam + 2) / (lam * (lam + 1)) ** 2

    def tilted_centre(self, eta: Array, shape: float, tilt: Array) -> Array:
        rate = _positive(np.exp(eta) - np.expm1(tilt))
        return np.exp(tilt) * (rate + 2) / (rate * (rate + 1))

    def draw(self, rng: np.random.Generator, eta: Array, shape: float, n: int) -> Array:
        lam = np.exp(eta)[:, None]
        return _poisson(rng, rng.gamma(1.0 + (rng.random((len(eta), n)) < 1 / (lam + 1))) / lam)

    def matching(self, mean: float, variance: float) -> tuple[float, float]:
        return np.log(4 / (mean - 1 + np.sqrt((mean - 1) ** 2 + 8 * mean))), 0.0


class ComPoisson(InnovationDistribution):
    """λᵏ / k!^ν, scaled to sum to one. With ν > 1 it varies less than a Poisson distribution."""

    title = "COM-Poisson"
    bounds = (0.0, 20.0)
    at_bounds = (
        'The distribution is then geometric, and can spread no further: try `innovation="negbin"`.',
        "The innovations hardly vary, or are never above one.",
    )

    def log_pmf(self, k: Array, eta: Smooth, shape: Smooth) -> Smooth:
        parts = compoisson.log_sum(value_of(eta), float(value_of(shape)))
        return k * eta - log_factorial(k) * shape - (Jet(*parts) if isinstance(eta, Jet) else parts[0])

    def moments(self, eta: Array, shape: float) -> tuple[Array, Array]:
        parts = compoisson.log_sum(eta, shape)
        return parts[1], parts[3]

    def tilted_centre(self, eta: Array, shape: float, tilt: Array) -> Array:
        return compoisson.mode(eta + tilt, shape)

    def draw(self, rng: np.random.Generator, eta: Array, shape: float, n: int) -> Array:
        return compoisson.draw(rng, eta, shape, n)

    def matching(self, mean: float, variance: float) -> tuple[float, float]:
        nu = float(np.clip((1 + mean) / variance - 1 / mean, 0, 1))  # exact at both ends: geometric and Poisson
        return nu * np.log(mean) - (1 - nu) * np.log1p(1 / mean), nu

    def dispersion(self, shape: float) -> tuple[float, float]:
        return shape, 1.0


class PoissonInverseGaussian(InnovationDistribution):
    """Mean λ and variance λ + λ³/ν."""

    title = "Poisson-inverse Gaussian"
    bounds = (1e-14, 1e8)
    at_bounds = NegativeBinomial.at_bounds

    def log_pmf(self, k: Array, eta: Smooth, shape: Smooth) -> Smooth:
        lam = exp(eta)
        excess = 2 * shape * lam * lam
        root = sqrt(1 + excess)
        bessel = log_bessel(shape * lam / root, k)
        return k * (eta - 0.5 * log1p(excess)) - 2 * lam / (1 + root) + bessel - log_factorial(k)

    def moments(self, eta: Array, shape: float) -> tuple[Array, Array]:
        lam = np.exp(eta)
        return lam, lam + shape * lam**3

    def tilted_centre(self, eta: Array, shape: float, tilt: Array) -> Array:
        return np.exp(eta + tilt) / np.sqrt(_positive(1 - 2 * shape * np.exp(2 * eta) * np.expm1(tilt)))

    def draw(self, rng: np.random.Generator, eta: Array, shape: float, n: int) -> Array:
        lam = np.exp(eta)[:, None]
        return _poisson(rng, lam * rng.wald(1.0, 1 / _positive(shape * lam), (len(eta), n)))

    def matching(self, mean: float, variance: float) -> tuple[float, float]:
        return np.log(mean), max(variance - mean, 0.1 * mean) / mean**3


DISTRIBUTIONS: dict[str, InnovationDistribution] = {
    "poisson": Poisson(),
    "negbin": NegativeBinomial(),
    "lindley": PoissonLindley(),
    "cmp": ComPoisson(),
    "pig": PoissonInverseGaussian(),
}


def _positive(values: Array) -> Array:
    """Past the tilt at which a distribution's mean becomes infinite, this keeps it huge."""
    return np.maximum(values, 1e-100)


def _poisson(rng: np.random.Generator, means: Array) -> Array:
    return rng.poisson(np.clip(np.nan_to_num(means), 0, _HUGE))
