"""The public functions that serve every family, and so stand above them all."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from concurrent.futures import Executor
from typing import Any, Literal, get_args

from .bayes.fit import fit_bayes
from .counts.fit import fit_counts
from .data.design import Design
from .data.formula import Columns, Formula, read_formula
from .data.layer import Layer, LayerLike
from .errors import InputError, check_word
from .regression.holdout import make_learner
from .regression.prediction import Method
from .results.cautions import warn_if_negative
from .results.modelfile import read_model
from .running.files import PathOrFile
from .running.progress import Progress, job
from .running.tasks import Seed
from .validation.folds import assign_folds
from .validation.refit import make_refit
from .validation.result import CrossValidation
from .validation.run import Learner, hold_out, read_levels

Fitter = Literal["fit", "fit_bayes", "fit_counts"]


def load(path: PathOrFile) -> Any:
    """Open a model that `.save()` or the QGIS plugin wrote. No code in the file is run.

    Parameters
    ----------
    path
        A model file of this release or of any earlier one: a path, or an open binary file.

    Returns
    -------
    Result
        The fit, of the class that it had when it was saved.

    Examples
    --------
    >>> geosar.datasets.load("columbus").sar.fit("CRIME ~ INC").save("crime.geosar")
    >>> geosar.load("crime.geosar").nobs
    49
    """
    return read_model(path)


def cross_validate(
    gdf: LayerLike,
    formula: str | None = None,
    *,
    y: Hashable = None,
    x: Columns = None,
    fitter: Fitter = "fit",
    folds: int | Hashable = 10,
    blocks: int = 10,
    levels: Sequence[float] = (0.9, 0.95, 0.99),
    method: Method | Literal["laplace"] = "auto",
    select: bool = False,
    seed: Seed = None,
    executor: Executor | None = None,
    progress: Progress = None,
    **fit_options: Any,
) -> CrossValidation:
    """Predict each row from a model that did not see it, and test the coverage of the intervals.

    Each fold's weights, variances, transform and selection come from its training rows alone.

    Parameters
    ----------
    gdf, formula, y, x, progress
        As in `fit`.
    fitter
        The family of the model: "fit", "fit_bayes" or "fit_counts".
    folds, blocks
        A number of random folds; a column of fold labels; or "blocks", for `blocks` compact regions,
        which tests prediction far from the data.
    levels
        The levels of the intervals.
    method
        As in `predict`: "auto", "local", "conditional" or "trend". With `fitter="fit_bayes"`, "laplace" fits each
        fold by that approximation, and predicts by "auto".
    select
        Run `select` inside each fold.
    seed
        For the random folds, and for a fitter that draws at random.
    executor
        Any `concurrent.futures.Executor`, on which the folds run.
    **fit_options
        The options of the fitter or, with `select=True`, of `select`.

    Returns
    -------
    CrossValidation
        The held-out predictions, with their `rmse`, `mae`, `interval_score` and `coverage`.

    Notes
    -----
    With m misses among n rows at level p, coverage is tested by the binomial likelihood ratio
    2·[m·log(m / (n(1 − p))) + (n − m)·log((n − m) / (np))], against χ² with one degree of freedom [1]_.

    References
    ----------
    .. [1] Kupiec (1995). Techniques for verifying the accuracy of risk measurement models. Journal of Derivatives 3.

    Examples
    --------
    >>> columbus = geosar.datasets.load("columbus")
    >>> check = columbus.sar.cross_validate("CRIME ~ INC", folds=5, seed=1)
    >>> list(check.coverage.index)
    [0.9, 0.95, 0.99]
    """
    layer, levels = Layer.of(gdf), read_levels(levels)
    if method == "laplace":
        if fitter != "fit_bayes":
            raise InputError('`method="laplace"` approximates a posterior, so it needs `fitter="fit_bayes"`.')
        method, fit_options = "auto", {**fit_options, "method": "laplace"}
    with job(progress) as notes:
        design, learner = _learner(fitter, layer, read_formula(layer, formula, y, x), method, select, seed, fit_options)
        fold, labels = assign_folds(design, folds, blocks, seed)
        prediction, intervals, models = hold_out(design, learner, fold, labels, levels, executor)
        if fitter == "fit":  # the others' `predict` has warned already
            warn_if_negative(design, design, prediction, intervals[min(levels, key=lambda p: abs(p - 0.95))][0])
        kind = "spatial blocks" if folds is not None and str(folds) == "blocks" else "folds"
        facts = {
            "Formula": f"{design.formula} (terms selected inside each fold)" if select else str(design.formula),
            "Model": models,
            "Method": f"{len(labels)} {kind}, {method} prediction",
        }
        if fit_options.get("boxcox", "auto" if select else None) not in (None, 1):
            facts["Predictions"] = "medians and not means, wherever the response was transformed"
        return CrossValidation(design, labels[fold], prediction, intervals, facts, tuple(notes))


def _learner(
    fitter: Fitter, layer: Layer, formula: Formula, method: Method, select: bool, seed: Seed, options: dict[str, Any]
) -> tuple[Design, Learner]:
    check_word("fitter", fitter, get_args(Fitter))
    if fitter == "fit":
        return make_learner(layer, formula, method, select, options)
    if select:
        raise InputError('`select=True` chooses among regressions, so it needs `fitter="fit"`.')
    return make_refit(fit_bayes if fitter == "fit_bayes" else fit_counts, layer, formula, method, seed, options)
