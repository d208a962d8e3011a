"""Text that would become categories by mistake: numbers with units, and one word spelt in two ways."""

from __future__ import annotations

import re
import unicodedata
from collections import defaultdict

import numpy as np
import pandas as pd

from ..errors import InputError, listing, warn

_CURRENCY = r"[A-Z]{0,2}[$€£¥₹₩]|USD|EUR|GBP|CHF|JPY|CNY|INR|CAD|AUD"
_QUANTITY = re.compile(
    rf"(?P<limit>[<>≤≥]=?|~|ca?\.)? ?[+-]?(?P<currency>{_CURRENCY})? ?[+-]?(?P<number>\.?\d(?:[\d.,' ]*\d)?)"
    r"(?P<open>\+)? ?(?P<unit>(?:[^\W\d]|[%‰°$€£¥/'\"′″])(?:[^\d]|(?<=[m^])[23])*)?"
)
_SURE_UNITS = re.compile(r"[%‰$€£¥]|°[CF]?|[kcm]?m|k?m[2²]|kg|ha|min")
_ORDINAL = re.compile(r"(st|nd|rd|th|er|re|e|ème|º|ª)\b.*", re.IGNORECASE)
_LONGEST = 40  # characters
_FEW_CLASSES = 6  # such as "1 bed" to "6 bed", which are as good as categories
_RARE = 0.05  # of the rows of the word that it resembles
_MOST_COMPARED = 200


def refuse_quantities(name: object, texts: list[str]) -> None:
    """`texts` are the distinct values of a column. Bands, such as "18-64", are categories and pass."""
    found = [
        match for text in texts if len(text) <= _LONGEST and (match := _QUANTITY.fullmatch(" ".join(text.split())))
    ]
    found = [match for match in found if not _ORDINAL.fullmatch(match["unit"] or "")]
    exact = [match for match in found if not (match["limit"] or match["open"])]
    marked = [match for match in found if match["unit"] or match["currency"] or match["limit"]]
    if not (exact and marked) or len(found) < 0.7 * len(texts):
        return
    units = {(match["unit"] or "").casefold().rstrip("s.") for match in marked} - {""}
    sure = all(not match["unit"] or _SURE_UNITS.fullmatch(match["unit"]) for match in marked)
    numbers = len({match["number"] for match in found})
    # Codes such as 12A and 12B have many endings for their numbers, and a measurement has one or two.
    lettered = len(units) > 1 and all(re.fullmatch(r"[A-J]", match["unit"] or "A", re.IGNORECASE) for match in marked)
    if sure or (numbers > max(_FEW_CLASSES, 3 * len(units)) and not lettered):
        limits = [match.string for match in found if match["limit"] or match["open"]]
        raise InputError(
            f"{name!r} holds numbers with units or signs, such as {marked[0].string!r}. "
            f"{how_to_convert(name, limits[:1])} Or name it in `C({name})` if these are categories."
        )


def how_to_convert(name: object, limits: list[str]) -> str:
    pattern = "'(-?[.]?[0-9][0-9., ]*)'"
    caution = f" That takes {limits[0]!r} at its limit." if limits else ""
    return (
        f"Convert the column to numbers, all in one unit: gdf[{name!r}].str.extract({pattern})[0] in Python, or "
        f'regexp_substr("{name}", {pattern}) in QGIS\'s field calculator, keeps the number alone.{caution}'
    )


def is_quantity(text: str) -> bool:
    return len(text) <= _LONGEST and bool(_QUANTITY.fullmatch(text))


def warn_of_twins(name: object, values: pd.Categorical) -> None:
    """Levels that differ only in case, accents or spacing; or a rare one that is a slip away from a common one."""
    counts = dict(
        zip(values.categories, np.bincount(values.codes[values.codes >= 0], minlength=len(values.categories)))
    )
    spellings = defaultdict(list)
    for level in sorted((level for level in counts if counts[level]), key=counts.__getitem__):
        spellings[_plain(level)].append(level)
    twins = [(group[0], group[-1]) for group in spellings.values() if len(group) > 1]
    if len(spellings) <= _MOST_COMPARED:
        levels = [group[-1] for group in spellings.values()]
        twins += [(a, b) for a in levels for b in levels if counts[a] <= _RARE * counts[b] and _is_slip(a, b)]
    if twins:
        pairs = [f"{rare!r} ({counts[rare]:,}) and {common!r} ({counts[common]:,})" for rare, common in twins[:3]]
        more = f"; and {len(twins) - 3:,} more" if len(twins) > 3 else ""
        warn(
            f"{name!r} has categories that are nearly the same, with these counts of rows: {'; '.join(pairs)}{more}. "
            f"Each got its own coefficient. If they are one, respell {listing([rare for rare, _ in twins])}."
        )


def _plain(level: str) -> str:
    letters = "".join(c for c in unicodedata.normalize("NFKD", level.casefold()) if not "\u0300" <= c <= "\u036f")
    return re.sub(r"(?<=[^\W\d])[ _.-]{1,3}(?=[^\W_])|(?<=[^\W\d])\.$", "", " ".join(letters.split()))


def _is_slip(a: str, b: str) -> bool:
    """One letter added, lost, changed or swapped with the next, in a word of four or more, and not its first."""
    first, second = a.casefold().split(), b.casefold().split()
    differing = [(x, y) for x, y in zip(first, second) if x != y]
    if len(first) != len(second) or len(differing) != 1:
        return False
    x, y = sorted(differing[0], key=len)
    if not (x + y).isalpha() or not 4 <= len(y) <= _LONGEST or x[0] != y[0] or set(x + y) <= set("ivx"):
        return False
    i = next((i for i in range(len(x)) if x[i] != y[i]), len(x))
    return x in (y[:i] + y[i + 1 :], y[:i] + x[i : i + 1] + y[i + 1 :], y[:i] + y[i : i + 2][::-1] + y[i + 2 :])
