"""The relative variances V of the errors: constant, by neighbours, local, or from a column."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Sparse, row_counts, with_entries
from ..data.design import Design
from ..data.layer import Layer
from ..errors import InputError, count, name_rows, suggestion, warn

_WORDS = {
    "constant": "constant variance",
    "local": "local variances",
    "neighbors": "variance 1 / number of neighbours",
}
SOURCES = (*_WORDS, "column")


def variance_source(variance: Hashable, layer: Layer) -> str:
    """Which of `SOURCES` a `variance=` argument is."""
    if isinstance(variance, str) and variance in _WORDS:
        return variance
    if str(variance) not in map(str, layer.table.columns):
        raise InputError(
            f"`variance` must be {', '.join(map(repr, _WORDS))} or the name of a column, not {str(variance)[:40]!r}."
            + suggestion(variance, [*_WORDS, *layer.table.columns])
        )
    return "column"


def describe_variances(source: str, design: Design) -> str:
    return _WORDS.get(source) or f"relative variances from {design.extra_columns['variance']!r}"


@dataclass(frozen=True, eq=False)
class RelativeVariances:
    """A rule for V. `source` is one of `SOURCES`.

    `in_links` says that the field weighs each place by its links already, as a CAR on standardised weights does.
    A "local" rule has the least-squares `residuals` at the graph's places, with NaN where there is none.
    """

    source: str
    in_links: bool = False
    residuals: Array | None = None

    def at(self, links: Sparse, design: Design) -> Array:
        """V at the `rows` of a design, which have these links to the graph's places."""
        if self.source == "local" and self.residuals is not None:
            return _local(links, design, self.residuals)
        if self.source == "column":
            return _from_column(design)
        return self.in_one_graph(links, np.ones(links.shape[0]))

    def given(self, design: Design) -> Array | None:
        """V at the `rows` of a design, if it has a column of them."""
        return _from_column(design) if "variance" in design.extras else None

    def at_new(self, links: Sparse, design: Design, unlinked: Array, fitted: Array) -> Array:
        """A new place with no link is an average place of which nothing is known, and not an island."""
        variances = self.at(links, design)
        return np.where(unlinked, fitted.mean(), variances) if self.source == "neighbors" else variances

    def in_one_graph(self, links: Sparse, variances: Array) -> Array:
        """V after places with these `variances` were linked anew."""
        if self.source != "neighbors":
            return variances
        return np.ones(links.shape[0]) if self.in_links else 1 / np.maximum(row_counts(links), 1)


def _from_column(design: Design) -> Array:
    values = design.extras["variance"][design.rows]
    if (values <= 0).any():
        raise InputError(
            f"Relative variances must be positive, and {design.extra_columns['variance']!r} is not in "
            f"{name_rows(design.labels[values <= 0])}. Correct them, or set them to missing."
        )
    return values


def _local(links: Sparse, design: Design, residuals: Array) -> Array:
    """The sample variance of the least-squares residuals at each row's neighbours. NaN marks one that has none."""
    pattern, known = with_entries(links, np.ones(links.nnz)), np.isfinite(residuals)
    values = np.where(known, residuals, 0.0)
    counts, sums, squares = (pattern @ column for column in (known.astype(float), values, np.square(values)))
    spread = squares - sums * sums / np.maximum(counts, 1)
    lacking = (counts < 2) | (spread <= 1e-12 * squares)
    if lacking.any():
        warn(
            f"The pooled variance stands in for the local one at {count(lacking.sum(), 'place')} with fewer "
            f"than two neighbours, or with equal residuals at them: {name_rows(design.labels[lacking])}."
        )
    return np.where(lacking, residuals[known].var(ddof=1), spread / np.maximum(counts - 1, 1))
