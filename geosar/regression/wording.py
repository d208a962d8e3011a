"""A model in words."""

from __future__ import annotations

import numpy as np

from ..errors import count
from ..estimation.wording import MODELS, describe_durbin, describe_weights
from ..findings.scales import transform_facts
from ..gmrf.variances import describe_variances
from ..results.result import rows_used
from .estimators import estimator_for
from .model import Fitted
from .problem import Problem

_POWERS = {0: "logarithm", 1 / 2: "square root", 1 / 3: "cube root", 1: "none", -1: "reciprocal", 2: "square"}


def title(problem: Problem) -> str:
    additions = (["Durbin terms"] if problem.lagged else []) + (["a nugget"] if problem.options.nugget else [])
    if problem.options.model == "ols" and problem.lagged:
        return "Regression on spatially lagged predictors (SLX)"
    return MODELS[problem.options.model] + (f" with {' and '.join(additions)}" if additions else "")


def short_name(problem: Problem) -> str:
    options = problem.options
    extras = (["durbin"] if problem.lagged else []) + (["nugget"] if options.nugget else [])
    extras += ["gmm"] if options.estimator == "gmm" else []
    extras += ["reml"] if options.estimator == "reml" else []
    return ", ".join([options.model, *extras, *([options.errors] if options.errors != "normal" else [])])


def name_power(power: float | None) -> str:
    return "none" if power is None or np.isnan(power) else _POWERS.get(power, f"Box–Cox power {power:.3g}")


def predicts_median(problem: Problem) -> bool:
    return problem.power not in (None, 1)


def describe_transform(problem: Problem) -> str:
    shift = f" + {problem.options.shift:g}" if problem.options.shift else ""
    if not predicts_median(problem):
        return "none: the power is 1"
    return (
        f"{name_power(problem.power)} of {problem.design.response_name}{shift}; fitted values and predictions are "
        "transformed back, so they are medians and not means; the likelihood is on the original scale"
    )


def facts(fitted: Fitted) -> dict[str, str]:
    problem, options, design = fitted.problem, fitted.problem.options, fitted.problem.design
    variance = describe_variances(options.variance, design)
    if options.variance == "constant" and problem.variance_rule.in_links:
        variance = "conditional variance 1 / sum of the links"
    method = estimator_for(options).title
    words = {"Formula": str(design.formula), **transform_facts(design)}
    if problem.power is not None:
        words["Transform"] = describe_transform(problem)
    words |= describe_durbin(design, problem.lagged)
    words["Errors"] = f"{fitted.estimate.distribution.name.replace('the normal distribution', 'normal')}, {variance}"
    words["Method"] = method + (", with heteroskedasticity-robust errors" if options.robust else "")
    if options.estimator == "gmm":
        words |= {"Errors": "of any distribution, with any variances", "Method": method}
    if options.endogenous:
        words["Endogenous"] = ", ".join(options.endogenous)
    if options.estimator == "gmm" and (options.has_lag or options.instruments):
        lags = ["the lags of all that is exogenous, by W and W²"] if options.has_lag else []
        words["Instruments"] = ", ".join([*options.instruments, *lags])
    words |= describe_weights(problem.whole_weights or problem.weights, options.has_lag)
    words["Rows"] = rows_used(problem.n, len(design.layer))
    if problem.whole_weights:
        words["Rows"] += f"; the graph keeps {count(len(design.unobserved), 'feature')} with no response"
    return words
