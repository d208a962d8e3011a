"""`predict_raster`, for any family that can predict at a point."""

from __future__ import annotations

from abc import abstractmethod
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import shapely

from ..arrays import Array
from ..data.design import Design
from ..data.layer import Layer
from ..data.places import Places
from ..data.unpredictable import unpredictable
from ..errors import InputError, check_number, collecting, count, listing, suggestion, warn
from ..rasters.grid import Grid, box_around, choose_grid, points_in, require_room
from ..rasters.raster import Block, Raster, gather
from ..rasters.reading import RasterLike, opened
from ..rasters.source import Source
from ..running.files import PathLike
from ..running.progress import Progress, advance, job, stage
from .result import Result

_CELLS_AT_ONCE = 200_000


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PointResult(Result):
    """A fitted model whose `predict` takes points, and so can fill a raster."""

    @abstractmethod
    def predict(self, new: Any, *, level: float = 0.95, threshold: float | None = None) -> pd.DataFrame:
        """`new` with `sar_pred`, `sar_se`, `sar_lower`, `sar_upper`, `sar_far` and, for a threshold, `sar_exceed`."""

    def predict_raster(
        self,
        *,
        cell_size: float | Sequence[float] | None = None,
        like: RasterLike = None,
        bounds: Sequence[float] | None = None,
        mask: Any = None,
        rasters: Mapping[str, RasterLike] | None = None,
        level: float = 0.95,
        threshold: float | None = None,
        path: PathLike | None = None,
        progress: Progress = None,
        **options: Any,
    ) -> Raster:
        """Predict at the centre of each cell of a grid.

        The grid is that of `like`; else `cell_size` over `bounds`; else that of the first of `rasters`; else one that
        suits the data.

        Parameters
        ----------
        cell_size, bounds
            The side of a cell, or its width and height; and west, south, east and north. Both are in the fitted
            layer's CRS. By default, the bounds are those of the mask, or else a little wider than the data.
        like
            A raster whose grid and CRS to take.
        mask
            Polygons outside which nothing is predicted: a GeoDataFrame or GeoSeries in any CRS, or a geometry in the
            fitted layer's.
        rasters
            For each predictor: a path, a (path, band) pair, a rasterio dataset or an xarray, in any CRS and cell
            size; or one number for every cell. A predictor that is the places' own x or y needs none.
        level, threshold, progress
            As in `predict`.
        path
            A GeoTIFF to write block by block, so that the raster is never held whole.
        **options
            Any others of `predict`, such as `method`, or `return_years` for extremes.

        Returns
        -------
        Raster
            The bands `pred`, `se`, `lower`, `upper` and, with a threshold, `exceed`.
        """
        data = self._layer.places
        area = None if mask is None else _read_mask(mask, data)
        with job(progress), opened(rasters or {}) as sources, opened({} if like is None else {"like": like}) as model:
            if model and model["like"].grid is None:
                raise InputError("`like` must be a raster whose cells are evenly spaced.")
            first = next((source.grid for source in sources.values() if source.grid), None)
            grid = grid_for(data, area, model["like"].grid if model else None, cell_size, bounds, first)
            require_room(grid, held_whole=path is None)
            mapper = Mapper(self, grid, sources, area, level, threshold, options)
            return gather(grid, mapper.titles, mapper.blocks(), path)

    def _predictor_columns(self) -> list[str]:
        return list(dict.fromkeys(name for design in self._designs() for name in design.predictor_columns))

    @property
    def _predicts_median(self) -> bool:
        return False

    def _designs(self) -> list[Design]:
        """Those that `predict` computes at new places."""
        return []


def grid_for(
    data: Places, mask: Places | None, like: Grid | None, cell_size: Any, bounds: Any, first: Grid | None
) -> Grid:
    """A mask gives the bounds where nothing else does."""
    if not data.present.any():
        raise InputError("The fitted layer has no geometry, so there is no map to predict.")
    if mask is not None and bounds is None and like is None and (cell_size is not None or first is None):
        bounds = box_around(mask).ravel()
    return choose_grid(data, like=like, cell_size=cell_size, bounds=bounds, first=first)


def _read_mask(mask: Any, data: Places) -> Places:
    if isinstance(mask, shapely.Geometry):
        return replace(data, geometry=np.array([mask], dtype=object))
    return Layer.of(mask).places.in_crs_of(data)


