"""Lining up links from a file or another library with the rows of a layer."""

from __future__ import annotations

import re
from collections.abc import Hashable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import scipy

from ..arrays import Array, Sparse, csr, entry_rows, submatrix, with_entries
from ..data.columns import label_of
from ..data.layer import Layer
from ..errors import InputError, count, listing, name_rows, warn
from . import files
from .pysal import from_pysal, is_pysal


def given_links(source: Any, layer: Layer, id: Hashable) -> Sparse:
    """The links of a file, a libpysal object or a matrix, in the layer's row order."""
    if files.is_link_file(source):
        matrix = _from_file(source, layer, id)
    elif is_pysal(source):
        matrix, ids = from_pysal(source)
        order = np.argsort(match_ids(ids, layer, id, "the weights"))
        matrix = submatrix(csr(matrix), order, order)
    elif scipy.sparse.issparse(source) or (isinstance(source, np.ndarray) and source.ndim == 2):
        if source.shape != (len(layer), len(layer)):
            raise InputError(
                f"The weights matrix is {source.shape[0]:,} by {source.shape[-1]:,}, but the layer has "
                f"{count(len(layer), 'row')}. It needs a row and a column for each, in the layer's order."
            )
        matrix = csr(source)
    else:
        raise InputError(
            '`weights` must be a word such as "queen", a Weights, a .gal or .gwt path, a libpysal Graph or W, '
            f"or a scipy sparse matrix, not a {type(source).__name__}."
        )
    rows = entry_rows(matrix)
    if (bad := ~(np.isfinite(matrix.data) & (matrix.data > 0))).any():
        culprits = name_rows(layer.index[np.unique(rows[bad])])
        raise InputError(f"The weights of {culprits} are negative, infinite or missing. Correct them.")
    if (own := rows == matrix.indices).any():
        warn(f"The weights link {name_rows(layer.index[rows[own]])} to themselves. Those links were removed.")
    return csr(with_entries(matrix, matrix.data * ~own))


def match_ids(ids: Sequence[Any], layer: Layer, id: Hashable, owner: str, *, complete: bool = True) -> Array:
    """The layer's row for each id: by column `id`, else by index label, else as row numbers from 0 or 1."""
    labels = layer.index.to_flat_index() if id is None else pd.Index(layer.column(id))
    n, theirs = len(labels), pd.Index([label_of(item) for item in ids], dtype=object)
    ours = pd.Index([label_of(item) for item in labels], dtype=object)
    for spell in (str, without_padding):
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
    faults = [f"{count(len(strangers), 'id')} not in the layer ({listing(strangers)})"] * (len(strangers) > 0)
    faults += [f"{count(len(unlisted), 'row')} not in the weights ({listing(unlisted)})"] * (len(unlisted) > 0)
    raise InputError(
        f"The ids of {owner} do not match {where}: {'; '.join(faults) or 'some repeat'}. Name the column that "
        "holds them in `id`, or build the weights from this layer."
    )


def without_padding(label: str) -> str:
    """So that 01001, 1001 and 1001.0 are one id."""
    return re.sub(r"^0*(\d+)(\.0*)?$", r"\1", label)


def _from_file(path: Any, layer: Layer, id: Hashable) -> Sparse:
    content, owner, n = files.read(path), repr(Path(path).name), len(layer)
    if id is None and content.id_name != layer.index.name:
        named = [name for name in layer.table.columns if str(name).casefold() == str(content.id_name).casefold()]
        id = named[0] if content.id_name and named else None
    rows = match_ids(content.ids, layer, id, owner, complete=content.n != n or len(content.ids) == n)
    # A GWT file leaves its islands out. Without the first and the last row, its numbering is not known.
    if id is None and len(rows) < n and set(content.ids) <= set(map(str, range(1, n))):
        raise InputError(f"The ids of {owner} could count from 0 or from 1. Name their column in `id`.")
    position = dict(zip(content.ids, rows))
    ends = tuple(np.array([position[i] for i in ids], dtype=int) for ids in (content.focal, content.neighbor))
    return csr((np.array(content.weight), ends), (n, n))
