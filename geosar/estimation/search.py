"""Maximising a likelihood in ρ and λ: a scan for starting points, then climbs until the determinant is exact."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..linalg.newton import Maximum
from ..running.progress import advance
from .jacobian import Jacobian, Separable
from .protocol import Found

_GRID = (1 - np.cos(np.pi * (np.arange(48) + 0.5) / 48)) / 2
_MOST_ROUNDS = 25
_MOST_STARTS = 4


def highest_summit(
    determinants: Callable[[bool], Separable],
    starts: Callable[[Separable], list[Array]],
    summit: Callable[[Separable, Array, bool], Found | None],
) -> Found:
    """The best of the estimates that `summit` reaches from each start.

    The least eigenvalue is costly, so the range is made `wide` only for an estimate that heads for its lower end.
    """
    for wide in (False, True):
        tops = [summit(determinants(wide), start, wide) for start in starts(determinants(wide))]
        if None not in tops:
            break
    return max((top for top in tops if top is not None), key=lambda top: top.loglik)


def until_exact(
    climb: Callable[[Array], tuple[Array, Maximum]],
    jacobian: Jacobian,
    theta: Array,
    spatial: slice,
    searched: Array,
    wide: bool,
) -> tuple[Array, Maximum] | None:
    """Climb from θ, and refine the determinant at the top, by turns.

    `spatial` and `searched` are the places in θ of ρ and λ, and of the parameters that `climb` searches.
    None if the estimate nears the lower end of a range that is not yet `wide`.
    """
    is_spatial = (searched >= spatial.start) & (searched < spatial.stop)
    for attempt in range(_MOST_ROUNDS):
        theta, top = climb(theta)
        if not wide and (theta[spatial] < 0.9 * jacobian.lower).any():
            return None
        # Where the curvature is unknown, one unit of information makes the determinant most careful.
        if jacobian.refine(theta[spatial], np.nan_to_num(1 / np.diagonal(top.covariance())[is_spatial], nan=1.0)):
            return theta, top
        advance(1 - 0.7 ** (attempt + 1))
    return theta, replace(top, converged=False)


def scan_axes(jacobian: Separable, has_lag: bool, has_error: bool) -> list[tuple[Array, Array]]:
    """For ρ and for λ: a grid over its range, and the determinant there. One that the model lacks is a single zero."""
    grids = jacobian.lower[:, None] + (jacobian.upper - jacobian.lower)[:, None] * _GRID
    axes = [(grid, jacobian.share * curve.values(grid)) for grid, curve in zip(grids, jacobian.curves)]
    absent = np.zeros(1), np.zeros(1)
    return [axes[0] if has_lag else absent, axes[-1] if has_error else absent]


def peaks(surface: Array, n: int) -> list[Array]:
    """The positions of those local maxima of a scan that may lead to the highest summit, the highest first."""
    axes = tuple(range(surface.ndim, 2 * surface.ndim))
    padded = np.pad(surface, 1, constant_values=-np.inf)
    around = np.lib.stride_tricks.sliding_window_view(padded, tuple(3 for _ in axes)).max(axis=axes)
    found = np.argwhere((surface >= around) & (surface > surface.max() - 2 * slack(n)))
    return sorted(found, key=lambda peak: -surface[tuple(peak)])[:_MOST_STARTS]


def slack(n: int) -> float:
    """Several times what the grid's spacing and the series' noise can do to the log-likelihood of n values."""
    return 10 + 0.5 * n**0.5 + 0.005 * n
