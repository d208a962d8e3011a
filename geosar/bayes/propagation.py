"""The normal approximation to the effects at one θ: Laplace's, corrected by expectation propagation.

Laplace's method reads each response as the normal curve that touches its likelihood at the mode. Where counts are small
the likelihood is skewed, and the mode is far from the mean. So each reading is then moved until it gives its η the same
mean and variance as the true likelihood would in its place (Minka 2001). The evidence of θ is

    that of the readings × Π E[likelihoodᵢ(ηᵢ) / readingᵢ(ηᵢ)],

with each expectation over the normal marginal of ηᵢ.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..running.progress import advance
from .approximation import LEAST_PRECISION, Approximation, Readings, Setting
from .values import Values

_SCORES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(24)
_POWERS = np.vander(_SCORES, 4, increasing=True) * (_WEIGHTS / _WEIGHTS.sum())[:, None]
_SETTLED = 0.02  # the Kullback–Leibler gap, summed over the features, which is about the error of the log-evidence
_MOST_SWEEPS = 25


class Marginals(NamedTuple):
    """Of each η, with its true likelihood in place of its reading."""

    sd: Array
    skewness: Array


@dataclass(frozen=True, eq=False)
class Sweep:
    """`readings` are the improved ones, and `gap` says how far the old ones were from agreeing with the likelihood.

    A Gaussian response needs no correction, and has no `marginals`.
    """

    log_evidence: float
    readings: Readings
    gap: float = 0.0
    marginals: Marginals | None = None

    @cached_property
    def skewness(self) -> float:
        """Its mean size."""
        return 0.0 if self.marginals is None else float(np.abs(self.marginals.skewness).mean())

    @cached_property
    def width(self) -> float:
        """The median standard deviation of η, where it has a reading."""
        return 0.0 if self.marginals is None else float(np.median(self.marginals.sd[self.readings.precision > 0]))


def at_mode(setting: Setting, values: Values) -> Readings:
    """Laplace's readings, by Newton's method on η."""
    problem, eta = setting.problem, setting.problem.residuals
    if problem.options.gaussian:
        return Readings(eta, 1.0 * problem.known)
    family = problem.family.given(values.dispersion)
    for _ in range(_MOST_SWEEPS):
        advance()
        data = (*problem.data, setting.base + eta)
        curvature = np.maximum(family.curvature(*data), LEAST_PRECISION)
        readings = Readings(eta + family.slope(*data) / curvature, curvature * problem.known)
        normal = Approximation(setting, readings, values)
        step = normal.effects(np.zeros(normal.size)).eta - eta
        eta = eta + np.clip(step, -2, 2)
        if np.abs(step).max() < 0.2:
            break
    return readings


def propagate(setting: Setting, readings: Readings, values: Values, tolerance: float = _SETTLED) -> Sweep:
    """Sweep until the readings settle, with shorter steps once a sweep has made things worse."""
    found, share = sweep(setting, readings, values), 1.0
    for _ in range(_MOST_SWEEPS):
        if found.gap <= tolerance:
            break
        moved = _between(readings, found.readings, share)
        following = sweep(setting, moved, values)
        if following.gap < found.gap:
            readings, found = moved, following
        elif (share := share / 2) < 0.1:
            break
    return found


def sweep(setting: Setting, readings: Readings, values: Values) -> Sweep:
    """Move all the readings at once. Raises `LinAlgError` where θ is too extreme to be computed."""
    advance()
    problem, normal = setting.problem, Approximation(setting, readings, values)
    if problem.options.gaussian:
        return Sweep(normal.log_evidence, readings)
    mean, variance = normal.effects(np.zeros(normal.size)).eta, normal.variances()
    (value, precision), sd = readings, np.sqrt(variance)

    eta = mean + sd * _SCORES[:, None]
    logs = problem.family.given(values.dispersion).kernel(*problem.data, setting.base + eta)
    logs = np.where(problem.known, logs + precision * np.square(eta - value) / 2, 0.0)
    top = logs.max(axis=0)
    total, *raw = _POWERS.T @ np.exp(logs - top)
    shift, second, third = raw / total  # the moments of the score (η − mean) / sd
    ratio = np.clip(second - shift**2, 0.25, 4)  # beyond these, the quadrature has missed the bulk
    skewness = (third - 3 * shift * second + 2 * shift**3) / ratio**1.5
    log_evidence = normal.log_evidence + (top + np.log(total)).sum() - np.log(precision[problem.known]).sum() / 2
    if not np.isfinite(log_evidence):
        raise np.linalg.LinAlgError("The evidence cannot be computed.")

    # The new reading, times what all else says of η, has the new mean and variance.
    improved = np.maximum(precision + (1 / ratio - 1) / variance, LEAST_PRECISION)
    centre = mean + sd * shift
    pull = shift / sd + precision * (value - centre)
    readings = Readings(centre + pull / improved, improved * problem.known)
    gap = (shift**2 + ratio - 1 - np.log(ratio)).sum() / 2
    return Sweep(float(log_evidence), readings, float(gap), Marginals(sd * np.sqrt(ratio), skewness))


def _between(old: Readings, new: Readings, share: float) -> Readings:
    before, after = (1 - share) * old.precision, share * new.precision
    precision = before + after
    return Readings((before * old.value + after * new.value) / np.where(precision > 0, precision, 1), precision)
