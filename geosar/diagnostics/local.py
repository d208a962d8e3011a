"""Local Moran's I (Anselin), with control of the false discovery rate."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import scipy

from ..arrays import Array, Sparse, row_counts, row_sums, with_entries
from ..data.design import Design, Missing
from ..data.layer import Layer, LayerLike, spread
from ..errors import check_number, warn
from ..neighbours.build import WeightsLike, resolve
from ..neighbours.graph import Graph
from ..output.figures import BLUE, LIGHT, RED, draw_classes, draw_moran_scatter, new_figure
from ..output.report import Mapped
from ..output.summary import Summary
from ..running import memory
from ..running.progress import Progress, advance, job, stage
from ..running.tasks import Seed, generator
from .autocorrelation import Autocorrelation, check_permutations, global_test, read_variable
from .findings import of_clusters

if TYPE_CHECKING:
    from matplotlib.figure import Figure

CLUSTERS = {"high-high": RED, "low-low": BLUE, "high-low": "#f4a582", "low-high": "#92c5de", "not significant": LIGHT}


@dataclass(frozen=True, eq=False, repr=False)
class LocalMoran(Mapped):
    """A test at each feature. Every attribute is a Series on the layer's index."""

    _design: Design
    _weights: Graph
    _columns: dict[str, Array]
    _overall: tuple[Autocorrelation, ...]
    _alpha: float
    _permutations: int
    _notes: tuple[str, ...] = field(default=())

    @property
    def statistic(self) -> pd.Series:
        """Local Moran's I."""
        return self._series("sar_lisa")

    @property
    def z(self) -> pd.Series:
        """Its standard score, with the feature's own value held fixed."""
        return self._series("sar_z")

    @property
    def p_value(self) -> pd.Series:
        """Two-sided, and not adjusted."""
        return self._series("sar_p")

    @property
    def q_value(self) -> pd.Series:
        """The p-value adjusted for the false discovery rate (Benjamini and Hochberg)."""
        return self._series("sar_q")

    @property
    def cluster(self) -> pd.Series:
        """The feature's level and its neighbours', as in "high-low", where the q-value is below `alpha`."""
        return self._series("sar_clust")

    def to_frame(self) -> pd.DataFrame:
        """The layer with `sar_lisa`, `sar_z`, `sar_p`, `sar_q` and `sar_clust`."""
        return self._design.layer.with_fields(self._columns)

    def findings(self) -> list[str]:
        """Whether the whole map has a pattern, and the clearest clusters and outliers, by name."""
        whole = replace(self._overall[0], _variable=self._design.response_name).findings()
        return whole + of_clusters(self._design, self._columns["sar_clust"], self._columns["sar_z"], self._alpha)

    def summary(self) -> Summary:
        method = f"{self._permutations:,} permutations" if self._permutations else "normal approximation"
        facts = {
            **self._design.layer.facts,
            "Variable": self._design.response_name,
            "Weights": self._weights.describe(),
            "Tests": f"{method}, at a false discovery rate of {self._alpha:g}",
        }
        overall = {
            t.name: {"value": t.statistic, "expected": t.expected, "z": t.z, "p_value": t.p_value}
            for t in self._overall
        }
        counts = {name: int((self.cluster == name).sum()) for name in CLUSTERS}
        tables = {"The whole map": pd.DataFrame(overall).T, "Clusters": pd.DataFrame({"features": counts})}
        return Summary.of("Spatial autocorrelation", facts, tables, warnings=self._notes, findings=self.findings())

    def plot(self) -> Figure:
        """The cluster map and the Moran scatter plot."""
        figure, name = new_figure(10, 4.2), self._design.response_name
        left, right = figure.subplots(1, 2, width_ratios=(3, 2))
        draw_classes(left, self._design.layer.places, self._columns["sar_clust"], CLUSTERS, f"Clusters of {name}")
        draw_moran_scatter(right, self._design.y, self._weights.matrix, name)
        return figure

    def __repr__(self) -> str:
        return f"<LocalMoran of {self._design.response_name}: {(self.q_value <= self._alpha).sum():,} significant>"

    def _fields(self) -> dict[str, Array]:
        return dict(self._columns)

    def _series(self, name: str) -> pd.Series:
        return pd.Series(self._columns[name].copy(), index=self._design.layer.index, name=name)


def global_tests(local: LocalMoran) -> tuple[Autocorrelation, ...]:
    """Moran's I and Geary's C of the whole map."""
    return local._overall


