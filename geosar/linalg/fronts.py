"""Multifrontal factorisation: the determinant, solves, and the diagonal of the inverse.

Nested dissection leaves blocks of some tens of places. A block's front is the dense matrix over its own places (1) and
its border (2): the later places that they are linked to, once all earlier blocks are eliminated. LAPACK does the work
on each front, so that Python's share is small.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np
import scipy

from ..arrays import Array, Sparse, csr, entry_rows, row_counts, same_pattern
from ..running import memory
from ..running.progress import advance
from ..running.threads import single_threaded_blas
from .ordering import dissect_in_blocks

_FEWER_LINKS = "Use fewer neighbours, or fit a part of the layer."
_CANCEL_EVERY = 256  # fronts
_STRETCH = 16  # places. Shorter stretches are moved faster by indices than by slices.

T = TypeVar("T")


class _Front(NamedTuple):
    """The matrix's stored `entries` go to the flat `slots`. `children` says where each one's border lies in it."""

    own: slice
    border: Array
    entries: Array
    slots: Array
    children: dict[int, Array]
    size: int
    width: int  # with the border


class Fronts:
    """The plan for factorising any matrix that stores the entries of `pattern`, with or without `symmetric` values."""

    def __init__(
        self, pattern: Sparse, xy: Array | None = None, remedy: str = _FEWER_LINKS, *, symmetric: bool = True
    ) -> None:
        self.order, edges = dissect_in_blocks(pattern, xy, symmetric=symmetric)
        self.symmetric = symmetric
        self.rank = np.argsort(self.order).astype(np.int32)
        self.fronts = _plan(pattern, self.rank, edges, symmetric)
        self._widest = max(front.width for front in self.fronts)
        self.bytes = 8.0 * (sum(front.size * front.width for front in self.fronts) + 4 * self._widest**2)
        memory.require(self.bytes, f"Factorising {len(self.order):,} linked places", remedy)

    def factorise(self, values: Array) -> Cholesky:
        """`values` stand for the pattern's `data`. Raises `LinAlgError` unless the matrix is positive definite."""
        return Cholesky(self, self._eliminate(values, _cholesky_step))

    def log_determinant(self, values: Array, *, signed: bool = True) -> float:
        """log|det M|, keeping no factor. If `signed`, it is −∞ where a leading minor is seen not to be positive."""
        try:
            step = _symmetric_step if self.symmetric else partial(_lu_step, signed=signed)
            return float(np.log(np.abs(np.concatenate(self._eliminate(values, step)))).sum())
        except np.linalg.LinAlgError:
            return -np.inf

    def _eliminate(self, values: Array, step: Callable[[Array, int], tuple[T, Array]]) -> list[T]:
        """`step` takes a front and its size, and gives its result and the Schur complement on the border."""
        updates: dict[int, Array] = {}
        results, room = [], np.empty(self._widest**2)
        with single_threaded_blas():
            for k, front in enumerate(self.fronts):
                if k % _CANCEL_EVERY == 0:
                    advance()
                flat = room[: front.width**2]
                flat.fill(0)
                flat.put(front.slots, values.take(front.entries))
                for child, at in front.children.items():
                    _add(flat, front.width, at, updates.pop(child), lower=self.symmetric)
                result, updates[k] = step(flat.reshape(front.width, -1).T, front.size)
                results.append(result)
        return results


def _add(flat: Array, width: int, at: Array, update: Array, *, lower: bool) -> None:
    """Add a child's update to the rows and columns `at` of a front. A long border lies there in a few stretches."""
    edges = [0, *(np.flatnonzero(at[1:] - at[:-1] != 1) + 1).tolist(), len(at)] if len(at) > 4 * _STRETCH else []
    if not edges or len(edges) * _STRETCH > len(at):
        slots = (at[:, None] * width + at).ravel()
        flat[slots] = flat.take(slots) + update.ravel(order="F")
        return
    dense, firsts = flat.reshape(width, -1).T, at[edges[:-1]].tolist()
    stretches = [(slice(a, b), slice(to, to + b - a)) for (a, b), to in zip(itertools.pairwise(edges), firsts)]
    for j, (columns, to_columns) in enumerate(stretches):
        for rows, to_rows in stretches[j if lower else 0 :]:
            dense[to_rows, to_columns] += update[rows, columns]


