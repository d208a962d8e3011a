"""From draws of the linear predictor at some places to the figures of the response there."""

from __future__ import annotations

import numpy as np
import scipy

from ..arrays import Array
from .posterior import Posterior, interval


def scores(size: int, rng: np.random.Generator) -> Array:
    """Evenly spread standard normals in a random order. All places can share them, as only margins are reported."""
    return rng.permutation(scipy.special.ndtri((np.arange(size) + 0.5) / size))


def of_draws(draws: Array, level: float, threshold: float | None, *, counts: bool) -> dict[str, Array]:
    """The fields that follow from draws of the response, a row for each place."""
    lower, upper = interval(draws, level, counts=counts)
    fields = {"sar_lower": lower, "sar_upper": upper, "sar_se": draws.std(axis=1)}
    if counts:
        fields["sar_median"] = np.quantile(draws, 0.5, axis=1, method="lower")
    return fields if threshold is None else {**fields, "sar_exceed": (draws > threshold).mean(axis=1)}


def largest_effects(posterior: Posterior) -> Array:
    """At each kept draw, the most that is added to the trend at any measured feature."""
    problem = posterior.problem
    blocks = posterior.blocks(np.flatnonzero(problem.known))
    return np.max([(posterior.eta(rows) - posterior.trend(problem.X[rows])).max(axis=0) for rows in blocks], axis=0)


def steady_moments(trend: Array, centre: Array, variance: Array, ceiling: Array) -> tuple[Array, Array]:
    """The posterior mean and variance of exp(trend + min(z, ceiling)), where z is normal at each kept draw.

    With sparse counts z is so uncertain that the mean of exp(z) is set by values beyond any on the map, which a
    sampler rarely draws. So z is held at the `ceiling`, and integrated out: for z ~ N(m, s²) and d = (c − m)/s,
    E exp(k·min(z, c)) = exp(km + k²s²/2)·Φ(d − ks) + exp(kc)·Φ(−d).
    """
    spread = np.sqrt(np.maximum(variance, 1e-12))
    room, log_ndtr = (ceiling - centre) / spread, scipy.special.log_ndtr

    def moment(k: int) -> Array:
        below = k * centre + np.square(k * spread) / 2 + log_ndtr(room - k * spread)
        return np.exp(k * trend + np.logaddexp(below, k * ceiling + log_ndtr(-room))).mean(axis=1)

    mean = moment(1)
    return mean, np.maximum(moment(2) - np.square(mean), 0)