def local_moran(
    gdf: LayerLike,
    column: Hashable | Array,
    *,
    weights: WeightsLike = "auto",
    permutations: int = 0,
    alpha: float = 0.05,
    missing: Missing = "drop",
    seed: Seed = None,
    progress: Progress = None,
) -> LocalMoran:
    """Find the clusters and the spatial outliers of a variable.

    Parameters
    ----------
    gdf
        The GeoDataFrame. `gdf.sar.local_moran(...)` passes it for you.
    column
        A column's name, arithmetic on columns, or values in row order.
    weights
        A `Weights`, a source word, or a libpysal or scipy object.
    permutations
        If not zero, p-values come from this many draws of each feature's neighbours. That is safer than
        the normal approximation for a skewed variable.
    alpha
        The false discovery rate: the expected share of false ones among the clusters found.
    missing
        "drop" leaves rows with no value out, with a warning; "raise" refuses them.

    Returns
    -------
    LocalMoran
        The `statistic`, `z`, `p_value`, `q_value` and `cluster` of each feature.

    Notes
    -----
    Iᵢ = zᵢ·Σⱼwᵢⱼzⱼ, where z is the standardised variable [1]_.

    References
    ----------
    .. [1] Anselin (1995). Local indicators of spatial association: LISA. Geographical Analysis 27.

    Examples
    --------
    >>> nc = geosar.datasets.load("nc_sids")
    >>> len(nc.sar.local_moran("SID74 / BIR74").cluster)
    100
    """
    layer = Layer.of(gdf)
    check_permutations(permutations)
    check_number("alpha", alpha, 0, 1)
    with job(progress) as notes:
        design = read_variable(layer, column, missing)
        with stage(0, 0.3, "Finding neighbours"):
            linked = resolve(weights, layer, design.rows)
        matrix, z = linked.matrix, (design.y - design.y.mean()) / design.y.std()
        lag = matrix @ z
        score = _lag_scores(z, lag, matrix)
        overall = []
        for start, name in ((0.3, "Moran's I"), (0.45, "Geary's C")):
            with stage(start, start + 0.15, name):
                overall.append(global_test(name, design.y, linked, "two-sided", permutations, seed))
        with stage(0.6, 1, "Local tests"):
            p = _permuted(z, lag, matrix, permutations, seed) if permutations else 2 * scipy.special.ndtr(-abs(score))
        p[np.isnan(score)] = np.nan
        q = _false_discovery(p)
        if permutations and np.nanmin(p) <= 2 / (permutations + 1) and not (q <= alpha).any():
            warn(f"{permutations:,} permutations may be too few for so many tests. Raise `permutations`.")
        levels = np.array(["low-low", "low-high", "high-low", "high-high"], dtype=object)[2 * (z > 0) + (lag > 0)]
        cluster = np.full(len(layer), None, dtype=object)
        cluster[design.rows] = np.where(q <= alpha, levels, "not significant")
        numbers = {"sar_lisa": z * lag, "sar_z": np.sign(z) * score, "sar_p": p, "sar_q": q}
        columns = {name: spread(values, design.rows, len(layer)) for name, values in numbers.items()}
        return LocalMoran(
            design, linked, {**columns, "sar_clust": cluster}, tuple(overall), alpha, permutations, tuple(notes)
        )


def _lag_scores(z: Array, lag: Array, matrix: Sparse) -> Array:
    """Each lag against a draw, without replacement, from the other n − 1 values."""
    n, sums = len(z), row_sums(matrix)
    mean = -z / (n - 1)
    others = (n - z * z) / (n - 1) - mean**2
    variance = others * ((n - 1) * row_sums(with_entries(matrix, matrix.data**2)) - sums**2) / (n - 2)
    return (lag - sums * mean) / np.sqrt(np.where(variance > 1e-12 * sums**2, variance, np.nan))


def _permuted(z: Array, lag: Array, matrix: Sparse, permutations: int, seed: Seed) -> Array:
    """All features share the draws. One that draws itself takes the last value, which is never drawn."""
    n, counts, rng = len(z), row_counts(matrix), generator(seed)
    memory.require(32.0 * permutations * (counts.max() + 5), f"{permutations:,} permutations", "Lower `permutations`.")
    order = np.argsort(z, kind="stable")  # so that the draws do not depend on the order of the rows
    draws = order[np.array([rng.choice(n - 1, counts.max(), replace=False) for _ in range(permutations)])]
    above, below, done = np.zeros(n), np.zeros(n), 0
    for k in np.unique(counts[counts > 0]):
        group, drawn = np.flatnonzero(counts == k), z[draws[:, :k]].T
        for rows in np.array_split(group, min(len(group) * permutations // 2**21 + 1, len(group))):
            advance((done := done + len(rows)) / n)
            weights = np.sort(matrix.data[matrix.indptr[rows, None] + np.arange(k)], axis=1)
            excess = weights @ drawn - lag[rows, None]
            draw, slot = np.nonzero(np.isin(draws[:, :k], rows))
            own = np.searchsorted(rows, draws[draw, slot])
            excess[own, draw] += weights[own, slot] * (z[order[-1]] - z[rows[own]])
            above[rows], below[rows] = (excess >= -1e-12).sum(axis=1), (excess <= 1e-12).sum(axis=1)
    return np.minimum(2 * (1 + np.minimum(above, below)) / (1 + permutations), 1)


def _false_discovery(p: Array) -> Array:
    order = np.argsort(p)[: np.isfinite(p).sum()]
    q = np.full(len(p), np.nan)
    q[order] = np.minimum.accumulate((p[order] * len(order) / np.arange(1, len(order) + 1))[::-1])[::-1]
    return q
