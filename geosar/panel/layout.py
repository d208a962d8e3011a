"""The rows of a panel as a rectangle of units by times, with none repeated and none missing."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..arrays import Array
from ..data.columns import label_of
from ..data.design import Design, Missing
from ..errors import InputError, count, listing, name_rows, warn
from .keys import read_times
from .units import Units

_SHOWN = 5


@dataclass(frozen=True, eq=False)
class Layout:
    """`cells` has the layer's row for each unit (down) and time (across). The indexes are named for their columns."""

    units: pd.Index
    times: pd.Index
    cells: Array


def lay_out(units: Units, design: Design, time: Hashable, missing: Missing) -> tuple[Design, Layout, Array]:
    """The design of the rows to fit, their layout, and the places of its units among all the `units`.

    A unit or a time with no complete row at all leaves no gap, and is only warned of.
    """
    when, every_time = read_times(units.rows, time)
    refuse_repeats(units.of_row, when, units.ids, every_time, units.rows.index)
    kept, down = _renumbered(units.of_row[design.rows])
    used, across = _renumbered(when[design.rows])
    ids, times = units.ids[kept], every_time[used]
    if len(times) < 2:
        raise InputError(
            f"A panel needs at least two times, and {times.name!r} has only {label_of(times[0])} in the complete "
            "rows. Fit one map as a regression."
        )
    whole = np.bincount(down) == len(times)
    if not whole.all():
        gaps = _describe_gaps(down, across, ids, times)
        if whole.sum() < 3:
            raise InputError(f"Too few units have a complete row at every time: {gaps}. Check `unit` and `time`.")
        if missing == "raise":
            raise InputError(
                f"The panel has gaps: {gaps}. Fill them, remove those times, or use "
                f'`missing="drop"` to fit the {whole.sum():,} units that have every time.'
            )
        warn(f"{count((~whole).sum(), 'unit')} left out of the fit, at every time: {gaps}.")
    elif len(ids) < 3:
        raise InputError(f"A panel needs at least three units, and {ids.name!r} has {len(ids)}.")
    for noun, labels, present, fitted in (("unit", units.ids, units.of_row, kept), ("time", every_time, when, used)):
        if len(lost := labels[np.setdiff1d(_renumbered(present[present >= 0])[0], fitted)]):
            warn(f"{count(len(lost), noun)} with no complete row, and so not fitted: {listing(lost)}.")
    stays = whole[down]
    rows, cells = design.rows[stays], np.empty((whole.sum(), len(times)), dtype=int)
    cells[_renumbered(down[stays])[1], across[stays]] = rows
    return replace(design, rows=rows), Layout(ids[whole], times, cells), kept[whole]


def refuse_repeats(unit: Array, when: Array, ids: pd.Index, times: pd.Index, labels: pd.Index) -> None:
    """`unit` and `when` are each row's places in `ids` and `times`. A row with the unit −1 is passed over."""
    cell = pd.Index(unit.astype(np.int64) * len(times) + when)
    repeats = np.flatnonzero(cell.duplicated() & (unit >= 0))
    if len(repeats):
        first, others = repeats[0], cell[repeats].nunique() - 1
        more = f", and {count(others, 'other pair')} of a unit and a time repeated too" if others else ""
        raise InputError(
            f"The unit {label_of(ids[unit[first]])!r} is repeated at the time {label_of(times[when[first]])} "
            f"({name_rows(labels[cell == cell[first]])}){more}. A panel has one row for each: remove or merge them."
        )


def _renumbered(codes: Array) -> tuple[Array, Array]:
    """The codes that occur, and each one's place among those."""
    occurs = np.bincount(codes) > 0
    return np.flatnonzero(occurs), (np.cumsum(occurs) - 1)[codes]


def _describe_gaps(down: Array, across: Array, ids: pd.Index, times: pd.Index) -> str:
    lacking = len(times) - np.bincount(down)
    gappy = np.flatnonzero(lacking)
    parts = [
        f"{label_of(ids[i])!r} at {listing(np.delete(times.to_numpy(dtype=object), across[down == i]))}"
        for i in gappy[:_SHOWN]
    ]
    if len(gappy) > _SHOWN:
        worst = np.bincount(across).argmin()
        parts.append(f"and {count(len(gappy) - _SHOWN, 'more unit')}, most often at {label_of(times[worst])}")
    return f"{count(lacking.sum(), 'row')} missing or incomplete, for the unit {'; '.join(parts)}"
