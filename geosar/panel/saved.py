"""A panel's part of a model file. A key, once released, keeps its name and its meaning."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..data.design import Design
from ..data.places import Places
from ..estimation.protocol import Estimate
from ..neighbours.graph import Graph
from ..results.containers import INDEX
from ..results.saved import DESIGN, GRAPH, PLACES, RESULT
from ..results.schema import ARRAY, FLAG, NUMBER, TEXT, Key, Struct, by_name, several, word
from .keys import first_rows, read_key
from .layout import Layout
from .model import Fitted
from .options import Options
from .problem import Problem
from .result import PanelResult


def _outlines(problem: Problem) -> Array:
    """Each row's unit, fitted or not. Its rows share one geometry, and the file holds that once."""
    return read_key(problem.design.layer, problem.layout.units.name)[0]


def _design(problem: Problem) -> Design:
    """With no geometry, and with the units and times as columns that the model reads."""
    design, keys = problem.design, {"unit": problem.layout.units.name, "time": problem.layout.times.name}
    layer = replace(design.layer, places=Places(np.full(len(design.layer), None)))
    columns = {option: name for option, name in keys.items() if name not in layer.index.names}
    return replace(design, layer=layer, extra_columns=columns)


def _problem(
    design: Design, places: Places, outlines: Array, layout: Layout, weights: tuple[Graph, ...], options: Options
) -> Problem:
    layer = replace(design.layer, places=places.take(outlines))
    return Problem(replace(design, layer=layer, extra_columns={}), layout, weights, options)


_PROBLEM = Struct(
    _problem,
    design=Key(DESIGN, _design),
    places=Key(PLACES, lambda problem: problem.design.layer.places.take(first_rows(_outlines(problem)))),
    outlines=Key(ARRAY, _outlines),
    layout=Struct(Layout, units=INDEX, times=INDEX, cells=ARRAY),
    weights=several(GRAPH),
    options=Struct(
        Options,
        model=word("sar", "lag", "sac", "ols"),
        effects=word("unit", "time", "both", "random", "none"),
        durbin=several(TEXT),
        robust=FLAG,
    ),
)

_ESTIMATE = Struct(
    Estimate,
    beta=ARRAY,
    spatial=ARRAY,
    others=by_name(NUMBER),
    covariance=ARRAY,
    loglik=NUMBER,
    converged=FLAG,
    bounded=several(TEXT),
    traces=ARRAY,
)

MODEL = Struct(PanelResult, **RESULT, fitted=Key(Struct(Fitted, problem=_PROBLEM, estimate=_ESTIMATE), "_fitted"))
