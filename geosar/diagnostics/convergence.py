"""Rank-normalised split R-hat and effective sample sizes, after Vehtari and others (2021).

Each function takes the draws of one parameter, with a row for each chain. A constant has nothing to converge to:
its R-hat is one, and every draw counts.
"""

from __future__ import annotations

import numpy as np
import pandas as pd
import scipy

from ..arrays import Array

MOST_R_HAT, LEAST_ESS = 1.01, 400


def r_hat(draws: Array) -> float:
    """The worse of the figures for the location and for the spread. One chain is judged by its two halves."""
    halves = _split(draws)
    return max(_plain_r_hat(_normal_scores(values)) for values in (halves, np.abs(halves - np.median(halves))))


def bulk_ess(draws: Array) -> float:
    return _ess(_normal_scores(_split(draws)))


def tail_ess(draws: Array) -> float:
    """The smaller of the effective sizes for the 5% and the 95% quantile."""
    return min(_ess(_split(1.0 * (draws <= edge))) for edge in np.quantile(draws, [0.05, 0.95]))


def mean_error(draws: Array) -> float:
    """The Monte Carlo standard error of the posterior mean."""
    return float(draws.std(ddof=1) / np.sqrt(_ess(_split(draws))))


def diagnose(draws: Array, names: list[str]) -> pd.DataFrame:
    """For draws by chain, draw and parameter."""
    figures = {"r_hat": r_hat, "ess_bulk": bulk_ess, "ess_tail": tail_ess, "mcse": mean_error}
    each = np.moveaxis(draws, -1, 0)
    return pd.DataFrame({name: [figure(values) for values in each] for name, figure in figures.items()}, index=names)


def _split(draws: Array) -> Array:
    half = draws.shape[1] // 2
    return np.vstack([draws[:, :half], draws[:, -half:]])


def _normal_scores(draws: Array) -> Array:
    _, position, ties = np.unique(draws.ravel(), return_inverse=True, return_counts=True)
    ranks = (np.cumsum(ties) - (ties - 1) / 2)[position]
    return scipy.special.ndtri((ranks - 3 / 8) / (draws.size + 1 / 4)).reshape(draws.shape)


def _variances(draws: Array) -> tuple[float, float]:
    """Within chains, and overall."""
    n, within = draws.shape[1], float(draws.var(axis=1, ddof=1).mean())
    return within, within * (n - 1) / n + float(draws.mean(axis=1).var(ddof=1))


def _plain_r_hat(draws: Array) -> float:
    if np.ptp(draws) == 0:
        return 1.0
    within, overall = _variances(draws)
    return float(np.sqrt(overall / within)) if within else np.inf


def _ess(draws: Array) -> float:
    """Autocorrelations are summed in pairs, for as long as the pairs stay positive, and held to fall (Geyer)."""
    if np.ptp(draws) == 0:
        return float(draws.size)
    n, (within, overall) = draws.shape[1], _variances(draws)
    spectrum = np.fft.rfft(draws - draws.mean(axis=1, keepdims=True), 2 * n)
    covariances = np.fft.irfft(np.abs(spectrum) ** 2)[:, :n].mean(axis=0) / n
    correlations = np.append(1, 1 - (within - covariances[1:]) / overall)
    pairs = correlations[: 2 * max((n - 1) // 2, 1)].reshape(-1, 2).sum(axis=1)
    end = int(np.argmax(pairs <= 0)) if (pairs <= 0).any() else len(pairs) - 1
    last = correlations[2 * end] if pairs[end] >= 0 else max(correlations[2 * end], 0)
    time = 2 * np.minimum.accumulate(pairs[:end]).sum() - 1 + last
    return float(draws.size / max(time, 1 / np.log10(draws.size)))
