"""Reading times, however they are spelt. They give the order of the record, and the length of its year."""

from __future__ import annotations

import datetime
import re
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Array
from ..errors import InputError, listing, warn
from .columns import label_of

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_CLOCK = re.compile(r"[t\s,]+(\d\d?):(\d\d)(?::(\d\d)(?:\.\d+)?)?\s*([ap]m)?\s*(?:z|utc|[+-]\d\d:?\d\d)?$")
_ORIGIN = re.compile(r"(second|minute|hour|day)s? since (\d+)-(\d+)-(\d+)(?:[t\s]+(\d+)(?::(\d+))?(?::(\d+))?)?")
_ZONED = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(:\d\d)?[+-]\d\d:\d\d")
_DATE_NAME = re.compile(r"(?<![a-z])(date|datetime|timestamp|datum|fecha|data)(?![a-z])")
_RECENT_DAYS = (18_264, 73_416)  # 1950 and 2100, as a spreadsheet's day numbers
_LONGEST = 60  # characters
_DAYS_IN_YEAR = 365.25
# Where the year, the month and the day stand.
_ORDERS = ((0, 1, 2), (2, 1, 0), (2, 0, 1))


def read_dates(labels: pd.Index) -> Array | None:
    """A row of year, month, day and second for each label; None where they are not dates."""
    if isinstance(labels, pd.PeriodIndex):
        labels = labels.to_timestamp()
    if not len(labels) or labels.nlevels > 1 or labels.hasnans:
        return None
    if not isinstance(labels, pd.DatetimeIndex):
        labels = _in_one_zone(labels)
    if isinstance(labels, pd.DatetimeIndex):
        labels = labels if labels.tz is None else labels.tz_convert(datetime.timezone(labels[0].utcoffset()))
        seconds = 3600 * labels.hour + 60 * labels.minute + labels.second
        return np.column_stack([labels.year, labels.month, labels.day, seconds]).astype(int)
    if all(hasattr(label, "timetuple") for label in labels):  # a climate model's calendar too
        parts = np.array([label.timetuple()[:6] for label in labels])
        return np.column_stack([parts[:, :3], parts[:, 3:] @ (3600, 60, 1)])
    return _from_text(labels) if (days := _spreadsheet_days(labels)) is None else read_dates(days)


def is_named_as_date(labels: pd.Index) -> bool:
    return bool(_DATE_NAME.search(str(labels.name).casefold()))


def read_offsets(offsets: Array, units: str) -> pd.Index | None:
    """The times of a NetCDF axis whose `units` are such as "days since 1990-01-01", in the common calendar."""
    found = _ORIGIN.match(units.strip().casefold())
    with suppress(ValueError, OverflowError):
        if found:
            start = datetime.datetime(int(found[2]), int(found[3]), int(found[4]))
            start += datetime.timedelta(
                hours=int(found[5] or 0), minutes=int(found[6] or 0), seconds=int(found[7] or 0)
            )
            step = datetime.timedelta(**{f"{found[1]}s": 1})
            return pd.Index([start + step * offset for offset in offsets.tolist()], dtype=object)
    return None


def ranks_in_time(labels: pd.Index, dates: Array | None) -> Array:
    """Each label's place in time, the same for two spellings of one time. Words stay in the order that they came."""
    if dates is not None:
        return np.unique(dates, axis=0, return_inverse=True)[1].ravel()
    with suppress(TypeError, ValueError):
        return np.unique(np.array(labels, dtype=float), return_inverse=True)[1]
    return pd.factorize(np.array([label_of(label) for label in labels], dtype=object))[0]


def times_per_year(dates: Array) -> float | None:
    """How many times a year of the record has. For a record of summers, that is the length of a summer."""
    dates = np.unique(dates, axis=0)
    years, year = np.unique(dates[:, 0], return_inverse=True)
    counts = np.bincount(12 * year + dates[:, 1] - 1, minlength=12 * len(years)).reshape(-1, 12)
    if len(years) > 2:
        counts = counts[1:-1]  # the first and the last year may be cut short, and so may those around an outage
        whole = counts[:, (counts > 0).mean(axis=0) >= 0.5].all(axis=1)
        return float((counts[whole] if whole.any() else counts).sum(axis=1).mean())
    if len(years) == 2 and counts.all(axis=0).any() and not counts.any(axis=0).all():  # one season, twice
        return float(counts.max(axis=0).sum())
    steps = np.diff(dates @ (_DAYS_IN_YEAR, _DAYS_IN_YEAR / 12, 1, 1 / 86400))
    return float(_DAYS_IN_YEAR / np.median(steps)) if len(steps) and np.median(steps) > 0 else None


