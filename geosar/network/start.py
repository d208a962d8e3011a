"""Where a chain starts. The posterior has many summits, on which parts of the latent map are folded over."""

from __future__ import annotations

import numpy as np
import scipy

from ..arrays import Array
from ..running.progress import advance
from .density import SCALARS, Density

_CLIMBS, _STEPS = 6, 80
_SPARE_DIMENSIONS = 2
_WIDEST = 8.0


def find_start(density: Density, dimensions: int, rng: np.random.Generator) -> Array:
    """The highest of several climbs. Each begins with dimensions to spare, in which sites can pass each other,
    and loses them one by one."""
    summits = []
    for climb in range(_CLIMBS):
        advance(climb / _CLIMBS)
        positions, scalars = rng.normal(0, 0.5, (density.n, dimensions + _SPARE_DIMENSIONS)), np.array([0.5, 0, 1])
        for kept in range(dimensions + _SPARE_DIMENSIONS, dimensions - 1, -1):
            height, point = _climb(density, np.append(principal_axes(positions)[:, :kept], scalars))
            positions, scalars = point[:-SCALARS].reshape(density.n, -1), point[-SCALARS:]
        summits.append((height, point))
    point = max(summits, key=lambda summit: summit[0])[1]
    return point + rng.normal(0, 0.01, len(point))  # a summit can put two sites on one spot


def principal_axes(positions: Array) -> Array:
    """Centred, and turned so that the widest spread comes first."""
    centred = positions - positions.mean(axis=0)
    return centred @ np.linalg.eigh(centred.T @ centred)[1][:, ::-1]


def _climb(density: Density, start: Array) -> tuple[float, Array]:
    # The scalars are known far better than a position, and the search works best where all are known alike.
    scale = np.append(np.ones(len(start) - SCALARS), [0.3, 1 / np.sqrt(density.n), 3])

    def depth(scaled: Array) -> tuple[float, Array]:
        height, gradient = density(scaled * scale)
        return min(-height, 1e30), -gradient * scale

    bounds = scipy.optimize.Bounds(-_WIDEST / scale, _WIDEST / scale)
    found = scipy.optimize.minimize(
        depth, start / scale, jac=True, method="L-BFGS-B", bounds=bounds, options={"maxiter": _STEPS}
    )
    return -found.fun, found.x * scale
