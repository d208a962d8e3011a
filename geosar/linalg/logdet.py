"""log|I − λW|, exact where a fit needs it.

A fit finds λ on a `Curve`, asks it to `refine` there, and repeats until the curve was exact already.
For large n the curve is a series in traces of W, corrected by a few exact factorisations near λ.
"""

from __future__ import annotations

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from typing import Protocol

import numpy as np

from ..arrays import Array, Sparse
from ..errors import InputError
from .determinants import Determinants, determinants
from .series import FEWEST_TERMS, PROBES, Series, lowest_traces
from .spectrum import DENSE, Spectrum

MARGIN = 1e-6  # λ stays this fraction inside its range
_LAMBDA_ERROR = 2e-7
_CURVATURE_ERROR = 4e-3
_LATTICE_STEP = 0.15
_LATTICE_NODES = 6
_SMALLEST_TO_BRACKET = 8000  # below this, six factorisations cost no more than the search for two


class Curve(Protocol):
    def values(self, lams: Array) -> Array: ...

    def derivatives(self, lam: float) -> Array:
        """The value, the slope and the curvature."""

    def refine(self, lam: float, information: float) -> bool:
        """Work towards being exact at λ; True if it was. `information` is 1 / the variance of λ̂."""


class LogDet:
    """What all fits on one W share: the range of λ, the order, the traces and each exact value."""

    def __init__(self, spectrum: Spectrum, xy: Array | None = None) -> None:
        self.spectrum, self.xy = spectrum, xy
        self.n = spectrum.n
        self._exact: dict[float, float] = {0.0: 0.0}
        self._series: dict[bool, Series] = {}
        self.heights_only = False  # for weights whose fits are only compared with those on similar weights

    def __reduce__(self) -> tuple[type, tuple[Spectrum, Array | None]]:
        """A worker process starts with empty caches."""
        return LogDet, (self.spectrum, self.xy)

    def bounds(self, *, wide: bool = True) -> tuple[float, float]:
        """The range of λ. Unless `wide`, its lower end is the safe one that needs no least eigenvalue."""
        least = self.spectrum.smallest if wide or self.n <= DENSE else -self.spectrum.largest
        return 1 / least, 1 / self.spectrum.largest

    def curve(self, *, wide: bool = False, shared: bool = False, fewest: bool = False) -> Curve:
        """A fresh curve for one fit.

        `shared` puts the exact values where other fits can use them too. `fewest` brackets λ on a small map as well.
        """
        if self.n <= DENSE:
            return _EigenvalueCurve(self.spectrum.eigenvalues)
        low, high = self.bounds(wide=wide)
        if wide not in self._series:
            self._series[wide] = Series(*self._arranged_with_traces(), 1 / low, 1 / high)
        on_lattice = shared or (self.n < _SMALLEST_TO_BRACKET and not fewest)
        kind = _HeightCurve if self.heights_only else _LatticeCurve if on_lattice else _BracketCurve
        return kind(self, self._series[wide], low, high)

    def exact(self, lams: Sequence[float] | Array) -> Array:
        """By factorisation, and remembered."""
        wanted = [float(lam) for lam in lams]
        pending = [lam for lam in dict.fromkeys(wanted) if lam not in self._exact]
        if pending:
            self._exact.update(zip(pending, self.determinants(pending)))
        return np.array([self._exact[lam] for lam in wanted])

    def _arranged_with_traces(self) -> tuple[Sparse, bool, Array]:
        matrix, symmetric = self.spectrum.matrix, self.spectrum.symmetric
        if not symmetric:  # the traces then copy W, and a second thread would keep that memory
            return (arranged := self.determinants.arranged()), False, lowest_traces(arranged, False)
        with ThreadPoolExecutor(1) as pool:  # the traces need no order, so they are found meanwhile
            traces = pool.submit(lowest_traces, matrix, True)
            return self.determinants.arranged(), True, traces.result()

    def borrow_plan(self, other: LogDet) -> None:
        """From weights that may have the same links, at other strengths."""
        matrix, symmetric = self.spectrum.matrix, self.spectrum.symmetric
        self.determinants = determinants(matrix, self.xy, symmetric=symmetric, like=other.determinants)

    @cached_property
    def determinants(self) -> Determinants:
        return determinants(self.spectrum.matrix, self.xy, symmetric=self.spectrum.symmetric)


class _EigenvalueCurve:
    def __init__(self, eigenvalues: Array) -> None:
        self._eigenvalues = eigenvalues

    def values(self, lams: Array) -> Array:
        return np.log(np.abs(1 - np.outer(lams, self._eigenvalues))).sum(axis=1)

    def derivatives(self, lam: float) -> Array:
        rest = 1 - lam * self._eigenvalues
        ratio = self._eigenvalues / rest
        return np.array([np.log(np.abs(rest)).sum(), -ratio.sum().real, -(ratio * ratio).sum().real])

    def refine(self, lam: float, information: float) -> bool:
        return True


