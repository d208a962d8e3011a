"""A count model under other predictors or exposures: the change in each mean, which passes from parent to child."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..results.result import two_sided
from ..results.scenario import Changes, Outcome
from .estimation import Estimate
from .model import Fitted
from .problem import Predictors, check_exposure
from .uncertainty import standard_errors


def outcome(fitted: Fitted, estimate: Estimate, changes: Changes, level: float) -> Outcome:
    problem, own = fitted.problem, fitted.problem.predictors
    rows = np.append(own.rows, own.unobserved)
    predictors = Predictors(*(changes.applied(design, rows) for design in own.designs))
    check_exposure(predictors.design)
    changed = replace(problem, predictors=predictors)

    def means(model: Fitted) -> Array:
        return model.process().means(np.full(len(rows), np.nan))

    def change(model: Fitted) -> Array:
        return means(replace(model, problem=changed)) - means(model)

    base, step = means(fitted), change(fitted)
    margin = two_sided(level) * standard_errors(change, problem, estimate)
    return Outcome(rows, base, base + step, step - margin, step + margin)
