"""How a model file holds the containers of other libraries: sparse matrices, indexes, tables and geometries."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
import shapely

from ..arrays import Array, Sparse
from ..data.columns import label_of
from .schema import ARRAY, INTEGER, TEXT, Custom, Reader, Struct, Writer, expect, optional, pair


def _sparse(data: Array, indices: Array, indptr: Array, shape: tuple[int, int]) -> Sparse:
    if not (np.isfinite(data).all() and len(data) == len(indices) == indptr[-1] and max(shape) < 2**31):
        raise ValueError("a sparse matrix has the wrong entries")
    matrix = Sparse((data, indices, indptr), shape=shape)
    matrix.check_format(full_check=True)  # scipy's compiled code trusts the indices
    return matrix


def _write_column(column: Any, writer: Writer) -> dict[str, Any]:
    if isinstance(column.dtype, pd.CategoricalDtype) or "dictionary<" in str(column.dtype):
        values = pd.Categorical(column if column.dtype == "category" else column.astype(object))
        return {"codes": ARRAY.write(values.codes, writer), "categories": _write_column(values.categories, writer)}
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "biufMm":
        return {"array": ARRAY.write(column.to_numpy(), writer)}
    items = [item.item() if isinstance(item, np.generic) else item for item in column.to_numpy(dtype=object)]
    return {"list": [_cell(item) for item in items]}


def _cell(item: Any) -> Any:
    if isinstance(item, (str, int)) or (isinstance(item, float) and np.isfinite(item)):
        return item
    return None if pd.isna(item) is True else label_of(item)


def _read_column(stored: Any, reader: Reader) -> Any:
    if "codes" in stored:
        codes = ARRAY.read(stored["codes"], reader)
        return pd.Categorical.from_codes(codes, _read_column(stored["categories"], reader))
    if "array" in stored:
        return ARRAY.read(stored["array"], reader)
    return np.array([expect((str, int, float, type(None)), item) for item in stored["list"]], dtype=object)


def _write_index(index: pd.Index, writer: Writer) -> list[dict[str, Any]]:
    levels = [index.get_level_values(level) for level in range(index.nlevels)]
    return [{"name": optional(TEXT).write(level.name, writer), **_write_column(level, writer)} for level in levels]


def _read_index(stored: Any, reader: Reader) -> pd.Index:
    levels = [pd.Index(_read_column(v, reader), name=optional(TEXT).read(v["name"], reader)) for v in stored]
    return levels[0] if len(levels) == 1 else pd.MultiIndex.from_arrays(levels)


def _write_table(table: pd.DataFrame, writer: Writer) -> dict[str, Any]:
    columns = {str(name): _write_column(column, writer) for name, column in table.items()}
    return {"index": _write_index(table.index, writer), "columns": columns}


def _read_table(stored: Any, reader: Reader) -> pd.DataFrame:
    columns = {name: _read_column(column, reader) for name, column in stored["columns"].items()}
    index = _read_index(stored["index"], reader)
    if any(column.shape != index.shape for column in columns.values()):
        raise ValueError("the columns of a table differ in length")
    return pd.DataFrame(columns, index=index)


def _write_geometry(geometry: Array, writer: Writer) -> Any:
    """A layer and its weights mostly share their geometry, which is then stored once."""
    if id(geometry) not in writer.written:
        blobs = [blob or b"" for blob in shapely.to_wkb(geometry, output_dimension=2)]
        parts = {"wkb": np.frombuffer(b"".join(blobs), np.uint8), "sizes": np.fromiter(map(len, blobs), np.int64)}
        writer.written[id(geometry)] = geometry, {name: ARRAY.write(part, writer) for name, part in parts.items()}
    return writer.written[id(geometry)][1]


def _read_geometry(stored: Any, reader: Reader) -> Array:
    if stored["wkb"] not in reader.shared:
        wkb, sizes = ARRAY.read(stored["wkb"], reader).tobytes(), ARRAY.read(stored["sizes"], reader)
        if (sizes < 0).any() or sizes.sum() != len(wkb):
            raise ValueError("the geometries do not have their stated sizes")
        ends = np.cumsum(sizes).tolist()
        blobs = [wkb[start:end] or None for start, end in zip([0, *ends], ends)]
        reader.shared[stored["wkb"]] = shapely.from_wkb(np.array(blobs, dtype=object))
    return reader.shared[stored["wkb"]]


SPARSE = Struct(_sparse, data=ARRAY, indices=ARRAY, indptr=ARRAY, shape=pair(INTEGER))
INDEX = Custom(_write_index, _read_index)
TABLE = Custom(_write_table, _read_table)
GEOMETRY = Custom(_write_geometry, _read_geometry)
