"""Links by distance: nearest neighbours, a radius, and the Delaunay triangulation."""

from __future__ import annotations

import itertools
from functools import cached_property

import numpy as np
import scipy
import shapely

from ..arrays import Array, Sparse, csr, entry_rows, identity, with_entries
from ..data.places import Places
from ..errors import TooLargeError
from ..running import memory
from ..running.progress import advance

_BYTES_PER_LINK = 120
_MOST_LINKS = 500_000_000
_LINKS_AT_ONCE = 250_000


def require_links(links: float, cause: str, remedy: str) -> None:
    what = f"{cause} would make {links:,.0f} links"
    if links > _MOST_LINKS:
        raise TooLargeError(f"{what}, and the limit is {_MOST_LINKS:,}. {remedy}")
    memory.require(_BYTES_PER_LINK * links, f"{what}, which", remedy)


class Sites:
    """The distinct positions of some places, from west to east and then south to north.

    That order breaks ties in distance, so that links do not depend on the order of the rows.
    """

    def __init__(self, places: Places) -> None:
        self.places = places
        points = places.points
        self.members = np.lexsort(points.T)
        ordered = points[self.members]
        first = np.flatnonzero(np.append(True, (ordered[1:] != ordered[:-1]).any(axis=1)))
        sizes = np.diff(np.append(first, len(points)))
        compass = np.lexsort(places.centres[self.members[first]].T[::-1])
        self.first, self.sizes, self.points = first[compass], sizes[compass], ordered[first[compass]]
        self.site = np.empty(len(points), dtype=np.intp)
        self.site[self.members] = np.repeat(np.argsort(compass), sizes)
        self.tree = scipy.spatial.cKDTree(self.points, balanced_tree=False)
        self.rounding = 1e-12 * float(np.abs(points).max())

    @cached_property
    def spacing(self) -> Array:
        """From each site to the nearest other, as a chord; infinite if there is none."""
        return self.tree.query(self.points, 2, workers=2)[0][:, 1]

    def nearest(self, k: int, new: Places | None = None) -> Sparse:
        """Links to the k nearest places: from `new`, or from each place to the others."""
        n = len(self.places)
        m = n if new is None else len(new)
        require_links(m * k, f"{k:,} neighbours each", "Choose a smaller `k`.")
        if new is not None:
            chosen = self._nearest_members(new.points, k)
        else:
            candidates = self._nearest_members(self.points, k + 1)[self.site]
            own = candidates == np.arange(n)[:, None]
            own[~own.any(axis=1), -1] = True
            chosen = candidates[~own]
        columns = np.sort(chosen.reshape(m, k).astype(np.int32), axis=1).ravel()
        return Sparse((np.ones(m * k), columns, np.arange(m + 1, dtype=np.int32) * k), shape=(m, n))

    def nearest_to(self, k: int, new: Places) -> Sparse:
        """Links from each new place to the places that would count it among their k nearest."""
        points = self.places.points
        farthest = points[self._nearest_members(self.points, k + 1)[self.site, -1]]
        found = scipy.spatial.cKDTree(new.points).query_ball_point(points, np.linalg.norm(points - farthest, axis=1))
        sizes = np.fromiter(map(len, found), dtype=np.intp)
        links = (np.concatenate(found).astype(np.intp), np.repeat(np.arange(len(points)), sizes))
        return csr((np.ones(sizes.sum()), links), (len(new), len(points)))

    def covering_radius(self) -> float:
        """The smallest radius that leaves no island."""
        chord = np.where(self.sizes > 1, 0, self.spacing).max() or min(self.spacing.min(), 1.0) / 2
        return float(self.places.to_distance(np.asarray(chord)))

    def within(self, radius: float, new: Places | None = None) -> Sparse:
        chord = self.places.to_chord(radius) * (1 + 1e-12) + self.rounding
        ours = scipy.spatial.cKDTree(self.places.points)
        theirs = ours if new is None else scipy.spatial.cKDTree(new.points)
        links = int(theirs.count_neighbors(ours, chord)) - (new is None) * ours.n
        cause = f"A radius of {radius:g} {self.places.unit}"
        require_links(links, cause, 'Choose a smaller `radius`, or `weights="knn"`.')
        advance()
        if new is None:
            a, b = ours.query_pairs(chord, output_type="ndarray").T
            return csr((np.ones(2 * len(a)), (np.append(a, b), np.append(b, a))), (ours.n, ours.n))
        pairs = theirs.sparse_distance_matrix(ours, chord, output_type="ndarray")
        return csr((np.ones(len(pairs)), (pairs["i"], pairs["j"])), (theirs.n, ours.n))

    def delaunay(self) -> Sparse:
        """Places at one site share its links, and are linked to each other."""
        xy = _stereographic(self.points) if self.places.geographic else self.points - self.points.mean(axis=0)
        count, n = len(xy), len(self.places)
        try:
            mesh = scipy.spatial.Delaunay(xy)
            corners = mesh.simplices
            # Qhull leaves out a point that is all but on top of another.
            a = np.append(corners.ravel(), mesh.coplanar[:, 0])
            b = np.append(np.roll(corners, 1, axis=1).ravel(), mesh.coplanar[:, 2])
        except scipy.spatial.QhullError:  # on one line, or fewer than three
            along = np.argsort(xy[:, np.ptp(xy, axis=0).argmax()])
            a, b = along[:-1], along[1:]
        one_way = csr((np.ones(len(a)), (a, b)), (count, count))
        linked = csr(one_way + one_way.T + identity(count))
        total = self.sizes[entry_rows(linked)] @ self.sizes[linked.indices].astype(float)
        require_links(total, "Triangulating these coincident points", 'Use `weights="knn"`.')
        at_site = csr((np.ones(n), (np.arange(n), self.site)), (n, count))
        return without_diagonal(at_site @ linked @ at_site.T)

    def _nearest_members(self, points: Array, k: int) -> Array:
        sites = self._nearest_sites(points, min(k, self.tree.n))
        if self.tree.n == len(self.places):
            return self.members[self.first][sites]
        sizes = self.sizes[sites]
        taken = np.clip(k - (np.cumsum(sizes, axis=1) - sizes), 0, sizes).ravel()
        offsets = np.arange(taken.sum()) - np.repeat(np.cumsum(taken) - taken, taken)
        return self.members[np.repeat(self.first[sites].ravel(), taken) + offsets].reshape(len(points), k)

    def _nearest_sites(self, points: Array, k: int) -> Array:
        """Looks further for as long as the k-th distance is tied with the last one seen."""
        nearest = np.empty((len(points), k), dtype=np.int32)
        for pending in np.array_split(np.arange(len(points)), len(points) * k // _LINKS_AT_ONCE + 1):
            asked = k + 1
            while len(pending):
                advance()
                asked = min(asked, self.tree.n)
                workers = 2 if len(pending) * asked > _LINKS_AT_ONCE / 2 else 1
                distances, sites = self.tree.query(points[pending], np.arange(1, asked + 1), workers=workers)
                farther = np.diff(distances, axis=1, prepend=-np.inf) > self.rounding
                tied = np.flatnonzero(~farther.all(axis=1))
                keys = np.cumsum(farther[tied], axis=1) * self.tree.n + sites[tied]
                sites[tied] = np.sort(keys, axis=1) % self.tree.n
                nearest[pending] = sites[:, :k]
                pending = pending[~farther[:, k:].any(axis=1) & (asked < self.tree.n)]
                asked += max(asked, 8)
        return nearest


def nearest_by_vertex(places: Places, rows: Array) -> tuple[Array, Array]:
    """For each of these features, the other one that has the nearest vertex, and the distance to that."""
    xy, owner = shapely.get_coordinates(places.geometry, return_index=True)
    points, group = places.embed(xy), np.zeros(len(places), dtype=int)
    group[rows] = 1 + np.arange(len(rows))
    group = group[owner]
    chords, found = np.full(len(xy), np.inf), np.zeros(len(xy), dtype=int)
    # No feature may find itself. Two groups differ in some bit, so a search across each bit meets every pair.
    searches = [(group > 0, group == 0)]
    for bit, side in itertools.product(range(len(rows).bit_length()), (0, 1)):
        half = (group >> bit) % 2 == side
        searches.append(((group > 0) & half, (group > 0) & ~half))
    for asking, among in searches:
        advance()
        if asking.any() and among.any():
            chord, vertex = scipy.spatial.cKDTree(points[among], balanced_tree=False).query(points[asking])
            found[asking] = np.where(chord < chords[asking], owner[among][vertex], found[asking])
            chords[asking] = np.minimum(chord, chords[asking])
    order = np.lexsort((chords, group))
    best = order[np.searchsorted(group[order], 1 + np.arange(len(rows)))]
    return found[best], places.to_distance(chords[best])


def without_diagonal(matrix: Sparse) -> Sparse:
    """The pattern of a matrix, as ones, less its diagonal."""
    matrix = csr(matrix)
    return csr(with_entries(matrix, (entry_rows(matrix) != matrix.indices).astype(float)))


def _stereographic(points: Array) -> Array:
    """Flatten the sphere around the points' middle. Circles stay circles, so the triangles stay Delaunay."""
    unit = points / np.linalg.norm(points, axis=1, keepdims=True)
    pole = unit.mean(axis=0) + 1e-6 * np.array([0.3, 0.5, 0.7])
    axes = np.linalg.svd(pole[None, :])[2]
    return unit @ axes[1:].T / (1 + unit @ pole / np.linalg.norm(pole))[:, None]
