"""Very many small systems at once. The batch is the last axis, so that each step is one long vector operation."""

from __future__ import annotations

from functools import cache

import numpy as np

from ..arrays import Array


@cache
def pairs(size: int) -> tuple[Array, Array]:
    """The rows and the columns of the entries below the diagonal, column by column."""
    columns, rows = np.triu_indices(size, 1)
    return rows, columns


def cholesky(diagonal: Array, below: Array) -> Array:
    """The lower factors of the matrices with this diagonal and these entries at the `pairs`. Above it is not set."""
    size, start = len(diagonal), 0
    root = np.empty((size, *diagonal.shape))
    for j in range(size):
        known = np.einsum("ikn,kn->in", root[j:, :j], root[j, :j])
        root[j, j] = np.sqrt(np.maximum(diagonal[j] - known[0], 1e-13 * diagonal[j]))
        np.divide(below[start : (start := start + size - j - 1)] - known[1:], root[j, j], out=root[j + 1 :, j])
    return root


def forward(root: Array, b: Array) -> Array:
    """L⁻¹b, for b by row, right side and batch."""
    x = np.empty(b.shape)
    for i in range(len(b)):
        x[i] = (b[i] - np.einsum("kn,kcn->cn", root[i, :i], x[:i])) / root[i, i]
    return x


def last_row_of_inverse(root: Array) -> Array:
    """It takes a block's values to the standardised error of the last, given the others."""
    row = np.empty(root.shape[1:])
    row[-1] = 1 / root[-1, -1]
    for i in reversed(range(len(row) - 1)):
        row[i] = -np.einsum("kn,kn->n", root[i + 1 :, i], row[i + 1 :]) / root[i, i]
    return row


class Multiplier:
    """Multiplies one batch of vectors by symmetric matrices with a zero diagonal, given by their `pairs`."""

    def __init__(self, vectors: Array) -> None:
        rows, columns = pairs(len(vectors))
        self._at_rows, self._at_columns = vectors[rows], vectors[columns]
        self._to_rows, self._to_columns = np.eye(len(vectors))[:, rows], np.eye(len(vectors))[:, columns]

    def __call__(self, below: Array) -> Array:
        return self._to_rows @ (below * self._at_columns) + self._to_columns @ (below * self._at_rows)
