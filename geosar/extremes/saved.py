"""An extremes model's part of a model file. A key, once released, keeps its name and its meaning."""

from __future__ import annotations

from ..results.saved import GRAPH, RECORD, RESULT
from ..results.schema import ARRAY, FLAG, INTEGER, NUMBER, Key, Struct, optional, several, word
from .bootstrap import Replicates
from .estimate import Estimate, Options, Sweep
from .margins import Margins
from .result import ExtremesResult

_MARGINS = word("rank", "gpd", "frechet")
_MIX = Key(ARRAY, since=2)

_OPTIONS = Struct(
    Options,
    margins=_MARGINS,
    quantile=NUMBER,
    tail_quantile=NUMBER,
    bias_correct=FLAG,
    rho=optional(NUMBER),
    bootstrap=INTEGER,
    block=INTEGER,
    bearing=Key(NUMBER, since=2),
)

_ESTIMATE = Struct(
    Estimate,
    rho=NUMBER,
    bias=NUMBER,
    margins=Struct(Margins, kind=_MARGINS, threshold=ARRAY, scale=ARRAY, shape=ARRAY),
    raw=ARRAY,
    extremes=INTEGER,
    sweep=Struct(Sweep, quantiles=ARRAY, corrected=ARRAY, uncorrected=ARRAY),
    coincidence=NUMBER,
    run_share=NUMBER,
    replicates=optional(Struct(Replicates, rho=ARRAY, bias=ARRAY, counts=ARRAY, block=INTEGER, mix=_MIX)),
    mix=_MIX,
)

MODEL = Struct(
    ExtremesResult,
    **RESULT,
    record=Key(RECORD, "_record"),
    weights=Key(GRAPH, "_weights"),
    further_weights=Key(several(GRAPH), "_further_weights", since=2, default=()),
    options=Key(_OPTIONS, "_options"),
    estimate=Key(_ESTIMATE, "_estimate"),
)
