"""Estimating the range of the weights' decay, on the profile likelihood. The links stay as they are."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np
import scipy

from ..arrays import Array
from ..errors import InputError
from ..estimation.patch import RoughGraph, patch_rows
from ..linalg.logdet import LogDet
from ..neighbours.graph import Graph
from ..neighbours.linking import Linker
from ..running.progress import stage
from .estimators import estimator_for
from .estimators.protocol import Estimate
from .problem import Problem

_STEP = 0.02  # in the log of the range
_LEAST_GAIN = 1e-10  # for each feature
_MOST_ROUNDS = 30


def estimate_with_range(problem: Problem) -> tuple[Problem, Estimate]:
    """A large map is searched with the determinants of a patch, and exact fits finish the search."""
    weights = problem.weights[0]
    if weights.rule.decay not in ("exponential", "gaussian"):
        raise InputError('`estimate_range=True` needs weights with `decay="exponential"` or `decay="gaussian"`.')
    searched = problem.in_map_order()
    lengths = searched.weights[0].places.link_lengths(searched.weights[0].links)
    # Below this, the longest links would underflow and vanish.
    shortest = lengths.max() / (500 if weights.rule.decay == "exponential" else 30)
    grid = np.linspace(np.log(max(np.median(lengths) / 30, shortest)), np.log(30 * lengths.max()), 10)
    patch = None if problem.options.nugget else patch_rows(searched.weights)
    planned: list[LogDet] = []

    @cache  # of estimates alone: each problem holds a set of weights
    def fit(log_range: float, rough: bool) -> Estimate:
        graph = _decayed(searched.weights[0], lengths, log_range, patch if rough else None)
        if patch is not None and not rough:
            planned[:] = planned or [graph.logdet]
            graph.logdet.borrow_plan(planned[0])
        with stage(0, 0):
            return estimator_for(problem.options).estimate(searched.on((graph,)))

    rough = patch is not None
    start = _scan(lambda x: fit(x, rough).loglik, grid, 2 * _STEP if rough else 1e-4)
    nearest, converged = _finish(lambda x: fit(x, False).loglik, start, grid[0], grid[-1], _LEAST_GAIN * problem.n)
    found = float(nearest[0])
    table = np.array([[fit(x, False).loglik, *fit(x, False).values] for x in nearest])
    taylor = np.linalg.solve(np.vander(nearest - found, increasing=True), table - table[0])
    curvature, slopes = -2 * taylor[2, 0], taylor[1, 1:]
    result = fit(found, False)
    problem = problem.on((_decayed(weights, None, found),))
    others, covariance = {**result.others, "range": float(np.exp(found))}, np.pad(result.covariance, (0, 1))
    result = replace(result, others=others, converged=result.converged and converged)
    if min(found - grid[0], grid[-1] - found) < 1e-2 or curvature <= 0:
        covariance[-1, :] = covariance[:, -1] = np.nan
        return problem, replace(result, covariance=covariance, bounded=(*result.bounded, "range"))

    # Every other estimate moves with the range, and so shares in its uncertainty.
    drift = np.append(slopes, others["range"]) / np.sqrt(curvature)
    return problem, replace(result, covariance=covariance + np.outer(drift, drift))


def _decayed(graph: Graph, lengths: Array | None, log_range: float, patch: Array | None = None) -> Graph:
    linker = Linker(replace(graph.rule, scale=float(np.exp(log_range))), graph.places)
    parts = linker.decayed(graph.links, graph.places, lengths), linker.rule, graph.places, graph.index
    return Graph(*parts) if patch is None else RoughGraph(*parts, patch=patch)


def _scan(loglik: Callable[[float], float], grid: Array, tolerance: float) -> float:
    """The top beside the best point of the grid."""
    best = int(np.argmax([loglik(x) for x in grid]))
    if best in (0, len(grid) - 1) and loglik(grid[best] + (-_STEP if best else _STEP)) < loglik(grid[best]):
        return float(grid[best])
    bracket = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
    options = {"xatol": tolerance}
    return float(scipy.optimize.minimize_scalar(lambda x: -loglik(x), bounds=bracket, options=options).x)


def _finish(loglik: Callable[[float], float], start: float, low: float, high: float, gain: float) -> tuple[Array, bool]:
    """Climb by polynomials through the nearest values. Gives their points, the top first, and whether it converged."""
    heights, reach = {x: loglik(x) for x in (start - _STEP, start, start + _STEP)}, 10 * _STEP
    for _ in range(_MOST_ROUNDS):
        best = max((x for x in heights if low <= x <= high), key=lambda x: heights[x])
        nearest = np.array(sorted(heights, key=lambda x: abs(x - best))[:4])
        curve = np.polynomial.Polynomial.fit(nearest, [heights[x] - heights[best] for x in nearest], len(nearest) - 1)
        trials = np.clip([*curve.deriv().roots().real, low, high], max(low, best - reach), min(high, best + reach))
        trial = float(trials[np.argmax(curve(trials))])
        if curve(trial) < gain or np.abs(nearest - trial).min() < 1e-4:
            return nearest, True
        heights[trial] = loglik(trial)
        reach = max(reach, 3 * abs(trial - best)) if heights[trial] > heights[best] else abs(trial - best) / 2
    return nearest, False
