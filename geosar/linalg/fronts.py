"""The multifrontal Cholesky factorisation, and from it the diagonal of the inverse.

Nested dissection leaves blocks of some tens of places. A block's front is the dense matrix over its own places (1) and
its border (2): the later places that they are linked to, once all earlier blocks are eliminated. LAPACK does the work
on each front, so that Python's share is small. Only lower triangles are kept up to date.
"""

from __future__ import annotations

import itertools
from dataclasses import dataclass, field

import numpy as np
import scipy

from ..arrays import Array, Sparse, csr, entry_rows
from ..running import memory
from ..running.progress import advance
from ..running.threads import single_threaded_blas
from .ordering import dissect_in_blocks

_FEWER_LINKS = "Use fewer neighbours, or fit a part of the layer."


@dataclass(frozen=True, eq=False)
class _Front:
    """The matrix's stored `entries` go to the flat `slots`. `children` says where each one's border lies in it."""

    own: slice
    border: Array
    entries: Array
    slots: Array
    children: dict[int, Array] = field(default_factory=dict)

    @property
    def size(self) -> int:
        return int(self.own.stop - self.own.start)

    @property
    def width(self) -> int:
        return self.size + len(self.border)


class Fronts:
    """The plan for factorising any positive definite matrix that stores the entries of a symmetric `pattern`."""

    def __init__(self, pattern: Sparse, xy: Array | None = None, remedy: str = _FEWER_LINKS) -> None:
        n = pattern.shape[0]
        self.order, edges = dissect_in_blocks(pattern, xy)
        self.rank = np.argsort(self.order)
        self.fronts = _plan(pattern, self.rank, edges)
        widest = max(front.width for front in self.fronts)
        self.bytes = 8.0 * (sum(front.size * front.width for front in self.fronts) + 4 * widest**2)
        memory.require(self.bytes, f"Factorising {n:,} linked places", remedy)

    def factorise(self, values: Array) -> Cholesky:
        """`values` stand for the pattern's `data`. Raises `LinAlgError` unless the matrix is positive definite."""
        blas, lapack = scipy.linalg.blas, scipy.linalg.lapack
        updates: dict[int, Array] = {}
        blocks = []
        with single_threaded_blas():
            for k, front in enumerate(self.fronts):
                if k % 256 == 0:
                    advance()
                size, width = front.size, front.width
                flat = np.zeros(width * width)
                for i, (child, at) in enumerate(front.children.items()):
                    slots, update = (at[:, None] * width + at).ravel(), updates.pop(child).ravel(order="F")
                    flat[slots] = flat.take(slots) + update if i else update
                flat[front.slots] += values[front.entries]
                dense = flat.reshape(width, width).T
                own, failed = lapack.dpotrf(dense[:size, :size], lower=1)
                if failed or not np.isfinite(own[-1, -1]):
                    raise np.linalg.LinAlgError("The matrix is not positive definite.")
                below = dense[size:, :size].copy(order="F")
                if width > size:
                    below = blas.dtrsm(1.0, own, below, side=1, lower=1, trans_a=1, overwrite_b=1)
                    updates[k] = blas.dsyrk(-1.0, below, 1.0, dense[size:, size:], lower=1)
                blocks.append((own, below))
        return Cholesky(self, blocks)


def cholesky(matrix: Sparse, xy: Array | None = None, remedy: str = _FEWER_LINKS) -> Cholesky:
    """Of one positive definite matrix. The places' coordinates `xy` save the work of finding some from the links."""
    pattern = csr(abs(matrix) + abs(matrix.T))  # rounding can leave an entry on one side of the diagonal alone
    values = matrix.data if _same_pattern(matrix, pattern) else np.ravel(matrix[entry_rows(pattern), pattern.indices])
    return Fronts(pattern, xy, remedy).factorise(values)


def _same_pattern(a: Sparse, b: Sparse) -> bool:
    return np.array_equal(a.indptr, b.indptr) and np.array_equal(a.indices, b.indices)


def _plan(pattern: Sparse, rank: Array, edges: Array) -> list[_Front]:
    block = np.repeat(np.arange(len(edges) - 1), np.diff(edges))
    rows, columns = rank[pattern.indices], rank[entry_rows(pattern)]
    entries = np.flatnonzero(rows >= columns)
    entries = entries[np.argsort(block[columns[entries]], kind="stable")]
    rows, columns = rows[entries], columns[entries]
    firsts = np.searchsorted(block[columns], np.arange(len(edges)))
    fronts: list[_Front] = []
    children: list[list[int]] = [[] for _ in edges]
    position = np.empty(len(rank), dtype=np.intp)
    for k, (start, stop) in enumerate(itertools.pairwise(edges.tolist())):
        ours = slice(firsts[k], firsts[k + 1])
        linked = np.sort(np.concatenate([[stop - 1], rows[ours], *(fronts[child].border for child in children[k])]))
        linked = linked[np.searchsorted(linked, stop) - 1 :]
        border = linked[1:][linked[1:] != linked[:-1]]
        width = stop - start + len(border)
        position[start:stop], position[border] = np.arange(stop - start), np.arange(stop - start, width)
        slots = (columns[ours] - start) * width + position[rows[ours]]
        inside = {child: position[fronts[child].border] for child in children[k]}
        fronts.append(_Front(slice(start, stop), border, entries[ours], slots, inside))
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
                if k % 256 == 0:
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
