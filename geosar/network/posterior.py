"""The draws of a network, and what they say of its links and its latent map."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import scipy

from ..arrays import Array
from ..diagnostics.convergence import diagnose
from ..observations.record import Record
from ..results.schema import require_shapes
from .start import principal_axes

NAMES = ["lambda", "strength", "sigma2"]
WORST_LINKS = "W, worst 5% of links"
_MOST_DIAGNOSED, _MOST_COMPARED = 200, 200  # links; and draws of the whole of W


@dataclass(frozen=True, eq=False)
class Posterior:
    """`positions` is by chain, draw, site and dimension, and `scalars` by chain, draw and `NAMES`. `variances` are
    the posterior means for the sites' ε. An array over links follows the upper triangle of W, row by row."""

    record: Record
    positions: Array
    scalars: Array
    variances: Array

    def __post_init__(self) -> None:
        chains, draws, n, _ = self.positions.shape
        require_shapes((chains, draws, len(NAMES)), self.scalars)
        require_shapes((n,), self.variances, self.record.rows, self.record.values[0])

    @property
    def n(self) -> int:
        return len(self.variances)

    @cached_property
    def pairs(self) -> tuple[Array, Array]:
        first, second = np.triu_indices(self.n, 1)
        return first, second

    @cached_property
    def links(self) -> pd.DataFrame:
        """The posterior of each wᵢⱼ."""
        parts = []
        for site in range(self.n - 1):
            draws = self._weights(site, np.arange(site + 1, self.n)).reshape(-1, self.n - 1 - site)
            parts.append([draws.mean(axis=0), draws.std(axis=0, ddof=1), *np.quantile(draws, [0.025, 0.975], axis=0)])
        return pd.DataFrame(np.hstack(parts).T, columns=["weight", "std_error", "lower", "upper"])

    @cached_property
    def W(self) -> Array:
        return scipy.spatial.distance.squareform(self.links["weight"].to_numpy())

    @cached_property
    def clarity(self) -> float:
        """The correlation that W's posterior mean should have with the true W, if the model holds."""
        each = [np.exp(-scipy.spatial.distance.pdist(positions)) for positions in self._some(self.positions)]
        return float(np.mean([np.corrcoef(draw, self.links["weight"])[0, 1] for draw in each]))

    @cached_property
    def diagnostics(self) -> pd.DataFrame:
        """Positions can turn and mirror freely, so the chains are judged on W: on all links, or on an even sample."""
        first, second = (ends[:: -(-len(ends) // _MOST_DIAGNOSED)] for ends in self.pairs)
        links = diagnose(self._weights(first, second), [""] * len(first))
        table = diagnose(self.scalars, NAMES)
        table.loc["W, median link"] = links.median()
        table.loc[WORST_LINKS] = [links[name].quantile(0.05 if "ess" in name else 0.95) for name in links]
        return table

    @cached_property
    def latent_map(self) -> tuple[Array, Array]:
        """Each site's mean position, and the root mean square of its distance from there, once every draw is turned
        to match the others. The map is then turned to match the real one, where there is one."""
        draws = self.positions.reshape(-1, *self.positions.shape[2:]).astype(float)
        draws -= draws.mean(axis=1, keepdims=True)
        mean = draws[-1]
        for _ in range(5):
            draws = _turned(draws, mean)
            mean = draws.mean(axis=0)
        spread, mean = np.sqrt(np.square(draws - mean).sum(axis=2).mean(axis=0)), principal_axes(mean)
        if (real := self.real_positions) is not None:
            mean[:, :2] = _turned(mean[:, :2], (real - real.mean(axis=0))[:, : mean.shape[1]])
        return mean, spread

    @cached_property
    def real_positions(self) -> Array | None:
        places = self.record.layer.places.take(self.record.rows)
        return places.centres if places.present.all() else None

    @cached_property
    def real_distances(self) -> Array | None:
        if self.real_positions is None:
            return None
        places = self.record.layer.places
        return places.lengths(*(self.real_positions[ends] for ends in self.pairs))

    @cached_property
    def correlations(self) -> tuple[Array, Array]:
        """Between the two sites of each link: in the maps, and on average under the model."""
        covariance = np.zeros((self.n, self.n))
        for positions, scalars in zip(self._some(self.positions), self._some(self.scalars)):
            root = self.root(positions, scalars[0])
            covariance += root @ root.T
        scales = np.sqrt(covariance.diagonal())
        observed = pd.DataFrame(self.record.values).corr().to_numpy()
        return observed[self.pairs], (covariance / np.outer(scales, scales))[self.pairs]

    def root(self, positions: Array, lam: float) -> Array:
        """At one draw, the matrix that turns standard normals into a map's deviations from its means."""
        W = scipy.spatial.distance.squareform(np.exp(-scipy.spatial.distance.pdist(positions)))
        return np.linalg.solve(np.eye(self.n) - lam * W, np.diag(np.sqrt(self.variances)))

    def _weights(self, first: Array | int, second: Array) -> Array:
        offsets = self.positions[:, :, np.atleast_1d(first)] - self.positions[:, :, second]
        return np.exp(-np.linalg.norm(offsets, axis=-1).astype(float))

    @staticmethod
    def _some(draws: Array) -> Array:
        flat = draws.reshape(-1, *draws.shape[2:])
        return flat[:: -(-len(flat) // _MOST_COMPARED)]


def _turned(maps: Array, target: Array) -> Array:
    """Each map under the rotation or reflection that brings it nearest to the target."""
    left, _, right = np.linalg.svd(maps.swapaxes(-1, -2) @ target)
    return maps @ left @ right
