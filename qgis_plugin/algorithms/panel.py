"""geosar:panel"""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from .. import regression, shared
from ..algorithm import Algorithm
from ..parameters import Choice, Field, Flag, Sink, Source
from .fit import IMPACTS, both_weights

if TYPE_CHECKING:
    from ..reading import Input
    from ..run import Run

INPUT = Source(
    "INPUT", "Layer", "With a feature for each unit and time. A table will do, if a map is joined to it.",
    kinds=("table",),
)  # fmt: skip
TABLE = Source(
    "TABLE", "Layer to join by unit", "The map of the units, if the layer above is a table; or the other way round.",
    "table", advanced=True, optional=True, kinds=("table",),
)  # fmt: skip
UNIT = Field("UNIT", "Unit (the field that names each place)", "Such as a county's code.", "unit")
TIME = Field("TIME", "Time", "A field of years, dates or text.", "time")
EFFECTS = Choice(
    "EFFECTS",
    "Effects",
    "Which lasting differences to allow for. With unit effects, predictors are judged by their changes over time.",
    "effects",
    choices={
        "unit": "Unit: each place has a level of its own",
        "time": "Time: each time has a level of its own",
        "both": "Unit and time",
        "random": "Random: the places' levels are unrelated to the predictors",
        "none": "None: pool the times",
    },
)
MODEL_TYPE = replace(
    regression.MODEL_TYPE,
    advanced=True,
    choices={model: regression.MODEL_TYPE.choices[model] for model in ("sar", "lag", "sac", "ols")},
)
ROBUST = Flag(
    "ROBUST", "Cluster the standard errors by unit", "They then hold where a unit's errors last over time.", "robust",
    True,
)  # fmt: skip
MISSING = Choice(
    "MISSING", "Units with gaps", "Units that lack a complete row at some of the times.", "missing", True,
    choices={"raise": "Stop, and name the gaps", "drop": "Leave them out, with a warning"},
)  # fmt: skip
UNIT_EFFECTS = Sink("UNIT_EFFECTS", "Unit effects", "A feature for each unit, with its level.", optional=True)


class Panel(Algorithm):
    NAME, TITLE, GROUP = "panel", "Fit a panel (places over time)", "Regression"
    TAGS = """panel, years, time, space-time, spatiotemporal, longitudinal, fixed effects, random effects, Hausman,
    forecast"""
    HELP = """Explains a numeric field that was measured at the same places at several times, such as counties by year.

    The layer has a feature for each place and time, in any order. If your rows are in a table, choose that as the
    layer, and join the map of the places to it among the advanced parameters. The unit's field must have the same
    name in both.

    <b>Unit effects</b> maps how far each place is above what its predictors give (sar_unit). <b>Predictions</b> has
    the fitted value (sar_fit) and the residual (sar_resid) of each row. Rows at a later time, with the response left
    empty, get a forecast.

    Read the <b>report</b> first. Its checks say whether random effects would do, and when to cluster the standard
    errors. For the same places at other times, give any of its layers to <i>Predict at new places</i>."""
    PARAMETERS = [
        INPUT,
        UNIT,
        TIME,
        shared.RESPONSE,
        shared.PREDICTORS,
        EFFECTS,
        TABLE,
        MODEL_TYPE,
        regression.DURBIN,
        ROBUST,
        replace(shared.WEIGHTS, advanced=True),
        *shared.WEIGHTS_DETAILS,
        *regression.ERROR_WEIGHTS,
        shared.CATEGORIES,
        MISSING,
        UNIT_EFFECTS,
        *shared.FIT_OUTPUTS,
        IMPACTS,
    ]
    FIGURES = {
        **{name: label for name, label in regression.FIGURES.items() if name not in ("DF_ESTIMATE", "MORAN")},
        "NOBS": "Rows fitted",
        "HAUSMAN_P": "P-value of Hausman's test",
    }

    def execute(self, run: Run) -> None:
        from geosar.panel.fit import fit_panel

        from .. import joining, styling

        rows, units = _read(run)
        options = run.options(UNIT, TIME, shared.RESPONSE, shared.PREDICTORS, EFFECTS, MODEL_TYPE, MISSING)
        options |= run.options(regression.DURBIN, ROBUST)
        with run.computing():
            places, placed_rows = joining.by_unit(rows, units, options["unit"])
            layer, table = (rows.layer, None) if units is None else (units.layer, rows.layer.table)
            result = fit_panel(layer, table=table, weights=both_weights(run, places, run.weights(places)), **options)
        if options["effects"] in ("unit", "both", "random"):
            effects = result.unit_effects.rename("sar_unit")
            joining.write_units(run, UNIT_EFFECTS, effects, places, styling.diverging("sar_unit", effects))
        run.write(IMPACTS, result.impacts().rename_axis("term").reset_index())
        run.figures({"HAUSMAN_P": result.tests().loc["Hausman", "p_value"]})
        run.write_fit(result, placed_rows)


def _read(run: Run) -> tuple[Input, Input | None]:
    """The rows and, if they are apart from them, the units. The rows are the layer that has the time."""
    if run.value(TABLE) is None:
        return run.read(INPUT), None
    first, second = (run.read(source, only_present=True) for source in (INPUT, TABLE))
    return (first, second) if run.value(TIME) in first.layer.table else (second, first)
