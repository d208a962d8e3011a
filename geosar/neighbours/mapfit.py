"""Whether links that were made elsewhere fit a map: do they join features that are near each other?

Nearness is by rank, so that it holds in town and country alike. A feature with k links reaches as far as its
3k + 8 nearest, and a link is far if the gap that it crosses is beyond the reach of both its ends.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import scipy

from ..arrays import Array, Sparse, csr, entry_rows, row_counts, submatrix, with_entries
from ..data.places import Places
from ..errors import name_rows

_SAMPLE = 500  # rows
_FEW_FAR, _MOST_FAR = 0.005, 0.1  # of the links
_FEW_SKIPPING, _RING = 0.2, 0.95  # of the features
_LIKE_DISTANCES = 0.8  # a correlation


@dataclass(frozen=True, eq=False)
class MapFit:
    """`given` has a row for each of the `places`. With too little geometry to judge by, all links fit."""

    given: Sparse
    places: Places

    @property
    def fits(self) -> bool:
        """A few far links are usual: on the hull of a triangulation, or in a ring that skips all the nearest."""
        if self.far_share > _MOST_FAR or (self.far_share > _FEW_FAR and _FEW_SKIPPING < self._skipping < _RING):
            return False
        return not len(self.misplaced) or self._skipping >= _RING

    @property
    def fits_closely(self) -> bool:
        """Whether the map speaks for the links, which takes more than not speaking against them."""
        return len(self._rows) > 0 and self.far_share == 0 and self._skipping <= _FEW_SKIPPING

    @cached_property
    def _skipping(self) -> float:
        """The share of linked features that have no link to their nearest."""
        rows = _spread(np.flatnonzero(row_counts(self._strongest)))
        if not len(rows):
            return 0.0
        part = self._strongest[rows, :]
        shortest = np.minimum.reduceat(self._lengths(rows[entry_rows(part)], part.indices), part.indptr[:-1])
        return float(np.mean(shortest > 1.001 * self._tree.query(self._points[rows], [2])[0][:, 0]))

    @cached_property
    def mean_length(self) -> float:
        links = self._strongest
        return float(self._lengths(entry_rows(links), links.indices).mean()) if links.nnz else 0.0

    @property
    def far_share(self) -> float:
        return self._judged[0]

    @property
    def misplaced(self) -> Array:
        """Some rows that have several links, all of them beyond their own reach."""
        return self._judged[1]

    def complaint(self, owner: str, labels: pd.Index) -> str:
        if self.far_share <= _MOST_FAR and len(self.misplaced):
            evidence = f"those of {name_rows(labels[self.misplaced])} all join features that are far apart"
        else:
            evidence = f"{self.far_share:.0%} of them join features that are far apart"
        return (
            f"The links of {owner} do not fit the map: {evidence}. If the rows were reordered or filtered since, or "
            "this is another layer, the result is wrong: build the weights from the layer as it is now, or match "
            "them by a column of ids. For a network that ignores distance, this is as it should be."
        )

    def holds_distances(self) -> bool:
        """Whether the entries of a row rise with distance, in any unit. Stored zeros count."""
        present = self.places.present
        sample = _spread(np.flatnonzero(present & (row_counts(self.given) > 1)))
        part = self.given[sample, :]
        known = present[part.indices]
        rows, neighbours, values = entry_rows(part)[known], part.indices[known], part.data[known]
        if len(rows) < 6 or (values := _relative(values, rows)).std() < 1e-4:
            return False
        ends, position = np.unique(np.append(sample[rows], neighbours), return_inverse=True)
        points = self._embed(self.places.take(ends).centres)[position]
        lengths = _relative(np.linalg.norm(np.subtract(*np.split(points, 2)), axis=1), rows)
        return bool(lengths.std() > 1e-4 and np.corrcoef(values, lengths)[0, 1] > _LIKE_DISTANCES)

    @cached_property
    def _rows(self) -> Array:
        return np.flatnonzero(self.places.present)

    @cached_property
    def _located(self) -> Places:
        return self.places.take(self._rows)

    @cached_property
    def _points(self) -> Array:
        return self._embed(self._located.box_centres)

    @cached_property
    def _strongest(self) -> Sparse:
        """Among the located rows. Where nearly all features are linked, only the strong links tell of nearness."""
        links = self.given if self._located is self.places else submatrix(self.given, self._rows, self._rows)
        most, counts = max(links.shape[0] // 10, 8), row_counts(links)
        if counts.max(initial=0) <= most:
            return links
        least = np.zeros(len(counts))
        for row in np.flatnonzero(counts > most):
            least[row] = np.partition(links.data[links.indptr[row] : links.indptr[row + 1]], -most)[-most]
        return csr(with_entries(links, links.data * (links.data >= np.repeat(least, counts))))

    @cached_property
    def _judged(self) -> tuple[float, Array]:
        links = self._strongest
        linked = np.flatnonzero(row_counts(links))
        if not len(linked):
            return 0.0, linked
        # An even sample gives the share. A few misplaced rows are among those whose first link is longest.
        sample, first = _spread(linked), self._lengths(linked, links.indices[links.indptr[linked]])
        rows = np.union1d(sample, linked[first > np.quantile(first, max(1 - _SAMPLE / len(linked), 0))])
        part = links[rows, :]
        owner, counts = entry_rows(part), row_counts(part)
        own, both = (np.bincount(owner, beyond) for beyond in self._beyond(rows[owner], part.indices))
        sampled = np.isin(rows, sample)
        return float(both[sampled].sum() / counts[sampled].sum()), self._rows[rows[(own == counts) & (counts > 1)]]

    def _beyond(self, a: Array, b: Array) -> tuple[Array, Array]:
        """Which links are beyond the reach of their start, and which beyond that of both ends."""
        bounds = self._located.bounds
        ours = np.clip((bounds[b, :2] + bounds[b, 2:]) / 2, bounds[a, :2], bounds[a, 2:])
        theirs = np.clip(ours, bounds[b, :2], bounds[b, 2:])
        gaps = np.linalg.norm(self._embed(ours) - self._embed(theirs), axis=1) * (1 - 1e-9)
        own = gaps > 0
        own[own] = gaps[own] > self._reach(a[own])
        both = own.copy()
        both[own] = gaps[own] > self._reach(b[own])
        return own, both

    def _reach(self, rows: Array) -> Array:
        if not len(rows):
            return np.empty(0)
        distinct, position = np.unique(rows, return_inverse=True)
        k, sites = row_counts(self._strongest)[distinct], self._tree.n
        # On a small map the reach is half of it, so that chance links still show.
        ranks = np.minimum(np.clip(sites // 2, k, 3 * k + 8) + 1, sites)
        reach = np.empty(len(distinct))
        for rank in np.unique(ranks).tolist():
            reach[ranks == rank] = self._tree.query(self._points[distinct[ranks == rank]], [rank])[0][:, 0]
        return reach[position]

    @cached_property
    def _tree(self) -> Any:
        """With each place once, however many rows it has."""
        once = ~pd.Index(self._located.copies).duplicated()
        return scipy.spatial.cKDTree(self._points[once], leafsize=64, balanced_tree=False, compact_nodes=False)

    def _lengths(self, a: Array, b: Array) -> Array:
        return np.linalg.norm(self._points[a] - self._points[b], axis=1)

    def _embed(self, xy: Array) -> Array:
        """Given links need no distances, so a wrong CRS is no error here."""
        return self.places.embed(xy) if self._on_globe else xy

    @cached_property
    def _on_globe(self) -> bool:
        return self.places.geographic and bool(np.abs(self._located.bounds[:, 1::2]).max(initial=0) <= 90 + 1e-6)


def _spread(rows: Array) -> Array:
    """At random, since a regular step could follow one column of a grid."""
    return rows if len(rows) <= _SAMPLE else np.sort(np.random.default_rng(0).choice(rows, _SAMPLE, replace=False))


def _relative(values: Array, rows: Array) -> Array:
    """Each value over the mean of its row, less one."""
    means = np.bincount(rows, values)[rows] / np.bincount(rows)[rows]
    return np.divide(values, means, out=np.ones(len(values)), where=means > 0) - 1
