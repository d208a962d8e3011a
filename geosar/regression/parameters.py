"""An estimate as labelled parameters, with the warnings that it calls for."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..errors import warn
from ..estimation.protocol import spatial_names
from ..estimation.troubles import warn_of_estimate
from ..results.result import Parameter
from .identification import warn_of_moments
from .model import Fitted
from .surface_model import FittedSurface


def tabulate(fitted: Fitted) -> tuple[Parameter, ...]:
    problem, estimate = fitted.problem, fitted.estimate
    values, p = np.append(estimate.beta, estimate.spatial), len(estimate.beta)
    values[0] += problem.transform.offset + _intercept_slope(fitted) * fitted.rho
    variances = np.diagonal(covariance(fitted))
    names = problem.names + spatial_names(problem.options.has_lag, len(estimate.spatial))
    rows = [
        Parameter.wald(name, "coefficient" if i < p else "spatial", value, error, estimate.residual_df)
        for i, (name, value, error) in enumerate(zip(names, values, np.sqrt(variances)))
    ]
    for (name, value), error in zip(estimate.others.items(), estimate.std_errors[len(values) :]):
        if name == "skew":
            rows.append(Parameter.wald(name, "other", value, error))
        elif name == "angle":
            rows.append(replace(Parameter.wald(name, "spatial", value, error), statistic=np.nan, p_value=np.nan))
        elif problem.options.is_surface and name in ("range", "range_2", "anisotropy"):
            rows.append(replace(Parameter.positive(name, value, error), role="spatial"))
        else:
            rows.append(Parameter.positive(name, value, error, floor=2.0 if name == "df" else 0.0))
    return tuple(rows)


def covariance(fitted: Fitted) -> Array:
    """Of the rows of `tabulate`."""
    matrix, p = fitted.estimate.covariance.copy(), len(fitted.estimate.beta)
    if slope := _intercept_slope(fitted):
        matrix[0, :] += slope * matrix[p, :]
        matrix[:, 0] += slope * matrix[:, p]
    return matrix


def _intercept_slope(fitted: Fitted) -> float:
    """Against ρ. The textbook's Box–Cox transform differs from the working one by a constant, which has a lag too."""
    problem = fitted.problem
    return -problem.transform.offset * float(problem.W[[0], :].sum()) if problem.options.has_lag else 0.0


def count_parameters(fitted: Fitted) -> int:
    """What AIC and BIC count: all that was estimated. A power or weights chosen from a list are not."""
    estimate = fitted.estimate
    return len(estimate.beta) + len(estimate.spatial) + len(estimate.others) - fitted.unestimated


def warn_of_troubles(fitted: Fitted) -> None:
    problem, estimate = fitted.whole.problem, fitted.estimate
    problem.variance_rule.at(problem.weights[0].links, problem.design)  # warns, for the chosen fit alone
    if problem.power is not None and problem.uneven_lag:
        warn(
            "The rows of these weights have different sums, so after a Box–Cox transform rho depends on the "
            'response\'s unit, and may be pulled to zero. Use `standardize=True` and `islands="connect"`.'
        )
    if isinstance(fitted, FittedSurface):
        fitted.warn_of_data()
    if estimate.has_likelihood:
        warn_of_estimate(estimate, problem.options.has_lag)
    else:
        warn_of_moments(fitted)
