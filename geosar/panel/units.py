"""A panel's units, with one geometry each: from a layer with a row for each unit and time, or with a table."""

from __future__ import annotations

import os
from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import shapely

from ..arrays import Array
from ..data.ids import find
from ..data.layer import Layer
from ..data.places import Places
from ..data.tablefile import read_table
from ..errors import InputError, count, listing, suggestion, warn
from .keys import first_rows, has_key, read_key


@dataclass(frozen=True, eq=False)
class Units:
    """`rows` has a row for each unit and time. `of_row` is each one's place in `layer` and in `ids`, or −1."""

    layer: Layer
    ids: pd.Index
    rows: Layer
    of_row: Array
    joined: bool


def read_units(layer: Layer, unit: Hashable, table: Any = None) -> Units:
    if len(layer) == 0:
        raise InputError("The layer has no features.")
    codes, ids = read_key(layer, unit)
    if table is None:
        return _from_rows(layer, codes, ids)
    if len(ids) < len(layer):
        raise InputError(
            f"With a `table`, the layer needs one feature for each unit, and {str(unit)!r} repeats "
            f"{listing(ids[np.bincount(codes) > 1])}. Dissolve the layer by unit, or leave `table` out."
        )
    return _with_table(layer, ids, as_rows(table), unit)


def as_rows(table: Any) -> Layer:
    """A table, or the path of one, as a layer with no geometry."""
    if isinstance(table, Layer):
        return table
    table = read_table(table) if isinstance(table, (str, os.PathLike)) else table
    if not isinstance(table, pd.DataFrame):
        raise InputError(f"Expected a DataFrame with a row for each unit and time, not a {type(table).__name__}.")
    return Layer(table.copy(), Places(np.full(len(table), None)))


def placed(places: Places, positions: Array) -> Places:
    """These of the places, with no geometry for −1."""
    return replace(places, geometry=np.append(places.geometry, np.array([None]))[positions])


def _from_rows(layer: Layer, codes: Array, ids: pd.Index) -> Units:
    """A unit's geometry may be left empty in all its rows but one."""
    geometry, present = layer.places.geometry, np.flatnonzero(layer.places.present)
    first = first_rows(codes)
    if len(present) < len(layer):
        placed_units, earliest = np.unique(codes[present], return_index=True)
        first[placed_units] = present[earliest]
    own, usual = geometry[present], geometry[first[codes[present]]]
    differs = ~shapely.equals_exact(own, usual)
    # The same outline may start at another vertex, or have been rounded in another way.
    rounding = 1e-9 * np.abs(layer.places.bounds[present]).max(initial=0)
    differs[differs] = shapely.hausdorff_distance(own[differs], usual[differs]) > rounding
    if differs.any():
        moved = ids[np.unique(codes[present[differs]])]
        raise InputError(
            f"The geometry changes over time in {count(len(moved), 'unit')} of {ids.name!r}: {listing(moved)}. A "
            "panel has one map. Give a layer with one feature for each unit, and the rows as `table`."
        )
    units = layer.take(first)
    rows = layer if len(present) == len(layer) else replace(layer, places=placed(units.places, codes))
    return Units(units, ids, rows, codes, joined=False)


def _with_table(layer: Layer, ids: pd.Index, rows: Layer, unit: Hashable) -> Units:
    """The table gains the geometry, and those of the layer's columns that it lacks."""
    if not has_key(rows, unit):
        raise InputError(
            f"The `table` has no column {str(unit)!r} to join it to the layer.{suggestion(unit, rows.table.columns)}"
        )
    codes, named = read_key(rows, unit)
    position = find(named, ids)
    strangers, unlisted = named[position < 0], ids[np.setdiff1d(np.arange(len(ids)), position)]
    if len(unlisted) == len(ids):
        raise InputError(
            f"No unit of the `table` ({listing(named) or 'it is empty'}) is in the layer ({listing(ids)}). "
            "Name the column that they share in `unit`."
        )
    if len(strangers):
        warn(f"{count(len(strangers), 'unit')} of the table left out, as not in the layer: {listing(strangers)}.")
    if len(unlisted):
        warn(f"{count(len(unlisted), 'unit')} of the layer left out, with no row in the table: {listing(unlisted)}.")
    of_row, table = position[codes], _attributes(rows)
    lent = _attributes(layer).loc[:, lambda frame: [not has_key(rows, name) for name in frame.columns]]
    lent = lent.reset_index(drop=True).reindex(of_row)
    table = pd.concat([table.reset_index(drop=True), lent.reset_index(drop=True)], axis=1).set_axis(table.index)
    return Units(layer, ids, Layer(table, placed(layer.places, of_row), True, layer.name), of_row, joined=True)


def _attributes(layer: Layer) -> pd.DataFrame:
    return pd.DataFrame(layer.table).loc[:, [str(kind) != "geometry" for kind in layer.table.dtypes]]
