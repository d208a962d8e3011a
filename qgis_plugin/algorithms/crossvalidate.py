"""geosar:crossvalidate"""

from __future__ import annotations

import inspect
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from .. import regression, shared
from ..algorithm import Algorithm
from ..parameters import Choice, Field, Flag, Number, Parameter, Sink
from . import bayes, counts
from .fit import fit_options

if TYPE_CHECKING:
    from ..reading import Input
    from ..run import Run

FITTER = Choice(
    "FITTER",
    "Kind of model",
    "The fields of a Bayesian or a count model are among the advanced parameters.",
    "fitter",
    choices={"fit": "Regression", "fit_bayes": "Bayesian model", "fit_counts": "Count model"},
)
MODEL_TYPE = replace(
    regression.MODEL_TYPE,
    advanced=True,
    choices={
        **regression.MODEL_TYPE.choices,
        "isar": "Intrinsic SAR (Bayesian only)",
        "icar": "Intrinsic CAR (Bayesian only)",
    },
)
# The fields of the other two kinds that a regression has not.
OTHERS: list[Parameter] = [
    *(replace(field, advanced=True) for field in (bayes.FAMILY, bayes.EXPOSURE, bayes.TRIALS, counts.INNOVATION)),
    *(field for field in bayes.DETAILS if field.name in ("LINK", "PRIORS", "RESTRICTED", "DRAWS", "CHAINS")),
    counts.DIRECTIONS,
    counts.SHARED,
    counts.ORIGIN,
    counts.ALPHA_PREDICTORS,
]
FOLDS = Number(
    "FOLDS", "Number of folds", "Each is predicted from all the others.", "folds", default=10, least=2, whole=True
)
BLOCKS = Flag(
    "BLOCKS", "Hold out whole regions", "A harder test than random folds: prediction far from the data.", advanced=True
)
FOLD_FIELD = Field(
    "FOLD_FIELD", "Field of folds", "Your own folds, in place of random ones.", advanced=True, optional=True
)
SELECT = Flag(
    "SELECT",
    "Select the model inside each fold",
    "Chooses the predictors, the transform if that is set to choose, the neighbours if they are automatic, and "
    "between normal errors and the kind chosen here.",
    "select",
    advanced=True,
)
METHOD = replace(regression.METHOD, advanced=True)
OUTPUT = Sink("OUTPUT", "Held-out predictions", title="Held-out errors of {}")
COVERAGE = Sink("COVERAGE", "Coverage", optional=True, kind="table", title="Coverage of the intervals for {}")


class CrossValidate(Algorithm):
    NAME, TITLE, GROUP = "crossvalidate", "Cross-validate a model", "Regression"
    TAGS = "cross-validation, validation, accuracy, hold out, k-fold, blocks, RMSE, coverage, calibration"
    HELP = """Measures how well a model predicts features that it has not seen, and whether its 90, 95 and 99%
    intervals hold as many values as they promise.

    The <b>interval score</b> is the width of the 95% intervals plus a penalty for each miss: of two models, prefer the
    lower. A count model takes the layer as a grid, unless you choose its <b>Neighbours</b>.

    The output has each feature's fold (sar_fold), its held-out prediction (sar_pred), the miss (sar_resid)
    and the intervals, such as sar_lo99 to sar_hi99."""
    PARAMETERS = [
        shared.INPUT,
        shared.RESPONSE,
        shared.PREDICTORS,
        regression.BOXCOX,
        FITTER,
        FOLDS,
        replace(regression.ERRORS, advanced=True),
        replace(shared.WEIGHTS, advanced=True),
        BLOCKS,
        FOLD_FIELD,
        SELECT,
        METHOD,
        MODEL_TYPE,
        *shared.WEIGHTS_DETAILS,
        *regression.DETAILS,
        *OTHERS,
        shared.CATEGORIES,
        regression.MISSING,
        shared.SEED,
        OUTPUT,
        COVERAGE,
        shared.REPORT,
    ]
    FIGURES = {
        "RMSE": "Root mean squared error",
        "MAE": "Mean absolute error",
        "INTERVAL_SCORE": "Interval score at 95%",
        **{f"COVERAGE_{percent}": f"Share inside the {percent}% intervals" for percent in (90, 95, 99)},
    }

    def execute(self, run: Run) -> None:
        from geosar.api import cross_validate
        from geosar.output.report import fields_of

        from .. import styling

        data = run.read()
        options = run.options(
            shared.RESPONSE, shared.PREDICTORS, FITTER, METHOD, SELECT, regression.MISSING, shared.SEED
        )
        folds = run.value(FOLD_FIELD) or ("blocks" if run.value(BLOCKS) else run.value(FOLDS))
        with run.computing():
            result = cross_validate(data.layer, folds=folds, blocks=run.value(FOLDS), **options, **_model(run, data))
        table = fields_of(result)
        run.write(OUTPUT, table, onto=data, style=styling.diverging("sar_resid", table["sar_resid"]))
        run.write(COVERAGE, result.coverage.reset_index())
        held = {f"COVERAGE_{100 * level:g}": share for level, share in result.coverage["observed"].items()}
        run.figures({"RMSE": result.rmse, "MAE": result.mae, "INTERVAL_SCORE": result.interval_score, **held})
        run.report(result)


def _model(run: Run, data: Input) -> dict[str, Any]:
    """The fitter's options. One that it lacks is passed on only if it was set, and is then refused."""
    from geosar import fit, fit_bayes, fit_counts
    from geosar.neighbours.rule import Rule

    fitters = {function.__name__: inspect.signature(function).parameters for function in (fit, fit_bayes, fit_counts)}
    defaults = {name: each.default for known in fitters.values() for name, each in known.items()}
    fitter, options = run.value(FITTER), {**_regression(run, data), **run.options(*OTHERS)}
    if fitter == "fit_counts" and options["weights"] == Rule():
        del options["weights"]
    own = {*fitters[fitter], "powers"}
    return {name: value for name, value in options.items() if _is_set(value, defaults.get(name)) or name in own}


def _is_set(value: Any, default: Any) -> bool:
    return bool(value or default) and (tuple(value) if isinstance(value, list) else value) != default


def _regression(run: Run, data: Input) -> dict[str, Any]:
    """The options of `fit` or, when selecting, their counterparts in `select`."""
    from geosar.errors import InputError
    from geosar.neighbours.rule import Rule

    options = fit_options(run, data, MODEL_TYPE)
    if not run.value(SELECT):
        return options
    if run.value(regression.RINGS):
        raise InputError("Selection compares models with one dependence each. Run it with `ring=False`.")
    power = options.pop("boxcox")
    options["errors"] = ("normal", options["errors"])
    options["weights"] = None if options["weights"] == Rule() else [options["weights"]]
    options |= {} if power == "auto" else {"powers": None if power is None else [power]}
    # What selection has no use for is passed on only if it was set, and is then refused.
    return {name: value for name, value in options.items() if name == "powers" or (value and value != "ml")}
