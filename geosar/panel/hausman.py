"""Hausman's test of whether the unit effects are unrelated to the predictors, as random effects need."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..data.estimability import redundant_columns
from ..diagnostics.specification import ChiSquare
from ..errors import InputError
from ..linalg.basis import Basis
from .clustered import clustered
from .likelihood import MaximumLikelihood
from .model import Fitted
from .problem import Problem, estimable, vanishes

_NO_TEST = ChiSquare(np.nan, 0)


def hausman(fitted: Fitted) -> ChiSquare:
    """The coefficients within units against those between them (Hausman and Taylor, 1981).

    With no spatial term this equals the contrast of fixed and random effects. The two are independent, so that it is
    never negative, and it holds with clustered errors.
    """
    try:
        within = _within(fitted)
    except InputError:  # too little changes within units
        return _NO_TEST
    problem, effects = within.problem, within.problem.effects
    tested, basis = _between(fitted.problem, problem.names[problem.is_level :])
    if not tested.shape[1] or len(tested) < basis.matrix.shape[1] + 2:
        return _NO_TEST
    means, (N, size) = within.departures.mean(axis=1), basis.matrix.shape

    # A unit's mean is its effect, which is independent of the others, plus its mean error, which is not.
    squares = np.square(basis.project(means)[1]) * N / (N - size)
    own = max(1 - np.square(within.errors).mean() / (effects.T - 1) / squares.mean(), 0)
    variances = own * (squares if problem.options.robust else squares.mean())
    loads = effects.unfilter_transposed(tested, within.lam)
    covariance = (tested.T * variances) @ tested + within.estimate.sigma2 / effects.T * loads.T @ loads

    linear = slice(int(problem.is_level), len(within.linear))
    centred = problem.cube[..., linear].mean(axis=1) - problem.cube[..., linear].mean(axis=(0, 1))
    moves = tested.T @ centred
    covariance += moves @ within.estimate.covariance[linear, linear] @ moves.T
    contrast = tested.T @ means
    if not np.isfinite(covariance).all():
        return _NO_TEST
    return ChiSquare(float(contrast @ np.linalg.solve(covariance, contrast)), len(contrast))


def _within(fitted: Fitted) -> Fitted:
    """The same model with fixed unit effects, on the predictors that they leave."""
    problem, options = fitted.problem, fitted.problem.options
    if options.effects in ("unit", "both"):
        return fitted
    fixed = problem.under("both" if options.has_time_effects else "unit")
    kept = estimable(fixed.effects, problem.cube[..., : len(problem.design.names)])
    if not kept.any():
        raise InputError("No predictor changes within units.")
    kept[0] |= problem.design.formula.intercept
    fixed = replace(fixed, design=problem.design.keeping(kept))
    within = Fitted(fixed, MaximumLikelihood().estimate(fixed))
    return replace(within, estimate=clustered(within)) if options.robust else within


def _between(problem: Problem, changing: list[str]) -> tuple[Array, Basis]:
    """A basis of the units' mean predictors, and those of its columns that the `changing` ones add to the rest."""
    X = problem.cube[..., : len(problem.names)]
    means, changes = X.mean(axis=1), np.isin(problem.names, changing)
    order = np.argsort(changes, kind="stable")
    order = order[~vanishes(X, means - means.mean(axis=0))[order]]
    columns = np.column_stack([np.ones(len(means)), means[:, order]])
    kept = ~redundant_columns(columns)
    basis = Basis.of(columns[:, kept])
    return basis.matrix[:, np.append(False, changes[order])[kept]], basis
