"""A patch of a large map, whose determinants stand in for the whole map's while a search is still far from its top."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import cast

from ..arrays import Array, Sparse, row_counts, submatrix
from ..linalg.corrected import Function, remembered
from ..linalg.logdet import Curve, LogDet
from ..linalg.ordering import patch
from ..linalg.spectrum import Spectrum
from ..neighbours.graph import Graph

_SIZE = 1500
_SMALLEST_MAP = 4000
_SHARE = 8  # the larger patch is one in so many places
_LEAST_KEPT = 0.7  # of its places' links


def patch_rows(graphs: Sequence[Graph], *, larger: bool = False) -> Array | None:
    """None where the map is small, or where no patch of it holds together.

    A patch's edges cost it more standard errors the larger the map is, so a very large map has a `larger` one too.
    """
    size = graphs[0].n // _SHARE if larger else _SIZE
    if graphs[0].n < _SMALLEST_MAP or (larger and size < 4 * _SIZE):
        return None
    rows = patch(graphs[0].links, graphs[0].places.box_centres, size)
    kept = (submatrix(graph.links, rows, rows).nnz / max(row_counts(graph.links)[rows].sum(), 1) for graph in graphs)
    return rows if min(kept) >= _LEAST_KEPT else None


def without_edges(small: Function, large: Function, ratio: float) -> Function:
    """From two patches whose sizes have this `ratio`: the share of the edges falls as the root of the size."""
    edges = ratio**0.5
    return remembered(lambda point: (large(point) - edges * small(point)) / (1 - edges))


def scale_up(whole: Sparse, part: Sparse, *, symmetric: bool = False) -> float:
    """The ratio of tr W² in the map to that in the patch: log|I − λW| starts as −λ²·tr W² / 2."""
    top, bottom = (float(W.data @ W.data if symmetric else W.multiply(W.T).sum()) for W in (whole, part))
    return top / bottom if bottom else whole.shape[0] / part.shape[0]


@dataclass(frozen=True, eq=False, repr=False)
class RoughGraph(Graph):
    """A fit on these weights factorises only the `patch`, and so comes close to the exact one for much less."""

    patch: Array | None = None

    @classmethod
    def of(cls, graph: Graph, patch: Array) -> RoughGraph:
        return cls(graph.links, graph.rule, graph.places, graph.index, patch=patch)

    @cached_property
    def logdet(self) -> LogDet:
        part = self.subset(cast(Array, self.patch))
        spectrum = Spectrum.of(self.matrix, self.symmetriser)
        scale = scale_up(spectrum.matrix, part.logdet.spectrum.matrix, symmetric=spectrum.symmetric)
        return _RoughLogDet(spectrum, self.places.box_centres, part.logdet, scale)


class _RoughLogDet(LogDet):
    def __init__(self, spectrum: Spectrum, xy: Array | None, part: LogDet, scale: float) -> None:
        super().__init__(spectrum, xy)
        self._part, self._scale = part, scale

    def curve(self, *, wide: bool = False, shared: bool = False, fewest: bool = False) -> Curve:
        if wide:  # the patch's least eigenvalue says little of the map's
            return super().curve(wide=wide, shared=shared, fewest=fewest)
        stretch = self.spectrum.largest / self._part.spectrum.largest
        return _ScaledCurve(self._part.curve(), stretch, self._scale / stretch**2)


@dataclass(frozen=True, eq=False)
class _ScaledCurve:
    """`scale` × the patch's curve at `stretch` × λ, which gives the two the same range."""

    curve: Curve
    stretch: float
    scale: float

    def values(self, lams: Array) -> Array:
        return self.scale * self.curve.values(self.stretch * lams)

    def derivatives(self, lam: float) -> Array:
        return self.scale * self.curve.derivatives(self.stretch * lam) * [1, self.stretch, self.stretch**2]

    def refine(self, lam: float, information: float) -> bool:
        # Where the series is enough, not even the patch is factorised.
        return abs(self.stretch * lam) < 0.8 or self.curve.refine(self.stretch * lam, information / self.scale)
