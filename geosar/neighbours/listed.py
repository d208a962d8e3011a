"""Links between ids, as a file, a table or another library lists them, before they are lined up with a layer."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Array, Sparse, entry_rows
from ..data.columns import read_numbers
from ..errors import InputError, listing, name_rows

# How geosar, libpysal, spdep, NetworkX, QGIS and ArcGIS name the columns of a table of links.
_FOCAL = re.compile(r"focal|from|source|origin|inputid|in_fid|i|(from|src|source|origin)[_ ].*")
_NEIGHBOR = re.compile(r"neighbou?r|to|target|destination|targetid|near_fid|nid|j|(to|nbr|target|destination)[_ ].*")
_WEIGHT = re.compile(r"weights?|w|distance|dist|near_dist")


@dataclass(frozen=True, eq=False)
class Listed:
    """`focal` and `neighbor` are positions in `ids`, and `weight` is None where the source has the links alone.

    `n` counts the features, if the source says: it may exceed `ids`, which can lack the islands.
    `id_name` is the column that the source names for its ids.
    """

    ids: pd.Index
    focal: Array
    neighbor: Array
    weight: Array | None
    n: int | None = None
    id_name: str | None = None

    @classmethod
    def of_pairs(cls, focal: Any, neighbor: Any, weight: Array | None, entries: Sequence[Any] = ()) -> Listed:
        """`entries` are ids that may have no link."""
        parts = [np.fromiter(part, dtype=object, count=len(part)) for part in (entries, focal, neighbor)]
        codes, ids = pd.factorize(np.concatenate(parts))
        ids = pd.Index(pd.Series(ids, dtype=object).infer_objects(), tupleize_cols=False)
        start, end = np.split(codes[len(entries) :], 2)
        return cls(ids, start, end, weight)

    @classmethod
    def of_matrix(cls, matrix: Any, ids: Sequence[Any]) -> Listed:
        entries = Sparse(matrix, dtype=float)
        return cls(pd.Index(ids, tupleize_cols=False), entry_rows(entries), entries.indices, entries.data, len(ids))


def from_table(table: pd.DataFrame | pd.Series) -> Listed:
    """A row for each link; or a square matrix, with the same ids on its rows and its columns."""
    table = table.to_frame("weight") if isinstance(table, pd.Series) else pd.DataFrame(table)
    if len(table) == table.shape[1] and list(map(str, table.index)) == list(map(str, table.columns)):
        return Listed.of_matrix(np.column_stack([read_numbers(column) for _, column in table.items()]), table.index)
    if table.index.nlevels == 2 and table.shape[1] < 2:
        table = table.rename_axis(["focal", "neighbor"]).reset_index()
    focal, neighbor, weight = _columns(table)
    if (blank := (focal.isna() | neighbor.isna()).to_numpy()).any():
        raise InputError(f"The table of links lacks an id in {name_rows(table.index[blank])}. Remove those rows.")
    listed = Listed.of_pairs(focal, neighbor, None if weight is None else read_numbers(weight))
    if (again := pd.Index(listed.focal * len(listed.ids) + listed.neighbor).duplicated()).any():
        raise InputError(f"The table of links repeats a link in {name_rows(table.index[again])}. Give each link once.")
    return listed


def _columns(table: pd.DataFrame) -> tuple[pd.Series, pd.Series, pd.Series | None]:
    """By their names or, among two or three columns with other names, in their order."""
    columns = [column for _, column in table.items() if str(column.dtype) != "geometry"]
    focal, neighbor, weight = (
        next((column for column in columns if names.fullmatch(str(column.name).strip().casefold())), None)
        for names in (_FOCAL, _NEIGHBOR, _WEIGHT)
    )
    if focal is None or neighbor is None:
        ends = [column for column in columns if column is not weight]
        if len(columns) > 3 or len(ends) < 2:
            raise InputError(
                "A table of links needs the columns 'focal' and 'neighbor', and may have 'weight'. This one has "
                f"{listing(table.columns, 8) or 'none'}. Rename them."
            )
        focal, neighbor = ends[:2]
    if weight is None and len(columns) == 3:
        third = next(column for column in columns if column is not focal and column is not neighbor)
        weight = third if third is columns[2] else None
    return focal, neighbor, weight
