"""Observations in a table: wide, with a column for each site, or long, with a row for each site and time."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from itertools import takewhile

import numpy as np
import pandas as pd

from ..arrays import Array
from ..data.columns import label_of, read_numbers
from ..data.dates import is_named_as_date, ranks_in_time, read_dates
from ..data.fills import warn_of_fill_values
from ..data.ids import find, layer_ids, match_sites
from ..data.layer import Layer
from ..errors import InputError, count, listing, name_rows, suggestion, warn
from .limits import SizeCheck, require_table

NAME = "observations"
_TIME_NAMES = ("time", "date", "datetime", "timestamp", "day")
_MOST_BREAKS = 0.15  # of the values, that an absent row follows
_DATE_PARTS = ("year", "month", "day", "hour")
_JOINED = "year-month-day"
_ROW_NUMBERS = ("", "fid", "ogc_fid", "field_1", "index", "unnamed: 0")


@dataclass(frozen=True, eq=False)
class Series:
    """A row for each time, in order, and a column for each feature of the layer. `dates` are `read_dates`'s."""

    values: Array
    dates: Array | None = None
    name: str = NAME


def read_wide(table: pd.DataFrame, layer: Layer, id: Hashable, time: Hashable, require_sites: SizeCheck) -> Series:
    require_sites(min(int(table.iloc[:1].notna().to_numpy().sum()), len(layer)), len(table))
    require_table(len(layer), len(table))
    labels = layer_ids(layer, id)
    others = [] if table.columns.to_flat_index().equals(labels) else table.columns[find(table.columns, labels) < 0]
    clock = [_column(table, time)] if time is not None else _time_columns(table, others)
    times = _times(table, clock)
    spare = [name for name in others if _plain(name) in (*_ROW_NUMBERS, *_DATE_PARTS)]
    if dropped := spare + clock:
        table = table.loc[:, ~table.columns.isin(dropped)]
    hint = " The table needs a row for each time and a column for each site, or else `site`, `time` and `value`."
    rows = match_sites(table.columns, layer, id, hint=hint)
    if (repeated := pd.Index(rows).duplicated() & (rows >= 0)).any():
        raise InputError(f"The observations have several columns for {listing(table.columns[repeated])}. Keep one.")
    values = np.full((len(table), len(layer)), np.nan)
    values[:, rows[rows >= 0]] = _numbers(table if (rows >= 0).all() else table.loc[:, rows >= 0], times)
    return in_order(values, times, named=bool(clock))


def read_long(
    table: pd.DataFrame,
    layer: Layer,
    id: Hashable,
    site: Hashable,
    clock: list[Hashable],
    value: Hashable,
    require_sites: SizeCheck,
) -> Series:
    """A site that has no row at some time has a gap there."""
    time = clock[0]
    if len(clock) > 1:
        table, time = table.assign(**{_JOINED: _times(table, clock)}), _JOINED
    names = [_column(table, name) for name in (site, time, value)]
    if len(set(names)) < 3:
        raise InputError("`site`, `time` and `value` must be three different columns.")
    sites, times = (_codes(table[name]) for name in names[:2])
    require_sites(min(int(np.sum((times[0] == 0) & table[names[2]].notna())), len(layer)), len(times[1]))
    require_table(len(layer), len(times[1]))
    numbers = read_numbers(table[names[2]])
    placed = (sites[0] >= 0) & (times[0] >= 0)
    if (stray := ~placed & ~np.isnan(numbers)).any():
        warn(f"{count(stray.sum(), 'value')} left out, with no site or no time: {name_rows(table.index[stray])}.")
    dates = read_dates(times[1])
    _warn_if_unread(times[1], dates)
    steps = ranks_in_time(times[1], dates)
    column = np.append(match_sites(sites[1], layer, id), -1)[sites[0]]
    kept = np.flatnonzero(placed & (column >= 0) & ~np.isnan(numbers))
    cells = steps[times[0][kept]], column[kept]
    values = np.full((steps.max(initial=-1) + 1, len(layer)), np.nan)
    values[cells] = numbers[kept]
    if len(clashes := kept[values[cells] != numbers[kept]]):
        where, when = (label_of(table[name].iloc[clashes[0]]) for name in names[:2])
        raise InputError(
            f"Site {where!r} has two different values at {when} ({name_rows(table.index[clashes])}). "
            "Keep one row for each site and time."
        )
    _warn_if_zeros_are_absent(values, int(np.sum(placed & (column >= 0))) - len(kept))
    return Series(values, None if dates is None else np.unique(dates, axis=0), str(names[2]))


