"""Exchange with libpysal, which is imported only to make one of its objects."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
import scipy

from ..arrays import Sparse


def is_pysal(source: object) -> bool:
    return any(kind.__module__.startswith("libpysal") for kind in type(source).__mro__) and hasattr(source, "sparse")


def from_pysal(source: Any) -> tuple[Any, list[Any]]:
    """The matrix and the ids of a Graph, W or WSP."""
    ids = source.unique_ids if hasattr(source, "unique_ids") else source.id_order
    return source.sparse, list(range(source.sparse.shape[0]) if ids is None else ids)


def to_graph(matrix: Sparse, index: pd.Index, standardized: bool) -> Any:
    from libpysal.graph import Graph

    graph = Graph.from_sparse(scipy.sparse.coo_array(matrix), ids=_ids(index))
    return graph.transform("R") if standardized else graph


def to_w(matrix: Sparse, index: pd.Index, standardized: bool) -> Any:
    from libpysal.weights import W

    ids = _ids(index)
    neighbours, weights = (
        dict(zip(ids.tolist(), map(np.ndarray.tolist, np.split(entries, matrix.indptr[1:-1]))))
        for entries in (ids.to_numpy()[matrix.indices], matrix.data)
    )
    w = W(neighbours, weights, id_order=ids.tolist(), silence_warnings=True)
    if standardized:
        w.transform = "R"
    return w


def _ids(index: pd.Index) -> pd.Index:
    """libpysal needs ids that are single and distinct; failing that, it gets row numbers."""
    return index if index.is_unique and index.nlevels == 1 else pd.RangeIndex(len(index))
