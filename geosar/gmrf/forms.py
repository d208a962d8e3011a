"""A fitted covariance as a sparse matrix, and in simultaneous or conditional form."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..arrays import Array, Sparse, csr, entry_rows, identity, scale_rows, with_entries
from ..linalg.factor import triangular_root
from .conditional import combine
from .field import Field
from .precision import KINDS


@dataclass(frozen=True, eq=False)
class Autoregression:
    """A normal field, by a sparse `matrix` with a zero diagonal and a vector of `variances`.

    In "sar" form, u = `matrix`·u + ε, where the ε are independent with these variances. In "car" form,
    uᵢ given the rest has mean (`matrix`·u)ᵢ and these variances. Rows are the fitted rows, in order.
    """

    form: Literal["sar", "car"]
    matrix: Sparse
    variances: Array

    def precision(self) -> Sparse:
        """The inverse of the covariance."""
        kind = KINDS[self.form]
        return combine(kind.terms([self.matrix], 1 / self.variances), kind.coefficients(np.ones(1)))

    def to_car(self) -> Autoregression:
        """The one conditional form with this covariance."""
        precision = self.precision()
        variances = 1 / precision.diagonal()
        return Autoregression("car", _off_diagonal(-scale_rows(precision, variances)), variances)

    def to_sar(self) -> Autoregression:
        """A simultaneous form with this covariance. There are many: this one is from a Cholesky factor."""
        if self.form == "sar":
            return self
        root, pivots = triangular_root(self.precision())
        return Autoregression("sar", _off_diagonal(-root), 1 / pivots)


def autoregression(field: Field, lambdas: Array, rho: float, sigma2: float) -> Autoregression:
    """The form in which a field was defined. A lag and an error filter multiply."""
    n, variances = field.graph.n, sigma2 / field.own_precision
    matrices = field.neighbours([graph.links for graph in field.graphs], field.variances)[0]
    matrix = csr(sum((lam * each for lam, each in zip(lambdas, matrices)), Sparse((n, n))))
    if not rho:
        return Autoregression("car" if field.kind.conditional else "sar", matrix, variances)
    rest = csr((identity(n) - matrix) @ (identity(n) - rho * field.graph.matrix))
    own = rest.diagonal()
    return Autoregression("sar", _off_diagonal(-scale_rows(rest, 1 / own)), variances / own**2)


def _off_diagonal(matrix: Sparse) -> Sparse:
    return csr(with_entries(matrix, matrix.data * (entry_rows(matrix) != matrix.indices)))
