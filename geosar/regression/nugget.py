"""SAR and CAR errors with independent noise on top: the covariance is σ²(Q⁻¹ + κI), with κ = τ²/σ².

Its inverse is Q(I + κQ)⁻¹/σ², and its determinant σ²ⁿ|I + κQ|/|Q|, so that all stays sparse.
"""

from __future__ import annotations

import itertools
import math
from dataclasses import replace

import numpy as np

from ..arrays import Array, csr, identity
from ..linalg.factor import Factoriser, log_determinant
from ..linalg.logdet import MARGIN
from ..linalg.newton import by_differences, maximise
from ..linalg.ordering import dissect
from ..running.progress import advance
from .estimate import Estimate, near_bounds
from .forms import autoregression
from .problem import Problem
from .search import search

_MOST_NOISE = 14.0


class _Profile:
    """A function of λ and log(1 + κq), where q is the typical diagonal of Q at λ = 0."""

    def __init__(self, problem: Problem) -> None:
        self.problem, weights = problem, problem.weights[0]
        self.origin, residuals = problem.least_squares
        self.columns = np.column_stack([problem.basis.matrix, residuals])
        self.logdet = weights.logdet
        pattern = self.precision(0.5 * self.logdet.bounds()[1])
        self.factoriser = Factoriser(pattern, dissect(pattern, weights.places.box_centres), symmetric=True)
        self.independent = np.log(self.precision(0.0).diagonal())

    def precision(self, lam: float) -> Array:
        problem = self.problem
        return autoregression(problem.options, problem.weights, np.array([lam]), problem.variances).precision()

    def ratio(self, point: Array) -> float:
        return float(np.expm1(point[1]) / np.exp(self.independent.mean()))

    def __call__(self, point: Array) -> tuple[float, Array, float, Array]:
        """The log-likelihood, γ, σ² and XᵀΣ⁻¹X·σ²."""
        advance()
        n, precision = self.problem.n, self.precision(point[0])
        factor = self.factoriser(csr(identity(n) + self.ratio(point) * precision))
        gram = (precision @ self.columns).T @ factor.solve(self.columns)
        gamma = np.linalg.solve(gram[:-1, :-1], gram[:-1, -1])
        sigma2 = (gram[-1, -1] - gram[-1, :-1] @ gamma) / n
        own = self.logdet.exact(point[:1])[0] * (1 if self.problem.options.model == "car" else 2)
        loglik = 0.5 * (
            own + self.independent.sum() - log_determinant(factor) - n * np.log(2 * np.pi * math.e * sigma2)
        )
        return loglik, gamma, sigma2, gram[:-1, :-1]


def search_with_nugget(problem: Problem) -> Estimate:
    profile = _Profile(problem)
    low, high = (1 - MARGIN) * np.array(profile.logdet.bounds())
    lower, upper, steps = np.array([low, 0.0]), np.array([high, _MOST_NOISE]), np.array([1e-4 * high, 1e-3])

    def value(point: Array) -> float:
        return profile(point)[0]

    grid = itertools.product([0.5 * low, 0.3 * high, 0.7 * high, 0.9 * high, 0.98 * high], [0.05, 0.7, 2.0, 4.0])
    # Starting no lower than the fit with no nugget, the search cannot end on a lesser summit than that.
    plain = search(problem.varied(options=replace(problem.options, nugget=False))).spatial[0]
    start = max(map(np.array, [*grid, (plain, 0.0)]), key=value)
    top = maximise(value, by_differences(value, steps, lower, upper), start, lower, upper, tolerance=1e-9)
    _, gamma, sigma2, gram = profile(top.point)
    outer, free = top.covariance(), np.flatnonzero(~top.at_bound)

    # σ² and τ² move with the searched parameters, and have a variance of 2/n in the log on top of that.
    def logs(point: Array) -> Array:
        return np.log(profile(point)[2]) + np.log([1, max(profile.ratio(point), 1e-300)])

    moves = np.diag(np.minimum(steps, np.minimum(top.point - lower, upper - top.point) / 2))[free]
    slopes = np.array([(logs(top.point + h) - logs(top.point - h)) / (2 * h.sum()) for h in moves]).reshape(-1, 2)
    relative = np.sqrt(2 / problem.n + np.einsum("ik,ij,jk->k", slopes, outer[np.ix_(free, free)], slopes))
    nugget = sigma2 * profile.ratio(top.point)
    others = {
        "sigma2": (sigma2, sigma2 * relative[0]),
        "nugget": (nugget, np.nan if top.at_bound[1] else nugget * relative[1]),
    }

    back = problem.basis.back
    covariance = np.zeros((len(gamma) + 1, len(gamma) + 1))
    covariance[:-1, :-1], covariance[-1, -1] = sigma2 * back @ np.linalg.inv(gram) @ back.T, outer[0, 0]
    bounded = near_bounds(["lambda"], top.point, lower, upper) + ["nugget"] * bool(top.at_bound[1])
    loglik = top.value + problem.transform.log_jacobian(problem.design.y)
    return Estimate(
        back @ (profile.origin + gamma), top.point[:1], covariance, others, loglik, top.converged, tuple(bounded)
    )
