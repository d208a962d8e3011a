"""The links between features as the models use them. Users see a graph through `Weights`."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
import scipy
import shapely

from ..arrays import Array, Sparse, entry_rows, row_counts, row_sums, same_pattern, scale_rows, submatrix
from ..data.places import Places
from ..errors import count
from ..linalg.logdet import LogDet
from ..linalg.spectrum import Spectrum, symmetriser
from .linking import Linker
from .rule import Rule


@dataclass(frozen=True, eq=False, repr=False)
class Graph:
    """`links` are not standardised, and `matrix` is W."""

    links: Sparse
    rule: Rule
    places: Places
    index: pd.Index
    ids: pd.Index | None = None  # from the column `id`, for files
    # Given links cannot be made anew, so a subset keeps the whole, for the rows that it left out.
    whole: Graph | None = None
    rows: Array | None = None
    built_by: Linker | None = None  # its search tree serves again in prediction
    notes: tuple[str, ...] = ()  # the warnings about given links, for the summaries of the models that use them

    @property
    def n(self) -> int:
        return len(self.index)

    @property
    def islands(self) -> pd.Index:
        return self.index[row_counts(self.links) == 0]

    def describe(self) -> str:
        sums = "rows sum to one" if self.standardized else "rows do not sum to one"
        counts = [count(self.links.nnz, "link")]
        if len(self.islands) > 0:
            counts.append(count(len(self.islands), "island"))
        if self.components[0] > 1:
            counts.append(count(self.components[0], "component"))
        return f"{self.rule.describe(self.places.unit)}; {sums}; {', '.join(counts)}"

    def as_table(self) -> pd.DataFrame:
        focal, neighbor = entry_rows(self.matrix), self.matrix.indices
        labels = self.index.to_flat_index() if self.ids is None else self.ids
        return pd.DataFrame({"focal": labels[focal], "neighbor": labels[neighbor], "weight": self.matrix.data})

    def as_lines(self) -> tuple[pd.DataFrame, Places]:
        focal, neighbor, centres = entry_rows(self.matrix), self.matrix.indices, self.places.centres
        lines = shapely.linestrings(np.stack([centres[focal], centres[neighbor]], axis=1))
        return self.as_table(), replace(self.places, geometry=lines)

    @cached_property
    def matrix(self) -> Sparse:
        return self.scaled(self.links)

    def scaled(self, links: Sparse) -> Sparse:
        """Links as weights: standardised if ours are."""
        if not self.rule.standardize:
            return links
        sums = row_sums(links)
        return scale_rows(links, 1 / np.where(sums > 0, sums, 1))

    @cached_property
    def standardized(self) -> bool:
        sums = row_sums(self.matrix)
        return bool(np.allclose(sums[sums > 0], 1, rtol=0, atol=1e-9))

    @cached_property
    def symmetric(self) -> bool:
        links, slack = self.links, 1e-9 * self.links.data.max(initial=0)
        if np.abs(links.T @ np.ones(self.n) - row_sums(links)).max(initial=0) > 2 * slack * self.n:  # cheaply seen
            return False
        back = Sparse(links.T)
        gaps = links.data - back.data if same_pattern(links, back) else (links - back).data
        return bool(np.abs(gaps).max(initial=0) <= slack)

    @cached_property
    def components(self) -> tuple[int, Array]:
        return scipy.sparse.csgraph.connected_components(self.links, directed=False)

    @cached_property
    def symmetriser(self) -> Array | None:
        """The diagonal D that makes DW symmetric, as a CAR needs; None if there is none."""
        return self.conditional_precision(self.links) if self.symmetric else symmetriser(self.matrix)

    def conditional_precision(self, links: Sparse) -> Array:
        """A CAR's D for places with these links. An island counts as having one average link."""
        if not self.rule.standardize:
            return np.ones(links.shape[0])
        sums = row_sums(links)
        return np.where(sums > 0, sums, self.links.data.mean())

    @cached_property
    def logdet(self) -> LogDet:
        return LogDet(Spectrum.of(self.matrix, self.symmetriser), self.places.box_centres)

    @cached_property
    def linker(self) -> Linker:
        rule = self.rule
        if self.built_by is not None and self.built_by.rule is rule and self.built_by.places is self.places:
            return self.built_by
        adjacent = rule.source == "given" or (rule.order == 1 and rule.decay is None)
        return Linker(rule, self.places, self.links if adjacent else None)

    def subset(self, rows: Array) -> Graph:
        """The links among these rows, in this order, standardised again."""
        if np.array_equal(rows, np.arange(self.n)):
            return self
        subset = Graph(
            submatrix(self.links, rows, rows),
            self.rule,
            self.places.take(rows),
            self.index[rows],
            None if self.ids is None else self.ids[rows],
        )
        if self.rule.source != "given" or (len(rows) == self.n and self.whole is None):
            return subset
        return replace(subset, whole=self.whole or self, rows=rows if self.rows is None else self.rows[rows])
