"""One set of weights as two: its links along a compass bearing, and those across it."""

from __future__ import annotations

import numpy as np

from ..arrays import Array, csr, entry_rows
from ..errors import InputError, check_number
from ..neighbours.graph import Graph
from ..neighbours.rule import Rule


def along_and_across(graph: Graph, bearing: float) -> tuple[Graph, Graph]:
    """A link is along `bearing`, in degrees clockwise from north, if it runs less than 45° from it either way."""
    check_number("bearing", bearing)
    matrix, centres = graph.matrix, graph.places.centres
    start, end = entry_rows(matrix), matrix.indices
    east, north = (centres[end] - centres[start]).T
    if graph.places.geographic:
        east = ((east + 180) % 360 - 180) * np.cos(np.radians(centres[start, 1] + north / 2))
    turn = (np.degrees(np.arctan2(east, north)) - bearing + 90) % 180 - 90
    along = np.abs(turn) < 45 - 1e-6
    if along.all() or not along.any():
        raise InputError(
            f"No link runs {'across' if along.all() else 'along'} a `bearing` of {bearing:g}°. Choose another, or "
            "`weights` with more neighbours."
        )

    def part(kept: Array) -> Graph:
        links = csr((matrix.data[kept], (start[kept], end[kept])), matrix.shape)
        return Graph(links, Rule("given", standardize=False), graph.places, graph.index)

    return part(along), part(~along)
