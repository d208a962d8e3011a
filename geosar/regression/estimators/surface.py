"""The estimator of `model="surface"`, and the names under which its covariance is reported."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import scipy

from ...arrays import Array
from ...surface.covariance import Covariance
from ...surface.reml import LEAST_NUGGET, t_log_density
from ...surface.search import Choices, SurfaceFit, fit_surface
from ...surface.sites import Sites
from ..problem import Problem
from .protocol import Estimate

_STEP = 1e-5
# What each coordinate of the search is reported as.
_REPORTED = {"range": "range", "range_2": "range_2", "sill_2": "sigma2_2", "a": "anisotropy", "b": "anisotropy"}


@dataclass
class DirectedLikelihood:
    """`plain` tries no refinement of the covariance, which is enough to compare Box–Cox powers."""

    plain: bool = False
    title: str = "restricted maximum likelihood (REML), with each place conditioned on its nearest earlier ones"

    def estimate(self, problem: Problem, *, shared: bool = False) -> Estimate:
        options, sites = problem.options, sites_of(problem)
        anisotropy = options.axes or (None if options.anisotropy == "auto" else options.anisotropy != "no")
        choices = Choices(options.smoothness, anisotropy, heavy_tails=options.errors == "t", df=options.df)
        if self.plain:
            choices = Choices(options.smoothness or 0.5, options.axes or False, second_scale=False)
        found = fit_surface(sites, choices)
        surface, profile = found.surface, found.profile
        others = _reported(surface.covariance, sites)
        covariance = scipy.linalg.block_diag(surface.beta_covariance, _uncertainty(found, sites))
        bounded = [_REPORTED[name] for name in profile.bounded if _REPORTED.get(name) in others]
        if found.df is not None:
            others["df"], covariance = found.df, np.pad(covariance, (0, 1), constant_values=np.nan)
            if options.df is None and 2.02 < found.df < 990:
                covariance[-1, -1] = _df_variance(profile.scores, found.df)
            elif options.df is None:
                bounded.append("df")
        loglik = found.loglik + problem.transform.log_jacobian(problem.design.y[sites.rows])
        free = len(sites) - len(surface.beta)
        return Estimate(
            surface.beta,
            np.empty(0),
            others,
            covariance,
            loglik,
            profile.converged,
            tuple(dict.fromkeys(bounded)),
            residual_df=float(free),
        )


def sites_of(problem: Problem) -> Sites:
    _ = problem.least_squares  # refuses a response that the predictors give exactly
    return Sites.of(problem.weights[0].places, problem.X, problem.y, problem.variance_rule.given(problem.design))


def covariance_of(others: dict[str, float], sites: Sites) -> Covariance:
    """The inverse of `_reported`."""
    shorter, sill = np.sqrt(others.get("anisotropy", 1.0)), others["sigma2"]
    nugget = max(others["nugget"] * sites.typical_noise, LEAST_NUGGET * sill)
    covariance = Covariance(sill, others.get("range", sites.extent) / shorter, nugget, others.get("smoothness", 0.5))
    if "range_2" in others:
        covariance = replace(covariance, sill_2=others["sigma2_2"], range_2=others["range_2"] / shorter)
    return covariance.with_axes(others["angle"], others["anisotropy"]) if "angle" in others else covariance


def _reported(covariance: Covariance, sites: Sites) -> dict[str, float]:
    """Only what the model has. Ranges are along the longest axis, and the nugget is for a relative variance of one."""
    nugget = covariance.nugget / sites.typical_noise if covariance.nugget > 2 * LEAST_NUGGET * covariance.sill else 0.0
    if not covariance.sill:
        return {"sigma2": 0.0, "nugget": float(nugget)}
    angle, ratio = covariance.axes()
    values = {
        "range": covariance.range * np.sqrt(ratio),
        "sigma2": covariance.sill,
        "smoothness": covariance.smoothness,
    }
    if covariance.sill_2:
        values |= {"range_2": covariance.range_2 * np.sqrt(ratio), "sigma2_2": covariance.sill_2}
    if covariance.a or covariance.b:
        values |= {"anisotropy": ratio, "angle": angle}
    return {name: float(value) for name, value in {**values, "nugget": nugget}.items()}


def _uncertainty(found: SurfaceFit, sites: Sites) -> Array:
    """The covariance of the `_reported` values, from Fisher's information. What was not estimated gets NaN."""
    profile, space = found.profile, found.profile.space
    centre = np.append(np.log(profile.scale), space.point(profile.covariance))
    names = list(_reported(found.surface.covariance, sites))

    def values(point: Array) -> Array:
        covariance = space.covariance(point[1:], profile.covariance).scaled(np.exp(point[0]))
        return np.array([_reported(covariance, sites).get(name, np.nan) for name in names])

    free = np.flatnonzero([True, *(name not in profile.bounded for name in space.names)])
    slopes = np.array([values(centre + step) - values(centre) for step in _STEP * np.eye(len(centre))[free]]) / _STEP
    covariance = slopes.T @ np.linalg.pinv(profile.information[np.ix_(free, free)], hermitian=True) @ slopes
    held = (np.abs(slopes) <= 1e-6 * np.abs(values(centre))).all(axis=0)
    held |= np.isin(names, [_REPORTED.get(name, name) for name in profile.bounded])
    return np.where(held[:, None] | held, np.nan, covariance)


def _df_variance(scores: Array, df: float) -> float:
    """From the products of each site's scores for the degrees of freedom and for the scale."""
    by_df = (t_log_density(scores, df * (1 + _STEP)) - t_log_density(scores, df)) / (df * _STEP)
    both = np.array([by_df, (df + 1) * scores**2 / (df + scores**2) - 1])
    return float(np.linalg.pinv(both @ both.T)[0, 0])
