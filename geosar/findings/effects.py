"""The effect of each predictor, in words. They claim association, and never cause."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from ..arrays import Array
from ..data.design import Design
from ..errors import count
from ..output.numbers import percent, rounded
from .scales import Scale
from .steps import Predictor, predictors_of

# From a contrast of the design's columns to its estimate, and the lower and upper ends of its 95% interval.
Estimator: TypeAlias = Callable[[Array], Array]

_MOST_PREDICTORS, _MOST_LEVELS = 20, 4


def by_covariance(values: Array, covariance: Array, multiplier: float) -> Estimator:
    """An interval is `multiplier` standard errors to each side. What follows the design's columns is ignored."""

    def estimate(contrast: Array) -> Array:
        used = np.flatnonzero(contrast)
        variance = contrast[used] @ covariance[np.ix_(used, used)] @ contrast[used]
        return contrast[used] @ values[used] + multiplier * np.sqrt(np.maximum(variance, 0)) * np.array([0, -1, 1])

    return estimate


def by_draws(draws: Array) -> Estimator:
    """`draws` has a row for each draw, and starts with the design's columns."""

    def estimate(contrast: Array) -> Array:
        values = draws[:, : len(contrast)] @ contrast
        return np.array([values.mean(), *np.quantile(values, [0.025, 0.975])])

    return estimate


def effects(design: Design, estimate: Estimator, scale: Scale, *, total: bool = False, note: str = "") -> list[str]:
    """A sentence or so for each predictor, and one on how to read them, which ends with `note`.

    `total` says that the estimates are total impacts.
    """
    predictors = predictors_of(design)
    sentences = [s for each in predictors[:_MOST_PREDICTORS] for s in _sentences(each, estimate, scale, total)]
    if len(predictors) > _MOST_PREDICTORS:
        sentences.append(f"The table of estimates has {count(len(predictors) - _MOST_PREDICTORS, 'more predictor')}.")
    if not any(each.steps for each in predictors):
        return sentences
    reading = "These are associations, which need not be causes, with 95% intervals in brackets."
    if len(predictors) > 1:
        reading += " Each holds where the other predictors are the same."
    if total:
        reading += " A total impact is that of a change at every place, with all that spills over between neighbours."
    if scale.condition:
        reading += f" They are changes {scale.condition}, and would differ from another value."
    return [*sentences, f"{reading} {note}".strip()]


def _sentences(predictor: Predictor, estimate: Estimator, scale: Scale, total: bool) -> list[str]:
    if predictor.kind == "interaction":
        return [
            f"{predictor.name} interact: the effect of one depends on the others, so no single figure describes it. "
            "A scenario gives the effect of a chosen change."
        ]
    with np.errstate(over="ignore", invalid="ignore"):
        found = [(step.words, scale.change(estimate(step.contrast))) for step in predictor.steps]
    lead = []
    if len(found) > _MOST_LEVELS:
        lead = [f"{predictor.name} has {len(found) + 1:,} categories. These two differ most from its reference."]
        found = sorted(found, key=lambda each: -abs(np.log1p(each[1][0]) if scale.relative else each[1][0]))[:2]
    clauses = [f"{words} goes with {_outcome(figures, scale, total)}" for words, figures in found]
    if predictor.kind == "curve":
        return [
            f"The model is curved in {predictor.name}, so no single figure describes it. A rise "
            f"{'; a rise '.join(clauses)}."
        ]
    return [*lead, *(f"{clause}." for clause in clauses)]


def _outcome(figures: Array, scale: Scale, total: bool) -> str:
    """As in "price being 11% higher (8% to 14%)"."""
    value, (lower, upper) = figures[0], np.sort(figures[1:])
    if np.isnan(value):
        return f"a change in {scale.subject} that cannot be estimated"

    def size(change: float) -> str:
        return "any amount" if abs(change) > 1e100 else (percent if scale.relative else rounded)(abs(change))

    def signed(change: float) -> str:
        return f"{size(change)} {'lower' if change < 0 else 'higher'}"

    ending = ", as a total impact" if total else ""
    if scale.ratio:
        ending += f", {scale.ratio} of {rounded(1 + value)}"
    if np.isnan(figures).any():
        return f"{scale.subject} being {signed(value)} (with no known interval){ending}"
    if lower <= 0 <= upper:
        return f"no clear difference in {scale.subject}: {signed(value)} ({signed(lower)} to {signed(upper)}){ending}"
    near, far = sorted([lower, upper], key=abs)
    return f"{scale.subject} being {signed(value)} ({size(near)} to {size(far)}){ending}"
