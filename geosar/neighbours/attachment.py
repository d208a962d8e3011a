"""How new places attach to fitted ones."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ..arrays import Array, Sparse, blocks, csr, row_counts, scale_rows, submatrix
from ..data.places import Places
from ..errors import InputError, collecting, count, name_rows, warn
from .graph import Graph
from .linking import Linker
from .rule import CONTIGUITY


@dataclass(frozen=True, eq=False)
class Attachment:
    """For each new place: its `links` to the fitted ones, not standardised; the fitted place that it
    is the `same_as`, or -1; whether it is `far` from them all; and, for given weights, its `position` there."""

    weights: Graph
    places: Places
    links: Sparse
    same_as: Array
    far: Array
    position: Array | None = None

    @classmethod
    def of(cls, weights: Graph, new: Places, left_out: pd.Index | None = None, *, strict: bool = True) -> Attachment:
        """No new place may be empty. One with the very geometry of a fitted place has that place's links.

        `left_out` gives the labels of places that are rows of the fitted layer itself, left out of the fit.
        Given weights cannot link a place that they were not given for: if `strict`, that is an error.
        """
        if weights.rule.source == "given":
            return cls._of_given(weights, new, left_out, strict)
        same_as, far = weights.linker.locate(new)
        same_as = same_as if left_out is None else np.full(len(new), -1)
        old, fresh = np.flatnonzero(same_as >= 0), np.flatnonzero(same_as < 0)
        parts = [[weights.links[same_as[old], :]]] if len(old) else []
        if len(fresh):
            parts.append([weights.linker.from_new(new.take(fresh))])
        links = parts[0][0] if len(parts) == 1 else blocks(parts)[np.argsort(np.append(old, fresh)), :]
        if weights.rule.source in CONTIGUITY and weights.rule.islands != "connect":
            far[:] = False  # whatever touches a fitted polygon is near it
        return cls(weights, new, csr(links), same_as, (same_as < 0) & (far | (row_counts(links) == 0)))

    @classmethod
    def _of_given(cls, weights: Graph, new: Places, left_out: pd.Index | None, strict: bool) -> Attachment:
        whole = weights.whole or weights
        rows = np.arange(weights.n) if weights.rows is None else weights.rows
        if left_out is not None and whole.index.is_unique:
            position, far = whole.index.get_indexer(left_out), np.zeros(len(new), dtype=bool)
        elif new.mapless:
            position, far = new.among(whole.places), np.zeros(len(new), dtype=bool)
        else:
            present = np.flatnonzero(whole.places.present)
            same_as, far = Linker(weights.rule, whole.places.take(present)).locate(new)
            position = np.where(same_as >= 0, present[same_as], -1)
        if strict and (position < 0).any():
            raise InputError(
                "These weights came from a file or another library, so they have no rule to link "
                f'{count((position < 0).sum(), "new place")}. Use `method="trend"`, or fit with weights '
                "that geosar builds."
            )
        fitted = np.full(whole.n + 1, -1)
        fitted[rows] = np.arange(weights.n)
        links = csr(scale_rows(submatrix(whole.links, np.maximum(position, 0), rows), position >= 0))
        return cls(weights, new, links, fitted[position], far, position)

    @property
    def matrix(self) -> Sparse:
        """The rows that W would have for the new places."""
        return self.weights.scaled(self.links)

    @property
    def unlinked(self) -> Array:
        """Which places are new, and have no link to a fitted one."""
        return (self.same_as < 0) & (row_counts(self.links) == 0)

    @property
    def disconnected(self) -> Array:
        """Which places have no path at all to a fitted one, in the `joined` graph."""
        component, n = self.joined.components[1], self.weights.n
        return ~np.isin(component[n:], component[:n])

    def take(self, rows: Array) -> Attachment:
        position = None if self.position is None else self.position[rows]
        links = csr(self.links[rows, :])
        return Attachment(self.weights, self.places.take(rows), links, self.same_as[rows], self.far[rows], position)

    @cached_property
    def joined(self) -> Graph:
        """One graph of the fitted places and then the new ones, none of which may be the same as a fitted one."""
        old = self.weights
        if self.position is not None and old.whole is not None and old.rows is not None:
            return old.whole.subset(np.append(old.rows, self.position))
        places = old.places.joined(self.places)
        if old.rule.source in CONTIGUITY and self.places.dimension < old.places.dimension:
            links = blocks([[old.links, self.links.T], [self.links, None]])
        else:
            with collecting(quiet=True):
                links = Linker(old.rule, places).among_themselves()
        return Graph(links, old.rule, places, pd.RangeIndex(len(places)))

    def warn_if_far(self, labels: pd.Index) -> None:
        warn_if_far(self.far, labels)


def warn_if_far(far: Array, labels: pd.Index) -> None:
    if far.any():
        warn(
            f"{count(far.sum(), 'new place')} far from every fitted place ({name_rows(labels[far])}): "
            "the prediction there is an extrapolation, and is marked in 'sar_far'. If that is unexpected, "
            "check the CRS of both layers."
        )
