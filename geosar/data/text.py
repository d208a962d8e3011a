"""Reading a file of limited size, and decoding text as people save it."""

from __future__ import annotations

import codecs
import gzip
import zlib
from pathlib import Path

from ..errors import InputError, TooLargeError
from ..running import memory
from ..running.files import PathLike

_MARKS = {codecs.BOM_UTF32_LE: "utf-32", codecs.BOM_UTF16_LE: "utf-16", codecs.BOM_UTF16_BE: "utf-16"}


def read_bytes(path: PathLike, most_megabytes: int, memory_per_byte: int, remedy: str) -> bytes:
    """The content of a file, unpacked if it ends in .gz. Reading stops as soon as it is beyond a limit."""
    path = Path(path).expanduser()

    def check(size: int) -> None:
        if size > most_megabytes * 2**20:
            raise TooLargeError(f"{path.name!r} holds more than the limit of {most_megabytes:,} MB. {remedy}")
        memory.require(memory_per_byte * size, f"Reading {path.name!r}", remedy)

    content = bytearray()
    try:
        check(path.stat().st_size)
        with gzip.open(path) if path.suffix.casefold() == ".gz" else path.open("rb") as file:
            while block := file.read(2**20):
                content += block
                check(len(content))
    except (OSError, EOFError, ValueError, zlib.error) as error:
        raise InputError(f"Cannot read {str(path)!r}: {getattr(error, 'strerror', None) or error}.") from None
    return bytes(content)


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
