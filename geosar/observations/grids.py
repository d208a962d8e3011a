"""Grids: their cells as polygons, and xarray's gridded arrays. xarray itself is never imported."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Array
from ..data.layer import with_geometry
from ..data.places import Places
from ..errors import InputError, count, listing, warn
from . import netcdf
from .limits import SizeCheck, require_table
from .meshes import WGS84, Curvilinear, Rectilinear


def grid_cells(array: Any) -> pd.DataFrame:
    """The cells of a gridded xarray, to fit it with `grid_cells(array).sar.fit_extremes(array)`.

    Parameters
    ----------
    array
        Its CRS is that of its grid mapping, or else WGS 84 where it has a longitude and a latitude, of one
        dimension or of two.

    Returns
    -------
    GeoDataFrame
        Polygons, row by row from the north-west.

    Examples
    --------
    >>> import xarray
    >>> len(geosar.grid_cells(xarray.DataArray([[1, 2], [3, 4]], {"lat": [45, 46], "lon": [10, 11]})))
    4
    """
    if not is_xarray(array) or (axes := grid_axes(array)) is None:
        raise InputError("grid_cells() takes an xarray with coordinates for x and y, or for longitude and latitude.")
    require_table(array.sizes[axes[0]] * array.sizes[axes[1]], 20)
    mesh = mesh_of(array, axes)
    x, y, polygons = mesh.cells()
    names = ("lon", "lat") if isinstance(mesh, Curvilinear) else map(str, axes)
    return with_geometry(pd.DataFrame(dict(zip(names, (x, y)))), replace(mesh.frame, geometry=polygons))


def is_xarray(value: Any) -> bool:
    return type(value).__module__.partition(".")[0] == "xarray"


def only_variable(array: Any) -> Any:
    """A DataArray, or the one variable of a Dataset that could hold observations. A grid is decoded when sampled."""
    if hasattr(array, "data_vars"):
        mappings = [name for name, variable in array.data_vars.items() if variable.ndim == 0]
        array = array.set_coords([*mappings, *(variable.name for variable in netcdf.lon_lat(array) or ())])
        names = [n for n, v in array.data_vars.items() if v.ndim > 1 and not str(n).endswith(("bnds", "bounds"))]
        if len(names) != 1:
            raise InputError(f"Choose one variable of the dataset, as in dataset['rain']. It has {listing(names, 8)}.")
        array = array[names[0]]
    if grid_axes(array) or array.dtype.kind not in "iuf":
        return array
    return array.copy(data=netcdf.decoded(array.to_numpy(), array))


def grid_axes(array: Any) -> tuple[Any, Any] | None:
    """The dimensions of the columns and of the rows, if the array has both."""
    located = netcdf.lon_lat(array)
    if located and located[0].ndim == 1:
        return located[0].dims[0], located[1].dims[0]
    x, y = (
        [dim for dim in array.dims if any(netcdf.is_axis(array[dim], role) for role in roles)]
        for roles in (("X", "longitude"), ("Y", "latitude"))
    )
    if x and y and (not located or {x[0], y[0]} == set(located[0].dims)):
        return x[0], y[0]
    return located[0].dims[::-1] if located else None


def sample(array: Any, axes: tuple[Any, Any], places: Places, require_sites: SizeCheck) -> tuple[Array, pd.Index]:
    """The series of the cell that holds each feature's centre, NaN for one outside the grid; and the times."""
    array = array.squeeze([dim for dim in array.dims if dim not in axes and array.sizes[dim] == 1])
    others = [dim for dim in array.dims if dim not in axes]
    if len(others) != 1:
        raise InputError(
            f"A gridded array needs one dimension for time beside {listing(axes)}, and this one has "
            f"{listing(others) or 'none'}. Select or stack the others."
        )
    mesh = mesh_of(array, axes)
    if mesh.frame.crs is None and places.crs is not None:
        _check_unplaced(array, axes)
    column, row = mesh.locate((places.in_crs_of(mesh.frame) if mesh.frame.crs else places).centres)
    inside = (column >= 0) & (row >= 0)
    if not inside.any():
        raise InputError("No feature lies on the array's grid. Check the CRS of both, or use geosar.grid_cells(array).")
    (columns, column), (rows, row) = (np.unique(steps[inside], return_inverse=True) for steps in (column, row))
    if repeats := len(row) - len(np.unique(row * len(columns) + column)):
        warn(
            f"{count(repeats, 'feature')} share a cell of the array with another, and so have the same series, which "
            "inflates their dependence. To fit the cells themselves, use geosar.grid_cells(array)."
        )
    part = array.isel({axes[0]: columns, axes[1]: rows}).transpose(others[0], axes[1], axes[0])
    require_sites(int(pd.notna(part[:1].to_numpy()[:, row, column]).sum()), len(part))
    require_table(max(len(rows) * len(columns), len(places)), len(part))
    values = np.full((len(part), len(places)), np.nan)
    values[:, inside] = netcdf.decoded(part.to_numpy()[:, row, column], array)
    return values, array.get_index(others[0])


def mesh_of(array: Any, axes: tuple[Any, Any]) -> Rectilinear | Curvilinear:
    """By its axes where their CRS is known; else by its longitude and latitude; else by its axes, in no CRS."""
    located, frame = netcdf.lon_lat(array), netcdf.declared_crs(array)
    if located and located[0].ndim == 1:
        frame = frame if frame is not None and frame.geographic else WGS84
        return Rectilinear(_in_one_piece(_coordinates(located[0])), _coordinates(located[1]), frame)
    if located and (frame is None or not _has_axes_in(frame, array, axes)):
        x, y = (variable.transpose(*axes[::-1]).to_numpy().astype(float) for variable in located)
        if min(x.shape) < 2 or not np.isfinite(x + y).all():
            raise InputError(
                "The array needs two or more rows and columns, with a longitude and latitude in each cell."
            )
        return Curvilinear(x, y)
    frame = Places(np.empty(0, dtype=object)) if frame is None else frame
    x, y = (_coordinates(array[axis]) * netcdf.unit_factor(array[axis], frame) for axis in axes)
    return Rectilinear(x, y, frame)


def _has_axes_in(frame: Places, array: Any, axes: tuple[Any, Any]) -> bool:
    """Axes that only count the cells are in no CRS, and a plain geographic CRS is not theirs."""
    counted = any(axis not in array.coords or (np.abs(np.diff(array[axis])) == 1).all() for axis in axes)
    return not counted and (not frame.geographic or netcdf.is_rotated(array[axes[0]]))


def _check_unplaced(array: Any, axes: tuple[Any, Any]) -> None:
    """Axes in no CRS are taken to be in the layer's, where they can be."""
    if netcdf.is_rotated(array[axes[0]]) or any(axis not in array.coords for axis in axes):
        raise InputError(
            f"The array's {listing(axes)} do not say where its cells are. Keep its grid mapping, or its longitude and "
            'latitude, as coordinates: open it with xarray.open_dataset(path, decode_coords="all").'
        )


def _coordinates(variable: Any) -> Array:
    values = variable.to_numpy()
    if values.dtype.kind not in "iuf" or len(values) < 2 or not pd.Index(values).is_unique or pd.isna(values).any():
        raise InputError(f"The array's {variable.name!r} needs two or more distinct numbers as its coordinates.")
    return values.astype(float)


def _in_one_piece(longitudes: Array) -> Array:
    """For a grid across 180°, or across Greenwich when it counts to 360°."""
    narrowest = min(longitudes % 360, (longitudes + 180) % 360 - 180, key=np.ptp)
    return narrowest if np.ptp(narrowest) < np.ptp(longitudes) / 2 else longitudes
