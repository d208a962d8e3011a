"""Errors, warnings, and the wording that their messages share.

A message names the column or the features, the cause and the remedy. It writes an option in backticks,
as `tolerance` or `islands="connect"`, and the QGIS plugin puts the dialog's own label in that place.
"""

from __future__ import annotations

import difflib
import inspect
import numbers
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np


class GeosarError(Exception):
    """Base of every error that geosar raises."""


class InputError(GeosarError, ValueError):
    """The data or the options cannot give a meaningful result."""


class TooLargeError(GeosarError):
    """A job was refused because it would not fit in memory."""


class ModelFileError(GeosarError):
    """A model file cannot be opened."""


class Cancelled(GeosarError):
    """The progress callback asked to stop."""


class GeosarWarning(UserWarning):
    """A result needs care. A fit repeats its warnings in its summary."""


_collectors: ContextVar[tuple[tuple[list[str], bool], ...]] = ContextVar("collectors", default=())


@contextmanager
def collecting(*, quiet: bool = False) -> Iterator[list[str]]:
    """Gather the messages of `warn`. With `quiet`, they go no further than this list.

    Unlike `warnings.catch_warnings`, this is safe on threads.
    """
    notes: list[str] = []
    token = _collectors.set((*_collectors.get(), (notes, quiet)))
    try:
        yield notes
    finally:
        _collectors.reset(token)


def remind(message: str) -> bool:
    """Record a warning for the summary without issuing it. Returns whether it is yet to be told."""
    for notes, quiet in reversed(_collectors.get()):
        if message in notes:
            return False
        notes.append(message)
        if quiet:
            return False
    return True


def warn(message: str) -> None:
    """Issue a `GeosarWarning` at the caller's own line, and record it for the summary."""
    if not remind(message):
        return
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith(f"{__package__}."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, GeosarWarning, stacklevel=level)


def listing(items: Any, most: int = 3) -> str:
    """The first few items and the count of the rest: `3, 17, 20 and 40 more`."""
    items = items if hasattr(items, "__getitem__") else list(items)
    shown = [item.item() if isinstance(item, np.generic) else item for item in list(items[:most])]
    words = [repr(item) if isinstance(item, str) else str(item) for item in shown]
    if len(items) > most:
        words.append(f"{len(items) - most:,} more")
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def name_rows(labels: Any) -> str:
    return f"{'row' if len(labels) == 1 else 'rows'} {listing(labels)}"


def count(n: int | np.integer, noun: str) -> str:
    return f"{n:,} {noun}{'' if n == 1 else 's'}"


def suggestion(word: object, known: Iterable[object]) -> str:
    """A question that offers the nearest known name, whatever its letter case; or nothing."""
    folded = {str(name).strip().casefold(): name for name in known}
    nearest = difflib.get_close_matches(str(word).strip().casefold(), folded, n=1)
    return f" Did you mean {folded[nearest[0]]!r}?" if nearest else ""


def check_word(option: str, value: object, words: Iterable[str | None]) -> None:
    words = list(words)
    if not (value is None or isinstance(value, str)) or value not in words:
        raise InputError(
            f"`{option}` must be one of {', '.join(map(repr, words))}, not {value!r}." + suggestion(value, words)
        )


def check_integer(option: str, value: Any, least: int) -> None:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise InputError(f"`{option}` must be a whole number, at least {least}, not {value!r}.")


def check_number(option: str, value: Any, above: float = -np.inf, below: float = np.inf) -> None:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not above < float(value) < below:
        limits = ([f" above {above:g}"] if above > -np.inf else []) + ([f" below {below:g}"] if below < np.inf else [])
        raise InputError(f"`{option}` must be a finite number{' and'.join(limits)}, not {value!r}.")
