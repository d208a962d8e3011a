"""Which row each id of some given links stands for. Where ids can be read several ways, the map decides."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from ..arrays import Array, Sparse, csr, with_entries
from ..data.ids import as_token, layer_ids, looks_like, mismatch, rows_of, whole_numbers
from ..data.layer import Layer
from ..errors import InputError, warn
from .files import NO_COLUMN
from .listed import Listed
from .mapfit import MapFit

_BY_COLUMN = 'name the column that holds them in `id`, as in gdf.sar.weights(source, id="CODE"), and use those weights'
_MOST_ISLANDS = 0.1  # of a filtered layer, that a table of links may lack


@dataclass(frozen=True, eq=False)
class Reading:
    """`rows` has the layer's row for each id, or −1. `note` is a warning for the user, if this reading is taken."""

    listed: Listed
    layer: Layer
    rows: Array
    name: str
    note: str = ""

    @property
    def filtered(self) -> bool:
        return bool((self.rows < 0).any())

    @property
    def possible(self) -> bool:
        """Whether every row of the layer has an id, but for the islands that the source may leave out."""
        listed, n = self.listed, len(self.layer)
        unknown = _MOST_ISLANDS * n if self.filtered else n
        return bool(n - np.sum(self.rows >= 0) <= (unknown if listed.n is None else listed.n - len(listed.ids)))

    @cached_property
    def entries(self) -> Sparse:
        """In the layer's order, with stored zeros and without self-links."""
        listed, n = self.listed, len(self.layer)
        focal, neighbor = listed.focal, listed.neighbor
        values = np.ones(len(focal)) if listed.weight is None else listed.weight
        if not np.array_equal(self.rows, np.arange(n)):
            focal, neighbor = self.rows[focal], self.rows[neighbor]
        if not (kept := (focal >= 0) & (neighbor >= 0) & (focal != neighbor)).all():
            focal, neighbor, values = focal[kept], neighbor[kept], values[kept]
        return Sparse((values, (focal, neighbor)), shape=(n, n), copy=True)

    @cached_property
    def distances(self) -> bool:
        """Whether the weights are the distances between the features."""
        return MapFit(self.entries, self.layer.places).holds_distances()

    @cached_property
    def map_fit(self) -> MapFit:
        links = with_entries(self.entries, 1 / (1 + self.entries.data)) if self.distances else csr(self.entries)
        return MapFit(links, self.layer.places)


def best_reading(listed: Listed, layer: Layer, id: Hashable, owner: str) -> Reading:
    """By the column `id`, or the one that the source names; else as index labels, row numbers or another column."""
    names = [name for name in layer.table.columns if _is_named(name, listed)]
    if id is not None or names or _is_named(layer.index.name, listed):
        id = names[0] if id is None and names and not _is_named(layer.index.name, listed) else id
        named = Reading(listed, layer, rows_of(listed.ids, layer_ids(layer, id)), "named")
        if not named.possible or (named.rows < 0).all():
            raise _mismatch(listed, layer, id, owner)
        return named
    usual = _ranked(list(_usual(listed, layer, owner)))
    if layer.places.mapless and usual:
        return _with_no_map(_ranked([*usual, *_by_columns(listed, layer, owner)]), owner)
    if not usual or not usual[0].map_fit.fits:
        columns = _ranked(list(_by_columns(listed, layer, owner if usual else None)))
        if columns and (columns[0].map_fit.fits or not (usual or columns[0].filtered)):
            usual = columns
    if not usual:
        raise _mismatch(listed, layer, None, owner)
    best, *others = usual
    if others and (not best.map_fit.fits or others[0].map_fit.mean_length <= best.map_fit.mean_length * (1 + 1e-9)):
        raise _unclear(best, others[0], owner)
    return best


def _with_no_map(readings: list[Reading], owner: str) -> Reading:
    """Nothing can decide, so the most usual reading stands, and the user hears of any other."""
    first, *others = readings
    if not others:
        return first
    return replace(
        first,
        note=f"The ids of {owner} were read as {first.name}, but could be {others[0].name}, and there is no map to "
        f"tell. If they are row numbers, reset the index. Else {_BY_COLUMN}.",
    )


