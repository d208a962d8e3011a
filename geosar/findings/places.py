"""The places that stand out, by name."""

from __future__ import annotations

import re
from collections.abc import Callable, Hashable, Iterable
from typing import TypeVar

import numpy as np
import pandas as pd

from ..arrays import Array
from ..data.columns import label_of
from ..data.layer import Layer
from ..output.numbers import rounded
from .phrases import joined

_NAME = re.compile(
    r"name|(?<![a-z])(nom|nome|nombre|naam|navn|nazwa|nm)(?![a-z])|\d\dnm$|^(label|place|site|station|county|town|city|"
    r"village|municipality|commune|district|borough|ward|parish|neighbou?rhood|province|region|state|country)$"
)
_WORD = re.compile(r"[^\W\d_]{2}")
_SAMPLE, _LEAST_DISTINCT, _LONGEST = 500, 0.1, 60
_SHOWN = 3
_FAR = 2.0  # standardised residuals

Column = TypeVar("Column", bound=Hashable)


def may_hold_names(columns: Iterable[Column]) -> list[Column]:
    """Those whose heading suggests the names of places. A front that reads only some columns reads these too."""
    return [column for column in columns if _NAME.search(str(column).casefold())]


class Names:
    """What to call the rows of a layer: by its most telling column of names, or else by their labels."""

    def __init__(self, layer: Layer, labels: pd.Index | None = None) -> None:
        """`labels`, one for each row, take the place of the layer's index."""
        self._labels = layer.index if labels is None else labels
        self._noun = "row" if labels is None or labels.name is None else str(labels.name)
        wanted = may_hold_names(layer.table.columns)
        columns = [values for name, values in layer.table.items() if name in wanted]
        best = max(columns, key=_distinct_share, default=None)
        self._names = best if best is not None and _distinct_share(best) >= _LEAST_DISTINCT else None

    @property
    def has_column(self) -> bool:
        return self._names is not None

    def __call__(self, row: int) -> str:
        """A name that several rows share is followed by the row's label."""
        label = self._labels[row]
        plain = label if isinstance(label, str) and not label.isdigit() else f"{self._noun} {label_of(label)}"
        name = None if self._names is None else self._names.iloc[row]
        if self._names is None or not isinstance(name, str) or not name.strip():
            return plain
        shown = name.strip()[:_LONGEST]
        return shown if (self._names == name).sum() == 1 else f"{shown} [{plain}]"


def _distinct_share(column: pd.Series) -> float:
    sample = column.iloc[:: len(column) // _SAMPLE + 1]
    return len({value for value in sample if isinstance(value, str) and _WORD.search(value)}) / len(sample)


def leading(scores: Array, describe: Callable[[int], str], among: Array | None = None) -> str:
    """The few with the highest scores, as a list in words; nothing, if none is `among` those that count."""
    rows = np.flatnonzero(~np.isnan(scores) if among is None else among)
    if len(rows) > _SHOWN:
        rows = rows[scores[rows] >= np.partition(scores[rows], -_SHOWN)[-_SHOWN]]
    return joined(describe(int(row)) for row in rows[np.argsort(-scores[rows], kind="stable")][:_SHOWN])


def surprises(name: Callable[[int], str], observed: Array, expected: Array, standardised: Array) -> list[str]:
    """The places furthest from what the model expects. `name` takes a position in these arrays."""

    def describe(i: int) -> str:
        return f"{name(i)} ({rounded(observed[i])}, expected {rounded(expected[i])})"

    sides = {"above": standardised, "below": -standardised}
    lists = {side: leading(scores, describe, scores > _FAR) for side, scores in sides.items()}
    sentences = [f"Furthest {side} what the model expects: {places}." for side, places in lists.items() if places]
    return sentences or ["No place stands out from what the model expects."]
