"""Maximum likelihood, with normal or with heavy-tailed errors."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...arrays import Array
from ...estimation.jacobian import Jacobian, add_jacobian
from ...linalg.newton import Derivatives, Maximum, maximise
from .likelihood import Likelihood
from .search import ProfileSearch


class NormalLikelihood(ProfileSearch):
    def start(self, likelihood: Likelihood, jacobian: Jacobian, spatial: Array) -> Array:
        return likelihood.generalised_least_squares(spatial)

    def searched(self, likelihood: Likelihood) -> Array:
        return np.arange(likelihood.p, likelihood.scale)

    def climb(self, likelihood: Likelihood, jacobian: Jacobian, theta: Array) -> tuple[Array, Maximum]:
        """γ and σ are profiled out."""
        outer = likelihood.spatial
        inner = np.append(np.arange(likelihood.p), likelihood.scale)

        def value(spatial: Array) -> float:
            return likelihood.normal_profile(likelihood.generalised_least_squares(spatial)) + jacobian.value(spatial)

        def derivatives(spatial: Array) -> Derivatives:
            height, gradient, hessian = likelihood.normal_derivatives(likelihood.generalised_least_squares(spatial))
            rows = hessian[inner]
            profiled = hessian[outer, outer] - rows[:, outer].T @ np.linalg.solve(rows[:, inner], rows[:, outer])
            return add_jacobian((height, gradient[outer], profiled), jacobian.derivatives(spatial), slice(None))

        top = maximise(value, derivatives, theta[outer], jacobian.lower, jacobian.upper)
        return likelihood.generalised_least_squares(top.point), top

    def covariance(self, likelihood: Likelihood, jacobian: Jacobian, theta: Array, top: Maximum) -> Array:
        own, logdet = likelihood.normal_derivatives(theta), jacobian.derivatives(theta[likelihood.spatial])
        hessian = add_jacobian(own, logdet, likelihood.spatial)[2]
        covariance = replace(top, hessian=hessian, at_bound=self.held(likelihood, top)).covariance()
        return covariance if likelihood.problem.options.has_lag else with_gls_block(covariance, likelihood, theta)


class HeavyTailedLikelihood(ProfileSearch):
    """Every parameter is searched, so that outliers lose their pull on β."""

    def start(self, likelihood: Likelihood, jacobian: Jacobian, spatial: Array) -> Array:
        return _reweighted(likelihood, normal_start(likelihood, jacobian, spatial))

    def searched(self, likelihood: Likelihood) -> Array:
        return np.arange(likelihood.size)

    def climb(self, likelihood: Likelihood, jacobian: Jacobian, theta: Array) -> tuple[Array, Maximum]:
        outer, shape, free = likelihood.spatial, likelihood.shape, np.full(likelihood.p, np.inf)
        top = maximise(
            lambda theta: likelihood.value(theta) + jacobian.value(theta[outer]),
            lambda theta: add_jacobian(likelihood.derivatives(theta), jacobian.derivatives(theta[outer]), outer),
            theta,
            np.concatenate([-free, jacobian.lower, [-30.0], shape.lower]),
            np.concatenate([free, jacobian.upper, [30.0], shape.upper]),
            tolerance=1e-11,
        )
        return top.point, top

    def covariance(self, likelihood: Likelihood, jacobian: Jacobian, theta: Array, top: Maximum) -> Array:
        return top.covariance()


def normal_start(likelihood: Likelihood, jacobian: Jacobian, spatial: Array) -> Array:
    """The θ of the fit with normal errors, with a first guess at the shape."""
    theta = NormalLikelihood().climb(likelihood, jacobian, likelihood.generalised_least_squares(spatial))[0]
    return np.append(theta, likelihood.shape.start)


def with_gls_block(covariance: Array, likelihood: Likelihood, theta: Array) -> Array:
    """In an error model, a least-squares γ is uncorrelated with the other estimates."""
    p = likelihood.p
    covariance[:p, :], covariance[:, :p] = 0, 0
    covariance[:p, :p] = _gls_covariance(likelihood, theta)
    return covariance


def _gls_covariance(likelihood: Likelihood, theta: Array) -> Array:
    """Var(ε)·(XᵀBᵀV⁻¹BX)⁻¹, or White's sandwich on the filtered data."""
    p, k = likelihood.p, likelihood.scale
    bread = np.linalg.inv(likelihood.gram(np.append(1.0, -theta[likelihood.linear : k]))[:p, :p])
    if likelihood.problem.options.robust:
        scores = likelihood.filtered(theta)[:, :p] * likelihood.errors(theta)[:, None]
        return bread @ (scores.T @ scores) @ bread
    return bread * np.exp(2 * theta[k]) * likelihood.shape.distribution(theta[k + 1 :]).variance


def _reweighted(likelihood: Likelihood, theta: Array) -> Array:
    """Reweighted least squares, until outliers have let go of γ and σ and Newton's method is safe."""
    theta, p, k = theta.copy(), likelihood.p, likelihood.scale
    X, df = likelihood.filtered(theta)[:, :p], likelihood.shape.values(theta[k + 1 :])[0] or np.inf
    errors = likelihood.errors(theta)
    for _ in range(100):
        weights = 1 / (1 + np.square(errors * np.exp(-theta[k])) / df)
        weighted = X.T * weights
        step = np.linalg.solve(weighted @ X, weighted @ errors)
        theta[:p] += step
        errors = errors - X @ step
        before, theta[k] = theta[k], max(0.5 * np.log(weights @ np.square(errors) / weights.sum()), -30)
        if abs(theta[k] - before) < 0.03:
            break
    return theta
