"""log|I − ΣλₖWₖ| for several sets of weights, by a factorisation at every point."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..arrays import Array, Sparse, csr, entry_rows, identity, with_entries
from ..running.progress import advance
from .factor import Factoriser, log_determinant
from .ordering import dissect


class JointLogDet:
    """The range of the λ's is not a box: outside it a pivot is not positive, and the value is −∞."""

    def __init__(self, matrices: Sequence[Sparse], xy: Array | None = None) -> None:
        links = csr(sum(matrices[1:], matrices[0]))
        self._factoriser = Factoriser(links, dissect(links, xy), symmetric=False)
        self._pattern = csr(self._factoriser.arrange(links) + identity(links.shape[0]))
        at = entry_rows(self._pattern), self._pattern.indices
        self._identity = 1.0 * (at[0] == at[1])
        self._entries = np.array([np.ravel(self._factoriser.arrange(matrix)[at]) for matrix in matrices])

    def __call__(self, lambdas: Array) -> float:
        advance()
        matrix = with_entries(self._pattern, self._identity - lambdas @ self._entries)
        return log_determinant(self._factoriser.arranged(matrix))
