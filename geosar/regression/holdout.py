"""A regression's part in cross-validation: fit the training rows, and predict the others."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, get_args

import numpy as np

from ..arrays import Array
from ..data.design import Design
from ..data.formula import Formula
from ..data.layer import Layer
from ..errors import check_word
from ..running.progress import stage
from ..validation.run import HeldOut
from . import wording
from .candidates import Search
from .forecast import warn_if_unbounded
from .prediction import Method
from .predictor import Predictor
from .request import Request, make_request
from .selection import make_search


@dataclass(frozen=True, eq=False)
class RegressionLearner:
    fitter: Request | Search
    method: Method

    def predict(self, training: Design, held_out: Array, levels: Sequence[float]) -> HeldOut:
        # With missing="model", the held-out features stay in the graph, as any other gap does.
        training = replace(training, unobserved=np.union1d(training.unobserved, held_out))
        with stage(0, 0.9):
            fit = self.fitter.run if isinstance(self.fitter, Search) else self.fitter.fit
            fitted = fit(training, relink=True)[0]
        problem = fitted.problem
        new = replace(problem.design, rows=held_out)
        result = Predictor(fitted)(new, self.method, left_out=True)
        intervals = np.array([result.interval(level) for level in levels])
        warn_if_unbounded(intervals.max(axis=(0, 1)), new)
        rule = replace(problem.weights[0].rule, scale=None, decay=None, radius=None)
        links = "neighbours within a radius" if rule.source == "radius" else rule.describe(new.layer.places.unit)
        model = f"{wording.short_name(problem)}, {problem.options.variance} variance"
        model += "" if problem.options.is_surface else f", {links}"
        return HeldOut(result.prediction, intervals, int(result.far.sum()), model)


def make_learner(
    layer: Layer, formula: Formula, method: Method, select: bool, options: dict[str, Any]
) -> tuple[Design, RegressionLearner]:
    """`options` are those of `fit` or, with `select`, of `select`."""
    check_word("method", method, get_args(Method))
    design, fitter = make_search(layer, formula, **options) if select else make_request(layer, formula, **options)
    return design, RegressionLearner(fitter, method)
