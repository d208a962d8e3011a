"""The vocabulary in which each `saved.py` states its part of a model file: plain JSON, with arrays beside it.

Reading is led by those statements, never by the file: it can name no class and no function, and a value of the
wrong type is refused with a TypeError, ValueError or LookupError.

A file gets the lowest format that holds it. So a key or a word that a later format brought is marked with `since`,
and raises the format only of the files that use it.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from operator import attrgetter
from typing import Any, Protocol

import numpy as np

from ..arrays import Array


class UnknownKey(LookupError):
    """The file has a key that this release does not know."""


@dataclass
class Writer:
    """Gathers the arrays that the JSON refers to by number, and the format that it needs."""

    format: int = 1
    arrays: list[Array] = field(default_factory=list)
    written: dict[int, tuple[Any, Any]] = field(default_factory=dict)  # by id, what several parts may share

    def needs(self, format: int) -> None:
        self.format = max(self.format, format)


@dataclass
class Reader:
    array: Callable[[int], Array]
    shared: dict[int, Any] = field(default_factory=dict)


class Schema(Protocol):
    def write(self, value: Any, writer: Writer) -> Any: ...

    def read(self, stored: Any, reader: Reader) -> Any: ...


@dataclass(frozen=True)
class Custom:
    """A schema from a pair of functions."""

    write: Callable[[Any, Writer], Any]
    read: Callable[[Any, Reader], Any]


@dataclass(frozen=True)
class Key:
    """One key of a `Struct`.

    `source` is the attribute that it is written from, or a function of the object; by default, the attribute of its
    own name. `argument` is the keyword that it is read into; by default `source`, or else its own name.
    A key `since` a later format is left out where the value is its `default`, and is read as that where absent.
    """

    schema: Schema
    source: str | Callable[[Any], Any] | None = None
    argument: str | None = None
    since: int = 1
    default: Any = None


class Struct:
    """A JSON object with these keys, from which `build` makes the value."""

    def __init__(self, build: Callable[..., Any], /, **keys: Schema | Key) -> None:
        self._build = build
        self._keys = {name: key if isinstance(key, Key) else Key(key) for name, key in keys.items()}

    def write(self, value: Any, writer: Writer) -> Any:
        stored = {}
        for name, key in self._keys.items():
            part = (key.source if callable(key.source) else attrgetter(key.source or name))(value)
            is_default = part is key.default or (isinstance(part, (str, int, float, tuple)) and part == key.default)
            if key.since == 1 or not is_default:
                writer.needs(key.since)
                stored[name] = key.schema.write(part, writer)
        return stored

    def read(self, stored: Any, reader: Reader) -> Any:
        if unknown := [name for name in expect(dict, stored) if name not in self._keys]:
            raise UnknownKey(unknown[0])
        arguments = {}
        for name, key in self._keys.items():
            argument = key.argument or (key.source if isinstance(key.source, str) else name)
            absent = key.since > 1 and name not in stored
            arguments[argument] = key.default if absent else key.schema.read(stored[name], reader)
        return self._build(**arguments)


def expect(kind: Any, stored: Any) -> Any:
    if not isinstance(stored, kind):
        raise TypeError(f"a {type(stored).__name__} stands where it should not")
    return stored


def require_shapes(shape: tuple[int, ...], *parts: Any) -> None:
    """For the parts that must fit each other. One that is None passes."""
    if any(part is not None and part.shape != shape for part in parts):
        raise ValueError("its parts differ in size")


def require_rows(n: int, *lists: Array) -> None:
    """Each must list different rows, out of `n`."""
    for rows in lists:
        if rows.shape != np.unique(rows).shape or (len(rows) and not 0 <= rows.min() <= rows.max() < n):
            raise ValueError("it lists rows that it does not have")


def optional(schema: Schema) -> Schema:
    return Custom(
        lambda value, writer: None if value is None else schema.write(value, writer),
        lambda stored, reader: None if stored is None else schema.read(stored, reader),
    )


def several(schema: Schema) -> Schema:
    """A tuple of any length."""
    return Custom(
        lambda values, writer: [schema.write(value, writer) for value in values],
        lambda stored, reader: tuple(schema.read(item, reader) for item in expect(list, stored)),
    )


def pair(schema: Schema) -> Schema:
    def read(stored: Any, reader: Reader) -> tuple[Any, Any]:
        first, second = several(schema).read(stored, reader)
        return first, second

    return Custom(several(schema).write, read)


def by_name(schema: Schema) -> Schema:
    """A dict with text for its keys."""
    return Custom(
        lambda values, writer: {name: schema.write(value, writer) for name, value in values.items()},
        lambda stored, reader: {name: schema.read(item, reader) for name, item in expect(dict, stored).items()},
    )


def word(*words: str, since: Mapping[str, int] | None = None) -> Schema:
    """One of these words, or of those in `since`, which gives the format that brought each."""
    formats = {**dict.fromkeys(words, 1), **(since or {})}

    def write(value: str, writer: Writer) -> str:
        writer.needs(formats[value])
        return value

    def read(stored: Any, reader: Reader) -> str:
        if expect(str, stored) not in formats:
            raise ValueError(f"{stored[:40]!r} is none of {', '.join(formats)}")
        return stored

    return Custom(write, read)


def shaped(*shape: int) -> Schema:
    """An array of this shape."""

    def read(stored: Any, reader: Reader) -> Array:
        require_shapes(shape, array := ARRAY.read(stored, reader))
        return array

    return Custom(_write_array, read)


def later(schema: Callable[[], Schema]) -> Schema:
    """For a struct that holds another of its own kind."""
    return Custom(lambda value, writer: schema().write(value, writer), lambda stored, r: schema().read(stored, r))


def _plain(kind: type) -> Schema:
    return Custom(lambda value, writer: kind(value), lambda stored, reader: expect(kind, stored))


def _write_array(value: Array, writer: Writer) -> int:
    writer.arrays.append(value)
    return len(writer.arrays) - 1


TEXT, INTEGER, FLAG = _plain(str), _plain(int), _plain(bool)
NUMBER = Custom(
    lambda value, writer: float(value) if np.isfinite(value) else str(float(value)),
    lambda stored, reader: float(stored if stored in ("nan", "inf", "-inf") else expect((int, float), stored)),
)
ARRAY = Custom(_write_array, lambda stored, reader: reader.array(expect(int, stored)))
