"""Cholesky factors of many matrices with one pattern, for drawing from normal fields."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Protocol

import numpy as np
import scipy

from ..arrays import Array, Sparse, csr, entry_rows, identity
from .fronts import Fronts

_WIDEST_BAND = 256  # up to here, LAPACK's band routines beat the multifrontal method


class Root(Protocol):
    """R with M = RRᵀ. Its columns stand for the rows of M in the pencil's `order`."""

    log_determinant: float  # of R, and so half of M's

    def forward(self, b: Array) -> Array:
        """R⁻¹b, for a vector or for columns."""

    def backward(self, u: Array) -> Array:
        """R⁻ᵀu, for a vector or for columns. A standard normal u gives a draw with precision M."""

    def inverse_diagonal(self) -> Array:
        """Of M."""


class Pencil:
    """The symmetric matrices Σ aₖMₖ + diag(d), for fixed `terms` Mₖ."""

    def __init__(self, terms: Sequence[Sparse], xy: Array | None = None) -> None:
        n = terms[0].shape[0]
        pattern = csr(sum((abs(term) + abs(term.T) for term in terms), identity(n)))
        rows, columns = entry_rows(pattern), pattern.indices
        self._entries = np.array([np.ravel(term[rows, columns]) for term in terms])
        self._diagonal = np.flatnonzero(rows == columns)
        band = Band(pattern, xy) if n <= _WIDEST_BAND**2 else None  # beyond, only a strip has so narrow a band
        self._plan: Band | Fronts = band if band and band.width <= _WIDEST_BAND else Fronts(pattern, xy)
        self.order, self.bytes = self._plan.order, self._plan.bytes

    def __call__(self, coefficients: Array, diagonal: Array | None = None) -> Root:
        """Raises `LinAlgError` unless the matrix is positive definite."""
        values = coefficients @ self._entries
        if diagonal is not None:
            values[self._diagonal] += diagonal
        return self._plan.factorise(values)


class Band:
    """In Cuthill-McKee order, the entries of a small map lie in a narrow band about the diagonal."""

    def __init__(self, pattern: Sparse, xy: Array | None) -> None:
        self._pattern, self._xy = pattern, xy
        self.order = scipy.sparse.csgraph.reverse_cuthill_mckee(pattern, symmetric_mode=True).astype(np.intp)
        self.back = np.argsort(self.order)
        columns = self.back[entry_rows(pattern)]
        below = self.back[pattern.indices] - columns
        self.width = int(below.max()) + 1
        self.bytes = 8.0 * len(self.order) * self.width
        self._entries = np.flatnonzero(below >= 0)
        self._slots = (columns * self.width + below)[self._entries]

    @cached_property
    def fronts(self) -> Fronts:
        return Fronts(self._pattern, self._xy)

    def factorise(self, values: Array) -> Root:
        band = np.zeros(len(self.order) * self.width)
        band[self._slots] = values[self._entries]
        return _BandRoot(self, values, band.reshape(-1, self.width).T)


class _BandRoot:
    def __init__(self, plan: Band, values: Array, band: Array) -> None:
        self._band, failed = scipy.linalg.lapack.dpbtrf(band, lower=1, overwrite_ab=1)
        if failed:
            raise np.linalg.LinAlgError("The matrix is not positive definite.")
        self._plan, self._values, self._order, self._back = plan, values, plan.order, plan.back
        self.log_determinant = float(np.log(self._band[0]).sum())

    def forward(self, b: Array) -> Array:
        if b.ndim == 1:
            return scipy.linalg.blas.dtbsv(len(self._band) - 1, self._band, b[self._order], lower=1)
        return scipy.linalg.lapack.dtbtrs(self._band, b[self._order], uplo="L")[0]

    def backward(self, u: Array) -> Array:
        if u.ndim == 2:
            return scipy.linalg.lapack.dtbtrs(self._band, u, uplo="L", trans="T")[0][self._back]
        return scipy.linalg.blas.dtbsv(len(self._band) - 1, self._band, u, lower=1, trans=1)[self._back]

    def inverse_diagonal(self) -> Array:
        return self._plan.fronts.factorise(self._values).inverse_diagonal()
