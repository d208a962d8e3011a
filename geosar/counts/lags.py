"""Lags: the rows and columns from a cell back to its parents, towards the origin."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Sequence
from numbers import Integral
from typing import Any, TypeAlias

from ..errors import InputError, check_integer, listing

Lag: TypeAlias = tuple[int, int]
Lags: TypeAlias = int | Sequence[Lag]

_FURTHEST, _MOST_ALPHAS = 10, 24
_FORM = "`lags` must be pairs of whole numbers (rows, columns), such as [(1, 0), (0, 1), (2, 0)], or an order such as 2"


def read_lags(given: Any, *, shared: bool = False) -> tuple[Lag, ...]:
    """In the order given. An order p stands for every lag of up to p rows and p columns, nearest first."""
    if isinstance(given, Integral):
        check_integer("lags", given, 1)
        steps = range(min(int(given), _FURTHEST + 1) + 1)
        given = sorted(itertools.product(steps, steps), key=lambda lag: (_squared_length(lag), lag[1]))[1:]
    pairs = _listed(given)
    if not pairs or not all(map(_is_lag, pairs)):
        raise InputError(f"{_FORM}, not {str(given)[:60]}.")
    lags = tuple((int(rows), int(columns)) for rows, columns in pairs)
    if repeated := [str(lag) for i, lag in enumerate(lags) if lag in lags[:i]]:
        raise InputError(f"`lags` has {listing(repeated)} more than once. Give each once.")
    if reach(lags) > _FURTHEST:
        raise InputError(f"`lags` can reach {_FURTHEST} cells at most. For dependence beyond that, use larger cells.")
    if len(lags) > _MOST_ALPHAS and not shared:
        raise InputError(f"`lags` has {len(lags)} members, and at most {_MOST_ALPHAS} can each have an α. Give fewer.")
    if not (_by_rows(lags) or _by_rows(lag[::-1] for lag in lags)):
        raise InputError(
            "`lags` must be one-sided, so that no cell is its own ancestor: all must point back towards the `origin`, "
            "either row by row, as (0, 1) and (1, -1) do, or column by column, as (1, 0) and (-1, 1) do. These do "
            f"not: {describe(lags)}. For neighbours on all sides, give `weights`."
        )
    return lags


def read_candidates(given: Any) -> list[tuple[Lag, ...]]:
    """Several sets of lags, as they are; or of one set, its lags up to each distance."""
    if (sets := _listed(given)) and all(_listed(each) and all(map(_is_lag, each)) for each in sets):
        return [read_lags(each) for each in sets]
    lags = read_lags(given)
    lengths = sorted(set(map(_squared_length, lags)))
    return [tuple(lag for lag in lags if _squared_length(lag) <= length) for length in lengths]


def reach(lags: Iterable[Lag]) -> int:
    """The order of a model: the most rows or columns between a cell and a parent."""
    return max((abs(step) for lag in lags for step in lag), default=0)


def scan(lags: Sequence[Lag], stride: int | None = None) -> tuple[int, int]:
    """(a, b), such that a·rows + b·columns is positive for every lag: a cell then comes after all its parents.

    One of the two is 1. The other is the `stride` from line to line, by default the least that will do.
    """
    if not _by_rows(lags):
        return scan([lag[::-1] for lag in lags], stride)[::-1]
    return stride or max([1, *(-columns // rows + 1 for rows, columns in lags if rows)]), 1


def describe(lags: Iterable[Lag]) -> str:
    return ", ".join(map(str, lags))


def _by_rows(lags: Iterable[Lag]) -> bool:
    return all(lag > (0, 0) for lag in lags)


def _squared_length(lag: tuple[int, ...]) -> int:
    return lag[0] ** 2 + lag[1] ** 2


def _listed(given: Any) -> list[Any]:
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else []


def _is_lag(given: Any) -> bool:
    return len(steps := _listed(given)) == 2 and all(isinstance(step, Integral) for step in steps)
