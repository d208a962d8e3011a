"""Maximising the likelihood: a scan for starting points, then Newton's method until the determinant is exact."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from contextlib import suppress
from functools import partial
from typing import cast

import numpy as np

from ...arrays import Array
from ...estimation.jacobian import Jacobian, Separable
from ...estimation.patch import patch_rows
from ...estimation.protocol import near_bounds, spatial_names
from ...estimation.search import highest_summit, peaks, scan_axes, slack, until_exact
from ...linalg.newton import Maximum
from ..problem import Problem
from .jacobian import Joint, PatchedJoint, separable
from .likelihood import Likelihood
from .protocol import Estimate


class ProfileSearch(ABC):
    """An estimator that climbs the likelihood of `likelihood.py`, with a determinant that it makes exact on the way."""

    title = "maximum likelihood"

    def estimate(self, problem: Problem, *, shared: bool = False) -> Estimate:
        if problem.options.has_error and len(problem.error_weights) > 1:
            return self._of_higher_order(Likelihood(problem.in_map_order()))
        likelihood = Likelihood(problem)
        determinants = partial(separable, problem, shared=shared)
        return highest_summit(determinants, partial(_starts, likelihood), partial(self._summit, likelihood))

    @abstractmethod
    def start(self, likelihood: Likelihood, jacobian: Jacobian, spatial: Array) -> Array:
        """The θ to climb from, near these ρ and λ."""

    @abstractmethod
    def searched(self, likelihood: Likelihood) -> Array:
        """The places in θ of the parameters that `climb` searches. It profiles the others out."""

    @abstractmethod
    def climb(self, likelihood: Likelihood, jacobian: Jacobian, theta: Array) -> tuple[Array, Maximum]:
        """The θ at the top, and the maximum over the searched parameters."""

    @abstractmethod
    def covariance(self, likelihood: Likelihood, jacobian: Jacobian, theta: Array, top: Maximum) -> Array:
        """Of θ."""

    def held(self, likelihood: Likelihood, top: Maximum) -> Array:
        """Which parameters of θ are at a bound."""
        return np.isin(np.arange(likelihood.size), self.searched(likelihood)[top.at_bound])

    def _of_higher_order(self, likelihood: Likelihood) -> Estimate:
        """Where a patch misleads the search, every point is factorised after all."""
        graphs, start, found = likelihood.problem.weights, np.zeros(likelihood.orders), None
        if (rows := patch_rows(graphs)) is not None:
            with suppress(np.linalg.LinAlgError):
                found = self._summit(likelihood, PatchedJoint(graphs, rows), start, wide=True)
        if found is None or not found.converged:
            found = self._summit(likelihood, Joint(likelihood.problem), start, wide=True)
        return cast(Estimate, found)  # only a narrow range gives none

    def _summit(self, likelihood: Likelihood, jacobian: Jacobian, start: Array, wide: bool) -> Estimate | None:
        """None if the estimate nears the lower end of a range that is not yet `wide`."""
        theta, climb = self.start(likelihood, jacobian, start), partial(self.climb, likelihood, jacobian)
        reached = until_exact(climb, jacobian, theta, likelihood.spatial, self.searched(likelihood), wide)
        if reached is None:
            return None
        theta, top = reached
        covariance = self.covariance(likelihood, jacobian, theta, top)
        return _estimate(likelihood, jacobian, theta, top, covariance, self.held(likelihood, top))


def loglik_bound(problem: Problem) -> float:
    """What the log-likelihood cannot pass, from the scan alone; infinite where the scan cannot tell.

    The short series overstates the determinant near the upper end of the range, which is the safe side.
    """
    options = problem.options
    plain = options.errors == "normal" and not (options.nugget or options.estimate_range)
    plain = plain and options.estimator != "reml" and not options.models_gaps
    if not plain or options.has_lag == options.has_error or len(problem.weights) > 1:
        return np.inf
    likelihood = Likelihood(problem)
    rhos, lambdas, surface = _scan(likelihood, separable(problem, wide=False, shared=True))
    grid = rhos if options.has_lag else lambdas
    top = surface.max() + likelihood.constant + problem.n / 2 * np.log(problem.n / (2 * np.pi * math.e))
    return np.inf if grid[surface.argmax()] < 0.8 * grid[0] else top + slack(problem.n)


def _scan(likelihood: Likelihood, jacobian: Separable) -> tuple[Array, Array, Array]:
    """Grids of ρ and of λ, and the normal profile on them: a row for each ρ and a column for each λ."""
    options = likelihood.problem.options
    (rhos, down), (lambdas, across) = scan_axes(jacobian, options.has_lag, options.has_error)
    return rhos, lambdas, likelihood.normal_scan(rhos, lambdas) + down[:, None] + across


def _starts(likelihood: Likelihood, jacobian: Separable) -> list[Array]:
    """The local maxima of the scan. The combined model can have several."""
    if not jacobian.curves:
        return [np.empty(0)]
    rhos, lambdas, surface = _scan(likelihood, jacobian)
    if len(jacobian.curves) == 1:
        return [max(rhos, lambdas, key=len)[[surface.argmax()]]]
    return [np.array([rhos[i], lambdas[j]]) for i, j in peaks(surface, likelihood.n)]


def _estimate(
    likelihood: Likelihood, jacobian: Jacobian, theta: Array, top: Maximum, covariance: Array, held: Array
) -> Estimate:
    """From θ and its covariance to the model's own parameters."""
    options, shape = likelihood.problem.options, likelihood.shape
    p, k, spatial = likelihood.p, likelihood.scale, theta[likelihood.spatial]
    (df, skew), sigma2 = shape.values(theta[k + 1 :]), likelihood.sigma2(theta)
    others = {name: value for name, value in (("sigma2", sigma2), ("df", df), ("skew", skew)) if value is not None}

    beta, derivative = likelihood.coefficients(theta)
    slopes = {"sigma2": 2 * sigma2, "df": -((df or 0) ** 2), "skew": 1.0}  # against log σ, 1/ν and the skew
    free, known = ["sigma2", *shape.names], np.flatnonzero(~held[:k])
    rest, stretch = k + np.array([list(others).index(name) for name in free]), np.array([slopes[name] for name in free])
    mapped = np.full((k + len(others), k + len(others)), np.nan)
    mapped[:k, :k] = derivative[:, known] @ covariance[np.ix_(known, known)] @ derivative[:, known].T
    mapped[:k, rest] = derivative[:, known] @ covariance[known, k:] * stretch
    mapped[rest, :k] = mapped[:k, rest].T
    mapped[np.ix_(rest, rest)] = covariance[k:, k:] * np.outer(stretch, stretch)
    mapped[np.flatnonzero(held[:k]), :] = mapped[:, np.flatnonzero(held[:k])] = np.nan
    if not options.has_lag:  # an unknown error of λ says nothing of β's
        mapped[:p, :p] = derivative[:p, :p] @ covariance[:p, :p] @ derivative[:p, :p].T

    bounded = near_bounds(spatial_names(options.has_lag, len(spatial)), spatial, jacobian.lower, jacobian.upper)
    bounded += [name for name, at_bound in zip(free, held[k:]) if at_bound]
    logdet = jacobian.derivatives(spatial)
    traces = np.array([logdet[1][0], logdet[2][0, 0]]) if options.has_lag else np.zeros(2)
    loglik = float(top.value + likelihood.constant)
    return Estimate(beta, spatial, others, mapped, loglik, top.converged, tuple(bounded), traces)
