"""Applying a rule: to the places of a layer, and from new places to those."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np
import shapely

from ..arrays import Array, Sparse, csr, row_counts, with_entries
from ..data.places import Places
from ..errors import InputError, warn
from .contiguity import containing, contiguity, touching
from .distance import Sites, nearest_by_vertex, require_links, without_diagonal
from .rule import CONTIGUITY, Rule

_FAR = 3  # times the spacing that 99% of the fitted places stay under


class Linker:
    """A rule on some places, none of them empty. `rule` has its source, `k` and `radius` settled."""

    def __init__(self, rule: Rule, places: Places, given: Sparse | None = None) -> None:
        self.places, self._given = places, given
        if len(places) < 2:
            raise InputError(f"Neighbours need at least two features with a geometry, and there are {len(places)}.")
        if rule.source == "auto":
            polygonal = places.dimension == 2 or bool(rule.tolerance) or rule.decay == "boundary"
            # Only the default gives way to a small layer.
            k = rule.k if polygonal or rule.k != Rule.k else min(rule.k, max((len(places) - 1) // 2, 1))
            rule = replace(rule, source="queen" if polygonal else "knn", k=k, automatic=True)
        if rule.source in CONTIGUITY and places.dimension == 0:
            raise InputError(
                f'{rule.source.title()} contiguity needs polygons, and this layer has points. Use `weights="knn"`.'
            )
        if rule.source == "knn" and rule.k >= len(places):
            raise InputError(f"`k` is {rule.k}, but there are only {len(places)} features. Choose a smaller one.")
        if rule.source == "radius" and rule.radius is None:
            rule = replace(rule, radius=self.sites.covering_radius())
        self.rule = rule

    @cached_property
    def sites(self) -> Sites:
        return Sites(self.places)

    @cached_property
    def adjacent(self) -> Sparse:
        """The links of first order."""
        rule = self.rule
        if self._given is not None:
            links = self._given
        elif rule.source in CONTIGUITY:
            rook, lengths = rule.source == "rook", rule.decay == "boundary"
            return contiguity(self.places, rook=rook, tolerance=rule.tolerance, lengths=lengths)
        elif rule.source == "knn":
            links = self.sites.nearest(rule.k)
        else:
            links = self.sites.within(rule.radius) if rule.radius else self.sites.delaunay()
        return csr(links.maximum(links.T)) if rule.symmetric else links

    def among_themselves(self) -> Sparse:
        """The links, not standardised. This settles a `scale` that the rule left open."""
        rule = self.rule
        if rule.source not in (*CONTIGUITY, "given") or rule.decay not in (None, "boundary") or rule.tolerance:
            self.places.warn_if_degrees()
        links = self._higher_orders(self.adjacent, own=True)
        if rule.islands == "connect" and len(islands := np.flatnonzero(row_counts(links) == 0)):
            strength = np.full(len(islands), np.median(links.data) if links.nnz else 1.0)
            bridges = csr((strength, (islands, self.nearest_other(islands)[0])), links.shape)
            links = csr(links.maximum(bridges.maximum(bridges.T)))
        if rule.decay in ("exponential", "gaussian") and rule.scale is None and links.nnz:
            self.rule = replace(rule, scale=float(np.median(self._lengths(links, self.places))))
        return self.decayed(links, self.places)

    def from_new(self, new: Places) -> Sparse:
        """The links from each new place to ours, not standardised."""
        rule = self.rule
        if rule.source == "knn":
            links = self.sites.nearest(rule.k, new)
            links = csr(links.maximum(self.sites.nearest_to(rule.k, new))) if rule.symmetric else links
        elif rule.radius:
            links = self.sites.within(rule.radius, new)
        elif rule.source == "delaunay":
            links = self._as_guest_of(self.sites.nearest(1, new))
        elif new.dimension < self.places.dimension:
            links = self._as_guest_of(containing(new, self.places, rule.tolerance))
        else:
            rook, lengths = rule.source == "rook", rule.decay == "boundary"
            links = touching(new, self.places, rook=rook, tolerance=rule.tolerance, lengths=lengths)
        links = self._higher_orders(links, own=False)
        if rule.islands == "connect" and len(islands := np.flatnonzero(row_counts(links) == 0)):
            nearest = self.sites.nearest(1, new.take(islands)).indices
            strength = np.full(len(islands), np.median(self.adjacent.data) if self.adjacent.nnz else 1.0)
            links = csr(links + csr((strength, (islands, nearest)), links.shape))
        return self.decayed(links, new)

    def locate(self, new: Places) -> tuple[Array, Array]:
        """For each new place: the one of ours that it is, or -1; and whether it is far from all of ours."""
        if self.rule.source in CONTIGUITY and new.dimension < self.places.dimension and self.rule.islands != "connect":
            return np.full(len(new), -1), np.zeros(len(new), dtype=bool)  # their links say which are far
        sites = self.sites
        chord, site = sites.tree.query(new.points, workers=2)
        same_as = sites.members[sites.first[site]]
        # Wide enough for a round trip through another CRS.
        slack = 1e-9 * np.abs(self.places.bounds).max()
        same = (np.abs(new.bounds - self.places.bounds[same_as]) <= slack).all(axis=1)
        same &= (chord <= 1e3 * sites.rounding) & (sites.sizes[site] == 1)
        return np.where(same, same_as, -1), chord > _FAR * np.quantile(np.minimum(sites.spacing, 1e300), 0.99)

    def nearest_other(self, rows: Array) -> tuple[Array, Array]:
        """The nearest feature to each of these, edge to edge, and the distance to it."""
        places = self.places
        by_centre = self.sites.nearest(1).indices[rows] if places.dimension == 0 else None
        if by_centre is not None:
            return by_centre, places.distance(places.points[rows], places.points[by_centre])
        tree = shapely.STRtree(places.geometry)
        asked, found = tree.query_nearest(places.geometry[rows], exclusive=True, all_matches=True)
        # Among equally near features, the westernmost.
        order = np.lexsort((*places.box_centres[found].T[::-1], asked))[::-1]
        nearest = (rows + 1) % len(places)
        nearest[asked[order]] = found[order]
        ends = shapely.get_coordinates(shapely.shortest_line(places.geometry[rows], places.geometry[nearest]))
        gaps = places.lengths(ends[::2], ends[1::2])
        if places.geographic:
            # What is nearest in degrees may not be so on the globe: near the poles, or across 180°.
            other, gap = nearest_by_vertex(places, rows)
            nearest, gaps = np.where(gap < gaps * (1 - 1e-9), other, nearest), np.minimum(gap, gaps)
        return nearest, gaps

    def _as_guest_of(self, hosts: Sparse) -> Sparse:
        """A new place inside one of ours, or at its corner, is linked to it and to its neighbours."""
        links = csr(hosts + hosts @ self.adjacent)
        typical = np.median(self.adjacent.data) if self.adjacent.nnz else 1.0
        return with_entries(links, np.full(links.nnz, typical))

    def _higher_orders(self, first: Sparse, *, own: bool) -> Sparse:
        if self.rule.order == 1:
            return first
        step = with_entries(self.adjacent, np.ones(self.adjacent.nnz))
        reached = frontier = with_entries(first, np.ones(first.nnz))
        for _ in range(self.rule.order - 1):
            paths = min(row_counts(step)[frontier.indices].sum(dtype=float), float(first.shape[0]) * first.shape[1])
            require_links(reached.nnz + paths, f"Order {self.rule.order}", "Choose a lower `order`.")
            further = csr(reached + frontier @ step)
            further = without_diagonal(further) if own else with_entries(further, np.ones(further.nnz))
            reached, frontier = further, csr(further - reached)
            if frontier.nnz == 0:
                break
        return frontier if self.rule.ring else reached

    def _lengths(self, links: Sparse, origin: Places) -> Array:
        """Coincident places count as half as far apart as their nearest other place."""
        places = self.places
        lengths = places.link_lengths(links, origin)
        if (coincident := lengths <= self.sites.rounding).any():
            sites = self.sites
            chords = sites.tree.query(places.points[links.indices[coincident]], np.arange(1, 9))[0]
            chords = np.where(chords > sites.rounding, chords, np.inf).min(axis=1)
            lengths[coincident] = places.to_distance(np.where(np.isfinite(chords), chords, 2.0)) / 2
            if origin is places and self.rule.decay == "inverse":
                warn(
                    f"{coincident.sum():,} links join features at the same position. For the inverse distance, "
                    "they count as half as far apart as their nearest other feature."
                )
        return lengths

    def decayed(self, links: Sparse, origin: Places, lengths: Array | None = None) -> Sparse:
        """`lengths` are those of the links, if they are known already."""
        rule = self.rule
        if rule.decay in (None, "boundary") or links.nnz == 0:
            return links
        if rule.decay == "inverse":
            return with_entries(links, 1 / self._lengths(links, origin))
        if lengths is None:
            lengths = self.places.link_lengths(links, origin)
        ratio = lengths / rule.scale
        exponent = ratio if rule.decay == "exponential" else ratio**2 / 2
        return csr(with_entries(links, np.where(exponent < 600, np.exp(-exponent), 0.0)))
