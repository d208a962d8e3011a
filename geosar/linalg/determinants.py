"""Exact values of log|I − λW|, by whichever factorisation suits the weights."""

from __future__ import annotations

import os
from typing import Protocol

import numpy as np
import scipy

from ..arrays import Array, Sparse, entry_rows, identity, permuted, same_pattern, with_entries
from ..running import memory
from ..running.threads import map_on_threads, single_threaded_blas
from .cholesky import Band
from .factor import Factoriser, cholmod_serves
from .fronts import Fronts
from .ordering import dissect

# SuperLU, on two threads, is the quicker where factors are thin: on small maps, and with few links.
_SMALL, _LARGE_COMPONENT, _HUGE = 4000, 10_000, 300_000
_NARROW = 100  # LAPACK's band routines beat both on a large map of small pieces, whose band is narrower than this
_FEW_SYMMETRIC_LINKS, _FEW_DIRECTED_LINKS = 7, 9  # for each place


class Determinants(Protocol):
    """For directed weights and λ below −1, pivots can turn negative in pairs, so their signs are passed over."""

    def arranged(self) -> Sparse:
        """W in an order that keeps neighbours close in memory."""

    def __call__(self, lams: list[float]) -> list[float]: ...


def determinants(
    matrix: Sparse, xy: Array | None, *, symmetric: bool, like: Determinants | None = None
) -> Determinants:
    """The plan of those that it is `like` serves again, if the two matrices store the same entries."""
    if isinstance(like, _ByFronts) and like.fronts.symmetric == symmetric and same_pattern(like.matrix, matrix):
        return _ByFronts(matrix, xy, symmetric, like.fronts)
    if cholmod_serves(matrix.shape[0], symmetric=symmetric):
        return _ByFactoriser(matrix, xy, symmetric)
    if _has_thick_factors(matrix, symmetric):
        return _ByFronts(matrix, xy, symmetric)
    if symmetric and matrix.shape[0] >= _LARGE_COMPONENT and (banded := _ByBand(matrix)).width <= _NARROW:
        return banded
    return _ByFactoriser(matrix, xy, symmetric)


def _has_thick_factors(matrix: Sparse, symmetric: bool) -> bool:
    n = matrix.shape[0]
    if matrix.nnz > n * (_FEW_SYMMETRIC_LINKS if symmetric else _FEW_DIRECTED_LINKS):
        return n >= _SMALL
    if not symmetric or n < _LARGE_COMPONENT:
        return n >= _HUGE
    component = scipy.sparse.csgraph.connected_components(matrix, connection="strong")[1]  # which needs no transpose
    return bool(np.bincount(component).max() >= _LARGE_COMPONENT)


class _ByFronts:
    def __init__(self, matrix: Sparse, xy: Array | None, symmetric: bool, fronts: Fronts | None = None) -> None:
        self.matrix, self._filter = matrix, _Filter(matrix)
        self.fronts = fronts or Fronts(self._filter.pattern, xy, symmetric=symmetric)

    def arranged(self) -> Sparse:
        return permuted(self.matrix, self.fronts.order)

    def __call__(self, lams: list[float]) -> list[float]:
        return [self.fronts.log_determinant(self._filter(lam).data, signed=False) for lam in lams]


class _ByBand:
    def __init__(self, matrix: Sparse) -> None:
        self._matrix, self._filter = matrix, _Filter(matrix)
        self._band = Band(self._filter.pattern, None)
        self.width = self._band.width

    def arranged(self) -> Sparse:
        return permuted(self._matrix, self._band.order)

    def __call__(self, lams: list[float]) -> list[float]:
        def value(lam: float) -> float:
            try:
                return 2 * self._band.factorise(self._filter(lam).data).log_determinant
            except np.linalg.LinAlgError:
                return -np.inf

        with single_threaded_blas():
            return map_on_threads(value, lams, 1)


class _ByFactoriser:
    def __init__(self, matrix: Sparse, xy: Array | None, symmetric: bool) -> None:
        self._factoriser = Factoriser(matrix, dissect(matrix, xy, symmetric=symmetric), symmetric=symmetric)
        self._arranged = self._factoriser.arrange(matrix)
        self._filter = _Filter(self._arranged)

    def arranged(self) -> Sparse:
        return self._arranged

    def __call__(self, lams: list[float]) -> list[float]:
        factoriser, pivots = self._factoriser, self._factoriser.pivot_finder()

        def value(lam: float) -> float:
            with np.errstate(divide="ignore"):
                return float(np.log(np.abs(pivots(self._filter(lam)))).sum())

        # CHOLMOD's binding holds Python's lock, so it gains nothing from a second thread.
        roomy = not factoriser.uses_cholmod and factoriser.n > 2000 and (os.cpu_count() or 1) > 1
        roomy = roomy and 2 * factoriser.bytes < memory.limit()
        with single_threaded_blas():
            return map_on_threads(value, lams, 1 + roomy)


class _Filter:
    """I − λW, with the same stored entries for every λ."""

    def __init__(self, matrix: Sparse) -> None:
        self.pattern = matrix + identity(matrix.shape[0])
        self._diagonal = np.flatnonzero(entry_rows(self.pattern) == self.pattern.indices)

    def __call__(self, lam: float) -> Sparse:
        values = -lam * self.pattern.data
        values[self._diagonal] = 1
        return with_entries(self.pattern, values)
