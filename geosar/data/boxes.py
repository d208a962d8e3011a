"""Reading the `cell_size` and the `bounds` of a grid."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from ..errors import InputError, check_number


def read_cell_size(cell_size: float | Sequence[float]) -> Array:
    sides = np.ravel(np.asarray(cell_size, dtype=object))
    if len(sides) not in (1, 2):
        raise InputError(f"`cell_size` must be a number, or a width and a height, not {cell_size!r}.")
    for side in sides:
        check_number("cell_size", side, above=0)
    return np.resize(sides.astype(float), 2)


def read_bounds(bounds: Sequence[float], geographic: bool) -> Array:
    """The south-west and the north-east corner."""
    try:
        corners = np.array(bounds, dtype=float).reshape(2, 2)
    except (TypeError, ValueError):
        corners = np.full((2, 2), np.nan)
    if geographic and corners[1, 0] < 0 < corners[0, 0]:  # across 180°
        corners[1, 0] += 360
    if not (np.isfinite(corners).all() and (corners[1] > corners[0]).all()):
        raise InputError(f"`bounds` must be west, south, east and north, around an area, not {bounds!r}.")
    return corners
