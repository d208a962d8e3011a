"""Names for the array types that pass between modules, and the one form of a sparse matrix."""

from __future__ import annotations

from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

Array: TypeAlias = np.ndarray
Sparse: TypeAlias = sparse.csr_array


def csr(matrix: Any, shape: tuple[int, int] | None = None) -> Sparse:
    """A float CSR copy with sorted 32-bit indices, no repeats and no stored zeros."""
    result = sparse.csr_array(matrix, shape=shape, dtype=float, copy=True)
    result.sum_duplicates()
    result.eliminate_zeros()
    result.indices = result.indices.astype(np.int32, copy=False)
    result.indptr = result.indptr.astype(np.int32, copy=False)
    return result


def diagonal(values: Array) -> Sparse:
    n = len(values)
    steps = np.arange(n + 1, dtype=np.int32)
    return sparse.csr_array((np.array(values, dtype=float), steps[:-1], steps), shape=(n, n))


def identity(n: int) -> Sparse:
    return diagonal(np.ones(n))


def row_sums(matrix: Sparse) -> Array:
    return np.asarray(matrix @ np.ones(matrix.shape[1]))


def row_counts(matrix: Sparse) -> Array:
    return np.diff(matrix.indptr)


def entry_rows(matrix: Sparse) -> Array:
    """The row of each stored entry, to go with `matrix.indices`."""
    return np.repeat(np.arange(matrix.shape[0], dtype=np.int32), row_counts(matrix))


def same_pattern(a: Sparse, b: Sparse) -> bool:
    return np.array_equal(a.indptr, b.indptr) and np.array_equal(a.indices, b.indices)


def with_entries(matrix: Sparse, values: Array) -> Sparse:
    """The same pattern with other values."""
    return sparse.csr_array((values, matrix.indices, matrix.indptr), shape=matrix.shape)


def scale_rows(matrix: Sparse, factors: Array) -> Sparse:
    return with_entries(matrix, matrix.data * np.repeat(factors, row_counts(matrix)))


def submatrix(matrix: Sparse, rows: Array, columns: Array) -> Sparse:
    return csr(matrix[rows, :][:, columns])


def permuted(matrix: Sparse, order: Array) -> Sparse:
    """With its rows and columns in this order. The entries of a row are left unsorted."""
    rows, rank = matrix[order, :], np.empty(len(order), dtype=np.int32)
    rank[order] = np.arange(len(order), dtype=np.int32)
    return sparse.csr_array((rows.data, rank[rows.indices], rows.indptr.astype(np.int32)), shape=rows.shape)


def blocks(matrices: list[list[Any]]) -> Sparse:
    join = sparse.block_array if hasattr(sparse, "block_array") else sparse.bmat  # new in scipy 1.12
    return csr(join(matrices))
