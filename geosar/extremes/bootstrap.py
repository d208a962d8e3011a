"""The estimate of ρ from a sample of times, and its bootstrap."""

from __future__ import annotations

from concurrent.futures import Executor
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..running.progress import advance
from ..running.tasks import Seed, run_all, spawn
from .bias import Bands, corrected, estimate_bias
from .joint_search import Quadratic
from .search import Window
from .tpdm import Polar, pairs_of

_REPLICATES_IN_TASK = 25


@dataclass(frozen=True, eq=False)
class Estimator:
    """All that the samples share. `bands` is None where the bias is left in. `search` is a number where ρ is fixed."""

    polar: Polar
    quantile: float
    bands: Bands | None
    search: Window | Quadratic | float

    def __call__(self, counts: Array | None = None) -> Array:
        """The bias, ρ, and any mix of weights that is sought, from a sample that holds each time `counts` times."""
        target, bias = target_of(self.polar.tpdm(self.quantile, counts), self.bands)
        return np.append(bias, self.search if isinstance(self.search, float) else self.search.best(target))


@dataclass(frozen=True, eq=False)
class Replicates:
    """`counts` has a row for each replicate, so that a risk can estimate its margins from the same samples.

    So has `mix`, where that of several sets of weights was estimated.
    """

    rho: Array
    bias: Array
    counts: Array
    block: int
    mix: Array | None = None


def target_of(raw: Array, bands: Bands | None) -> tuple[Array, float]:
    """The pairs that ρ is fitted to, and the bias that was taken from them."""
    pairs = pairs_of(raw)
    bias = 0.0 if bands is None else estimate_bias(bands, pairs)
    return corrected(pairs, bias), bias


def bootstrap(estimator: Estimator, replicates: int, block: int, seed: Seed, executor: Executor | None) -> Replicates:
    times = len(estimator.polar.radii)
    counts = np.empty((replicates, times), dtype=np.uint8)
    for i, own in enumerate(spawn(seed, replicates)):
        counts[i] = resample(times, block, np.random.default_rng(own))
        advance()
    batches = np.split(counts, range(_REPLICATES_IN_TASK, replicates, _REPLICATES_IN_TASK))
    bias, rho, *mix = np.concatenate(run_all(_estimate_each, estimator, batches, executor)).T
    return Replicates(rho, bias, counts, block, np.column_stack(mix) if mix else None)


def resample(times: int, block: int, rng: np.random.Generator) -> Array:
    """How often each time is drawn, in runs of `block`. Runs wrap around, so every time is equally likely."""
    starts = rng.integers(times, size=-(-times // block))
    return np.bincount((starts[:, None] + np.arange(block)).ravel()[:times] % times, minlength=times)


def resampled_sums(counts: Array, values: Array) -> Array:
    """The sum over the times in each sample, of values that are mostly zero."""
    times = np.flatnonzero(values)
    return counts[:, times] @ values[times]


def percentile_interval(estimate: float, replicates: Array, level: float) -> tuple[float, float]:
    """Widened to hold the estimate, which the replicates of a far extrapolation can all lie above."""
    lower, upper = np.quantile(replicates, [(1 - level) / 2, (1 + level) / 2]).tolist()
    return min(lower, estimate), max(upper, estimate)


def _estimate_each(estimator: Estimator, batch: Array) -> Array:
    estimates = []
    for i, counts in enumerate(batch):
        estimates.append(estimator(counts))
        advance((i + 1) / len(batch))
    return np.array(estimates)
