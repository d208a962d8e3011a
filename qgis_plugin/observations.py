"""From a QGIS table or a multiband raster to the observations of a model of many times."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import pandas as pd
from qgis.core import QgsFeatureRequest, QgsProcessingFeatureSource

from geosar.data.columns import label_of
from geosar.data.dates import read_offsets
from geosar.data.layer import Layer
from geosar.errors import InputError, warn
from geosar.extremes.limits import require_sites
from geosar.observations.limits import require_table
from geosar.observations.meshes import boxes
from geosar.observations.tables import Series, in_order
from geosar.running import memory
from geosar.running.progress import advance

from .rasters import read_block
from .reading import places_in, to_column

_BYTES_PER_CELL = 120
# How QGIS names a NetCDF band: "Band 0001: time=0 (days since 1990-01-01)".
_BAND_TIME = re.compile(r"=(-?[\d.]+(?:e[+-]?\d+)?) \((\w+ since [^)]+)\)")


def read_table(source: Any) -> pd.DataFrame:
    """Every field of a table, with the feature ids as its index."""
    names, total = source.fields().names(), max(source.featureCount(), 1)
    memory.require(_BYTES_PER_CELL * total * len(names), "Reading the table", "Use fewer sites or times.")
    request = QgsFeatureRequest().setFlags(QgsFeatureRequest.Flag.NoGeometry)
    ids, rows = [], []
    for feature in source.getFeatures(request, QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks):
        ids.append(feature.id())
        rows.append(feature.attributes())
        if len(rows) % 500 == 0:
            advance(0.8 * len(rows) / total)
    # GDAL takes the header of a CSV file or a spreadsheet for data if any of it is a number, as station ids often are.
    if rows and any(names == [f"{stem}{i + 1}" for i in range(len(names))] for stem in ("field_", "Field")):
        names, ids, rows = ["" if pd.isna(name) else label_of(name) for name in to_column(rows[0])], ids[1:], rows[1:]
    columns = {}
    for i in range(len(names)):
        columns[i] = to_column([row[i] for row in rows])
        advance(0.8 + 0.2 * i / len(names))
    return pd.DataFrame(columns, index=ids).set_axis(names, axis=1)


def read_raster(raster: Any) -> tuple[Layer, Series]:
    """The cells as polygons, row by row from the north-west, and the bands as times."""
    provider = raster.dataProvider().clone()  # the layer's own belongs to the main thread
    bands, width, height, extent = provider.bandCount(), provider.xSize(), provider.ySize(), provider.extent()
    if bands < 2:
        raise InputError(f"The raster {raster.name()!r} needs a band for each time, and it has {bands}.")
    require_table(width * height, 1)
    require_sites(int(np.isfinite(_band(provider, 1)).sum()), bands)
    require_table(width * height, bands + 20)
    values = np.empty((bands, width * height))
    for band in range(bands):
        values[band] = _band(provider, band + 1)
        advance(band / bands)
    x_edges = np.linspace(extent.xMinimum(), extent.xMaximum(), width + 1)
    y_edges = np.linspace(extent.yMaximum(), extent.yMinimum(), height + 1)
    cells = pd.DataFrame({"cell": np.arange(width * height)})
    layer = Layer(cells, places_in(boxes(x_edges, y_edges), raster.crs()))
    return layer, in_order(values, _band_times(provider), name=raster.name())


def _band(provider: Any, band: int) -> np.ndarray:
    return read_block(provider, band, provider.extent(), provider.xSize(), provider.ySize())


def _band_times(provider: Any) -> pd.Index:
    """From a NetCDF time axis, or from band descriptions, which may be dates."""
    names = [provider.generateBandName(band + 1) for band in range(provider.bandCount())]
    found = [time for name in names if (time := _BAND_TIME.search(name))]
    if len(found) < len(names):
        described = [name.partition(": ")[2] for name in names]
        return pd.Index(described) if all(described) else pd.RangeIndex(len(names))
    times = read_offsets(np.array([float(time[1]) for time in found]), found[0][2])
    if times is None:
        warn(f"The raster's times, in {found[0][2]}, cannot be read as dates. For years, give `per_year`.")
    return pd.RangeIndex(len(names)) if times is None else times
