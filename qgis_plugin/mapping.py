"""The fields and the work that the tools which write a prediction raster share."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

from .parameters import Extent, Number, RasterDestination, Rasters, Source

if TYPE_CHECKING:
    from .run import Run

RASTERS = Rasters(
    "RASTERS", "Predictor rasters", "Rasters that help to explain the response, in any CRS and cell size.", "rasters",
    optional=True,
)  # fmt: skip
CELL_SIZE = Number(
    "CELL_SIZE", "Cell size", "In the layer's map units. If empty, the first raster's, or one that suits the data.",
    "cell_size", least=0,
)  # fmt: skip
EXTENT = Extent("EXTENT", "Extent", "If empty, that of the mask, or a little wider than the data.", "bounds", True)
MASK = Source("MASK", "Mask", "Polygons outside which nothing is predicted.", "mask", True, True, ("polygon",))
THRESHOLD = Number(
    "THRESHOLD", "Threshold", "A value of the response, for the probability of exceeding it.", "threshold"
)
LEVEL = Number(
    "LEVEL", "Level of the intervals", "The share of true values that they should hold.", "level",
    default=0.95, least=0, most=1,
)  # fmt: skip


def open_rasters(run: Run, layers: list[Any], data: Any) -> dict[str, Any]:
    """A source for each raster layer, under the layer's name. `data` are the places that they will be read at."""
    from geosar.errors import InputError

    from .rasters import LayerSource

    names = [layer.name() for layer in layers]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise InputError(f"Two rasters are named {repeated[0]!r}, and a predictor takes its raster's name. Rename one.")
    return {layer.name(): LayerSource(layer, data, run.context) for layer in layers}


def plan(run: Run, data: Any, sources: dict[str, Any]) -> tuple[Any, Any]:
    """The grid, which is in the CRS of the `data`, and the mask. A grid that is too large is refused."""
    from geosar.rasters.grid import require_room
    from geosar.results.mapping import grid_for

    from . import reading

    outline = run.value(MASK)
    mask = None if outline is None else reading.read(outline, [], run.context, data).layer.places
    first = next((source.grid for source in sources.values() if source.in_data_crs), None)
    bounds = run.value(replace(EXTENT, crs=data.crs or ""))
    grid = grid_for(data, mask, None, run.value(CELL_SIZE), bounds, first)
    require_room(grid, held_whole=False)
    return grid, mask


def write_rasters(run: Run, mapper: Any, prediction: RasterDestination, uncertainty: RasterDestination | None) -> None:
    """Every band goes to `prediction`, and the standard error alone to `uncertainty`."""
    from . import rasters, styling

    bands = {prediction: list(mapper.titles), **({uncertainty: ["se"]} if uncertainty else {})}
    paths = {output: path for output in bands if (path := run.value(output))}
    samples = rasters.write({path: bands[output] for output, path in paths.items()}, mapper.grid, mapper.blocks())
    for output, path in paths.items():
        first = bands[output][0]
        run.present(output, path, styling.continuous(samples[first], uncertain=first == "se"), None)
