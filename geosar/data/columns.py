"""Reading a column as numbers or as categories, whatever type it is stored in."""

from __future__ import annotations

import datetime
import numbers
import re
import unicodedata
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from ..arrays import Array
from ..errors import InputError, name_rows, warn
from .fills import warn_of_fill_values
from .words import how_to_convert, is_quantity, refuse_quantities

_MISSING_WORDS = frozenset(["", "na", "n/a", "#n/a", "nan", "null", "<na>", "<null>"])
# These stand for a gap among numbers, but could be a category among words.
_PLACEHOLDERS = frozenset(["none", "-", "--", "–", "—", ".", "..", "...", "?"])
_MOST_NUMBERED_CATEGORIES = 10
_SPACES = re.compile(r"[\s'’]")
_DATE = re.compile(r"(\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](\d{4}|\d\d))([ T].*)?")


def _number_pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"\d+|[1-9]\d{{0,2}}({thousands}\d{{3}})+|[1-9]\d{{0,2}}([\s'’]\d{{3}})+"
    return re.compile(rf"[+-]?(({whole})({decimal}\d*)?|{decimal}\d+)([eE][+-]?\d+)?|[+-]?(?i:inf(inity)?)")


# Each reading is a pattern, its decimal mark and its thousands mark.
_READINGS = ((_number_pattern(r"\.", ","), ".", ","), (_number_pattern(",", r"\."), ",", "."))


def read_column(column: pd.Series) -> Array | pd.Categorical:
    """Floats, with NaN for a gap; or categories, for words and for a categorical type."""
    if isinstance(column.dtype, pd.CategoricalDtype) or "dictionary<" in str(column.dtype):
        return read_categories(column)
    if column.dtype.kind in "biuf":
        values = column.to_numpy(dtype=float, na_value=np.nan, copy=True)
    elif column.dtype.kind in "Mm" or types.is_datetime64_any_dtype(column):
        raise _date_error(column)
    else:
        values = _read_objects(column)
    if isinstance(values, np.ndarray):
        warn_of_fill_values(values, column.name, column.index)
    return values


def read_numbers(column: pd.Series) -> Array:
    """Floats, with NaN for a gap. Words are an error."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = column.astype(object)
    values = read_column(column)
    if isinstance(values, pd.Categorical):
        raise InputError(
            f"{column.name!r} holds text, such as {values.categories[0]!r}, where numbers are needed. "
            "Choose a numeric column."
        )
    return values


def read_categories(column: pd.Series) -> pd.Categorical:
    """Categories named by text, in the column's own order if it has one, else sorted."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        codes, levels = column.cat.codes.to_numpy(), list(column.cat.categories)
        labels = order = [label_of(level) for level in levels]
    else:
        codes, levels = _distinct(column)
        labels = [label_of(level) for level in levels]
        numeric = all(isinstance(level, numbers.Real) for level in levels)
        order = [label_of(level) for level in sorted(levels)] if numeric else sorted(labels)
    # "NA" is a real category in places (Namibia, North America), so only blank text is a gap here.
    kept = pd.Index([label for label in dict.fromkeys(order) if label], dtype=object)
    return pd.Categorical.from_codes(np.append(kept.get_indexer(labels), -1)[codes], kept)


def label_of(value: Any) -> str:
    """One spelling for a category or an id: 3, 3.0 and " 3 " are all "3", and an accent is one letter."""
    if isinstance(value, (float, np.floating)) and float(value).is_integer():
        return str(int(value))
    return unicodedata.normalize("NFC", str(value)).strip().strip("\ufeff\u200b")


def _distinct(column: pd.Series) -> tuple[Array, list[Any]]:
    try:
        codes, levels = pd.factorize(column.to_numpy(dtype=object))
    except TypeError:
        raise InputError(f"{column.name!r} holds lists or other objects, not numbers or words.") from None
    return codes, list(levels)


