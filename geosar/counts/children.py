"""What a cell's children say of its count."""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from ..running.progress import advance
from .model import Fitted
from .parents import Grid
from .problem import LARGEST_COUNT
from .process import Process
from .quantiles import interval
from .transition import Cells, log_probability
from .uncertainty import Question

_CANDIDATES = 2**18  # counts that are weighed at once
_NEGLIGIBLE = 1e-6  # beside the chance of the likeliest count


def heed_children(
    figures: Array, fitted: Fitted, grid: Grid, process: Process, targets: Array, at: Array, question: Question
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
            figures[:, chosen[batch]] = _weighed(candidates, logs, starts, sizes[batch], question.at(chosen[batch]))
            ends = logs[[starts, starts + sizes[batch] - 1]]
            cut[:, batch] = ends > np.maximum.reduceat(logs, starts) + np.log(_NEGLIGIBLE)
        # Children can pull a count far from where its parents put it. Look further wherever an end still has weight.
        cut &= [low > 0, high < LARGEST_COUNT]
        low, high = np.maximum(low - cut[0] * sizes, 0), high + cut[1] * sizes
        waiting = np.flatnonzero(cut.any(axis=0))


def _weighed(candidates: Array, logs: Array, starts: Array, sizes: Array, question: Question) -> list[Array]:
    """For each run of candidates: the mean, the ends of the interval, the variance and the chance of exceeding."""
    chances = np.exp(logs - np.repeat(np.maximum.reduceat(logs, starts), sizes))
    chances /= np.repeat(np.add.reduceat(chances, starts), sizes)
    cdf = np.cumsum(chances) - np.repeat(np.arange(len(starts)), sizes)
    shares = (1 - question.level) / 2, (1 + question.level) / 2
    ends = [candidates[starts] + np.add.reduceat(cdf < share, starts) for share in shares]
    mean = np.add.reduceat(chances * candidates, starts)
    variance = np.add.reduceat(chances * np.square(candidates - np.repeat(mean, sizes)), starts)
    above = candidates > np.repeat(question.cut(mean, variance), sizes)
    return [mean, *ends, variance, np.minimum(np.add.reduceat(chances * above, starts), 1)]