def in_order(values: Array, times: pd.Index, *, named: bool = False, name: str = NAME) -> Series:
    """Sorted by time, if the times are dates or were `named` as times. Rows with no time are left out."""
    if (timeless := _codes(times.to_flat_index())[0] < 0).any():
        if len(filled := np.flatnonzero(timeless & ~np.isnan(values).all(axis=1))):
            warn(f"{count(len(filled), 'row')} of the observations left out, with no time: {name_rows(filled + 1)}.")
        values, times = values[~timeless], times[~timeless]
    dates = read_dates(times)
    if dates is None and not named:
        return Series(values, None, name)
    _warn_if_unread(times, dates)
    steps = ranks_in_time(times, dates)
    if (repeats := pd.Index(steps).duplicated()).any():
        warn(f"The observations repeat {count(repeats.sum(), 'time')} ({listing(times[repeats])}). Each row was used.")
    if (np.diff(steps) >= 0).all() or (dates is None and repeats.any()):
        return Series(values, dates, name)
    order = np.argsort(steps, kind="stable")
    return Series(values[order], None if dates is None else dates[order], name)


def long_columns(
    table: pd.DataFrame, site: Hashable, time: Hashable, value: Hashable
) -> tuple[Hashable, list[Hashable], Hashable] | None:
    """The columns of a long table, which need no naming if they are called site, time and value."""
    known = {_plain(name) for name in table.columns}
    if site is None and value is None and not {"site", "value"} <= known:
        return None
    clock = _long_clock(table, known) if time is None else [time]
    for option, name in {"site": site, "time": clock or None, "value": value}.items():
        if name is None and option not in known:
            raise InputError(f"A long table needs `site`, `time` and `value`. Name the column for `{option}` too.")
    return "site" if site is None else site, clock, "value" if value is None else value


def unstacked(series: pd.Series, site: Hashable, time: Hashable) -> tuple[pd.DataFrame, Hashable, Hashable, str]:
    """A Series on two levels as a long table, with the names of its site, time and value.

    Unless a name or dates say otherwise, time is the first level, as `stack` leaves it.
    """
    first, second = (f"level {i}" if name is None else name for i, name in enumerate(series.index.names))
    table = series.rename_axis([first, second]).rename(NAME).reset_index()
    named = site == first or time == second or _plain(first) == "site" or _plain(second) in _TIME_NAMES
    if named or table[second].dtype.kind == "M":
        first, second = second, first
    return table, second if site is None else site, first if time is None else time, NAME


def _column(table: pd.DataFrame, name: Hashable) -> Hashable:
    found = [known for known in table.columns if known == name]
    found = found or [known for known in table.columns if _plain(known) == str(name).casefold()]
    if not found:
        hint = suggestion(name, table.columns) or f" They have {listing(table.columns, 8) or 'none'}."
        raise InputError(f"The observations have no column {name!r}.{hint}")
    if len(found) > 1:
        raise InputError(f"The observations have {len(found)} columns named {name!r}. Rename all but one.")
    return found[0]


def _time_columns(table: pd.DataFrame, candidates: pd.Index | list[Hashable]) -> list[Hashable]:
    """Among the columns that are no site: one of dates; a year, a month and a day; or one that is named as a time."""
    for name in candidates[:5]:
        if isinstance(table[name], pd.Series) and read_dates(_codes(table[name])[1]) is not None:
            return [name]
    if isinstance(table.index, (pd.DatetimeIndex, pd.PeriodIndex)):
        return []
    parts = _date_parts(table, candidates)
    if len(parts) > 2 or (parts and not table.duplicated(parts).any()):
        return parts
    return [_column(table, name) for name in candidates if _plain(name) in _TIME_NAMES][:1]