def _cholesky_step(dense: Array, size: int) -> tuple[tuple[Array, Array], Array]:
    """L₁₁ and L₂₁. Only lower triangles are read and kept up to date."""
    own, failed = scipy.linalg.lapack.dpotrf(dense[:size, :size], lower=1)
    if failed or not math.isfinite(own[-1, -1]):
        raise np.linalg.LinAlgError("The matrix is not positive definite.")
    if size == len(dense):
        return (own, np.empty((0, size))), np.empty((0, 0))
    below = scipy.linalg.blas.dtrsm(1.0, own, dense[size:, :size], side=1, lower=1, trans_a=1)
    return (own, below), scipy.linalg.blas.dsyrk(-1.0, below, 1.0, dense[size:, size:], lower=1)


def _symmetric_step(dense: Array, size: int) -> tuple[Array, Array]:
    (own, _), rest = _cholesky_step(dense, size)
    return own.diagonal() ** 2, rest


def _lu_step(dense: Array, size: int, *, signed: bool) -> tuple[Array, Array]:
    """The pivots of M₁₁, and M₂₂ − M₂₁M₁₁⁻¹M₁₂."""
    lu, swaps, singular = scipy.linalg.lapack.dgetrf(dense[:size, :size])
    pivots, rest = lu.diagonal(), dense[size:, size:]
    negative, swapped = np.count_nonzero(pivots < 0), np.count_nonzero(swaps != np.arange(size))
    if singular or (signed and ((negative + swapped) % 2 if swapped else negative)):
        raise np.linalg.LinAlgError("A leading minor is not positive.")
    if len(rest):
        solved = scipy.linalg.lapack.dgetrs(lu, swaps, dense[:size, size:])[0]
        rest = scipy.linalg.blas.dgemm(-1.0, dense[size:, :size], solved, 1.0, rest)
    return pivots.copy(), rest


def cholesky(matrix: Sparse, xy: Array | None = None, remedy: str = _FEWER_LINKS) -> Cholesky:
    """Of one positive definite matrix. The places' coordinates `xy` save the work of finding some from the links."""
    pattern = csr(abs(matrix) + abs(matrix.T))  # rounding can leave an entry on one side of the diagonal alone
    values = matrix.data if same_pattern(matrix, pattern) else np.ravel(matrix[entry_rows(pattern), pattern.indices])
    return Fronts(pattern, xy, remedy).factorise(values)


def _plan(pattern: Sparse, rank: Array, edges: Array, symmetric: bool) -> list[_Front]:
    """An entry belongs to the front of the earlier of its two places. A front holds the transpose."""
    block = np.repeat(np.arange(len(edges) - 1, dtype=np.min_scalar_type(len(edges))), np.diff(edges))
    rows, columns = np.repeat(rank, row_counts(pattern)), rank[pattern.indices]
    owners = block[np.minimum(rows, columns)]
    if symmetric:
        owners[columns < rows] = len(edges) - 1  # no front's
    firsts = np.append(0, np.cumsum(np.bincount(owners, minlength=len(edges))))
    entries = np.argsort(owners, kind="stable")[: firsts[-2]].astype(np.int32)
    fronts: list[_Front] = []
    children: list[list[int]] = [[] for _ in edges]
    position, steps = np.empty(len(rank), dtype=np.int32), np.arange(len(rank), dtype=np.int32)
    rows, columns = rows[entries], columns[entries]
    later = columns if symmetric else np.maximum(rows, columns)
    for k, ((start, stop), (first, last)) in enumerate(zip(*(itertools.pairwise(x.tolist()) for x in (edges, firsts)))):
        below = {child: fronts[child].border for child in children[k]}
        linked = np.concatenate([[stop - 1], later[first:last], *below.values()])
        linked = linked[linked >= stop - 1]
        linked.sort()
        border = linked[1:][linked[1:] != linked[:-1]]
        size, width = stop - start, stop - start + len(border)
        position[start:stop], position[border] = steps[:size], steps[size:width]
        slots = position.take(rows[first:last]).astype(np.int32 if width < 2**15 else np.intp, copy=False) * width
        slots += position.take(columns[first:last])
        inside = {child: position.take(places).astype(np.intp) for child, places in below.items()}
        fronts.append(_Front(slice(start, stop), border, entries[first:last], slots, inside, size, width))
        if len(border):
            children[block[border[0]]].append(k)
    return fronts


