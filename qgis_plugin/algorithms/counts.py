"""geosar:counts"""

from __future__ import annotations

import re
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from .. import shared
from ..algorithm import Algorithm
from ..parameters import Choice, Extent, Field, Flag, Number, Sink, Text
from .diseasemap import DiseaseMap

if TYPE_CHECKING:
    from ..reading import Input
    from ..run import Run


INPUT = replace(shared.INPUT, help="Grid cells or their centres, with a count each; or points, to be counted in cells.")
RESPONSE = replace(shared.RESPONSE, label="Count field (for a grid)", help="Whole numbers, from zero.", optional=True)
CELL_SIZE = Number(
    "CELL_SIZE", "Cell size (to count points instead)", "In the layer's map units. Leave it empty for a grid.",
    "cell_size", least=0,
)  # fmt: skip
CELL_HEIGHT = Number("CELL_HEIGHT", "Cell height", "If empty, cells are square.", advanced=True, least=0)
EXTENT = Extent(
    "EXTENT", "Area to count in", "Where points were looked for. If empty, a box around them.", "bounds", True
)
EXPOSURE = Field(
    "EXPOSURE", "Exposure (such as population or area)", "More of it gives more counts.", "exposure", optional=True
)
INNOVATION = Choice(
    "INNOVATION",
    "Spread of the counts",
    "The distribution of the part of a count that does not come from its neighbours: the innovation.",
    "innovation",
    choices={
        "poisson": "Poisson: as by chance",
        "negbin": "Negative binomial: clustered",
        "lindley": "Poisson-Lindley: clustered, by a fixed amount",
        "cmp": "COM-Poisson: more even than chance, or less",
        "pig": "Poisson-inverse Gaussian: a few very high counts",
        "auto": "Automatic: the spread that fits best (recommended)",
    },
)
SELECT = Flag(
    "SELECT", "Choose the spread, directions and corner by AIC",
    "Tries every spread, every corner and every subset of the ticked directions, on the same cells.", advanced=True,
)  # fmt: skip
DIRECTIONS = Choice(
    "DIRECTIONS", "Directions", "The neighbours on which a cell depends.", "directions", True, True,
    choices={"vertical": "Vertical", "horizontal": "Horizontal", "diagonal": "Diagonal"},
    several=True, ticked=("vertical", "horizontal", "diagonal"),
)  # fmt: skip
LAGS = Text(
    "LAGS", "Wider lags (in place of the directions)",
    "An order, such as 2, for all cells within two rows and columns on the corner's side; or pairs of rows and "
    "columns, such as (1, 0) (0, 1) (2, 0). The choice by AIC tries those up to each distance.",
    "lags", advanced=True, optional=True,
)  # fmt: skip
SHARED = Flag("SHARED", "One strength for all directions", "Else each direction has its own α.", "shared", True)
ORIGIN = Choice(
    "ORIGIN", "Starting corner", "A cell depends on its neighbours on this side.", "origin", True,
    choices={"northwest": "North-west", "northeast": "North-east",
             "southwest": "South-west", "southeast": "South-east"},
)  # fmt: skip
ALPHA_PREDICTORS = Field(
    "ALPHA_PREDICTORS", "Predictors of the dependence", "Fields with which the strength α varies, on the logit scale.",
    "alpha_x", True, True, several=True,
)  # fmt: skip
# The grid comes last, so that the other choices have the positions that they have in every dialog.
WEIGHTS = replace(
    shared.WEIGHTS,
    help="For places that are no grid, choose who is whose neighbour. The fit is then a pseudo-likelihood.",
    advanced=True,
    choices={**shared.WEIGHTS.choices, "grid": "Grid: the three cells towards the starting corner"},
    default="grid",
)
TABLE = Sink(
    "TABLE",
    "Candidates",
    "The ranking, if the model is chosen by AIC.",
    optional=True,
    kind="table",
    usual=False,
    title="Candidate models for {}",
)
AUTOCORRELATION = Sink(
    "AUTOCORRELATION", "Autocorrelation", "At each lag of a grid, with the range in simulated grids.",
    optional=True, kind="table", usual=False,
)  # fmt: skip


