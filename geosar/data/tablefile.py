"""Reading a delimited text file as people save it. Cells in any doubt stay text, for `read_numbers`."""

from __future__ import annotations

import csv
import io
import re
from collections import Counter
from pathlib import Path

import pandas as pd

from ..errors import InputError, TooLargeError, warn
from ..running import memory
from ..running.files import PathLike
from .text import decode, read_bytes

_DELIMITERS = "\t;|,"
_MOST_MEGABYTES = 1000
_MOST_COLUMNS = 100_000
_BYTES_PER_CHARACTER, _BYTES_PER_CELL, _BYTES_PER_LINE = 24, 70, 300
_SAMPLE_LINES = 50


def read_table(path: PathLike) -> pd.DataFrame:
    """Lines above the header that are narrower than the table, such as a title, are skipped."""
    name = repr(Path(path).name)
    content = read_bytes(path, _MOST_MEGABYTES, _BYTES_PER_CHARACTER, "Read it with pandas, and pass the table.")
    text = _decode(content, name)
    try:
        delimiter = max(_DELIMITERS, key=lambda candidate: _fitness(text, candidate))
        _check_size(text, delimiter, name)
        reader = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
        lines = {n: row for n, row in enumerate(reader, 1) if "".join(row).strip() and not row[0].startswith("#")}
    except csv.Error as error:
        raise InputError(f"{name} cannot be read as a table: {error}.") from None
    filled = {number: sum(map(bool, map(str.strip, row))) for number, row in list(lines.items())[:_SAMPLE_LINES]}
    start = next((n for n, cells in filled.items() if cells > max(max(filled.values()) / 2, 1)), None)
    if start is None or lines[start][0].startswith("sep="):
        start = next((n for n in filled if start is not None and n > start), None)
    if start is None:
        raise InputError(f"{name} holds no table: it needs a header, and columns parted by commas, semicolons or tabs.")
    header = [cell.strip() for cell in lines[start]]
    rows = {number: row for number, row in lines.items() if number > start and row != lines[start]}
    width = max((i + 1 for i, cell in enumerate(header) if cell), default=0)
    if width > _MOST_COLUMNS:
        raise TooLargeError(f"{name} has {width:,} columns, and the limit is {_MOST_COLUMNS:,}. Use a long table.")
    for number, row in rows.items():
        if len(row) < width or "".join(row[width:]).strip():
            raise InputError(
                f"Line {number} of {name} has {len(row)} cells, and its header has {width}. Mend or remove that line."
            )
    table = pd.DataFrame([row[:width] for row in rows.values()], list(rows), header[:width], dtype=object)
    # Between commas, a point can only be a decimal mark.
    return table.apply(_plain_numbers) if delimiter == "," and len(table) else table


def _check_size(text: str, delimiter: str, name: str) -> None:
    """Short cells and lines cost far more than their characters."""
    lines = max(text.count("\n"), text.count("\r"))
    needed = _BYTES_PER_CELL * text.count(delimiter) + _BYTES_PER_LINE * lines
    memory.require(needed, f"Reading {name}", "Read it with pandas, and pass the table.")


def _plain_numbers(column: pd.Series) -> pd.Series:
    """A column of nothing but numbers and gaps, as floats. Codes such as 007 stay text."""
    cells = " ".join(column.unique())
    if re.search(r"(?<!\S)0\d|(?<![\d.])\d{16}", cells) or not re.fullmatch(r"[-+\d.e NA]*", cells):
        return column
    try:
        return column.mask(column.isin(["", "NA"])).astype(float)
    except ValueError:
        return column


def _decode(content: bytes, name: str) -> str:
    text, guessed = decode(content)
    if "\0" in text:
        raise InputError(
            f"{name} is not plain text. Save it as CSV in UTF-8, or read it with pandas and pass the table."
        )
    if guessed:
        warn(f"{name} is not in UTF-8, and was read as Windows-1252. If names look wrong, save it in UTF-8.")
    return text


def _fitness(text: str, delimiter: str) -> tuple[bool, int]:
    """A delimiter parts nearly every line, the header too, into one number of cells. A decimal comma does not."""
    sample = [line for line in text[: 2**20].splitlines()[:_SAMPLE_LINES] if line.strip()]
    widths = Counter(len(row) for row in csv.reader(sample, delimiter=delimiter))
    width, lines = widths.most_common(1)[0] if widths else (0, 0)
    return width > 1, lines
