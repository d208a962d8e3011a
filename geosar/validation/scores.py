"""How good held-out predictions are."""

from __future__ import annotations

import numpy as np
import scipy

from ..diagnostics.specification import ChiSquare


def coverage_test(misses: int, n: int, level: float) -> ChiSquare:
    """The binomial likelihood-ratio test that intervals miss as often as their level says."""
    observed = np.array([misses, n - misses])
    return ChiSquare(2 * float(scipy.special.xlogy(observed, observed / (n * np.array([1 - level, level]))).sum()), 1)
