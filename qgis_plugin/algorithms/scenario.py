"""geosar:scenario"""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from .. import fitted, mapping
from ..algorithm import Algorithm
from ..parameters import Sink, Source

if TYPE_CHECKING:
    from ..run import Run

INPUT = Source("INPUT", "Changed layer", "A copy of the fitted layer, with other values in the predictors' fields.")
LEVEL = replace(mapping.LEVEL, help="The chance that they hold the true change.")
OUTPUT = Sink("OUTPUT", "Scenario", title="Change in {}")


class Scenario(Algorithm):
    NAME, TITLE, GROUP = "scenario", "Map a what-if scenario", "Regression"
    TAGS = "what if, scenario, counterfactual, policy, change, spillover, impacts"
    HELP = """Maps what other values of the predictors would do to the response, from a saved regression, Bayesian or
    count model. In a lag model, a change at one place spills over to its neighbours, and to theirs.

    Copy the layer that you fitted, and edit its predictors with the field calculator. Keep the features that do not
    change, to see what reaches them.

    The output has the expected response before (sar_base) and after (sar_pred), and the change (sar_change) with
    the ends of its interval (sar_lower, sar_upper)."""
    PARAMETERS = [*fitted.FIELDS, INPUT, LEVEL, OUTPUT]
    FIGURES = {"MEAN_CHANGE": "Mean change", "TOTAL_CHANGE": "Sum of the changes"}

    def execute(self, run: Run) -> None:
        from geosar.errors import InputError
        from geosar.results.result import fitted_layer, predictor_columns
        from geosar.results.scenario import ExplanatoryResult

        from .. import styling

        model = fitted.load_model(run)
        if not isinstance(model, ExplanatoryResult):
            raise InputError("This kind of model has no scenarios. Use a regression, a Bayesian or a count model.")
        data = run.read(INPUT, also=predictor_columns(model), like=fitted_layer(model).places)
        with run.computing():
            frame = model.scenario(data.layer, **run.options(LEVEL))
        table = frame.iloc[:, data.layer.table.shape[1] :]
        run.write(OUTPUT, table, onto=data, style=styling.diverging("sar_change", table["sar_change"]))
        run.figures({"MEAN_CHANGE": table["sar_change"].mean(), "TOTAL_CHANGE": table["sar_change"].sum()})
