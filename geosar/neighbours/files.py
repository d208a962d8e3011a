"""Weights files: GAL, GWT and KWT, ArcGIS's SWM, and tables of links."""

from __future__ import annotations

import io
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from ..arrays import Array, Sparse, entry_rows, row_counts
from ..data.ids import as_token
from ..data.tablefile import read_table
from ..data.text import decode, read_bytes
from ..errors import InputError, listing, warn
from ..running.files import PathLike, replacing
from . import swm
from .listed import Listed, from_table

NO_COLUMN = "ogc_fid"  # in a header, GeoDa's word for ids that are row numbers
_READ, _WRITTEN = (".gal", ".gwt", ".kwt", ".swm", ".csv"), (".gal", ".gwt")
_MOST_MEGABYTES = 500
_MEMORY_PER_BYTE = 60
_COUNT = re.compile(r"[0-9]{1,12}")

Lines = Iterator[tuple[int, list[str]]]


def is_link_file(source: object) -> bool:
    return hasattr(source, "__fspath__") or (isinstance(source, str) and bool(re.search(r"[./\\]", source)))


def read(path: PathLike) -> Listed:
    kind = _kind(path, _READ)
    if kind == ".csv":
        return from_table(read_table(path))
    content = read_bytes(path, _MOST_MEGABYTES, _MEMORY_PER_BYTE, "Use fewer links, or pass a sparse matrix.")
    try:
        # A wrong guess at the encoding cannot pass in silence: the ids would not match the layer's.
        return swm.parse(content) if kind == ".swm" else _parse(decode(content)[0], kind)
    except _Fault as fault:
        raise InputError(f"Cannot read {Path(path).name!r}, line {fault.args[0]}: {fault.args[1]}.") from None
    except ValueError as error:
        raise InputError(f"Cannot read {Path(path).name!r}: {error}.") from None


def write(path: PathLike, matrix: Sparse, index: pd.Index, column: pd.Index | None) -> None:
    """The ids are those of the `column`, or else the index. A space in them, or in their name, becomes _."""
    kind, n = _kind(path, _WRITTEN), len(index)
    ids, name = _ids(index, column)
    lines = [f"0 {n} layer {name or NO_COLUMN}" if name or kind == ".gwt" else str(n)]
    if kind == ".gal":
        for label, neighbours in zip(ids, np.split(ids[matrix.indices], matrix.indptr[1:-1])):
            lines += [f"{label} {len(neighbours)}", " ".join(neighbours)]
    else:
        # An island gets a link of zero to itself, so that its id is in the file.
        islands = np.flatnonzero(row_counts(matrix) == 0)
        focal, neighbor = np.append(entry_rows(matrix), islands), np.append(matrix.indices, islands)
        order = np.argsort(focal, kind="stable")
        weights = np.append(matrix.data, np.zeros(len(islands)))[order].tolist()
        lines += map("{} {} {!r}".format, ids[focal[order]], ids[neighbor[order]], weights)
    with replacing(path) as file:
        file.write("\n".join([*lines, ""]).encode())


def _ids(index: pd.Index, column: pd.Index | None) -> tuple[Array, str]:
    labels = index.to_flat_index() if column is None else column
    ids = pd.Index([as_token(label) for label in labels], dtype=object)
    faulty = ids.duplicated(keep=False) | (ids == "") | labels.isna()
    if not faulty.any():
        return ids.to_numpy(), "" if labels.name is None else as_token(labels.name)
    fault = f"repeats or lacks some ids ({listing(labels[faulty].unique())})"
    if column is not None:
        raise InputError(f"The column {column.name!r} {fault}, so the file could not be matched. Choose another `id`.")
    warn(f"The index {fault}, so the file has row numbers, and fits only these rows in this order. Name an `id`.")
    return np.arange(1, len(ids) + 1).astype(str).astype(object), ""


class _Fault(Exception):
    """A line number, and what is wrong there."""


def _kind(path: PathLike, kinds: tuple[str, ...]) -> str:
    suffix = Path(path).suffix.lower()
    if suffix not in kinds:
        endings = f"{', '.join(kinds[:-1])} or {kinds[-1]}"
        raise InputError(f"A weights file must end in {endings}, and {Path(path).name!r} does not.")
    return suffix


def _parse(text: str, kind: str) -> Listed:
    numbered = enumerate(io.StringIO(text, newline=None), 1)
    lines = ((number, words) for number, line in numbered if (words := line.split()))
    if (first := next(lines, None)) is None:
        raise _Fault(1, "the file is empty")
    n, id_name = _header(*first)
    return replace(_read_gal(n, lines) if kind == ".gal" else _read_gwt(n, lines), n=n, id_name=id_name)


def _header(number: int, words: list[str]) -> tuple[int, str | None]:
    """Either `n`, or `0 n layer id`, which may start with 1. The names may hold spaces, the id's only in quotes."""
    size = words[0] if len(words) == 1 else words[1]
    if not _COUNT.fullmatch(size) or (len(words) > 1 and words[0] not in ("0", "1")):
        raise _Fault(number, "the header should be the number of features, or '0 number layer id'")
    if len(words) < 4:
        return int(size), None
    return int(size), " ".join(words)[:-1].rpartition('"')[2] if words[-1].endswith('"') else words[-1]


def _read_gal(n: int, lines: Lines) -> Listed:
    ids: list[str] = []
    focal: list[str] = []
    neighbor: list[str] = []
    number = 1
    for number, words in lines:
        if len(words) != 2 or not _COUNT.fullmatch(words[1]):
            raise _Fault(number, "expected an id and its number of neighbours")
        neighbours: list[str] = []
        while len(neighbours) < int(words[1]) and (line := next(lines, None)):
            neighbours += line[1]
        if len(set(neighbours)) != int(words[1]) or len(neighbours) != int(words[1]):
            raise _Fault(number, f"id {words[0][:40]!r} should have {words[1]} different neighbours after it")
        ids.append(words[0])
        focal += [words[0]] * len(neighbours)
        neighbor += neighbours
    if len(set(ids)) != n or len(ids) != n:
        raise _Fault(number, f"the header says {n:,} features, but the file lists {len(set(ids)):,} different ones")
    listed = Listed.of_pairs(focal, neighbor, None, ids)
    if len(listed.ids) > n:
        raise _Fault(number, f"the neighbours {listing(listed.ids[n:])} have no entry of their own")
    return listed


def _read_gwt(n: int, lines: Lines) -> Listed:
    links: dict[tuple[str, str], float] = {}
    number = 1
    for number, words in lines:
        if len(words) != 3:
            raise _Fault(number, "expected two ids and a weight")
        try:
            # The format has no thousands marks, so a comma can only be a decimal one.
            weight = float(words[2].replace(",", "."))
        except ValueError:
            raise _Fault(number, f"the weight {words[2][:20]!r} is not a number") from None
        if not 0 <= weight < np.inf or links.setdefault((words[0], words[1]), weight) != weight:
            raise _Fault(number, "a weight must be finite, not negative, and given once")
    focal, neighbor = ([link[end] for link in links] for end in (0, 1))
    listed = Listed.of_pairs(focal, neighbor, np.array(list(links.values())))
    if len(listed.ids) > n:
        raise _Fault(number, f"the header says {n:,} features, but the file has {len(listed.ids):,}")
    return listed
