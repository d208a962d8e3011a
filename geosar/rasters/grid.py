"""A regular grid of cells, and the choice of one to predict on."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import shapely

from ..arrays import Array
from ..data.boxes import read_bounds, read_cell_size
from ..data.places import Places
from ..errors import InputError, TooLargeError
from ..running import memory

MOST_CELLS = 100_000_000
_BYTES_A_CELL = 48  # five bands that are held whole, and a copy of one
_USUAL_CELLS = 60_000, 1_000_000  # in a grid that nobody chose: four for each place, between these
_MARGIN = 0.03  # of the longer side, around the data


@dataclass(frozen=True, eq=False)
class Grid:
    """A cell's corner is at x = a·column + b·row + c, y = d·column + e·row + f, with `transform` = (a, …, f).

    `frame` has the CRS, and no places.
    """

    transform: tuple[float, ...]
    rows: int
    columns: int
    frame: Places

    @property
    def box(self) -> Array:
        """The south-west and the north-east corner."""
        corners = self._at(np.array([0, 0, self.columns, self.columns]), np.array([0, self.rows, 0, self.rows]))
        return np.array([corners.min(axis=0), corners.max(axis=0)])

    def centres(self, cells: Array) -> Array:
        """Cells are counted row by row."""
        return self._at(cells % self.columns + 0.5, cells // self.columns + 0.5)

    def locate(self, xy: Array) -> tuple[Array, Array]:
        """The column and the row that hold each position, or −1. The outermost cells hold the grid's edges."""
        a, b, c, d, e, f = self.transform
        x, y = xy.T
        with np.errstate(invalid="ignore"):
            if self.frame.geographic:
                x = x - 360 * np.floor((x - self.box[0, 0]) / 360 + 1e-12)
            steps = np.round(np.linalg.inv([[a, b], [d, e]]) @ np.array([x - c, y - f]), 7)
            size = np.array([[self.columns], [self.rows]])
            inside = ((steps >= 0) & (steps <= size)).all(axis=0)
        column, row = np.where(inside, np.minimum(steps, size - 1), -1).astype(np.int64)
        return column, row

    def north_up(self) -> Grid:
        a, b, _, d, e, _ = self.transform
        if b or d:
            raise InputError("That raster is rotated, and a prediction's grid is north-up. Give a `cell_size` instead.")
        (west, _), (_, north) = self.box.tolist()
        return replace(self, transform=(abs(a), 0.0, west, 0.0, -abs(e), north))

    def _at(self, column: Array, row: Array) -> Array:
        a, b, c, d, e, f = self.transform
        return np.column_stack([a * column + b * row + c, d * column + e * row + f])


def choose_grid(
    data: Places, *, like: Grid | None, cell_size: Any, bounds: Sequence[float] | None, first: Grid | None
) -> Grid:
    """That of `like`; else `cell_size` over `bounds`, both in the data's CRS; else the `first` predictor's; else one
    that suits the data. With one of `cell_size` and `bounds`, the other suits the data."""
    if like is not None and (cell_size is not None or bounds is not None):
        raise InputError("`like` sets the whole grid, so it leaves no room for `cell_size` or `bounds`.")
    given = like or (first if cell_size is None and bounds is None else None)
    if given is not None:
        return given.north_up() if given.frame.crs else replace(given.north_up(), frame=frame_of(data))
    box = box_around(data, _MARGIN) if bounds is None else read_bounds(bounds, data.geographic)
    usual = np.clip(4 * len(data), *_USUAL_CELLS)
    size = (
        np.full(2, _round_up(np.sqrt(np.ptp(box, axis=0).prod() / usual)))
        if cell_size is None
        else read_cell_size(cell_size)
    )
    if bounds is None:
        box = np.array([np.floor(box[0] / size), np.ceil(box[1] / size)]) * size
    columns, rows = np.maximum(np.ceil(np.round(np.ptp(box, axis=0) / size, 7)), 1)
    transform = (float(size[0]), 0.0, float(box[0, 0]), 0.0, -float(size[1]), float(box[1, 1]))
    return Grid(transform, int(min(rows, 1e15)), int(min(columns, 1e15)), frame_of(data))


def require_room(grid: Grid, *, held_whole: bool) -> None:
    """Refuse a grid that is too large, with a cell size that would do."""
    most = min(MOST_CELLS, memory.limit() / _BYTES_A_CELL) if held_whole else MOST_CELLS
    if grid.rows * grid.columns > most:
        enough = _round_up(1.01 * np.sqrt(np.ptp(grid.box, axis=0).prod() / most))
        unit = "degrees" if grid.frame.geographic else "map units"
        raise TooLargeError(
            f"A grid of {grid.columns:,} × {grid.rows:,} cells is too large: the limit is {most:,.0f} cells. Use "
            f"`cell_size={enough:g}` or more (in {unit}), or smaller `bounds`."
        )


def frame_of(places: Places) -> Places:
    return Places(np.empty(0, dtype=object), places.crs, places.geographic)


def points_in(frame: Places, xy: Array) -> Places:
    return replace(frame, geometry=shapely.points(xy))


def box_around(places: Places, margin: float = 0.0) -> Array:
    """Places on both sides of 180° get one piece, whose longitudes count on beyond it."""
    corners = places.bounds[places.present].reshape(-1, 2)
    if places.geographic and np.ptp(corners[:, 0] % 360) < min(np.ptp(corners[:, 0]) - 1e-6, 180):
        corners = np.column_stack([corners[:, 0] % 360, corners[:, 1]])
    room = margin * np.ptp(corners, axis=0).max()
    box = np.array([corners.min(axis=0) - room, corners.max(axis=0) + room])
    if places.geographic:
        box = np.column_stack([np.minimum(box[:, 0], box[0, 0] + 360), np.clip(box[:, 1], -90, 90)])
    return box


def _round_up(size: float) -> float:
    """To 1, 2, 2.5 or 5 times a power of ten."""
    power = 10.0 ** np.floor(np.log10(size))
    return float(f"{power * next(step for step in (1, 2, 2.5, 5, 10) if power * step >= size):.3g}")