class _CorrectedCurve:
    """The series plus a polynomial through its errors at the exact nodes.

    The polynomial is in s = log((λ − low) / (high − λ)), which moves both singularities to infinity.
    Beyond the nodes it goes on as a straight line.
    """

    def __init__(self, logdet: LogDet, series: Series, low: float, high: float) -> None:
        self._logdet, self._series, self._low, self._high = logdet, series, low, high
        self._nodes = np.empty(0)
        self._use_terms(FEWEST_TERMS)

    def values(self, lams: Array) -> Array:
        values = self._series.values(lams, self._mean)[:, 0]
        if len(self._nodes):
            values = values + [self._correction(lam, self._polynomials[:, :1])[0, 0] for lam in lams]
        return values

    def derivatives(self, lam: float) -> Array:
        result = self._series.derivatives(lam, self._mean)
        if len(self._nodes):
            result = result + self._correction(lam, self._polynomials[:, :1])
        return result[:, 0]

    def _use_terms(self, terms: int) -> None:
        probes = self._series.coefficients(terms)
        self._mean = probes.mean(axis=1, keepdims=True)
        self._coefficients = np.hstack([self._mean, probes])

    def _lengthen(self, lam: float) -> bool:
        """Give the series the terms that λ needs, before any factorisation is spent."""
        terms = self._series.terms_for(lam)
        if len(self._nodes) or terms <= len(self._mean):
            return False
        self._use_terms(terms)
        return True

    def _stretch(self, lam: float) -> float:
        return float(np.log((lam - self._low) / (self._high - lam)))

    def _use_nodes(self, nodes: Array) -> None:
        lams = self._low + (self._high - self._low) / (1 + np.exp(-nodes))
        errors = self._logdet.exact(lams)[:, None] - self._series.values(lams, self._coefficients)
        if not np.isfinite(errors).all():
            raise InputError(
                f"With these weights, I − λW cannot be factorised near λ = {lams.mean():.6g}, at the edge of its "
                "range. Use `standardize=True`, or `symmetric=True`."
            )
        self._nodes, self._middle, self._half_width = nodes, (nodes.max() + nodes.min()) / 2, np.ptp(nodes) / 2
        self._polynomials = np.linalg.solve(
            np.vander((nodes - self._middle) / self._half_width, increasing=True), errors
        )

    def _correction(self, lam: float, polynomials: Array) -> Array:
        t = (self._stretch(lam) - self._middle) / self._half_width
        edge = min(max(t, -1.5), 1.5)
        k = np.arange(len(polynomials))
        powers = np.append([0.0, 0.0], edge**k)
        p, dp, ddp = np.array([powers[2:], k * powers[1:-1], k * (k - 1) * powers[:-2]]) @ polynomials
        below, above = 1 / (lam - self._low), 1 / (self._high - lam)
        dt, ddt = (below + above) / self._half_width, (above * above - below * below) / self._half_width
        return np.array([p + dp * (t - edge), dp * dt, ddp * (t == edge) * dt * dt + dp * ddt])


class _LatticeCurve(_CorrectedCurve):
    """Nodes on a fixed lattice, so that a result does not depend on which fits came before it."""

    def refine(self, lam: float, information: float) -> bool:
        s = self._stretch(lam)
        if len(self._nodes) and abs(s - self._middle) <= 1.1 * _LATTICE_STEP:
            return True
        if not self._lengthen(lam):
            first = np.floor(s / _LATTICE_STEP) - _LATTICE_NODES // 2 + 1
            self._use_nodes((first + np.arange(_LATTICE_NODES)) * _LATTICE_STEP)
        return False


class _BracketCurve(_CorrectedCurve):
    """A pair of nodes around λ, and more only if the probes say that one pair is not enough."""

    _CLOSE = 0.06  # in s. Four nodes this close are exact however poor the series is.

    def refine(self, lam: float, information: float) -> bool:
        if self._lengthen(lam):
            return False
        s = self._stretch(lam)
        close = self._nodes[np.argsort(np.abs(self._nodes - s))][:4]
        close = close[np.abs(close - s) < self._CLOSE]
        if len(close) == len(self._nodes) >= 2:
            _, slope, curvature = self._noise(lam)
            trusted = self._series.converged(lam, len(self._mean))
            if trusted and 2 * slope < _LAMBDA_ERROR * information and curvature < _CURVATURE_ERROR * information:
                return True
            if len(close) == 4:
                return True
        if len(close) == 4:
            self._use_nodes(close)
            return False
        # As wide as the series' error in λ, but never so narrow that rounding shows in the curvature.
        error = self._noise(lam)[1] / information * (1 / (lam - self._low) + 1 / (self._high - lam))
        width = float(np.clip(error, 2e-3, self._CLOSE / 4))
        while len(close) and np.abs(np.abs(close - s) - width).min() < width / 3:
            width *= 1.4
        self._use_nodes(np.append(close[:2] if len(close) else self._nodes[:0], [s - width, s + width]))
        return False

    def _noise(self, lam: float) -> Array:
        """The standard errors that the probes leave in the value, the slope and the curvature."""
        each = self._series.derivatives(lam, self._coefficients[:, 1:])
        if len(self._nodes):
            each = each + self._correction(lam, self._polynomials[:, 1:])
        return each.std(axis=1, ddof=1) / np.sqrt(PROBES)


class _HeightCurve(_BracketCurve):
    """One exact value, at the series' own top. The fit then lacks a few thousandths, and alike on similar weights."""

    _anchor, _offset = np.inf, 0.0

    def derivatives(self, lam: float) -> Array:
        return super().derivatives(lam) + np.array([self._offset, 0, 0])

    def refine(self, lam: float, information: float) -> bool:
        if abs(lam - self._anchor) < _LAMBDA_ERROR * self._high:
            return True
        self._anchor, self._offset = np.inf, 0.0
        if self._lengthen(lam):
            return False
        if len(self._nodes) or not self._series.converged(lam, len(self._mean)):
            return super().refine(lam, information)
        self._anchor, self._offset = lam, self._logdet.exact([lam])[0] - self.derivatives(lam)[0]
        return False
