"""The COM-Poisson distribution, whose terms λʲ / j!^ν have no sum in closed form. Here η = log λ."""

from __future__ import annotations

from functools import cache

import numpy as np
import scipy

from ..arrays import Array
from ..running.progress import advance

_NEGLIGIBLE = 40.0  # how far the log of a term must fall below that of the largest
_FARTHEST = 1e12  # a series that reaches beyond this is taken to diverge
_HEAD, _NODES = 64, 96
_BATCH = 2000


def log_sum(eta: Array, nu: float) -> Array:
    """log Z, and its derivatives by η and ν in the order of a Jet's parts. A series that diverges gives inf."""
    distinct, position = np.unique(eta, return_inverse=True)
    parts = np.full((6, len(distinct)), np.inf)
    low, high = _extent(distinct, nu)
    short = high - low <= _HEAD + _NODES
    for rule, chosen in ((_every_term, short), (_quadrature, ~short)):
        rows = np.flatnonzero(chosen & (high < _FARTHEST / 2))
        for start in range(0, len(rows), _BATCH):
            advance()
            batch = rows[start : start + _BATCH]
            parts[:, batch] = _cumulants(distinct[batch], nu, *rule(low[batch], high[batch]))
    return parts[:, position]


def mode(eta: Array, nu: float) -> Array:
    """λ^(1/ν), whose whole part is the likeliest count."""
    return np.exp(np.minimum(eta / max(nu, 1e-12), np.log(_FARTHEST)))


def draw(rng: np.random.Generator, eta: Array, nu: float, n: int) -> Array:
    """By Devroye's rejection rule for log-concave distributions, which needs about five tries whatever the mean."""
    centre = np.floor(mode(eta, nu))
    top = _log_term(centre, eta, nu)
    peak = np.exp(top - log_sum(eta, nu)[0])
    draws = np.full((len(eta), n), _FARTHEST)
    waiting = np.flatnonzero(np.repeat(peak > 0, n))
    while len(waiting):
        cell = waiting // n
        flat = 1 + peak[cell] / 2
        part, place, side, test = rng.random((4, len(waiting)))
        distance = np.where(part * (1 + flat) <= flat, place * flat, flat - np.log1p(-place))
        count = centre[cell] + np.where(side < 0.5, -1, 1) * np.round(distance / peak[cell])
        fall = _log_term(np.maximum(count, 0), eta[cell], nu) - top[cell]
        accepted = (count >= 0) & (np.log1p(-test) + np.minimum(flat - distance, 0) <= fall)
        draws.flat[waiting[accepted]] = count[accepted]
        waiting = waiting[~accepted]
    return draws.astype(np.int64)


def _log_term(j: Array, eta: Array, nu: float) -> Array:
    return j * eta - nu * scipy.special.gammaln(j + 1)


def _extent(eta: Array, nu: float) -> tuple[Array, Array]:
    """The counts between which the terms matter. They fall faster below the mode than above it."""
    centre = np.floor(mode(eta, nu))
    floor, half_width = _log_term(centre, eta, nu) - _NEGLIGIBLE, np.full(len(eta), 8.0)
    growing = np.arange(len(eta))
    while len(growing):
        end = centre[growing] + half_width[growing]
        growing = growing[(_log_term(end, eta[growing], nu) > floor[growing]) & (end < _FARTHEST)]
        half_width[growing] *= 2
    return np.maximum(centre - half_width, 0), centre + half_width


def _every_term(low: Array, high: Array) -> tuple[Array, Array]:
    return low + np.arange((high - low).max() + 1)[:, None], np.ones((1, 1))


def _quadrature(low: Array, high: Array) -> tuple[Array, Array]:
    """Nodes and weights for a long series: its first terms one by one, and the rest as an integral in log j."""
    head = np.append(np.ones(_HEAD), [0, 0])
    head[-4:] += np.array([0, -1, 1, 0]) / 24 - np.array([-1, 3, -3, 1]) * 17 / 5760  # Euler–Maclaurin, at the joint
    nodes, weights = _gauss_legendre()
    start = np.maximum(low, _HEAD - 0.5)
    span = np.log(high / start)
    tail, ones = start * np.exp(span * nodes), np.ones(len(low))
    return np.vstack([np.outer(np.arange(len(head)), ones), tail]), np.vstack(
        [np.outer(head, ones), weights * span * tail]
    )


@cache
def _gauss_legendre() -> tuple[Array, Array]:
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    return (nodes[:, None] + 1) / 2, weights[:, None] / 2


def _cumulants(eta: Array, nu: float, j: Array, weights: Array) -> list[Array]:
    """The derivatives of log Z are the means and covariances of j and −log j!."""
    penalty = -scipy.special.gammaln(j + 1)
    logs = j * eta + nu * penalty
    top = logs.max(axis=0)
    terms = weights * np.exp(logs - top)
    total = terms.sum(axis=0)
    means = [(terms * values).sum(axis=0) / total for values in (j, penalty)]
    a, b = j - means[0], penalty - means[1]
    return [top + np.log(total), *means, *((terms * product).sum(axis=0) / total for product in (a * a, a * b, b * b))]
