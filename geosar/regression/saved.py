"""A regression's part of a model file. A key, once released, keeps its name and its meaning."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..arrays import Array
from ..results.saved import DESIGN, GRAPH, RESULT, VARIANCE
from ..results.schema import (
    ARRAY,
    FLAG,
    NUMBER,
    TEXT,
    Key,
    Struct,
    by_name,
    optional,
    pair,
    require_shapes,
    several,
    word,
)
from .estimators.protocol import Estimate
from .options import Options
from .problem import Problem
from .surface_model import fitted_model
from .surface_result import regression_result

_OPTIONS = Struct(
    Options,
    model=word("sar", "car", "lag", "sac", "ols", since={"surface": 2}),
    errors=word("normal", "t", "skew-t"),
    df=optional(NUMBER),
    estimator=word("ml", "gls", since={"gmm": 2, "reml": 2}),
    variance=VARIANCE,
    shift=NUMBER,
    durbin=several(TEXT),
    nugget=FLAG,
    robust=FLAG,
    estimate_range=FLAG,
    models_gaps=Key(FLAG, since=2, default=False),
    endogenous=Key(several(TEXT), since=2, default=()),
    instruments=Key(several(TEXT), since=2, default=()),
    smoothness=Key(NUMBER, since=2),
    anisotropy=Key(word("auto", "yes", "no"), since=2, default="auto"),
    axes=Key(pair(NUMBER), since=2),
)

_PROBLEM = Struct(
    Problem.of,
    design=DESIGN,
    weights=several(GRAPH),
    options=_OPTIONS,
    power=optional(NUMBER),
    whole_weights=Key(several(GRAPH), since=2, default=()),
)


def _others(estimate: Estimate) -> dict[str, tuple[float, float]]:
    """Each with its standard error."""
    return dict(zip(estimate.others, zip(estimate.others.values(), estimate.std_errors[-len(estimate.others) :])))


def _estimate(*, covariance: Array, others: dict[str, tuple[float, float]], **rest: Any) -> Estimate:
    """The first release's `covariance` ends before the `others`, of which it knew only the standard errors."""
    size = len(rest["beta"]) + len(rest["spatial"])
    if len(covariance) == size:
        covariance = np.pad(covariance, (0, len(others)), constant_values=np.nan)
        np.fill_diagonal(covariance[size:, size:], [error**2 for _, error in others.values()])
    require_shapes((size + len(others),) * 2, covariance)
    if not np.isfinite([*rest["beta"], *rest["spatial"]]).all():
        raise ValueError("its estimates are not numbers")
    return Estimate(others={name: value for name, (value, _) in others.items()}, covariance=covariance, **rest)


_ESTIMATE = Struct(
    _estimate,
    beta=ARRAY,
    spatial=ARRAY,
    covariance=ARRAY,
    others=Key(by_name(pair(NUMBER)), _others),
    loglik=NUMBER,
    converged=FLAG,
    bounded=several(TEXT),
    traces=ARRAY,
    residual_df=Key(NUMBER, since=2, default=np.inf),
)


def _gap_method(result: Any) -> str:
    """A model with no gaps has no need of format 2."""
    return result._gap_method if len(result._fitted.problem.design.unobserved) else "local"


MODEL = Struct(
    regression_result,
    **RESULT,
    fitted=Key(Struct(fitted_model, problem=_PROBLEM, estimate=_ESTIMATE), "_fitted"),
    null_loglik=Key(NUMBER, "_null_loglik"),
    reason=Key(optional(TEXT), "_reason"),
    gap_method=Key(word("local", "auto"), _gap_method, "_gap_method", since=2, default="local"),
)
