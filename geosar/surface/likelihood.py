"""The likelihood of the directed SAR, u = Bu + ε (Vecchia 1988), with its score and information (Guinness 2021).

Row i of B holds the kriging weights on site i's nearest earlier sites, and dᵢ² is the kriging variance, so that
log L = −½·Σ [log 2πdᵢ² + (εᵢ / dᵢ)²]. With L the Cholesky factor of a block's covariance K (its neighbours, then
the site), w the last row of L⁻¹, and z = L⁻¹u, each parameter has a = L⁻¹·∂K·w. Then ∂log d² = aₘ,
∂zₘ = aₘzₘ/2 − a·z, and the information between two parameters is a·a′ − aₘa′ₘ/2.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from ..arrays import Array, Sparse, csr
from ..linalg import batched
from ..running.threads import map_on_threads
from .covariance import Covariance
from .sites import Sites, workers

T = TypeVar("T")

_PAIRS_AT_ONCE = 120_000  # so that a chunk's arrays stay in the processor's cache


def in_chunks(work: Callable[[slice], T], size: int, members: int) -> list[T]:
    """`work` on slices of `size` blocks, each of so many `members`."""
    # Freeing one large block makes glibc keep the chunks' memory for reuse, which halves the time.
    np.empty(30 * 2**20, dtype=np.uint8)
    step = max(2 * _PAIRS_AT_ONCE // members**2, 64)
    return map_on_threads(work, [slice(start, start + step) for start in range(0, size, step)], workers(size))


@dataclass(frozen=True, eq=False)
class Terms:
    """`filtered` is ε/d of each column at each site. The rest are weighted sums over the sites: `gram` of its
    products, `log_determinant` of log d², their derivatives along a first axis, and the `information`."""

    filtered: Array
    gram: Array
    log_determinant: float
    gram_slopes: Array
    determinant_slopes: Array
    information: Array


class Directed:
    """The conditionals of the `chosen` sites, each of which stands for `counts` of them, and these `columns`."""

    def __init__(self, sites: Sites, columns: Array, chosen: Array, counts: Array, m: int) -> None:
        self.counts, self.n = counts, float(counts.sum())
        self._neighbours = sites.earlier(chosen, m)
        self._chosen = chosen
        # The first sites lack neighbours. Spare ones stand in, so far from all others that they get no weight.
        self._points = _padded(
            sites.points, np.outer(1e6 * sites.extent * np.arange(1, m + 1), np.ones(sites.points.shape[1]))
        )
        self._noise, self._columns = _padded(sites.noise, np.ones(m)), _padded(columns, np.zeros((m, columns.shape[1])))

    def terms(self, covariance: Covariance, names: tuple[str, ...], precisions: Array | None = None) -> Terms:
        """With derivatives in `names`, of which "nugget" comes last. `precisions` weigh the squares, for t errors."""
        weights = self.counts if precisions is None else self.counts * precisions

        def work(part: slice) -> tuple[Array, ...]:
            members, counts = self._members(part), self.counts[part]
            parts = covariance.with_slopes(covariance.stretched(self._points[:, members]), names)
            root = batched.cholesky(covariance.variance + covariance.nugget * self._noise[members], next(parts))
            w = batched.last_row_of_inverse(root)
            times_w = batched.Multiplier(w)
            pulls = [times_w(slope) for slope in parts]
            if "sill_2" in names:
                pulls[names.index("sill_2")] += covariance.sill_2 * w
            if "nugget" in names:
                pulls.append(self._noise[members] * w)
            solved = batched.forward(root, np.stack([*pulls, *self._columns[:, members]], axis=1))
            a, z = solved[:, : len(names)], solved[:, len(names) :]
            moves = a[-1, :, None] * z[-1] / 2 - np.einsum("kjn,kcn->jcn", a, z)
            half = moves @ (weights[part] * z[-1]).T
            information = ((a * counts) @ a.transpose(0, 2, 1)).sum(axis=0) - (a[-1] * counts) @ a[-1].T / 2
            gram, log_determinant = (weights[part] * z[-1]) @ z[-1].T, 2 * np.log(root[-1, -1]) @ counts
            return z[-1].T.copy(), gram, log_determinant, half + half.transpose(0, 2, 1), a[-1] @ counts, information

        filtered, *sums = zip(*in_chunks(work, len(self.counts), self._neighbours.shape[1] + 1))
        return Terms(np.vstack(filtered), *(np.sum(each, axis=0) for each in sums))

    def autoregression(self, covariance: Covariance) -> tuple[Sparse, Array]:
        """B and each d², where every site is chosen."""

        def work(part: slice) -> Array:
            members = self._members(part)
            below = covariance.among(covariance.stretched(self._points[:, members]))
            root = batched.cholesky(covariance.variance + covariance.nugget * self._noise[members], below)
            return batched.last_row_of_inverse(root).T

        w = np.vstack(in_chunks(work, len(self.counts), self._neighbours.shape[1] + 1))
        site, slot = np.nonzero(self._neighbours >= 0)
        entries = -w[site, slot] / w[site, -1], (site, self._neighbours[site, slot])
        return csr(entries, (len(w), len(w))), w[:, -1] ** -2

    def _members(self, part: slice) -> Array:
        """By member and then by block."""
        near = self._neighbours[part]
        return np.vstack([np.where(near >= 0, near, -1 - np.arange(near.shape[1])).T, self._chosen[part]])


def _padded(values: Array, spare: Array) -> Array:
    """With the site as the last axis."""
    return np.ascontiguousarray(np.concatenate([values, spare]).T)
