"""Solves with I − λW."""

from __future__ import annotations

import numpy as np
import scipy

from ..arrays import Array, Sparse, csr
from .factor import Factoriser
from .ordering import dissect

_MOST_ITERATIONS = 300


def solve(matrix: Sparse, b: Array, xy: Array | None = None, tolerance: float = 1e-13) -> Array:
    """M⁻¹b for an M that needs no pivoting. One right side is iterated, which is cheaper than factorising."""
    if b.ndim == 1 and len(b) > 2000 and (size := np.linalg.norm(b)) > 0:
        # scipy 1.12 renamed the relative tolerance.
        relative = "tol" if np.lib.NumpyVersion(scipy.__version__) < "1.12.0" else "rtol"
        x, _ = scipy.sparse.linalg.bicgstab(matrix, b / size, atol=0, maxiter=_MOST_ITERATIONS, **{relative: tolerance})
        if np.linalg.norm(matrix @ x - b / size) <= 100 * tolerance:
            return x * size
    matrix = csr(matrix)
    return Factoriser(matrix, dissect(matrix, xy), symmetric=False)(matrix).solve(b)
