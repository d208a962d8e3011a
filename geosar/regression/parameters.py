"""An estimate as labelled parameters, with the warnings that it calls for."""

from __future__ import annotations

import numpy as np

from ..errors import warn
from ..estimation.protocol import spatial_names
from ..estimation.troubles import warn_of_estimate
from ..results.result import Parameter
from .model import Fitted


def tabulate(fitted: Fitted) -> tuple[Parameter, ...]:
    problem, estimate = fitted.problem, fitted.estimate
    values, p = np.append(estimate.beta, estimate.spatial), len(estimate.beta)
    variances = np.diagonal(estimate.covariance)[: len(values)].copy()
    if offset := problem.transform.offset:
        # Back to the textbook's Box–Cox transform, which differs from the working one by a constant.
        values[0] += offset
        if problem.options.has_lag:
            slope = -offset * problem.W[[0], :].sum()
            values[0] += slope * fitted.rho
            variances[0] += 2 * slope * estimate.covariance[0, p] + slope**2 * variances[p]
    names = problem.names + spatial_names(problem.options.has_lag, len(estimate.spatial))
    rows = [
        Parameter.wald(name, "coefficient" if i < p else "spatial", value, error)
        for i, (name, value, error) in enumerate(zip(names, values, np.sqrt(variances)))
    ]
    for (name, value), error in zip(estimate.others.items(), estimate.std_errors[len(values) :]):
        if name == "skew":
            rows.append(Parameter.wald(name, "other", value, error))
        else:
            rows.append(Parameter.positive(name, value, error, floor=2.0 if name == "df" else 0.0))
    return tuple(rows)


def count_parameters(fitted: Fitted) -> int:
    """What AIC and BIC count: all that was estimated. A power or weights chosen from a list are not."""
    estimate = fitted.estimate
    return len(estimate.beta) + len(estimate.spatial) + len(estimate.others) - (fitted.problem.options.df is not None)


def warn_of_troubles(fitted: Fitted) -> None:
    problem, estimate = fitted.problem, fitted.estimate
    problem.variance_rule.at(problem.weights[0].links, problem.design)  # warns, for the chosen fit alone
    if problem.power is not None and problem.uneven_lag:
        warn(
            "The rows of these weights have different sums, so after a Box–Cox transform rho depends on the "
            'response\'s unit, and may be pulled to zero. Use `standardize=True` and `islands="connect"`.'
        )
    warn_of_estimate(estimate, problem.options.has_lag)
