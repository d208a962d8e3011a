"""Using a `Weights` on a layer that may have been sorted, filtered or reprojected since it was made."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from ..data.ids import match_ids
from ..data.layer import Layer
from ..errors import InputError, remind, warn
from .graph import Graph
from .mapfit import MapFit
from .readings import warn_of_subset
from .rule import CONTIGUITY, Rule


def aligned(source: Graph, layer: Layer) -> Graph:
    """The weights in the layer's order, on the layer's own geometry."""
    for note in source.notes:
        remind(note)
    if not source.index.equals(layer.index):
        source = _reindexed(source, layer)
    theirs, ours = source.places.bounds, layer.places.bounds
    unmoved = np.array_equal(theirs, ours, equal_nan=True)
    if unmoved and source.places.crs == layer.places.crs:
        return source
    if not unmoved and np.array_equal(np.sort(theirs, axis=0), np.sort(ours, axis=0), equal_nan=True):
        raise InputError(
            "The layer's rows were reordered and given a new index after these weights were made. "
            "Build the weights from the layer as it is now."
        )
    if not (here := MapFit(source.links, layer.places)).fits and MapFit(source.links, source.places).fits:
        warn(here.complaint("the weights", layer.index))
    # On other geometry, or in another CRS, the rule's distances no longer hold: only the links do.
    keeps_rule = source.rule.source in CONTIGUITY and source.rule.decay is None and not source.rule.tolerance
    keeps_rule &= layer.places.dimension == source.places.dimension
    rule = source.rule if keeps_rule else Rule("given", standardize=source.rule.standardize)
    return Graph(source.links, rule, layer.places, layer.index, source.ids)


def _reindexed(source: Graph, layer: Layer) -> Graph:
    theirs, ours = source.places.bounds, layer.places.bounds
    if np.array_equal(theirs, ours) and source.places.copies.max(initial=0) + 1 == source.n:
        return replace(source, index=layer.index)  # the same features in the same order, under new labels
    ids = source.index.to_flat_index()
    if not ids.is_unique:
        raise InputError("These weights were made for other rows than this layer's. Build them from this layer.")
    rows = ids.get_indexer(layer.index.to_flat_index())
    filtered = layer.index.is_unique and len(rows) < len(ids) and (rows >= 0).all()
    if filtered and _are_same(part := source.subset(rows), layer):
        warn_of_subset(len(ids), len(rows))
        return part
    return source.subset(np.argsort(match_ids(ids, layer, "the weights")))


def _are_same(part: Graph, layer: Layer) -> bool:
    """Whether rows with the same labels are the same features: a filtered layer may have been numbered anew."""
    theirs, ours = part.places, layer.places
    if theirs.mapless or ours.mapless:
        return not layer.index.equals(pd.RangeIndex(len(layer)))
    if theirs.crs == ours.crs and theirs.dimension == ours.dimension:
        return np.array_equal(theirs.bounds, ours.bounds, equal_nan=True)
    return MapFit(part.links, ours).fits_closely
