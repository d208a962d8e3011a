"""Finding the features that the ids of a weights file, a table or a region stand for."""

from __future__ import annotations

import re
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Array
from ..errors import InputError, count, listing, warn
from .columns import label_of
from .layer import Layer


def layer_ids(layer: Layer, id: Hashable) -> pd.Index:
    return layer.index.to_flat_index() if id is None else pd.Index(layer.column(id))


def rows_of(ids: pd.Index, labels: pd.Index) -> Array:
    """The position of each id among the labels, or −1, in the spelling that matches most. Labels must be distinct."""
    best = np.full(len(ids), -1)
    if ids.dtype.kind == labels.dtype.kind == "i":
        return labels.get_indexer(ids) if labels.is_unique and ids.is_unique else best
    for spell in (label_of, _as_written):
        known, asked = (pd.Index(list(map(spell, side)), dtype=object) for side in (labels, ids))
        if known.is_unique and asked.is_unique:
            best = max(best, known.get_indexer(asked), key=lambda rows: np.sum(rows >= 0))
        if np.sum(best >= 0) == min(len(ids), len(labels)):
            break
    return best


def looks_like(column: pd.Series, ids: pd.Index) -> bool:
    """A quick test of whether a column may hold these ids."""
    first = set(map(_as_written, column.iloc[:10]))
    if len(first) < min(len(column), 10) or (column.dtype.kind == "f" and (column % 1 != 0).any()):
        return False
    return 2 * len(first & set(map(_as_written, ids))) > len(first)


def whole_numbers(ids: pd.Index) -> Array | None:
    """The ids as numbers, if they are distinct whole ones."""
    if ids.dtype.kind not in "iu":
        texts = list(map(label_of, ids))
        if not all(text.isascii() and text.isdigit() and len(text) <= 12 for text in texts):
            return None
        ids = pd.Index(list(map(int, texts)))
    return ids.to_numpy(dtype=np.int64) if len(ids) and ids.is_unique else None


def as_token(label: Any) -> str:
    """For a file in which spaces part the ids."""
    return "_".join(label_of(label).split())


def match_ids(ids: pd.Index, layer: Layer, owner: str) -> Array:
    """The layer's row for each id, one to one: by index label, or else as row numbers from 0 or 1."""
    labels, n = layer_ids(layer, None), len(layer)
    rows = rows_of(ids, labels)
    if len(ids) == n and (rows >= 0).all():
        return rows
    numbers = whole_numbers(ids)
    if numbers is not None and len(ids) == n and (first := numbers.min()) in (0, 1) and np.ptp(numbers) == n - 1:
        if not (labels.dtype.kind in "iu" and (np.diff(labels) == 1).all()):
            warn(f"The ids of {owner} are not the layer's labels, and were read as row numbers from {first}.")
        return numbers - first
    raise InputError(f"{mismatch(ids, layer, None, owner)} Build {owner} from this layer.")


def mismatch(ids: pd.Index, layer: Layer, id: Hashable, owner: str) -> str:
    """Why the ids are not the layer's."""
    labels, where = layer_ids(layer, id), "the layer's index" if id is None else f"column {id!r}"
    if not labels.is_unique:
        return f"Ids must be distinct, but {where} repeats {listing(labels[labels.duplicated()].unique())}."
    rows = rows_of(ids, labels)
    strangers, unlisted = list(map(label_of, ids[rows < 0])), labels[np.setdiff1d(np.arange(len(labels)), rows)]
    faults = [f"{count(len(strangers), 'id')} not in the layer ({listing(strangers)})"] if strangers else []
    if len(unlisted) > 0:
        faults.append(f"{count(len(unlisted), 'row')} not in the weights ({listing(unlisted)})")
    return f"The ids of {owner} do not match {where}: {'; '.join(faults)}."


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
        rows = match_ids(names, layer, "the observations")
        if isinstance(names, pd.RangeIndex) and (np.diff(rows) < 0).any():
            warn(
                "The columns of the observations are numbered from 0, and were matched to the layer's index labels, "
                "which are in another order than its rows. If they are in row order, pass them as an array."
            )
        return rows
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


def _as_written(label: Any) -> str:
    return _without_padding(as_token(label))


def _loose(label: str) -> str:
    return _without_padding(label).casefold()


def _without_padding(label: str) -> str:
    """So that 01001, 1001 and 1001.0 are one id."""
    return re.sub(r"^0*([1-9]\d*|0)(\.0*)?$", r"\1", label)
