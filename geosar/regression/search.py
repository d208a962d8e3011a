"""Maximising the likelihood: a scan for starting points, then Newton's method until the determinant is exact."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..linalg.newton import Derivatives, Maximum, by_differences, maximise
from ..running.progress import advance
from .estimate import Estimate, near_bounds, spatial_names
from .jacobian import Jacobian, Joint, Separable
from .likelihood import Likelihood
from .problem import Problem

_GRID = (1 - np.cos(np.pi * (np.arange(48) + 0.5) / 48)) / 2
_MOST_ROUNDS = 25
_MOST_STARTS = 4

# Climbs from the θ given, and returns the θ at the top with the maximum over the parameters that it searched.
Climber = Callable[[Likelihood, Jacobian, Array], tuple[Array, Maximum]]


def search(problem: Problem, *, shared: bool = False) -> Estimate:
    """`shared` says that more fits on these weights will follow."""
    likelihood, options = Likelihood(problem), problem.options
    climb: Climber = _climb_normal if options.errors == "normal" else _climb_full
    climb = _climb_gls if options.errors != "normal" and options.estimator == "gls" else climb
    if likelihood.orders > 1:
        tops = [_climb_until_exact(likelihood, Joint(problem), np.zeros(likelihood.orders), climb, wide=True)]
    else:
        # The least eigenvalue is costly, and is found only for an estimate that heads for its bound.
        for wide in (False, True):
            starts = _starts(likelihood, Separable(problem, wide=wide, shared=shared))
            tops = [
                _climb_until_exact(likelihood, Separable(problem, wide=wide, shared=shared), x, climb, wide)
                for x in starts
            ]
            if None not in tops:
                break
    return max((top for top in tops if top is not None), key=lambda top: top.loglik)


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


def _climb_until_exact(
    likelihood: Likelihood, jacobian: Jacobian, start: Array, climb: Climber, wide: bool
) -> Estimate | None:
    """None if the estimate nears the lower end of a range that is not yet `wide`."""
    theta = likelihood.generalised_least_squares(start)
    if climb is not _climb_normal:
        theta = np.append(_climb_normal(likelihood, jacobian, theta)[0], likelihood.shape.start)
        theta = _reweighted(likelihood, theta) if climb is _climb_full else theta
    for attempt in range(_MOST_ROUNDS):
        theta, top = climb(likelihood, jacobian, theta)
        spatial, first = theta[likelihood.spatial], likelihood.p if climb is _climb_full else 0
        if not wide and (spatial < 0.9 * jacobian.lower).any():
            return None
        # Where the curvature is unknown, one unit of information makes the determinant most careful.
        information = np.nan_to_num(1 / np.diagonal(top.covariance())[first : first + len(spatial)], nan=1.0)
        if jacobian.refine(spatial, information):
            break
        advance(1 - 0.7 ** (attempt + 1))
    else:
        top = replace(top, converged=False)
    return _estimate(likelihood, jacobian, theta, top, climb)


def _add(own: Derivatives, jacobian: Derivatives, spatial: slice) -> Derivatives:
    value, gradient, hessian = own
    gradient[spatial] += jacobian[1]
    hessian[spatial, spatial] += jacobian[2]
    return value + jacobian[0], gradient, hessian


def _climb_normal(likelihood: Likelihood, jacobian: Jacobian, theta: Array) -> tuple[Array, Maximum]:
    """γ and σ are profiled out."""
    outer = likelihood.spatial
    inner = np.append(np.arange(likelihood.p), likelihood.scale)

    def value(spatial: Array) -> float:
        return likelihood.normal_profile(likelihood.generalised_least_squares(spatial)) + jacobian.value(spatial)

    def derivatives(spatial: Array) -> Derivatives:
        height, gradient, hessian = likelihood.normal_derivatives(likelihood.generalised_least_squares(spatial))
        rows = hessian[inner]
        profiled = hessian[outer, outer] - rows[:, outer].T @ np.linalg.solve(rows[:, inner], rows[:, outer])
        return _add((height, gradient[outer], profiled), jacobian.derivatives(spatial), slice(None))

    top = maximise(value, derivatives, theta[outer], jacobian.lower, jacobian.upper)
    return likelihood.generalised_least_squares(top.point), top


def _climb_full(likelihood: Likelihood, jacobian: Jacobian, theta: Array) -> tuple[Array, Maximum]:
    outer, shape, free = likelihood.spatial, likelihood.shape, np.full(likelihood.p, np.inf)
    top = maximise(
        lambda theta: likelihood.value(theta) + jacobian.value(theta[outer]),
        lambda theta: _add(likelihood.derivatives(theta), jacobian.derivatives(theta[outer]), outer),
        theta,
        np.concatenate([-free, jacobian.lower, [-30.0], shape.lower]),
        np.concatenate([free, jacobian.upper, [30.0], shape.upper]),
        tolerance=1e-11,
    )
    return top.point, top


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


def _climb_gls(likelihood: Likelihood, jacobian: Jacobian, theta: Array) -> tuple[Array, Maximum]:
    """The tSAR paper's estimator: β by GLS and σ from the variance; λ and the shape from the profile."""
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
        lambda point: _add(differences(point), jacobian.derivatives(point[:size]), slice(size)),
        np.append(theta[likelihood.spatial], theta[likelihood.scale + 1 :]),
        lower,
        upper,
        tolerance=1e-10,
    )
    return complete(top.point), top


