"""One chain of Hamiltonian Monte Carlo over a latent network. Gaps in the maps are imputed between its steps."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..running.progress import advance, stage
from .density import SCALARS, Density, Network
from .start import find_start

_ACCEPTANCE = 0.75
_LEAPS = (8, 32)  # the least and the most in a step
_FLIPS = 4  # tried in a step
_ROUNDS = (1, 1, 2, 2)  # the parts of the warm-up. The masses are set anew after each but the last.


@dataclass(frozen=True, eq=False)
class Task:
    """`maps` has a row for each time, with NaN for a gap, and is scaled so that a typical site has variance one."""

    maps: Array
    dimensions: int
    draws: int

    @property
    def warm_up(self) -> int:
        return int(np.clip(self.draws // 3, 120, 600))


class Chain(NamedTuple):
    """A row for each draw. `scalars` are λ, the strength and σ², and `variances` are those of the sites' ε."""

    positions: Array
    scalars: Array
    variances: Array


def run_chain(task: Task, seed: np.random.SeedSequence) -> Chain:
    with stage(0, 0.1):
        walker = _Walker(task, np.random.default_rng(seed))
    with stage(0.1, 0.3):
        walker.warm_up(task.warm_up)
    draws = []
    for i in range(task.draws):
        advance(0.3 + 0.7 * i / task.draws)
        walker.step()
        network = walker.network
        draws.append((network.positions, (network.lam, network.strength, network.sigma2), walker.variances))
    return Chain(*map(np.array, zip(*draws)))


class _Walker:
    network: Network
    variances: Array

    def __init__(self, task: Task, rng: np.random.Generator) -> None:
        self._gaps, self._rng = np.isnan(task.maps), rng
        self._maps = np.where(self._gaps, np.nanmean(task.maps, axis=0), task.maps)
        self._density = Density.of(self._maps)
        self._point = find_start(self._density, task.dimensions, rng)
        self._height, self._gradient = self._density(self._point)
        n, df = self._density.n, self._density.df
        self._masses = np.append(np.full(len(self._point) - SCALARS, 1 + df / 10), [df, n * df / 2, n])
        self._stride = 0.1

    def warm_up(self, length: int) -> None:
        """A coordinate's mass becomes the mean square of its gradient, which unlike its variance does not mind
        that the whole map drifts and turns."""
        for done, share in enumerate(_ROUNDS):
            squares = []
            for i in range(length * share // sum(_ROUNDS)):
                advance(done / len(_ROUNDS))
                self._stride *= np.exp((self.step() - _ACCEPTANCE) / np.sqrt(i + 2))
                squares.append(np.square(self._gradient))
            if done < len(_ROUNDS) - 1:
                masses = 0.9 * np.mean(squares, axis=0) + 0.1 * self._masses
                of_sites = masses[:-SCALARS].reshape(self._density.n, -1)
                of_sites[:] = of_sites.mean(axis=1, keepdims=True)
                self._masses = masses

    def step(self) -> float:
        """Returns the chance that its Hamiltonian move had."""
        acceptance = self._glide()
        for _ in range(_FLIPS):
            self._flip()
        self.network = Network.at(self._point, self._density.n)
        shape, scales = self._density.variances(self.network)
        self.variances = scales / self._rng.gamma(shape, size=len(scales))
        if self._gaps.any():
            self._impute()
        return acceptance

    def _glide(self) -> float:
        rng, point, height, gradient = self._rng, self._point, self._height, self._gradient
        strides = self._stride * rng.uniform(0.6, 1.2) / np.sqrt(self._masses)
        momentum = rng.standard_normal(len(point))
        before = height - momentum @ momentum / 2
        for leap in range(rng.integers(*_LEAPS, endpoint=True)):
            momentum = momentum + (strides if leap else strides / 2) * gradient
            point = point + strides * momentum
            height, gradient = self._density(point)
            if not np.isfinite(height):
                return 0.0
        momentum = momentum + strides / 2 * gradient
        acceptance = float(np.exp(min(height - momentum @ momentum / 2 - before, 0)))
        if rng.random() < acceptance:
            self._point, self._height, self._gradient = point, height, gradient
        return acceptance

    def _flip(self) -> None:
        """A weakly linked site can fit on either side of the rest, with no gentle path between. So mirror one in
        a random plane through the centre of the others."""
        rng, point, n = self._rng, self._point.copy(), self._density.n
        positions, site = point[:-SCALARS].reshape(n, -1), rng.integers(n)
        normal = rng.standard_normal(positions.shape[1])
        offset = (n * positions[site] - positions.sum(axis=0)) / (n - 1)
        positions[site] -= 2 * (offset @ normal) / (normal @ normal) * normal
        height, gradient = self._density(point)
        if height - self._height > -rng.exponential():
            self._point, self._height, self._gradient = point, height, gradient

    def _impute(self) -> None:
        """Draw the means, and then each site's gaps given the other sites."""
        rng, maps, root = self._rng, self._maps, self.network.A / np.sqrt(self.variances)[:, None]
        means = maps.mean(axis=0) + np.linalg.solve(root, rng.standard_normal(len(root))) / np.sqrt(len(maps))
        precision = root.T @ root
        for site in np.flatnonzero(self._gaps.any(axis=0)):
            times, own = np.flatnonzero(self._gaps[:, site]), precision[site, site]
            excess = (maps[times] - means) @ precision[site] / own
            maps[times, site] += rng.standard_normal(len(times)) / np.sqrt(own) - excess
        self._density = Density.of(maps)
        self._height, self._gradient = self._density(self._point)
