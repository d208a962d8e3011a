"""How good held-out predictions are."""

from __future__ import annotations

import numpy as np
import scipy

from ..arrays import Array
from ..diagnostics.specification import ChiSquare


def interval_score(y: Array, lower: Array, upper: Array, level: float) -> float:
    """The mean of the width plus 2 / (1 − level) times any miss (Gneiting and Raftery, 2007). Lower is better."""
    misses = np.maximum(lower - y, 0) + np.maximum(y - upper, 0)
    return float(np.mean(upper - lower + 2 / (1 - level) * misses))


def coverage_test(misses: int, n: int, level: float) -> ChiSquare:
    """The binomial likelihood-ratio test that intervals miss as often as their level says."""
    observed = np.array([misses, n - misses])
    return ChiSquare(2 * float(scipy.special.xlogy(observed, observed / (n * np.array([1 - level, level]))).sum()), 1)