def _is_named(name: Hashable, listed: Listed) -> bool:
    wanted = as_token(listed.id_name or NO_COLUMN).casefold()
    return name is not None and wanted != NO_COLUMN and as_token(str(name)).casefold() == wanted


def _usual(listed: Listed, layer: Layer, owner: str) -> Iterator[Reading]:
    n, labels = len(layer), layer_ids(layer, None)
    by_label = Reading(listed, layer, rows_of(listed.ids, labels), "index labels")
    numbers, numbered = whole_numbers(listed.ids), labels.dtype.kind in "iu"
    # Row numbers would come in order, so ids in the order of a shuffled index can only be its labels.
    as_index = np.array_equal(by_label.rows, np.arange(n))
    if numbers is None or (as_index and listed.n is not None and (np.diff(numbers) < 0).any()):
        yield by_label
        return
    by_index = [by_label]
    if numbered and numbers.min() > 0:
        by_index.append(Reading(listed, layer, rows_of(pd.Index(numbers - 1), labels), "index labels plus one"))
    # An index that was reset after filtering matches the ids too, but its labels are no longer theirs.
    reset = numbered and np.array_equal(np.sort(labels), np.arange(n))
    yield from (r for r in by_index if not (reset and r.filtered) or (r.possible and r.map_fit.fits_closely))
    for first in (0, 1):
        if first <= numbers.min() and numbers.max() < n + first and listed.n in (None, n):
            note = f"The ids of {owner} are not the layer's labels, and were read as row numbers from {first}."
            expected = numbered and (np.diff(labels) == 1).all()
            yield Reading(listed, layer, numbers - first, f"row numbers from {first}", "" if expected else note)


def _by_columns(listed: Listed, layer: Layer, owner: str | None) -> Iterator[Reading]:
    """`owner` is given where the ids could be rows too, and the user should hear that they were not read so."""
    for name, column in layer.table.items():
        if str(column.dtype) != "geometry" and looks_like(column, listed.ids):
            note = f"The ids of {owner} fit the map as the column {name!r}, and were read so. Name it in `id`."
            rows = rows_of(listed.ids, pd.Index(column))
            yield Reading(listed, layer, rows, f"the column {name!r}", note if owner else "")


def _ranked(readings: list[Reading]) -> list[Reading]:
    """The possible readings that give different links, the best on the map first."""
    readings = [reading for reading in readings if reading.possible and (reading.rows >= 0).any()]
    distinct: list[Reading] = []
    for reading in [reading for reading in readings if not reading.filtered] or readings:
        if not any(np.array_equal(reading.rows, r.rows) or (reading.entries != r.entries).nnz == 0 for r in distinct):
            distinct.append(reading)
    if len(distinct) > 1:
        distinct.sort(key=lambda r: (not r.distances, not r.map_fit.fits, r.map_fit.mean_length))
    return distinct


def warn_of(reading: Reading) -> None:
    if reading.note:
        warn(reading.note)
    if reading.filtered:
        warn_of_subset(reading.listed.n or len(reading.rows), len(reading.layer))


def warn_of_subset(whole: int, part: int) -> None:
    warn(f"The weights were made for {whole:,} features. Their links among these {part:,} are used.")


def _unclear(first: Reading, second: Reading, owner: str) -> InputError:
    ways, remedy = f"be {first.name} or {second.name}", f"Please {_BY_COLUMN}."
    if first.layer.index.equals(pd.RangeIndex(len(first.layer))):
        ways = ways if "column" in ways else "count from 0 or from 1"
    elif "column" not in ways:
        remedy = (
            "If the weights were made before the rows were sorted, use gdf.sort_index(). If they were made from the "
            f"rows as they stand, use gdf.reset_index(drop=True). Or {_BY_COLUMN}."
        )
    return InputError(f"The ids of {owner} could {ways}, and the map does not tell which. {remedy}")


def _mismatch(listed: Listed, layer: Layer, id: Hashable, owner: str) -> InputError:
    remedy = f"Build the weights from this layer; or keep its index when you filter it; or {_BY_COLUMN}."
    return InputError(f"{mismatch(listed.ids, layer, id, owner)} {remedy}")
