"""The marginal likelihood of a SAR or CAR error with a nugget: the covariance is σ²(Q⁻¹ + κI), with κ = τ²/σ²."""

from __future__ import annotations

import itertools
import math
from dataclasses import replace

import numpy as np

from ...arrays import Array
from ...estimation.protocol import near_bounds
from ...gmrf.observed import noisy_gram
from ...linalg.factor import Factoriser
from ...linalg.logdet import MARGIN
from ...linalg.newton import Maximum, by_differences, maximise
from ...linalg.ordering import dissect
from ...running.progress import advance
from ..problem import Problem
from .ml import NormalLikelihood
from .protocol import Estimate

_MOST_NOISE = 14.0


class _Profile:
    """A function of λ and log(1 + κq), where q is the typical diagonal of Q at λ = 0."""

    def __init__(self, problem: Problem) -> None:
        self.problem, weights = problem, problem.weights[0]
        self.origin, residuals = problem.least_squares
        self.columns = np.column_stack([problem.basis.matrix, residuals])
        self.logdet = weights.logdet
        pattern = problem.field.precision(np.array([0.5 * self.logdet.bounds()[1]]))
        self.factoriser = Factoriser(pattern, dissect(pattern, weights.places.box_centres), symmetric=True)
        self.independent = np.log(problem.field.own_precision)
        low, high = (1 - MARGIN) * np.array(self.logdet.bounds())
        self.lower, self.upper = np.array([low, 0.0]), np.array([high, _MOST_NOISE])
        self.steps = np.array([1e-4 * high, 1e-3])

    def ratio(self, point: Array) -> float:
        return float(np.expm1(point[1]) / np.exp(self.independent.mean()))

    def __call__(self, point: Array) -> tuple[float, Array, float, Array]:
        """The log-likelihood, γ, σ² and XᵀΣ⁻¹X·σ²."""
        advance()
        n, field = self.problem.n, self.problem.field
        gram, noisy = noisy_gram(field.precision(point[:1]), self.ratio(point), self.columns, self.factoriser)
        gamma = np.linalg.solve(gram[:-1, :-1], gram[:-1, -1])
        sigma2 = (gram[-1, -1] - gram[-1, :-1] @ gamma) / n
        own = field.kind.filters * self.logdet.exact(point[:1])[0] + self.independent.sum()
        loglik = 0.5 * (own - noisy - n * np.log(2 * np.pi * math.e * sigma2))
        return loglik, gamma, sigma2, gram[:-1, :-1]


class MarginalLikelihood:
    title = "maximum likelihood"

    def estimate(self, problem: Problem, *, shared: bool = False) -> Estimate:
        profile = _Profile(problem)
        return _estimate(profile, _climb(profile))


def _climb(profile: _Profile) -> Maximum:
    problem, lower, upper = profile.problem, profile.lower, profile.upper
    low, high = lower[0], upper[0]

    def value(point: Array) -> float:
        return profile(point)[0]

    grid = itertools.product([0.5 * low, 0.3 * high, 0.7 * high, 0.9 * high, 0.98 * high], [0.05, 0.7, 2.0, 4.0])
    # Starting no lower than the fit with no nugget, the search cannot end on a lesser summit than that.
    plain = NormalLikelihood().estimate(replace(problem, options=replace(problem.options, nugget=False))).spatial[0]
    start = max(map(np.array, [*grid, (plain, 0.0)]), key=value)
    return maximise(value, by_differences(value, profile.steps, lower, upper), start, lower, upper, tolerance=1e-9)


def _estimate(profile: _Profile, top: Maximum) -> Estimate:
    problem, lower, upper, steps = profile.problem, profile.lower, profile.upper, profile.steps
    _, gamma, sigma2, gram = profile(top.point)
    outer, free = top.covariance(), np.flatnonzero(~top.at_bound)

    # σ² and τ² move with the searched parameters, and have a variance of 2/n in the log on top of that.
    def logs(point: Array) -> Array:
        return np.log(profile(point)[2]) + np.log([1, max(profile.ratio(point), 1e-300)])

    moves = np.diag(np.minimum(steps, np.minimum(top.point - lower, upper - top.point) / 2))[free]
    slopes = np.array([(logs(top.point + h) - logs(top.point - h)) / (2 * h.sum()) for h in moves]).reshape(-1, 2)
    variances = sigma2 * np.array([1, profile.ratio(top.point)])
    back, p = problem.basis.back, len(gamma)
    covariance = np.zeros((p + 3, p + 3))
    covariance[:p, :p], covariance[p, p] = sigma2 * back @ np.linalg.inv(gram) @ back.T, outer[0, 0]
    covariance[p, -2:] = covariance[-2:, p] = outer[0, free] @ slopes * variances
    covariance[-2:, -2:] = (2 / problem.n + slopes.T @ outer[np.ix_(free, free)] @ slopes) * np.outer(
        variances, variances
    )
    bounded = near_bounds(["lambda"], top.point, lower, upper)
    if top.at_bound[1]:
        covariance[-1, :] = covariance[:, -1] = np.nan
        bounded.append("nugget")
    beta, others = back @ (profile.origin + gamma), dict(zip(("sigma2", "nugget"), variances.tolist()))
    loglik = top.value + problem.transform.log_jacobian(problem.design.y)
    return Estimate(beta, top.point[:1], others, covariance, loglik, top.converged, tuple(bounded))
