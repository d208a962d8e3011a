"""The result of `fit_network`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd
import shapely

from ..arrays import Array, csr
from ..data.ids import layer_ids
from ..data.layer import Layer, spread, with_geometry
from ..data.places import Places
from ..errors import check_integer
from ..neighbours.graph import Graph
from ..neighbours.rule import Rule
from ..neighbours.weights import Weights
from ..output.summary import Summary
from ..results.result import Result, draws_table
from ..running import memory
from ..running.tasks import Seed, generator
from . import plots, wording
from .findings import findings
from .posterior import NAMES, Posterior

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class NetworkResult(Result):
    """A latent network, fitted by `gdf.sar.fit_network`. Its estimates are posterior means.

    `to_frame()` has each site's latent position (`sar_x1`, `sar_x2`, …) and its uncertainty (`sar_x_sd`), the sum of
    its weights (`sar_linked`), and the standard deviation of the part of its values that is its own (`sar_own_sd`).
    """

    _FAMILY: ClassVar[str] = "network"
    _MEANINGS: ClassVar[Mapping[str, str]] = {
        "lambda": "how strongly a site follows the sites that it is linked to; 0 is no dependence",
        "strength": "lambda as a share of the largest that the weights allow",
        "sigma2": "the typical variance of the part of a site's values that is its own",
    }

    _posterior: Posterior

    @property
    def weights(self) -> Weights:
        """The posterior mean of W, not standardised, which any model of this layer takes as `weights=`.

        A feature that was left out of the fit is an island.
        """
        record, layer, W = self._posterior.record, self._layer, self._posterior.W
        first, second = np.nonzero(W)
        links = csr((W[first, second], (record.rows[first], record.rows[second])), (len(layer), len(layer)))
        ids = None if record.id is None else layer_ids(layer, record.id)
        return Weights(Graph(links, Rule("given", standardize=False), layer.places, layer.index, ids))

    @property
    def nobs(self) -> int:
        """The number of maps that the fit used."""
        return len(self._posterior.record.values)

    @property
    def draws(self) -> pd.DataFrame:
        """A column for each parameter of `tidy()`, and a row for each `chain` and `draw`."""
        scalars = self._posterior.scalars
        index = pd.MultiIndex.from_product(list(map(range, scalars.shape[:2])), names=["chain", "draw"])
        return pd.DataFrame(scalars.reshape(len(index), -1), index, NAMES, copy=True)

    def links(self) -> pd.DataFrame:
        """A line for each pair of sites, `focal` and `neighbor`, strongest first: the posterior mean of its `weight`,
        its `std_error`, and its 95% interval from `lower` to `upper`. Sites with no geometry give a plain table."""
        table, lines = lines_of(self)
        return table if lines is None else with_geometry(table, lines)

    def diagnostics(self) -> pd.DataFrame:
        """`r_hat`, `ess_bulk`, `ess_tail` and `mcse`, as in `fit_bayes`: for each parameter, and for the links."""
        return self._posterior.diagnostics.copy()

    def simulate(self, n: int = 1, *, seed: Seed = None) -> pd.DataFrame:
        """Draw new maps, each from a network drawn from the posterior.

        Returns
        -------
        DataFrame
            A row for each draw, and a column for each feature.
        """
        check_integer("n", n, 1)
        memory.require(32.0 * n * len(self._layer), f"{n:,} draws", "Draw fewer at a time.")
        posterior, rng = self._posterior, generator(seed)
        shape, maps = posterior.scalars.shape[:2], rng.standard_normal((n, posterior.n))
        picks = rng.integers(np.prod(shape), size=n)
        for pick in np.unique(picks):
            at = np.unravel_index(pick, shape)
            maps[picks == pick] = (
                maps[picks == pick] @ posterior.root(posterior.positions[at], posterior.scalars[at][0]).T
            )
        return draws_table(np.nanmean(posterior.record.values, axis=0) + maps, posterior.record.rows, self._layer)

    def summary(self) -> Summary:
        posterior, table = self._posterior, self._posterior.diagnostics
        chains = {"R-hat": table["r_hat"].map("{:.3f}".format), "effective draws": table["ess_bulk"].map(round)}
        tables = {"The strongest links": wording.strongest(posterior), "Chains": pd.DataFrame(chains)}
        return self._summarise(wording.TITLE, wording.facts(posterior), wording.checks(posterior), tables)

    def plot(self) -> Figure:
        """The latent map beside the real one, with a site in the same colour on both; the weights against real
        distance; and the observed correlations against the model's."""
        return plots.overview(self._posterior)

    @property
    def _layer(self) -> Layer:
        return self._posterior.record.layer

    def _findings(self) -> list[str]:
        return findings(self._posterior, self.tidy().loc["strength"], self._converged)

    def _covariance(self) -> Array:
        return np.cov(self._posterior.scalars.reshape(-1, len(NAMES)).T)

    def _fields(self) -> dict[str, Array]:
        posterior, (positions, doubt) = self._posterior, self._posterior.latent_map
        fields = {f"sar_x{k}": axis for k, axis in enumerate(positions.T, 1)}
        fields |= {"sar_x_sd": doubt, "sar_linked": posterior.W.sum(axis=1), "sar_own_sd": np.sqrt(posterior.variances)}
        return {name: spread(values, posterior.record.rows, len(self._layer)) for name, values in fields.items()}

    def _figures(self) -> dict[str, Any]:
        posterior = self._posterior
        parameters = posterior.positions[0, 0].size + len(NAMES)
        return {"model": "network", "response": posterior.record.name, "parameters": parameters}

    def _evidence(self) -> tuple[str, Array]:
        return "a density of repeated maps", self._posterior.record.values


def lines_of(fit: NetworkResult) -> tuple[pd.DataFrame, Places | None]:
    """The table of `links()` and its lines, for a front that writes its own layers."""
    posterior = fit._posterior
    table = posterior.links.sort_values("weight", ascending=False, kind="stable")
    first, second = (ends[table.index] for ends in posterior.pairs)
    labels, xy = posterior.record.labels, posterior.real_positions
    table = pd.DataFrame({"focal": labels[first], "neighbor": labels[second]}).join(table.reset_index(drop=True))
    if xy is None:
        return table, None
    return table, replace(fit._layer.places, geometry=shapely.linestrings(np.stack([xy[first], xy[second]], axis=1)))