class Cholesky:
    """M = LLᵀ, as the blocks L₁₁ and L₂₁ of each front. L's columns stand for the rows of M in the plan's `order`."""

    def __init__(self, plan: Fronts, blocks: list[tuple[Array, Array]]) -> None:
        self._plan = plan
        self._steps = [(front, own, below) for front, (own, below) in zip(plan.fronts, blocks)]
        self.log_determinant = float(np.log(np.concatenate([own.diagonal() for own, _ in blocks])).sum())  # of L

    def forward(self, b: Array) -> Array:
        """L⁻¹b, for a vector or for columns."""
        x = np.asarray(b, dtype=float)[self._plan.order]
        with single_threaded_blas():
            for front, own, below in self._steps:
                x[front.own] = solved = _triangular_solve(own, x[front.own], transposed=False)
                x[front.border] -= below @ solved
        return x

    def backward(self, u: Array) -> Array:
        """L⁻ᵀu, for a vector or for columns. A standard normal u gives a draw with precision M."""
        x = np.array(u, dtype=float, order="C")
        with single_threaded_blas():
            for front, own, below in reversed(self._steps):
                x[front.own] = _triangular_solve(own, x[front.own] - below.T @ x[front.border], transposed=True)
        return x[self._plan.rank]

    def solve(self, b: Array) -> Array:
        return self.backward(self.forward(b))

    def inverse_diagonal(self) -> Array:
        """The exact diagonal of Σ = M⁻¹, by Takahashi's recursion from the last front to the first.

        With G = L₂₁L₁₁⁻¹, Σ₂₁ = −Σ₂₂G and Σ₁₁ = (L₁₁L₁₁ᵀ)⁻¹ − GᵀΣ₂₁, where Σ₂₂ is a part of the parent's front.
        """
        blas, lapack = scipy.linalg.blas, scipy.linalg.lapack
        diagonal = np.empty(len(self._plan.order))
        borders: dict[int, Array] = {}
        with single_threaded_blas():
            for k, (front, own, below) in reversed(list(enumerate(self._steps))):
                if k % _CANCEL_EVERY == 0:
                    advance()
                size, inverse = front.size, lapack.dtrtri(own, lower=1)[0]
                outer, gain, cross = np.empty((0, 0)), below, below
                if len(front.border):
                    outer, gain = borders.pop(k), blas.dtrmm(1.0, inverse, below, side=1, lower=1)
                    cross = blas.dsymm(-1.0, outer, gain, lower=1)
                diagonal[front.own] = np.einsum("ij,ij->j", inverse, inverse) - np.einsum("ij,ij->j", gain, cross)
                if front.children:
                    sigma = np.zeros((front.width, front.width), order="F")
                    sigma[:size, :size] = inverse.T @ inverse - gain.T @ cross
                    sigma[size:, :size], sigma[size:, size:] = cross, outer
                    borders.update({child: sigma.T[at].take(at, axis=1).T for child, at in front.children.items()})
        return diagonal[self._plan.rank]


def _triangular_solve(lower: Array, b: Array, *, transposed: bool) -> Array:
    if b.ndim == 1:
        return scipy.linalg.blas.dtrsv(lower, b, lower=1, trans=transposed)
    # Solving for bᵀ from the right saves a change of memory order.
    return scipy.linalg.blas.dtrsm(1.0, lower, b.T, side=1, lower=1, trans_a=not transposed).T
