"""The estimator of Kreuzer and others (2017): β by GLS and σ from the variance; λ and the shape from the profile."""

from __future__ import annotations

import numpy as np

from ...arrays import Array
from ...estimation.jacobian import Jacobian, add_jacobian
from ...linalg.newton import Maximum, by_differences, maximise
from ..problem import Problem
from .likelihood import Likelihood
from .ml import NormalLikelihood, normal_start, with_gls_block
from .protocol import Estimate
from .search import ProfileSearch


class GeneralisedLeastSquares(ProfileSearch):
    title = "GLS and the profile likelihood"

    def estimate(self, problem: Problem, *, shared: bool = False) -> Estimate:
        if problem.options.errors == "normal":  # it is then maximum likelihood
            return NormalLikelihood().estimate(problem, shared=shared)
        return super().estimate(problem, shared=shared)

    def start(self, likelihood: Likelihood, jacobian: Jacobian, spatial: Array) -> Array:
        return normal_start(likelihood, jacobian, spatial)

    def searched(self, likelihood: Likelihood) -> Array:
        return np.r_[likelihood.spatial, likelihood.scale + 1 : likelihood.size]

    def climb(self, likelihood: Likelihood, jacobian: Jacobian, theta: Array) -> tuple[Array, Maximum]:
        shape, size = likelihood.shape, len(jacobian.lower)

        def complete(point: Array) -> Array:
            theta = likelihood.generalised_least_squares(point[:size])
            theta[-1] -= 0.5 * np.log(shape.distribution(point[size:]).variance)
            return np.append(theta, point[size:])

        def own(point: Array) -> float:
            return likelihood.value(complete(point))

        lower, upper = np.append(jacobian.lower, shape.lower), np.append(jacobian.upper, shape.upper)
        differences = by_differences(own, 1e-4 * np.minimum(upper - lower, 2), lower, upper)
        top = maximise(
            lambda point: own(point) + jacobian.value(point[:size]),
            lambda point: add_jacobian(differences(point), jacobian.derivatives(point[:size]), slice(size)),
            np.append(theta[likelihood.spatial], theta[likelihood.scale + 1 :]),
            lower,
            upper,
            tolerance=1e-10,
        )
        return complete(top.point), top

    def covariance(self, likelihood: Likelihood, jacobian: Jacobian, theta: Array, top: Maximum) -> Array:
        searched, covariance = self.searched(likelihood), np.full((len(theta), len(theta)), np.nan)
        covariance[np.ix_(searched, searched)] = top.covariance()
        return with_gls_block(covariance, likelihood, theta)
