"""`gdf.sar.count_points`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import shapely

from ..arrays import Array
from ..data.boxes import read_bounds, read_cell_size
from ..data.layer import Layer, LayerLike
from ..errors import InputError, count, name_rows, warn
from ..running import memory

_BYTES_A_CELL = 700


def count_points(
    gdf: LayerLike, cell_size: float | Sequence[float], *, bounds: Sequence[float] | None = None
) -> pd.DataFrame:
    """Count points in the cells of a grid, ready for `fit_counts`.

    A cell holds its west and south edges, and the outermost cells hold the grid's own. Each part of a
    multipoint counts, and a line or a polygon counts once, at its centroid.

    Parameters
    ----------
    gdf
        The GeoDataFrame. `gdf.sar.count_points(...)` passes it for you.
    cell_size
        The side of a cell, or its width and its height, in the CRS's unit.
    bounds
        West, south, east and north of the area that was searched for points. By default, the smallest box
        around the points whose sides lie on multiples of the cell size. A grid across 180° counts its
        longitudes on beyond 180.

    Returns
    -------
    GeoDataFrame
        Rectangles, row by row from the north-west, with `count`, `row` and `column`.

    Examples
    --------
    >>> tracts = geosar.datasets.load("boston").to_crs(26986)
    >>> cells = tracts.sar.count_points(3000)
    >>> int(cells["count"].sum())
    506
    """
    return count_into_cells(Layer.of(gdf), cell_size, bounds).with_fields({})


def count_into_cells(layer: Layer, cell_size: float | Sequence[float], bounds: Sequence[float] | None) -> Layer:
    size = read_cell_size(cell_size)
    xy, labels = _events(layer)
    box = None if bounds is None else read_bounds(bounds, layer.places.geographic)
    if layer.places.geographic:
        xy[:, 0] = _in_one_piece(xy[:, 0], box)
    if size.min() < 1e-12 * np.abs(xy if box is None else box).max():
        raise InputError(
            f"A cell of {size.min():g} is lost in the rounding of the coordinates. Use a larger `cell_size`."
        )
    corner, cells = _around(xy, size) if box is None else _within(box, size)
    what = f"A grid of {cells[1]:,.0f} × {cells[0]:,.0f} cells"
    memory.require(_BYTES_A_CELL * cells.prod(), what, "Use a larger `cell_size`.")
    steps = np.round((xy - corner) / size, 7)  # 0.3 is on the edge of a cell of 0.1, whatever the division says
    ends = cells if box is None else np.round((box[1] - corner) / size, 7)
    inside = ((steps >= 0) & (steps <= ends)).all(axis=1)
    if not inside.any():
        raise InputError("No point lies within `bounds`. Give them in the layer's own CRS.")
    if not inside.all():
        warn(f"{count((~inside).sum(), 'point')} outside `bounds`, and not counted: {name_rows(labels[~inside])}.")
    width, height = map(int, cells)
    if width * height == 1:
        unit = "degrees" if layer.places.geographic else "map units"
        warn(f"One cell holds every point. `cell_size` is in the layer's {unit}: use a smaller one.")
    east, north = np.minimum(steps[inside], cells - 1).astype(np.int64).T
    counts = np.bincount((height - 1 - north) * width + east, minlength=width * height)
    row, column = np.divmod(np.arange(width * height), width)
    x, y = corner[0] + size[0] * np.arange(width + 1), corner[1] + size[1] * np.arange(height, -1, -1)
    boxes = shapely.box(x[column], y[row + 1], x[column + 1], y[row])
    table = pd.DataFrame({"count": counts, "row": row, "column": column})
    return Layer(table, replace(layer.places, geometry=boxes), detached=True, name=layer.name)


def _events(layer: Layer) -> tuple[Array, pd.Index]:
    """Their coordinates, and the label of the row that each came from."""
    places = layer.places
    if not places.present.any():
        raise InputError("The layer has no points to count.")
    if not places.present.all():
        warn(f"The geometry is empty or missing in {name_rows(layer.index[~places.present])}: not counted.")
    rows = np.flatnonzero(places.present)
    pointed = shapely.get_dimensions(places.geometry[rows]) == 0
    points, feature = shapely.get_coordinates(places.geometry[rows[pointed]], return_index=True)
    xy = np.vstack([points, places.take(rows[~pointed]).centres])
    return xy, layer.index[np.append(rows[pointed][feature], rows[~pointed])]


def _around(xy: Array, size: Array) -> tuple[Array, Array]:
    """The south-west corner, and the numbers of columns and rows."""
    low, high = np.floor(np.round(xy.min(axis=0) / size, 7)), np.ceil(np.round(xy.max(axis=0) / size, 7))
    return low * size, np.maximum(high - low, 1)


def _in_one_piece(longitudes: Array, box: Array | None) -> Array:
    """Counted so that points on both sides of 180°, or of Greenwich, do not have the whole world between them."""
    if box is None:
        turned = min((longitudes - 360 * np.floor((longitudes - west) / 360) for west in (-180, 0)), key=np.ptp)
        return turned if np.ptp(turned) < 180 < np.ptp(longitudes) else longitudes
    west, east = box[:, 0]
    outside = (longitudes < west - 1e-9) | (longitudes > east + 1e-9)
    return longitudes - 360 * outside * np.floor((longitudes - west) / 360)


def _within(corners: Array, size: Array) -> tuple[Array, Array]:
    cells = np.round((corners[1] - corners[0]) / size, 7)
    if (cells % 1).any():
        warn(
            "`bounds` do not hold a whole number of cells, so the cells on the east or north edge reach beyond "
            "them, and their counts are too low. Choose a `cell_size` that divides them."
        )
    return corners[0], np.maximum(np.ceil(cells), 1)
