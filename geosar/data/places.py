"""Where the features are: geometries, the facts of their CRS, and distances between them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
import shapely

from ..arrays import Array, Sparse, row_counts
from ..errors import InputError, warn

EARTH_RADIUS = 6_371_008.8  # metres: the mean radius of WGS 84
METRES_PER_DEGREE = EARTH_RADIUS * np.pi / 180


@dataclass(frozen=True, eq=False)
class Places:
    """Shapely geometries in row order. `crs` is WKT, or None where the layer has none.

    Units with no geometry at all, such as species or firms, are `mapless`, and are known by their `labels` instead.
    """

    geometry: Array
    crs: str | None = None
    geographic: bool = False
    labels: pd.Index | None = None

    @classmethod
    def nowhere(cls, labels: pd.Index) -> Places:
        return cls(np.full(len(labels), None), labels=labels.to_flat_index())

    @property
    def mapless(self) -> bool:
        return self.labels is not None

    def require_map(self, purpose: str = "This") -> None:
        if self.mapless:
            raise InputError(
                f"Expected a GeoDataFrame with an active geometry column, not a plain table. {purpose} needs a map: "
                "make one with geopandas.GeoDataFrame(table, geometry=geopandas.points_from_xy(x, y)). Units with no "
                "geometry can be fitted and tested on given `weights`: a matrix, a table of links, a libpysal object "
                "or a file."
            )

    def among(self, other: Places) -> Array:
        """For mapless units: the row of each in `other`, by its label, or −1."""
        if self.labels is None or other.labels is None or not other.labels.is_unique:
            raise InputError("Units with no geometry are known by their index, so the fitted one must be unique.")
        if len(self) != len(other) and self.labels.equals(pd.RangeIndex(len(self))):
            warn(
                "Units with no geometry are known by their index, so these rows were taken for the fitted units that "
                f"are labelled 0 to {len(self) - 1}. If they are other units, give them their own labels."
            )
        return other.labels.get_indexer(self.labels)

    def __len__(self) -> int:
        return len(self.geometry)

    def take(self, rows: Array) -> Places:
        if len(rows) == len(self) and np.array_equal(rows, np.arange(len(self))):
            return self
        return replace(self, geometry=self.geometry[rows], labels=None if self.labels is None else self.labels[rows])

    def joined(self, other: Places) -> Places:
        return replace(self, geometry=np.concatenate([self.geometry, other.geometry]))

    @cached_property
    def bounds(self) -> Array:
        return shapely.bounds(self.geometry)

    @cached_property
    def present(self) -> Array:
        """Which features have a geometry that is not empty and has finite coordinates."""
        return np.isfinite(self.bounds).all(axis=1)

    @property
    def usable(self) -> Array:
        """Which features a model can use: on a map, those that have a geometry."""
        return self.present | self.mapless

    @cached_property
    def dimension(self) -> int:
        """0 for points, 1 for lines and 2 for polygons: that of most features."""
        dimensions = shapely.get_dimensions(self.geometry[self.present])
        return int(np.bincount(np.maximum(dimensions, 0), minlength=1).argmax())

    @property
    def box_centres(self) -> Array:
        """Rough positions, much cheaper than `centres`. Those of mapless units are arbitrary, and follow no link."""
        if self.mapless:
            return np.random.default_rng(0).random((len(self), 2))
        return (self.bounds[:, :2] + self.bounds[:, 2:]) / 2

    @cached_property
    def centres(self) -> Array:
        """Centroids as x and y; NaN where there is no geometry."""
        self.require_map()
        centres = self.box_centres
        extended = self.present & (self.bounds[:, :2] != self.bounds[:, 2:]).any(axis=1)
        shapes = self.geometry[extended]
        if self.geographic:
            wide = self.bounds[extended, 2] - self.bounds[extended, 0] > 180
            shapes[wide] = _across_antimeridian(shapes[wide])
        xy, box = shapely.bounds(shapely.centroid(shapes))[:, :2], shapely.bounds(shapes)
        # A ring that crosses itself can throw its centroid far away.
        astray = ~((xy >= box[:, :2]) & (xy <= box[:, 2:])).all(axis=1)
        xy[astray] = shapely.bounds(shapely.centroid(shapely.make_valid(shapes[astray])))[:, :2]
        centres[extended] = xy
        return centres

    @property
    def map_order(self) -> Array:
        """An order of the features that does not depend on that of the rows, unless they are mapless."""
        return np.arange(len(self)) if self.mapless else np.lexsort(self.centres.T)

    @cached_property
    def copies(self) -> Array:
        """One number, from zero up, for all features with the same box and centroid. None may be empty."""
        keys = sum(side * factor for side, factor in zip(self.bounds.T, np.sqrt([2, 3, 5, 7])))
        groups = pd.factorize(keys)[0]
        if len(alike := np.flatnonzero(np.bincount(groups)[groups] > 1)) and self.dimension:
            # The two halves of a square have one box. The rounding allows for rings that start elsewhere.
            offsets = self.take(alike).centres - self.box_centres[alike]
            sizes = np.ptp(self.bounds[alike].reshape(-1, 2, 2), axis=1)
            shapes = np.zeros(len(self))
            shapes[alike] = (np.round(offsets / np.where(sizes > 0, sizes, 1), 5) * np.sqrt([2, 3])).sum(axis=1)
            groups = pd.factorize(groups + 1j * (shapes + 0.0))[0]
        return groups

    @cached_property
    def points(self) -> Array:
        """The centres in a space where straight lines rank distances: on the sphere for degrees."""
        return self.embed(self.centres)

    def embed(self, xy: Array) -> Array:
        if not self.geographic:
            return xy
        if np.nanmax(np.abs(xy[:, 1]), initial=0) > 90 + 1e-6:
            raise InputError(
                f"The layer's CRS is longitude/latitude, but its y reaches {np.nanmax(np.abs(xy[:, 1])):g}. "
                "Assign the right CRS, or swap the coordinates."
            )
        longitude, latitude = np.radians((xy[:, 0] + 180) % 360 - 180), np.radians(xy[:, 1])
        ring = np.where(np.abs(xy[:, 1]) >= 90, 0.0, np.cos(latitude))
        unit = np.column_stack([ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)])
        return EARTH_RADIUS * unit

    def to_distance(self, chord: Array) -> Array:
        """Great-circle metres, or CRS units, from straight lines between `points`."""
        if not self.geographic:
            return chord
        return 2 * EARTH_RADIUS * np.arcsin(np.minimum(chord / (2 * EARTH_RADIUS), 1.0))

    def to_chord(self, distance: float) -> float:
        if not self.geographic:
            return distance
        return float(2 * EARTH_RADIUS * np.sin(min(distance / (2 * EARTH_RADIUS), np.pi / 2)))

    def distance(self, a: Array, b: Array) -> Array:
        """Between rows of `points`, pair by pair."""
        return self.to_distance(np.sqrt(np.square(a - b).sum(axis=-1)))

    def link_lengths(self, links: Sparse, origin: Places | None = None) -> Array:
        """Of each link: from its row's place in `origin`, or here, to its column's. An axis at a time saves memory."""
        squares, counts = np.zeros(links.nnz), row_counts(links)
        for theirs, ours in zip((self if origin is None else origin).points.T, self.points.T):
            step = np.repeat(theirs, counts)
            step -= ours[links.indices]
            squares += np.square(step, out=step)
        return self.to_distance(np.sqrt(squares, out=squares))

    def lengths(self, start: Array, end: Array) -> Array:
        """Between pairs of x and y."""
        return self.distance(self.embed(start), self.embed(end))

    @property
    def unit(self) -> str:
        return "m" if self.geographic else "map units"

    def warn_if_degrees(self) -> None:
        """Call where distances matter."""
        xy = self.centres[self.present]
        if self.crs is None and len(xy) and (np.abs(xy) <= (360, 90)).all():
            warn(
                "The layer has no CRS, and its coordinates look like degrees. Distances are taken as if the "
                "map were flat. If these are longitude and latitude, assign the layer its CRS."
            )

    def in_crs_of(self, other: Places) -> Places:
        """These places in the CRS of `other`. The plugin reprojects first, and never needs pyproj."""
        if other.mapless and not self.mapless:
            raise InputError("The model was fitted to units with no geometry. Give the new ones as a plain DataFrame.")
        if other.mapless:
            return self
        self.require_map("A model that was fitted to places")
        if self.crs is None or other.crs is None:
            if self.crs != other.crs:
                lacking = "new" if self.crs is None else "fitted"
                warn(f"The {lacking} layer has no CRS, so both layers are taken to share one.")
            return replace(other, geometry=self.geometry)
        if self.crs == other.crs:
            return self
        from pyproj import CRS, Transformer
        from pyproj.exceptions import ProjError

        if CRS(self.crs).equals(other.crs, ignore_axis_order=True):
            return replace(other, geometry=self.geometry)
        try:
            transform = Transformer.from_crs(self.crs, other.crs, always_xy=True).transform
        except ProjError:
            raise InputError(
                f"The new layer's CRS, {CRS(self.crs).name!r}, cannot be transformed to the fitted layer's, "
                f"{CRS(other.crs).name!r}. If they are the same, assign it to both."
            ) from None
        moved = shapely.transform(self.geometry, lambda xy: np.column_stack(transform(*xy.T)))
        return replace(other, geometry=moved)


def _across_antimeridian(shapes: Array) -> Array:
    """Move western longitudes up by 360° in the shapes that this makes narrower."""
    moved = shapely.transform(shapes, lambda xy: xy + np.where(xy[:, :1] < 0, (360, 0), 0))
    before, after = shapely.bounds(shapes), shapely.bounds(moved)
    width = after[:, 2] - after[:, 0]
    return np.where((width > 0) & (width < np.minimum(before[:, 2] - before[:, 0], 180)), moved, shapes)
