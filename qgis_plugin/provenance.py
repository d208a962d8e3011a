"""The metadata that record a run in its layers, and the way back from such a layer to its model file."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Iterable, Mapping
from datetime import datetime
from pathlib import Path
from typing import Any

from qgis.core import Qgis, QgsLayerMetadata, QgsVectorLayer
from qgis.PyQt.QtCore import QUrl

from geosar.errors import InputError
from geosar.version import __version__

from .parameters import Parameter

_MODEL = "geosar model"


def record(
    algorithm: Any,
    choices: Mapping[Parameter, Any],
    findings: Iterable[str],
    warnings: Iterable[str],
    model: str | None,
) -> Any:
    """The abstract says what was found. The history has the tool, every choice and every warning."""
    made = f"Made by “{algorithm.TITLE}” ({algorithm.id()}), with geosar {__version__} in QGIS {Qgis.QGIS_VERSION}"
    settings = {field.short_label: field.describe(value) for field, value in choices.items()}
    metadata = QgsLayerMetadata()
    metadata.setType("dataset")
    metadata.setLanguage("en")
    metadata.setAbstract("\n".join([*findings, f"{made}."]))
    metadata.setHistory(
        [
            f"{made}, on {datetime.now().astimezone():%Y-%m-%d at %H:%M %z}.",
            *(f"{label}: {words}" for label, words in settings.items() if words),
            *(f"Warning: {warning}" for warning in warnings),
        ]
    )
    if model:
        link = QgsLayerMetadata.Link(_MODEL, "file", QUrl.fromLocalFile(str(Path(model).absolute())).toString())
        link.description = _fingerprint(Path(model))
        metadata.addLink(link)
    return metadata


def model_of(layer: Any) -> Path:
    """The file that was written with this layer: where it was put, or else beside the layer's own file."""
    source = Path(layer.source().partition("|")[0])
    link = next((link for link in layer.metadata().links() or _links_beside(source) if link.name == _MODEL), None)
    if link is None:
        raise InputError(
            f"The layer {layer.name()!r} has no model. Choose a layer that a geosar tool made when it fitted one, in a "
            "run that did not skip its “Model file”."
        )
    written = Path(QUrl(link.url).toLocalFile())
    for path in (written, source.parent / written.name):
        if os.path.isfile(path) and _fingerprint(path) == link.description:
            return path
    fate = (
        "has been replaced by another model" if written.is_file() else "is gone, as a temporary one is after a restart"
    )
    raise InputError(
        f"The model file of the layer {layer.name()!r} {fate}: {written}. Fit the model again, and save its "
        "“Model file” under a name of its own."
    )


def _links_beside(source: Path) -> list[Any]:
    """Processing opens a file without the metadata that lie beside it."""
    reader, sidecar = QgsVectorLayer("None", "", "memory"), f"{os.path.splitext(source)[0]}.qmd"
    if os.path.isfile(sidecar):
        reader.loadNamedMetadata(sidecar)
    return list(reader.metadata().links())


def _fingerprint(path: Path) -> str:
    return f"SHA-256 {hashlib.sha256(path.read_bytes()).hexdigest()}"
