"""Tests of a regression's specification, on arrays."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy

from ..arrays import Array, Sparse
from ..linalg.basis import Basis


@dataclass(frozen=True)
class ChiSquare:
    statistic: float
    df: int

    @property
    def p_value(self) -> float:
        return float(scipy.special.chdtrc(self.df, np.maximum(self.statistic, 0)))


def lagrange_multipliers(y: Array, basis: Basis, matrix: Sparse) -> dict[str, ChiSquare]:
    """Score tests for a spatial error and a spatial lag, at the least-squares fit (Anselin and others, 1996).

    The robust forms are NaN where the two cannot be told apart, as with an intercept alone.
    """
    residuals = basis.project(y)[1]
    variance = residuals @ residuals / len(y)
    trace = matrix.data @ matrix.data + matrix.multiply(matrix.T).sum()  # tr(WᵀW + WW)
    lagged_trend = basis.project(matrix @ (y - residuals))[1]
    error = residuals @ (matrix @ residuals) / variance
    return multiplier_tests(
        error, error + residuals @ lagged_trend / variance, trace, lagged_trend @ lagged_trend / variance
    )


def multiplier_tests(error: float, lag: float, trace: float, excess: float) -> dict[str, ChiSquare]:
    """From the scores of λ and ρ. `trace` is their covariance and λ's variance; ρ's is greater by `excess`."""
    total, separable = excess + trace, excess if excess > 1e-10 * trace else np.nan
    robust_lag = (lag - error) ** 2 / separable
    return {
        "LM error": ChiSquare(error**2 / trace, 1),
        "LM lag": ChiSquare(lag**2 / total, 1),
        "Robust LM error": ChiSquare((error - trace / total * lag) ** 2 / (trace * separable / total), 1),
        "Robust LM lag": ChiSquare(robust_lag, 1),
        "LM joint": ChiSquare(robust_lag + error**2 / trace, 2),
    }


def breusch_pagan(residuals: Array, X: Array) -> ChiSquare:
    """Koenker's form, which does not assume normal errors: n R² of the squared residuals on X."""
    squares = np.square(residuals) - np.square(residuals).mean()
    centred = (X - X.mean(axis=0)) / np.linalg.norm(X, axis=0)
    values, vectors = np.linalg.eigh(centred.T @ centred)
    kept = values > 1e-12
    explained = (np.square(vectors.T @ (centred.T @ squares))[kept] / values[kept]).sum()
    return ChiSquare(len(X) * explained / (squares @ squares) if kept.any() else np.nan, int(kept.sum()))


def variance_inflation(X: Array) -> Array:
    """1 / (1 − R²) of each column on the others and a constant."""
    centred = X - X.mean(axis=0)
    unit = centred / np.linalg.norm(centred, axis=0)
    values, vectors = np.linalg.eigh(unit.T @ unit)
    return np.square(vectors) @ (1 / np.maximum(values, 1e-16))


def excess_kurtosis(residuals: Array) -> tuple[float, float]:
    """The excess kurtosis, and its standard score under normal errors."""
    squares = np.square((residuals - residuals.mean()) / residuals.std())
    excess = float(np.square(squares).mean() - 3)
    return excess, excess / np.sqrt(24 / len(residuals))
