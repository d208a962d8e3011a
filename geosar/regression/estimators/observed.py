"""The likelihood of the responses that were measured, and its restricted form (REML).

With m readings of covariance σ²Σ and the residuals r of generalised least squares,

    ML:    −2 log L = m·log 2πσ² + log|Σ| + rᵀΣ⁻¹r/σ²
    REML:  −2 log L = (m − p)·log 2πσ² + log|Σ| + log|XᵀΣ⁻¹X| + rᵀΣ⁻¹r/σ²

β and σ² are profiled out. The search is over a point (ρ, λ…, log(1 + κq)), less what the model lacks, where κ is the
nugget over σ², and q is the typical diagonal of Q(0). `gmrf.partial` keeps Σ sparse in the face of gaps and noise.
"""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass
from functools import partial
from typing import cast

import numpy as np

from ...arrays import Array
from ...estimation.jacobian import Jacobian, Separable
from ...estimation.protocol import near_bounds, spatial_names
from ...estimation.search import highest_summit, peaks, until_exact
from ...linalg.newton import Maximum, by_differences, maximise
from ...running.progress import advance
from ..gaps import gram_of, lag_filter, readings_of, whole_problem
from ..problem import Problem
from .jacobian import Joint, separable
from .protocol import Estimate

_SHARES = (-0.5, 0.3, 0.7, 0.9, 0.98)  # of the upper end of ρ or λ: where the scan looks
_NOISES = (0.0, 0.7, 2.0, 4.0)
_MOST_NOISE = 14.0
_SAR_MARGIN = 5e-4  # a SAR's information on the intercept is (1 − λ)², which rounding swamps nearer to the end


@dataclass(frozen=True, eq=False)
class _Profiled:
    """At one point. `height` is the log-likelihood less the determinants of the filters."""

    height: float
    beta: Array
    covariance: Array
    variances: dict[str, float]


class _Profile:
    def __init__(self, problem: Problem) -> None:
        self.problem, options = problem, problem.options
        self.restricted = options.estimator == "reml"
        self.spatial = slice(0, options.has_lag + options.has_error * len(problem.error_weights))
        self.size = self.spatial.stop + options.nugget
        measured = problem.design.y[problem.known]
        self.df = len(measured) - self.restricted * len(problem.names)
        self._readings, self._seen = readings_of(problem), dict[bytes, _Profiled]()
        own = np.log(problem.field.own_precision)
        self._typical = float(np.exp(own.mean()))
        # Each of the `df` contrasts has its share of the Jacobian, so that powers can be compared in any unit.
        self._constant = 0.5 * own.sum() + problem.transform.log_jacobian(measured) * self.df / len(measured)

    def __call__(self, point: Array) -> _Profiled:
        if point.tobytes() not in self._seen:
            advance()
            self._seen[point.tobytes()] = self._at(point)
        return self._seen[point.tobytes()]

    def loglik(self, jacobian: Jacobian, point: Array) -> float:
        determinants = jacobian.value(point[self.spatial])
        try:
            return determinants + self(point).height if np.isfinite(determinants) else -np.inf
        except np.linalg.LinAlgError:
            return -np.inf

    def _at(self, point: Array) -> _Profiled:
        problem, options, basis = self.problem, self.problem.options, self.problem.basis
        lag = lag_filter(problem, point[0] if options.has_lag else 0.0)
        precision = problem.field.precision(point[int(options.has_lag) : self.spatial.stop])
        ratio = float(np.expm1(point[-1])) / self._typical if options.nugget else 0.0
        origin, residuals = basis.project(problem.y if lag is None else lag @ problem.y)
        columns = np.column_stack([basis.matrix, residuals])
        smoothed = self._readings.smooth(precision, lag, ratio, columns)
        root = np.linalg.cholesky(gram_of(precision, columns, smoothed, columns.shape[1]))
        inverse, sigma2 = np.linalg.inv(root[:-1, :-1]), float(root[-1, -1] ** 2 / self.df)
        height = self._constant - 0.5 * (smoothed.log_determinant + self.df * np.log(2 * np.pi * math.e * sigma2))
        if self.restricted:
            height += np.linalg.slogdet(basis.back)[1] - np.log(np.diagonal(root)[:-1]).sum()
        spread = basis.back @ inverse.T
        variances = {"sigma2": sigma2, **({"nugget": sigma2 * ratio} if options.nugget else {})}
        beta = basis.back @ origin + spread @ root[-1, :-1]
        return _Profiled(float(height), beta, sigma2 * spread @ spread.T, variances)


