"""A regression's determinants: one for each filter, or the joint one of a higher-order SAR."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np

from ...arrays import Array, Sparse, csr
from ...estimation.jacobian import Separable
from ...estimation.patch import patch_rows, scale_up, without_edges
from ...linalg.corrected import Corrected, Function, remembered
from ...linalg.joint import JointLogDet
from ...linalg.newton import Derivatives, by_differences
from ...neighbours.graph import Graph
from ..problem import Problem

_FURTHEST = 10  # a λ times its weights' spectral radius


def separable(problem: Problem, wide: bool, *, shared: bool) -> Separable:
    options = problem.options
    graphs = [*(problem.weights[:1] if options.has_lag else ()), *(problem.error_weights if options.has_error else ())]
    return Separable(graphs, options.kind.filters / 2, wide=wide, shared=shared)


class Joint:
    """log|I − ΣλₖWₖ| of a higher-order SAR, by a factorisation at every point.

    The range is not a box: the value is −∞ where a pivot is not positive, and the search backs off.
    """

    def __init__(self, problem: Problem) -> None:
        self._radii = _radii(problem.weights)
        self.lower, self.upper = -_FURTHEST / self._radii, _FURTHEST / self._radii
        self._known = remembered(JointLogDet([graph.matrix for graph in problem.weights], problem.weights[0].logdet.xy))

    def value(self, spatial: Array) -> float:
        return self._known(spatial)

    def derivatives(self, spatial: Array) -> Derivatives:
        return by_differences(self.value, _steps(self._radii, spatial), self.lower, self.upper)(spatial)

    def refine(self, spatial: Array, information: Array) -> bool:
        return True


class PatchedJoint:
    """The same for a large map: a patch's determinant, corrected by a few of the map's own around the estimate.

    The two ranges differ a little, so `refine` raises `LinAlgError` at a point that is outside the map's.
    """

    def __init__(self, graphs: Sequence[Graph], rows: Array) -> None:
        radii = _radii(graphs)
        self.lower, self.upper = -_FURTHEST / radii, _FURTHEST / radii
        self._steps, self._settled = partial(_steps, radii), False
        corrected = partial(Corrected, steps=self._steps, box=(self.lower, self.upper), n=graphs[0].n)
        stand_in, self._better = _on_patch(graphs, rows), None
        if (larger := patch_rows(graphs, larger=True)) is not None:
            better = without_edges(stand_in, _on_patch(graphs, larger), len(rows) / len(larger))
            stand_in = self._better = corrected(better, stand_in)
        self._sum = corrected(_log_determinant(graphs), stand_in)

    def value(self, spatial: Array) -> float:
        return self._sum(spatial)

    def derivatives(self, spatial: Array) -> Derivatives:
        return by_differences(self.value, self._steps(spatial), self.lower, self.upper)(spatial)

    def refine(self, spatial: Array, information: Array) -> bool:
        if self._settled:
            return True
        move = spatial - (spatial if self._sum.centre is None else self._sum.centre)
        with np.errstate(invalid="ignore"):
            if self._better and self._better.centre is None:
                self._better.take_curvatures(spatial)
            elif self._better and self._sum.centre is None:
                self._sum.take_slopes(spatial)
            else:
                distance = float(np.sqrt(information @ move**2))
                self._settled = not self._sum.completes(spatial, distance) and self._sum.refine(spatial, distance)
            if not np.isfinite(self._sum(spatial)):
                raise np.linalg.LinAlgError("The estimate is outside the range of λ.")
        return False  # one more climb takes up the last correction of the height


def _on_patch(graphs: Sequence[Graph], rows: Array) -> Function:
    parts = [graph.subset(rows) for graph in graphs]
    scale, of_patch = scale_up(_total(graphs), _total(parts)), _log_determinant(parts)
    return lambda spatial: scale * of_patch(spatial)


def _log_determinant(graphs: Sequence[Graph]) -> Function:
    """The fronts see fewer of the minors than SuperLU, so the edge of the range is stated where it is known."""
    logdet = JointLogDet([graph.matrix for graph in graphs], graphs[0].places.box_centres, by_fronts=True)
    highest = 1.0 if all(graph.standardized for graph in graphs) else np.inf
    return remembered(lambda spatial: logdet(spatial) if spatial.sum() < highest else -np.inf)


def _total(graphs: Sequence[Graph]) -> Sparse:
    return csr(sum((graph.matrix for graph in graphs[1:]), graphs[0].matrix))


def _radii(graphs: Sequence[Graph]) -> Array:
    return np.array([graph.logdet.spectrum.largest for graph in graphs])


def _steps(radii: Array, spatial: Array) -> Array:
    return np.clip(abs(1 - spatial @ radii) / 500, 1e-6, 2e-4) / radii
