"""A count model's part of a model file. A key, once released, keeps its name and its meaning."""

from __future__ import annotations

from typing import Any

from ..data.lattice import Lattice
from ..results.saved import DESIGN, GRAPH, RESULT
from ..results.schema import (
    ARRAY,
    FLAG,
    INTEGER,
    NUMBER,
    TEXT,
    Key,
    Struct,
    optional,
    pair,
    require_shapes,
    several,
    shaped,
    word,
)
from .model import Fitted
from .options import Options
from .problem import Predictors, Problem
from .result import CountResult

_OPTIONS = Struct(
    Options,
    innovation=word("poisson", "negbin", "lindley", "cmp", "pig"),
    directions=several(word("vertical", "horizontal", "diagonal")),
    shared=FLAG,
    origin=word("northwest", "northeast", "southwest", "southeast"),
    lags=Key(several(pair(INTEGER)), since=2, default=()),
)

_LATTICE = Struct(
    Lattice, anchor=shaped(2), steps=shaped(2, 2), correction=shaped(3, 2), span=NUMBER, meridian=optional(NUMBER)
)

_PROBLEM = Struct(
    Problem.of,
    options=_OPTIONS,
    predictors=Struct(Predictors, design=DESIGN, alpha_design=optional(DESIGN)),
    inner=ARRAY,
    lattice=optional(_LATTICE),
    weights=optional(GRAPH),
)


def _fitted(**parts: Any) -> Fitted:
    fitted = Fitted(**parts)
    require_shapes((len(fitted.problem.options.names), fitted.thinning.shape[1]), fitted.thinning)
    return fitted


_FITTED = Struct(_fitted, problem=_PROBLEM, beta=ARRAY, thinning=ARRAY, dispersion=optional(NUMBER))

MODEL = Struct(
    CountResult,
    **RESULT,
    fitted=Key(_FITTED, "_fitted"),
    loglik=Key(NUMBER, "_loglik"),
    penalty=Key(NUMBER, "_penalty"),
    null_loglik=Key(NUMBER, "_null_loglik"),
    seed=Key(INTEGER, "_seed"),
    reason=Key(optional(TEXT), "_reason", since=2, default=None),
)
