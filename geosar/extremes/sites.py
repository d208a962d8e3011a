"""Finding the features that the labels of a table, or of a region, stand for."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Array
from ..data.columns import label_of
from ..data.layer import Layer
from ..errors import InputError, count, listing, warn
from ..neighbours.matching import match_ids, without_padding


def site_labels(layer: Layer, id: Hashable) -> pd.Index:
    return layer.index.to_flat_index() if id is None else pd.Index(layer.column(id))


def find(asked: Iterable[Any], labels: pd.Index) -> Array:
    """The position of each label, or −1. Letter case and leading zeros count only where they tell labels apart."""
    theirs, ours = ([_spelt(label) for label in side] for side in (asked, labels))
    if len({_loose(label) for label in ours}) == len(set(ours)):
        theirs, ours = ([_loose(label) for label in side] for side in (theirs, ours))
    position = {label: i for i, label in enumerate(ours)}
    repeated = {label for i, label in enumerate(ours) if position[label] != i}
    if unclear := [label for label in dict.fromkeys(theirs) if label in repeated]:
        raise InputError(f"Several features have the label {listing(unclear)}. Name a column of distinct ids in `id`.")
    return np.array([position.get(label, -1) for label in theirs], dtype=int)


def match_sites(names: pd.Index, layer: Layer, id: Hashable, *, hint: str = "") -> Array:
    """The layer's row for each site that a table names, or −1, with a warning, where the layer lacks it."""
    labels = site_labels(layer, id)
    if names.to_flat_index().equals(labels):
        return np.arange(len(labels))
    if id is None and names.equals(pd.RangeIndex(len(labels))) and names.dtype.kind == "i":
        return match_ids(list(names), layer, None, "the observations")
    rows = find(names, labels)
    strangers, unlisted = names[rows < 0], labels[np.setdiff1d(np.arange(len(labels)), rows)]
    # With row numbers for labels, a miss on both sides means that they count from different starts.
    numbered = labels.dtype.kind in "iu" and len(labels) > 0 and np.ptp(labels.to_numpy()) < len(labels)
    if len(strangers) and len(unlisted) and (numbered or (rows >= 0).sum() < min(len(strangers), len(unlisted))):
        raise InputError(
            f"The sites of the observations do not match {'the features' if id is None else f'column {id!r}'}: "
            f"{count(len(strangers), 'site')} not in the layer ({listing(strangers)}); "
            f"{count(len(unlisted), 'feature')} not in the table ({listing(unlisted)}). {_remedy(names, layer)}{hint}"
        )
    if len(strangers):
        warn(
            f"{count(len(strangers), 'site')} of the observations left out, as not in the layer: {listing(strangers)}."
        )
    return rows


def _remedy(names: pd.Index, layer: Layer) -> str:
    wanted = {_spelt(name) for name in names}
    for name, column in layer.table.items():
        if str(column.dtype) != "geometry" and 2 * len(wanted & set(map(_spelt, column))) > len(layer):
            return f'Use `id="{name}"`, which holds them.'
    return "Name the layer's column of site ids in `id`."


def _spelt(label: Any) -> str:
    return str(tuple(map(label_of, label))) if isinstance(label, tuple) else label_of(label)


def _loose(label: str) -> str:
    return without_padding(label).casefold()
