"""What a count model found."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from ..arrays import Array
from ..findings.effects import by_covariance, effects
from ..findings.phrases import joined, with_interval
from ..findings.places import Names, surprises
from ..findings.quality import deviance_share, explained
from ..findings.scales import Scale, rate_scale
from ..output.numbers import percent
from ..results.result import Z95
from .checks import Checks
from .model import Fitted


def of_predictors(fitted: Fitted, std_errors: Array, covariance: Callable[[], Array]) -> list[str]:
    """The coefficients are those of the innovation. A loaded model refits for its `covariance`, so that is put off."""
    note = "They concern the events that are new at a place, and not those that follow from its neighbours."
    if fitted.varies:
        note += " The predictors of the alphas act through the neighbours too: a scenario gives their whole effect."

    def estimator(contrast: Array) -> Array:
        needed = covariance() if np.count_nonzero(contrast) > 1 else np.diag(np.square(std_errors))
        return by_covariance(fitted.beta, needed, Z95)(contrast)

    return effects(fitted.problem.design, estimator, _scale(fitted), note=note if fitted.thinning.size else "")


def of_variation(fitted: Fitted, checks: Checks) -> list[str]:
    problem = fitted.problem
    parts = {"the predictors": problem.design.formula.terms, "the neighbours' counts": fitted.thinning.size}
    if not (who := joined(part for part, present in parts.items() if present)):
        return []
    size = np.exp(problem.predictors.log_exposure(problem.rows)) * np.ones(len(checks.counts))
    share = deviance_share(checks.counts, checks.means, size)
    return explained(f"the variation in {problem.design.response_name} (by deviance)", {who: share})


def of_dependence(fitted: Fitted, checks: Checks, spatial: pd.DataFrame) -> list[str]:
    """`spatial` has the rows of `tidy()` for the α's."""
    if not len(spatial):
        return []
    new = fitted.problem.options.distribution.moments(fitted.cells.eta, fitted.shape)[0]
    share = percent(max(1 - new.sum() / checks.means.sum(), 0))
    largest = spatial.nlargest(3, "estimate").round(6)
    figures = joined(f"{name} is {with_interval(p.estimate, p.lower, p.upper)}" for name, p in largest.iterrows())
    clear = (spatial["lower"] > 0).any() if np.isnan(checks.ratio.p_value) else checks.ratio.p_value < 0.05
    lead = "The" if clear else "The estimates show no clear spatial dependence: the"
    return [f"{lead} model puts {share} of the expected count down to the neighbours' counts; {figures}."]


def of_places(fitted: Fitted, checks: Checks) -> list[str]:
    """Quantile residuals are partly random, so a count must also lie outside its interval."""
    rows, names = fitted.problem.rows, Names(fitted.problem.design.layer)
    scores = np.where(checks.outside, checks.residuals, 0)
    return surprises(lambda i: names(rows[i]), checks.counts, checks.means, scores)


def _scale(fitted: Fitted) -> Scale:
    """Under the Poisson-Lindley and the COM-Poisson, the mean is not in proportion to exp(Xβ)."""
    problem = fitted.problem
    scale = rate_scale(problem.design)
    if problem.options.innovation not in ("lindley", "cmp"):
        return scale
    typical = np.median(fitted.cells.eta)

    def change(steps: Array) -> Array:
        eta = typical + np.append(0, np.nan_to_num(steps))
        means = problem.options.distribution.moments(eta, fitted.shape)[0]
        return np.where(np.isnan(steps), np.nan, means[1:] / means[0] - 1)

    return replace(scale, change=change, condition="at the place with the median rate")
