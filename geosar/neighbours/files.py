"""GAL and GWT files."""

from __future__ import annotations

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from ..arrays import Sparse, entry_rows, row_counts
from ..data.columns import label_of
from ..data.text import decode
from ..errors import InputError, listing
from ..running import memory
from ..running.files import PathLike, replacing

_COUNT = re.compile(r"[0-9]{1,12}")

Line = tuple[int, list[str]]


@dataclass(frozen=True)
class LinkFile:
    """`ids` lacks the islands of a GWT file, which `n` still counts. `id_name` is from the header."""

    n: int
    id_name: str | None
    ids: list[str]
    focal: list[str]
    neighbor: list[str]
    weight: list[float]


def is_link_file(source: object) -> bool:
    return hasattr(source, "__fspath__") or (isinstance(source, str) and bool(re.search(r"[./\\]", source)))


def read(path: PathLike) -> LinkFile:
    kind = _kind(path)
    lines = [(number, line.split()) for number, line in enumerate(_text(Path(path)).splitlines(), 1)]
    lines = [line for line in lines if line[1]]
    try:
        if not lines:
            raise _Fault(1, "the file is empty")
        n, id_name = _header(*lines[0])
        return _read_gal(n, id_name, lines[1:]) if kind == ".gal" else _read_gwt(n, id_name, lines[1:])
    except _Fault as fault:
        raise InputError(f"Cannot read {Path(path).name!r}, line {fault.args[0]}: {fault.args[1]}.") from None


def write(path: PathLike, matrix: Sparse, labels: pd.Index) -> None:
    """Ids that repeat or hold spaces cannot be written, and rows are then numbered from 1."""
    kind, n = _kind(path), len(labels)
    ids, name = np.array([label_of(label) for label in labels], dtype=object), labels.name
    if len(set(ids)) < n or any(len(label.split()) != 1 for label in ids):
        ids, name = np.arange(1, n + 1).astype(str).astype(object), None
    named = isinstance(name, str) and len(name.split()) == 1
    lines = [f"0 {n} layer {name if named else 'unknown'}" if named or kind == ".gwt" else str(n)]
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


class _Fault(Exception):
    """A line number, and what is wrong there."""


def _kind(path: PathLike) -> str:
    suffix = Path(path).suffix.lower()
    if suffix not in (".gal", ".gwt"):
        raise InputError(f"A weights file must end in .gal or .gwt, and {Path(path).name!r} does not.")
    return suffix


def _text(path: Path) -> str:
    try:
        memory.require(60.0 * path.stat().st_size, f"Reading {path.name!r}", "Use fewer links.")
        content = path.read_bytes()
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot open the weights file {str(path)!r}: {getattr(error, 'strerror', error)}.") from None
    # A wrong guess at the encoding cannot pass in silence: the ids would not match the layer's.
    return decode(content)[0]


def _header(number: int, words: list[str]) -> tuple[int, str | None]:
    """Either `n`, or `0 n layer id`, where the layer's name may hold spaces."""
    size = words[0] if len(words) == 1 else words[1]
    if not _COUNT.fullmatch(size) or (len(words) > 1 and words[0] != "0"):
        raise _Fault(number, "the header should be the number of features, or '0 number layer id'")
    return int(size), words[-1] if len(words) > 3 else None


def _read_gal(n: int, id_name: str | None, lines: list[Line]) -> LinkFile:
    ids: list[str] = []
    focal: list[str] = []
    neighbor: list[str] = []
    rest = iter(lines)
    for number, words in rest:
        if len(words) != 2 or not _COUNT.fullmatch(words[1]):
            raise _Fault(number, "expected an id and its number of neighbours")
        neighbours: list[str] = []
        while len(neighbours) < int(words[1]) and (line := next(rest, None)):
            neighbours += line[1]
        if len(set(neighbours)) != int(words[1]) or len(neighbours) != int(words[1]):
            raise _Fault(number, f"id {words[0]!r} should have {words[1]} different neighbours after it")
        ids.append(words[0])
        focal += [words[0]] * len(neighbours)
        neighbor += neighbours
    last = lines[-1][0] if lines else 1
    if len(set(ids)) != n or len(ids) != n:
        raise _Fault(last, f"the header says {n:,} features, but the file lists {len(set(ids)):,} different ones")
    if strangers := sorted(set(neighbor) - set(ids)):
        raise _Fault(last, f"the neighbours {listing(strangers)} have no entry of their own")
    return LinkFile(n, id_name, ids, focal, neighbor, [1.0] * len(focal))


def _read_gwt(n: int, id_name: str | None, lines: list[Line]) -> LinkFile:
    links: dict[tuple[str, str], float] = {}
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
    ids = list(dict.fromkeys(focal + neighbor))
    if len(ids) > n:
        raise _Fault(lines[-1][0], f"the header says {n:,} features, but the file has {len(ids):,}")
    return LinkFile(n, id_name, ids, focal, neighbor, list(links.values()))
