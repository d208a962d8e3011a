"""A cheap, smooth stand-in for log|I − λW|, from traces of polynomials in W.

With the spectrum in [a, b], write W = cI + hT, so that T's lies in [−1, 1], and μ = λh / (1 − λc). Then

    log|I − λW| = n log(1 − λc) + log|I − μT|,
    log|I − μT| = −n log(1 + q²) − 2 Σ tr Tₖ(T) qᵏ/k,  q = μ / (1 + √(1 − μ²))   (Chebyshev, T symmetric)
                = −Σ tr(Tᵏ) μᵏ/k                                                (power series, otherwise).

The lowest traces are exact, and the others come from seeded probes.
"""

from __future__ import annotations

import math
import threading
from collections.abc import Iterator

import numpy as np

from ..arrays import Array, Sparse, identity, row_counts, with_entries
from ..running.progress import advance

PROBES = 8
FEWEST_TERMS = 16
_MOST_TERMS = 128
_TRUNCATION = 1e-5
_MOST_PRODUCTS = 400  # for each feature, in the W² that gives the third and fourth traces
_LINKS_AT_ONCE = 50_000
_CHEBYSHEV = np.array([[1, 0, 0, 0, 0], [0, 1, 0, 0, 0], [-1, 0, 2, 0, 0], [0, -3, 0, 4, 0], [1, 0, -8, 0, 8]])


def lowest_traces(matrix: Sparse, symmetric: bool) -> Array:
    """tr Wᵏ, exactly, for k from 0 to 4; or to 2, where W² would be too large."""
    n, transposed = matrix.shape[0], matrix if symmetric else Sparse(matrix.T)
    products = np.square(row_counts(matrix), dtype=float).mean()
    traces = np.zeros(5 if products <= _MOST_PRODUCTS else 3)
    traces[0], step = n, max(_LINKS_AT_ONCE * n // max(matrix.nnz, 1), 1)

    def inner(a: Sparse, b: Sparse) -> float:
        return float(a.data @ a.data if a is b else a.multiply(b).data.sum())

    for start in range(0, n, step):
        rows = matrix[start : start + step, :]
        columns = rows if symmetric else transposed[start : start + step, :]
        traces[2] += inner(rows, columns)
        if len(traces) > 3:
            square = rows @ matrix
            traces[3:] += inner(square, columns), inner(square, square if symmetric else columns @ transposed)
    return traces


class Series:
    """`traces` are W's `lowest_traces`, and `low` and `high` the ends of its spectrum."""

    def __init__(self, matrix: Sparse, symmetric: bool, traces: Array, low: float, high: float) -> None:
        self.n, self.symmetric = matrix.shape[0], symmetric
        self.centre, self.half = (high + low) / 2, (high - low) / 2
        scaled = matrix - self.centre * identity(self.n) if self.centre else matrix
        # The traces of T's powers follow from W's by the binomial theorem, and those of its polynomials from them.
        powers = [
            sum(math.comb(k, j) * (-self.centre) ** (k - j) * traces[j] for j in range(k + 1)) / self.half**k
            for k in range(len(traces))
        ]
        self._exact = (_CHEBYSHEV[: len(powers), : len(powers)] @ powers if symmetric else np.array(powers))[1:]
        self._stream = self._probe(with_entries(scaled, np.divide(scaled.data, self.half, dtype=np.float32)))
        self._traces: list[Array] = []
        self._lock = threading.Lock()

    def terms_for(self, lam: float) -> int:
        """How many terms the series needs at λ, in steps, up to a limit."""
        ratio, terms = abs(self._argument(lam)[0]), FEWEST_TERMS
        while terms < _MOST_TERMS and ratio**terms > _TRUNCATION:
            terms += 16
        return terms

    def converged(self, lam: float, terms: int) -> bool:
        return bool(abs(self._argument(lam)[0]) ** terms <= _TRUNCATION)

    def coefficients(self, terms: int) -> Array:
        """Of the powers 1 to `terms` of the series' argument: a column for each probe."""
        with self._lock:
            while len(self._traces) < terms:
                advance()
                self._traces.append(next(self._stream))
        traces = np.clip(np.array(self._traces[:terms], dtype=float), -self.n, self.n)
        traces[: len(self._exact)] = self._exact[:, None]
        return -(1 + self.symmetric) * traces / np.arange(1, terms + 1)[:, None]

    def values(self, lams: Array, coefficients: Array) -> Array:
        """The stand-in at each λ (rows) for each column of `coefficients`."""
        q = self._argument(lams)[0]
        base = np.log1p(-lams * self.centre) - (np.log1p(q * q) if self.symmetric else 0)
        powers = np.cumprod(np.broadcast_to(q[:, None], (len(q), len(coefficients))), axis=1)
        return self.n * base[:, None] + powers @ coefficients

    def derivatives(self, lam: float, coefficients: Array) -> Array:
        """The value, slope and curvature (rows) at one λ, for each column of `coefficients`."""
        q, dq, ddq = self._argument(lam)
        k = np.arange(1, len(coefficients) + 1)
        powers = np.append([0.0, 1.0], q**k)
        f, df, ddf = np.array([powers[2:], k * powers[1:-1], k * (k - 1) * powers[:-2]]) @ coefficients
        if self.symmetric:
            s = 1 + q * q
            f, df, ddf = (f - self.n * np.log(s), df - 2 * self.n * q / s, ddf - 2 * self.n * (1 - q * q) / s**2)
        shift = self.centre / (1 - lam * self.centre)
        return np.array(
            [
                f + self.n * np.log1p(-lam * self.centre),
                df * dq - self.n * shift,
                ddf * dq * dq + df * ddq - self.n * shift * shift,
            ]
        )

    def _argument(self, lam: Array | float) -> tuple[Array, Array, Array]:
        """q or μ, with its first two derivatives in λ."""
        rest = np.asarray(1 - lam * self.centre)
        mu, dmu, ddmu = lam * self.half / rest, self.half / rest**2, 2 * self.half * self.centre / rest**3
        if not self.symmetric:
            return mu, dmu, ddmu
        root = np.sqrt(1 - mu * mu)
        dq = 1 / (root * (1 + root))
        ddq = mu * (1 + 2 * root) * dq * dq / root
        return mu / (1 + root), dq * dmu, ddq * dmu * dmu + dq * ddmu

    def _probe(self, scaled: Sparse) -> Iterator[Array]:
        """Estimates of the traces, for k = 1, 2, …, from each probe."""
        signs = np.random.default_rng(0).integers(0, 2, (self.n, PROBES), dtype=np.int8)
        z = (2 * signs - 1).astype(np.float32)

        def dots(a: Array, b: Array) -> Array:
            return np.diagonal(a.T @ b).astype(float)

        previous, current = z, scaled @ z
        first = dots(z, current)
        yield first
        while not self.symmetric:
            current = np.clip(scaled @ current, -1e6, 1e6)
            yield dots(z, current)
        # T₂ₖ = 2Tₖ² − T₀ and T₂ₖ₊₁ = 2TₖTₖ₊₁ − T₁ give two traces for each product.
        doubled = scaled * np.float32(2)
        while True:
            yield 2 * dots(current, current) - self.n
            following = doubled @ current
            following -= previous
            previous, current = current, following
            yield 2 * dots(previous, current) - first
