"""log|I − ΣλₖWₖ| for several sets of weights, by a factorisation at every point."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..arrays import Array, Sparse, csr, entry_rows, identity, with_entries
from ..running.progress import advance
from .factor import Factoriser, log_determinant
from .fronts import Fronts
from .ordering import dissect


class JointLogDet:
    """The range of the λ's is not a box: outside it a pivot is not positive, and the value is −∞."""

    def __init__(self, matrices: Sequence[Sparse], xy: Array | None = None, *, by_fronts: bool = False) -> None:
        links = csr(sum(matrices[1:], matrices[0]))
        self._plan: Fronts | Factoriser
        if by_fronts:
            self._pattern = csr(links + identity(links.shape[0]))
            self._plan = Fronts(self._pattern, xy, symmetric=False)
        else:
            self._plan = Factoriser(links, dissect(links, xy), symmetric=False)
            self._pattern = csr(self._plan.arrange(links) + identity(links.shape[0]))
            matrices = [self._plan.arrange(matrix) for matrix in matrices]
        at = entry_rows(self._pattern), self._pattern.indices
        self._identity = 1.0 * (at[0] == at[1])
        self._entries = np.array([np.ravel(matrix[at]) for matrix in matrices])

    def __call__(self, lambdas: Array) -> float:
        advance()
        values = self._identity - lambdas @ self._entries
        if isinstance(self._plan, Fronts):
            return self._plan.log_determinant(values)
        return log_determinant(self._plan.arranged(with_entries(self._pattern, values)))
