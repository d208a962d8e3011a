"""Decoding a text file as people save it."""

from __future__ import annotations

import codecs

_MARKS = {codecs.BOM_UTF32_LE: "utf-32", codecs.BOM_UTF16_LE: "utf-16", codecs.BOM_UTF16_BE: "utf-16"}


def decode(content: bytes) -> tuple[str, bool]:
    """The text, and whether its encoding was guessed: what is no Unicode is read as Windows-1252."""
    encoding = next((encoding for mark, encoding in _MARKS.items() if content.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in content[:2]:
        encoding = "utf-16-be" if content[0] == 0 else "utf-16-le"
    try:
        text, guessed = content.decode(encoding), False
    except UnicodeDecodeError:
        text, guessed = content.decode("cp1252", errors="replace"), True
    return text.rstrip("\x1a"), guessed