def in_season(dates: Array, filled: Array) -> Array:
    """The dates whose day of the year has a value in some year. Winters that are always blank are no part of it."""
    days = dates[:, 1:3] @ (32, 1)
    return dates[np.isin(days, days[filled])]


def _in_one_zone(labels: pd.Index) -> pd.Index:
    """Times with offsets from UTC, all at the first one's offset, so that no hour repeats when clocks go back."""
    if all(_ZONED.fullmatch(str(label)) for label in labels):
        with suppress(ValueError, OverflowError):
            times = [datetime.datetime.fromisoformat(str(label)) for label in labels]
            return pd.Index([time.astimezone(times[0].tzinfo).replace(tzinfo=None) for time in times])
    return labels


def _spreadsheet_days(labels: pd.Index) -> pd.Index | None:
    """Days since 1900, as a spreadsheet stores dates. Other counts of time are smaller, or far larger."""
    if isinstance(labels, pd.RangeIndex) or pd.isna(pd.to_numeric(labels[:1].astype(object), errors="coerce")).any():
        return None
    days = np.asarray(pd.to_numeric(labels.astype(object), errors="coerce"), dtype=float)
    steps = np.diff(np.unique(days))
    if not (len(steps) and days.min() >= 1 and _RECENT_DAYS[0] < days.max() < _RECENT_DAYS[1]):
        return None
    if not (is_named_as_date(labels) or (days.min() > _RECENT_DAYS[0] and (np.diff(days) >= 0).all())):
        return None
    dates = pd.Timestamp(1899, 12, 30) + pd.to_timedelta(np.round(days * 1440), unit="min")
    warn(
        f"The times were read as a spreadsheet's day numbers, from {dates.min():%Y-%m-%d} to {dates.max():%Y-%m-%d}. "
        "If they are not days, give `per_year`."
    )
    return dates


def _from_text(labels: pd.Index) -> Array | None:
    fields = [_split(label) for label in labels]
    others = labels[[parts is None for parts in fields]]
    if 2 * len(others) >= len(labels):
        return None
    if len(others):
        raise InputError(
            f"The times are dates, except {listing(others)}. Mend that, or remove a row of totals or notes."
        )
    numbers = np.array(fields)
    readings = [_as_dates(numbers, order) for order in _ORDERS]
    if (numbers[:, 2] > 31).any() or (numbers[:, 0] <= 31).all():
        readings = readings[1:]
    valid = [dates for dates in readings if dates is not None]
    if len(valid) > 1 and not np.array_equal(valid[0], valid[-1]):
        if not np.array_equal(ranks_in_time(labels, valid[0]), ranks_in_time(labels, valid[-1])):
            example = labels[int((valid[0] != valid[-1]).any(axis=1).argmax())]
            raise InputError(f"The time {example!r} could have its day or its month first. Write it as 2024-01-31.")
        # The order is the same either way: these are the months of a monthly record.
        return max(valid, key=lambda dates: len(np.unique(dates[:, 1])))
    return valid[0] if valid else None


def _split(label: Any) -> tuple[int, ...] | None:
    """The three numbers of a date as they stand, and the second of the day. A named month stands in the middle."""
    text, second = label_of(label).casefold(), 0
    if len(text) > _LONGEST:
        return None
    if clock := _CLOCK.search(text):
        hour = int(clock[1]) % 12 + 12 * (clock[4] == "pm") if clock[4] else int(clock[1])
        text, second = text[: clock.start()], 3600 * hour + 60 * int(clock[2]) + int(clock[3] or 0)
    if compact := re.fullmatch(r"([12]\d{3})(\d\d)(\d\d)|(\d{4})-(\d\d)", text):
        return (*[int(part) for part in (*compact.groups(), "1") if part][:3], second)
    numbers = [int(part) for part in re.findall(r"\d{1,4}", text)]
    months = [i for i, name in enumerate(_MONTHS, 1) if name in text]
    if len(months) == 1 and len(numbers) == 2:
        return numbers[0], months[0], numbers[1], second
    return (*numbers, second) if re.fullmatch(r"\d{1,4}([-/. ] ?\d{1,4}){2}\.?", text) else None


def _as_dates(numbers: Array, order: tuple[int, int, int]) -> Array | None:
    year, month, day = numbers[:, order].T
    if not ((month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)).all():
        return None
    if year.max() < 100:  # the century turns in the longest run of years that the record lacks
        seen = np.unique(year)
        first = seen[np.diff(seen, prepend=seen[-1] - 100).argmax()]
        year = np.where(year >= first, 1900, 2000) + year
    return np.column_stack([year, month, day, numbers[:, 3]])
