"""A fit's estimates as the rows of `tidy()`."""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from ..results.result import Parameter, Role
from .bootstrap import percentile_interval
from .estimate import Estimate, Options


def parameters_of(found: Estimate, options: Options) -> tuple[Parameter, ...]:
    estimates = {"rho": found.rho}
    if found.mix is not None:
        estimates = {f"rho_{k + 1}": float(found.rho * share) for k, share in enumerate(found.mix)}
    if options.bias_correct:
        estimates["bias"] = found.bias
    return tuple(
        parameter(name, "other" if name == "bias" else "spatial", value, drawn)
        for (name, value), drawn in zip(estimates.items(), replicates_of(found, options))
    )


def replicates_of(found: Estimate, options: Options) -> Array:
    """A row for each parameter, which is NaN where that was fixed, or where there was no bootstrap."""
    drawn, sets = found.replicates, 1 if found.mix is None else len(found.mix)
    rows = np.full((sets + 1, max(options.bootstrap, 2)), np.nan)
    if drawn is not None:
        rows[-1] = drawn.bias
        if options.rho is None:
            rows[:-1] = drawn.rho if drawn.mix is None else drawn.rho * drawn.mix.T
    return rows if options.bias_correct else rows[:-1]


def parameter(name: str, role: Role, value: float, replicates: Array | None) -> Parameter:
    """With a percentile interval and no test, because zero is a bound."""
    if replicates is None or np.isnan(replicates).any():
        return Parameter(name, role, value)
    lower, upper = percentile_interval(value, replicates, 0.95)
    return Parameter(name, role, value, float(replicates.std(ddof=1)), lower=lower, upper=upper)
