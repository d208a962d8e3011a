"""Telling a code for missing data, such as −9999 or 99.99, from the values of a column, by its pattern."""

from __future__ import annotations

import itertools
import re
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import name_rows, warn

_MOST_CODES = 6  # at each end of a column
_FAR, _VERY_FAR = 1.5, 10  # times the range of the other values
_TAIL = 10  # distinct values
_SPIKE = 5  # times as common as the values near it
_NINES = re.compile(r"9{3,}|9{3,}[678]")
_ONE_DIGIT = re.compile(r"(\d)\1{3,}")
_INTEGER_LIMITS = {2**bits - less for bits in (15, 16, 31, 32, 63) for less in (0, 1)}


def warn_of_fill_values(values: Array, name: object, labels: Any) -> None:
    """Warn of a value that stands apart from the others, and either repeats or has the digits of a code."""
    distinct, counts = np.unique(values[np.isfinite(values)], return_counts=True)
    if len(distinct) < 2:
        return
    low, high = _outlying(distinct, counts)
    rest = slice(low, len(distinct) - high)
    found = [(code, "far outside") for code in (*distinct[:low], *distinct[rest.stop :])]
    found += [(code, "often, and far out among") for code in _spikes(distinct[rest], counts[rest])]
    for code, where in found:
        warn(
            f"{name!r} holds {_shown(code)} ({name_rows(labels[values == code])}), {where} its other values "
            f"({distinct[rest][0]:g} to {distinct[rest][-1]:g}). It was used as a number. If it is a fill value "
            "for no data, set it to missing."
        )


def _outlying(distinct: Array, counts: Array) -> tuple[int, int]:
    """How many of the lowest and of the highest values are codes. Several must not hide each other."""

    def candidates(step: int) -> int:
        ends = zip(distinct[::step][:_MOST_CODES], counts[::step])
        return len(list(itertools.takewhile(lambda end: end[1] > 1 or _is_spelt_as_code(*end), ends)))

    splits = itertools.product(range(candidates(1) + 1), range(candidates(-1) + 1))
    for low, high in sorted(splits, key=sum, reverse=True):
        stop = len(distinct) - high
        rest, repeats = distinct[low:stop], counts[low:stop]
        codes = (*range(low), *range(stop, len(distinct)))
        if stop > low and all(_stands_apart(distinct[i], counts[i], rest, repeats) for i in codes):
            return low, high
    return 0, 0


def _stands_apart(code: float, count: int, rest: Array, repeats: Array) -> bool:
    gap, width = max(rest[0] - code, code - rest[-1]), rest[-1] - rest[0]
    if _is_spelt_as_code(code, count):
        # Among heights or incomes, −9999 stands out by its sign, however wide their range.
        several = len(rest) > 1 or (repeats[0] > 1 and not _is_spelt_as_code(rest[0], repeats[0]) and abs(code) > 99)
        return bool(several and (gap > _FAR * width or code < 10 * min(rest[0], 0)))
    if len(rest) < _TAIL:
        return bool(len(rest) > 3 and gap > _VERY_FAR**2 * width)
    if code < 0 <= rest[0] and code % 1 == 0 and gap > 3 * np.median(np.diff(rest[:_TAIL])):
        return True  # such as −1 among incomes
    # Where the values next to it repeat too, as in classes or figures for whole towns, its repeating says little.
    alone = np.median(repeats[:_TAIL] if code < rest[0] else repeats[-_TAIL:]) < 2
    return bool(gap > (_FAR if alone and code != 0 else _VERY_FAR) * width)


def _spikes(distinct: Array, counts: Array) -> list[float]:
    """Nines in the upper tail, such as 99.99 in millimetres of rain, far more common than the values near them."""
    if len(distinct) < 3 * _TAIL or counts.max() < _SPIKE:
        return []
    middle, upper = distinct[np.searchsorted(np.cumsum(counts), np.array([0.5, 0.75]) * counts.sum())]
    tail = np.flatnonzero((counts >= _SPIKE) & (distinct > upper + 4 * (upper - middle)))
    around = {i: np.delete(counts[max(i - 5, 0) : i + 6], min(i, 5)) for i in tail[_are_nines(distinct[tail])]}
    return [distinct[i] for i, others in around.items() if counts[i] >= _SPIKE * np.median(others) + others.max()]


def _are_nines(values: Array) -> Array:
    """Which values are 99.9, 999, 99.99 and the like."""
    with np.errstate(all="ignore"):
        short = 1 - values / 10 ** np.ceil(np.log10(values))
        digits = -np.log10(short)
        return (digits > 2.9) & (np.abs(digits - np.round(digits)) < 0.02)


def _is_spelt_as_code(value: float, count: int) -> bool:
    """One digit over and over, or the limit of a type. Fewer digits do where the value repeats."""
    digits = re.sub(r"\D", "", _shown(value))
    short = digits == "99" and (value == -99 or (count > 1 and value == 99))
    short |= count > 1 and abs(value) >= 100 and len(digits) == 3 and len(set(digits)) == 1
    spelt = abs(value) > 9 and bool(_NINES.fullmatch(digits) or _ONE_DIGIT.fullmatch(digits))
    return bool(short or spelt or abs(value) >= 1e20 or abs(value) in _INTEGER_LIMITS)


def _shown(value: float) -> str:
    """Without the stray digits of a float32."""
    return f"{value:.0f}" if 1e5 <= abs(value) < 1e15 and value % 1 == 0 else f"{value:.7g}"
