"""Rasters through QGIS and its GDAL: predictors in, and predictions out, block by block."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from osgeo import gdal
from qgis.core import (
    Qgis,
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsCsException,
    QgsLineString,
    QgsPointXY,
    QgsRasterFileWriter,
    QgsRectangle,
)

from geosar.data.places import Places
from geosar.errors import GeosarError, InputError, warn
from geosar.rasters.grid import Grid, frame_of
from geosar.rasters.raster import TIFF_OPTIONS, Block
from geosar.rasters.source import Source
from geosar.running.files import replacing_by_name

from .reading import places_in

_POINTS_AT_ONCE = 20_000


def read_block(provider: Any, band: int, extent: Any, width: int, height: int) -> np.ndarray:
    """Row by row, with the band's scale and offset applied, and NaN for no data."""
    block = provider.block(band, extent, width, height)
    if not block.isValid() or not block.convert(Qgis.DataType.Float64):
        raise InputError(f"Band {band} of the raster cannot be read as numbers.")
    values = np.frombuffer(bytes(block.data()), dtype=float).copy()
    if block.hasNoDataValue():
        # In single precision, the cells hold the value rounded.
        with np.errstate(over="ignore"):
            values[np.isin(values, [block.noDataValue(), float(np.float32(block.noDataValue()))])] = np.nan
    elif block.hasNoData():
        values[[block.isNoData(i) for i in range(len(values))]] = np.nan
    return values


class LayerSource(Source):
    """The first band of a raster layer, for places in the CRS of `data`."""

    grid: Grid

    def __init__(self, raster: Any, data: Places, context: Any) -> None:
        self._provider = provider = raster.dataProvider().clone()  # the layer's own belongs to the main thread
        extent, columns, rows = provider.extent(), provider.xSize(), provider.ySize()
        if not (columns and rows):
            raise InputError(f"The raster {raster.name()!r} has no cells of its own. Save it as a GeoTIFF first.")
        if provider.bandCount() > 1:
            warn(f"The raster {raster.name()!r} has {provider.bandCount()} bands, and the first is used.")
        theirs, ours = raster.crs(), QgsCoordinateReferenceSystem.fromWkt(data.crs or "")
        if theirs.isValid() != ours.isValid():
            warn(f"The raster {raster.name()!r} or the layer has no CRS, so both are taken to share one.")
        self.in_data_crs = not (theirs.isValid() and ours.isValid()) or theirs == ours
        self._transform = QgsCoordinateTransform(ours, theirs, context.transformContext())
        self.frame = frame_of(data) if self.in_data_crs else places_in(np.empty(0, dtype=object), theirs)
        transform = (extent.width() / columns, 0, extent.xMinimum(), 0, -extent.height() / rows, extent.yMaximum())
        self.grid = Grid(transform, rows, columns, self.frame)

    def window(self, rows: slice, columns: slice) -> np.ndarray:
        width, _, west, _, height, north = self.grid.transform
        xs, ys = (
            (west + width * columns.start, west + width * columns.stop),
            north + height * np.array([rows.stop, rows.start]),
        )
        shape = rows.stop - rows.start, columns.stop - columns.start
        extent = QgsRectangle(xs[0], float(ys[0]), xs[1], float(ys[1]))
        return read_block(self._provider, 1, extent, *shape[::-1]).reshape(shape)

    def project(self, places: Places) -> np.ndarray:
        xy, rows = places.centres.copy(), np.flatnonzero(places.present)
        for start in () if self.in_data_crs else range(0, len(rows), _POINTS_AT_ONCE):
            part = rows[start : start + _POINTS_AT_ONCE]
            xy[part] = self._moved(xy[part])
        return xy

    def _moved(self, xy: np.ndarray) -> np.ndarray:
        """As one line, which is far quicker than point by point."""
        line = QgsLineString(*xy.T.tolist())
        try:
            line.transform(self._transform)
        except QgsCsException:
            return np.array([self._moved_alone(x, y) for x, y in xy.tolist()])
        return np.frombuffer(bytes(line.asWkb()), dtype=float, offset=9).reshape(-1, 2)

    def _moved_alone(self, x: float, y: float) -> tuple[float, float]:
        try:
            point = self._transform.transform(QgsPointXY(x, y))
        except QgsCsException:
            return np.nan, np.nan
        return point.x(), point.y()


def write(files: dict[str, list[str]], grid: Grid, blocks: Iterable[Block]) -> dict[str, np.ndarray]:
    """Write each path's bands. Returns a sample of each band's values, to choose its colours by."""
    samples: dict[str, list[np.ndarray]] = {}
    with ExitStack() as stack:
        datasets = [(stack.enter_context(_created(path, names, grid)), names) for path, names in files.items()]
        for rows, block in blocks:
            for name, values in block.items():
                samples.setdefault(name, []).append(
                    values[np.isfinite(values)][:: grid.rows * grid.columns // 50_000 + 1]
                )
            for held, names in datasets:
                cells = np.array([block[name] for name in names], dtype=np.float32).tobytes()
                if held[0].WriteRaster(0, rows.start, grid.columns, rows.stop - rows.start, cells):
                    raise GeosarError(f"Cannot write the raster: {gdal.GetLastErrorMsg()}")
    return {name: np.concatenate(parts) for name, parts in samples.items()}


@contextmanager
def _created(path: str, names: list[str], grid: Grid) -> Iterator[list[Any]]:
    """A GeoTIFF that takes the place of `path` once it is complete. It comes in a list, because GDAL closes a file
    only when nothing refers to it."""
    if QgsRasterFileWriter.driverForExtension(Path(path).suffix.lstrip(".")) != "GTiff":
        raise InputError(f"A raster is written as a GeoTIFF, so its name must end in .tif: {Path(path).name!r}.")
    options = [f"{name}={value}".upper() for name, value in TIFF_OPTIONS.items()]
    with replacing_by_name(path) as draft:
        size = grid.columns, grid.rows, len(names)
        held = [gdal.GetDriverByName("GTiff").Create(str(draft), *size, gdal.GDT_Float32, options)]
        try:
            _describe(held[0], names, grid)
            yield held
        finally:
            held.clear()
    Path(f"{path}.aux.xml").unlink(missing_ok=True)  # the statistics of a file that was replaced


def _describe(dataset: Any, names: list[str], grid: Grid) -> None:
    a, b, c, d, e, f = grid.transform
    dataset.SetGeoTransform((c, a, b, f, d, e))
    dataset.SetProjection(grid.frame.crs or "")
    for i, name in enumerate(names, 1):
        dataset.GetRasterBand(i).SetDescription(name)
        dataset.GetRasterBand(i).SetNoDataValue(np.nan)
