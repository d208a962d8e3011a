"""The weights among a panel's units, which are linked once and not for each time."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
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
from ..neighbours.pysal import from_pysal, is_pysal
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
    if is_pysal(source) and not units.joined:
        readings += _by_row_labels(from_pysal(source)[1], units, by_id, kept)
    found, refusal = [], None
    for layer, rows in readings:
        try:
            with collecting(quiet=True) as notes:
                found.append((resolve(source, layer, rows), notes))
        except InputError as error:
            refusal = refusal or error
    if not found:
        raise InputError(f"The weights of a panel link its {len(by_id):,} units, and not its rows. {refusal}")
    reaches = np.array([_reach(graph) for graph, _ in found])
    best = int(reaches.argmin()) if reaches.min() < 0.7 * reaches[0] else 0
    if best:
        warn("In the layer's order the weights link distant units. They were matched by id, which links near ones.")
    elif reaches[0] > 0.85:
        warn(
            "These weights link units that are as far apart as any others. If that is not meant, they are in another "
            "order than the units: build them from a layer that has each unit once."
        )
    for note in found[best][1]:
        warn(note)
    return found[best][0]


def _by_row_labels(ids: Sequence[Hashable], units: Units, layer: Layer, kept: Array) -> list[tuple[Layer, Array]]:
    """Weights that were made on the rows of one time have the labels of those rows for ids."""
    labels = units.rows.index.to_flat_index()
    rows = labels.get_indexer(ids) if labels.is_unique else np.array([-1])
    if (rows < 0).any() or not np.array_equal(np.sort(units.of_row[rows]), np.arange(len(layer))):
        return []
    return [(replace(layer, table=layer.table.set_axis(labels[rows[np.argsort(units.of_row[rows])]])), kept)]


def _reach(graph: Graph) -> float:
    """The root mean square length of a link, against that of any pair of places."""
    points = graph.places.points
    lengths = np.square(points[entry_rows(graph.links)] - points[graph.links.indices]).sum(axis=1)
    return float(np.sqrt(lengths.mean() / max(2 * points.var(axis=0).sum(), 1e-300)))
