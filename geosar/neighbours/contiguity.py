"""Which polygons touch.

Most neighbours in a real layer share vertices, and sorting finds those. Only a polygon with an edge
that no other shares (at the coast, a T-junction, a gap or an overlap) needs a geometric test, unless a
tolerance may reach past its neighbours.
"""

from __future__ import annotations

import numpy as np
import shapely

from ..arrays import Array, Sparse, csr, entry_rows, row_counts, with_entries
from ..data.places import Places
from ..running import memory
from ..running.progress import advance
from ..running.threads import map_on_threads
from .contact import Tolerances, at_a_corner, candidates, contacts, vertices


def contiguity(places: Places, *, rook: bool, tolerance: float, lengths: bool) -> Sparse:
    """Symmetric links: ones or, with `lengths`, the lengths of the shared borders."""
    n, tolerances = len(places), Tolerances.of(places, tolerance)
    xy, owner, joins = vertices(places.geometry)
    vertex = _vertex_ids(xy, tolerances.rounding, places.geographic)
    advance(0.5)

    start = np.flatnonzero(joins & (vertex[:-1] != vertex[1:]))
    ends = vertex[start], vertex[start + 1]
    edge = _ranks(np.minimum(*ends) * (vertex.max() + 1) + np.maximum(*ends))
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

    tested = loose | (tolerance > 0)
    a, b = candidates(places, np.flatnonzero(tested), places, tolerances, rook or lengths)
    a, b = a[keep := (a < b) | (~tested[b] & (a != b))], b[keep]
    if len(a):
        # The edges that two loose polygons share may be only a part of their border.
        settled = np.ravel(known[a, b] if known.nnz else np.zeros(len(a))) > 0
        keep = ~settled | (lengths & loose[a] & loose[b])
        if rook or lengths:
            keep &= loose[a] | loose[b] | ~at_a_corner(places.bounds[a], places.bounds[b], tolerances)
        a, b = a[keep], b[keep]
    found = csr((contacts(places, a, places, b, tolerances, rook or lengths), (a, b)), (n, n))
    links = csr(known.maximum(found + found.T))
    return links if lengths else with_entries(links, np.ones(links.nnz))


def touching(new: Places, old: Places, *, rook: bool, tolerance: float, lengths: bool) -> Sparse:
    """The links from each new place to the old ones."""
    tolerances = Tolerances.of(old, tolerance)
    a, b = candidates(new, np.arange(len(new)), old, tolerances, rook or lengths)
    contact = contacts(new, a, old, b, tolerances, rook or lengths)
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
