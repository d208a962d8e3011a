"""What an estimator is, and what it returns."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Protocol, TypeVar

import numpy as np

from ..arrays import Array


@dataclass(frozen=True, eq=False)
class Estimate:
    """`covariance` is of β, then `spatial` (ρ and then each λ), and then `others`. What is not known is NaN.

    `others` has sigma2, and df, skew, nugget and range where the model has them. An estimator with no likelihood
    leaves `loglik` out. `bounded` names the parameters at, or all but at, a bound. `traces` are the slope and
    curvature of log|I − ρW|, from which the impacts follow. Tests and intervals take t quantiles with
    `residual_df` degrees of freedom, which are infinite unless the estimator allows for a small sample.
    """

    beta: Array
    spatial: Array
    others: dict[str, float]
    covariance: Array
    loglik: float = np.nan
    converged: bool = True
    bounded: tuple[str, ...] = ()
    traces: Array = field(default_factory=lambda: np.zeros(2))
    residual_df: float = np.inf

    @property
    def values(self) -> Array:
        """In the order of `covariance`."""
        return np.concatenate([self.beta, self.spatial, list(self.others.values())])

    @property
    def std_errors(self) -> Array:
        return np.sqrt(np.diagonal(self.covariance))

    @property
    def has_likelihood(self) -> bool:
        return not np.isnan(self.loglik)

    @property
    def sigma2(self) -> float:
        return self.others["sigma2"]


Given = TypeVar("Given", contravariant=True)
Found = TypeVar("Found", bound=Estimate, covariant=True)


class Estimator(Protocol[Given, Found]):
    """From a family's problem to its estimate."""

    title: str  # for the summary

    def estimate(self, problem: Given, *, shared: bool = False) -> Found:
        """`shared` says that more fits on these weights will follow."""


def spatial_names(has_lag: bool, size: int) -> list[str]:
    orders = size - has_lag
    lambdas = ["lambda"] if orders == 1 else [f"lambda_{k + 1}" for k in range(orders)]
    return ["rho", *lambdas] if has_lag else lambdas


def near_bounds(names: list[str], spatial: Array, lower: Array, upper: Array) -> list[str]:
    """The determinant keeps an estimate off its bound, so one within a thousandth of it counts too."""
    return [name for name, x, low, high in zip(names, spatial, lower, upper) if not 0.999 * low < x < 0.999 * high]
