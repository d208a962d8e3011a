"""Standard errors clustered by unit: they hold under unequal variances and any correlation over time."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..arrays import Array, entry_rows
from ..estimation.protocol import Estimate
from .model import Fitted

_STEP = 1e-5


def clustered(fitted: Fitted) -> Estimate:
    """The sandwich of Arellano (1987), in which each unit has one score, for β, ρ and λ.

    The scores of ρ and λ are quadratic in the errors, and so correlated between neighbours. That covariance is the part
    of their information which the determinant supplies, and it grows as the errors persist.
    """
    problem, estimate = fitted.problem, fitted.estimate
    effects, p, size = problem.effects, len(problem.reduced.back), len(estimate.beta) + len(estimate.spatial)
    spatial, n = slice(len(estimate.beta), size), problem.layout.cells.size
    if np.isnan(estimate.std_errors[:size]).any():  # at a bound there is no sandwich, and the usual errors do not hold
        return replace(estimate, covariance=np.full_like(estimate.covariance, np.nan))
    errors, slopes = _errors_and_slopes(fitted)
    variance = np.square(errors).sum() / n
    slopes = slopes - errors[..., None] * np.tensordot(errors, slopes, 2) / (n * variance)  # σ² is profiled out
    scores = np.einsum("it,itk->ik", errors, slopes) / variance
    information = np.tensordot(slopes, slopes, ([0, 1], [0, 1])) / variance
    if not problem.options.has_lag:
        information[:p, p:] = information[p:, :p] = 0
    from_slopes = information[p:, p:] - information[p:, :p] @ np.linalg.solve(information[:p, :p], information[:p, p:])
    from_determinant = np.linalg.inv(estimate.covariance[spatial, spatial] * effects.dof / n) - from_slopes
    information[p:, p:] += from_determinant

    meat = scores.T @ scores * effects.N / (effects.N - 1)
    meat[p:, p:] += from_determinant * _persistence(fitted, errors[:, : effects.T]) * n / effects.dof
    bread = np.linalg.inv(information)
    covariance = estimate.covariance.copy()
    covariance[:size, size:] = covariance[size:, :size] = np.nan
    covariance[:size, :size] = problem.covariance(bread @ meat @ bread, fitted.lam, estimate.sigma2)
    return replace(estimate, covariance=covariance)


def _errors_and_slopes(fitted: Fitted) -> tuple[Array, Array]:
    """The whitened errors, and minus their derivatives in (γ, ρ, λ)."""
    problem, lam = fitted.problem, fitted.lam

    def errors(at: float) -> Array:
        return problem.effects.whiten(fitted.departures[..., None], at, fitted.kappa)

    slopes = [problem.effects.whiten(problem.reduced.cube, lam, fitted.kappa)[..., :-1]]
    if problem.options.has_error:
        step = _STEP / problem.weights[-1].logdet.spectrum.largest
        slopes.append((errors(lam - step) - errors(lam + step)) / (2 * step))
    return errors(lam)[..., 0], np.concatenate(slopes, axis=-1)


def _persistence(fitted: Fitted, errors: Array) -> float:
    """The variance of Σₜεᵢₜεⱼₜ between neighbours, against what independent errors of one variance would give."""
    links = fitted.problem.weights[-1].links
    down, across = entry_rows(links), links.indices
    products = sum(column[down] * column[across] for column in errors.T)
    return float(fitted.problem.effects.free_times * np.square(products).mean() / np.square(errors).sum(1).mean() ** 2)
