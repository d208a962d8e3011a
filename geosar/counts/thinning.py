"""Sums of thinned counts, as tables with a row for each value and a column for each cell."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy

from ..arrays import Array
from .special import log_factorial

SMALL = 40  # tables of counts up to this are convolved term by term, which is exact in the tails too
_ENTRIES = 2**16  # in the tables of one batch, which then stay in the processor's cache


@dataclass(frozen=True, eq=False)
class Survivors:
    """P(Σ α∘parent = s) · exp(s · tilt) is `table[s − start]` · exp(`log_scale`)."""

    start: Array
    table: Array
    log_scale: Array


def thin(parents: Array, alphas: Array, cutoff: Array, tilt: Array | None) -> Survivors:
    """The distribution of the survivors, up to `cutoff`. `parents` and `alphas` have a row for each thinning.

    With a `tilt`, be it zero, each table keeps only the values that matter under it: about 16 standard
    deviations. A parent of n then costs √n, and not n.
    """
    cells = len(cutoff)
    start, table, log_scale = np.zeros(cells, dtype=np.int64), np.ones((1, cells)), np.zeros(cells)
    for n, alpha in zip(parents, alphas):
        odds, low, high = log_odds(alpha), np.zeros_like(start), np.minimum(n, cutoff)
        if tilt is not None:
            odds = odds + tilt
            share = scipy.special.expit(odds)
            half_width = 8 * np.sqrt(n * share * (1 - share)) + 10
            high = np.minimum(high, (n * share + half_width).astype(np.int64))
            low = np.clip((n * share - half_width).astype(np.int64), 0, high)
        steps = low + np.arange((high - low).max() + 1)[:, None]
        s = np.minimum(steps, high)
        logs = s * odds - log_factorial(s) - log_factorial(n - s)
        top = logs.max(axis=0)
        start = start + low
        table = convolve(table, np.exp(logs - top) * (steps <= high), max((cutoff - start).max() + 1, 1))
        log_scale = log_scale + top + log_factorial(n) + n * np.log1p(-alpha)
    return Survivors(start, table, log_scale)


def log_odds(alpha: Array) -> Array:
    return np.log(np.maximum(alpha, 1e-300)) - np.log1p(-alpha)


def convolve(first: Array, second: Array, most: int) -> Array:
    """The first `most` rows of the convolution, column by column."""
    short, long = sorted((first[:most], second[:most]), key=len)
    whole = len(short) + len(long) - 1
    if len(short) > SMALL + 1:
        size = scipy.fft.next_fast_len(whole, real=True)
        spectrum = scipy.fft.rfft(short, size, axis=0) * scipy.fft.rfft(long, size, axis=0)
        return scipy.fft.irfft(spectrum, size, axis=0)[: min(whole, most)]
    result = np.zeros((min(whole, most), short.shape[1]))
    for i, row in enumerate(short):
        result[i : i + len(long)] += row * long[: most - i]
    return result


def batches(widths: Array, kinds: Array | int = 0) -> Iterator[Array]:
    """Cells of one kind whose tables are about as long, so that a huge count slows no other cell."""
    classes = np.ceil(np.log2(np.maximum(widths, 4))).astype(np.int64)
    keys = classes + 64 * kinds
    for key in np.unique(keys):
        cells = np.flatnonzero(keys == key)
        size = max(_ENTRIES // max(int(widths[cells].max()), 16), 1)
        yield from (cells[start : start + size] for start in range(0, len(cells), size))
