"""geosar:weights"""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from .. import log, shared
from ..algorithm import Algorithm
from ..parameters import Destination, Sink

if TYPE_CHECKING:
    from ..run import Run

ID_FIELD = replace(
    shared.ID_FIELD,
    label="Id field",
    help="Names the features in both outputs. If empty, their feature ids do.",
    advanced=False,
)
OUTPUT = Sink("OUTPUT", "Links", kind="line", title="Neighbours in {}")
FILE = Destination(
    "FILE",
    "Weights file",
    "GAL holds the neighbours, and GWT their weights too.",
    filter=shared.WEIGHTS_FILES,
    usual=False,
)
_IN_VIEW = (shared.K, shared.RADIUS, shared.DECAY)


class MakeWeights(Algorithm):
    NAME, TITLE, GROUP = "weights", "Find neighbours", "Neighbours"
    TAGS = """spatial weights, neighbours, neighbors, contiguity, adjacency, queen, rook, nearest, knn, Delaunay, GAL,
    GWT, GeoDa, islands"""
    HELP = """Draws a line from each feature to each of its neighbours, so that you can check them before you fit.

    The log counts the links, and the islands: features with no neighbour. Islands among polygons that
    seem to touch point to thin gaps, which the gap tolerance closes.

    The <b>weights file</b> opens in GeoDa, PySAL and R, and in the other geosar tools."""
    PARAMETERS = [
        shared.INPUT,
        shared.WEIGHTS,
        *(replace(field, advanced=field not in _IN_VIEW) for field in shared.RULE),
        ID_FIELD,
        shared.WEIGHTS_FILE,
        shared.BINARY,
        OUTPUT,
        FILE,
    ]
    FIGURES = {"LINKS": "Links", "ISLAND_COUNT": "Islands", "COMPONENTS": "Connected components"}

    def execute(self, run: Run) -> None:
        from geosar.neighbours.build import on_layer
        from geosar.neighbours.rule import Rule
        from geosar.neighbours.weights import Weights, graph_of

        from .. import styling

        data = run.read()
        with run.computing():
            weights = run.weights(data)
            if isinstance(weights, Rule):
                weights = Weights(on_layer(weights, data.layer, run.value(ID_FIELD)))
            graph = graph_of(weights)
            table, lines = graph.as_lines()
        crs = data.source.sourceCrs()
        run.write(OUTPUT, table, geometry=lines.geometry, kind="LineString", crs=crs, style=styling.plain("#2166ac"))
        log.push_summary(run.feedback, weights.summary())
        run.figures({"LINKS": len(table), "ISLAND_COUNT": len(weights.islands), "COMPONENTS": graph.components[0]})
        if path := run.value(FILE):
            weights.to_file(Path(path))
            run.results[FILE.name] = path
