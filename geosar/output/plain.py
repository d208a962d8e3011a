"""Text that any console can print. Windows writes to a file or a pipe in a code page with no Greek."""

from __future__ import annotations

import re
import sys
import unicodedata

_SIGNS = str.maketrans(
    {"−": "-", "≤": "<=", "≥": ">=", "≈": "~", "√": "sqrt ", "∞": "inf", "′": "'", "₁": "_1", "₂": "_2"}
)
# A Greek letter that is no part of a name, such as δ13C.
_SYMBOL = re.compile(r"(?<![^\WX])[Α-Ωα-ω](?![^\W²₁₂W_])")


def spelt_out(text: str) -> str:
    """With lambda for λ, and plain signs."""

    def name(letter: re.Match[str]) -> str:
        word = unicodedata.name(letter[0], "?").split()[-1].lower().replace("lamda", "lambda")
        return word.title() if letter[0].isupper() else word

    return text if text.isascii() else _SYMBOL.sub(name, text).translate(_SIGNS)


def printable(text: str) -> str:
    """With an escape for each letter that the standard output cannot encode, as in a column's name."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    try:
        text.encode(encoding)
    except UnicodeEncodeError:
        return text.replace("–", "-").encode(encoding, "backslashreplace").decode(encoding)
    return text
