"""How an output layer presents itself: in the project, and when its file is opened again. For the main thread."""

from __future__ import annotations

import os
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd
from qgis.core import (
    QgsLayerMetadata,
    QgsProcessingLayerPostProcessorInterface,
    QgsProviderRegistry,
    QgsRasterLayer,
    QgsVectorLayer,
)

from .aliases import alias
from .styling import Style

_STYLE_NAME = "geosar"
_LETTER, _MARGIN, _USUAL_WIDTH = 8, 24, 100  # pixels in the attribute table
_LONGEST_NUMBER = len("-1.2345678901234567e-100")

# QGIS does not own the Python half of a post-processor, so each is held here until it has run.
_waiting: list[_Dresser] = []


@dataclass(frozen=True)
class Column:
    alias: str
    width: int

    @classmethod
    def of(cls, name: str, values: pd.Series) -> Column:
        """Wide enough for any exponent: cut short, 1.96e-31 would read as 1.96."""
        values, heading = values.infer_objects(), alias(name)
        letters = len(heading)
        if values.dtype.kind == "f" and ((values != 0) & ~values.abs().between(1e-3, 1e8) & values.notna()).any():
            letters = max(letters, _LONGEST_NUMBER)
        return cls(heading, max(_LETTER * letters + _MARGIN, _USUAL_WIDTH))


@dataclass(frozen=True)
class Look:
    """`columns` are the fields that the tool made. A raster has None."""

    title: str
    style: Style | None = None
    columns: dict[str, Column] | None = None
    metadata: Any = field(default_factory=QgsLayerMetadata)

    def apply(self, layer: Any) -> None:
        metadata = QgsLayerMetadata(self.metadata)
        metadata.setTitle(self.title)
        metadata.setCrs(layer.crs())
        layer.setMetadata(metadata)
        if self.columns:
            _label_columns(layer, self.columns)
        if self.style is not None and layer.isSpatial():
            layer.setRenderer(self.style(layer))
            layer.triggerRepaint()

    def apply_on_loading(self, destination: str, label: str, group: str, rank: int, context: Any) -> None:
        """A name other than the output's `label` is the user's own, and stays. A higher `rank` lies on top."""
        if not context.willLoadLayerOnCompletion(destination):
            return
        details = context.layerToLoadOnCompletionDetails(destination)
        if details.name in (label, ""):
            details.name, details.forceName = self.title, True
        if hasattr(details, "layerSortKey"):  # QGIS 3.32 and later
            details.layerSortKey, details.groupName = rank, details.groupName or group
        _waiting[:] = [*(dresser for dresser in _waiting if not dresser.done), _Dresser(self)]
        details.setPostProcessor(_waiting[-1])

    def keep(self, destination: str) -> str:
        """Store it inside a GeoPackage, or beside another file. Returns what went wrong, if anything did."""
        parts = QgsProviderRegistry.instance().decodeUri("ogr", destination)
        path = Path(parts.get("path") or "")
        if not os.path.isfile(path):  # unlike Path's, it takes a memory layer's long id for no file
            return ""
        inside = self.columns is not None and path.suffix.lower() == ".gpkg"
        if inside and not parts.get("layerName"):  # metadata are stored under the table's name
            destination += f"|layername={path.stem}"
        layer = _opened(destination, raster=self.columns is None)
        if not layer.isValid():
            return f"QGIS cannot open {path.name} again"
        self.apply(layer)
        return _keep_inside(layer) if inside else _keep_beside(layer, path)


class _Dresser(QgsProcessingLayerPostProcessorInterface):
    def __init__(self, look: Look) -> None:
        super().__init__()
        self.look, self.done = look, False

    def postProcessLayer(self, layer: Any, context: Any, feedback: Any) -> None:
        self.look.apply(layer)
        self.done = True


def _label_columns(layer: Any, columns: dict[str, Column]) -> None:
    table = layer.attributeTableConfig()
    table.update(layer.fields())
    for position, shown in enumerate(table.columns()):
        if column := columns.get(shown.name):
            layer.setFieldAlias(layer.fields().indexOf(shown.name), column.alias)
            table.setColumnWidth(position, column.width)
    layer.setAttributeTableConfig(table)


def _opened(destination: str, *, raster: bool) -> Any:
    kind, provider = (QgsRasterLayer, "gdal") if raster else (QgsVectorLayer, "ogr")
    options = kind.LayerOptions()
    options.loadDefaultStyle, options.skipCrsValidation = False, True
    return kind(destination, "", provider, options)


def _keep_inside(layer: Any) -> str:
    # QGIS 3.22 would open a window to ask before it replaces the style of an earlier run.
    own, ids, names, _, _ = layer.listStylesInDatabase()
    for key, name in zip(ids[: max(own, 0)], names):
        if name == _STYLE_NAME:
            layer.deleteStyleFromDatabase(key)
    failure = layer.saveStyleToDatabase(_STYLE_NAME, layer.metadata().title(), True, "")
    message, saved = layer.saveDefaultMetadata()
    return failure or ("" if saved else message)


def _keep_beside(layer: Any, path: Path) -> str:
    """Files that differ only in their extension share these two, so each says whose it is."""
    style, metadata = path.with_suffix(".qml"), path.with_suffix(".qmd")
    mark = "geosar:" + re.sub(r"\W", "", path.suffix.lower())
    for sidecar in (style, metadata):
        if sidecar.exists() and mark.encode() not in sidecar.read_bytes():
            return f"{sidecar.name} belongs to another layer, or is your own, and was left as it is"
    marked = layer.metadata()
    marked.setIdentifier(f"{mark}:{path.stem}")
    layer.setMetadata(marked)
    layer.setCustomProperty("geosar/owner", mark)
    outcomes = layer.saveNamedStyle(str(style)), layer.saveNamedMetadata(str(metadata))
    return next((message for message, saved in outcomes if not saved), "")
