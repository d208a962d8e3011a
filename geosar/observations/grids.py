"""Regular grids: their cells as polygons, and xarray's gridded arrays. xarray itself is never imported."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import shapely

from ..arrays import Array
from ..data.layer import with_geometry
from ..data.places import Places
from ..errors import InputError, count, listing, warn
from .limits import SizeCheck, require_table

_LONGITUDES, _LATITUDES = ("lon", "longitude", "long"), ("lat", "latitude")
_AXES = {"X": (*_LONGITUDES, "x", "easting", "rlon"), "Y": (*_LATITUDES, "y", "northing", "rlat")}


def grid_cells(array: Any) -> pd.DataFrame:
    """The cells of a gridded xarray, to fit it with `grid_cells(array).sar.fit_extremes(array)`.

    Parameters
    ----------
    array
        Its CRS is that of its `crs_wkt` attribute, or WGS 84 where its dimensions are longitude and latitude.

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
    x, y = (np.sort(_coordinates(array, axis)) for axis in axes)
    require_table(len(x) * len(y), 20)
    frame = _frame_of(array, axes)
    northern = _edges(y)[::-1]
    geometry = boxes(_edges(x), np.clip(northern, -90, 90) if frame.geographic else northern)
    table = pd.DataFrame({str(axes[0]): np.tile(x, len(y)), str(axes[1]): np.repeat(y[::-1], len(x))})
    return with_geometry(table, replace(frame, geometry=geometry))


def boxes(x_edges: Array, y_edges: Array) -> Array:
    """The cells between these edges, row by row."""
    return shapely.box(x_edges[:-1], y_edges[1:, None], x_edges[1:], y_edges[:-1, None]).ravel()


def is_xarray(value: Any) -> bool:
    return type(value).__module__.partition(".")[0] == "xarray"


def only_variable(array: Any) -> Any:
    """A DataArray, or the one variable of a Dataset that could hold observations."""
    if not hasattr(array, "data_vars"):
        return array
    names = [name for name, v in array.data_vars.items() if v.ndim > 1 and not str(name).endswith(("bnds", "bounds"))]
    if len(names) != 1:
        raise InputError(f"Choose one variable of the dataset, as in dataset['rain']. It has {listing(names, 8)}.")
    mapping = array[names[0]].attrs.get("grid_mapping")
    return (array.set_coords(mapping) if mapping in array else array)[names[0]]


def grid_axes(array: Any) -> tuple[Any, Any] | None:
    """The dimensions that run east and north, if the array has both."""
    x, y = (
        [dim for dim in array.dims if str(dim).casefold() in names or array[dim].attrs.get("axis") == axis]
        for axis, names in _AXES.items()
    )
    return (x[0], y[0]) if x and y else None


def sample(array: Any, axes: tuple[Any, Any], places: Places, require_sites: SizeCheck) -> tuple[Array, pd.Index]:
    """The series of the cell that holds each feature's centre, NaN for one outside the grid; and the times."""
    array = array.squeeze([dim for dim in array.dims if dim not in axes and array.sizes[dim] == 1])
    others = [dim for dim in array.dims if dim not in axes]
    if len(others) != 1:
        raise InputError(
            f"A gridded array needs one dimension for time beside {listing(axes)}, and this one has "
            f"{listing(others) or 'none'}. Select or stack the others."
        )
    frame = _frame_of(array, axes)
    x, y = (places.in_crs_of(frame) if frame.crs else places).centres.T
    column = _locate(_coordinates(array, axes[0]), x, wraps=frame.geographic)
    row = _locate(_coordinates(array, axes[1]), y, wraps=False)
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
    values[:, inside] = part.to_numpy()[:, row, column]
    for fill in {"_FillValue", "missing_value"} & array.attrs.keys():
        values[np.isin(values, np.asarray(array.attrs[fill], dtype=array.dtype))] = np.nan
    if {"scale_factor", "add_offset"} & array.attrs.keys():  # it was opened without decoding
        values *= array.attrs.get("scale_factor", 1)
        values += array.attrs.get("add_offset", 0)
    return values, array.get_index(others[0])


def _coordinates(array: Any, axis: Any) -> Array:
    values = array[axis].to_numpy()
    if values.dtype.kind not in "iuf" or len(values) < 2 or not pd.Index(values).is_unique or pd.isna(values).any():
        raise InputError(f"The array's {axis!r} needs two or more distinct numbers as its coordinates.")
    values = values.astype(float)
    if str(axis).casefold() in _LONGITUDES:
        # A grid across 180°, or across Greenwich when it counts to 360°, is put in one piece.
        narrowest = min(values % 360, (values + 180) % 360 - 180, key=np.ptp)
        return narrowest if np.ptp(narrowest) < np.ptp(values) / 2 else values
    return values


def _frame_of(array: Any, axes: tuple[Any, Any]) -> Places:
    """No places, in the array's CRS."""
    geographic = str(axes[0]).casefold() in _LONGITUDES and str(axes[1]).casefold() in _LATITUDES
    holders = [array, *array.coords.values(), *getattr(array, "data_vars", {}).values()]
    crs = next((holder.attrs["crs_wkt"] for holder in holders if "crs_wkt" in holder.attrs), None)
    if crs is not None:
        geographic = crs.lstrip().startswith("GEOG")
    return Places(np.empty(0, dtype=object), crs or ("EPSG:4326" if geographic else None), geographic)


def _edges(centres: Array) -> Array:
    middles = (centres[1:] + centres[:-1]) / 2
    return np.concatenate([[2 * centres[0] - middles[0]], middles, [2 * centres[-1] - middles[-1]]])


def _locate(centres: Array, values: Array, *, wraps: bool) -> Array:
    """The cell that holds each value, or −1."""
    order = np.argsort(centres)
    edges = _edges(centres[order])
    if wraps:
        values = edges[0] + (values - edges[0]) % 360
    return np.concatenate([[-1], order, [-1]])[np.searchsorted(edges, values, side="right")]
