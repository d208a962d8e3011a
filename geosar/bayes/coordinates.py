"""The coordinates θ in which λ, σ² and the nugget are sampled, chosen to make their posterior nearly normal.

λ is a logit over its prior range. The total variance is a fourth root: on a log scale, one that may well be zero
has a long tail. The data often fix that total and not its parts, so a third coordinate, the logit of an angle,
splits it between σ² and the nugget.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy

from ..arrays import Array
from ..linalg.logdet import MARGIN
from .problem import Problem
from .scaling import ScaledPrior, typical_variances

# The least value, the start and the greatest. A variance below 1e-10 of the typical one would be lost in rounding.
_LAMBDA = (np.log(MARGIN), 1.0, -np.log(MARGIN))
_TOTAL = (3e-3, 0.8, 1e5)
_SPLIT = (-12.0, 0.0, 12.0)


class Values(NamedTuple):
    """An intrinsic model has λ = 1. Whatever else a model lacks is zero."""

    lam: Array
    sigma2: Array
    nugget: Array


class Coordinates:
    """A point is a last axis, with as many entries as there are `names` of parameters."""

    def __init__(self, problem: Problem, prior: ScaledPrior) -> None:
        self._range, self._priors = prior.spatial, prior.variances
        self._typical = dict(zip(("sigma2", "nugget"), typical_variances(problem)))
        for name, density in self._priors.items():
            self._typical[name] = max(self._typical[name], density.floor(len(problem.design.rows)))
        self._fixed_lambda = float(problem.options.intrinsic)
        self._first = int(self._range is not None)  # where the variances start
        self.names = (["lambda"] if self._first else []) + list(self._priors)
        limits = ([_LAMBDA] if self._first else []) + [_TOTAL, _SPLIT][: len(self._priors)]
        self.lower, self.start, self.upper = np.reshape(limits, (-1, 3)).T

    def inside(self, points: Array) -> Array:
        return np.asarray(((points >= self.lower) & (points <= self.upper)).all(axis=-1))

    def values(self, points: Array) -> Values:
        zero = np.zeros(points.shape[:-1])
        lam = zero + self._fixed_lambda
        if self._range is not None:
            lam = self._range[0] + (self._range[1] - self._range[0]) * scipy.special.expit(points[..., 0])
        variances = self._variances(points)
        return Values(lam, variances.get("sigma2", zero), variances.get("nugget", zero))

    def table(self, values: Values) -> Array:
        """The values that the model has, with a column for each of `names`."""
        return np.stack(values, axis=-1)[..., [("lambda", "sigma2", "nugget").index(name) for name in self.names]]

    def log_prior(self, points: Array) -> Array:
        """The density of the point itself, up to a constant."""
        total = _log_logistic(points[..., 0]) if self._first else np.zeros(points.shape[:-1])
        variances = self._variances(points)
        for name, variance in variances.items():
            total = total + self._priors[name].log_density(variance)
        if variances:
            total = total + 3 * np.log(points[..., self._first])
        if len(variances) == 2:
            total = total + np.log(variances["sigma2"] * variances["nugget"]) / 2 + _log_logistic(points[..., -1])
        return total

    def _variances(self, points: Array) -> dict[str, Array]:
        shares = [1.0]
        if len(self._priors) == 2:
            angle = np.pi / 2 * scipy.special.expit(points[..., -1])
            shares = [np.cos(angle) ** 2, np.sin(angle) ** 2]
        return {
            name: self._typical[name] * share * points[..., self._first] ** 4
            for name, share in zip(self._priors, shares)
        }


def _log_logistic(x: Array) -> Array:
    """The log of the slope of expit."""
    return x - 2 * np.logaddexp(0, x)
