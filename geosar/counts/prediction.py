"""Means and intervals at places whose count is not known."""

from __future__ import annotations

from typing import Literal

import numpy as np
import pandas as pd

from ..arrays import Array
from ..errors import count, name_rows, warn
from ..neighbours.attachment import Attachment
from ..running import memory
from ..running.progress import stage
from .children import heed_children
from .estimation import Estimate
from .model import Fitted
from .parents import Grid
from .problem import LARGEST_COUNT, Predictors
from .process import Process
from .quantiles import above, interval
from .uncertainty import Question, standard_errors

Method = Literal["local", "conditional", "trend", "auto"]


def predict(
    fitted: Fitted,
    estimate: Estimate | None,
    new: Predictors | None,
    method: Method,
    level: float,
    threshold: float | None,
    rng: np.random.Generator,
) -> dict[str, Array]:
    """The fields at the `rows` of `new`, or else at the fitted layer's gaps. With the `estimate`, they allow for
    its uncertainty."""
    problem, space = fitted.problem, fitted.problem.space
    layer, rows = (new.design.layer, new.rows) if new else (problem.design.layer, problem.predictors.unobserved)
    process = fitted.process(new, trend_only=method == "trend")
    size = len(process.eta)
    targets = np.arange(size - len(rows), size)
    known = np.full(size, np.nan) if method == "trend" else fitted.known(size)
    errors = np.zeros(len(rows))
    if estimate is not None:
        errors = standard_errors(lambda model: model.process(new).means(known)[targets], problem, estimate)
    question = Question(level, threshold, np.nan_to_num(errors))
    figures = _from_parents(process, known, targets, question, rng)
    if isinstance(space, Grid) and method in ("conditional", "auto"):
        heed_children(figures, fitted, space, process, targets, space.lattice.cells(layer.places.take(rows)), question)
    _warn_if_unbounded(figures, layer.index[rows])
    return question.answer(*figures)


def far_places(fitted: Fitted, new: Predictors) -> Array:
    """Which of the `rows` of `new` are far from every fitted place. It warns of them."""
    space, layer = fitted.problem.space, new.design.layer
    places, labels = layer.places.take(new.rows), layer.index[new.rows]
    if isinstance(space, Grid):
        return space.far(places, labels)
    attachment = Attachment.of(space.weights, places, strict=False)
    attachment.warn_if_far(labels)
    return attachment.far


def _from_parents(
    process: Process, known: Array, targets: Array, question: Question, rng: np.random.Generator
) -> Array:
    """Rows of means, lower ends, upper ends, variances and chances of exceeding. The means are exact. So is the rest
    where the parents are known, and elsewhere it is simulated."""
    figures, level = np.full((5, len(targets)), np.nan), question.level
    figures[0] = process.means(known)[targets]
    bounded = np.flatnonzero(figures[0] <= 2 * LARGEST_COUNT)
    exact, cells = process.given(known, targets[bounded])
    with stage(0, 0.3):
        mean, variance = cells.moments()
        exceed = above(cells, question.at(bounded[exact]).cut(mean, variance))
        figures[1:, bounded[exact]] = *interval(cells, level), variance, exceed
    if len(rest := bounded[~exact]):
        n = _draws_for(level, int(np.isnan(known).sum()))
        memory.require(
            12.0 * n * len(rest), f"Simulating {count(len(rest), 'place')}", "Predict fewer places at a time."
        )
        with stage(0.3, 1):
            draws = np.hstack([counts[targets[rest]].astype(np.int32) for counts in process.draws(known, n, rng)])
        draws.sort(axis=1)
        outside, variance = max(int((n + 1) * (1 - level) / 2) - 1, 0), draws.var(axis=1)
        exceed = (draws > question.at(rest).cut(figures[0, rest], variance)[:, None]).mean(axis=1)
        figures[1:, rest] = draws[:, outside], draws[:, -1 - outside], variance, exceed
    return np.where(np.isnan(figures).any(axis=0), np.nan, figures)


def _draws_for(level: float, places: int) -> int:
    """Fewer on a large map, but always enough to leave a few beyond each end."""
    return int(min(max(np.clip(2e7 / places, 200, 2000), 10 / (1 - level)), 1e5))


def _warn_if_unbounded(figures: Array, labels: pd.Index) -> None:
    if (unbounded := np.isnan(figures[0])).any():
        warn(
            f"No prediction for {name_rows(labels[unbounded])}: the model's mean there is huge or infinite. Check "
            "that the predictors are in the units of the fitted layer."
        )
