"""The parts of a model file that all families share. A key, once released, keeps its name and its meaning."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..data.design import Design
from ..data.formula import Formula
from ..data.layer import Layer
from ..data.places import Places
from ..data.terms import Factor, Term
from ..neighbours.graph import Graph
from ..neighbours.rule import Rule
from ..observations.record import Record
from .containers import GEOMETRY, INDEX, SPARSE, TABLE
from .result import Parameter
from .schema import (
    ARRAY,
    FLAG,
    INTEGER,
    NUMBER,
    TEXT,
    Key,
    Struct,
    by_name,
    later,
    optional,
    require_rows,
    require_shapes,
    several,
    word,
)


def _design(**parts: Any) -> Design:
    design = Design(**parts)
    n, rows = len(design.layer), design.rows
    require_shapes((n,), design.response, *design.extras.values())
    require_rows(n, rows, design.unobserved)
    if len(design.terms) != len(design.names) or not np.isfinite(design.matrix[rows]).all():
        raise ValueError("the design matrix does not match its terms")
    return design


def _graph(**parts: Any) -> Graph:
    graph = Graph(**parts)
    require_shapes((graph.n, graph.n), graph.links)
    require_shapes((graph.n,), graph.places.geometry, graph.ids, graph.rows)
    if graph.whole is not None and graph.rows is not None:
        require_rows(graph.whole.n, graph.rows)
    return graph


PLACES = Struct(Places, geometry=GEOMETRY, crs=optional(TEXT), geographic=FLAG, labels=Key(INDEX, since=2))
LAYER = Struct(Layer, table=TABLE, places=PLACES, detached=FLAG)

_FACTOR = Struct(Factor, text=TEXT, computed=FLAG)
FORMULA = Struct(Formula, response=_FACTOR, terms=several(Struct(Term, factors=several(_FACTOR))), intercept=FLAG)

DESIGN = Struct(
    _design,
    layer=Key(LAYER, lambda design: design.trimmed().layer),
    formula=FORMULA,
    response=ARRAY,
    matrix=ARRAY,
    names=several(TEXT),
    terms=several(TEXT),
    rows=ARRAY,
    unobserved=ARRAY,
    extras=by_name(ARRAY),
    extra_columns=by_name(TEXT),
)

RULE = Struct(
    Rule,
    source=word("auto", "queen", "rook", "knn", "radius", "delaunay", "given"),
    k=INTEGER,
    radius=optional(NUMBER),
    order=INTEGER,
    ring=FLAG,
    decay=optional(word("inverse", "exponential", "gaussian", "boundary")),
    scale=optional(NUMBER),
    standardize=FLAG,
    symmetric=FLAG,
    tolerance=NUMBER,
    islands=word("keep", "connect", "raise"),
    automatic=FLAG,
)

GRAPH: Struct = Struct(
    _graph,
    links=SPARSE,
    rule=RULE,
    places=PLACES,
    index=INDEX,
    ids=optional(INDEX),
    whole=optional(later(lambda: GRAPH)),
    rows=optional(ARRAY),
)

RECORD = Struct(
    Record,
    layer=Key(LAYER, lambda record: record.layer.keeping([] if record.id is None else [record.id])),
    rows=ARRAY,
    values=ARRAY,
    name=TEXT,
    id=optional(TEXT),
    per_year=optional(NUMBER),
    empty_times=INTEGER,
)

VARIANCE = word("constant", "local", "neighbors", "column")

_PARAMETER = Struct(
    Parameter,
    name=TEXT,
    role=word("coefficient", "spatial", "other"),
    estimate=NUMBER,
    std_error=NUMBER,
    statistic=NUMBER,
    p_value=NUMBER,
    lower=NUMBER,
    upper=NUMBER,
)

# The keys with which every family's result starts.
RESULT = {
    "parameters": Key(several(_PARAMETER), "_parameters"),
    "notes": Key(several(TEXT), "_notes"),
    "converged": Key(FLAG, "_converged"),
}
