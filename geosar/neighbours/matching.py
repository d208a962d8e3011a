"""Lining up links from a file, a table or another library with the rows of a layer."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import scipy

from ..arrays import Sparse, csr, entry_rows, with_entries
from ..data.ids import rows_of
from ..data.layer import Layer
from ..errors import InputError, count, name_rows, warn
from . import files
from .listed import Listed, from_table
from .pysal import from_pysal, is_pysal
from .readings import Reading, best_reading, warn_of
from .rounding import standardised, sum_to_one, unrounded


@dataclass(frozen=True)
class Given:
    """Links in a layer's row order. `standardize` says whether a model does so, if it is not told."""

    links: Sparse
    standardize: bool


def given_links(source: Any, layer: Layer, id: Hashable = None, *, binary: bool = False) -> Given:
    """A file, or a table of links alone, is standardised like any source. An object is used as it is.

    With `binary` the strengths are not wanted.
    """
    is_file = files.is_link_file(source)
    owner = repr(Path(source).name) if is_file else "the weights"
    listed = _listed(source, layer)
    _check_weights(listed, layer.index if _is_matrix(source) and listed.n == len(layer) else listed.ids)
    whole = _exact(listed)
    listed = whole or listed
    reading = _in_row_order(listed, layer) if _is_matrix(source) else best_reading(listed, layer, id, owner)
    warn_of(reading)
    if not (is_file and Path(source).suffix.lower() == ".kwt"):  # a kernel always has its diagonal
        _warn_of_self_links(reading)
    if not reading.map_fit.fits:
        warn(reading.map_fit.complaint(owner, layer.index))
    if reading.distances and not binary:
        binary = is_file or isinstance(source, (pd.DataFrame, pd.Series))
        _warn_of_distances(owner, replaced=binary)
    if binary:
        values = reading.entries.data
        return Given(csr(with_entries(reading.entries, 1.0 * ((values > 0) | reading.distances))), True)
    links = csr(reading.entries) if reading.distances else reading.map_fit.given
    links = standardised(links) if whole and not sum_to_one(links) else links
    return Given(links, is_file or listed.weight is None or sum_to_one(links))


def _is_matrix(source: Any) -> bool:
    return scipy.sparse.issparse(source) or (isinstance(source, np.ndarray) and source.ndim == 2)


def _listed(source: Any, layer: Layer) -> Listed:
    if files.is_link_file(source):
        return files.read(source)
    if is_pysal(source):
        return Listed.of_matrix(*from_pysal(source))
    if isinstance(source, (pd.DataFrame, pd.Series)):
        return from_table(source)
    if not _is_matrix(source):
        raise InputError(
            '`weights` must be a word such as "queen", a Weights, the path of a weights file, a table of links, a '
            f"libpysal Graph or W, or a scipy sparse matrix, not a {type(source).__name__}."
        )
    if not source.shape[0] == source.shape[1] >= len(layer):
        raise _wrong_size(source.shape, layer)
    try:
        source = source if scipy.sparse.issparse(source) else np.asarray(source, dtype=float)
    except (TypeError, ValueError):
        raise InputError("The weights matrix holds text or other objects. Convert it to numbers.") from None
    return Listed.of_matrix(source, pd.RangeIndex(source.shape[0]))


def _in_row_order(listed: Listed, layer: Layer) -> Reading:
    """A matrix for more rows serves a filtered layer whose labels are still its row numbers, if the map agrees."""
    n = len(listed.ids)
    if n == len(layer):
        return Reading(listed, layer, np.arange(n), "row numbers")
    part = Reading(listed, layer, rows_of(listed.ids, layer.index.to_flat_index()), "index labels")
    kept = part.possible and not (part.rows[: len(layer)] >= 0).all()
    if not (kept and layer.places.present.any() and part.map_fit.fits):
        raise _wrong_size((n, n), layer)
    return part


def _wrong_size(shape: tuple[int, ...], layer: Layer) -> InputError:
    return InputError(
        f"The weights matrix is {shape[0]:,} by {shape[-1]:,}, but the layer has {count(len(layer), 'row')}. "
        "It needs a row and a column for each, in the layer's order."
    )


def _check_weights(listed: Listed, labels: pd.Index) -> None:
    if listed.weight is not None and (bad := ~(np.isfinite(listed.weight) & (listed.weight >= 0))).any():
        culprits = labels[np.unique(listed.focal[bad])]
        raise InputError(f"The weights of {name_rows(culprits)} are negative, infinite or missing. Correct them.")


def _exact(listed: Listed) -> Listed | None:
    """The links with any rounding undone, if their rows sum to one. They must do so again in a part of the layer."""
    if listed.weight is None or not listed.weight.any():
        return None
    n = len(listed.ids)
    sums = np.bincount(listed.focal, listed.weight, n)
    if (miss := np.abs(sums[sums > 0] - 1).max()) <= 1e-12:
        return listed
    if miss > 0.1 or (exact := unrounded(csr((listed.weight, (listed.focal, listed.neighbor)), (n, n)))) is None:
        return None
    return replace(listed, focal=entry_rows(exact), neighbor=exact.indices, weight=exact.data)


def _warn_of_self_links(reading: Reading) -> None:
    listed = reading.listed
    own = (listed.focal == listed.neighbor) & (True if listed.weight is None else listed.weight > 0)
    if len(rows := np.setdiff1d(reading.rows[listed.focal[own]], [-1])):
        warn(f"The weights link {name_rows(reading.layer.index[rows])} to themselves. Those links were removed.")


def _warn_of_distances(owner: str, *, replaced: bool) -> None:
    outcome = "The links alone were used, all equally strong" if replaced else "They were used as they are"
    warn(
        f"The values of {owner} are the distances between the features: as weights, they make the farthest neighbour "
        f"count most. {outcome}. Choose `binary=True` for equal weights, or a `decay` to favour the near ones, as in "
        "gdf.sar.weights(source, binary=True)."
    )
