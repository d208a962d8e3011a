"""A field of precision Q, read through independent noise of variance τ² (the nugget), which may be zero.

The readings have the precision Q(I + τ²Q)⁻¹ and the determinant |Q| / |I + τ²Q|, so that all stays sparse.
"""

from __future__ import annotations

import numpy as np

from ..arrays import Array, Sparse, csr, diagonal, identity
from ..linalg.factor import Factoriser, log_determinant
from ..linalg.solving import inverse_diagonal, solve
from .conditional import TOO_MANY, Conditional, given_the_others


def noisy_gram(precision: Sparse, nugget: float, columns: Array, factoriser: Factoriser) -> tuple[Array, float]:
    """ZᵀΣ⁻¹Z for these columns Z, and log|I + τ²Q|."""
    factor = factoriser(_noisy(precision, nugget))
    return (precision @ columns).T @ factor.solve(columns), log_determinant(factor)


def predict_rest(precision: Sparse, nugget: float, readings: Array) -> tuple[Array, Array]:
    """From readings at the first places: the mean and the variance of a reading at each of the rest."""
    n, rest = len(readings), np.zeros(precision.shape[0] - len(readings))
    if not nugget:
        return Conditional([precision], n + np.arange(len(rest))).moments(np.ones(1), readings)
    # The field is unknown at the places that were read, too.
    posterior = csr(precision + diagonal(np.append(np.full(n, 1 / nugget), rest)))
    variances = inverse_diagonal(posterior, TOO_MANY)
    return solve(posterior, np.append(readings / nugget, rest))[n:], variances[n:] + nugget


def leave_one_out(precision: Sparse, nugget: float, readings: Array) -> tuple[Array, Array]:
    """By how much each reading is above its mean given all the others, and its variance."""
    if not nugget:
        return given_the_others([precision], np.ones(1), np.arange(len(readings)), lambda matrix: matrix @ readings)
    noisy = _noisy(precision, nugget)
    own = (1 - inverse_diagonal(noisy, TOO_MANY)) / nugget  # Q(I + τ²Q)⁻¹ = (I − (I + τ²Q)⁻¹) / τ²
    return solve(noisy, precision @ readings) / own, 1 / own


def _noisy(precision: Sparse, nugget: float) -> Sparse:
    return csr(identity(precision.shape[0]) + nugget * precision)
