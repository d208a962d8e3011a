"""Intervals that follow the local roughness and the tails, as far as leave-one-out scores support it.

Near a place, the standardised errors have a weighted sum of squares S and a total weight k. The model's variance
there is multiplied by (ν + S)/(ν + k), and the error follows a t distribution.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy

from ..arrays import Array
from ..data.places import Places
from .reml import t_log_density

NEAREST = 28
MOST_CALIBRATED = 5000

# The means and standard deviations of log ν, 1/df and log factor. An area averages over its ground, which evens out
# both its roughness and its tails.
Prior = tuple[tuple[float, float, float], tuple[float, float, float]]
ON_SURFACES: Prior = ((3, 0, 0), (1.5, 0.25, 0.25))
ON_GRAPHS: Prior = ((4.5, 0, 0), (1.5, 0.1, 0.25))


@dataclass(frozen=True)
class Calibration:
    """`prior` is ν: the model's own variance counts for this many neighbours. `factor` is on every variance.

    `typical` is the model's variance at the places that were left out. Where it is larger, as in a gap, the error
    comes from longer distances than those scores have tested, and the corrections fade. `optimism` allows for
    the scores having helped to estimate the covariance and this calibration.
    """

    prior: float
    df: float
    factor: float
    typical: float
    optimism: float = 1.0

    @classmethod
    def fit(
        cls, errors: Array, variance: Array, squares: Array, weights: Array, free: float, estimated: int,
        prior: Prior = ON_SURFACES,
    ) -> Calibration:  # fmt: skip
        """From each place's leave-one-out error and variance, with the S and k of its neighbours; `free` degrees of
        freedom are left after β and the `estimated` parameters of the covariance.

        Weak priors keep a small layer near the model's own normal interval.
        """
        lightest, typical = 1 / float(np.clip(free, 3, 200)), float(np.quantile(variance, 0.75))

        def of(point: Array) -> Calibration:
            return cls(float(np.exp(point[0])), 1 / float(point[1]), float(np.exp(point[2])), typical)

        def depth(point: Array) -> float:
            trial = of(point)
            scale = trial.scale(variance, squares, weights)
            loglik = (t_log_density(errors / scale, trial.df) - np.log(scale / np.sqrt(variance))).sum()
            return -(loglik - np.square((point - prior[0]) / prior[1]).sum() / 2) / len(errors)

        bounds = [(-2, 8), (lightest, 1 / 2.5), (-3, 3)]
        best = of(scipy.optimize.minimize(depth, [2, max(0.1, lightest), 0], method="L-BFGS-B", bounds=bounds).x)
        return replace(best, optimism=1 + (estimated + len(bounds)) / max(free, 3))

    def scale(self, variance: Array, squares: Array, weights: Array) -> Array:
        """Of the t distribution, at places with the model's `variance`."""
        local = self.factor * (self.prior + squares) / (self.prior + weights)
        relevance = np.sqrt(np.minimum(self.typical / variance, 1))
        # Close to a fitted place the variance is nearly all nugget, which few places cannot tell from zero.
        allowance = (self.optimism - 1) * np.maximum(variance, self.typical / 2)
        return np.sqrt((variance + allowance) * local**relevance * (self.df - 2) / self.df)


@dataclass(frozen=True, eq=False)
class Roughness:
    """The calibration of a model on a graph, from the leave-one-out scores of the nearest places.

    `level` is the mean of the squared scores, by which the model's variances are first multiplied. Places with no
    geometry have no `tree`, and get no local variance.
    """

    level: float
    squares: Array
    tree: Any
    calibration: Calibration

    @classmethod
    def of(cls, places: Places, errors: Array, variance: Array, free: float, estimated: int) -> Roughness:
        level = float(np.mean(errors**2 / variance))
        squares = errors**2 / variance / level
        tree = scipy.spatial.cKDTree(places.points, balanced_tree=False) if places.present.all() else None
        # Evenly through the order of the scores, which does not depend on the order of the rows.
        rows = np.argsort(squares)[:: -(-len(errors) // MOST_CALIBRATED)]
        local = _nearby(tree, squares, places.take(rows), rows)
        calibration = Calibration.fit(errors[rows], level * variance[rows], *local, free, estimated, ON_GRAPHS)
        return cls(level, squares, tree, calibration)

    def scale(self, places: Places, variance: Array, without: Array) -> Array:
        """`without` is the fitted place that each is, or −1."""
        return self.calibration.scale(self.level * variance, *_nearby(self.tree, self.squares, places, without))


def _nearby(tree: Any, squares: Array, places: Places, without: Array) -> tuple[Array, Array]:
    """S and k."""
    if tree is None:
        return np.zeros(len(places)), np.zeros(len(places))
    distances, near = tree.query(places.points, np.arange(1, min(NEAREST, tree.n) + 1))
    weights = taper(distances) * (near != without[:, None])
    return (weights * squares[near]).sum(axis=1), weights.sum(axis=1)


def without_own_pull(errors: Array, variance: Array, trend_variance: Array) -> tuple[Array, Array]:
    """Leave-one-out errors and their variances, as they would be if β too were estimated without each place."""
    kept = np.maximum(1 - trend_variance / variance, 0.05)  # one less the leverage
    return errors / kept, variance / kept


def taper(distances: Array) -> Array:
    """Weights for neighbours along the last axis. They fall to zero at the farthest, so that the local variance is
    continuous over the map; and they all fade as a place leaves the data, whose distances then become alike."""
    farthest = distances.max(axis=-1, keepdims=True)
    return (1 - np.square(distances / np.where(farthest > 0, farthest, 1))) ** 2
