"""The rasters that Python users have: files and rasterio datasets, xarrays, and geosar's own."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from ..arrays import Array
from ..data.layer import Layer, LayerLike
from ..data.places import Places
from ..errors import InputError, listing
from ..observations import grids, netcdf
from ..observations.meshes import Rectilinear
from ..running.progress import Progress, job
from .grid import Grid, frame_of
from .raster import Raster, grid_of
from .source import Source, sample_all

# A path, a (path, band) pair, a rasterio dataset or band, an xarray, a Raster, or one number for every place.
RasterLike: TypeAlias = Any


def sample(gdf: LayerLike, rasters: Mapping[str, RasterLike], *, progress: Progress = None) -> pd.DataFrame:
    """Read rasters at the features, to use them as predictors.

    Each feature takes the value of the cell that holds its centroid, as `predict_raster` does for its own cells.

    Parameters
    ----------
    gdf
        The GeoDataFrame. `gdf.sar.sample(...)` passes it for you.
    rasters
        For each new column: a path, a (path, band) pair, a rasterio dataset or an xarray, in any CRS and cell size.
        A band is a number from 1, or a name.
    progress
        As in `fit`.

    Returns
    -------
    GeoDataFrame
        The layer with those columns. A feature outside a raster or on no data gets NaN, with a warning.

    Examples
    --------
    >>> tracts = geosar.datasets.load("boston")
    >>> rooms = tracts.sar.fit("RM ~ 1", model="surface").predict_raster(cell_size=0.02, path="rooms.tif")
    >>> tracts.sar.sample({"rooms": ("rooms.tif", "pred")})["rooms"].notna().all().item()
    True
    """
    layer = Layer.of(gdf)
    with job(progress), opened(rasters) as sources:
        return layer.with_fields(sample_all(layer, sources))


@contextmanager
def opened(rasters: Mapping[str, RasterLike]) -> Iterator[dict[str, Source]]:
    if not isinstance(rasters, Mapping):
        raise InputError('`rasters` maps each predictor to its raster, as in {"height": "dem.tif"}.')
    with ExitStack() as stack:
        yield {str(name): _source(raster, str(name), stack) for name, raster in rasters.items()}


def _source(raster: RasterLike, name: str, stack: ExitStack) -> Source:
    if isinstance(raster, (int, float, np.number)):
        return _Constant(float(raster))
    if grids.is_xarray(raster):
        return _Xarray(raster, name)
    if hasattr(raster, "bidx"):  # rasterio.band(...)
        raster = raster.ds, raster.bidx
    raster, band = raster if isinstance(raster, tuple) and len(raster) == 2 else (raster, None)
    if isinstance(raster, Raster):
        return _Bands(raster, _band(band, list(raster.bands), name))
    if isinstance(raster, (str, os.PathLike)):
        raster = stack.enter_context(_open(raster))
    if not hasattr(raster, "descriptions") or raster.closed:
        raise InputError(
            f"The raster of {name!r} must be a path, a (path, band) pair, an open rasterio dataset or an xarray, not "
            f"this {type(raster).__name__}."
        )
    return _Dataset(raster, _band(band, raster.descriptions, name) + 1)


def _open(path: str | os.PathLike[str]) -> Any:
    import rasterio

    if not Path(path).expanduser().exists() and ":" not in str(path)[2:] and not str(path).startswith("/vsi"):
        raise InputError(f"There is no raster {str(path)!r}.")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", rasterio.errors.NotGeoreferencedWarning)
            return rasterio.open(os.path.expanduser(path))
    except (rasterio.errors.RasterioError, rasterio.errors.NotGeoreferencedWarning) as error:
        raise InputError(f"Cannot use {str(path)!r} as a raster: {error}") from None


def _band(band: Any, names: Any, owner: str) -> int:
    """Its position, from zero. By default, the first."""
    if isinstance(band, str) and band in names:
        return int(list(names).index(band))
    if band is None or (isinstance(band, (int, np.integer)) and 1 <= band <= len(names)):
        return int(band or 1) - 1
    known = listing([name or i for i, name in enumerate(names, 1)], 8)
    raise InputError(f"The raster of {owner!r} has no band {band!r}. It has {known}.")


class _Dataset(Source):
    def __init__(self, dataset: Any, band: int) -> None:
        self._dataset, self._band, crs = dataset, band, dataset.crs
        self.frame = Places(np.empty(0, dtype=object), crs.to_wkt() if crs else None, bool(crs and crs.is_geographic))
        self.grid = Grid(tuple(dataset.transform)[:6], dataset.height, dataset.width, self.frame)

    def window(self, rows: slice, columns: slice) -> Array:
        dataset, i = self._dataset, self._band - 1
        try:
            cells = dataset.read(
                self._band, window=((rows.start, rows.stop), (columns.start, columns.stop)), masked=True
            )
        except OSError as error:
            raise InputError(f"The raster {dataset.name!r} is cut off or damaged: {error}") from None
        return cells.astype(float).filled(np.nan) * dataset.scales[i] + dataset.offsets[i]


class _Bands(Source):
    def __init__(self, raster: Raster, band: int) -> None:
        self.grid, self._values = grid_of(raster), list(raster.bands.values())[band]
        self.frame = self.grid.frame

    def window(self, rows: slice, columns: slice) -> Array:
        return self._values[rows, columns]


class _Constant(Source):
    def __init__(self, value: float) -> None:
        self.grid, self._value = None, value

    def window(self, rows: slice, columns: slice) -> Array:
        return np.full((rows.stop - rows.start, columns.stop - columns.start), self._value)

    def at(self, places: Places) -> Array:
        return self.window(slice(0, 1), slice(0, len(places)))[0]


class _Xarray(Source):
    def __init__(self, array: Any, name: str) -> None:
        array = grids.only_variable(array)
        axes = grids.grid_axes(array)
        if axes is None or any(size > 1 for dim, size in array.sizes.items() if dim not in axes):
            raise InputError(
                f"The array of {name!r} needs coordinates for x and y, and no other dimension. Select one."
            )
        self._array = array.squeeze([dim for dim in array.dims if dim not in axes]).transpose(*axes[::-1])
        self._mesh = mesh = grids.mesh_of(array, axes)
        self.frame, self.grid = frame_of(mesh.frame), None
        if isinstance(mesh, Rectilinear):
            x, y = np.sort(mesh.x), np.sort(mesh.y)
            width, height = np.diff(x).mean(), np.diff(y).mean()
            if np.allclose(np.diff(x), width, rtol=0.01, atol=0) and np.allclose(np.diff(y), height, rtol=0.01, atol=0):
                transform = (width, 0, x[0] - width / 2, 0, -height, y[-1] + height / 2)
                self.grid = Grid(tuple(map(float, transform)), len(y), len(x), self.frame)

    def locate(self, xy: Array) -> tuple[Array, Array]:
        return self._mesh.locate(xy)

    def window(self, rows: slice, columns: slice) -> Array:
        return netcdf.decoded(self._array[rows, columns].to_numpy(), self._array)
