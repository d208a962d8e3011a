"""Where the outputs of a run are to go. Faults show before the work, and not after it."""

from __future__ import annotations

import itertools
import os
import re
from pathlib import Path
from typing import Any

from geosar.errors import InputError

_IN_DATABASE = re.compile(
    r"""ogr:dbname='(?P<path>.*?)' +table="(?P<table>.*?)"|(?P<file>.*?)\|layername=(?P<layer>[^|]*)"""
)
_TEMPORARY = ("memory:", "TEMPORARY_OUTPUT")


def target(value: Any, context: Any) -> str:
    """Empty if the output is skipped. A batch skips one with a definition that has no sink."""
    value = getattr(value, "sink", value)
    if hasattr(value, "valueAsString"):
        value = value.valueAsString(context.expressionContext())[0]
    return str(value or "")


def appends(value: Any) -> bool:
    return hasattr(value, "useRemapping") and value.useRemapping()


def check_distinct(algorithm: Any, values: dict[str, Any], context: Any) -> None:
    """Two outputs may share a database, each as a table of its own, but never a file."""
    places = {}
    for definition in algorithm.destinationParameterDefinitions():
        text = target(values.get(definition.name()), context)
        if text and not text.startswith(_TEMPORARY):
            places[definition.description()] = _place(text, definition.defaultFileExtension())
    for (first, (path, table)), (second, (other, its)) in itertools.combinations(places.items(), 2):
        if path == other and (table == its or not (table and its)):
            raise InputError(
                f"“{first}” and “{second}” would both be written to {path}, and only the last would be left. Give "
                "each a file of its own, or a layer of its own with “Save to GeoPackage”."
            )


def _place(text: str, extension: str) -> tuple[str, str]:
    """The file, and the table in it, if only that would be replaced."""
    found = _IN_DATABASE.match(text)
    path = Path(found["path"] or found["file"] if found else text)
    suffix = path.suffix or f".{extension}"
    path = path.parent / (path.stem + (".shp" if suffix.lower() == ".dbf" else suffix))
    return os.path.normcase(os.path.realpath(path)), (
        found["table"] or found["layer"] or ""
    ).casefold() if found else ""
