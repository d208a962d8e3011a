"""A regression's determinants: one for each filter, or the joint one of a higher-order SAR."""

from __future__ import annotations

import numpy as np

from ...arrays import Array, csr, identity
from ...estimation.jacobian import Separable
from ...linalg.factor import Factoriser, log_determinant
from ...linalg.newton import Derivatives, by_differences
from ...linalg.ordering import dissect
from ...running.progress import advance
from ..problem import Problem


def separable(problem: Problem, wide: bool, *, shared: bool) -> Separable:
    options = problem.options
    graphs = [*(problem.weights[:1] if options.has_lag else ()), *(problem.error_weights if options.has_error else ())]
    return Separable(graphs, options.kind.filters / 2, wide=wide, shared=shared)


class Joint:
    """log|I − ΣλₖWₖ| of a higher-order SAR, by a factorisation at every point.

    The range is not a box: the value is −∞ where a pivot is not positive, and the search backs off.
    """

    def __init__(self, problem: Problem) -> None:
        matrices = [weights.matrix for weights in problem.weights]
        pattern = csr(sum(matrices[1:], matrices[0]))
        self._factoriser = Factoriser(pattern, dissect(pattern, problem.weights[0].places.box_centres), symmetric=False)
        self._matrices = [self._factoriser.arrange(matrix) for matrix in matrices]
        self._radii = np.array([weights.logdet.spectrum.largest for weights in problem.weights])
        self.lower, self.upper = -10 / self._radii, 10 / self._radii
        self._known: dict[bytes, float] = {}

    def value(self, spatial: Array) -> float:
        if spatial.tobytes() not in self._known:
            advance()
            matrix = identity(self._factoriser.n)
            for lam, weights in zip(spatial, self._matrices):
                matrix = matrix - lam * weights
            self._known[spatial.tobytes()] = log_determinant(self._factoriser.arranged(csr(matrix)))
        return self._known[spatial.tobytes()]

    def derivatives(self, spatial: Array) -> Derivatives:
        step = np.clip(abs(1 - spatial @ self._radii) / 500, 1e-6, 2e-4)
        return by_differences(self.value, step / self._radii, self.lower, self.upper)(spatial)

    def refine(self, spatial: Array, information: Array) -> bool:
        return True
