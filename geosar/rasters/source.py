"""One band of a raster, read at places. Each front supplies the reading of its cells."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping

import numpy as np

from ..arrays import Array
from ..data.layer import Layer
from ..data.places import Places
from ..errors import InputError, count, name_rows, warn
from ..running.progress import advance, stage
from .grid import Grid

_TILE = 1024  # cells along each side of what is read at once


class Source(ABC):
    """A place takes the value of the cell that holds its centre, so that categories stay categories."""

    frame: Places
    grid: Grid | None  # None where the cells are not evenly spaced

    @abstractmethod
    def window(self, rows: slice, columns: slice) -> Array:
        """Floats, with any scale and offset applied, and NaN for no data."""

    def project(self, places: Places) -> Array:
        """Their centres in the raster's CRS."""
        if (self.frame.crs is None) != (places.crs is None):
            warn(f"{'The layer' if self.frame.crs else 'A raster'} has no CRS, so both are taken to share one.")
            return places.centres
        return places.in_crs_of(self.frame).centres

    def locate(self, xy: Array) -> tuple[Array, Array]:
        """The column and the row of each position, or −1."""
        if self.grid is None:
            raise NotImplementedError
        return self.grid.locate(xy)

    def at(self, places: Places) -> Array:
        column, row = self.locate(self.project(places))
        values, inside = np.full(len(places), np.nan), np.flatnonzero((column >= 0) & (row >= 0))
        tile = row[inside] // _TILE * 2**32 + column[inside] // _TILE
        order = np.argsort(tile, kind="stable")
        for group in np.split(inside[order], np.flatnonzero(np.diff(tile[order])) + 1) if len(inside) else ():
            advance()
            rows, columns = (slice(int(steps.min()), int(steps.max()) + 1) for steps in (row[group], column[group]))
            values[group] = self.window(rows, columns)[row[group] - rows.start, column[group] - columns.start]
        return values


def sample_all(layer: Layer, sources: Mapping[str, Source]) -> dict[str, Array]:
    """Each raster at the features, with a warning for those on no data."""
    columns = {}
    for i, (name, source) in enumerate(sources.items()):
        with stage(i / len(sources), (i + 1) / len(sources), "Sampling the rasters"):
            columns[name] = source.at(layer.places)
        lacking = np.isnan(columns[name]) & layer.places.present
        if lacking.sum() == layer.places.present.sum():
            raise InputError(f"The raster of {name!r} has no data at any feature. Check the CRS of both.")
        if lacking.any():
            warn(
                f"The raster of {name!r} has no data at {count(lacking.sum(), 'feature')} "
                f"({name_rows(layer.index[lacking])}). A model that uses it leaves them out."
            )
    return columns
