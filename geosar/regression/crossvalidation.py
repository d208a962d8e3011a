"""`gdf.sar.cross_validate`."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import Any, get_args

import numpy as np

from ..arrays import Array
from ..data.design import Design, check_estimable, redundant_columns
from ..data.formula import Columns, read_formula
from ..data.layer import Layer
from ..errors import InputError, check_number, check_word, collecting, count, listing, warn
from ..running.progress import Progress, job, stage
from ..running.tasks import Seed, run_all
from ..validation.folds import assign_folds
from ..validation.result import CrossValidation
from . import wording
from .prediction import Method, forecast, warn_if_unbounded
from .request import Request, make_request
from .selection import Search, make_search


@dataclass(frozen=True, eq=False)
class _Trial:
    design: Design
    fitter: Request | Search
    fold: Array
    labels: list[object]
    levels: list[float]
    method: Method


@dataclass(frozen=True, eq=False)
class _Outcome:
    values: Array  # the prediction, and then the ends of each interval
    far: int
    model: str
    notes: list[str]


def cross_validate(
    layer: Layer,
    formula: str | None = None,
    *,
    y: Hashable = None,
    x: Columns = None,
    folds: int | Hashable = 10,
    blocks: int = 10,
    levels: Sequence[float] = (0.9, 0.95, 0.99),
    method: Method = "local",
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
    formula, y, x, progress
        As in `fit`.
    folds, blocks
        A number of random folds; a column of fold labels; or "blocks", for `blocks` compact regions,
        which tests prediction far from the data.
    levels
        The levels of the intervals.
    method
        How to predict: "local", "conditional" or "trend".
    select
        Run `select` inside each fold.
    seed
        For the random folds.
    executor
        Any `concurrent.futures.Executor`, on which the folds run.
    **fit_options
        The options of `fit` or, with `select=True`, of `select`.
    """
    check_word("method", method, get_args(Method))
    levels = list(dict.fromkeys(np.atleast_1d(np.asarray(levels, dtype=object)))) or [np.nan]
    for level in levels:
        check_number("levels", level, 0, 1)
    with job(progress) as notes:
        make: Any = make_search if select else make_request
        design, fitter = make(layer, read_formula(layer, formula, y, x), **fit_options)
        fold, labels = assign_folds(design, folds, blocks, seed)
        trial = _Trial(design.trimmed(), fitter, fold, labels, list(levels), method)
        with stage(0, 1, "Cross-validating"):
            outcomes = run_all(_run_fold, trial, range(len(labels)), executor)
        values = np.empty((1 + 2 * len(levels), len(fold)))
        values[:, np.argsort(fold, kind="stable")] = np.hstack([outcome.values for outcome in outcomes])
        _warn_of_folds(outcomes, labels)
        models = Counter(outcome.model for outcome in outcomes)
        kind = "spatial blocks" if folds is not None and str(folds) == "blocks" else "folds"
        facts = {
            "Formula": str(design.formula) + " (terms selected inside each fold)" * bool(select),
            "Model": "; ".join(f"{name} ({count(times, 'fold')})" for name, times in models.most_common()),
            "Method": f"{len(labels)} {kind}, {method} prediction",
        }
        intervals = {float(level): (values[2 * i + 1], values[2 * i + 2]) for i, level in enumerate(levels)}
        return CrossValidation(design, np.array(labels, dtype=object)[fold], values[0], intervals, facts, tuple(notes))


def _run_fold(trial: _Trial, k: int) -> _Outcome:
    design = trial.design
    held_out, kept = design.rows[trial.fold == k], design.rows[trial.fold != k]
    response = np.full(len(design.response), np.nan)
    response[kept] = design.response[kept]
    training = replace(design, response=response, rows=kept, unobserved=kept[:0])
    with collecting(quiet=True) as notes:
        try:
            if len(kept) > len(design.names) + 1 and (lost := redundant_columns(training.X)).any():
                warn(f"{listing(np.array(design.names)[lost])} could not be estimated without the held-out rows.")
                training = training.keeping(~lost)
            check_estimable(training.X, training.names)
            with stage(0, 0.9):
                fitter = trial.fitter
                fitted = (fitter.run if isinstance(fitter, Search) else fitter.fit)(training, relink=True)[0]
        except InputError as error:
            raise InputError(f"In fold {trial.labels[k]}: {error}") from None
        new = replace(fitted.problem.design, rows=held_out)
        result = forecast(fitted, new, trial.method, left_out=True)
        ends = [end for level in trial.levels for end in result.interval(level)]
        warn_if_unbounded(np.max(ends, axis=0), new)
    problem = fitted.problem
    rule = replace(problem.weights[0].rule, scale=None, decay=None, radius=None)
    neighbours = "neighbours within a radius" if rule.source == "radius" else rule.describe(design.layer.places.unit)
    model = f"{wording.short_name(problem)}, {problem.options.variance} variance, {neighbours}"
    return _Outcome(np.array([result.prediction, *ends]), int(result.attachment.far.sum()), model, notes)


def _warn_of_folds(outcomes: list[_Outcome], labels: list[object]) -> None:
    """One warning for each kind, since folds tend to raise the same ones about different rows."""
    kinds: dict[str, tuple[str, list[object]]] = {}
    for label, outcome in zip(labels, outcomes):
        for note in outcome.notes:
            kind = "".join(filter(str.isalpha, note.replace("islands", "island")))[:24]
            kinds.setdefault(kind, (note, []))[1].append(label)
    for note, where in kinds.values():
        others = f" (and likewise in {count(len(where) - 1, 'other fold')})" * (len(where) > 1)
        warn(f"In fold {where[0]}{others}: {note}")
    if far := sum(outcome.far for outcome in outcomes):
        warn(f"{count(far, 'held-out place')} had no training place nearby, and so tested extrapolation.")
