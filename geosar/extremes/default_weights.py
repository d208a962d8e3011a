"""The weights of an extreme SAR model. Unlike a regression's, they are not standardised unless that is asked for."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from typing import get_args

from ..arrays import Array
from ..data.lattice import nodes_as_cells
from ..data.layer import Layer
from ..errors import InputError, check_word
from ..neighbours.build import WeightsLike, resolve, weights
from ..neighbours.files import is_link_file
from ..neighbours.graph import Graph
from ..neighbours.rule import CONTIGUITY, Rule, Source
from .directions import along_and_across

# Two rings of cells, 24 neighbours, whose weights fall as a Gaussian curve.
TEMPLATE = Rule("queen", order=2, decay="gaussian", standardize=False)


def resolve_graphs(
    weights: WeightsLike, layer: Layer, rows: Array, id: Hashable = None, bearing: float | None = None
) -> tuple[Graph, ...]:
    """Each set of `weights` among `rows`; or, with a `bearing`, the two parts of the one set."""
    sources = weights if isinstance(weights, (list, tuple)) else [weights]
    if not sources:
        raise InputError("`weights` is an empty list. Give one set of weights, or several.")
    if bearing is not None and len(sources) > 1:
        raise InputError("A `bearing` splits one set of weights in two. Give either that, or several sets.")
    graphs = tuple(_resolve(source, layer, rows, id) for source in sources)
    return graphs if bearing is None else along_and_across(graphs[0], bearing)


def _resolve(source: WeightsLike, layer: Layer, rows: Array, id: Hashable) -> Graph:
    """Polygons, and points on a regular grid, are rook neighbours by default."""
    if is_link_file(source):
        source = weights(layer, source, standardize=False, id=id)
    elif isinstance(source, str):
        check_word("weights", source, (*get_args(Source), "template"))
        source = TEMPLATE if source == "template" else Rule(source, standardize=False)
    if isinstance(source, Rule) and source.source in ("auto", *CONTIGUITY):
        layer = replace(layer, places=nodes_as_cells(layer.places))
        if source.source == "auto" and layer.places.dimension == 2:
            source = replace(source, source="rook")
    return resolve(source, layer, rows)
