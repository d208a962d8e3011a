"""The public `Raster`, and its GeoTIFF."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..arrays import Array
from ..errors import GeosarError, InputError
from ..output.figures import draw_cells, new_figure
from ..running.files import PathLike, replacing_by_name
from .grid import Grid

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Some whole rows of a grid, by band.
Block = tuple[slice, dict[str, Array]]

TIFF_OPTIONS = {"compress": "deflate", "predictor": "3", "interleave": "band", "bigtiff": "if_safer"}


@dataclass(frozen=True, eq=False, repr=False)
class Raster:
    """Predictions on a grid, from `predict_raster`.

    Its bands are `pred`; the standard error `se`; the interval from `lower` to `upper`; and, with a threshold, the
    probability `exceed`.
    """

    _grid: Grid
    _titles: dict[str, str]
    _held: dict[str, Array] | Path

    @cached_property
    def bands(self) -> dict[str, Array]:
        """North-up arrays, with NaN where there is no prediction. Those that went to a file are read on first use."""
        if isinstance(self._held, dict):
            return self._held
        import rasterio

        with rasterio.open(self._held) as dataset:
            return dict(zip(self._titles, dataset.read()))

    @property
    def transform(self) -> Any:
        """The `Affine` map from a column and a row to x and y."""
        return _affine(self._grid)

    @property
    def crs(self) -> Any:
        """A `pyproj.CRS`, or None."""
        from pyproj import CRS

        return CRS(self._grid.frame.crs) if self._grid.frame.crs else None

    def to_file(self, path: PathLike) -> None:
        """Write a GeoTIFF in single precision, with named bands, and NaN for no data."""
        write_blocks(path, self._grid, list(self._titles), [(slice(0, self._grid.rows), self.bands)])

    def to_xarray(self) -> Any:
        """A Dataset with a variable for each band, the centres of the cells as `y` and `x`, and the CRS."""
        try:
            import xarray
        except ImportError:
            raise GeosarError("to_xarray() needs the Python package xarray. Install it, or use `bands`.") from None
        grid, mapping = self._grid, {"grid_mapping": "spatial_ref"} if self._grid.frame.crs else {}
        x, y = grid.centres(np.arange(grid.columns))[:, 0], grid.centres(grid.columns * np.arange(grid.rows))[:, 1]
        coordinates: dict[str, Any] = {"y": y, "x": x}
        if mapping:
            coordinates["spatial_ref"] = (), 0, {"crs_wkt": grid.frame.crs, "spatial_ref": grid.frame.crs}
        variables = {
            name: (("y", "x"), values.copy(), {"long_name": self._titles[name], **mapping})
            for name, values in self.bands.items()
        }
        return xarray.Dataset(variables, coordinates)

    def plot(self) -> Figure:
        """Maps of the prediction, of its standard error and of any probability of exceeding the threshold."""
        shown = [name for name in ("pred", "se", "exceed") if name in self._titles]
        shape = float(np.clip(self._grid.rows / self._grid.columns, 0.5, 1.4))
        figure = new_figure(10, 1.1 + 10 / len(shown) * shape)
        for ax, name in zip(figure.subplots(1, len(shown)), shown):
            colours = {"se": "magma_r", "exceed": "Reds"}.get(name)
            limits = (0.0, 1.0) if name == "exceed" else None
            draw_cells(ax, self.bands[name], self._grid.box, self._grid.frame, self._titles[name], colours, limits)
        return figure

    def __repr__(self) -> str:
        return f"<Raster of {self._grid.columns:,} × {self._grid.rows:,} cells: {', '.join(self._titles)}>"


def grid_of(raster: Raster) -> Grid:
    return raster._grid


def gather(grid: Grid, titles: dict[str, str], blocks: Iterable[Block], path: PathLike | None) -> Raster:
    """In memory, or into a file block by block."""
    if path is not None:
        write_blocks(path, grid, list(titles), blocks)
        return Raster(grid, titles, Path(path).expanduser().resolve())
    bands = {name: np.empty((grid.rows, grid.columns)) for name in titles}
    for rows, block in blocks:
        for name, values in block.items():
            bands[name][rows] = values
    return Raster(grid, titles, bands)


def write_blocks(path: PathLike, grid: Grid, names: list[str], blocks: Iterable[Block]) -> None:
    import rasterio

    if Path(path).suffix.lower() not in (".tif", ".tiff"):
        raise InputError(f"A raster is written as a GeoTIFF, so its name must end in .tif: {Path(path).name!r}.")
    layout = {"width": grid.columns, "height": grid.rows, "count": len(names), "dtype": "float32", "nodata": np.nan}
    place = {"crs": grid.frame.crs, "transform": _affine(grid)}
    with (
        replacing_by_name(path) as draft,
        rasterio.open(draft, "w", "GTiff", **layout, **place, **TIFF_OPTIONS) as file,
    ):
        file.descriptions = tuple(names)
        for rows, block in blocks:
            values = np.array([block[name] for name in names], dtype=np.float32)
            file.write(values, window=((rows.start, rows.stop), (0, grid.columns)))
    Path(f"{Path(path).expanduser()}.aux.xml").unlink(missing_ok=True)  # the statistics of a file that was replaced


def _affine(grid: Grid) -> Any:
    from rasterio import Affine

    return Affine(*grid.transform)
