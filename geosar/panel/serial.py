"""How the errors and the time effects carry over from one time to the next."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy

from ..arrays import Array
from ..diagnostics.specification import ChiSquare
from ..results.result import Z95
from .model import Fitted

SIGNIFICANT = 0.01


def serial_test(fitted: Fitted) -> ChiSquare:
    """Of no correlation between a unit's successive errors, with each unit as one observation.

    Errors less their unit's mean have E(Σεₜεₜ₋₁) = −E(Σεₜ²)/T, which is added back (Born and Breitung, 2016).
    """
    errors, has_means = fitted.standardised, fitted.problem.options.has_unit_effects
    T = errors.shape[1]
    if has_means and T < 3:
        return ChiSquare(np.nan, 0)
    errors = errors - errors.mean(axis=1, keepdims=True) if has_means else errors
    scores = (errors[:, 1:] * errors[:, :-1]).sum(axis=1) + (np.square(errors).sum(axis=1) / T if has_means else 0)
    return ChiSquare(float(scores.sum() ** 2 / np.square(scores).sum()), 1)


@dataclass(frozen=True)
class Persistence:
    """Series of T values, each an AR(1) about a level of its own, with this correlation and innovation variance."""

    T: int
    correlation: float
    variance: float

    @classmethod
    def of(cls, series: Array) -> Persistence:
        """By restricted maximum likelihood, from a row for each series."""
        count, T = series.shape
        centred = series - series.mean(axis=1, keepdims=True)

        def squares(r: float) -> float:
            rest = centred - (centred @ cls(T, r, 1.0)._level()[0])[:, None]
            return float((1 - r * r) * np.square(rest[:, 0]).sum() + np.square(rest[:, 1:] - r * rest[:, :-1]).sum())

        def depth(r: float) -> float:
            return (T - 1) * np.log(max(squares(r), 1e-300)) - np.log((1 - r * r) * cls(T, r, 1.0)._level()[1])

        r = float(scipy.optimize.minimize_scalar(depth, bounds=(-0.9, 0.9999), method="bounded").x) if T > 2 else 0.0
        return cls(T, r, squares(r) / (count * (T - 1)))

    def forecast(self, anchor: int, steps: float) -> tuple[Array, float]:
        """The weights of a series' values in its forecast, `steps` from the `anchor`; and the variance of its miss."""
        r, (weights, unknown) = self.correlation, self._level()
        kept = r ** abs(steps)
        weights = (1 - kept) * weights
        weights[anchor] += kept
        return weights, self.variance * ((1 - kept**2) / (1 - r * r) + (1 - kept) ** 2 * unknown)

    def _level(self) -> tuple[Array, float]:
        """The weights of the generalised least-squares level, and its relative variance."""
        r = self.correlation
        weights = np.full(self.T, (1 - r) ** 2)
        weights[[0, -1]] = 1 - r
        return weights / weights.sum(), float(1 / weights.sum())


def forecast_time_effect(effects: Array, anchor: int, steps: float) -> tuple[Array, float]:
    """As `Persistence.forecast`. Effects that rise or fall steadily are a random walk with that drift.

    One short series says little of its variance, which is widened so that a 95% interval is Student's.
    """
    T, changes = len(effects), np.diff(effects)
    if T > 3 and abs(changes.mean()) > changes.std(ddof=1) / np.sqrt(T - 1):
        weights = np.eye(1, T, anchor)[0]
        weights[[0, -1]] += np.array([-steps, steps]) / (T - 1)
        variance = changes.var(ddof=1) * (abs(steps) + steps**2 / (T - 1))
    else:
        weights, variance = Persistence.of(effects[None]).forecast(anchor, steps)
    return weights, float(variance * (scipy.special.stdtrit(max(T - 2, 1), 0.975) / Z95) ** 2) if steps else 0.0