def _date_error(column: pd.Series) -> InputError:
    return InputError(f"{column.name!r} holds dates or times. Convert it to a number, such as the days since a start.")


def _read_objects(column: pd.Series) -> Array | pd.Categorical:
    codes, levels = _distinct(column)
    values = np.full(len(levels) + 1, np.nan)
    texts: dict[int, str] = {}
    for i, level in enumerate(levels):
        if isinstance(level, str):
            text = level.strip().strip("\ufeff").replace("−", "-")
            if text.casefold() not in _MISSING_WORDS | _PLACEHOLDERS:
                texts[i] = text
        elif isinstance(level, (datetime.date, datetime.time, datetime.timedelta)):
            raise _date_error(column)
        elif isinstance(level, (numbers.Number, np.bool_)) and not isinstance(level, complex):
            values[i] = level
        else:
            raise InputError(f"{column.name!r} holds {type(level).__name__} values, not numbers or words.")
    if texts:
        readings = [{i: _parse(text, *reading) for i, text in texts.items()} for reading in _READINGS]
        words = [i for i in texts if all(reading[i] is None for reading in readings)]
        worded = np.isin(codes, words)
        numbered = np.isfinite(values)
        numbered[list(texts)] = True
        numbered[words] = False
        # A sparse measurement is mostly "no data" or "<LOD", but most of its different values are numbers.
        measured = numbered.sum() > max(len(words), _MOST_NUMBERED_CATEGORIES)
        if worded.sum() > numbered[codes].sum() and not measured:
            if all(_DATE.fullmatch(texts[i]) for i in words):
                raise _date_error(column)
            refuse_quantities(column.name, [*texts.values(), *map(label_of, values[np.isfinite(values)])])
            return read_categories(column)
        values[list(texts)] = _only_reading(column, codes, texts, readings, words)
    return values[codes]


def _parse(text: str, pattern: re.Pattern[str], decimal: str, thousands: str) -> float | None:
    if not pattern.fullmatch(text):
        return None
    return float(_SPACES.sub("", text).replace(thousands, "").replace(decimal, "."))


def _only_reading(
    column: pd.Series, codes: Array, texts: dict[int, str], readings: list[dict[int, float | None]], words: list[int]
) -> list[float | None]:
    """The numbers that the texts spell, if one convention reads them all and no other disagrees."""

    def refusal(cause: str, culprits: list[int], remedy: str = "Convert the column to numbers.") -> InputError:
        rows = name_rows(column.index[np.isin(codes, culprits)])
        return InputError(f"{column.name!r} is stored as text, and {cause} ({rows}). {remedy}")

    if words:
        word = texts[words[0]]
        remedy = how_to_convert(column.name, [word] if word[0] in "<>≤≥" else [])
        remedy = remedy if is_quantity(word) else "Convert the column to numbers, with such words set to missing."
        raise refusal(f"many of its values are numbers but {word!r:.80} is not", words, remedy)
    point, comma = readings
    whole = [reading for reading in readings if None not in reading.values()]
    if not whole:
        with_point, with_comma = ([i for i in texts if other[i] is None] for other in (comma, point))
        cause = f"it mixes decimal marks, as in {texts[with_point[0]]!r} and {texts[with_comma[0]]!r}"
        raise refusal(cause, min(with_point, with_comma, key=len))
    if len(whole) == 2 and (unclear := [i for i in texts if point[i] != comma[i]]):
        small, large = sorted([point[unclear[0]] or 0.0, comma[unclear[0]] or 0.0], key=abs)
        raise refusal(f"{texts[unclear[0]]!r} could mean {large:.15g} or {small:.15g}", unclear)
    example = max(texts, key=lambda i: not texts[i].isdigit())
    warn(
        f"{column.name!r} is stored as text, and was read as numbers ({texts[example]!r} as {whole[0][example]:.15g})."
    )
    return list(whole[0].values())
