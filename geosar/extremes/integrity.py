"""Whether the parts of a model that was read from a file fit each other."""

from __future__ import annotations

import numpy as np

from ..neighbours.graph import Graph
from ..observations.record import Record
from .estimate import Estimate


def check_parts(record: Record, weights: tuple[Graph, ...], found: Estimate) -> None:
    (times, n), drawn = record.values.shape, found.replicates
    mix = np.ones(1) if found.mix is None else found.mix
    shapes = [(record.rows, (n,)), (found.raw, (n, n)), (mix, (len(weights),))]
    shapes += [(graph.matrix, (n, n)) for graph in weights]
    shapes += [(part, (n,)) for part in (found.margins.threshold, found.margins.scale, found.margins.shape)]
    if drawn:
        shapes += [(drawn.counts, (len(drawn.rho), times)), (drawn.bias, drawn.rho.shape)]
    if drawn and drawn.mix is not None:
        shapes.append((drawn.mix, (len(drawn.rho), len(weights))))
    if any(part.shape != shape for part, shape in shapes) or (np.diff(record.rows, prepend=-1) <= 0).any():
        raise ValueError("its parts differ in size")
    if not (np.isfinite(mix).all() and mix.min() >= 0 and mix.any()):
        raise ValueError("its mix of weights is impossible")
    if len(record.labels) != n or len(record.layer.places) != len(record.layer) or any(w.n != n for w in weights):
        raise ValueError("its sites do not match its layer")
