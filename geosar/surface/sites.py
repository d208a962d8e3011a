"""The measured places: their coordinates, their order, and the nearest of those before each."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from ..arrays import Array
from ..data.places import Places
from ..errors import InputError
from ..running.progress import advance


@dataclass(frozen=True, eq=False)
class Frame:
    """Coordinates east and north of the data's middle. On the globe a third points up, and distances are chords."""

    origin: Array
    axes: Array

    @classmethod
    def of(cls, places: Places) -> Frame:
        points = places.points
        middle = (points.min(axis=0) + points.max(axis=0)) / 2
        if not places.geographic:
            return cls(middle, np.eye(2))
        longitude, latitude = np.arctan2(middle[1], middle[0]), np.arctan2(middle[2], np.hypot(*middle[:2]))
        east = np.array([-np.sin(longitude), np.cos(longitude), 0])
        up = np.append(np.cos(latitude) * np.array([np.cos(longitude), np.sin(longitude)]), np.sin(latitude))
        return cls(middle, np.column_stack([east, np.cross(up, east), up]))

    def __call__(self, places: Places) -> Array:
        # Not a matrix product, whose rounding at one place may depend on how many there are.
        return np.einsum("ni,ij->nj", places.points - self.origin, self.axes)


@dataclass(frozen=True, eq=False)
class Sites:
    """Arrays are in a random order that does not depend on the order of the rows.

    `rows` gives each site's row, and `site` each row's site. `noise` is each site's share of the nugget, with a
    mean of one; `typical_noise` is the variance that was given for a share of one.
    """

    frame: Frame
    points: Array
    X: Array
    y: Array
    noise: Array
    typical_noise: float
    rows: Array
    site: Array

    @classmethod
    def of(cls, places: Places, X: Array, y: Array, variances: Array | None = None) -> Sites:
        """Where all coincident rows are copies of each other, they count once: they say nothing of the noise."""
        frame = Frame.of(places)
        points, order = frame(places), np.lexsort((y, *places.centres.T))
        moved = np.append(True, (np.diff(points[order], axis=0) != 0).any(axis=1))
        if moved.sum() < 3:
            raise InputError(f"A surface needs three different positions or more, and the layer has {moved.sum()}.")
        repeats, before = order[~moved], order[np.flatnonzero(~moved) - 1]
        copies = np.array_equal(y[repeats], y[before]) and np.array_equal(X[repeats], X[before])
        kept = moved if copies else np.ones(len(y), dtype=bool)
        shuffle, site = np.random.default_rng(0).permutation(kept.sum()), np.empty(len(y), dtype=np.intp)
        site[order] = np.argsort(shuffle)[np.cumsum(kept) - 1]
        rows = order[kept][shuffle]
        noise = np.ones(len(rows)) if variances is None else variances[rows]
        return cls(frame, points[rows], X[rows], y[rows], noise / noise.mean(), float(noise.mean()), rows, site)

    def __len__(self) -> int:
        return len(self.y)

    @cached_property
    def extent(self) -> float:
        """The diagonal of the box around the sites."""
        return float(np.linalg.norm(np.ptp(self.points, axis=0)))

    def earlier(self, sites: Array, m: int) -> Array:
        """For each of these sites, in rising order: the m nearest before it, farthest first, with −1 for none."""
        found, start = np.full((len(sites), m), -1, dtype=np.int32), 0
        while start <= sites[-1]:
            end = min(max(start * 3 // 2, 4 * m), len(self))
            tree = scipy.spatial.cKDTree(self.points[:end], balanced_tree=False)
            pending, asked = np.arange(*np.searchsorted(sites, [start, end])), m * 4 // 3 + 4
            while len(pending):
                advance()
                asked, own = min(asked, end), sites[pending, None]
                near = tree.query(self.points[own[:, 0]], np.arange(1, asked + 1), workers=workers(len(own)))[1]
                rank = np.cumsum(near < own, axis=1, dtype=np.int32)
                row, column = np.nonzero((near < own) & (rank <= m))
                found[pending[row], m - rank[row, column]] = near[row, column]
                pending, asked = pending[rank[:, -1] < np.minimum(own[:, 0], m)], 2 * asked
            start = end
        return found


def workers(size: int) -> int:
    return 2 if size > 4000 else 1
