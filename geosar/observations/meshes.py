"""Where the cells of a gridded array lie: along two axes, or by a longitude and a latitude for each cell."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy
import shapely

from ..arrays import Array
from ..data.places import Places

WGS84 = Places(np.empty(0, dtype=object), "EPSG:4326", True)


@dataclass(frozen=True, eq=False)
class Rectilinear:
    """`x` has a value for each column and `y` for each row, in the CRS of `frame`."""

    x: Array
    y: Array
    frame: Places

    def cells(self) -> tuple[Array, Array, Array]:
        """The x, y and polygon of each, row by row from the north-west."""
        x, y = np.sort(self.x), np.sort(self.y)[::-1]
        polygons = boxes(_edges(x), np.clip(_edges(y), -90, 90) if self.frame.geographic else _edges(y))
        return np.tile(x, len(y)), np.repeat(y, len(x)), polygons

    def locate(self, xy: Array) -> tuple[Array, Array]:
        """The column and the row that hold each position, or −1."""
        return _locate(self.x, xy[:, 0], wraps=self.frame.geographic), _locate(self.y, xy[:, 1], wraps=False)


@dataclass(frozen=True, eq=False)
class Curvilinear:
    """`x` and `y` are the longitude and the latitude, by row and column."""

    x: Array
    y: Array
    frame: Places = WGS84

    def cells(self) -> tuple[Array, Array, Array]:
        """A cell's corners lie midway between the centres around them."""
        rows = -1 if self.y[0].mean() < self.y[-1].mean() else 1
        columns = 1 if np.sin(np.radians(np.diff(self.x, axis=1))).mean() > 0 else -1
        x, y, points = (values[::rows, ::columns] for values in (self.x, self.y, self._points()))
        corners = _edges(_edges(points).swapaxes(0, 1)).swapaxes(0, 1)
        rings = np.stack([corners[:-1, :-1], corners[1:, :-1], corners[1:, 1:], corners[:-1, 1:]], axis=2)
        east = np.degrees(np.arctan2(rings[..., 1], rings[..., 0]))
        north = np.degrees(np.arctan2(rings[..., 2], np.hypot(rings[..., 0], rings[..., 1])))
        east += 360 * np.round((x[..., None] - east) / 360)  # each cell in one piece, around its centre
        return x.ravel(), y.ravel(), shapely.polygons(np.stack([east, north], axis=-1).reshape(-1, 4, 2))

    def locate(self, xy: Array) -> tuple[Array, Array]:
        """From the nearest centre, the grid's own steps there say which cell holds a position, or that none does."""
        points, known = self._points(), np.isfinite(xy).all(axis=1)
        asked, shape = self.frame.embed(xy[known]), np.array(self.x.shape)
        distance, nearest = scipy.spatial.cKDTree(points.reshape(-1, 3)).query(asked)
        at = np.unravel_index(nearest, self.x.shape)
        steps = np.stack([np.gradient(points, axis=axis)[at] for axis in (0, 1)], axis=-1)
        moves = (np.linalg.pinv(steps) @ (asked - points[at])[..., None])[..., 0]
        found = np.column_stack(at) + np.round(moves).astype(int)
        inside = ((found >= 0) & (found < shape)).all(axis=1) & (distance <= np.linalg.norm(steps, axis=(1, 2)))
        cells = np.full((len(xy), 2), -1)
        cells[np.flatnonzero(known)[inside]] = found[inside]
        return cells[:, 1], cells[:, 0]

    def _points(self) -> Array:
        return self.frame.embed(np.column_stack([self.x.ravel(), self.y.ravel()])).reshape(*self.x.shape, 3)


def boxes(x_edges: Array, y_edges: Array) -> Array:
    """The cells between these edges, row by row."""
    return shapely.box(x_edges[:-1], y_edges[1:, None], x_edges[1:], y_edges[:-1, None]).ravel()


def _edges(centres: Array) -> Array:
    middles = (centres[1:] + centres[:-1]) / 2
    return np.concatenate([[2 * centres[0] - middles[0]], middles, [2 * centres[-1] - middles[-1]]])


def _locate(centres: Array, values: Array, *, wraps: bool) -> Array:
    order = np.argsort(centres)
    edges = _edges(centres[order])
    if wraps:
        values = edges[0] + (values - edges[0]) % 360
    return np.concatenate([[-1], order, [-1]])[np.searchsorted(edges, values, side="right")]
