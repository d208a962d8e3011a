"""Estimating the range of the weights' decay, on the profile likelihood. The links stay as they are."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from typing import Literal

import numpy as np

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

_STEP, _REACH = 0.02, 0.2  # in the log of the range
_LEAST_GAIN = 1e-7
_MOST_ROUNDS = 30

Function = Callable[[float], float]


def estimate_with_range(problem: Problem) -> tuple[Problem, Estimate]:
    """A large map is scanned with a patch's determinants, and then climbed with one factorisation at each step."""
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
    def fit(log_range: float, by: Literal["patch", "height", "exact"]) -> Estimate:
        graph = _decayed(searched.weights[0], lengths, log_range, patch if by == "patch" else None)
        if patch is not None and by != "patch":
            planned[:] = planned or [graph.logdet]
            graph.logdet.borrow_plan(planned[0])
            graph.logdet.heights_only = by == "height"
        with stage(0, 0):
            return estimator_for(problem.options).estimate(searched.on((graph,)))

    rough, close = (partial(fit, by=by) for by in (("exact", "exact") if patch is None else ("patch", "height")))
    start, bend = _scan(lambda x: rough(x).loglik, grid, coarse=patch is not None)
    first = _first_points(lambda x: close(x).loglik, start, bend, grid)
    found, nearest, converged = _finish(lambda x: close(x).loglik, first, grid[0], grid[-1])
    table = np.array([[close(x).loglik, *close(x).values] for x in nearest])
    taylor = np.linalg.solve(np.vander(nearest - found, increasing=True), table - table[0])
    curvature, slopes = -2 * taylor[2, 0], taylor[1, 1:]
    result = fit(found, by="exact")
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


def _scan(loglik: Function, grid: Array, *, coarse: bool) -> tuple[float, float]:
    """Nearly the top beside the grid's best point, and roughly minus the curvature there: zero if that is unknown.

    A `coarse` scan takes every other point, and then those beside the best.
    """
    seen = {float(x): loglik(x) for x in (grid[::2] if coarse else grid)}
    best = int(np.searchsorted(grid, max(seen, key=lambda x: seen[x])))
    seen |= {float(x): loglik(x) for x in grid[max(best - 1, 0) : best + 2]}
    top = max(seen, key=lambda x: seen[x])
    if top in (grid[0], grid[-1]):
        inside = top + (_STEP if top == grid[0] else -_STEP)
        seen[inside] = loglik(inside)
        if not seen[inside] > seen[top]:
            return top, 0.0
    for _ in range(_MOST_ROUNDS):  # by parabolas through the best point and those on either side
        top, points = max(seen, key=lambda x: seen[x]), sorted(seen)
        around = np.array(points[points.index(top) - 1 :][:3])
        half_bend, fall, _ = np.polyfit(around - top, [seen[top] - seen[x] for x in around], 2)
        trial = float(top - fall / (2 * half_bend)) if half_bend > 0 else top
        if abs(trial - top) < 2 * _STEP:
            break
        seen[trial] = loglik(trial)
    return trial, max(2 * float(half_bend), 0.0)


def _first_points(loglik: Function, start: float, bend: float, grid: Array) -> tuple[float, float, float]:
    """Two give the exact slope. The third is where that and the scan's `bend` put the top, or else beside them."""
    slope = (loglik(start + _STEP) - loglik(start)) / _STEP
    move = float(np.clip(slope / bend, -_REACH, _REACH)) if bend else 0.0
    top = start + _STEP / 2 + move
    return start, start + _STEP, top if abs(move) > _STEP and grid[0] < top < grid[-1] else start - _STEP


def _finish(loglik: Function, first: tuple[float, ...], low: float, high: float) -> tuple[float, Array, bool]:
    """Climb by polynomials through the nearest values. Gives the top, its nearest points, and if it converged."""
    heights, reach = {x: loglik(x) for x in first}, _REACH
    for _ in range(_MOST_ROUNDS):
        best = max((x for x in heights if low <= x <= high), key=lambda x: heights[x])
        nearest = np.array(sorted(heights, key=lambda x: abs(x - best))[:4])
        curve = np.polynomial.Polynomial.fit(nearest, [heights[x] - heights[best] for x in nearest], len(nearest) - 1)
        trials = np.clip([*curve.deriv().roots().real, low, high], max(low, best - reach), min(high, best + reach))
        trial = float(trials[np.argmax(curve(trials))])
        there = curve(trial) < _LEAST_GAIN or np.abs(nearest - trial).min() < 1e-4
        # A cubic's slope errs by the product of its distances from the other points, so near ones settle the top.
        close = len(nearest) == 4 and abs(trial - best) < _STEP / 4 and np.abs(nearest[1:] - trial).prod() < 1e-4
        if close or (there and abs(nearest[1] - best) <= 5 * _STEP):
            return best if there else trial, nearest, True
        trial = best + np.sign(nearest[1] - best) * _STEP if there else trial
        heights[trial] = loglik(trial)
        reach = max(reach, 3 * abs(trial - best)) if heights[trial] > heights[best] else abs(trial - best) / 2
    return best, nearest, False
