"""The posterior of the few hyperparameters θ, from their evidence at a few dozen nodes.

A spline through the nodes' log-evidence, plus the exact log-prior, is cheap to sample. Each round draws from it, puts
new nodes where the draws are farthest from the old ones, and compares their evidence with what the spline foretold.
So the nodes follow a skewed or curved posterior, and the last round measures the error.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable

import numpy as np
import scipy

from ..arrays import Array
from ..running.progress import advance
from .coordinates import Coordinates

_WALKERS, _STEPS = 600, 40
_NODES_IN_A_ROUND, _MOST_ROUNDS = 4, 8  # the former for each hyperparameter
_GOOD = 0.12  # the spline's error in log-density, as a root mean square over the posterior
_TRUSTED = 2.0  # how far from a node the spline is believed, in posterior standard deviations
_DEEPEST = 30.0  # a node this far below the top says no more than that it is low


class Integration:
    """`log_evidence` is costly, and is −∞ where it cannot be computed. `spread` is a root of θ's rough covariance."""

    def __init__(
        self,
        log_evidence: Callable[[Array], float],
        space: Coordinates,
        mode: Array,
        spread: Array,
        rng: np.random.Generator,
    ) -> None:
        self._log_evidence, self._space, self._rng = log_evidence, space, rng
        self._whitening = np.linalg.inv(spread).T
        self.nodes, self.heights, self.error = np.empty((0, len(mode))), np.empty(0), np.inf
        self._add(np.array([self._inside(mode, spread @ move) for move in _composite_design(len(mode))]))
        self._walkers = np.array([self._inside(mode, spread @ z / 2) for z in rng.normal(size=(_WALKERS, len(mode)))])
        for done in range(_MOST_ROUNDS):
            advance(1 - 0.6 ** (done + 1))
            self._refine()
            if self.error < _GOOD:
                break

    def draw(self, size: int) -> Array:
        """Each draw ends a Metropolis walk of its own, so that they are all but independent."""
        self._walkers = self._walk(self._walkers)
        return self._walk(self._walkers[self._rng.permutation(size) % _WALKERS])

    def distances(self, points: Array, others: Array) -> Array:
        """In posterior standard deviations."""
        return scipy.spatial.distance.cdist(points @ self._whitening, others @ self._whitening)

    def interpolated(self, points: Array) -> Array:
        """The log-evidence."""
        return self._spline(points)

    def _refine(self) -> None:
        self._walkers = walkers = self._walk(self._walkers)
        self._whitening = np.linalg.inv(np.linalg.cholesky(np.atleast_2d(np.cov(walkers.T)))).T
        gaps, chosen = self.distances(walkers, self.nodes).min(axis=1), []
        for k in range(_NODES_IN_A_ROUND * walkers.shape[1]):
            # By turns in the far tails, and in the widest gaps of the bulk.
            chosen.append(np.argsort(gaps)[int(_WALKERS * (0.8 if k % 2 else 0.995))])
            gaps = np.minimum(gaps, self.distances(walkers, walkers[chosen[-1:]])[:, 0])
        before = self._log_density(walkers)
        self._add(walkers[np.unique(chosen)])
        self.error = float(np.clip(self._log_density(walkers) - before, -3, 3).std())

    def _add(self, points: Array) -> None:
        self.nodes = np.vstack([self.nodes, points])
        self.heights = np.append(self.heights, [self._log_evidence(point) for point in points])
        priors = self._space.log_prior(self.nodes)
        self._top = float((self.heights + priors).max())
        heights, whitening = np.maximum(self.heights, self._top - _DEEPEST - priors) - self._top, self._whitening
        origin = self.nodes[0]
        spline = scipy.interpolate.RBFInterpolator(
            (self.nodes - origin) @ whitening, heights, kernel="cubic", degree=2, smoothing=1e-3
        )
        self._spline = lambda points: spline((points - origin) @ whitening) + self._top

    def _log_density(self, points: Array) -> Array:
        density, inside = np.full(len(points), -np.inf), self._space.inside(points)
        points = points[inside]
        beyond = np.maximum(self.distances(points, self.nodes).min(axis=1) - _TRUSTED, 0)
        height = np.minimum(self._spline(points) + self._space.log_prior(points), self._top + _DEEPEST)
        density[inside] = height - 4 * beyond**2
        return density

    def _walk(self, points: Array) -> Array:
        """A step is the difference of two walkers, at a random scale, and so takes the posterior's own shape."""
        rng, points, heights = self._rng, points.copy(), self._log_density(points)
        for _ in range(_STEPS):
            first, second = self._walkers[rng.integers(_WALKERS, size=(2, len(points)))]
            trials = points + (first - second) * np.exp(rng.uniform(-1.2, 0.6, (len(points), 1)))
            reached = self._log_density(trials)
            taken = reached - heights > -rng.exponential(size=len(points))
            points[taken], heights[taken] = trials[taken], reached[taken]
        return points

    def _inside(self, point: Array, move: Array) -> Array:
        """As much of the move as keeps θ in its range."""
        trials = point + np.outer(np.append(0.7 ** np.arange(30), 0), move)
        return trials[np.argmax(self._space.inside(trials))]


def _composite_design(size: int) -> list[Array]:
    """The centre, both ways along each axis, and both ways along a diagonal of each pair: enough for a quadratic."""
    axes = np.eye(size)
    moves = [*(1.7 * axes), *(1.2 * (a + b) for a, b in itertools.combinations(axes, 2))]
    return [np.zeros(size), *moves, *(-move for move in moves)]
