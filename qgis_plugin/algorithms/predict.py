"""geosar:predict"""

from __future__ import annotations

import inspect
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from .. import fitted, mapping, regression, shared
from ..algorithm import Algorithm
from ..parameters import Number, RasterDestination, Source

if TYPE_CHECKING:
    from ..run import Run

INPUT = Source(
    "INPUT", "New places", "They need the predictors' fields, under the same names. Any CRS will do.", kinds=("table",),
    optional=True,
)  # fmt: skip
RETURN_YEARS = Number(
    "RETURN_YEARS", "Return period in years", "For a model of extremes. If empty, it is 100 years.", "return_years",
    least=0,
)  # fmt: skip
RETURN_PERIOD = Number(
    "RETURN_PERIOD", "Return period in times", "For a model of extremes with no dates. If empty, it is 1,000 times.",
    "return_period", True, least=1,
)  # fmt: skip
METHOD = replace(regression.METHOD, advanced=True)
OPTIONS = [mapping.LEVEL, mapping.THRESHOLD, RETURN_YEARS, RETURN_PERIOD, METHOD, shared.SEED]
RASTERS = replace(mapping.RASTERS, help="For a raster: one for each predictor, with its name.", advanced=True)
GRID = [RASTERS, replace(mapping.CELL_SIZE, advanced=True), mapping.EXTENT, mapping.MASK]
OUTPUT = replace(shared.OUTPUT, optional=True, title="Predicted {}")
RASTER = RasterDestination("RASTER", "Prediction raster", optional=True, usual=False)


class Predict(Algorithm):
    NAME, TITLE, GROUP = "predict", "Predict at new places", "Regression"
    TAGS = "prediction, forecast, interpolate, kriging, apply model, intervals, exceedance, raster, return level"
    HELP = """Predicts the response where nobody measured it, from a regression, a surface, a Bayesian or a count model.
    Choose any layer that the fit made, or its model file.
    From a model of extremes, it predicts the level that a place exceeds once in the return period.
    From a panel, it predicts the fitted places at other times: give rows with the unit, the time and the predictors.

    The output has the prediction (sar_pred) and the ends of its interval (sar_lower, sar_upper), in the
    response's own units. Where sar_far is 1, the place is far from every fitted one, and the prediction
    is an extrapolation.

    sar_se is the standard error and, with a threshold, sar_exceed is the probability of exceeding it. For a raster
    of the same, choose a file for <b>Prediction raster</b>; its grid and predictors are under Advanced.

    To see whether the intervals keep their promise, cross-validate the model."""
    PARAMETERS = [*fitted.FIELDS, INPUT, *OPTIONS, *GRID, OUTPUT, RASTER]

    def execute(self, run: Run) -> None:
        from geosar.errors import InputError

        model = fitted.load_model(run)
        if not hasattr(model, "predict"):
            raise InputError("This model predicts no value at new places.")
        accepted = inspect.signature(model.predict).parameters
        options = run.options(*(field for field in OPTIONS if field.option in accepted))
        at_places, on_grid = run.value(INPUT) is not None, run.value(RASTER) is not None
        if not (at_places or on_grid):
            raise InputError(f"Choose “{INPUT.label}”, or a file for “{RASTER.label}”.")
        if on_grid:
            _fill_raster(run, model, options)
        if at_places:
            _predict_places(run, model, options)


def _predict_places(run: Run, model: Any, options: dict[str, Any]) -> None:
    from geosar.panel.result import PanelResult
    from geosar.results.result import fitted_layer, predictor_columns

    from .. import styling

    names = predictor_columns(model)
    if isinstance(model, PanelResult):  # it remembers the predictors that never changed
        names = [name for name in names if name in run.value(INPUT).fields().names()]
    data = run.read(INPUT, also=names, like=fitted_layer(model).places)
    with run.computing():
        table = model.predict(data.layer, **options).iloc[:, data.layer.table.shape[1] :]
    run.write(OUTPUT, table, onto=data, style=styling.sequential("sar_pred", table["sar_pred"]))


def _fill_raster(run: Run, model: Any, options: dict[str, Any]) -> None:
    from geosar.errors import InputError
    from geosar.results.mapping import Mapper, PointResult
    from geosar.results.result import fitted_layer

    if not isinstance(model, PointResult):
        raise InputError("This model predicts for its own units alone, and so makes no raster.")
    data, others = fitted_layer(model).places, dict(options)
    sources = mapping.open_rasters(run, run.value(RASTERS), data)
    grid, mask = mapping.plan(run, data, sources)
    with run.computing():
        mapper = Mapper(model, grid, sources, mask, others.pop("level"), others.pop("threshold"), others)
        mapping.write_rasters(run, mapper, RASTER, None)
