"""The posterior density of a latent network, with its gradient.

Each map is y = μ + z, with Az = ε, A = I − λW and wᵢⱼ = exp(−‖sᵢ − sⱼ‖). The positions sᵢ are standard normal.
εᵢ has a variance of its own, drawn from an inverse gamma with shape a and scale aσ². Those variances and the means μ
are integrated out, so that the maps enter through their sums of products alone.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from ..arrays import Array

SCALARS = 3  # a point ends with atanh of the strength, log σ² and log a
_VARIANCE_SD = 3.0  # of the prior of log σ², around the variance of a typical site
_FURTHEST = 18.0  # beyond this, a scalar is lost in rounding


class Network(NamedTuple):
    """What a point stands for. `strength` is λ times W's spectral radius, and is uniform between −1 and 1."""

    positions: Array
    distances: Array
    W: Array
    leading: Array  # W's eigenvector
    radius: float
    strength: float
    sigma2: float
    shape: float

    @classmethod
    def at(cls, point: Array, n: int) -> Network:
        positions = point[:-SCALARS].reshape(n, -1)
        distances = scipy.spatial.distance.cdist(positions, positions)
        distances.flat[:: n + 1] = np.inf
        W = np.exp(-distances)
        values, vectors = scipy.linalg.lapack.dsyevr(W, range="I", il=n, iu=n)[:2]
        return cls(positions, distances, W, vectors[:, 0], values[0], np.tanh(point[-3]), *np.exp(point[-2:]))

    @property
    def lam(self) -> float:
        return self.strength / self.radius

    @property
    def A(self) -> Array:
        A = -self.lam * self.W
        A.flat[:: len(A) + 1] = 1
        return A


@dataclass(frozen=True, eq=False)
class Density:
    """`products` are the sums of products of the sites' deviations from their means, and have `df` = maps − 1."""

    products: Array
    df: float

    @classmethod
    def of(cls, maps: Array) -> Density:
        centred = maps - maps.mean(axis=0)
        return cls(centred.T @ centred, len(maps) - 1.0)

    @property
    def n(self) -> int:
        return len(self.products)

    def variances(self, network: Network) -> tuple[float, Array]:
        """The shape and the scales of the inverse gamma posteriors of the sites' variances."""
        A = network.A
        return network.shape + self.df / 2, network.shape * network.sigma2 + ((A @ self.products) * A).sum(axis=1) / 2

    def __call__(self, point: Array) -> tuple[float, Array]:
        """The log-density, up to a constant, and its gradient. Where it cannot be computed, it is −∞."""
        if not (np.abs(point) < _FURTHEST).all():
            return -np.inf, np.zeros(len(point))
        n, df, network = self.n, self.df, Network.at(point, self.n)
        positions, distances, W, leading, radius, strength, sigma2, a = network
        A = network.A
        root, failed = scipy.linalg.lapack.dpotrf(A)
        if failed:
            return -np.inf, np.zeros(len(point))
        inverse_root = scipy.linalg.lapack.dtrtri(root)[0]

        # Each site adds log ∫ N(ε; 0, v)·IG(v; a, b) dv, where its ε's have the sum of squares 2·half.
        filtered, b, posterior_shape = A @ self.products, a * sigma2, a + df / 2
        half = np.einsum("ij,ij->i", filtered, A) / 2
        logs, precisions = np.log1p(half / b).sum(), posterior_shape / (b + half)
        gammas = scipy.special.gammaln(posterior_shape) - scipy.special.gammaln(a) - df / 2 * np.log(b)
        loglik = 2 * df * np.log(root.diagonal()).sum() + n * gammas - posterior_shape * logs
        # 1/√a, about the relative spread of the variances, is standard exponential.
        log_prior = np.log1p(-(strength**2)) - (point[-2] / _VARIANCE_SD) ** 2 / 2 - point[-1] / 2 - a**-0.5
        log_prior -= np.vdot(positions, positions) / 2

        by_A = df * inverse_root @ inverse_root.T - precisions[:, None] * filtered
        by_lam = -np.vdot(by_A, W)
        by_W = -network.lam * (by_A + by_A.T + (2 * by_lam / radius * leading)[:, None] * leading)
        pulls = by_W * W / np.maximum(distances, 1e-12)
        by_positions = pulls @ positions - (pulls.sum(axis=1)[:, None] + 1) * positions
        by_log_b = n * a - b * precisions.sum()
        by_a = n * (scipy.special.digamma(posterior_shape) - scipy.special.digamma(a)) - logs
        scalars = (
            by_lam * (1 - strength**2) / radius - 2 * strength,
            by_log_b - point[-2] / _VARIANCE_SD**2,
            by_log_b + a * by_a + (a**-0.5 - 1) / 2,
        )
        return float(loglik + log_prior), np.concatenate([by_positions.ravel(), scalars])
