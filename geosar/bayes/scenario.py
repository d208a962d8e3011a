"""A Bayesian model under other predictors, exposures or trials. Each draw keeps its spatial effect."""

from __future__ import annotations

import numpy as np

from ..results.scenario import Changes, Outcome
from .posterior import Posterior, interval
from .problem import sizes


def outcome(posterior: Posterior, changes: Changes, level: float) -> Outcome:
    problem = posterior.problem
    changed = changes.applied(problem.design, problem.rows)
    moved, size = changed.matrix[problem.rows] - problem.X, sizes(changed, problem.rows)
    parts = []
    for rows in posterior.blocks(np.arange(problem.n)):
        if problem.options.gaussian:
            before = posterior.trend(problem.X[rows])
            after = before + posterior.trend(moved[rows])
        else:
            eta = posterior.eta(rows)
            before = problem.size[rows, None] * problem.family.rate(eta)
            after = size[rows, None] * problem.family.rate(eta + posterior.trend(moved[rows]))
        parts.append(np.vstack([before.mean(axis=1), after.mean(axis=1), interval(after - before, level)]))
    return Outcome(problem.rows, *np.hstack(parts))
