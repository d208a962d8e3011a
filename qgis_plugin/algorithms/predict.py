"""geosar:predict"""

from __future__ import annotations

import inspect
from typing import TYPE_CHECKING

from .. import regression, shared
from ..algorithm import Algorithm
from ..parameters import File, Number, Source

if TYPE_CHECKING:
    from ..run import Run

MODEL = File(
    "MODEL",
    "Model file",
    "Written by a geosar tool, or by save() in Python.",
    filter=f"{shared.MODEL_FILES};;All files (*.*)",
)
INPUT = Source(
    "INPUT", "New places", "They need the predictors' fields, under the same names. Any CRS will do.", kinds=("table",)
)
LEVEL = Number(
    "LEVEL",
    "Level of the intervals",
    "The share of true values that they should hold.",
    "level",
    default=0.95,
    least=0,
    most=1,
)
RETURN_YEARS = Number(
    "RETURN_YEARS", "Return period in years", "For a model of extremes. If empty, it is 100 years.", "return_years",
    least=0,
)  # fmt: skip
RETURN_PERIOD = Number(
    "RETURN_PERIOD", "Return period in times", "For a model of extremes with no dates. If empty, it is 1,000 times.",
    "return_period", True, least=1,
)  # fmt: skip
OPTIONS = [LEVEL, RETURN_YEARS, RETURN_PERIOD, regression.METHOD, shared.SEED]


class Predict(Algorithm):
    NAME, TITLE, GROUP = "predict", "Predict at new places", "Regression"
    HELP = """Predicts the response where nobody measured it, from a saved regression, Bayesian or count model.
    From a model of extremes, it predicts the level that a place exceeds once in the return period.
    From a panel, it predicts the fitted places at other times: give rows with the unit, the time and the predictors.

    The output has the prediction (sar_pred) and the ends of its interval (sar_lower, sar_upper), in the
    response's own units. Where sar_far is 1, the place is far from every fitted one, and the prediction
    is an extrapolation.

    To see whether the intervals keep their promise, cross-validate the model."""
    PARAMETERS = [MODEL, INPUT, *OPTIONS, shared.OUTPUT]

    def execute(self, run: Run) -> None:
        from geosar.api import load
        from geosar.errors import InputError
        from geosar.panel.result import PanelResult
        from geosar.results.result import fitted_layer, predictor_columns

        from .. import styling

        model = load(run.value(MODEL))
        if not hasattr(model, "predict"):
            raise InputError("This model predicts no value at new places.")
        names, source = predictor_columns(model), run.value(INPUT)
        if isinstance(model, PanelResult) and source is not None:  # it remembers the predictors that never changed
            names = [name for name in names if name in source.fields().names()]
        data = run.read(INPUT, also=names, like=fitted_layer(model).places)
        accepted = inspect.signature(model.predict).parameters
        options = run.options(*(field for field in OPTIONS if field.option in accepted))
        with run.computing():
            frame = model.predict(data.layer, **options)
        table = frame.iloc[:, data.layer.table.shape[1] :]
        run.write(shared.OUTPUT, table, onto=data, style=styling.sequential("sar_pred", table["sar_pred"]))
