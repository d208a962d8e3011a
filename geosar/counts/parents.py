"""Which places are the parents of which: on a grid, or on a map with weights."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import scipy

from ..arrays import Array, Sparse, blocks, csr, entry_rows, with_entries
from ..data.lattice import Finder, Lattice
from ..data.places import Places
from ..errors import count, name_rows, warn
from ..linalg.spectrum import Spectrum
from ..neighbours.attachment import Attachment
from ..neighbours.graph import Graph
from ..neighbours.rule import Rule
from .lags import Lag, scan
from .options import Options, Origin, Step, step_to

_FAR = 3  # cells


@dataclass(frozen=True, eq=False)
class Lineage:
    """The parents of the observed places, and then of any further ones.

    For each α, `links` has ones at a place's parents, and `absent` counts those that are off the map. No place
    is the parent of another in its own wave. Where parents all come in earlier waves, one sweep settles the map.
    """

    links: tuple[Sparse, ...]
    absent: Array
    waves: Array
    ordered: bool

    def sums(self, counts: Array) -> Array:
        """For each α, what it thins; NaN where that is not known."""
        sums = np.array([links @ counts for links in self.links]).reshape(self.absent.shape)
        return np.where(self.absent > 0, np.nan, sums)


@dataclass(frozen=True, eq=False)
class Grid:
    """`places` are the observed ones."""

    lattice: Lattice
    places: Places

    @cached_property
    def cells(self) -> Array:
        return self.lattice.cells(self.places)

    @cached_property
    def find(self) -> Finder:
        return Finder(self.cells)

    def at(self, step: Step) -> Array:
        """For each observed cell, the one this step away, or −1."""
        return self.find(self.cells + step)

    def has_parents(self, lags: Iterable[Lag], origin: Origin) -> Array:
        return np.all([self.at(step_to(lag, origin)) >= 0 for lag in lags], axis=0)

    def lineage(self, options: Options, further: list[Places], preference: Array | None = None) -> Lineage:
        """Where several places share a cell, the one that comes first in `preference` is the parent."""
        cells = np.vstack([self.cells, *map(self.lattice.cells, further)])
        order = np.arange(len(cells)) if preference is None else preference
        find = Finder(cells[order])
        found = [[np.append(order, -1)[find(cells + step)] for step in steps] for steps in options.steps]
        absent = np.array([(np.array(parents) < 0).sum(axis=0) for parents in found]).reshape(-1, len(cells))
        waves = -cells @ step_to(scan(options.parents), options.origin)
        return Lineage(tuple(map(_links, found)), absent, waves, ordered=True)

    def rook(self, among: Array) -> Graph:
        """Links between those of these cells that share an edge."""
        find = Finder(self.cells[among])
        links = _links([find(self.cells[among] + step) for step in ((0, 1), (1, 0), (0, -1), (-1, 0))])
        return Graph(links, Rule("given"), self.places.take(among), pd.RangeIndex(len(among)))

    def far(self, new: Places, labels: pd.Index) -> Array:
        """Which new places are far from every observed cell. It warns of them, and of polygons that are no cells."""
        cells, far = self.lattice.cells(new), np.zeros(len(new), dtype=bool)
        if (outside := self.find(cells) < 0).any():
            far[outside] = scipy.spatial.KDTree(self.cells).query(cells[outside], p=np.inf)[0] > _FAR
        if far.any():
            warn(
                f"{count(far.sum(), 'new place')} far from every fitted cell ({name_rows(labels[far])}): the "
                "prediction there is an extrapolation, and is marked in 'sar_far'. If that is unexpected, check "
                "the CRS of both layers."
            )
        if new.dimension and (askew := self.lattice.overhangs(new) & ~far).any():
            warn(
                f"{count(askew.sum(), 'new feature')} not within one cell of the fitted grid "
                f"({name_rows(labels[askew])}). Each gets the prediction for the cell that holds its centre."
            )
        return far


@dataclass(frozen=True, eq=False)
class Map:
    """Irregular places. Only whole counts can be thinned, so each link of `weights` counts once."""

    weights: Graph

    @cached_property
    def links(self) -> Sparse:
        return _binary(self.weights.links)

    @cached_property
    def limit(self) -> float:
        """The α at which counts would grow without end."""
        symmetric = (self.links != self.links.T).nnz == 0
        return min(1 / Spectrum.of(self.links, np.ones(self.weights.n) if symmetric else None).largest, 1.0)

    def lineage(self, further: list[Attachment]) -> Lineage:
        """A new place with no link is taken for an average place, and not for an island."""
        links = blocks([[self.links], *([_binary(attachment.links)] for attachment in further)])
        links.resize(links.shape[0], links.shape[0])
        unlinked = [np.zeros(self.weights.n), *(each.unlinked for each in further)]
        absent = np.concatenate(unlinked)[None] * round(self.links.nnz / self.weights.n)
        waves = np.append(self._colours, np.full(links.shape[0] - self.weights.n, self._colours.max() + 1))
        return Lineage((links,), absent.astype(np.int64), waves, ordered=False)

    @cached_property
    def _colours(self) -> Array:
        """No two neighbours get the same. In each round, the places that outrank their waiting neighbours take one."""
        mutual = csr(self.links + self.links.T)
        own, other = entry_rows(mutual), mutual.indices
        rank, colours = np.random.default_rng(0).permutation(self.weights.n), np.zeros(self.weights.n, dtype=np.int64)
        own, other = own[rank[own] < rank[other]], other[rank[own] < rank[other]]
        while len(own):
            waiting = np.bincount(own, minlength=len(rank)) > 0
            colours += waiting
            own, other = own[waiting[other]], other[waiting[other]]
        return colours


def _binary(links: Sparse) -> Sparse:
    return with_entries(links, np.ones(links.nnz))


def _links(found: list[Array]) -> Sparse:
    """A matrix from lists of one neighbour, or −1, for each cell."""
    neighbours = np.column_stack(found)
    ends = np.append(0, np.cumsum((neighbours >= 0).sum(axis=1)))
    return csr((np.ones(ends[-1]), neighbours[neighbours >= 0], ends), (len(neighbours), len(neighbours)))
