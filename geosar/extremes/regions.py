"""The sites of a region, and their thresholds."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import shapely

from ..arrays import Array
from ..data.ids import find, layer_ids
from ..data.layer import Layer
from ..data.places import Places
from ..errors import InputError, check_number, count, listing, suggestion, warn
from ..observations.record import Record, name_sites


class SmallRegion(InputError):
    """A region has no site with data, or too few for the question."""


def region_rows(region: Any, record: Record) -> Array:
    """The layer's rows that labels, a mask, a geometry or a frame of geometries stand for."""
    places = record.layer.places
    if hasattr(region, "geometry") and isinstance(region.geometry, shapely.Geometry):  # one row of a frame
        region = region.geometry
    if hasattr(region, "crs") and not hasattr(region, "geometry"):  # the `.values` of a GeoSeries
        import geopandas

        region = geopandas.GeoSeries(region)
    if hasattr(region, "crs"):
        return _rows_within(Layer.of(region).places.in_crs_of(places).geometry, places)
    items = _as_list(region, record.layer.index)
    if items and all(isinstance(item, shapely.Geometry) for item in items):
        return _rows_within(np.array(items, dtype=object), places)
    if items and all(isinstance(item, (bool, np.bool_)) for item in items):
        if isinstance(region, pd.Series) and not region.index.equals(record.layer.index):
            return labelled_rows(list(region.index[np.array(items)]), record)
        if len(items) != len(places):
            raise InputError(f"As a mask, `region` needs a value for each of the {len(places):,} features.")
        return np.flatnonzero(items)
    return labelled_rows(items, record)


def labelled_rows(labels: list[Any], record: Record) -> Array:
    """By the column of ids that the model was fitted with, or else by the index."""
    known = layer_ids(record.layer, record.id)
    rows = find(labels, known)
    if record.id is not None and record.layer.index.is_unique:
        by_index = find(labels, record.layer.index.to_flat_index())
        if (by_index >= 0).all() and (rows < 0).any():
            return by_index
        if (by_index >= 0).all() and (rows != by_index).any():
            warn(f"The labels ({listing(labels)}) were read as ids from {record.id!r}, and not as the layer's index.")
    if strangers := [label for label, row in zip(labels, rows) if row < 0]:
        hint = suggestion(strangers[0], known) if isinstance(strangers[0], str) else ""
        raise InputError(f"The layer has no site {listing(strangers)}. Its labels are {listing(known)}.{hint}")
    return rows


def with_thresholds(rows: Array, threshold: Any, record: Record) -> tuple[Array, Array]:
    """The record's columns for those rows that have data, each once, and the threshold of each."""
    fitted = np.isin(rows, record.rows)
    if not fitted.any():
        raise SmallRegion(
            "The region holds no site with data. A bare geometry must be in the layer's CRS, and a polygon must "
            "hold a station or overlap a cell."
        )
    if not fitted.all():
        lacking = layer_ids(record.layer, record.id)[rows[~fitted]]
        warn(f"{count(len(lacking), 'site')} of the region left out, as not in the fit: {name_sites(lacking)}.")
    levels = _levels(threshold, rows, fitted, record)
    for level in levels:
        check_number("threshold", level)
    sites, first, site = np.unique(np.searchsorted(record.rows, rows[fitted]), return_index=True, return_inverse=True)
    thresholds = np.array(levels, dtype=float)
    if (clashes := thresholds != thresholds[first][site]).any():
        repeated = record.labels[sites[np.unique(site[clashes])]]
        raise InputError(f"The region repeats {name_sites(repeated)}, with different thresholds. Give each site one.")
    return sites, thresholds[first]


def _levels(threshold: Any, rows: Array, fitted: Array, record: Record) -> list[Any]:
    if isinstance(threshold, (Mapping, pd.Series)):
        labels, levels = list(threshold.keys()), [level for _, level in threshold.items()]
        aligned = isinstance(threshold, pd.Series) and threshold.index.equals(record.layer.index)
        by_row = dict(zip(range(len(levels)) if aligned else labelled_rows(labels, record), levels))
        if lacking := [row for row in rows[fitted] if row not in by_row]:
            raise InputError(f"`threshold` has no value for {name_sites(layer_ids(record.layer, record.id)[lacking])}.")
        return [by_row[row] for row in rows[fitted]]
    if not isinstance(threshold, (list, tuple)) and np.ndim(threshold) == 0:
        return [np.asarray(threshold).item()] * int(fitted.sum())
    if len(threshold) != len(rows):
        raise InputError(
            f"`threshold` has {count(len(threshold), 'value')}, and the region has {count(len(rows), 'site')}. "
            "Give one number, or one for each site."
        )
    return [level for level, used in zip(threshold, fitted) if used]


def _as_list(region: Any, index: pd.Index) -> list[Any]:
    one_label = isinstance(region, tuple) and index.nlevels > 1 and not any(isinstance(v, tuple) for v in region)
    return list(region) if pd.api.types.is_list_like(region) and not one_label else [region]


def _rows_within(shapes: Array, places: Places) -> Array:
    """Shape by shape, the features whose middle it holds or, if there is none, those that it overlaps.

    A point or a line takes every feature that it meets.
    """
    shapes = shapely.make_valid(shapes[replace(places, geometry=shapes).present])
    given = len(shapes)
    if places.geographic:  # one side may count longitudes to 360°
        turns = [shapely.transform(shapes, np.array([turn, 0.0]).__add__) for turn in (-360, 360)]
        shapes = np.concatenate([shapes, *turns])
    features = shapely.STRtree(places.geometry)
    shape, near = features.query(shapes)
    shapely.prepare(shapes)
    valid = shapely.make_valid(places.geometry[near])
    inside = shapely.intersects(shapes[shape], shapely.point_on_surface(valid))
    owner, thin = shape % max(given, 1), shapely.get_dimensions(shapes[shape]) < 2
    rest = np.flatnonzero(thin | ~np.isin(owner, owner[inside]))
    pairs = shapes[shape[rest]], valid[rest]
    inside[rest] = shapely.intersects(*pairs) & (thin[rest] | ~shapely.touches(*pairs))
    return pd.unique(near[inside][np.lexsort((near[inside], owner[inside]))])