class Counts(Algorithm):
    NAME, TITLE, GROUP = "counts", "Fit a count model", "Counts"
    TAGS = "counts, grid, quadrats, point pattern, events, Poisson, negative binomial, overdispersion, INAR"
    HELP = """Models counts of trees, cases or crashes in grid cells. A cell's count is a random share (α) of the counts
    in three neighbouring cells, plus a part of its own, which the predictors explain.

    Give a grid and its <b>count field</b>, or points and a <b>cell size</b>. Most real counts are
    clustered, so set their <b>spread</b> to Automatic. A Poisson fit warns when it is too narrow.

    For cases in counties or districts, use <i>Map the risk of a disease or event</i>. To fit this model to such
    places all the same, choose their <b>Neighbours</b>, under the advanced parameters.

    <b>Predictions</b> has the expected count given the neighbours (sar_fit), its 95% interval (sar_lower,
    sar_upper), a 1 where the count lies outside it (sar_out), and a residual that is standard normal if the
    model holds (sar_qres). Cells on the starting edges lack a neighbour, and have none of these. A cell whose
    count is empty gets a prediction.

    To predict at other cells, give any of its layers to <i>Predict at new places</i>."""
    PARAMETERS = [
        INPUT,
        RESPONSE,
        CELL_SIZE,
        shared.PREDICTORS,
        EXPOSURE,
        INNOVATION,
        SELECT,
        DIRECTIONS,
        LAGS,
        SHARED,
        ORIGIN,
        ALPHA_PREDICTORS,
        CELL_HEIGHT,
        EXTENT,
        WEIGHTS,
        *shared.WEIGHTS_DETAILS,
        shared.CATEGORIES,
        shared.MISSING,
        shared.SEED,
        *shared.FIT_OUTPUTS,
        TABLE,
        AUTOCORRELATION,
    ]
    FIGURES = {
        "VERTICAL": "Vertical dependence",
        "HORIZONTAL": "Horizontal dependence",
        "DIAGONAL": "Diagonal dependence",
        "ALPHA": "Shared dependence",
        "DISPERSION": "Dispersion of the innovation",
        "LOGLIK": "Log-likelihood",
        "AIC": "AIC",
        "BIC": "BIC",
        "RMSE": "Root mean squared error",
        "LR": "Likelihood ratio against no dependence",
        "MORAN": "Moran's I of the residuals",
        "NOBS": "Features in the likelihood",
    }

    def execute(self, run: Run) -> None:
        from geosar.errors import warn

        data = run.read(INPUT)
        _point_elsewhere(run, data)
        cells = _counted(run, data)
        run.subject = "" if cells is None else f"counts in {data.source.sourceName()}"
        with run.computing():
            fit, selection = _fit(run, data if cells is None else replace(data, layer=cells))
            run.figures(dict.fromkeys(self.FIGURES, float("nan")))
            if run.target(AUTOCORRELATION) and fit.weights is None:
                run.write(AUTOCORRELATION, fit.autocorrelation().reset_index())
            elif run.target(AUTOCORRELATION):
                warn(f"“{AUTOCORRELATION.label}” is not written, because only a grid has lags.")
        if selection is not None:
            run.write(TABLE, selection.table)
        if cells is None:
            run.write_fit(fit, data, selection)
        else:
            _write_cells(run, fit, cells, data.source.sourceCrs())
            run.finish_fit(fit, selection)


def _point_elsewhere(run: Run, data: Input) -> None:
    """Polygons that are no grid are mostly districts, whose counts are better mapped as risks."""
    from geosar.data.lattice import recognise
    from geosar.errors import InputError, collecting

    if data.layer.places.dimension < 2:
        return
    try:
        with collecting(quiet=True):
            recognise(data.layer)
    except InputError as error:
        advice = f"For cases and a population in areas such as counties, use “{DiseaseMap.TITLE}”."
        if run.value(WEIGHTS) == "grid" and not run.value(shared.WEIGHTS_FILE):
            raise InputError(f"{advice} {_in_dialog(error)}") from None
        run.feedback.pushInfo(advice)


def _in_dialog(error: Exception) -> str:
    return str(error).replace("`count_points`", "`cell_size` in place of `y`")


def _counted(run: Run, data: Input) -> Any:
    """The cells in which the points were counted; None where the layer has its own counts."""
    from geosar.counts.binning import count_into_cells
    from geosar.errors import InputError

    width = run.value(CELL_SIZE)
    if bool(width) == bool(run.value(RESPONSE)):
        raise InputError("Give either `y`, for a layer that has counts, or `cell_size`, to count its points.")
    if not width:
        return None
    for field in (shared.PREDICTORS, EXPOSURE, ALPHA_PREDICTORS):
        if run.value(field):
            raise InputError(
                f"New cells have no fields, so `{field.option}` must be empty when points are counted. Run this "
                "without, add the fields to the cells that it gives, and run it again on those."
            )
    return count_into_cells(data.layer, (width, run.value(CELL_HEIGHT) or width), run.value(EXTENT))


def _fit(run: Run, data: Input) -> tuple[Any, Any]:
    """The fit, and the ranking that chose it, if any."""
    from geosar.counts.fit import fit_counts
    from geosar.counts.selection import select_counts
    from geosar.errors import InputError

    options = run.options(shared.PREDICTORS, EXPOSURE, ALPHA_PREDICTORS, DIRECTIONS, shared.MISSING)
    options |= {
        "y": run.value(RESPONSE) or "count",
        "seed": run.value(shared.SEED) or 0,
        "lags": _lags(run.value(LAGS)),
    }
    if run.value(WEIGHTS) != "grid" or run.value(shared.WEIGHTS_FILE):
        options["weights"] = run.weights(data)
    try:
        if run.value(SELECT):
            selection = select_counts(data.layer, **options)
            return selection.best, selection
        return fit_counts(data.layer, **options, **run.options(INNOVATION, SHARED, ORIGIN)), None
    except InputError as error:
        raise InputError(_in_dialog(error)) from None


def _lags(text: str | None) -> Any:
    """One number is an order, and more are pairs. What is neither is left for geosar to refuse."""
    words = re.findall(r"[^\s,;()\[\]]+", (text or "").replace("−", "-"))
    if not all(re.fullmatch(r"-?\d+", word) for word in words):
        return text
    numbers = [int(word) for word in words]
    return numbers[0] if len(numbers) == 1 else [tuple(numbers[i : i + 2]) for i in range(0, len(numbers), 2)] or None


def _write_cells(run: Run, fit: Any, cells: Any, crs: Any) -> None:
    from geosar.output.report import fields_of

    from .. import styling

    table = cells.table.join(fields_of(fit))
    shapes = {"geometry": cells.places.geometry, "kind": "Polygon", "crs": crs}
    run.write(shared.FITTED, table, **shapes, style=styling.sequential("sar_fit", table["sar_fit"]))
    residuals = table[[*cells.table.columns, "sar_resid", "sar_stdres"]]
    run.write(shared.RESIDUALS, residuals, **shapes, style=styling.diverging("sar_resid", table["sar_resid"]))
