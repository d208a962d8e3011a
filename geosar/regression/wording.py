"""A model in words."""

from __future__ import annotations

from ..gmrf.variances import describe_variances
from ..results.result import rows_used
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
    additions = ["Durbin terms"] * bool(problem.lagged) + ["a nugget"] * problem.options.nugget
    if problem.options.model == "ols" and problem.lagged:
        return "Regression on spatially lagged predictors (SLX)"
    return _MODELS[problem.options.model] + (f" with {' and '.join(additions)}" if additions else "")


def short_name(problem: Problem) -> str:
    options = problem.options
    extras = ["durbin"] * bool(problem.lagged) + ["nugget"] * options.nugget
    return ", ".join([options.model, *extras, *[options.errors] * (options.errors != "normal")])


def facts(fitted: Fitted) -> dict[str, str]:
    problem, options, design = fitted.problem, fitted.problem.options, fitted.problem.design
    variance = describe_variances(options.variance, design)
    if options.model == "car" and options.variance == "constant" and problem.weights[0].rule.standardize:
        variance = "conditional variance 1 / sum of the links"
    method = "maximum likelihood" if options.estimator == "ml" else "GLS and the profile likelihood"
    words = {"Formula": str(design.formula)}
    if problem.power is not None:
        shift = f" of the response + {options.shift:g}" * bool(options.shift)
        words["Transform"] = f"Box–Cox power {problem.power:.4g}{shift}; the likelihood is on the original scale"
    words["Errors"] = f"{fitted.estimate.distribution.name.replace('the normal distribution', 'normal')}, {variance}"
    words["Method"] = method + ", with heteroskedasticity-robust errors" * options.robust
    for k, weights in enumerate(problem.weights, 1):
        words["Weights" + f" {k}" * (len(problem.weights) > 1)] = weights.describe()
    words["Rows"] = rows_used(problem.n, len(design.layer))
    return words
