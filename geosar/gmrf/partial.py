"""A field that is read at some of its places only, perhaps through noise.

The errors u = Ay − Xβ have the precision Q/σ². What is hidden, w, holds the values at the gaps and, with a nugget of
variance κσ², the noise at the other places over √κ. With E placing w on the map, the readings' quadratic form is the
least of |noise|²/κ + (u − AEw)ᵀQ(u − AEw). Its Hessian S is sparse, and their precision has the determinant |AᵀQA|/|S|.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Sparse, csr, diagonal
from ..linalg.factor import Factoriser, log_determinant
from ..linalg.fronts import cholesky
from ..linalg.ordering import dissect
from .conditional import TOO_MANY

_FAINT = 1e-7  # of the least conditional variance: noise that changes nothing, and leaves enough digits


@dataclass(frozen=True, eq=False)
class Smoothed:
    """For columns Z of errors: the likeliest `hidden` part Ew, the `field` Z − AEw that is left, and log|S|.

    ZᵀQ·`field` is the Gram matrix of Z in the readings' precision. It does not depend on Z at the gaps of y.
    """

    hidden: Array
    field: Array
    log_determinant: float


class Readings:
    """`known` marks the places that were read. `xy` are the coordinates of all of them."""

    def __init__(self, known: Array, xy: Array | None) -> None:
        self.known, self._xy = known, xy
        self._factorisers: dict[tuple[int, int], Factoriser] = {}

    def smooth(self, precision: Sparse, lag: Sparse | None, ratio: float, columns: Array) -> Smoothed:
        """`lag` is A, if it is not the identity, and `ratio` is κ."""
        scales = np.where(self.known, np.sqrt(ratio), 1.0)
        free = np.flatnonzero(scales)
        if not len(free):
            return Smoothed(np.zeros_like(columns), columns, 0.0)
        placing = Sparse((scales[free], (free, np.arange(len(free)))), shape=(len(scales), len(free)))
        moving = placing if lag is None else lag @ placing
        pull = csr(moving.T) @ precision
        hessian = csr(pull @ moving + diagonal(self.known[free].astype(float)))
        factor = self._factoriser(hessian, free)(hessian)
        if not np.isfinite(size := log_determinant(factor)):
            raise np.linalg.LinAlgError("The precision is not positive definite.")
        w = factor.solve(pull @ columns)
        return Smoothed(placing @ w, columns - moving @ w, size)

    def leave_one_out(self, precision: Sparse, nugget: float, columns: Array) -> tuple[Array, Array]:
        """At the known places: by how much each reading is above its mean given the others, and its variance.

        With C the field's covariance given readings whose noise is τ², their precision is (I − C/τ²)/τ².
        """
        known, nugget = self.known, max(nugget, _FAINT / precision.diagonal().max())
        factor = cholesky(csr(precision + diagonal(known / nugget)), self._xy, TOO_MANY)
        own = (1 - factor.inverse_diagonal()[known] / nugget) / nugget
        return factor.solve(precision @ columns)[known] / (nugget * own[:, None]), 1 / own

    def _factoriser(self, hessian: Sparse, free: Array) -> Factoriser:
        """One for each pattern, since a λ or a κ of zero gives a smaller one."""
        key = len(free), hessian.nnz
        if key not in self._factorisers:
            ordering = dissect(hessian, None if self._xy is None else self._xy[free])
            self._factorisers[key] = Factoriser(hessian, ordering, symmetric=True)
        return self._factorisers[key]
