"""A model in words."""

from __future__ import annotations

from ..gmrf.variances import describe_variances
from ..results.result import rows_used
from .estimators import estimator_for
from .model import Fitted
from .problem import Problem

_MODELS = {
    "sar": "Spatial error model (SAR)",
    "car": "Conditional autoregressive model (CAR)",
    "lag": "Spatial lag model",
    "sac": "Combined lag and error model (SAC)",
    "ols": "Regression with no spatial dependence (OLS)",
}


def title(problem: Problem) -> str:
    additions = (["Durbin terms"] if problem.lagged else []) + (["a nugget"] if problem.options.nugget else [])
    if problem.options.model == "ols" and problem.lagged:
        return "Regression on spatially lagged predictors (SLX)"
    return _MODELS[problem.options.model] + (f" with {' and '.join(additions)}" if additions else "")


def short_name(problem: Problem) -> str:
    options = problem.options
    extras = (["durbin"] if problem.lagged else []) + (["nugget"] if options.nugget else [])
    return ", ".join([options.model, *extras, *([options.errors] if options.errors != "normal" else [])])


def facts(fitted: Fitted) -> dict[str, str]:
    problem, options, design = fitted.problem, fitted.problem.options, fitted.problem.design
    variance = describe_variances(options.variance, design)
    if options.variance == "constant" and problem.variance_rule.in_links:
        variance = "conditional variance 1 / sum of the links"
    method = estimator_for(options).title
    words = {"Formula": str(design.formula)}
    if problem.power is not None:
        shift = f" of the response + {options.shift:g}" if options.shift else ""
        words["Transform"] = f"Box–Cox power {problem.power:.4g}{shift}; the likelihood is on the original scale"
    words["Errors"] = f"{fitted.estimate.distribution.name.replace('the normal law', 'normal')}, {variance}"
    words["Method"] = method + (", with heteroskedasticity-robust errors" if options.robust else "")
    for k, weights in enumerate(problem.weights, 1):
        words["Weights" + (f" {k}" if len(problem.weights) > 1 else "")] = weights.describe()
    words["Rows"] = rows_used(problem.n, len(design.layer))
    return words
