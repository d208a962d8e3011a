"""Solves with I − λW, and the diagonal of a sparse inverse."""

from __future__ import annotations

import itertools

import numpy as np
import scipy

from ..arrays import Array, Sparse, csr, submatrix
from ..running import memory
from ..running.progress import advance
from .factor import Factoriser
from .ordering import dissect

_MOST_ITERATIONS = 300
_SMALLEST_BLOCK = 128


def solve(matrix: Sparse, b: Array, xy: Array | None = None) -> Array:
    """M⁻¹b for an M that needs no pivoting. One right side is iterated, which is cheaper than factorising."""
    if b.ndim == 1 and len(b) > 2000 and (size := np.linalg.norm(b)) > 0:
        # scipy 1.12 renamed the relative tolerance.
        relative = "tol" if np.lib.NumpyVersion(scipy.__version__) < "1.12.0" else "rtol"
        x, _ = scipy.sparse.linalg.bicgstab(matrix, b / size, atol=0, maxiter=_MOST_ITERATIONS, **{relative: 1e-13})
        if np.linalg.norm(matrix @ x - b / size) <= 1e-11:
            return x * size
    matrix = csr(matrix)
    return Factoriser(matrix, dissect(matrix, xy), symmetric=False)(matrix).solve(b)


def inverse_diagonal(precision: Sparse, remedy: str) -> Array:
    """The exact diagonal of Q⁻¹, for a positive definite Q. Raises `LinAlgError` if Q is not.

    In Cuthill-McKee order Q is block tridiagonal. With Sₖ the Schur complements of a forward sweep and
    Gₖ = Sₖ⁻¹Qₖ,ₖ₊₁, the diagonal blocks of the inverse are Σₖ = Sₖ⁻¹ + GₖΣₖ₊₁Gₖᵀ.
    """
    n = precision.shape[0]
    order = scipy.sparse.csgraph.reverse_cuthill_mckee(precision, symmetric_mode=True)
    banded = submatrix(precision, order, order)
    last_linked = np.maximum.accumulate(banded.indices[banded.indptr[1:] - 1]) + 1
    edges = [0, min(_SMALLEST_BLOCK, n)]
    while edges[-1] < n:
        edges.append(min(max(int(last_linked[edges[-1] - 1]), edges[-1] + _SMALLEST_BLOCK), n))
    sizes = np.diff(edges).astype(float)
    memory.require(8 * (sizes @ sizes + 4 * sizes.max() ** 2), f"The variances of {n:,} linked places", remedy)
    parts = [slice(start, end) for start, end in itertools.pairwise(edges)]
    inverses: list[Array] = []
    for k, part in enumerate(parts):
        advance(0.5 * k / len(parts))
        schur = banded[part, part].toarray()
        if k:
            coupling = banded[part, parts[k - 1]]
            schur -= coupling @ (coupling @ inverses[-1]).T
        inverses.append(scipy.linalg.cho_solve(scipy.linalg.cho_factor(schur), np.eye(len(schur))))
    diagonal = np.empty(n)
    block = inverses[-1]
    for k in reversed(range(len(parts))):
        advance(1 - 0.5 * k / len(parts))
        if k < len(parts) - 1:
            gain = banded[parts[k + 1], parts[k]].T.tocsr()
            block = inverses[k] + inverses[k] @ (gain @ (gain @ block).T) @ inverses[k]
        diagonal[order[parts[k]]] = np.diagonal(block)
    return diagonal
