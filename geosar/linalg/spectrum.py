"""The extreme eigenvalues of a weights matrix, whose reciprocals bound the spatial parameter."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from ..arrays import Array, Sparse, csr, entry_rows, row_sums, with_entries
from ..running.progress import advance

DENSE = 300  # up to this size, all eigenvalues are cheaper than a few factorisations
_MOST_LANCZOS_STEPS = 6000


def symmetriser(matrix: Sparse) -> Array | None:
    """A positive d that makes diag(d)·W symmetric, or None if there is none.

    It is one for a symmetric W. Otherwise the symmetric entries average one in each connected
    component, so that for row-standardised binary weights d is the number of neighbours.
    """
    n = matrix.shape[0]
    if not np.array_equal(np.bincount(matrix.indices, minlength=n), np.diff(matrix.indptr)):
        return None
    transposed = csr(matrix.T)
    if not np.array_equal(matrix.indices, transposed.indices):
        return None
    if np.allclose(matrix.data, transposed.data, rtol=1e-12, atol=0):
        return np.ones(n)
    # dᵢwᵢⱼ = dⱼwⱼᵢ fixes d along a spanning forest, which hangs from one added root.
    components, component = scipy.sparse.csgraph.connected_components(matrix, directed=False)
    rows, roots = entry_rows(matrix), np.unique(component, return_index=True)[1]
    links = (np.append(rows, np.full(components, n)), np.append(matrix.indices, roots))
    rooted = csr((np.ones(len(links[0])), links), (n + 1, n + 1))
    parent = scipy.sparse.csgraph.breadth_first_order(rooted, n, return_predecessors=True)[1]
    parent[n] = n
    to_parent = matrix.indices == parent[rows]
    logs = np.zeros(n + 1)
    logs[rows[to_parent]] = np.log(transposed.data[to_parent] / matrix.data[to_parent])
    while (parent != n).any():
        logs, parent = logs + logs[parent], parent[parent]
    with np.errstate(over="ignore", invalid="ignore"):
        d = np.exp(logs[:n])
        entries = d[rows] * matrix.data
        if not (np.isfinite(entries).all() and np.allclose(entries, d[matrix.indices] * transposed.data, 1e-9, 0)):
            return None
    totals = np.bincount(component[rows], entries, components)
    sizes = np.bincount(component[rows], minlength=components)
    return d * np.divide(sizes, totals, out=np.ones(components), where=sizes > 0)[component]


@dataclass(frozen=True, eq=False)
class Spectrum:
    """`matrix` has W's eigenvalues, and is symmetric wherever W is similar to a symmetric matrix."""

    matrix: Sparse
    symmetric: bool
    sums: Array

    @classmethod
    def of(cls, weights: Sparse, d: Array | None) -> Spectrum:
        """`d` is W's `symmetriser`."""
        if d is None:
            return cls(weights, False, row_sums(weights))
        root = np.sqrt(d)
        similar = with_entries(weights, weights.data * root[entry_rows(weights)] / root[weights.indices])
        return cls(similar, True, row_sums(weights))

    @property
    def n(self) -> int:
        return int(self.matrix.shape[0])

    @cached_property
    def eigenvalues(self) -> Array:
        """All of them: for small n only."""
        dense = self.matrix.toarray()
        return np.linalg.eigvalsh(dense) if self.symmetric else np.linalg.eigvals(dense)

    @cached_property
    def largest(self) -> float:
        """The spectral radius. Where rows have one sum or the links have no cycle, the largest row sum."""
        top = float(self.sums.max())
        if np.ptp(self.sums[self.sums > 0]) <= 1e-12 * top:
            return 1.0 if abs(top - 1) < 1e-12 else top
        radius = self._extremes[1] if self.symmetric or self.n <= DENSE else self._directed_extreme("LR", top)
        return radius if radius > 1e-6 * top else top

    @cached_property
    def smallest(self) -> float:
        """The least real part of an eigenvalue; minus `largest` if none is negative."""
        dense_or_symmetric = self.symmetric or self.n <= DENSE
        least = self._extremes[0] if dense_or_symmetric else self._directed_extreme("SR", -self.largest)
        return max(least, -self.largest) if least < -1e-6 * self.largest else -self.largest

    @cached_property
    def _extremes(self) -> tuple[float, float]:
        if self.n <= DENSE:
            return float(self.eigenvalues.real.min()), float(self.eigenvalues.real.max())
        return self._lanczos()

    def _lanczos(self) -> tuple[float, float]:
        """Both ends at once. ARPACK's restarts are slow on the clustered eigenvalues of a lattice."""
        v = np.random.default_rng(0).normal(size=self.n) + 1
        v /= np.linalg.norm(v)
        previous, beta = np.zeros(self.n), 0.0
        alphas: list[float] = []
        betas: list[float] = []
        ends = np.zeros(2)
        for step in range(1, _MOST_LANCZOS_STEPS + 1):
            w = self.matrix @ v - beta * previous
            alphas.append(v @ w)
            w -= alphas[-1] * v
            beta = float(np.linalg.norm(w))
            exhausted = beta < 1e-10 * self.sums.max()
            if exhausted or step % 40 == 0:
                advance()
                ritz = scipy.linalg.eigvalsh_tridiagonal(np.array(alphas), np.array(betas))
                ends, before = ritz[[0, -1]], ends
                if exhausted or np.allclose(ends, before, rtol=1e-9, atol=0):
                    break
            betas.append(beta)
            previous, v = v, w / beta
        return float(ends[0]), float(ends[1])

    def _directed_extreme(self, which: str, fallback: float) -> float:
        if scipy.sparse.csgraph.connected_components(self.matrix, connection="strong")[0] == self.n:
            return 0.0
        start = np.random.default_rng(0).uniform(size=self.n)
        try:
            values = scipy.sparse.linalg.eigs(
                self.matrix, k=1, which=which, v0=start, tol=1e-9, ncv=40, maxiter=300, return_eigenvectors=False
            )
        except scipy.sparse.linalg.ArpackError:
            return fallback
        return float(values[0].real)
