"""Information criteria. `size` is the number of parameters, or the penalty that stands for it."""

from __future__ import annotations

import math


def akaike(loglik: float, size: float) -> float:
    return 2 * size - 2 * loglik


def schwarz(loglik: float, size: float, n: int) -> float:
    """The BIC."""
    return math.log(n) * size - 2 * loglik
