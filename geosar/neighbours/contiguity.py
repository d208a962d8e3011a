"""Which polygons touch.

Most neighbours in a real layer share vertices, and sorting finds those. Only a polygon with an edge
that no other shares (at the coast, a T-junction, a gap or an overlap) needs a geometric test.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import shapely

from ..arrays import Array, Sparse, csr, entry_rows, row_counts, with_entries
from ..data.places import METRES_PER_DEGREE, Places
from ..running import memory
from ..running.progress import advance
from ..running.threads import map_on_threads

_ROUNDING = 1e-12  # of the largest coordinate: some thousands of units in the last place


def contiguity(places: Places, *, rook: bool, tolerance: float, lengths: bool) -> Sparse:
    """Symmetric links: ones or, with `lengths`, the lengths of the shared borders."""
    n, tolerances = len(places), _Tolerances.of(places, tolerance)
    xy, owner, joins = _vertices(places.geometry)
    vertex = _vertex_ids(xy, tolerances.rounding, places.geographic)
    advance(0.5)

    start = np.flatnonzero(joins & (vertex[:-1] != vertex[1:]))
    ends = np.sort([vertex[start], vertex[start + 1]], axis=0)
    edge = _ranks(ends[0] * (vertex.max() + 1) + ends[1])
    by_edge = _incidence(edge, owner[start], n)
    loose = np.ones(n, dtype=bool)
    loose[owner[start]] = False
    loose[owner[start[row_counts(by_edge)[edge] == 1]]] = True
    loose |= _repeated(owner[start], edge, n)
    advance(0.7)

    if lengths:
        edge_lengths = np.zeros(by_edge.shape[0])
        edge_lengths[edge] = places.lengths(xy[start], xy[start + 1])
        known = _sharing(by_edge, edge_lengths)
    else:
        known = _sharing(by_edge if rook else _incidence(vertex, owner, n))
    advance(0.8)

    tested = np.flatnonzero(loose)
    a, b = _candidates(places, tested, places, tolerances.gap)
    a, b = a[keep := (a < b) | (~loose[b] & (a != b))], b[keep]
    if len(a):
        # The edges that two loose polygons share may be only a part of their border.
        settled = np.ravel(known[a, b] if known.nnz else np.zeros(len(a))) > 0
        a, b = a[keep := ~settled | (lengths & loose[b])], b[keep]
    found = csr((_contact(places, a, places, b, tolerances, rook or lengths), (a, b)), (n, n))
    links = csr(known.maximum(found + found.T))
    return links if lengths else with_entries(links, np.ones(links.nnz))


def touching(new: Places, old: Places, *, rook: bool, tolerance: float, lengths: bool) -> Sparse:
    """The links from each new place to the old ones."""
    tolerances = _Tolerances.of(old, tolerance)
    a, b = _candidates(new, np.arange(len(new)), old, tolerances.gap)
    contact = _contact(new, a, old, b, tolerances, rook or lengths)
    return csr((contact if lengths else contact > 0, (a, b)), (len(new), len(old)))


def containing(new: Places, old: Places, tolerance: float) -> Sparse:
    """The links from each new point or line to the old polygons that it lies in or, failing that, touches."""
    points = np.flatnonzero(shapely.get_type_id(new.geometry) == shapely.GeometryType.POINT)
    a, b = shapely.STRtree(old.geometry).query(new.geometry[points])
    advance(0.5)
    inside = shapely.intersects_xy(old.geometry[b], *new.bounds[points[a], :2].T)
    a, b = points[a[inside]], b[inside]
    rest = np.flatnonzero(np.bincount(a, minlength=len(new)) == 0)
    if len(rest):
        near = touching(new.take(rest), old, rook=False, tolerance=tolerance, lengths=False)
        a, b = np.append(a, rest[entry_rows(near)]), np.append(b, near.indices)
    return csr((np.ones(len(a)), (a, b)), (len(new), len(old)))


@dataclass(frozen=True)
class _Tolerances:
    """In coordinate units: what counts as rounding, as touching, and as a border rather than a corner."""

    rounding: float
    gap: float
    border: float

    @classmethod
    def of(cls, places: Places, tolerance: float) -> _Tolerances:
        rounding = _ROUNDING * float(np.abs(places.bounds).max())
        tolerance /= METRES_PER_DEGREE if places.geographic else 1
        # Within a gap g of a corner there lies about 2g of a border, and more where the angle is sharp.
        return cls(rounding, max(rounding, tolerance * (1 + 1e-9)), max(1000 * rounding, 4 * tolerance))


def _vertices(geometry: Array) -> tuple[Array, Array, Array]:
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


def _vertex_ids(xy: Array, rounding: float, geographic: bool) -> Array:
    """One number for all vertices that differ by rounding alone."""
    x = np.where(xy[:, 0] <= -180 + rounding, xy[:, 0] + 360, xy[:, 0]) if geographic else xy[:, 0]
    across, up = map_on_threads(lambda values: _ranks(values, rounding), [x, xy[:, 1]], 2)
    return _ranks(across * (up.max() + 1) + up)


def _ranks(values: Array, tolerance: float = 0) -> Array:
    """Dense ranks, in which values within `tolerance` of the next share one."""
    advance()
    order = np.argsort(values)
    ranks = np.zeros(len(values), dtype=np.int64)
    ranks[order[1:]] = np.cumsum(np.diff(values[order]) > tolerance)
    return ranks


def _repeated(owners: Array, edges: Array, n: int) -> Array:
    """Which polygons may be copies of another. Copies share every edge, even one with no neighbour across it."""
    signature = _ranks(np.bincount(owners, np.random.default_rng(0).integers(2**30, size=len(edges))[edges], n))
    return np.bincount(signature)[signature] > 1


def _incidence(items: Array, owners: Array, n: int) -> Sparse:
    matrix = csr((np.ones(len(items)), (items, owners)), (items.max(initial=0) + 1, n))
    matrix.data[:] = 1
    return matrix


def _sharing(incidence: Sparse, sizes: Array | None = None) -> Sparse:
    """For each two features, the number or total size of the vertices or edges that they share."""
    pairs = np.square(row_counts(incidence), dtype=float).max(initial=0)
    memory.require(50 * pairs, f"Linking {np.sqrt(pairs):,.0f} polygons that meet at one place", "Remove duplicates.")
    weighted = incidence if sizes is None else with_entries(incidence, sizes[entry_rows(incidence)])
    shared = incidence.T.tocsr() @ weighted
    shared.data[entry_rows(shared) == shared.indices] = 0
    return csr(shared)


def _candidates(places: Places, rows: Array, others: Places, gap: float) -> tuple[Array, Array]:
    boxes = shapely.box(*(places.bounds[rows] + np.array([-gap, -gap, gap, gap])).T)
    a, b = shapely.STRtree(others.geometry).query(boxes)
    return rows[a], b


def _contact(first: Places, a: Array, second: Places, b: Array, tolerances: _Tolerances, measure: bool) -> Array:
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
        near[~near] = shapely.dwithin(ours[~near], theirs[~near], tolerances.gap)
        contact[chunk[near]] = _borders(ours[near], theirs[near], tolerances, second) if measure else 1
    return contact


def _borders(a: Array, b: Array, tolerances: _Tolerances, places: Places) -> Array:
    """The longer of the two stretches of one outline that lie in or near the other polygon."""
    low, high = np.split(np.stack([shapely.bounds(a), shapely.bounds(b)]), 2, axis=2)
    window = shapely.box(*(low.max(axis=0) - 2 * tolerances.gap).T, *(high.min(axis=0) + 2 * tolerances.gap).T)
    a, b = (shapely.make_valid(shapely.force_2d(shapes)) for shapes in (a, b))
    longest = np.zeros(len(a))
    for ours, theirs in ((a, b), (b, a)):
        outline = np.where(shapely.get_dimensions(ours) == 2, shapely.boundary(shapely.buffer(ours, 0)), ours)
        nearby = shapely.buffer(shapely.intersection(theirs, window), tolerances.gap, quad_segs=2)
        stretch = shapely.intersection(outline, nearby)
        xy, owner, joins = _vertices(stretch)
        start = np.flatnonzero(joins)
        length = np.bincount(owner[start], places.lengths(xy[start], xy[start + 1]), len(a))
        longest = np.maximum(longest, np.where(shapely.length(stretch) > tolerances.border, length, 0))
    return longest
