"""The priors that a user can state."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, TypeAlias, get_args

import numpy as np
import scipy

from ..arrays import Array
from ..errors import InputError, check_number, check_word

On = Literal["sd", "variance"]
Preset = Literal["inverse-gamma", "half-cauchy"]


@dataclass(frozen=True)
class VariancePrior:
    """Any of the priors of a variance, in the one form that samplers and model files use."""

    kind: Literal["inverse gamma", "half-Cauchy", "half-normal"]
    scale: float
    shape: float = 0.0
    on: On = "variance"

    def log_density(self, variance: Array) -> Array:
        """The density is that of the variance, even where the distribution is on the standard deviation."""
        if self.kind == "inverse gamma":
            ratio = self.scale / variance
            return self.shape * np.log(ratio) - ratio - np.log(variance) - scipy.special.gammaln(self.shape)
        power = 0.5 if self.on == "sd" else 1.0
        x = variance**power / self.scale
        stretch = np.log(power * x / variance)
        if self.kind == "half-Cauchy":
            return stretch + np.log(2 / np.pi) - np.log1p(x * x)
        return stretch + np.log(2 / np.pi) / 2 - x * x / 2

    def floor(self, n: int) -> float:
        """About the least variance that this prior lets n observations give."""
        return self.scale / (self.shape + n / 2) if self.kind == "inverse gamma" else 0.0

    def describe(self, name: str) -> str:
        figures = (f"{self.shape:.3g}, " if self.kind == "inverse gamma" else "") + f"{self.scale:.3g}"
        return f"{'√' if self.on == 'sd' else ''}{name} ~ {self.kind}({figures})"


@dataclass(frozen=True)
class InverseGamma:
    """A prior on a variance v, with density proportional to v^(−shape − 1)·exp(−scale / v)."""

    shape: float
    scale: float

    def __post_init__(self) -> None:
        check_number("shape", self.shape, above=0)
        check_number("scale", self.scale, above=0)

    def _density(self) -> VariancePrior:
        return VariancePrior("inverse gamma", float(self.scale), float(self.shape))


@dataclass(frozen=True)
class _Folded:
    scale: float
    on: On = "sd"

    def __post_init__(self) -> None:
        check_number("scale", self.scale, above=0)
        check_word("on", self.on, get_args(On))


class HalfCauchy(_Folded):
    """A half-Cauchy prior on the standard deviation or, with `on="variance"`, on the variance."""

    def _density(self) -> VariancePrior:
        return VariancePrior("half-Cauchy", float(self.scale), on=self.on)


class HalfNormal(_Folded):
    """A half-normal prior on the standard deviation or, with `on="variance"`, on the variance."""

    def _density(self) -> VariancePrior:
        return VariancePrior("half-normal", float(self.scale), on=self.on)


StatedVariancePrior: TypeAlias = InverseGamma | HalfCauchy | HalfNormal


@dataclass(frozen=True, kw_only=True)
class Priors:
    """The priors of `fit_bayes`. One that is left out is scaled to the data; one that a model lacks is ignored.

    Parameters
    ----------
    beta_mean, beta_variance
        Each coefficient, the intercept too, is normal and independent of the others, in the data's own units.
    sigma2, nugget, dispersion
        An `InverseGamma`, `HalfCauchy` or `HalfNormal`, for the variance of the spatial effect, that of the nugget,
        and a negative binomial's dispersion.
    spatial
        The ends of a uniform prior on λ, or on each of several.
    range
        The ends of the prior on an estimated range of the weights, which is uniform in its logarithm.

    Examples
    --------
    >>> priors = geosar.Priors(beta_variance=1000, sigma2=geosar.InverseGamma(0.001, 0.001), spatial=(0, 1))
    """

    beta_mean: float = 0.0
    beta_variance: float | None = None
    sigma2: StatedVariancePrior | None = None
    nugget: StatedVariancePrior | None = None
    dispersion: StatedVariancePrior | None = None
    spatial: tuple[float, float] | None = None
    range: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        check_number("beta_mean", self.beta_mean)
        if self.beta_variance is not None:
            check_number("beta_variance", self.beta_variance, above=0)
        elif self.beta_mean:
            raise InputError("`beta_mean` needs a `beta_variance` to go with it.")
        for name, prior in (("sigma2", self.sigma2), ("nugget", self.nugget), ("dispersion", self.dispersion)):
            if not isinstance(prior, StatedVariancePrior | None):
                raise InputError(
                    f"The prior of `{name}` must be a geosar.InverseGamma, HalfCauchy or HalfNormal, not {prior!r}."
                )
        _check_ends("spatial", self.spatial, "λ's range, such as (0, 1)")
        _check_ends("range", self.range, "the range's prior, such as (100, 5000)")
        if self.range is not None:
            check_number("range", self.range[0], above=0)


def _check_ends(name: str, ends: tuple[float, float] | None, meaning: str) -> None:
    if ends is not None:
        if not isinstance(ends, (tuple, list, np.ndarray)) or len(ends) != 2:
            raise InputError(f"`{name}` must be the two ends of {meaning}, not {ends!r}.")
        check_number(name, ends[0])
        check_number(name, ends[1], above=ends[0])


def read_priors(priors: Priors | Preset | None) -> Priors:
    if priors is None or isinstance(priors, Priors):
        return priors or Priors()
    if not isinstance(priors, str):
        raise InputError(f"`priors` must be a geosar.Priors, 'inverse-gamma' or 'half-cauchy', not {priors!r}.")
    check_word("priors", priors, get_args(Preset))
    if priors == "inverse-gamma":
        gamma = InverseGamma(0.001, 0.001)
        return Priors(beta_variance=1000, sigma2=gamma, nugget=gamma, dispersion=gamma, spatial=(0, 1))
    cauchy = HalfCauchy(5, on="variance")
    return Priors(beta_variance=100, sigma2=cauchy, nugget=cauchy, dispersion=cauchy, spatial=(0, 1))
