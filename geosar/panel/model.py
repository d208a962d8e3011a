"""A panel's problem with its estimate: the effects, the residuals and draws, as arrays of units × times."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..estimation.impacts import spill
from ..estimation.protocol import Estimate
from .likelihood import UNIT_VARIANCE
from .problem import Problem


@dataclass(frozen=True, eq=False)
class Fitted:
    problem: Problem
    estimate: Estimate

    @property
    def rho(self) -> float:
        return float(self.estimate.spatial[0]) if self.problem.options.has_lag else 0.0

    @property
    def lam(self) -> float:
        return float(self.estimate.spatial[-1]) if self.problem.options.has_error else 0.0

    @property
    def unit_variance(self) -> float:
        """Of random effects."""
        return self.estimate.others.get(UNIT_VARIANCE, 0.0)

    @property
    def kappa(self) -> float:
        return self.problem.effects.T * self.unit_variance / self.estimate.sigma2

    @property
    def linear(self) -> Array:
        """β, and then ρ in a model with a lag."""
        return self.estimate.values[: self.problem.cube.shape[-1] - 1]

    @cached_property
    def departures(self) -> Array:
        """y − ρWy − Xβ: the effects and the errors together."""
        return self.problem.cube @ np.append(-self.linear, 1.0)

    @cached_property
    def effects(self) -> tuple[Array, Array]:
        """Those of the units, as a column, and those of the times, as a row."""
        units, times = self.problem.effects.split(self.departures[..., None], self.lam, self.kappa)
        return units[..., 0], times[..., 0]

    @cached_property
    def errors(self) -> Array:
        """u."""
        return self.departures - self.effects[0] - self.effects[1]

    @cached_property
    def residuals(self) -> Array:
        """ε."""
        return self.problem.effects.filter(self.errors, self.lam)

    @property
    def standardised(self) -> Array:
        return self.residuals / np.sqrt(np.square(self.residuals).mean())

    @cached_property
    def trend(self) -> Array:
        """(I − ρW)⁻¹(Xβ + the effects)."""
        return self.problem.cube[..., -1] - self.spill(self.errors)

    def spill(self, values: Array) -> Array:
        """(I − ρW)⁻¹·values, for any array with a row for each unit."""
        return spill(self.problem.weights[0], self.rho, values.reshape(len(values), -1)).reshape(values.shape)

    def variance_along(self, slopes: Array) -> Array:
        """What the uncertainty of the `linear` estimates adds to values that have these slopes, along the last axis."""
        size = len(self.linear)
        return np.maximum((slopes @ np.nan_to_num(self.estimate.covariance[:size, :size]) * slopes).sum(axis=-1), 0)

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        """A cube with a column for each draw. Fixed effects stay as they are, and random ones are drawn anew."""
        N, T = self.errors.shape
        noise = np.sqrt(self.estimate.sigma2) * rng.standard_normal((N, T * size))
        errors = spill(self.problem.weights[-1], self.lam, noise).reshape(N, T, size)
        if self.unit_variance:
            errors += np.sqrt(self.unit_variance) * rng.standard_normal((N, 1, size)) - self.effects[0][..., None]
        return self.trend[..., None] + self.spill(errors)
