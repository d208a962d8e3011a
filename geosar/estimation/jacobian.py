"""The determinants in a likelihood, as a function of the spatial parameters (ρ, λ…)."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from ..arrays import Array
from ..linalg.logdet import MARGIN
from ..linalg.newton import Derivatives
from ..neighbours.graph import Graph


class Jacobian(Protocol):
    lower: Array
    upper: Array

    def value(self, spatial: Array) -> float: ...

    def derivatives(self, spatial: Array) -> Derivatives: ...

    def refine(self, spatial: Array, information: Array) -> bool:
        """Work towards being exact here; True if it was."""


class Separable:
    """log|I − ρW| + log|I − λM|, or those of them that have a graph, `share` times: a half in a CAR, T in a panel."""

    def __init__(self, graphs: Sequence[Graph], share: float, *, wide: bool, shared: bool = False) -> None:
        self.curves = [graph.logdet.curve(wide=wide, shared=shared, fewest=share > 1) for graph in graphs]
        self.share = share
        bounds = np.array([graph.logdet.bounds(wide=wide) for graph in graphs]).reshape(-1, 2)
        self.lower, self.upper = (1 - MARGIN) * bounds.T

    def value(self, spatial: Array) -> float:
        return self.derivatives(spatial)[0]

    def derivatives(self, spatial: Array) -> Derivatives:
        each = self.share * np.array([curve.derivatives(x) for curve, x in zip(self.curves, spatial)]).reshape(-1, 3)
        return float(each[:, 0].sum()), each[:, 1], np.diag(each[:, 2])

    def refine(self, spatial: Array, information: Array) -> bool:
        exact = [curve.refine(x, known / self.share) for curve, x, known in zip(self.curves, spatial, information)]
        return all(exact)


def add_jacobian(own: Derivatives, jacobian: Derivatives, spatial: slice) -> Derivatives:
    value, gradient, hessian = own
    gradient[spatial] += jacobian[1]
    hessian[spatial, spatial] += jacobian[2]
    return value + jacobian[0], gradient, hessian
