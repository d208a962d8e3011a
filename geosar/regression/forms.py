"""A fitted covariance as a sparse matrix, and in simultaneous or conditional form."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..arrays import Array, Sparse, csr, diagonal, entry_rows, identity, scale_rows, with_entries
from ..linalg.factor import triangular_root
from ..neighbours.graph import Graph
from .options import Options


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
        rest = csr(identity(len(self.variances)) - self.matrix)
        weighted = scale_rows(rest, 1 / self.variances)
        return csr(rest.T @ weighted if self.form == "sar" else (weighted + weighted.T) / 2)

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


def autoregression(options: Options, weights: Sequence[Graph], spatial: Array, variances: Array) -> Autoregression:
    """The field y − E(y) of a model, less any nugget. A lag and an error filter multiply."""
    n, W = weights[0].n, weights[0].matrix
    if options.model == "car":
        root = np.sqrt(variances)
        matrix = csr(spatial[0] * diagonal(root) @ W @ diagonal(1 / root))
        return Autoregression("car", matrix, variances / np.asarray(weights[0].symmetriser))
    rest = identity(n)
    for lam, order in zip(spatial[int(options.has_lag) :], weights):
        rest = rest - lam * order.matrix
    rest = csr(rest @ (identity(n) - spatial[0] * W) if options.has_lag else rest)
    own = rest.diagonal()
    return Autoregression("sar", _off_diagonal(-scale_rows(rest, 1 / own)), variances / own**2)


def _off_diagonal(matrix: Sparse) -> Sparse:
    return csr(with_entries(matrix, matrix.data * (entry_rows(matrix) != matrix.indices)))
