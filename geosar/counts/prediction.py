"""Means and intervals at places whose count is not known."""

from __future__ import annotations

from typing import Literal

import numpy as np
import pandas as pd

from ..arrays import Array
from ..errors import count, name_rows, warn
from ..neighbours.attachment import Attachment
from ..running import memory
from ..running.progress import advance, stage
from .model import Fitted
from .parents import Grid
from .problem import LARGEST_COUNT, Predictors
from .process import Process
from .quantiles import interval
from .transition import Cells, log_probability

Method = Literal["local", "conditional", "trend"]

_CANDIDATES = 2**18  # counts that are weighed at once
_NEGLIGIBLE = 1e-6  # beside the chance of the likeliest count


def predict(
    fitted: Fitted, new: Predictors, method: Method, level: float, rng: np.random.Generator
) -> tuple[Array, Array, Array, Array]:
    """For the `rows` of `new`: the mean, the ends of the interval, and whether the place is far away."""
    space, places, labels = (
        fitted.problem.space,
        new.design.layer.places.take(new.rows),
        new.design.layer.index[new.rows],
    )
    process = fitted.process(new, trend_only=method == "trend")
    size = len(process.eta)
    targets, known = np.arange(size - len(places), size), fitted.known(size)
    figures = forecast(process, np.full(size, np.nan) if method == "trend" else known, targets, level, rng)
    if isinstance(space, Grid):
        far = space.far(places, labels)
        if method == "conditional":
            _heed_children(figures, fitted, space, process, targets, space.lattice.cells(places), level)
    else:
        attachment = Attachment.of(space.weights, places, strict=False)
        attachment.warn_if_far(labels)
        far = attachment.far
    _warn_if_unbounded(figures, labels)
    return figures[0], figures[1], figures[2], far


def forecast(process: Process, known: Array, targets: Array, level: float, rng: np.random.Generator) -> Array:
    """Rows of means, lower ends and upper ends. Intervals are exact where the parents are known, and else simulated."""
    figures = np.full((3, len(targets)), np.nan)
    figures[0] = process.means(known)[targets]
    bounded = np.flatnonzero(figures[0] <= 2 * LARGEST_COUNT)
    exact, cells = process.given(known, targets[bounded])
    with stage(0, 0.3):
        figures[1:, bounded[exact]] = interval(cells, level)
    if len(rest := bounded[~exact]):
        n = _draws_for(level, int(np.isnan(known).sum()))
        memory.require(
            8.0 * n * len(rest), f"Simulating {count(len(rest), 'place')}", "Predict fewer places at a time."
        )
        with stage(0.3, 1):
            draws = np.hstack([counts[targets[rest]].astype(np.int32) for counts in process.draws(known, n, rng)])
        draws.sort(axis=1)
        outside = max(int((n + 1) * (1 - level) / 2) - 1, 0)
        figures[1:, rest] = draws[:, outside], draws[:, -1 - outside]
    return np.where(np.isnan(figures).any(axis=0), np.nan, figures)


def _draws_for(level: float, places: int) -> int:
    """Fewer on a large map, but always enough to leave a few beyond each end."""
    return int(min(max(np.clip(2e7 / places, 200, 2000), 10 / (1 - level)), 1e5))


def _heed_children(
    figures: Array, fitted: Fitted, grid: Grid, process: Process, targets: Array, at: Array, level: float
) -> None:
    """Where a cell's parents are known, weigh each count that it might have by the chance of its children's counts.

    A child with another unknown parent is passed over, so this is exact for a cell that no other gap adjoins.
    """
    known, options = fitted.known(len(process.eta)), fitted.problem.options
    exact, own = process.given(known, targets)
    chosen, usable = np.flatnonzero(exact & np.isfinite(figures[0])), np.isfinite(figures[0, exact])
    own, at, values = own.take(np.flatnonzero(usable)), at[chosen], np.append(fitted.problem.counts, -1)
    low, high = np.nan_to_num(interval(own, 1 - 1e-7))
    children = []
    for which, step in ((i, step) for i, steps in enumerate(options.steps) for step in steps):
        child = grid.find(at - step)
        others = [[values[grid.find(at - step + s)] * (s != step) for s in steps] for steps in options.steps]
        heeded = (child >= 0) & (np.concatenate(others) >= 0).all(axis=0)
        cells = Cells(own.distribution, process.eta[child], own.shape, np.sum(others, axis=1), process.alphas[:, child])
        children.append((which, heeded, cells, values[child]))
        high = np.maximum(high, heeded * values[child])
    waiting = np.arange(len(at))
    while len(waiting):
        sizes, cut = (high - low + 1).astype(np.int64), np.zeros((2, len(at)), dtype=bool)
        for batch in np.split(waiting, np.flatnonzero(np.diff(np.cumsum(sizes[waiting]) // _CANDIDATES)) + 1):
            advance()
            cell, starts = np.repeat(batch, sizes[batch]), np.cumsum(sizes[batch]) - sizes[batch]
            candidates = low[cell].astype(np.int64) + np.arange(len(cell)) - np.repeat(starts, sizes[batch])
            logs = log_probability(own.take(cell), candidates)
            for which, heeded, cells, counts in children:
                with_candidate = cells.take(cell[heeded[cell]])
                with_candidate.parents[which] += candidates[heeded[cell]]
                logs[heeded[cell]] += log_probability(with_candidate, counts[cell[heeded[cell]]])
            figures[:, chosen[batch]] = _weighed(candidates, logs, starts, sizes[batch], level)
            ends = logs[[starts, starts + sizes[batch] - 1]]
            cut[:, batch] = ends > np.maximum.reduceat(logs, starts) + np.log(_NEGLIGIBLE)
        # Children can pull a count far from where its parents put it. Look further wherever an end still has weight.
        cut &= [low > 0, high < LARGEST_COUNT]
        low, high = np.maximum(low - cut[0] * sizes, 0), high + cut[1] * sizes
        waiting = np.flatnonzero(cut.any(axis=0))


def _weighed(candidates: Array, logs: Array, starts: Array, sizes: Array, level: float) -> list[Array]:
    """The mean and the interval of each run of candidates."""
    chances = np.exp(logs - np.repeat(np.maximum.reduceat(logs, starts), sizes))
    chances /= np.repeat(np.add.reduceat(chances, starts), sizes)
    cdf = np.cumsum(chances) - np.repeat(np.arange(len(starts)), sizes)
    ends = [candidates[starts] + np.add.reduceat(cdf < share, starts) for share in ((1 - level) / 2, (1 + level) / 2)]
    return [np.add.reduceat(chances * candidates, starts), *ends]


def _warn_if_unbounded(figures: Array, labels: pd.Index) -> None:
    if (unbounded := np.isnan(figures[0])).any():
        warn(
            f"No prediction for {name_rows(labels[unbounded])}: the model's mean there is huge or infinite. Check "
            "that the predictors are in the units of the fitted layer."
        )
