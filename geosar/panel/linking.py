"""The weights among a panel's units, which are linked once and not for each time."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from ..arrays import Array, entry_rows
from ..data.columns import read_categories
from ..data.layer import Layer
from ..errors import InputError, collecting, warn
from ..neighbours.build import WeightsLike, resolve
from ..neighbours.files import is_link_file
from ..neighbours.graph import Graph
from ..neighbours.rule import Rule
from ..neighbours.weights import Weights, graph_of
from .units import Units


def link_units(source: WeightsLike, units: Units, kept: Array) -> Graph:
    """Among the `kept` units, labelled by their ids."""
    layer = replace(units.layer, table=units.layer.table.set_axis(units.ids))
    if isinstance(source, Weights):
        graph = graph_of(source)
        if (positions := _by_geometry(graph, layer.take(kept))) is not None:
            graph = replace(graph.subset(positions), index=units.ids[kept])
            return resolve(graph, layer.take(kept), np.arange(len(kept)))
        if graph.n == len(units.rows) and graph.rule.source != "given":  # made on the rows, where each is its own twin
            source = graph.rule
    if isinstance(source, Rule) or (isinstance(source, str) and not is_link_file(source)):
        return resolve(source, layer, kept)
    return replace(_best_reading(source, units, layer, kept), index=units.ids[kept])


def _by_geometry(graph: Graph, layer: Layer) -> Array | None:
    """The feature of the weights that each unit is, if their geometries tell."""
    present = np.flatnonzero(graph.places.present)
    theirs, ours = (pd.MultiIndex.from_arrays(list(b.T)) for b in (graph.places.bounds[present], layer.places.bounds))
    if not (theirs.is_unique and ours.is_unique):
        return None
    positions = theirs.get_indexer(ours)
    return present[positions] if (positions >= 0).all() else None


def _best_reading(source: WeightsLike, units: Units, by_id: Layer, kept: Array) -> Graph:
    """Links with no geometry may follow the layer or the sorted ids. The map shows where the first is wrong."""
    order = np.argsort(read_categories(pd.Series(units.ids)).codes)
    readings = [(units.layer, kept)] if units.joined else []
    readings += [(by_id, kept), (by_id.take(order), np.argsort(order)[kept])]
    found, refusal = [], None
    for layer, rows in readings:
        try:
            with collecting(quiet=True) as notes:
                found.append((resolve(source, layer, rows), notes))
        except InputError as error:
            refusal = refusal or error
    if not found:
        raise InputError(f"The weights of a panel link its {len(by_id):,} units, and not its rows. {refusal}")
    lengths = np.array([_typical_link(graph) for graph, _ in found])
    best = int(lengths.argmin()) if lengths.min() < 0.7 * lengths[0] else 0
    if best:
        warn("In the layer's order the weights link distant units, so they were taken to follow the units' ids.")
    for note in found[best][1]:
        warn(note)
    return found[best][0]


def _typical_link(graph: Graph) -> float:
    points = graph.places.points
    return float(graph.places.distance(points[entry_rows(graph.links)], points[graph.links.indices]).mean())
