"""The relative variances V of the errors: constant, by neighbours, local, or from a column."""

from __future__ import annotations

from collections.abc import Hashable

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
KINDS = (*_WORDS, "column")


def variance_kind(variance: Hashable, layer: Layer) -> str:
    """Which of `KINDS` a `variance=` argument is."""
    if isinstance(variance, str) and variance in _WORDS:
        return variance
    if str(variance) not in map(str, layer.table.columns):
        raise InputError(
            f"`variance` must be {', '.join(map(repr, _WORDS))} or the name of a column, not {str(variance)[:40]!r}."
            + suggestion(variance, [*_WORDS, *layer.table.columns])
        )
    return "column"


def describe_variances(kind: str, design: Design) -> str:
    return _WORDS.get(kind) or f"relative variances from {design.extra_columns['variance']!r}"


def relative_variances(kind: str, links: Sparse, design: Design, *, standardised_car: bool) -> Array:
    """V at the `rows` of a design, which have these links, for every kind but "local"."""
    if kind == "column":
        values = design.extras["variance"][design.rows]
        if (values <= 0).any():
            raise InputError(
                f"Relative variances must be positive, and {design.extra_columns['variance']!r} is not in "
                f"{name_rows(design.labels[values <= 0])}. Correct them, or set them to missing."
            )
        return values
    # A CAR on standardised weights has its variances by neighbour already, in D.
    if kind == "constant" or standardised_car:
        return np.ones(links.shape[0])
    return 1 / np.maximum(row_counts(links), 1)


def local_variances(links: Sparse, design: Design, residuals: Array) -> Array:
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
