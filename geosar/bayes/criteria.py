"""DIC and WAIC."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from .families import Family
from .posterior import Posterior

_UNSTEADY = 0.4  # WAIC is doubtful at a feature whose log-likelihood has a larger posterior variance


@dataclass(frozen=True)
class Criterion:
    """On the deviance scale. `conditional` says whether its likelihood is given the random effects."""

    value: float
    parameters: float
    conditional: bool


@dataclass(frozen=True)
class Criteria:
    """`unsteady` counts the features at which WAIC is doubtful."""

    dic: Criterion
    waic: Criterion
    unsteady: int


def assess(posterior: Posterior, marginal: tuple[float, float] | None) -> Criteria:
    """`marginal` is a Gaussian model's mean log-likelihood, and that at its posterior mean, with no field in them."""
    problem, options = posterior.problem, posterior.problem.options
    parts = []
    for rows in posterior.blocks(np.flatnonzero(problem.known)):
        logs = _pointwise(posterior, rows)
        top = logs.max(axis=1)
        predictive = top + np.log(np.exp(logs - top[:, None]).mean(axis=1))
        parts.append([predictive, logs.var(axis=1, ddof=1), logs.mean(axis=1), _at_mean(posterior, rows)])
    predictive, variances, means, at_mean = np.hstack(parts)
    conditional = options.nugget or (options.spatial and not options.gaussian)
    mean, plugged = marginal or (means.sum(), at_mean.sum())
    return Criteria(
        Criterion(float(2 * plugged - 4 * mean), float(2 * (plugged - mean)), conditional and marginal is None),
        Criterion(float(2 * (variances - predictive).sum()), float(variances.sum()), conditional),
        int((variances > _UNSTEADY).sum()),
    )


def _pointwise(posterior: Posterior, rows: Array) -> Array:
    """The log-likelihood of each response at each kept draw.

    A measurement has its own effect integrated out, given that of the others. Given its own, its density would
    have no bound as the nugget went to zero.
    """
    problem = posterior.problem
    if not problem.options.gaussian:
        return _count_loglik(posterior, posterior.family, rows, posterior.eta(rows))
    centre, variance = posterior.given_the_others(rows)
    miss = problem.y[rows, None] - (posterior.eta(rows) - posterior.field[rows] + centre)
    variance = variance + posterior.values.nugget
    return -(np.log(2 * np.pi * variance) + miss * miss / variance) / 2


def _at_mean(posterior: Posterior, rows: Array) -> Array:
    if posterior.problem.options.gaussian:
        return np.full(len(rows), np.nan)
    family = posterior.family_at_mean
    return _count_loglik(posterior, family, rows, posterior.eta(rows).mean(axis=1, keepdims=True))[:, 0]


def _count_loglik(posterior: Posterior, family: Family, rows: Array, eta: Array) -> Array:
    problem = posterior.problem
    y, size = problem.y[rows, None], problem.size[rows, None]
    return family.kernel(y, size, eta) + family.constant(y, size)
