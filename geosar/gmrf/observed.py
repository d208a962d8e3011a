"""A field of precision Q, read through independent noise of variance τ² (the nugget), which may be zero.

The readings have the precision Q(I + τ²Q)⁻¹ and the determinant |Q| / |I + τ²Q|, so that all stays sparse.
`xy`, the coordinates of all the places, is optional: it makes a factorisation quicker. `readings` may have
several columns.
"""

from __future__ import annotations

import numpy as np

from ..arrays import Array, Sparse, csr, diagonal, identity
from ..linalg.factor import Factoriser, log_determinant
from ..linalg.fronts import cholesky
from .conditional import TOO_MANY, Conditional, given_the_others


def noisy_gram(precision: Sparse, nugget: float, columns: Array, factoriser: Factoriser) -> tuple[Array, float]:
    """ZᵀΣ⁻¹Z for these columns Z, and log|I + τ²Q|."""
    factor = factoriser(_noisy(precision, nugget))
    return (precision @ columns).T @ factor.solve(columns), log_determinant(factor)


def predict_rest(precision: Sparse, nugget: float, readings: Array, xy: Array | None = None) -> tuple[Array, Array]:
    """From readings at the first places: the mean and the variance of a reading at each of the rest."""
    n, rest = len(readings), np.zeros(precision.shape[0] - len(readings))
    if not nugget:
        return Conditional([precision], n + np.arange(len(rest)), xy).moments(np.ones(1), readings)
    # The field is unknown at the places that were read, too.
    posterior = csr(precision + diagonal(np.append(np.full(n, 1 / nugget), rest)))
    factor = cholesky(posterior, xy, TOO_MANY)
    pull = np.concatenate([readings / nugget, np.zeros((len(rest), *readings.shape[1:]))])
    return factor.solve(pull)[n:], factor.inverse_diagonal()[n:] + nugget


def leave_one_out(precision: Sparse, nugget: float, readings: Array, xy: Array | None = None) -> tuple[Array, Array]:
    """By how much each reading is above its mean given all the others, and its variance."""
    if not nugget:
        one, everywhere = np.ones((1,) * readings.ndim), np.arange(len(readings))
        excess, variance = given_the_others([precision], one, everywhere, lambda matrix: matrix @ readings)
        return excess, variance.ravel()
    factor = cholesky(_noisy(precision, nugget), xy, TOO_MANY)
    own = (1 - factor.inverse_diagonal()) / nugget  # Q(I + τ²Q)⁻¹ = (I − (I + τ²Q)⁻¹) / τ²
    return (factor.solve(precision @ readings).T / own).T, 1 / own


def _noisy(precision: Sparse, nugget: float) -> Sparse:
    return csr(identity(precision.shape[0]) + nugget * precision)
