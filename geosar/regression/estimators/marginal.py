"""The marginal likelihood of a SAR or CAR error with a nugget: the covariance is σ²(Q⁻¹ + κI), with κ = τ²/σ²."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...arrays import Array
from ...estimation.patch import patch_rows
from ...estimation.protocol import near_bounds
from ...linalg.corrected import Corrected, maximise_corrected
from ...linalg.newton import Maximum, by_differences, maximise
from ..problem import Problem
from .ml import NormalLikelihood
from .nugget import Profile, RoughProfile
from .protocol import Estimate


class MarginalLikelihood:
    title = "maximum likelihood"

    def estimate(self, problem: Problem, *, shared: bool = False) -> Estimate:
        # Starting no lower than the fit with no nugget, a search cannot end on a lesser summit than that.
        plain = NormalLikelihood().estimate(replace(problem, options=replace(problem.options, nugget=False)))
        start, rows = np.array([plain.spatial[0], 0.0]), patch_rows(problem.weights)
        columns = np.column_stack([problem.basis.matrix, problem.least_squares[1]])
        if rows is not None and start[0] > 0.9 * problem.weights[0].logdet.bounds(wide=False)[0]:
            profile = Profile(problem.field, columns, wide=False)
            rough = RoughProfile(profile, problem.y - problem.X @ plain.beta, rows)
            function = Corrected(profile.loglik, rough.loglik, lambda _: profile.steps, profile.lower, profile.upper)
            guess = _climb(rough.loglik, profile, start).point
            top = maximise_corrected(function, max(start, guess, key=profile.loglik))
            if function.curved_at is not None and top.point[0] > 0.9 * profile.lower[0]:
                return _estimate(problem, profile, top, function.curved_at)
        profile = Profile(problem.field, columns, wide=True)
        top = _climb(profile.loglik, profile, start)
        return _estimate(problem, profile, top, top.point)


def _climb(loglik: Callable[[Array], float], profile: Profile, plain: Array) -> Maximum:
    """From the best of a grid and the `plain` fit."""
    lower, upper = profile.lower, profile.upper
    lams = [0.5 * lower[0], *(share * upper[0] for share in (0.3, 0.7, 0.9, 0.98))]
    start = max([*map(np.array, itertools.product(lams, [0.05, 0.7, 2.0, 4.0])), plain], key=loglik)
    return maximise(loglik, by_differences(loglik, profile.steps, lower, upper), start, lower, upper, tolerance=1e-9)


def _estimate(problem: Problem, profile: Profile, top: Maximum, centre: Array) -> Estimate:
    """`centre` is at or near the top, and the profile is known around it."""
    lower, upper = profile.lower, profile.upper
    _, gamma, sigma2, gram = profile(top.point)
    outer, free = top.covariance(), np.flatnonzero(~top.at_bound)

    # σ² and τ² move with the searched parameters, and have a variance of 2/n in the log on top of that.
    of_sigma2 = by_differences(lambda point: np.log(profile(point)[2]), profile.steps, lower, upper)(centre)[1]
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
    bounded = near_bounds(["lambda"], top.point, lower, upper)
    if top.at_bound[1]:
        covariance[-1, :] = covariance[:, -1] = np.nan
        bounded.append("nugget")
    beta, others = back @ (problem.least_squares[0] + gamma), dict(zip(("sigma2", "nugget"), variances.tolist()))
    loglik = top.value + problem.transform.log_jacobian(problem.design.y)
    return Estimate(beta, top.point[:1], others, covariance, loglik, top.converged, tuple(bounded))
