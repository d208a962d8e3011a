"""What a Bayesian model found."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..arrays import Array
from ..findings.effects import by_draws, effects
from ..findings.phrases import with_interval
from ..findings.places import Names, leading, surprises
from ..findings.quality import dependence, deviance_share, explained, neighbour_correlation, variance_share
from ..findings.scales import Scale, in_own_units, proportional, rate_scale, scale_of
from ..output.numbers import rounded
from .posterior import Posterior
from .problem import Problem


def of_predictors(posterior: Posterior) -> list[str]:
    draws = posterior.draws.reshape(-1, posterior.draws.shape[-1])
    return effects(posterior.problem.design, by_draws(draws), _scale(posterior.problem))


def of_variation(problem: Problem, maps: dict[str, Array]) -> list[str]:
    design, options = problem.design, problem.options
    y, size, shares = design.y, problem.size[problem.known], {}

    def share(field: str) -> float:
        if options.gaussian:
            return variance_share(y, maps[field][design.rows])
        return deviance_share(y, maps[field][design.rows], size, binomial=options.family == "binomial")

    if design.formula.terms:
        shares["the predictors"] = share("sar_trend")
    if options.direct and options.spatial:  # any other effect follows the data, and would claim too much
        shares["together with the neighbours' values" if shares else "the neighbours' values"] = share("sar_fit")
    what = f"the variation in {design.response_name}" + ("" if options.gaussian else " (by deviance)")
    return explained(what, shares)


def of_dependence(posterior: Posterior, maps: dict[str, Array], spatial: pd.DataFrame) -> list[str]:
    problem = posterior.problem
    if not problem.options.spatial:
        return []
    trend = maps["sar_trend"][problem.rows]
    departures = np.where(problem.known, problem.y - trend, 0)
    if not problem.options.gaussian:
        departures /= np.sqrt(np.maximum(trend, 1e-12))
    return dependence(spatial, neighbour_correlation(departures, posterior.graphs[0].matrix))


def of_places(problem: Problem, maps: dict[str, Array]) -> list[str]:
    """The relative risks whose intervals exclude 1, or the measurements furthest from the fit."""
    design, names = problem.design, Names(problem.design.layer)
    if problem.options.gaussian:
        observed, expected = in_own_units(design, np.array([design.response, maps["sar_fit"]]))
        return surprises(names, observed, expected, maps["sar_stdres"])
    risk, lower, upper = (maps[field] for field in ("sar_rr", "sar_rr_lo", "sar_rr_hi"))

    def describe(row: int) -> str:
        return f"{names(row)} at {with_interval(risk[row], lower[row], upper[row])}"

    sentences = [
        f"The relative risk is clearly {side} 1 at {clear.sum():,} of {problem.n:,} places, and {end} in "
        f"{leading(scores, describe, clear)}."
        for side, end, scores, clear in (("above", "highest", risk, lower > 1), ("below", "lowest", -risk, upper < 1))
        if clear.any()
    ]
    return [
        *(sentences or ["No place has a relative risk that is clearly above or below 1."]),
        f"A relative risk of 1 is the overall rate of {design.response_name}, {_overall_rate(problem)}.",
    ]


def _overall_rate(problem: Problem) -> str:
    columns, rate = problem.design.extra_columns, problem.overall_rate
    if (size := columns.get("exposure") or columns.get("trials")) is None:
        return f"{rounded(rate)} at each place"
    per = next((per for per in (1, 100, 1000, 100_000) if rate * per >= 1), 1_000_000)
    return f"{rounded(rate * per)} per {per:,} of {size}"


def _scale(problem: Problem) -> Scale:
    design = problem.design
    if problem.options.gaussian:
        return scale_of(design)
    if problem.options.link == "log":
        return rate_scale(design)
    if problem.options.link == "logit":
        return proportional(f"the odds of {design.response_name}", "an odds ratio")
    family, start = problem.family, np.array(problem.overall_rate)
    return Scale(
        f"the probability of {design.response_name}",
        lambda step: family.rate(family.link(start) + step) - start,
        condition=f"from the overall probability, {rounded(problem.overall_rate)}",
    )
