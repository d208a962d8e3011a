"""The marginal likelihood of a SAR or CAR error with a nugget: the covariance is σ²(Q⁻¹ + κI), with κ = τ²/σ²."""

from __future__ import annotations

import itertools
from dataclasses import replace
from functools import partial

import numpy as np

from ...arrays import Array
from ...estimation.patch import RoughGraph, patch_rows, without_edges
from ...estimation.protocol import near_bounds
from ...estimation.search import slack
from ...linalg.corrected import Corrected, Function, maximise_corrected
from ...linalg.newton import Maximum, by_differences, maximise
from ..problem import Problem
from .ml import NormalLikelihood
from .nugget import Profile, RoughProfile
from .protocol import Estimate


class MarginalLikelihood:
    title = "maximum likelihood"

    def estimate(self, problem: Problem, *, shared: bool = False) -> Estimate:
        problem = problem.in_map_order()
        rows = patch_rows(problem.weights)
        return (None if rows is None else _guided(problem, rows)) or _exhaustive(problem)


def _exhaustive(problem: Problem) -> Estimate:
    profile = _profile(problem, wide=True)
    top = _climb(profile.loglik, profile, _without_nugget(problem)[0])
    differences = by_differences(profile.log_sigma2, profile.steps, profile.lower, profile.upper)
    return _estimate(problem, profile, top, differences(top.point)[1])


def _guided(problem: Problem, rows: Array) -> Estimate | None:
    """By a patch of the map. None where λ falls so low that its range needs the least eigenvalue."""
    start, plain = _without_nugget(problem.on((RoughGraph.of(problem.weights[0], rows),)))
    profile = _profile(problem, wide=False)
    if start[0] <= 0.9 * profile.lower[0]:
        return None
    rough = RoughProfile(profile, problem.y - problem.X @ plain.beta)
    stand_in, stretch = rough.on_patch(rows), _Stretch(profile)
    corrected = partial(Corrected, steps=lambda _: stretch.steps, box=(stretch.lower, stretch.upper), n=problem.n)
    guess, stand_in = stretch.to(_climb(stand_in, profile, start).point), stretch.of(stand_in)
    if (larger := patch_rows(problem.weights, larger=True)) is not None:
        edgeless = without_edges(stand_in, stretch.of(rough.on_patch(larger)), len(rows) / len(larger))
        stand_in = better = corrected(edgeless, stand_in)
        for take in (better.take_slopes, better.take_curvatures):
            take(guess)
            guess = _newton(better, stretch, guess).point
    function = corrected(stretch.of(profile.loglik), stand_in)
    if function.exact(guess) < profile.loglik(start) + slack(problem.n) / 10:  # no nugget may be better still
        guess = max(stretch.to(_without_nugget(problem)[0]), guess, key=function.exact)
    top = maximise_corrected(function, guess)
    point, rates = stretch.back(top.point), stretch.rates(top.point)
    if function.curved_at is None or point[0] <= 0.9 * profile.lower[0]:
        return None
    of_sigma2 = function.slopes(stretch.of(profile.log_sigma2), top.point) * rates
    return _estimate(
        problem, profile, replace(top, point=point, hessian=top.hessian * np.outer(rates, rates)), of_sigma2
    )


class _Stretch:
    """Points with −log(1 − λ/λₘₐₓ) in place of λ. A patch's error is smooth in that, up to the end of the range."""

    def __init__(self, profile: Profile) -> None:
        self._end = profile.field.graph.logdet.bounds(wide=False)[1]
        self.lower, self.upper, self.steps = self.to(profile.lower), self.to(profile.upper), np.full(2, 1e-3)

    def to(self, point: Array) -> Array:
        return np.array([-np.log1p(-point[0] / self._end), point[1]])

    def back(self, stretched: Array) -> Array:
        return np.array([-self._end * np.expm1(-stretched[0]), stretched[1]])

    def rates(self, stretched: Array) -> Array:
        """The derivatives of `to`."""
        return np.array([np.exp(stretched[0]) / self._end, 1.0])

    def of(self, function: Function) -> Function:
        return lambda stretched: function(self.back(stretched))


def _profile(problem: Problem, *, wide: bool) -> Profile:
    return Profile(problem.field, np.column_stack([problem.basis.matrix, problem.least_squares[1]]), wide=wide)


def _without_nugget(problem: Problem) -> tuple[Array, Estimate]:
    """That fit, and its point. Starting no lower than it, a search cannot end on a lesser summit."""
    plain = NormalLikelihood().estimate(replace(problem, options=replace(problem.options, nugget=False)))
    return np.array([plain.spatial[0], 0.0]), plain


def _climb(loglik: Function, profile: Profile, plain: Array) -> Maximum:
    """From the best of a grid and the `plain` fit."""
    lams = [0.5 * profile.lower[0], *(share * profile.upper[0] for share in (0.3, 0.7, 0.9, 0.98))]
    grid = map(np.array, itertools.product(lams, [0.05, 0.7, 2.0, 4.0]))
    return _newton(loglik, profile, max([*grid, plain], key=loglik))


def _newton(loglik: Function, box: Profile | _Stretch, start: Array) -> Maximum:
    differences = by_differences(loglik, box.steps, box.lower, box.upper)
    return maximise(loglik, differences, start, box.lower, box.upper, tolerance=1e-9)


def _estimate(problem: Problem, profile: Profile, top: Maximum, of_sigma2: Array) -> Estimate:
    """`of_sigma2` is the gradient of log σ² at the top."""
    _, gamma, sigma2, gram = profile(top.point)
    outer, free = top.covariance(), np.flatnonzero(~top.at_bound)

    # σ² and τ² move with the searched parameters, and have a variance of 2/n in the log on top of that.
    of_ratio = np.array([0, -1 / np.expm1(-max(top.point[1], 1e-300))])
    slopes = np.column_stack([of_sigma2, of_sigma2 + of_ratio])[free]
    variances = sigma2 * np.array([1, profile.ratio(top.point)])
    back, p = problem.basis.back, len(gamma)
    covariance = np.zeros((p + 3, p + 3))
    covariance[:p, :p], covariance[p, p] = sigma2 * back @ np.linalg.inv(gram) @ back.T, outer[0, 0]
    covariance[p, -2:] = covariance[-2:, p] = outer[0, free] @ slopes * variances
    covariance[-2:, -2:] = (2 / problem.n + slopes.T @ outer[np.ix_(free, free)] @ slopes) * np.outer(
        variances, variances
    )
    bounded = near_bounds(["lambda"], top.point, profile.lower, profile.upper)
    if top.at_bound[1]:
        covariance[-1, :] = covariance[:, -1] = np.nan
        bounded.append("nugget")
    beta, others = back @ (problem.least_squares[0] + gamma), dict(zip(("sigma2", "nugget"), variances.tolist()))
    loglik = top.value + problem.transform.log_jacobian(problem.design.y)
    return Estimate(beta, top.point[:1], others, covariance, loglik, top.converged, tuple(bounded))
