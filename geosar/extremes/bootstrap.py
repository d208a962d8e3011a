"""The estimate of ρ from a sample of times, and its bootstrap."""

from __future__ import annotations

from concurrent.futures import Executor
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..running.progress import advance
from ..running.tasks import Seed, run_all, spawn
from .bias import Bands, corrected, estimate_bias
from .search import Window
from .tpdm import Polar, pairs_of

_REPLICATES_IN_TASK = 25


@dataclass(frozen=True, eq=False)
class Estimator:
    """All that the samples share. `bands` is None where the bias is left in. `search` is a number where ρ is fixed."""

    polar: Polar
    quantile: float
    bands: Bands | None
    search: Window | float

    def __call__(self, counts: Array | None = None) -> tuple[float, float]:
        """ρ and the bias, from a sample that holds each time `counts` times."""
        pairs = pairs_of(self.polar.tpdm(self.quantile, counts))
        bias = 0.0 if self.bands is None else estimate_bias(self.bands, pairs)
        return self.search.best(corrected(pairs, bias)) if isinstance(self.search, Window) else self.search, bias


@dataclass(frozen=True, eq=False)
class Replicates:
    """`counts` has a row for each replicate, so that a risk can estimate its margins from the same samples."""

    rho: Array
    bias: Array
    counts: Array
    block: int


def bootstrap(estimator: Estimator, replicates: int, block: int, seed: Seed, executor: Executor | None) -> Replicates:
    times = len(estimator.polar.radii)
    counts = np.empty((replicates, times), dtype=np.uint8)
    for i, own in enumerate(spawn(seed, replicates)):
        counts[i] = resample(times, block, np.random.default_rng(own))
        advance()
    batches = np.split(counts, range(_REPLICATES_IN_TASK, replicates, _REPLICATES_IN_TASK))
    rho, bias = np.concatenate(run_all(_estimate_each, estimator, batches, executor)).T
    return Replicates(rho, bias, counts, block)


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
    estimates = np.empty((len(batch), 2))
    for i, counts in enumerate(batch):
        estimates[i] = estimator(counts)
        advance((i + 1) / len(batch))
    return estimates