def _long_clock(table: pd.DataFrame, known: set[str]) -> list[Hashable]:
    """A column that is named as a time, or else a year, a month and a day. A day may hold whole dates."""
    dated = "day" in known and read_dates(_codes(table[_column(table, "day")])[1]) is not None
    parts = [] if dated else _date_parts(table, table.columns)
    named: list[Hashable] = [name for name in _TIME_NAMES if name in known - {*map(_plain, parts)}]
    return named[:1] or parts


def _date_parts(table: pd.DataFrame, candidates: Iterable[Hashable]) -> list[Hashable]:
    """The columns of the year, the month, and any day and hour. Years under 32 could not be told from days."""
    parts = [_column(table, part) for part in takewhile({*map(_plain, candidates)}.__contains__, _DATE_PARTS)]
    return parts if len(parts) > 1 and pd.to_numeric(table[parts[0]], errors="coerce").min() > 31 else []


def _times(table: pd.DataFrame, columns: list[Hashable]) -> pd.Index:
    if len(columns) < 2:
        return pd.Index(table[columns[0]]) if columns else table.index
    codes, distinct = pd.factorize(pd.MultiIndex.from_frame(table[columns]))
    dates = ["{}-{}-{} {}:00".format(*map(label_of, parts), *(1, 0)[len(parts) - 2 :]) for parts in distinct]
    return pd.Index(np.where(table[columns].isna().any(axis=1), None, np.array(dates, dtype=object)[codes]))


def _plain(name: Hashable) -> str:
    return str(name).strip().casefold()


def _codes(labels: pd.Series | pd.Index) -> tuple[Array, pd.Index]:
    """A code for each label, −1 for a blank, and the distinct labels."""
    codes, distinct = pd.factorize(labels)
    distinct = pd.Index(distinct.astype(object) if distinct.dtype == "category" else distinct, name=labels.name)
    if distinct.dtype.kind in "iufM":
        return codes, distinct
    filled = np.array([str(label).strip() != "" for label in distinct], dtype=bool)
    return np.append(np.where(filled, np.cumsum(filled) - 1, -1), -1)[codes], distinct[filled]


def _warn_if_zeros_are_absent(values: Array, blank_rows: int) -> None:
    """A list of wet days alone has no zeros, and its series break off all the time."""
    known = ~np.isnan(values)
    breaks = np.sum(known[:-1] & ~known[1:]) - blank_rows
    if breaks > _MOST_BREAKS * known.sum() and (values[known] > 0).all():
        warn(
            "The table has no zeros, and its sites often have no row. An absent row was taken as a gap. If it stands "
            "for a zero, such as a dry day, every risk is too high: add those rows."
        )


def _warn_if_unread(times: pd.Index, dates: Array | None) -> None:
    if dates is None and pd.to_numeric(times.astype(object), errors="coerce").isna().any():
        warn(
            f"The times ({listing(times)}) are not all dates or all numbers, so they were taken in the table's order, "
            "and nothing is given in years. Write them as 2024-01-31, or give `per_year`."
        )
    elif dates is None and is_named_as_date(times):
        warn(
            f"The numbers in {times.name!r} ({listing(times)}) are no dates that geosar knows, so they give only the "
            "order, and no length of a year. Write them as 2024-01-31, or give `per_year`."
        )


def _numbers(table: pd.DataFrame, times: pd.Index) -> Array:
    """The cells are read as one column, so that one decimal mark holds for them all."""
    cells = cell_labels(times, table.columns)
    if all(dtype.kind in "biuf" for dtype in table.dtypes):
        values = table.to_numpy(dtype=float, na_value=np.nan)
        warn_of_fill_values(values.ravel(), NAME, cells)
        return values
    return read_numbers(pd.Series(table.to_numpy(dtype=object).ravel(), cells, object, NAME)).reshape(table.shape)


def cell_labels(times: pd.Index, sites: pd.Index) -> pd.Index:
    """A time and a site for each cell, for messages."""
    rows, columns = (side.astype(str) if side.dtype.kind in "iM" else list(map(str, side)) for side in (times, sites))
    return pd.MultiIndex.from_product([rows, columns])
