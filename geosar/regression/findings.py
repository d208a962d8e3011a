"""What a regression found."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..estimation.impacts import Impacts
from ..findings.effects import by_covariance, effects
from ..findings.places import Names, surprises
from ..findings.quality import dependence, explained, neighbour_correlation, variance_share
from ..findings.scales import Scale, at_median, in_own_units, proportional, scale_of
from ..results.result import two_sided
from .model import Fitted
from .problem import Problem


def of_predictors(fitted: Fitted, impacts: Impacts | None) -> list[str]:
    """By their total `impacts`, where they spill over."""
    problem, estimate = fitted.problem, fitted.estimate
    values, covariance = impacts.totals() if impacts else (estimate.beta, estimate.covariance)
    estimator = by_covariance(values, covariance, two_sided(0.95, estimate.residual_df))
    return effects(problem.design, estimator, _scale(problem), total=bool(impacts))


def of_variation(fitted: Fitted) -> list[str]:
    whole, problem = fitted.whole, fitted.problem
    known, shares = whole.problem.known, {}
    if problem.design.formula.terms:
        shares["the predictors"] = variance_share(problem.y, whole.trend[known])
    if problem.options.model != "ols":
        values = "the values at the other places" if problem.options.is_surface else "the neighbours' values"
        who = f"together with {values}" if shares else values
        shares[who] = variance_share(problem.y, problem.y - whole.residuals[known])
    name = problem.design.response_name
    if problem.power not in (None, 1):
        name = f"the transformed {name}" if problem.power else f"the logarithm of {name}"
    return explained(f"the variation in {name}", shares)


def of_dependence(fitted: Fitted, spatial: pd.DataFrame) -> list[str]:
    """`spatial` has the rows of `tidy()` for ρ and λ."""
    whole = fitted.whole
    if not len(spatial):
        return []
    return dependence(spatial, neighbour_correlation(whole.problem.y - whole.trend, whole.problem.W))


def of_places(fitted: Fitted) -> list[str]:
    whole, problem = fitted.whole, fitted.problem
    design, known, names = problem.design, whole.problem.known, Names(problem.design.layer)
    fit = problem.transform.back(problem.y - whole.residuals[known])
    observed, expected = in_own_units(design, np.array([design.y, fit]))
    return surprises(lambda i: names(design.rows[i]), observed, expected, whole.standardised[known])


def _scale(problem: Problem) -> Scale:
    design, transform = problem.design, problem.transform
    if transform.power in (None, 1):
        return scale_of(design)
    if transform.power == 0 and not transform.shift:
        return proportional(design.response_name)
    return at_median(design.response_name, design.y, transform.forward, transform.back)
