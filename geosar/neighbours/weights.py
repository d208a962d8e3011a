"""The public `Weights`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from ..arrays import Sparse, row_counts
from ..data.layer import with_geometry
from ..errors import listing
from ..output.figures import draw_links, new_figure
from ..output.summary import Summary
from ..running.files import PathLike
from . import files, pysal
from .graph import Graph

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False)
class Weights:
    """Immutable links between the features of a layer. Make them with `gdf.sar.weights()`."""

    _graph: Graph

    @property
    def sparse(self) -> Sparse:
        """The matrix W, as a CSR copy in the layer's row order."""
        return self._graph.matrix.copy()

    @property
    def n(self) -> int:
        """The number of features."""
        return self._graph.n

    @property
    def islands(self) -> pd.Index:
        """The index labels of the features that have no neighbour."""
        return self._graph.islands

    def summary(self) -> Summary:
        """The rule, and the counts of links, islands and components."""
        counts = row_counts(self._graph.links)
        symmetry = "yes" if self._graph.symmetric else "no"
        facts = {
            "Rule": self._graph.rule.describe(self._graph.places.unit),
            "Features": f"{self.n:,}",
            "Links": f"{self._graph.links.nnz:,}",
            "Neighbours": f"{counts.min()} to {counts.max()}, {counts.mean():.2f} on average",
            "Rows sum to one": "yes" if self._graph.standardized else "no",
            "Symmetric": f"{symmetry}, before standardising" if self._graph.rule.standardize else symmetry,
            "Islands": f"{len(self.islands):,} ({listing(self.islands)})" if len(self.islands) else "none",
            "Components": f"{self._graph.components[0]:,}",
        }
        return Summary.of("Spatial weights", facts)

    def plot(self) -> Figure:
        """A map of the links, with islands marked."""
        self._graph.places.require_map("A plot of the links")
        figure = new_figure(8, 6)
        draw_links(
            figure.subplots(), self._graph.places, self._graph.links, self._graph.rule.describe(self._graph.places.unit)
        )
        return figure

    def to_graph(self) -> Any:
        """A `libpysal.graph.Graph`, whose ids are the index labels."""
        return pysal.to_graph(self._graph.matrix, self._graph.index, self._graph.rule.standardize)

    def to_W(self) -> Any:
        """A `libpysal.weights.W`, whose ids are the index labels."""
        return pysal.to_w(self._graph.matrix, self._graph.index, self._graph.rule.standardize)

    def to_frame(self) -> pd.DataFrame:
        """A GeoDataFrame with a line for each link: `focal`, `neighbor` and `weight`. Units with no geometry give
        a plain table."""
        return self._graph.as_table() if self._graph.places.mapless else with_geometry(*self._graph.as_lines())

    def to_file(self, path: PathLike) -> None:
        """Write a `.gal` file, which holds the neighbours alone, or a `.gwt` file, with their weights."""
        files.write(path, self._graph.matrix, self._graph.index, self._graph.ids)

    def __repr__(self) -> str:
        return f"<Weights for {self.n:,} features: {self._graph.describe()}>"


def graph_of(weights: Weights) -> Graph:
    return weights._graph
