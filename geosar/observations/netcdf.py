"""What the CF conventions say of an xarray: its axes, its CRS and its valid values. xarray is never imported."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from ..arrays import Array
from ..data.places import Places
from ..errors import InputError

_NAMES = {
    "longitude": ("lon", "longitude", "long", "lons", "nav_lon", "xlong"),
    "latitude": ("lat", "latitude", "lats", "nav_lat", "xlat"),
    "X": ("x", "easting", "rlon", "grid_longitude", "projection_x_coordinate"),
    "Y": ("y", "northing", "rlat", "grid_latitude", "projection_y_coordinate"),
}
_UNITS = {"longitude": re.compile(r"degrees?_?e(ast)?"), "latitude": re.compile(r"degrees?_?n(orth)?")}
_KILOMETRES = ("km", "kilometer", "kilometers", "kilometre", "kilometres")


def is_axis(variable: Any, role: str) -> bool:
    """Whether its name or its attributes say that it is the "longitude", "latitude", "X" or "Y"."""
    attrs, words = variable.attrs, _words(variable)
    if role in _UNITS:
        by_unit = _UNITS[role].fullmatch(str(attrs.get("units")).casefold())
        return not is_rotated(variable) and bool(by_unit or words & set(_NAMES[role]))
    return bool(words & set(_NAMES[role])) or attrs.get("axis") == role


def is_rotated(variable: Any) -> bool:
    return bool(_words(variable) & {"rlon", "rlat", "grid_longitude", "grid_latitude"})


def lon_lat(array: Any) -> tuple[Any, Any] | None:
    """The longitude and latitude, if they span two dimensions: one each, or both together."""
    variables = sorted(_variables(array), key=lambda variable: variable.ndim)
    east, north = ([v for v in variables if v.ndim in (1, 2) and is_axis(v, role)] for role in _UNITS)
    spanning = ((x, y) for x in east for y in north if x.ndim == y.ndim and len({*x.dims, *y.dims}) == 2)
    return next(spanning, None)


def declared_crs(array: Any) -> Places | None:
    """No places, in the CRS of the array's grid mapping."""
    from pyproj import CRS
    from pyproj.exceptions import CRSError

    for attrs in (holder.attrs for holder in (array, *_variables(array))):
        stated = next((attrs[key] for key in ("crs_wkt", "spatial_ref") if isinstance(attrs.get(key), str)), None)
        try:
            if stated or "grid_mapping_name" in attrs:
                crs = CRS(stated) if stated else CRS.from_cf(dict(attrs))
                return Places(np.empty(0, dtype=object), stated or crs.to_wkt(), crs.is_geographic)
        except (CRSError, KeyError, ValueError) as error:
            raise InputError(f"Cannot read the array's CRS ({str(error)[:100]}). Correct its `crs_wkt`.") from None
    return None


def unit_factor(variable: Any, frame: Places) -> float:
    """From a projected coordinate in kilometres to the unit of its CRS."""
    if frame.crs is None or frame.geographic or str(variable.attrs.get("units")).casefold() not in _KILOMETRES:
        return 1.0
    from pyproj import CRS

    return 1000 / CRS(frame.crs).axis_info[0].unit_conversion_factor


def decoded(values: Array, array: Any) -> Array:
    """Some of an array's values as floats, unpacked, and NaN where they are fill values or out of the valid range."""
    attrs, values = array.attrs, values.astype(float)
    for fill in {"_FillValue", "missing_value"} & attrs.keys():
        values[np.isin(values, np.asarray(attrs[fill]).astype(array.dtype))] = np.nan
    packed = bool({"scale_factor", "add_offset"} & attrs.keys())  # it was opened without decoding
    packing = attrs if packed else array.encoding
    scale, offset = float(packing.get("scale_factor", 1)), float(packing.get("add_offset", 0))
    values = values * scale + offset if packed else values
    low, high = attrs.get("valid_range", (attrs.get("valid_min"), attrs.get("valid_max")))
    stored_whole = np.dtype(array.dtype if packed else array.encoding.get("dtype", array.dtype)).kind in "iu"
    for bound, side in ((low, -1.0), (high, 1.0)):
        if bound is None:
            continue
        # A bound is in the stored numbers, unless those are whole and it is not.
        if stored_whole and np.asarray(bound).dtype.kind == "f":
            limit = float(bound)
        else:
            limit, side = float(bound) * scale + offset, side * np.sign(scale)
        values[side * (values - limit) > 1e-6 * abs(limit)] = np.nan
    return values


def _variables(array: Any) -> list[Any]:
    return [*array.coords.values(), *getattr(array, "data_vars", {}).values()]


def _words(variable: Any) -> set[str]:
    return {str(variable.name).casefold(), str(variable.attrs.get("standard_name")).casefold()}
