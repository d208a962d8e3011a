"""What an estimator returns."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from ..arrays import Array
from .distributions import ErrorDistribution, make_distribution


@dataclass(frozen=True, eq=False)
class Estimate:
    """`covariance` is of β and then `spatial`, which is ρ and then each λ.

    `others` has the estimate and standard error of sigma2, and of df, skew, nugget and range where the
    model has them. `bounded` names the parameters at, or all but at, a bound. `traces` are the slope and
    curvature of log|I − ρW|, from which the impacts follow.
    """

    beta: Array
    spatial: Array
    covariance: Array
    others: dict[str, tuple[float, float]]
    loglik: float
    converged: bool = True
    bounded: tuple[str, ...] = ()
    traces: Array = field(default_factory=lambda: np.zeros(2))

    def other(self, name: str) -> float | None:
        return self.others[name][0] if name in self.others else None

    @property
    def sigma2(self) -> float:
        return self.others["sigma2"][0]

    @property
    def distribution(self) -> ErrorDistribution:
        return make_distribution(self.other("df"), self.other("skew"))


def spatial_names(has_lag: bool, size: int) -> list[str]:
    orders = size - has_lag
    return ["rho"] * has_lag + (["lambda"] if orders == 1 else [f"lambda_{k + 1}" for k in range(orders)])


def near_bounds(names: list[str], spatial: Array, lower: Array, upper: Array) -> list[str]:
    """The determinant keeps an estimate off its bound, so one within a thousandth of it counts too."""
    return [name for name, x, low, high in zip(names, spatial, lower, upper) if not 0.999 * low < x < 0.999 * high]
