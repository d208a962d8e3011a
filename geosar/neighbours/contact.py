"""Geometric tests of whether two features touch, within a tolerance, and along what length."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import shapely

from ..arrays import Array
from ..data.places import METRES_PER_DEGREE, Places
from ..errors import TooLargeError
from ..running.progress import advance
from .distance import require_links

_ROUNDING = 1e-12  # of the largest coordinate: some thousands of units in the last place
# A tolerance may bring more polygons within reach of each only where the pairs to test, or to measure, are few.
_MOST_PAIRS_EACH, _FEW_PAIRS, _FEW_MEASURED = 200, 2_000_000, 100_000


@dataclass(frozen=True)
class Tolerances:
    """In coordinate units: what counts as rounding, as touching, and as a border rather than a corner."""

    rounding: float
    gap: float
    border: float
    given: bool
    geographic: bool

    @classmethod
    def of(cls, places: Places, tolerance: float) -> Tolerances:
        rounding = _ROUNDING * float(np.abs(places.bounds).max())
        tolerance /= METRES_PER_DEGREE if places.geographic else 1
        # Within a gap g of a corner there lies about 2g of a border, and more where the angle is sharp.
        gap, border = max(rounding, tolerance * (1 + 1e-9)), max(1000 * rounding, 4 * tolerance)
        return cls(rounding, gap, border, tolerance > 0, places.geographic)

    def scales(self, y: Array) -> Array:
        """What a unit of x and of y is worth at each y. A degree of longitude shrinks towards the poles."""
        scales = np.ones((len(y), 2))
        if self.given and self.geographic:
            scales[:, 0] = np.cos(np.radians(np.minimum(np.abs(y), 89)))
        return scales


def vertices(geometry: Array) -> tuple[Array, Array, Array]:
    """Coordinates, the feature of each, and whether each is joined to the next."""
    xy, owner = shapely.get_coordinates(geometry, return_index=True)
    joins = owner[:-1] == owner[1:]
    # Making a geometry of each ring is slow, so it is done only where there are several.
    single = (shapely.get_type_id(geometry) == shapely.GeometryType.POLYGON) & (
        shapely.get_num_interior_rings(geometry) == 0
    )
    several = np.flatnonzero(~single)
    parts = geometry[several]
    while (shapely.get_type_id(parts) >= shapely.GeometryType.MULTIPOINT).any():
        parts = shapely.get_parts(parts)
    polygonal = shapely.get_type_id(parts) == shapely.GeometryType.POLYGON
    parts[polygonal] = shapely.boundary(parts[polygonal])
    sizes = shapely.get_num_coordinates(shapely.get_parts(parts))
    last = np.flatnonzero(~single[owner])[np.cumsum(sizes[sizes > 0]) - 1]
    joins[last[last < len(joins)]] = False
    return xy, owner, joins


def candidates(
    places: Places, rows: Array, others: Places, tolerances: Tolerances, measure: bool
) -> tuple[Array, Array]:
    """The pairs whose boxes are within the gap."""
    bounds = places.bounds[rows]
    margins = tolerances.gap / tolerances.scales(np.abs(bounds[:, 1::2]).max(axis=1) + tolerances.gap)
    bounds = bounds + np.hstack([-margins, margins])
    if tolerances.given and len(rows):
        _require_pairs(bounds, others.bounds, _FEW_MEASURED if measure else _FEW_PAIRS)
    a, b = shapely.STRtree(others.geometry).query(shapely.box(*bounds.T))
    return rows[a], b


def _require_pairs(ours: Array, theirs: Array, few: int) -> None:
    """Counted from a sample, before any is listed."""
    sample = ours[np.random.default_rng(0).integers(len(ours), size=32)]
    west, south, east, north = np.ascontiguousarray(theirs.T)
    each = np.mean([np.sum((west <= e) & (east >= w) & (south <= n) & (north >= s)) for w, s, e, n in sample])
    remedy = 'A tolerance is for thin gaps: choose a smaller one, or `weights="radius"` to link by distance.'
    if each > _MOST_PAIRS_EACH and each * len(ours) > few:
        raise TooLargeError(
            f"`tolerance` brings about {each:,.0f} polygons within reach of each, and the limit is "
            f"{_MOST_PAIRS_EACH}. {remedy}"
        )
    require_links(each * len(ours), "This `tolerance`", remedy)


def at_a_corner(ours: Array, theirs: Array, tolerances: Tolerances) -> Array:
    """Whether two boxes overlap too little to hold a border."""
    overlap = np.minimum(ours[:, 2:], theirs[:, 2:]) - np.maximum(ours[:, :2], theirs[:, :2])
    return (overlap <= tolerances.rounding).all(axis=1)


def contacts(first: Places, a: Array, second: Places, b: Array, tolerances: Tolerances, measure: bool) -> Array:
    """For each pair: whether they touch or, with `measure`, the length of their border."""
    contact = np.zeros(len(a))
    for chunk in np.array_split(np.arange(len(a)), len(a) // 20_000 + 1):
        advance()
        # Copies, because preparing changes a geometry and these belong to the caller.
        members, position = np.unique(a[chunk], return_inverse=True)
        copies = shapely.force_2d(first.geometry[members])
        shapely.prepare(copies)
        ours, theirs = copies[position], second.geometry[b[chunk]]
        near = shapely.intersects(ours, theirs)
        scales = tolerances.scales(np.clip(first.bounds[a[chunk], 1], *second.bounds[b[chunk], 1::2].T))[~near]
        near[~near] = shapely.dwithin(_scaled(ours[~near], scales), _scaled(theirs[~near], scales), tolerances.gap)
        contact[chunk[near]] = _borders(ours[near], theirs[near], tolerances, second) if measure else 1
    return contact


def _borders(a: Array, b: Array, tolerances: Tolerances, places: Places) -> Array:
    """The longer of the two stretches of one outline that lie in or near the other polygon."""
    low, high = np.split(np.stack([shapely.bounds(a), shapely.bounds(b)]), 2, axis=2)
    scales = tolerances.scales((low.max(axis=0) + high.min(axis=0))[:, 1] / 2)
    margins = 2 * tolerances.gap / scales
    window = shapely.box(*(low.max(axis=0) - margins).T, *(high.min(axis=0) + margins).T)
    a, b = (shapely.make_valid(shapely.force_2d(shapes)) for shapes in (a, b))
    longest = np.zeros(len(a))
    for ours, theirs in ((a, b), (b, a)):
        outline = np.where(shapely.get_dimensions(ours) == 2, shapely.boundary(shapely.buffer(ours, 0)), ours)
        nearby = shapely.buffer(_scaled(shapely.intersection(theirs, window), scales), tolerances.gap, quad_segs=2)
        stretch = shapely.intersection(outline, _scaled(nearby, 1 / scales))
        xy, owner, joins = vertices(stretch)
        start = np.flatnonzero(joins)
        length = np.bincount(owner[start], places.lengths(xy[start], xy[start + 1]), len(a))
        longest = np.maximum(longest, np.where(shapely.length(_scaled(stretch, scales)) > tolerances.border, length, 0))
    return longest


def _scaled(shapes: Array, scales: Array) -> Array:
    """Each shape with its x and y multiplied by its row of `scales`."""
    if (scales == 1).all():
        return shapes
    return shapely.transform(shapes, lambda xy: xy * np.repeat(scales, shapely.get_num_coordinates(shapes), axis=0))
