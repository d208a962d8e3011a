"""A regression's part of a model file. A key, once released, keeps its name and its meaning."""

from __future__ import annotations

from ..results.saved import DESIGN, GRAPH, RESULT, VARIANCE
from ..results.schema import ARRAY, FLAG, NUMBER, TEXT, Key, Struct, by_name, optional, pair, several, word
from .estimate import Estimate
from .model import Fitted
from .options import Options
from .problem import Problem
from .result import RegressionResult

_OPTIONS = Struct(
    Options,
    model=word("sar", "car", "lag", "sac", "ols"),
    errors=word("normal", "t", "skew-t"),
    df=optional(NUMBER),
    estimator=word("ml", "gls"),
    variance=VARIANCE,
    shift=NUMBER,
    durbin=several(TEXT),
    nugget=FLAG,
    robust=FLAG,
    estimate_range=FLAG,
)

_PROBLEM = Struct(Problem, design=DESIGN, weights=several(GRAPH), options=_OPTIONS, power=optional(NUMBER))

_ESTIMATE = Struct(
    Estimate,
    beta=ARRAY,
    spatial=ARRAY,
    covariance=ARRAY,
    others=by_name(pair(NUMBER)),
    loglik=NUMBER,
    converged=FLAG,
    bounded=several(TEXT),
    traces=ARRAY,
)

MODEL = Struct(
    RegressionResult,
    **RESULT,
    fitted=Key(Struct(Fitted, problem=_PROBLEM, estimate=_ESTIMATE), "_fitted"),
    null_loglik=Key(NUMBER, "_null_loglik"),
    reason=Key(optional(TEXT), "_reason"),
)
