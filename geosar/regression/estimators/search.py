"""Maximising the likelihood: a scan for starting points, then Newton's method until the determinant is exact."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import replace
from functools import partial

import numpy as np

from ...arrays import Array
from ...linalg.newton import Derivatives, Maximum
from ...running.progress import advance
from ..problem import Problem
from .jacobian import Jacobian, Joint, Separable
from .likelihood import Likelihood
from .protocol import Estimate, near_bounds, spatial_names

_GRID = (1 - np.cos(np.pi * (np.arange(48) + 0.5) / 48)) / 2
_MOST_ROUNDS = 25
_MOST_STARTS = 4


class ProfileSearch(ABC):
    """An estimator that climbs the likelihood of `likelihood.py`, with a determinant that it makes exact on the way."""

    title = "maximum likelihood"

    def estimate(self, problem: Problem, *, shared: bool = False) -> Estimate:
        likelihood = Likelihood(problem)
        if likelihood.orders > 1:
            tops = [self._until_exact(likelihood, Joint(problem), np.zeros(likelihood.orders), wide=True)]
        else:
            # The least eigenvalue is costly, and is found only for an estimate that heads for its bound.
            for wide in (False, True):
                jacobian = partial(Separable, problem, wide=wide, shared=shared)
                tops = [self._until_exact(likelihood, jacobian(), x, wide) for x in _starts(likelihood, jacobian())]
                if None not in tops:
                    break
        return max((top for top in tops if top is not None), key=lambda top: top.loglik)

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

    def _until_exact(self, likelihood: Likelihood, jacobian: Jacobian, start: Array, wide: bool) -> Estimate | None:
        """None if the estimate nears the lower end of a range that is not yet `wide`."""
        theta, searched = self.start(likelihood, jacobian, start), self.searched(likelihood)
        is_spatial = (searched >= likelihood.p) & (searched < likelihood.scale)
        for attempt in range(_MOST_ROUNDS):
            theta, top = self.climb(likelihood, jacobian, theta)
            spatial = theta[likelihood.spatial]
            if not wide and (spatial < 0.9 * jacobian.lower).any():
                return None
            # Where the curvature is unknown, one unit of information makes the determinant most careful.
            if jacobian.refine(spatial, np.nan_to_num(1 / np.diagonal(top.covariance())[is_spatial], nan=1.0)):
                break
            advance(1 - 0.7 ** (attempt + 1))
        else:
            top = replace(top, converged=False)
        covariance = self.covariance(likelihood, jacobian, theta, top)
        return _estimate(likelihood, jacobian, theta, top, covariance, self.held(likelihood, top))


def loglik_bound(problem: Problem) -> float:
    """What the log-likelihood cannot pass, from the scan alone; infinite where the scan cannot tell.

    The short series overstates the determinant near the upper end of the range, which is the safe side.
    """
    options = problem.options
    plain = options.errors == "normal" and not (options.nugget or options.estimate_range)
    if not plain or options.has_lag == options.has_error or len(problem.weights) > 1:
        return np.inf
    likelihood = Likelihood(problem)
    grid, surface = _scan(likelihood, Separable(problem, wide=False, shared=True))
    top = surface.max() + likelihood.constant + problem.n / 2 * np.log(problem.n / (2 * np.pi * math.e))
    return np.inf if grid[surface.argmax()] < 0.8 * grid[0] else top + _slack(problem.n)


def _slack(n: int) -> float:
    """Several times what the grid's spacing and the series' noise can do to a log-likelihood."""
    return 10 + 0.5 * n**0.5 + 0.005 * n


def _scan(likelihood: Likelihood, jacobian: Separable) -> tuple[Array, Array]:
    """A grid, and the normal profile on it: a row for each ρ and a column for each λ."""
    grid = jacobian.lower[0] + (jacobian.upper[0] - jacobian.lower[0]) * _GRID
    logdets = jacobian.share * jacobian.curves[0].values(grid)
    options, absent = likelihood.problem.options, np.zeros(1)
    used = [options.has_lag, options.has_error]
    (rhos, down), (lambdas, across) = ((grid, logdets) if present else (absent, absent) for present in used)
    return grid, likelihood.normal_scan(rhos, lambdas) + down[:, None] + across


def _starts(likelihood: Likelihood, jacobian: Separable) -> list[Array]:
    """The local maxima of the scan. The combined model can have several."""
    if not jacobian.curves:
        return [np.empty(0)]
    grid, surface = _scan(likelihood, jacobian)
    if len(jacobian.curves) == 1:
        return [grid[[surface.argmax()]]]
    around = np.lib.stride_tricks.sliding_window_view(np.pad(surface, 1, constant_values=-np.inf), (3, 3))
    peaks = np.argwhere((surface >= around.max(axis=(2, 3))) & (surface > surface.max() - 2 * _slack(likelihood.n)))
    return [grid[peak] for peak in sorted(peaks, key=lambda peak: -surface[tuple(peak)])[:_MOST_STARTS]]


def add_jacobian(own: Derivatives, jacobian: Derivatives, spatial: slice) -> Derivatives:
    value, gradient, hessian = own
    gradient[spatial] += jacobian[1]
    hessian[spatial, spatial] += jacobian[2]
    return value + jacobian[0], gradient, hessian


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
