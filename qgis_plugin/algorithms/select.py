"""geosar:select"""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from .. import regression, shared
from ..algorithm import Algorithm
from ..parameters import Choice, Flag, Number, Sink

if TYPE_CHECKING:
    from ..run import Run

PREDICTORS = replace(shared.PREDICTORS, label="Candidate predictors")
NEIGHBOURS = Choice(
    "CANDIDATES",
    "Neighbours to try",
    "If none is ticked: touching polygons, and 10 to 50 nearest features. Those are weighted by inverse distance.",
    "weights",
    optional=True,
    several=True,
    choices={
        "queen": "Touching at an edge or a corner",
        "rook": "Touching along an edge",
        "delaunay": "Delaunay triangulation",
        **{k: f"{k} nearest features" for k in (5, 10, 20, 30, 40, 50)},
    },
)
ERRORS = replace(regression.ERRORS, label="Errors to try", several=True, ticked=("normal", "t"))
TRANSFORM = Flag(
    "TRANSFORM", "Try Box–Cox transforms of the response", "They need a positive response.", "powers", default=True
)
MODEL_TYPE = replace(
    regression.MODEL_TYPE,
    advanced=True,
    choices={k: v for k, v in regression.MODEL_TYPE.choices.items() if k != "auto"},
)
VARIANCE = replace(regression.VARIANCE, default="local")
ALPHA = Number(
    "ALPHA",
    "Significance level",
    "A predictor stays if its p-value is below this.",
    "alpha",
    True,
    default=0.05,
    least=0,
    most=1,
)
TABLE = Sink("TABLE", "Candidates", optional=True, kind="table", title="Candidate models for {}")
STEPS = Sink("STEPS", "Steps taken", optional=True, kind="table", usual=False, title="Selection steps for {}")


class Select(Algorithm):
    NAME, TITLE, GROUP = "select", "Select the best regression", "Regression"
    TAGS = "model selection, variable selection, stepwise, exploratory regression, BIC, AIC, Box-Cox, compare"
    HELP = """Chooses the predictors, the transform of the response, the neighbours and the kind of errors.

    For each choice of neighbours, it picks the transform, drops the least significant predictor, and repeats
    until all are significant. It then ranks the candidates by BIC, where lower is better.

    The outputs are those of the best model, as in <i>Fit a spatial regression</i>. <b>Candidates</b> is the
    ranking. Since the predictors were chosen on these data, their p-values flatter them."""
    PARAMETERS = [
        shared.INPUT,
        shared.RESPONSE,
        PREDICTORS,
        NEIGHBOURS,
        ERRORS,
        TRANSFORM,
        MODEL_TYPE,
        VARIANCE,
        regression.VARIANCE_FIELD,
        regression.SHIFT,
        ALPHA,
        shared.CATEGORIES,
        shared.MISSING,
        *shared.FIT_OUTPUTS,
        TABLE,
        STEPS,
    ]
    FIGURES = regression.FIGURES

    def execute(self, run: Run) -> None:
        from geosar.regression.candidates import nearest_candidate
        from geosar.regression.selection import select

        data = run.read()
        options = run.options(shared.RESPONSE, PREDICTORS, ERRORS, MODEL_TYPE, regression.SHIFT, ALPHA, shared.MISSING)
        options["variance"] = run.value(regression.VARIANCE_FIELD) or run.value(VARIANCE)
        options |= {} if run.value(TRANSFORM) else {"powers": None}
        candidates = [word if isinstance(word, str) else nearest_candidate(word) for word in run.value(NEIGHBOURS)]
        with run.computing():
            selection = select(data.layer, weights=candidates or None, **options)
        run.write(TABLE, selection.table)
        run.write(STEPS, selection.steps)
        run.write_fit(selection.best, data, selection)