@dataclass
class ObservedLikelihood:
    title: str

    def estimate(self, problem: Problem, *, shared: bool = False) -> Estimate:
        whole = whole_problem(problem)
        profile = _Profile(whole)
        if len(whole.error_weights) > 1 and whole.options.has_error:
            found = _summit(profile, Joint(whole), np.zeros(profile.size), wide=True)
            return cast(Estimate, found)  # only a narrow range gives none
        determinants = partial(separable, whole, shared=shared)
        return highest_summit(determinants, partial(_starts, profile), partial(_summit, profile))


def _starts(profile: _Profile, jacobian: Separable) -> list[Array]:
    axes = [np.multiply(_SHARES, high) for high in jacobian.upper]
    if not axes:
        return [np.empty(0)]
    axes += [np.array(_NOISES)] if profile.problem.options.nugget else []
    points = np.array(list(itertools.product(*axes))).reshape(*map(len, axes), -1)
    surface = np.apply_along_axis(partial(profile.loglik, jacobian), -1, points)
    return [points[tuple(peak)] for peak in peaks(surface, profile.problem.n)]


def _box(profile: _Profile, jacobian: Jacobian) -> tuple[Array, Array, Array]:
    """The lower and upper ends of the search, and the steps of its differences."""
    options = profile.problem.options
    lower, upper = jacobian.lower, jacobian.upper
    steps = (1e-4 if isinstance(jacobian, Separable) else 1e-5) * upper
    if profile.restricted and not options.kind.conditional:
        upper = (1 - _SAR_MARGIN) * upper
    if options.nugget:
        return np.append(lower, 0.0), np.append(upper, _MOST_NOISE), np.append(steps, 1e-3)
    return lower, upper, steps


def _summit(profile: _Profile, jacobian: Jacobian, start: Array, wide: bool) -> Estimate | None:
    lower, upper, steps = _box(profile, jacobian)
    value = partial(profile.loglik, jacobian)

    def climb(point: Array) -> tuple[Array, Maximum]:
        top = maximise(value, by_differences(value, steps, lower, upper), point, lower, upper, tolerance=1e-11)
        return top.point, top

    reached = until_exact(climb, jacobian, start, profile.spatial, np.arange(profile.size), wide)
    return None if reached is None else _estimate(profile, jacobian, reached[1])


def _estimate(profile: _Profile, jacobian: Jacobian, top: Maximum) -> Estimate:
    has_lag, spatial, found = profile.problem.options.has_lag, top.point[profile.spatial], profile(top.point)
    bounded = near_bounds(spatial_names(has_lag, len(spatial)), spatial, jacobian.lower, jacobian.upper)
    if top.at_bound[profile.spatial.stop :].any():
        bounded.append("nugget")
    _, slope, curvature = jacobian.derivatives(spatial) if has_lag else (0.0, np.zeros(1), np.zeros((1, 1)))
    return Estimate(
        found.beta,
        spatial,
        found.variances,
        _covariance(profile, top, *_box(profile, jacobian)),
        top.value,
        top.converged,
        tuple(bounded),
        np.array([slope[0], curvature[0, 0]]),
        float(profile.df) if profile.restricted else np.inf,
    )


def _covariance(profile: _Profile, top: Maximum, lower: Array, upper: Array, steps: Array) -> Array:
    """That at a known point, plus what each estimate owes to the point's own uncertainty."""

    def values(point: Array) -> Array:
        return np.concatenate([profile(point).beta, point[profile.spatial], list(profile(point).variances.values())])

    found, free = profile(top.point), np.flatnonzero(~top.at_bound)
    p, k, size = len(found.beta), len(found.variances), len(values(top.point))
    moves = np.diag(np.minimum(steps, np.minimum(top.point - lower, upper - top.point) / 2))[free]
    slopes = np.array([(values(top.point + h) - values(top.point - h)) / (2 * h.sum()) for h in moves])
    slopes = slopes.reshape(len(free), size)
    covariance = slopes.T @ top.covariance()[np.ix_(free, free)] @ slopes
    if not profile.problem.options.has_lag:  # a least-squares β is uncorrelated with the other estimates
        covariance[:p, :] = covariance[:, :p] = 0
    covariance[:p, :p] += found.covariance
    variances = values(top.point)[-k:]
    covariance[-k:, -k:] += 2 / profile.df * np.outer(variances, variances)
    held = np.append(np.arange(p, size - k), np.arange(size - k + 1, size))[top.at_bound]
    covariance[held, :] = covariance[:, held] = np.nan
    return covariance
