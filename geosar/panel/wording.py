"""A panel's model in words."""

from __future__ import annotations

from ..data.columns import label_of
from ..estimation.wording import MODELS, describe_durbin, describe_weights
from ..findings.scales import transform_facts
from ..results.result import rows_used
from .likelihood import MaximumLikelihood
from .problem import Problem

_EFFECTS = {
    "unit": "fixed, for each unit",
    "time": "fixed, for each time",
    "both": "fixed, for each unit and each time",
    "random": "random, for each unit",
    "none": "none: the times are pooled",
}


def title(problem: Problem) -> str:
    return f"{MODELS[problem.options.model]} of a panel" + (", with Durbin terms" if problem.lagged else "")


def short_name(problem: Problem) -> str:
    effects = {"both": "unit and time", "none": "no"}.get(problem.options.effects, problem.options.effects)
    return ", ".join([problem.options.model, *(["durbin"] if problem.lagged else []), f"{effects} effects"])


def facts(problem: Problem) -> dict[str, str]:
    options, units, times = problem.options, problem.layout.units, problem.layout.times
    span = f"{label_of(times[0])} to {label_of(times[-1])}".replace(" 00:00:00", "")
    return {
        "Formula": str(problem.design.formula),
        **transform_facts(problem.design),
        **describe_durbin(problem.design, problem.lagged),
        "Panel": f"{len(units):,} units ({units.name}) at {len(times):,} times ({times.name}, {span})",
        "Effects": _EFFECTS[options.effects] + ("; the intercept is their mean" if problem.is_level else ""),
        "Method": MaximumLikelihood.title + (", with standard errors clustered by unit" if options.robust else ""),
        **describe_weights(problem.weights, options.has_lag),
        "Rows": rows_used(len(problem.design.rows), len(problem.design.layer)),
    }
