"""From a QGIS feature source to a geosar Layer."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import shapely
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsCsException,
    QgsFeatureRequest,
    QgsGeometry,
    QgsProcessingFeatureSource,
    QgsWkbTypes,
)

from geosar.data.layer import Layer
from geosar.data.places import Places
from geosar.errors import InputError, suggestion
from geosar.findings.places import may_hold_names
from geosar.running.progress import advance


@dataclass(frozen=True, eq=False)
class Input:
    """The features as they were read, in the order of the layer's rows, so that outputs can copy them."""

    source: Any
    features: list[Any]
    layer: Layer


def read(
    source: Any, names: Iterable[str], context: Any, like: Places | None = None, *, with_ids: bool = False
) -> Input:
    """The fields named, and any that may name the places, with feature ids as the index.

    `like` asks for the geometry in that CRS. `with_ids` adds the fields that may hold the ids of a weights file.
    """
    features, total = [], max(source.featureCount(), 1)
    # geosar copes with invalid geometry, where Processing would stop or skip the feature.
    for feature in source.getFeatures(
        QgsFeatureRequest(), QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks
    ):
        features.append(feature)
        if len(features) % 2000 == 0:
            advance(0.6 * len(features) / total)
    known, columns = source.fields().names(), {}
    ids = [name for i, name in enumerate(known) if with_ids and _could_be_ids([f.attribute(i) for f in features[:50]])]
    for name in dict.fromkeys([*names, *ids, *may_hold_names(known)]):
        if name not in known:
            raise InputError(f"The layer {source.sourceName()!r} has no field {name!r}.{suggestion(name, known)}")
        position = known.index(name)
        columns[name] = to_column([feature.attribute(position) for feature in features])
        advance()
    table = pd.DataFrame(columns, index=[feature.id() for feature in features])
    places = _places(features, source.sourceCrs(), context, like)
    return Input(source, features, Layer(table, places, name=source.sourceName() or None))


def _could_be_ids(values: list[Any]) -> bool:
    plain = all(isinstance(value, (str, int)) or (isinstance(value, float) and value.is_integer()) for value in values)
    return plain and len(set(values)) == len(values)


def places_in(geometry: np.ndarray, crs: Any) -> Places:
    if not crs.isValid():
        return Places(geometry)
    return Places(geometry, crs.toWkt(QgsCoordinateReferenceSystem.WktVariant.WKT_PREFERRED), crs.isGeographic())


def to_column(values: list[Any]) -> np.ndarray:
    kinds = set(map(type, values))
    if kinds <= {float} or kinds == {int}:
        return np.array(values)
    column = np.empty(len(values), dtype=object)
    for i, value in enumerate(values):
        column[i] = value if isinstance(value, (str, int, float)) else _plain(value)
    return column


def _plain(value: Any) -> Any:
    """NULL is a QVariant on Qt5, and None on Qt6."""
    if value is None or (hasattr(value, "isNull") and value.isNull()):
        return None
    converters = [getattr(value, name) for name in ("toPyDateTime", "toPyDate", "toPyTime") if hasattr(value, name)]
    return converters[0]() if converters else value


def _places(features: list[Any], crs: Any, context: Any, like: Places | None) -> Places:
    target = QgsCoordinateReferenceSystem.fromWkt(like.crs) if like is not None and like.crs and crs.isValid() else None
    transform = (
        None if target is None or target == crs else QgsCoordinateTransform(crs, target, context.transformContext())
    )
    plain: dict[Any, bool] = {}
    blobs = np.empty(len(features), dtype=object)
    for i, feature in enumerate(features):
        geometry = feature.geometry()
        kind = geometry.wkbType()
        if kind not in plain:
            name = QgsWkbTypes.displayString(kind).removeprefix("Multi")
            plain[kind] = name in ("Point", "LineString", "Polygon")
        if transform is not None or not plain[kind]:
            geometry = _flattened(geometry, transform)
        blobs[i] = geometry.asWkb().data() or None
        if i % 2000 == 0:
            advance(0.6 + 0.4 * i / len(features))
    shapes = shapely.from_wkb(blobs, on_invalid="ignore")
    return places_in(shapes, crs) if like is None or target is None else Places(shapes, like.crs, like.geographic)


def _flattened(geometry: Any, transform: Any) -> Any:
    """A copy with straight segments in two dimensions; empty if it has no place in the other CRS."""
    if geometry.isNull():
        return geometry
    shape = geometry.constGet().segmentize()
    shape = shape.toMultiPolygon() if hasattr(shape, "toMultiPolygon") else shape  # a TIN or polyhedral surface
    shape.dropZValue()
    shape.dropMValue()
    flat = QgsGeometry(shape)
    try:
        if transform is not None:
            flat.transform(transform)
    except QgsCsException:
        return QgsGeometry()
    return flat
