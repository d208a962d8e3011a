"""geosar:fit"""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

from .. import regression, shared
from ..algorithm import Algorithm
from ..parameters import Choice, Sink

if TYPE_CHECKING:
    from ..reading import Input
    from ..run import Run

IMPACTS = Sink(
    "IMPACTS",
    "Impacts",
    "The effects of each predictor, for lag models.",
    optional=True,
    kind="table",
    usual=False,
    title="Impacts on {}",
)


class Fit(Algorithm):
    NAME, TITLE, GROUP = "fit", "Fit a spatial regression", "Regression"
    TAGS = """regression, explain, spatial error, spatial lag, SAR, CAR, SEM, SAC, Durbin, OLS, GMM, REML, spillover,
    impacts, econometrics, Box-Cox, logarithm"""
    HELP = """Explains a numeric field by other fields, allowing for neighbours that are alike. For a skewed
    response, such as a price, choose the logarithm as its transform.

    <b>Predictions</b> has the fitted value (sar_fit), the part that the predictors give (sar_trend), the
    residual (sar_resid) and the standardised residual (sar_stdres). A feature whose response is empty
    gets a prediction.

    Read the <b>report</b> first. Its checks say whether spatial pattern remains. For a lag model, read the effects
    from its impacts, and not from the coefficients.

    To predict at other places, with intervals, give any of its layers to <i>Predict at new places</i>. Save the
    <b>model file</b> to do so after QGIS has closed."""
    PARAMETERS = [
        shared.INPUT,
        shared.RESPONSE,
        shared.PREDICTORS,
        *regression.BASICS,
        replace(shared.WEIGHTS, advanced=True),
        *shared.WEIGHTS_DETAILS,
        *regression.DETAILS,
        shared.CATEGORIES,
        regression.MISSING,
        *shared.FIT_OUTPUTS,
        IMPACTS,
    ]
    FIGURES = regression.FIGURES

    def execute(self, run: Run) -> None:
        from geosar.regression.fit import fit

        data = run.read()
        with run.computing():
            options = run.options(shared.RESPONSE, shared.PREDICTORS, regression.MISSING)
            result = fit(data.layer, **options, **fit_options(run, data))
        run.write(IMPACTS, result.impacts().rename_axis("term").reset_index())
        run.write_fit(result, data)


def fit_options(run: Run, data: Input, model: Choice = regression.MODEL_TYPE) -> dict[str, Any]:
    power = run.value(regression.POWER)
    return {
        **run.options(model, regression.ERRORS, *regression.PLAIN),
        "weights": both_weights(run, data, weights_or_rings(run, data)),
        "variance": run.value(regression.VARIANCE_FIELD) or run.value(regression.VARIANCE),
        "boxcox": run.value(regression.BOXCOX) if power is None else power,
    }


def both_weights(run: Run, data: Input, first: Any) -> Any:
    """With those of the errors after them, where the dialog gives these their own."""
    from geosar.errors import InputError

    source, path = run.value(regression.ERROR_NEIGHBOURS), run.value(regression.ERROR_FILE)
    if not (source or path):
        return first
    if run.chosen(regression.MODEL_TYPE.name) != "sac" or isinstance(first, list):
        raise InputError(f'“{regression.ERROR_NEIGHBOURS.label}” needs `model="sac"`, with one step of dependence.')
    own: dict[str, Any] = {"order": 1, "decay": None}
    if not path and source in ("auto", "knn"):
        own["k"] = run.value(regression.ERROR_K)
    if not path and source == "radius":
        own["radius"] = run.value(regression.ERROR_RADIUS)
    return [first, run.weights_from(data, source, path, **own)]


def weights_or_rings(run: Run, data: Input) -> Any:
    from geosar.errors import InputError

    if not run.value(regression.RINGS):
        return run.weights(data)
    if (steps := run.value(shared.ORDER)) < 2:
        raise InputError("With `ring=True`, `order` must be 2 or more.")
    return [run.weights(data, order=step, ring=True) for step in range(1, steps + 1)]