def _estimate(likelihood: Likelihood, jacobian: Jacobian, theta: Array, top: Maximum, climb: Climber) -> Estimate:
    options, shape = likelihood.problem.options, likelihood.shape
    p, k, spatial = likelihood.p, likelihood.scale, theta[likelihood.spatial]
    held = np.zeros(len(theta), dtype=bool)
    searched = np.arange(len(theta)) if climb is _climb_full else np.r_[p:k, k + 1 : len(theta)]
    held[searched] = top.at_bound
    logdet = jacobian.derivatives(spatial)
    if climb is _climb_full:
        covariance = top.covariance()
    elif climb is _climb_normal:
        hessian = _add(likelihood.normal_derivatives(theta), logdet, likelihood.spatial)[2]
        covariance = replace(top, hessian=hessian, at_bound=held).covariance()
    else:
        covariance = np.full((len(theta), len(theta)), np.nan)
        covariance[np.ix_(searched, searched)] = top.covariance()
    if climb is not _climb_full and not options.has_lag:
        covariance[:p, :], covariance[:, :p] = 0, 0
        covariance[:p, :p] = _gls_covariance(likelihood, theta)

    beta, derivative = likelihood.coefficients(theta)
    known = ~held[:k]
    mapped = derivative[:, known] @ covariance[:k, :k][np.ix_(known, known)] @ derivative[:, known].T
    mapped[~known, :] = mapped[:, ~known] = np.nan
    if not options.has_lag:  # an unknown error of λ says nothing of β's
        mapped[:p, :p] = derivative[:p, :p] @ covariance[:p, :p] @ derivative[:p, :p].T

    errors = dict(zip(["sigma2", *shape.names], np.sqrt(np.diagonal(covariance)[k:])))
    (df, skew), sigma2 = shape.values(theta[k + 1 :]), likelihood.sigma2(theta)
    others = {"sigma2": (sigma2, 2 * sigma2 * errors["sigma2"])}
    others |= {} if df is None else {"df": (df, df * df * errors.get("df", np.nan))}
    others |= {} if skew is None else {"skew": (skew, errors["skew"])}
    bounded = near_bounds(spatial_names(options.has_lag, len(spatial)), spatial, jacobian.lower, jacobian.upper)
    bounded += [name for name, at_bound in zip(["sigma2", *shape.names], held[k:]) if at_bound]
    traces = np.array([logdet[1][0], logdet[2][0, 0]]) if options.has_lag else np.zeros(2)
    loglik = float(top.value + likelihood.constant)
    return Estimate(beta, spatial, mapped, others, loglik, top.converged, tuple(bounded), traces)


def _gls_covariance(likelihood: Likelihood, theta: Array) -> Array:
    """Var(ε)·(XᵀBᵀV⁻¹BX)⁻¹, or White's sandwich on the filtered data."""
    p, k = likelihood.p, likelihood.scale
    bread = np.linalg.inv(likelihood.gram(np.append(1.0, -theta[likelihood.linear : k]))[:p, :p])
    if likelihood.problem.options.robust:
        scores = likelihood.filtered(theta)[:, :p] * likelihood.errors(theta)[:, None]
        return bread @ (scores.T @ scores) @ bread
    return bread * np.exp(2 * theta[k]) * likelihood.shape.distribution(theta[k + 1 :]).variance
