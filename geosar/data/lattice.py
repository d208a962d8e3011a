"""Recognising a grid in a layer of cells or of their centres."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import scipy
import shapely

from ..arrays import Array
from ..errors import InputError, count, name_rows, warn
from .layer import Layer
from .places import Places

REMEDIES = (
    "If the features are single events, count them into cells first, with `count_points`. If they are areas or "
    'sites with a count each, name their neighbours, as with `weights="auto"`.'
)

_SLACK = 0.1  # of a cell: how far rounding or a map projection may have moved a centre or a corner
_FARTHEST = 2**29
_NODE_SLACK = 0.02  # of a cell, for points that nobody has said are a grid
_LEAST_JOINED = 0.9  # where fewer points have a neighbour on the lattice, they are stations with rounded coordinates


@dataclass(frozen=True, eq=False)
class Lattice:
    """The map from x and y to a row, which runs south, and a column, which runs east.

    `steps` holds one step of each from the centre `anchor`. `correction` is a polynomial in the steps taken,
    over `span`: linear, or cubic for a grid that was drawn in another CRS. Longitudes are taken within
    180° of `meridian`.
    """

    anchor: Array
    steps: Array
    correction: Array
    span: float = 1.0
    meridian: float | None = None

    @property
    def cell_size(self) -> tuple[float, float]:
        """The width and the height."""
        height, width = np.linalg.norm(self._sides, axis=1)
        return float(width), float(height)

    def as_cells(self, centres: Places) -> Places:
        """The cell around each centre, to draw."""
        corners = np.array([[-1, -1], [-1, 1], [1, 1], [1, -1]]) / 2 @ self._sides
        cells = np.full(len(centres), None)
        cells[centres.present] = shapely.polygons(centres.centres[centres.present, None] + corners)
        return replace(centres, geometry=cells)

    def position(self, xy: Array) -> Array:
        rough = self._rough(xy)
        return rough + _powers(rough / self.span, len(self.correction)) @ self.correction

    def cells(self, places: Places) -> Array:
        """The row and the column of the cell that holds each centre."""
        return np.clip(np.round(self.position(places.centres)), -_FARTHEST, _FARTHEST).astype(np.int64)

    def overhangs(self, places: Places) -> Array:
        """Which features reach beyond their cell."""
        xy, feature = shapely.get_coordinates(places.geometry, return_index=True)
        beyond = (np.abs(self.position(xy) - self.cells(places)[feature]) > 0.5 + _SLACK).any(axis=1)
        return np.bincount(feature[beyond], minlength=len(places)) > 0

    @property
    def _sides(self) -> Array:
        return np.linalg.solve(np.eye(2) + self.correction[1:3] / self.span, self.steps)

    def _rough(self, xy: Array) -> Array:
        return (_unwrapped(xy, self.meridian) - self.anchor) @ np.linalg.inv(self.steps)


class Finder:
    """Looks cells up by row and column. Of several features in one cell, it finds the first."""

    def __init__(self, cells: Array) -> None:
        self._keys, self._first = np.unique(_keys(cells), return_index=True)

    def __call__(self, cells: Array) -> Array:
        """Positions, with −1 where there is no such cell."""
        keys = _keys(cells)
        found = np.minimum(np.searchsorted(self._keys, keys), len(self._keys) - 1)
        return np.where(self._keys[found] == keys, self._first[found], -1)


def recognise(layer: Layer) -> Lattice:
    """The lattice on which every feature of the layer has a cell to itself."""
    layer.places.require_map("A grid")
    present = np.flatnonzero(layer.places.present)
    places, labels = layer.places.take(present), layer.index[present]
    areas = shapely.area(places.geometry)
    whole = _whole_cells(areas)
    if areas[whole].all() and (flat := areas == 0).any():
        raise InputError(
            f"Some of the grid's cells have no area ({name_rows(labels[flat])}). Clipping leaves such lines and "
            "points where it only touches a cell. Remove them, as with `layer[layer.area > 0]`."
        )
    meridian = _meridian(places)
    centres = _unwrapped(places.centres[whole], meridian)
    first = Lattice(*_first_steps(centres), np.zeros((3, 2)), meridian=meridian)
    # Between long cells, rounding can make a diagonal step look the shortest. The fitted steps are free of it.
    squared = _squared(_fitted(first, centres, labels[whole])._sides)
    lattice = _fitted(replace(first, steps=squared), centres, labels[whole])
    odd = np.flatnonzero(~whole)
    if len(odd) and (large := lattice.overhangs(places.take(odd))).any():
        raise _not_a_grid(f"some polygons reach over several cells ({name_rows(labels[odd[large]])})")
    if (shared := pd.Index(_keys(lattice.cells(places))).duplicated(keep=False)).any():
        raise _not_a_grid(f"some features share a cell ({name_rows(labels[shared])})")
    if (cut := areas < 0.9 * np.median(areas[whole])).any():
        warn(
            f"The outline cuts {count(cut.sum(), 'cell')} short ({name_rows(labels[cut])}). Unless `exposure` "
            "allows for their smaller area, they count as whole cells."
        )
    return lattice


def nodes_as_cells(places: Places) -> Places:
    """Points that are the nodes of an upright grid, as its cells. Any other places come back as they are."""
    if places.dimension != 0 or places.present.sum() < 4:
        return places
    nodes = places.take(np.flatnonzero(places.present))
    try:
        lattice = recognise(Layer(pd.DataFrame(index=range(len(nodes))), nodes))
    except InputError:
        return places
    cells, xy = lattice.cells(nodes), _unwrapped(nodes.centres, lattice.meridian)
    steps = cells[:, ::-1] * (1, -1)  # east and north
    steps, size = steps - steps.min(axis=0), np.ptp(xy, axis=0) / np.ptp(steps, axis=0)
    find = Finder(cells)
    joined = np.any([find(cells + step) >= 0 for step in ((0, 1), (1, 0), (0, -1), (-1, 0))], axis=0)
    if np.abs((xy - xy.min(axis=0)) / size - steps).max() > _NODE_SLACK or joined.mean() < _LEAST_JOINED:
        return places
    geometry = places.geometry.copy()
    low, high = (xy.min(axis=0) + (steps + half) * size for half in (-0.5, 0.5))
    geometry[places.present] = shapely.box(*low.T, *high.T)
    return replace(places, geometry=geometry)


def _not_a_grid(cause: str) -> InputError:
    return InputError(f"The layer is not a regular grid: {cause}. {REMEDIES}")


def _whole_cells(areas: Array) -> Array:
    """Those of the usual area, whose centroids are the centres of their cells. Points all count."""
    usual = np.sort(areas)[int(0.85 * (len(areas) - 1))]
    exact = np.abs(areas - usual) <= 1e-6 * usual
    return exact if exact.mean() >= 0.25 else np.abs(areas - usual) <= _SLACK * usual


def _meridian(places: Places) -> float | None:
    """The middle of a grid in degrees, which may straddle 180°."""
    if not places.geographic:
        return None
    x = places.centres[:, 0]
    x = x % 360 if np.ptp(x % 360) < np.ptp(x) - 1e-6 else x
    return float(x.min() + x.max()) / 2


def _unwrapped(xy: Array, meridian: float | None) -> Array:
    return xy if meridian is None else xy - np.outer(np.round((xy[:, 0] - meridian) / 360), (360, 0))


def _first_steps(centres: Array) -> tuple[Array, Array]:
    """A centre in a full part of the grid, and the steps to its nearest neighbours in two directions."""
    probes = centres[np.unique(np.linspace(0, len(centres) - 1, 100).astype(int))]
    tree = scipy.spatial.KDTree(centres, balanced_tree=False, compact_nodes=False)
    lengths, found = tree.query(probes, k=list(range(1, min(len(centres), 256) + 1)))
    moves, each = centres[found] - probes[:, None], np.arange(len(probes))
    along = moves[each, (lengths > 0).argmax(axis=1)]
    areas = np.abs(along[:, :1] * moves[..., 1] - along[:, 1:] * moves[..., 0])
    sideways = areas > 0.5 * lengths * np.hypot(*along.T)[:, None]
    if not len(usable := np.flatnonzero(sideways.any(axis=1))):
        raise _not_a_grid("it has no rows and columns of cells of one size")
    pairs = np.stack([along, moves[each, sideways.argmax(axis=1)]], axis=1)[usable]
    # Holes make steps too long, and a stray feature makes them too short.
    chosen = np.argsort(np.linalg.norm(pairs, axis=2).prod(axis=1))[len(usable) // 5]
    return probes[usable[chosen]], pairs[chosen]


def _squared(steps: Array) -> Array:
    """The shortest two steps that span the same lattice (Gauss's reduction): one south, and one east."""
    short, long = steps
    while np.hypot(*(long := long - np.round(long @ short / (short @ short)) * short)) < np.hypot(*short):
        short, long = long, short
    if abs(short @ long) > 0.25 * np.hypot(*short) * np.hypot(*long):
        raise _not_a_grid("its centres do not lie in rows and columns at right angles")
    south, east = sorted((short, long), key=lambda step: abs(step[0]) / np.hypot(*step))
    return np.array([south * -np.sign(south[1]), east * np.sign(east[0])])


def _fitted(first: Lattice, centres: Array, labels: pd.Index) -> Lattice:
    """A straight lattice if one fits, and else a curved one."""
    lattice, astray = _grown(first, centres, 3)
    if not astray.any():
        return lattice
    if len(centres) >= 50:
        lattice, still = _grown(first, centres, 10)
        if not still.any():
            return lattice
    raise _not_a_grid(f"its centres are not evenly spaced in rows and columns ({name_rows(labels[astray])})")


def _grown(lattice: Lattice, centres: Array, terms: int) -> tuple[Lattice, Array]:
    """Fit the map to ever wider rings, each numbered by the fit before. Also says which centres it misses."""
    rough = lattice._rough(centres)
    distances, radius = np.abs(rough).max(axis=1), 1.5
    while radius < max(distances.max(), 2):
        radius *= 1.5
        near = np.flatnonzero(distances <= radius)
        near = near[np.linspace(0, len(near) - 1, min(len(near), 2000)).astype(int)]
        powers = _powers(rough[near] / radius, terms if radius >= min(6, distances.max()) else 3)
        misses = np.round(lattice.position(centres[near])) - rough[near]
        lattice = replace(lattice, correction=np.linalg.lstsq(powers, misses, rcond=1e-4)[0], span=radius)
    position = lattice.position(centres)
    return lattice, (np.abs(position - np.round(position)) > _SLACK).any(axis=1)


def _powers(uv: Array, terms: int) -> Array:
    """The curved terms stop growing some way outside the grid, where they would fold the map over."""
    columns = [np.ones(len(uv)), *uv.T]
    if terms > 3:
        u, v = np.clip(uv, -2, 2).T
        columns += [u * u, u * v, v * v, u**3, u * u * v, u * v * v, v**3]
    return np.column_stack(columns)


def _keys(cells: Array) -> Array:
    return cells[:, 0] * (4 * _FARTHEST) + cells[:, 1]
