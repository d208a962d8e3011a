"""The weights of an extreme SAR model. Unlike a regression's, they are not standardised unless that is asked for."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from typing import get_args

from ..arrays import Array
from ..data.lattice import nodes_as_cells
from ..data.layer import Layer
from ..errors import check_word
from ..neighbours.build import WeightsLike, resolve, weights
from ..neighbours.files import is_link_file
from ..neighbours.graph import Graph
from ..neighbours.rule import CONTIGUITY, Rule, Source

# Two rings of cells, 24 neighbours, whose weights fall as a Gaussian curve.
TEMPLATE = Rule("queen", order=2, decay="gaussian", standardize=False)


def resolve_graph(source: WeightsLike, layer: Layer, rows: Array, id: Hashable = None) -> Graph:
    """The weights among `rows`. Polygons, and points on a regular grid, are rook neighbours by default."""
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
