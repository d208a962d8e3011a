"""What a panel's model found."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..data.columns import label_of
from ..estimation.impacts import Impacts
from ..findings.effects import by_covariance, effects
from ..findings.places import Names, leading, surprises
from ..findings.quality import dependence, explained, neighbour_correlation, variance_share
from ..findings.scales import in_own_units, scale_of
from ..output.numbers import rounded
from ..results.result import two_sided
from .model import Fitted

_COMPARED = {
    "unit": "They compare each unit with itself at other times.",
    "time": "They compare the units with each other at the same time.",
    "both": "They compare each unit with itself at other times, less the change that all units share.",
}


def of_predictors(fitted: Fitted, impacts: Impacts | None) -> list[str]:
    """By their total `impacts`, where they spill over."""
    design, estimate = fitted.problem.design, fitted.estimate
    values, covariance = impacts.totals() if impacts else (estimate.beta, estimate.covariance)
    estimator = by_covariance(values, covariance, two_sided(0.95, estimate.residual_df))
    note = _COMPARED.get(fitted.problem.options.effects, "")
    return effects(design, estimator, scale_of(design), total=bool(impacts), note=note)


def of_variation(fitted: Fitted) -> list[str]:
    """Of what fixed effects leave: the within R²."""
    problem = fitted.problem
    if not problem.design.formula.terms:
        return []
    y, left, what = problem.cube[..., -1:], "", f"the variation in {problem.design.response_name}"
    trend = fitted.trend[..., None]
    if problem.options.effects in _COMPARED:
        y, trend, left = problem.effects.demean(y), problem.effects.demean(trend), " that the fixed effects leave"
    who = "the predictors and the unit effects" if problem.options.effects == "random" else "the predictors"
    return explained(what + left, {who: variance_share(y, trend)})


def of_dependence(fitted: Fitted, spatial: pd.DataFrame) -> list[str]:
    if not len(spatial):
        return []
    return dependence(spatial, neighbour_correlation(fitted.problem.cube[..., -1] - fitted.trend, fitted.problem.W))


def of_places(fitted: Fitted) -> list[str]:
    """The units with the highest and lowest effects, and the values furthest from the fit."""
    problem, layout = fitted.problem, fitted.problem.layout
    names = Names(problem.design.layer.take(layout.cells[:, 0]), layout.units)
    y, levels, sentences = problem.cube[..., -1].ravel(), fitted.effects[0][:, 0], []

    def of_unit(unit: int) -> str:
        return f"{names(unit)} ({'+' if levels[unit] > 0 else ''}{rounded(levels[unit])})"

    def of_cell(cell: int) -> str:
        unit, time = divmod(cell, len(layout.times))
        return f"{names(unit)} at {layout.times.name} {label_of(layout.times[time]).removesuffix(' 00:00:00')}"

    if np.ptp(levels) > 0:
        middle = np.median(levels)
        sentences.append(
            f"Beyond what the predictors explain, {problem.design.response_name} is lastingly highest in "
            f"{leading(levels, of_unit, levels > middle) or 'no unit'}, and lowest in "
            f"{leading(-levels, of_unit, levels <= middle)}."
        )
    observed, expected = in_own_units(problem.design, np.array([y, y - fitted.residuals.ravel()]))
    return sentences + surprises(of_cell, observed, expected, fitted.standardised.ravel())
