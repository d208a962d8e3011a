"""Finding the features that the ids of a weights file, a table or a region stand for."""

from __future__ import annotations

import re
from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Array
from ..errors import InputError, count, listing, warn
from .columns import label_of
from .layer import Layer


def layer_ids(layer: Layer, id: Hashable) -> pd.Index:
    return layer.index.to_flat_index() if id is None else pd.Index(layer.column(id))


def match_ids(ids: Sequence[Any], layer: Layer, id: Hashable, owner: str, *, complete: bool = True) -> Array:
    """The layer's row for each id: by column `id`, else by index label, else as row numbers from 0 or 1."""
    labels = layer_ids(layer, id)
    n, theirs = len(labels), pd.Index([label_of(item) for item in ids], dtype=object)
    ours = pd.Index([label_of(item) for item in labels], dtype=object)
    for spell in (str, _without_padding):
        known, asked = ours.map(spell), theirs.map(spell)
        if known.is_unique and asked.is_unique:
            rows = known.get_indexer(asked)
            if (rows >= 0).all() and (len(rows) == n or not complete):
                return rows
    if id is None and (len(theirs) == n or not complete) and theirs.str.fullmatch("[0-9]{1,12}").all():
        numbers = np.array(theirs, dtype=np.int64)
        first = int(numbers.max(initial=0) == n)
        if len(set(numbers)) == len(numbers) and numbers.min(initial=first) >= first and numbers.max(initial=0) <= n:
            if not (labels.dtype.kind in "iu" and (np.diff(labels) == 1).all()):
                warn(f"The ids of {owner} are not the layer's labels, and were read as row numbers from {first}.")
            return numbers - first
    where = "the layer's index" if id is None else f"column {id!r}"
    if not ours.is_unique:
        repeats = listing(labels[ours.duplicated()].unique())
        raise InputError(f"Ids must be distinct, but {where} repeats {repeats}. Name a column of ids in `id`.")
    strangers, unlisted = theirs[~theirs.isin(ours)], labels[~ours.isin(theirs)]
    faults = [f"{count(len(strangers), 'id')} not in the layer ({listing(strangers)})"] if len(strangers) > 0 else []
    if len(unlisted) > 0:
        faults.append(f"{count(len(unlisted), 'row')} not in the weights ({listing(unlisted)})")
    raise InputError(
        f"The ids of {owner} do not match {where}: {'; '.join(faults) or 'some repeat'}. Name the column that "
        "holds them in `id`, or build the weights from this layer."
    )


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
    labels = layer_ids(layer, id)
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
    return _without_padding(label).casefold()


def _without_padding(label: str) -> str:
    """So that 01001, 1001 and 1001.0 are one id."""
    return re.sub(r"^0*(\d+)(\.0*)?$", r"\1", label)
