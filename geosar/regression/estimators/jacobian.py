"""The determinants in the likelihood, as a function of the spatial parameters (ρ, λ…)."""

from __future__ import annotations

from typing import Protocol

import numpy as np

from ...arrays import Array, csr, identity
from ...linalg.factor import Factoriser, log_determinant
from ...linalg.logdet import MARGIN
from ...linalg.newton import Derivatives, by_differences
from ...linalg.ordering import dissect
from ...running.progress import advance
from ..problem import Problem


class Jacobian(Protocol):
    lower: Array
    upper: Array

    def value(self, spatial: Array) -> float: ...

    def derivatives(self, spatial: Array) -> Derivatives: ...

    def refine(self, spatial: Array, information: Array) -> bool:
        """Work towards being exact here; True if it was."""


class Separable:
    """log|I − ρW| + log|I − λW|, or those of them that the model has. A CAR has half of one."""

    def __init__(self, problem: Problem, *, wide: bool, shared: bool) -> None:
        options, weights = problem.options, problem.weights[0]
        size = options.has_lag + options.has_error
        self.curves = [weights.logdet.curve(wide=wide, shared=shared) for _ in range(size)]
        self.share = options.kind.filters / 2
        bounds = np.array([weights.logdet.bounds(wide=wide) for _ in range(size)]).reshape(-1, 2)
        self.lower, self.upper = (1 - MARGIN) * bounds.T

    def value(self, spatial: Array) -> float:
        return self.derivatives(spatial)[0]

    def derivatives(self, spatial: Array) -> Derivatives:
        each = self.share * np.array([curve.derivatives(x) for curve, x in zip(self.curves, spatial)]).reshape(-1, 3)
        return float(each[:, 0].sum()), each[:, 1], np.diag(each[:, 2])

    def refine(self, spatial: Array, information: Array) -> bool:
        exact = [curve.refine(x, known / self.share) for curve, x, known in zip(self.curves, spatial, information)]
        return all(exact)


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
