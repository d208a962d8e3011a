"""The stepwise search of Kreuzer and others (2017, Algorithm 1), on one set of weights."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..data.design import Design
from ..data.terms import Term
from ..diagnostics.specification import ChiSquare
from ..errors import collecting
from ..estimation.criteria import schwarz
from ..neighbours.graph import Graph
from ..running.progress import stage
from .estimators.protocol import Estimate
from .model import Fitted
from .options import Errors, Options
from .parameters import count_parameters
from .problem import Problem
from .surface_model import fitted_model
from .tuning import estimate


@dataclass(frozen=True, eq=False)
class Plan:
    """`options` has normal errors, under which terms and power are chosen. Each of `distributions` is then fitted."""

    options: Options
    powers: tuple[float | None, ...]
    distributions: tuple[Errors, ...]
    alpha: float


@dataclass(frozen=True)
class Step:
    """`weakest` is the term with the highest p-value. It is dropped unless this is the last step."""

    power: float | None
    bic: float
    weakest: Term | None
    p_value: float


@dataclass(frozen=True, eq=False)
class Path:
    """Small enough to come back from a worker: it holds no data."""

    steps: tuple[Step, ...]
    estimates: dict[Errors, Estimate]

    def fitted(self, design: Design, weights: Graph, plan: Plan, distribution: Errors) -> Fitted:
        for step in self.steps[:-1]:
            design = design.without(step.weakest) if step.weakest else design
        problem = Problem.of(design, (weights,), replace(plan.options, errors=distribution), self.steps[-1].power)
        return fitted_model(problem, self.estimates[distribution])


def bic(fitted: Fitted) -> float:
    return schwarz(fitted.estimate.loglik, count_parameters(fitted), fitted.problem.n)


def walk(shared: tuple[Design, list[Graph], Plan], candidate: int) -> Path:
    """Pick the power, drop the least significant term, and repeat until all are significant."""
    design, candidates, plan = shared
    weights = replace(candidates[candidate])  # a copy, so that its orders, traces and factors go when the walk ends
    steps: list[Step] = []
    most = len(design.formula.terms) + 2
    with collecting(quiet=True):
        while True:
            with stage(len(steps) / most, (len(steps) + 1) / most):
                problem, result = estimate(Problem.of(design, (weights,), plan.options), plan.powers, shared=True)
            p_values = {term: _p_value(design, result, term) for term in design.droppable}
            weakest = max(p_values, key=lambda term: p_values[term], default=None)
            steps.append(
                Step(
                    problem.power, bic(fitted_model(problem, result)), weakest, p_values[weakest] if weakest else np.nan
                )
            )
            if weakest is None or not p_values[weakest] > plan.alpha:
                break
            design = design.without(weakest)
        estimates = {}
        for distribution in plan.distributions:
            refit = replace(problem, options=replace(plan.options, errors=distribution))
            with stage(1 - 1 / most, 1):
                estimates[distribution] = (
                    result if distribution == "normal" else estimate(refit, [problem.power], shared=True)[1]
                )
    return Path(tuple(steps), estimates)


def _p_value(design: Design, result: Estimate, term: Term) -> float:
    """A Wald test of all the term's coefficients at once, so that a factor stays or goes whole."""
    columns = np.flatnonzero(np.array(design.terms) == term.label)
    beta = result.beta[columns]
    return ChiSquare(beta @ np.linalg.solve(result.covariance[np.ix_(columns, columns)], beta), len(columns)).p_value
