"""Lining up links from a file or another library with the rows of a layer."""

from __future__ import annotations

from collections.abc import Hashable
from pathlib import Path
from typing import Any

import numpy as np
import scipy

from ..arrays import Sparse, csr, entry_rows, submatrix, with_entries
from ..data.ids import match_ids
from ..data.layer import Layer
from ..errors import InputError, count, name_rows, warn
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
