"""A table with a geometry for each row: what both fronts hand to the core."""

from __future__ import annotations

import itertools
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from ..arrays import Array
from ..errors import InputError, listing, suggestion, warn
from .places import Places


@dataclass(frozen=True, eq=False)
class Layer:
    """`table` is the caller's frame. In a layer that a model file keeps, it lacks its geometry column.

    `name` is for reports.
    """

    table: pd.DataFrame
    places: Places
    detached: bool = False
    name: str | None = None

    @classmethod
    def of(cls, frame: Any) -> Layer:
        """A snapshot of a GeoDataFrame or a plain table, which later changes to the frame do not reach."""
        if isinstance(frame, Layer):
            return frame
        try:
            geometry, crs = np.array(frame.geometry.array, dtype=object), frame.crs
        except AttributeError:
            if isinstance(frame, pd.DataFrame):
                return cls(frame.copy(), Places.nowhere(frame.index))
            raise InputError(
                f"Expected a GeoDataFrame with an active geometry column, not this {type(frame).__name__}. "
                "Make one with geopandas.GeoDataFrame(table, geometry=geopandas.points_from_xy(x, y))."
            ) from None
        places = Places(geometry, crs.to_wkt() if crs else None, bool(crs and crs.is_geographic))
        table, name = pd.DataFrame(index=frame.index) if frame.ndim == 1 else frame.copy(), frame.attrs.get("name")
        return cls(table, places, name=name if isinstance(name, str) else None)

    def __len__(self) -> int:
        return len(self.table)

    @property
    def index(self) -> pd.Index:
        return self.table.index

    @property
    def facts(self) -> dict[str, str]:
        """What a summary says of it."""
        return {"Layer": self.name} if self.name else {}

    def take(self, rows: Array) -> Layer:
        return replace(self, table=self.table.iloc[rows], places=self.places.take(rows))

    def column(self, name: Hashable) -> pd.Series:
        names = list(self.table.columns)
        found = [i for i, known in enumerate(names) if str(known) == str(name)]
        if not found:
            hint = suggestion(name, names) or f" It has {listing(names, 8) or 'none'}."
            raise InputError(f"The layer has no column {name!r}.{hint}")
        if len(found) > 1:
            raise InputError(f"The layer has {len(found)} columns named {name!r}. Rename all but one.")
        return self.table.iloc[:, found[0]]

    def lined_up(self, values: Any, option: str) -> pd.Series:
        """A value for each row. A Series is matched by its labels, unless they are mere row numbers."""
        given = pd.Series(values)
        if len(given) != len(self):
            raise InputError(f"`{option}` has {len(given):,} values for {len(self):,} rows.")
        if isinstance(values, pd.Series) and not given.index.equals(self.index):
            ours, theirs = self.index.to_flat_index(), given.index.to_flat_index()
            if ours.is_unique and ours.isin(theirs).all():
                given = given.iloc[theirs.get_indexer(ours)]
            elif not theirs.equals(pd.RangeIndex(len(self))):
                raise InputError(
                    f"The index of `{option}` does not match the layer's. If its values are in row order, "
                    "pass them as an array, with .to_numpy()."
                )
        return given.set_axis(self.index)

    def keeping(self, names: Iterable[Hashable]) -> Layer:
        """Only these columns, for a model file: the user's other data stays out of it."""
        columns = {str(name): self.column(name).array for name in names}
        return Layer(pd.DataFrame(columns, index=self.index), self.places, detached=True)

    def with_fields(self, fields: Mapping[str, Any]) -> pd.DataFrame:
        """A copy of the frame with more columns. A column in the way is renamed, and that is reported."""
        frame = self.table.rename(columns=make_room(self.table.columns, fields))
        if self.detached and not self.places.mapless:
            frame = with_geometry(frame, self.places)
        for name, values in fields.items():
            frame[name] = values.copy()
        return frame


# What the public functions take: a GeoDataFrame, a plain table, or the Layer that the QGIS plugin has read.
LayerLike: TypeAlias = pd.DataFrame | Layer


def with_geometry(table: pd.DataFrame, places: Places) -> pd.DataFrame:
    import geopandas

    return geopandas.GeoDataFrame(table, geometry=list(places.geometry), crs=places.crs)


def make_room(existing: Iterable[Hashable], wanted: Iterable[str]) -> dict[Hashable, str]:
    """New names for the existing fields that the wanted ones would hide, whatever their letter case.

    `sar_fit` becomes `sar1_fit`: a number at the end would be lost in a shapefile's ten letters.
    """
    existing = list(existing)
    needed = {name.casefold() for name in wanted}
    taken = {str(name).casefold() for name in existing} | needed
    renames = {}
    for name in existing:
        if str(name).casefold() in needed:
            cut = 3 if str(name).casefold().startswith("sar_") else len(str(name))
            candidates = (f"{str(name)[:cut]}{i}{str(name)[cut:]}" for i in itertools.count(1))
            renames[name] = next(new for new in candidates if new.casefold() not in taken)
            taken.add(renames[name].casefold())
    if renames:
        changes = ", ".join(f"{old!r} is now {new!r}" for old, new in renames.items())
        warn(f"The layer had fields with the names of the new ones. They are kept: {changes}.")
    return renames


def spread(values: Array, rows: Array, n: int) -> Array:
    """Values for some rows, laid out over all `n`, with NaN for the others."""
    full = np.full((n, *np.shape(values)[1:]), np.nan)
    full[rows] = values
    return full
