"""The observations that a model is fitted to, whatever form they came in."""

from __future__ import annotations

import os
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Array
from ..data.dates import in_season, times_per_year
from ..data.fills import warn_of_fill_values
from ..data.ids import layer_ids
from ..data.layer import Layer
from ..data.tablefile import read_table
from ..errors import InputError, count, listing, warn
from . import grids, tables
from .limits import Needs, SizeCheck, require_table

_FEWEST_SITES = 2


@dataclass(frozen=True, eq=False)
class Record:
    """`values` has a row for each time that has any, in order, and a column for each of the layer's `rows`."""

    layer: Layer
    rows: Array
    values: Array
    name: str
    id: str | None
    per_year: float | None
    empty_times: int

    @property
    def labels(self) -> pd.Index:
        """What the user calls the sites."""
        return layer_ids(self.layer, self.id)[self.rows]


def read_record(
    layer: Layer,
    observations: Any,
    *,
    needs: Needs,
    id: Hashable = None,
    site: Hashable = None,
    time: Hashable = None,
    value: Hashable = None,
    per_year: float | None = None,
) -> Record:
    if len(layer) == 0:
        raise InputError("The layer has no features.")
    series, labels = _read(observations, layer, id, site, time, value, needs.require_sites), layer_ids(layer, id)
    values = series.values
    if not len(values):
        raise InputError("The observations have no rows.")
    if (infinite := np.isinf(values)).any():
        raise InputError(
            f"The observations are infinite at {name_sites(labels[infinite.any(axis=0)])}, first at time number "
            f"{infinite.any(axis=1).argmax() + 1}. Set those values to missing."
        )
    rows = _usable_sites(values, layer, labels, needs.fewest_values)
    needs.require_sites(len(rows), len(values))
    values = values.T[rows]  # a copy, with each site's series in one piece
    filled = ~np.isnan(values).all(axis=0)
    if not filled.all():
        warn(f"{count(np.sum(~filled), 'time')} left out of the fit, with no value at any site.")
        values = np.ascontiguousarray(values[:, filled])
    if per_year is None and series.dates is not None:
        per_year = times_per_year(in_season(series.dates, filled))
    return Record(layer, rows, values.T, series.name, None if id is None else str(id), per_year, int(np.sum(~filled)))


def name_sites(labels: pd.Index) -> str:
    return f"{'site' if len(labels) == 1 else 'sites'} {listing(labels)}"


def _read(
    source: Any, layer: Layer, id: Hashable, site: Hashable, time: Hashable, value: Hashable, require: SizeCheck
) -> tables.Series:
    if isinstance(source, tables.Series):
        return _checked(source, layer)
    if isinstance(source, (str, os.PathLike)):
        source = read_table(source)
    elif grids.is_xarray(source):
        array = grids.only_variable(source)
        if axes := grids.grid_axes(array):
            return _checked(
                tables.in_order(*grids.sample(array, axes, layer.places, require), name=_name(array)), layer
            )
        source = _as_wide(array)
    elif isinstance(source, pd.Series) and source.index.nlevels == 2:
        source, site, time, value = tables.unstacked(source, site, time)
    if isinstance(source, pd.DataFrame):
        if {site, time, "site"} & set(source.index.names) - {None, *source.columns}:
            source = source.reset_index()
        if columns := tables.long_columns(source, site, time, value):
            return tables.read_long(source, layer, id, *columns, require)
        return tables.read_wide(source, layer, id, time, require)
    if (site, time, value) != (None, None, None):
        raise InputError("`site`, `time` and `value` name the columns of a table, and these observations are an array.")
    return _from_array(source, layer, require)


def _from_array(source: Any, layer: Layer, require_sites: SizeCheck) -> tables.Series:
    try:
        array = np.asanyarray(source)
    except ValueError:
        array = np.empty(0)
    if array.ndim != 2 or array.shape[1] != len(layer):
        hint = " Transpose it." if array.ndim == 2 and len(array) == len(layer) else ""
        hint = " Reshape it to (times, cells), in the layer's order." if array.ndim == 3 else hint
        raise InputError(
            f"`observations` needs a row for each time and a column for each of the {len(layer):,} features, "
            f"and this {type(source).__name__} has the shape {array.shape}.{hint}"
        )
    if array.dtype.kind not in "biuf":
        return tables.read_wide(pd.DataFrame(array, columns=layer.index), layer, None, None, require_sites)
    require_sites(int(np.isfinite(np.ma.filled(array[:1].astype(float), np.nan)).sum()), len(array))
    require_table(len(layer), len(array))
    return _checked(tables.Series(np.asarray(np.ma.filled(array.astype(float, copy=False), np.nan))), layer)


def _checked(series: tables.Series, layer: Layer) -> tables.Series:
    cells = tables.cell_labels(pd.RangeIndex(len(series.values)), layer.index)
    warn_of_fill_values(series.values.ravel(), series.name, cells)
    return series


def _name(array: Any) -> str:
    return tables.NAME if array.name is None else str(array.name)


def _as_wide(array: Any) -> pd.DataFrame:
    """An xarray of times and stations, in either order."""
    if array.ndim != 2:
        raise InputError(
            f"The array's dimensions are {listing(array.dims, 8)}. It needs time and station, or time with x and y "
            "or with longitude and latitude. Rename them."
        )
    require_table(*array.shape)
    time_last = "time" in str(array.dims[1]).casefold() or array[array.dims[1]].dtype.kind == "M"
    return (array.T if time_last else array).to_pandas()


def _usable_sites(values: Array, layer: Layer, labels: pd.Index, fewest_values: int) -> Array:
    known = (~np.isnan(values)).sum(axis=0)
    causes = {
        "the geometry is empty or missing": ~layer.places.usable,
        "there is never any data": known == 0,
        f"there are fewer than {fewest_values} values": known < fewest_values,
        "the value never changes": np.fmax.reduce(values, axis=0) == np.fmin.reduce(values, axis=0),
    }
    left_out, reasons = np.zeros(len(layer), dtype=bool), []
    for cause, sites in causes.items():
        if (new := sites & ~left_out).any():
            reasons.append(f"{cause} at {name_sites(labels[new])}")
        left_out |= sites
    if np.sum(~left_out) < _FEWEST_SITES:
        raise InputError(
            f"The model needs {_FEWEST_SITES} sites or more, each with a long record, and there "
            f"{'is one' if (~left_out).any() else 'are none'}{': ' if reasons else ''}{'; '.join(reasons)}."
        )
    if reasons:
        warn(f"{count(left_out.sum(), 'site')} left out of the fit: {'; '.join(reasons)}.")
    return np.flatnonzero(~left_out)