@dataclass(frozen=True, eq=False)
class Mapper:
    """Fills a grid from arrays alone, for either front. `mask` is in the fitted layer's CRS."""

    result: PointResult
    grid: Grid
    sources: Mapping[str, Source]
    mask: Places | None
    level: float
    threshold: float | None
    options: Mapping[str, Any]

    def __post_init__(self) -> None:
        check_number("level", self.level, 0, 1)
        needed = self.result._predictor_columns()
        if lacking := [name for name in needed if name not in self.sources and name not in self._coordinates]:
            hint = suggestion(lacking[0], set(self.sources) - set(needed))
            raise InputError(f"The model needs {listing(lacking, 8)} in every cell. Give each in `rasters`.{hint}")
        if idle := [name for name in self.sources if name not in needed]:
            warn(f"`rasters` has {listing(idle)}, which the model does not use.")
        if self.mask is not None and self.mask.dimension != 2:
            raise InputError("`mask` must be polygons, inside which to predict.")

    @property
    def titles(self) -> dict[str, str]:
        """Of the bands, in their order."""
        designs = self.result._designs()
        name = designs[0].response_name if designs else "return level"
        kind = "Predicted median of" if self.result._predicts_median else "Predicted"
        titles = {"pred": f"{kind} {name}", "se": f"Standard error of {name}"}
        titles |= {end: f"The {end} end of the {100 * self.level:g}% interval" for end in ("lower", "upper")}
        return titles if self.threshold is None else {**titles, "exceed": f"Chance of more than {self.threshold:g}"}

    def blocks(self) -> Iterator[Block]:
        grid, tally, names = self.grid, Counter[str](), list(self.titles)
        step, told = max(_CELLS_AT_ONCE // grid.columns, 1), dict[str, str]()
        for start in range(0, grid.rows, step):
            rows = slice(start, min(start + step, grid.rows))
            cells = np.arange(rows.start * grid.columns, rows.stop * grid.columns)
            with stage(rows.start / grid.rows, rows.stop / grid.rows, "Predicting"), collecting(quiet=True) as notes:
                found = self._predict(cells, tally).reindex(cells)
            for note in notes:
                told.setdefault("".join(filter(str.isalpha, note))[:24], note)
            yield rows, {name: found[f"sar_{name}"].to_numpy(float).reshape(-1, grid.columns) for name in names}
        self._conclude(tally, list(told.values()))

    def _predict(self, cells: Array, tally: Counter[str]) -> pd.DataFrame:
        """At those of these cells that can be predicted. `tally` counts them, and why the others cannot."""
        data, xy = self.result._layer.places, self.grid.centres(cells)
        kept = np.abs(xy[:, 1]) <= 90 if self.grid.frame.geographic else np.ones(len(cells), dtype=bool)
        places = points_in(self.grid.frame, xy[kept])
        layer = Layer(
            pd.DataFrame(index=cells[kept]), places.in_crs_of(data) if data.crs else replace(places, crs=None)
        )
        layer = layer.take(np.flatnonzero(layer.places.present & self._inside(layer.places)))
        columns = {name: layer.places.centres[:, axis] for name, axis in self._coordinates.items()}
        columns |= {name: self.sources[name].at(layer.places) for name in self._sampled}
        layer = replace(layer, table=pd.DataFrame(columns, index=layer.index))
        layer = layer.take(np.flatnonzero(layer.table.notna().all(axis=1)))
        for design in self.result._designs() if len(layer) else ():
            causes = unpredictable(design, layer)
            tally.update({cause: int(rows.sum()) for cause, rows in causes.items()})
            layer = layer.take(np.flatnonzero(~np.any([np.zeros(len(layer), dtype=bool), *causes.values()], axis=0)))
        if not len(layer):
            advance(1.0)
            return pd.DataFrame(columns=[f"sar_{name}" for name in self.titles], dtype=float)
        found = self.result.predict(layer, level=self.level, threshold=self.threshold, **self.options)
        tally.update(predicted=len(found), far=int(found["sar_far"].sum()))
        return found

    def _inside(self, places: Places) -> Array:
        if self.mask is None:
            return np.ones(len(places), dtype=bool)
        x, y = places.centres.T
        turns = (0, -360, 360) if places.geographic else (0,)
        return np.any([shapely.intersects_xy(self._outline, x + turn, y) for turn in turns], axis=0)

    @cached_property
    def _outline(self) -> Any:
        outline = shapely.union_all(shapely.make_valid(self.mask.geometry[self.mask.present])) if self.mask else None
        shapely.prepare(outline)
        return outline

    @property
    def _sampled(self) -> list[str]:
        return [name for name in self.result._predictor_columns() if name in self.sources]

    @cached_property
    def _coordinates(self) -> dict[str, int]:
        """The predictors that are the fitted places' own x (0) or y (1)."""
        layer, found = self.result._layer, {}
        present = layer.places.present
        centres = layer.places.centres[present]
        for name in set(self.result._predictor_columns()) - set(self.sources):
            values = pd.to_numeric(layer.column(name), errors="coerce").to_numpy(float, na_value=np.nan)[present]
            for axis, own in enumerate(centres.T):
                if np.nanmax(np.abs(values - own), initial=0) <= 1e-4 * np.ptp(own) and np.isfinite(values).any():
                    found[name] = axis
        return found

    def _conclude(self, tally: Counter[str], notes: list[str]) -> None:
        """A grid's corners are mostly far from the data, as its standard errors show. So only all of it is news."""
        predicted, far = tally.pop("predicted", 0), tally.pop("far", 0)
        causes = "; ".join(f"{cause} in {count(cells, 'cell')}" for cause, cells in tally.items() if cells)
        if not predicted:
            usual = "each lies outside the mask or on a predictor's no-data. Check their CRS, and the bounds"
            raise InputError(f"No cell can be predicted: {causes or usual}.")
        if causes:
            warn(f"Some cells have no prediction: {causes}.")
        if far == predicted:
            warn(
                "Every cell is far from the fitted places, so the raster is an extrapolation. Check its CRS and bounds."
            )
        for note in notes:
            if "sar_far" not in note:
                warn(note)
