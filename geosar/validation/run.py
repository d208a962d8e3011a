"""Running the folds, for a model of any family."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from ..arrays import Array
from ..data.design import Design
from ..data.estimability import check_estimable, redundant_columns
from ..errors import InputError, check_number, collecting, count, listing, warn
from ..running.progress import stage
from ..running.tasks import run_all


@dataclass(frozen=True, eq=False)
class HeldOut:
    """`intervals` is by level, end and place. `far` counts the places far from every training one."""

    prediction: Array
    intervals: Array
    far: int
    model: str


class Learner(Protocol):
    """A family's part. It goes to the workers of an executor."""

    def predict(self, training: Design, held_out: Array, levels: Sequence[float]) -> HeldOut:
        """Fit the `rows` of `training`, and predict these other rows of its layer, whose responses are hidden."""


@dataclass(frozen=True, eq=False)
class _Trial:
    design: Design
    learner: Learner
    fold: Array
    labels: Array
    levels: Sequence[float]


def read_levels(levels: Any) -> list[float]:
    distinct = list(dict.fromkeys(np.atleast_1d(np.asarray(levels, dtype=object)))) or [np.nan]
    for level in distinct:
        check_number("levels", level, 0, 1)
    return [float(level) for level in distinct]


def hold_out(
    design: Design, learner: Learner, fold: Array, labels: Array, levels: Sequence[float], executor: Executor | None
) -> tuple[Array, dict[float, tuple[Array, Array]], str]:
    """For the design's `rows`: the predictions, the ends of each level's intervals, and the models in words."""
    with stage(0, 1, "Cross-validating"):
        trial = _Trial(design.trimmed(), learner, fold, labels, levels)
        outcomes, notes = zip(*run_all(_run_fold, trial, range(len(labels)), executor))
    _warn_of_folds(notes, labels)
    if far := sum(outcome.far for outcome in outcomes):
        warn(f"{count(far, 'held-out place')} had no training place nearby, and so tested extrapolation.")
    back = np.argsort(np.argsort(fold, kind="stable"))
    prediction = np.concatenate([outcome.prediction for outcome in outcomes])[back]
    ends = np.concatenate([outcome.intervals for outcome in outcomes], axis=-1)[..., back]
    models = Counter(outcome.model for outcome in outcomes).most_common()
    intervals = {level: (lower, upper) for level, (lower, upper) in zip(levels, ends)}
    return prediction, intervals, "; ".join(f"{name} ({count(times, 'fold')})" for name, times in models)


def _run_fold(trial: _Trial, k: int) -> tuple[HeldOut, list[str]]:
    design = trial.design
    held_out, kept = design.rows[trial.fold == k], design.rows[trial.fold != k]
    response = np.full(len(design.response), np.nan)
    response[kept] = design.response[kept]
    training = replace(design, response=response, rows=kept)
    with collecting(quiet=True) as notes:
        try:
            if len(kept) > len(design.names) + 1 and (lost := redundant_columns(training.X)).any():
                warn(f"{listing(np.array(design.names)[lost])} could not be estimated without the held-out rows.")
                training = training.keeping(~lost)
            check_estimable(training.X, training.names)
            return trial.learner.predict(training, held_out, trial.levels), notes
        except InputError as error:
            raise InputError(f"In fold {trial.labels[k]}: {error}") from None


def _warn_of_folds(notes: Sequence[list[str]], labels: Array) -> None:
    """One warning for each kind, since folds tend to raise the same ones about different rows."""
    kinds: dict[str, tuple[str, list[object]]] = {}
    for label, own in zip(labels, notes):
        for note in own:
            kind = "".join(filter(str.isalpha, note.replace("islands", "island")))[:24]
            kinds.setdefault(kind, (note, []))[1].append(label)
    for note, where in kinds.values():
        others = f" (and likewise in {count(len(where) - 1, 'other fold')})" if len(where) > 1 else ""
        warn(f"In fold {where[0]}{others}: {note}")
