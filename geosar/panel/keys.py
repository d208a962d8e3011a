"""Reading which unit and which time each row is of."""

from __future__ import annotations

import re
from collections.abc import Hashable
from contextlib import suppress

import numpy as np
import pandas as pd

from ..arrays import Array
from ..data.columns import label_of
from ..data.dates import read_dates
from ..data.layer import Layer
from ..errors import InputError, name_rows

# Months such as 202103 and "Mar 2021", and how to write them as dates.
_MONTHS = {r"([12]\d{3})(0[1-9]|1[0-2])": r"\1-\2", r"([A-Za-z]{3,9})\W*(\d{4})": r"1 \1 \2"}


def has_key(layer: Layer, name: Hashable) -> bool:
    return str(name) in map(str, [*layer.table.columns, *filter(None, layer.index.names)])


def read_key(layer: Layer, name: Hashable) -> tuple[Array, pd.Index]:
    """Each row's number among the distinct values of a column or index level; and those, as they first come."""
    if name is not None and name in layer.index.names and name not in layer.table.columns:
        column = pd.Series(layer.index.get_level_values(name), index=layer.index)
    else:
        column = layer.column(name)
    codes, values = pd.factorize(column)
    if values.dtype.kind not in "iuf":  # two spellings, such as "7" and " 7", are one value, and blank text is none
        spelt = pd.factorize(np.array([label_of(value) or None for value in values.tolist()], dtype=object))[0]
        codes = np.append(spelt, -1)[codes]
    if (codes < 0).any():
        raise InputError(
            f"{str(name)!r} is missing in {name_rows(layer.index[codes < 0])}. Each row of a panel needs its unit "
            "and its time: fill them in, or remove those rows."
        )
    return codes, pd.Index(column.iloc[first_rows(codes)], name=str(name))


def first_rows(codes: Array) -> Array:
    """Where each code first stands, if they are numbered as they come."""
    return np.flatnonzero(np.diff(np.maximum.accumulate(codes), prepend=-1))


def read_times(layer: Layer, name: Hashable) -> tuple[Array, pd.Index]:
    """As `read_key`, in the order of time."""
    codes, labels = read_key(layer, name)
    positions = _positions(labels)
    if positions is None:
        ordered = isinstance(labels, pd.CategoricalIndex) and labels.ordered
        positions = labels.codes if ordered else np.argsort(_in_order(labels))
    _, first, ranks = np.unique(positions, return_index=True, return_inverse=True)
    return ranks[codes], labels[first]


def steps_from(fitted: pd.Index, new: pd.Index) -> tuple[Array, Array]:
    """For each new time: the nearest fitted one, and how many of the usual steps after it (or before it) it is.

    A word that was not fitted comes after all those that were.
    """
    known, asked = (pd.Index([label_of(label) for label in side], dtype=object) for side in (fitted, new))
    positions = _positions(known.append(asked))
    if positions is None:
        if _positions(known) is not None:
            raise InputError(f"The fitted times are such as {known[-1]!r}, and the new ones, {asked[0]!r}, are not.")
        nearest, steps = known.get_indexer(asked), np.zeros(len(asked))
        steps[nearest < 0] = 1 + np.argsort(_in_order(asked[nearest < 0]))
        return nearest % len(known), steps
    ours, theirs = positions[: len(known)], positions[len(known) :]
    nearest = np.abs(theirs[:, None] - ours).argmin(axis=1)
    gaps = (theirs - ours[nearest]) / np.median(np.diff(ours))
    return nearest, np.sign(gaps) * np.maximum(np.round(np.abs(gaps)), 1)


def _positions(labels: pd.Index) -> Array | None:
    """Numbers as they are, and dates in days. None for words."""
    texts = pd.Index([label_of(label) for label in labels], dtype=object)
    for pattern, date in _MONTHS.items():
        if all(re.fullmatch(pattern, text) for text in texts):
            texts = pd.Index([re.sub(pattern, date, text) for text in texts], dtype=object)
    if (dates := read_dates(texts)) is not None:
        months = (12 * (dates[:, 0] - 1970) + dates[:, 1] - 1).astype("datetime64[M]")
        return months.astype("datetime64[D]").astype(float) + dates[:, 2] + dates[:, 3] / 86400
    with suppress(ValueError):
        return np.array(texts, dtype=float)
    return None


def _in_order(words: pd.Index) -> Array:
    """The order of words by the numbers in them, a year first, as in "Q3 2021" or "wave 10"; else as they come."""
    numbers = [sorted(map(int, re.findall(r"\d+", label_of(word))), key=lambda n: n < 1000) for word in words]
    return np.array(sorted(range(len(words)), key=numbers.__getitem__), dtype=int)
