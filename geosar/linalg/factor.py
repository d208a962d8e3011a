"""Sparse factorisation, by SuperLU or, where it is installed and applies, by CHOLMOD."""

from __future__ import annotations

import os
import threading
from collections.abc import Callable
from functools import cache
from importlib.util import find_spec
from typing import Any, Protocol

import numpy as np
import scipy

from ..arrays import Array, Sparse, csr, permuted, submatrix
from ..errors import warn
from ..running import memory
from ..running.threads import without_openmp
from .ordering import Ordering

_SMALLEST_FOR_CHOLMOD = 2000
_BYTES_PER_ENTRY = 56  # L and U, with the copies that reading their diagonal makes
# Reading SuperLU's diagonal copies both factors. One copy at a time keeps the peak of memory down.
_copying = threading.Lock()


class Factor(Protocol):
    def solve(self, b: Array) -> Array: ...

    def pivots(self) -> Array:
        """Their product is the determinant. A single zero stands for a factorisation that failed."""


def log_determinant(factor: Factor) -> float:
    """log|M|, or −∞ if a pivot is not positive: M is then outside the model's range."""
    pivots = factor.pivots()
    return float(np.log(pivots).sum()) if (pivots > 0).all() else -np.inf


def cholmod_serves(n: int, *, symmetric: bool) -> bool:
    return symmetric and n >= _SMALLEST_FOR_CHOLMOD and _cholmod() is not None


class Factoriser:
    """Factorises matrices that share one pattern, in one fill-reducing order.

    They must need no pivoting: positive definite, or I − λW with λ in its range.
    """

    def __init__(self, pattern: Sparse, ordering: Ordering | None = None, *, symmetric: bool) -> None:
        self.n = pattern.shape[0]
        self.symmetric = symmetric
        self.order = ordering.order if ordering else None
        self.bytes = _BYTES_PER_ENTRY * (ordering.fill if ordering else pattern.nnz)
        memory.require(
            self.bytes,
            f"Factorising {self.n:,} features with {pattern.nnz:,} links",
            "Use fewer neighbours, or fit a part of the layer.",
        )

    @property
    def uses_cholmod(self) -> bool:
        return cholmod_serves(self.n, symmetric=self.symmetric)

    def arrange(self, matrix: Sparse) -> Sparse:
        """The matrix in the fill-reducing order."""
        return matrix if self.order is None else permuted(matrix, self.order).sorted_indices()

    def __call__(self, matrix: Sparse) -> Factor:
        factor = self.arranged(self.arrange(matrix))
        return factor if self.order is None else _Reordered(factor, self.order)

    def arranged(self, matrix: Sparse) -> Factor:
        """Factorise a matrix that `arrange` has ordered already."""
        return (_cholmod_factor() if self.uses_cholmod else _SuperLU)(_transposed(matrix), self.order is not None)

    def pivot_finder(self) -> Callable[[Sparse], Array]:
        """Gives the pivots of arranged matrices that store the very same entries.

        With CHOLMOD, each reuses the analysis and the memory of the last, so it serves one thread only.
        """
        last: _Cholmod | None = None

        def reusing(matrix: Sparse) -> Array:
            nonlocal last
            last = _cholmod_factor()(_transposed(matrix), self.order is not None, last)
            return last.pivots()

        return reusing if self.uses_cholmod else lambda matrix: self.arranged(matrix).pivots()


def triangular_root(precision: Sparse) -> tuple[Sparse, Array]:
    """U and d with Q = Uᵀdiag(d)U. U has a unit diagonal, and is triangular in a fill-reducing order."""
    lu = unpivoted_lu(csr(precision).T, ordered=False)
    return submatrix(csr(lu.L.T), lu.perm_c, lu.perm_c), lu.U.diagonal()[lu.perm_c]


def unpivoted_lu(matrix: Any, ordered: bool) -> Any:
    return scipy.sparse.linalg.splu(
        matrix,
        permc_spec="NATURAL" if ordered else "MMD_AT_PLUS_A",
        diag_pivot_thresh=0.0,
        relax=1,
        panel_size=4 if matrix.nnz < 16 * matrix.shape[0] else 20,  # narrow panels suit few links
        options={"SymmetricMode": True, "Equil": False},
    )


def _transposed(matrix: Sparse) -> Any:
    """The rows of M, read as columns, are Mᵀ: that saves a conversion."""
    parts = (matrix.data, matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32))
    return scipy.sparse.csc_array(parts, shape=matrix.shape)


class _SuperLU:
    def __init__(self, transposed: Any, ordered: bool) -> None:
        try:
            self._lu = unpivoted_lu(transposed, ordered)
        except RuntimeError:  # exactly singular
            self._lu = None

    def solve(self, b: Array) -> Array:
        return self._lu.solve(np.asarray(b, dtype=float), trans="T")

    def pivots(self) -> Array:
        with _copying:
            return np.zeros(1) if self._lu is None else self._lu.U.diagonal()


class _Cholmod:
    """`spent` is a factor of the same pattern, which is overwritten."""

    def __init__(self, transposed: Any, ordered: bool, spent: _Cholmod | None = None) -> None:
        cholmod, matrix = _cholmod(), scipy.sparse.csc_matrix(transposed)
        self._factor: Any = spent._factor if spent else None
        try:
            with without_openmp():
                self._factorise(cholmod, matrix, "natural" if ordered else "amd")
        except cholmod.CholmodNotPositiveDefiniteError:
            self._factor = None

    def _factorise(self, cholmod: Any, matrix: Any, order: str) -> None:
        if self._factor is None:
            self._factor = cholmod.analyze(matrix, ordering_method=order)
        self._factor.cholesky_inplace(matrix)

    def solve(self, b: Array) -> Array:
        return self._factor.solve_A(np.asarray(b, dtype=float))

    def pivots(self) -> Array:
        return np.zeros(1) if self._factor is None else self._factor.D()


class _NewerCholmod(_Cholmod):
    """The interface of scikit-sparse from 0.5."""

    def _factorise(self, cholmod: Any, matrix: Any, order: str) -> None:
        self._n = matrix.shape[0]
        if self._factor is None:
            self._factor = cholmod.CholeskyFactor(matrix, order=order)
        self._factor.factorize(matrix)

    def solve(self, b: Array) -> Array:
        return self._factor.solve(np.asarray(b, dtype=float))

    def pivots(self) -> Array:
        """Their geometric mean stands for each, because reading them would copy the factor."""
        return np.zeros(1) if self._factor is None else np.full(self._n, np.exp(self._factor.logdet() / self._n))


def _cholmod_factor() -> type[_Cholmod]:
    return _NewerCholmod if hasattr(_cholmod(), "CholeskyFactor") else _Cholmod


class _Reordered:
    def __init__(self, factor: Factor, order: Array) -> None:
        self._factor, self._order = factor, order

    def solve(self, b: Array) -> Array:
        solution = np.empty(np.shape(b))
        solution[self._order] = self._factor.solve(b[self._order])
        return solution

    def pivots(self) -> Array:
        return self._factor.pivots()


def _cholmod() -> Any:
    return None if os.environ.get("GEOSAR_CHOLMOD") == "0" else _import_cholmod()


@cache
def _import_cholmod() -> Any:
    try:
        from sksparse import cholmod
    except (ImportError, ValueError) as error:  # the second is from a build for another numpy
        if find_spec("sksparse"):
            warn(f"scikit-sparse is installed but does not load ({error}), so fits do without it. Install it again.")
        return None
    return cholmod
