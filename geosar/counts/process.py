"""Running the model forward over a map: its means, and its random draws."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Sparse
from ..running.progress import advance
from .innovations import InnovationDistribution
from .parents import Lineage
from .transition import Cells

LARGEST_SIMULATED = 10**9  # where counts that grow without end are stopped
_MOST_SWEEPS = 500
_ENTRIES = 2**22  # places × draws that are made at once


@dataclass(frozen=True, eq=False)
class Process:
    """The model at the places of a lineage. A parent that is off the map is one of the `observed` counts, at random.

    The methods take `known` counts, which stay as they are, with NaN at the places to fill in.
    """

    distribution: InnovationDistribution
    eta: Array
    shape: float
    alphas: Array
    lineage: Lineage
    observed: Array
    limit: float

    def given(self, known: Array, places: Array) -> tuple[Array, Cells]:
        """Which of these places have known parents, and their distributions."""
        sums = self.lineage.sums(known)[:, places]
        exact = np.isfinite(sums).all(axis=0)
        chosen = places[exact]
        return exact, Cells(
            self.distribution, self.eta[chosen], self.shape, sums[:, exact].astype(np.int64), self.alphas[:, chosen]
        )

    def means(self, known: Array) -> Array:
        """μ = Σ α · the parents' μ + the innovation's mean. It is NaN where it has no bound."""
        outside = self.observed.mean() * (self.alphas * self.lineage.absent).sum(axis=0)
        own, waves = self.distribution.moments(self.eta, self.shape)[0] + outside, self._waves(known)
        means = np.where(np.isnan(known), self.observed.mean(), known)
        for _ in range(1 if self.lineage.ordered else 4 * _MOST_SWEEPS):
            advance()
            before = means.copy()
            for places, links in waves:
                inherited = sum(alpha * (parents @ means) for alpha, parents in zip(self.alphas[:, places], links))
                means[places] = np.minimum(own[places] + inherited, LARGEST_SIMULATED)
            if np.allclose(means, before, rtol=1e-12, atol=0):
                break
        return np.where(means < LARGEST_SIMULATED, means, np.nan)

    def draws(self, known: Array, n: int, rng: np.random.Generator) -> Iterator[Array]:
        """`n` maps, a few at a time, with a column for each. On an irregular map, each place is drawn from its
        neighbours in turn, until the start is forgotten."""
        waves, free, sweeps = self._waves(known), np.flatnonzero(np.isnan(known)), self._sweeps()
        start = np.round(np.nan_to_num(known if self.lineage.ordered else self.means(known))).astype(np.int64)
        size = max(_ENTRIES // len(known), 1)
        for done in range(0, n, size):
            counts = np.repeat(start[:, None], min(size, n - done), axis=1)
            innovations = np.zeros_like(counts)
            for sweep in range(sweeps):
                innovations[free] = self.distribution.draw(rng, self.eta[free], self.shape, counts.shape[1])
                for places, links in waves:
                    survivors = self._survivors(rng, counts, places, links)
                    counts[places] = np.minimum(innovations[places] + survivors, LARGEST_SIMULATED)
                advance((done + counts.shape[1] * (sweep + 1) / sweeps) / n)
            yield counts

    def _survivors(self, rng: np.random.Generator, counts: Array, places: Array, links: list[Sparse]) -> Array:
        total = np.zeros((len(places), counts.shape[1]), dtype=np.int64)
        for parents, absent, alpha in zip(links, self.lineage.absent[:, places], self.alphas[:, places]):
            sums = parents @ counts
            for place in range(absent.max()):
                sums[absent > place] += rng.choice(self.observed, sums[absent > place].shape)
            total += rng.binomial(sums, alpha[:, None])
        return total

    def _waves(self, known: Array) -> list[tuple[Array, list[Sparse]]]:
        """The places to fill in, wave by wave, with their rows of the links."""
        free = np.flatnonzero(np.isnan(known))
        free = free[np.argsort(self.lineage.waves[free], kind="stable")]
        cuts = [0, *(np.flatnonzero(np.diff(self.lineage.waves[free])) + 1), len(free)] if len(free) else []
        links = [matrix[free, :].astype(np.int64) for matrix in self.lineage.links]
        return [(free[a:b], [matrix[a:b, :] for matrix in links]) for a, b in itertools.pairwise(cuts)]

    def _sweeps(self) -> int:
        if self.lineage.ordered:
            return 1
        memory = np.clip(self.alphas.max() / self.limit, 0.01, 0.999)  # the share of the start that one sweep leaves
        return int(np.clip(np.log(1e-3) / np.log(memory), 5, _MOST_SWEEPS))
