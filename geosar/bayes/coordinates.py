"""The coordinates θ in which the hyperparameters are sampled, chosen to make their posterior nearly normal.

λ is a logit over its prior range. The total variance is a fourth root: on a log scale, one that may well be zero
has a long tail. The data often fix that total and not its parts, so a third coordinate, the logit of an angle,
splits it between σ² and the nugget, or the dispersion. The weights' range is a logit over its prior, in logs.

With several λ's, the first is a logit over the range that the others leave it. The posterior often lies along the edge
where they sum to one, and this straightens it.
"""

from __future__ import annotations

import numpy as np
import scipy

from ..arrays import Array
from ..linalg.logdet import MARGIN
from .problem import Problem
from .scaling import ScaledPrior, typical_variances
from .values import Values

# The least value, the start and the greatest. A variance below 1e-10 of the typical one would be lost in rounding.
_LAMBDA = (np.log(MARGIN), 1.0, -np.log(MARGIN))
_TOTAL = (3e-3, 0.8, 1e5)
_SPLIT = _RANGE = (-12.0, 0.0, 12.0)


class Coordinates:
    """A point is a last axis, with as many entries as there are `names` of parameters."""

    def __init__(self, problem: Problem, prior: ScaledPrior) -> None:
        self.names = prior.names(problem)
        self._priors, self._range_limits = prior.variances, problem.range_limits
        self._typical = typical_variances(problem)
        for name, density in self._priors.items():
            self._typical[name] = max(self._typical[name], density.floor(len(problem.design.rows)))
        self._fixed_lambda = float(problem.options.intrinsic)
        self._low, self._high = prior.spatial or (0.0, 0.0)
        self._orders = len(problem.lambda_names)
        self._first = self._orders + (self._range_limits is not None)  # where the variances start
        limits = [_LAMBDA for _ in range(self._orders)] + ([_RANGE] if self._range_limits else [])
        self.lower, self.start, self.upper = np.reshape(limits + [_TOTAL, _SPLIT][: len(self._priors)], (-1, 3)).T
        if self._orders > 1:
            self._radii = problem.radii
            at_zero = np.clip(-self._low / (self._high - self._low), 0.01, 0.99)
            self.start[1 : self._orders] = scipy.special.logit(at_zero)

    def inside(self, points: Array) -> Array:
        inside = ((points >= self.lower) & (points <= self.upper)).all(axis=-1)
        return np.asarray(inside & (self._lambdas(points)[1] > 0) if self._orders > 1 else inside)

    def values(self, points: Array) -> Values:
        lam = self._lambdas(points)[0] if self._orders else np.full((*points.shape[:-1], 1), self._fixed_lambda)
        others = self._variances(points)
        if self._range_limits is not None:
            low, high = self._range_limits
            others["range"] = low * (high / low) ** scipy.special.expit(points[..., self._orders])
        return Values.of(lam, others)

    def log_prior(self, points: Array) -> Array:
        """The density of the point itself, up to a constant."""
        total = _log_logistic(points[..., : self._first]).sum(axis=-1)
        if self._orders > 1:
            total = total + np.log(self._lambdas(points)[1])
        variances = self._variances(points)
        for name, variance in variances.items():
            total = total + self._priors[name].log_density(variance)
        if variances:
            total = total + 3 * np.log(points[..., self._first])
        if len(variances) == 2:
            total = total + np.log(np.multiply(*variances.values())) / 2 + _log_logistic(points[..., -1])
        return total

    def _lambdas(self, points: Array) -> tuple[Array, Array | float]:
        """The λ's, and the width of the first one's range."""
        shares = scipy.special.expit(points[..., : self._orders])
        lam = self._low + (self._high - self._low) * shares
        if self._orders == 1:
            return lam, self._high - self._low
        rest = lam[..., 1:] @ self._radii[1:]
        low, high = (np.clip((end - rest) / self._radii[0], self._low, self._high) for end in (-1, 1))
        lam[..., 0] = low + (high - low) * shares[..., 0]
        return lam, high - low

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
