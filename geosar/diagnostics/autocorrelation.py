"""Moran's I and Geary's C, with their moments under randomisation (Cliff and Ord)."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Literal

import numpy as np
import scipy

from ..arrays import Array, Sparse, entry_rows, row_counts, row_sums
from ..data.design import Design, Missing, make_design
from ..data.formula import Formula
from ..data.layer import Layer, LayerLike
from ..data.terms import Factor
from ..errors import InputError, TooLargeError, check_integer, check_word
from ..neighbours.build import WeightsLike, resolve
from ..neighbours.graph import Graph
from ..output.figures import draw_moran_scatter, new_figure
from ..output.numbers import number, p_value
from ..output.report import Reportable
from ..output.summary import Summary
from ..running.progress import Progress, advance, job, stage
from ..running.tasks import Seed, generator
from .findings import of_whole_map

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Alternative = Literal["two-sided", "greater", "less"]
# A statistic as a function of the centred values, with its mean and variance under randomisation.
Moments = tuple[Callable[[Array], float], float, float]
_MOST_PERMUTATIONS = 10_000_000


@dataclass(frozen=True, eq=False)
class Autocorrelation(Reportable):
    """A global test. `z` is positive where neighbours are alike, for Geary's C too.

    `p_value` is from the permutations if there were any, and else from the normal approximation.
    """

    name: str
    statistic: float
    expected: float
    variance: float
    z: float
    p_value: float
    alternative: str
    permutations: int
    _values: Array = field(repr=False)
    _weights: Graph = field(repr=False)
    _variable: str = field(repr=False, default="")
    _notes: tuple[str, ...] = field(repr=False, default=())
    _source: dict[str, str] = field(repr=False, default_factory=dict)  # the layer's facts

    def findings(self) -> list[str]:
        """The test's verdict, as a plain sentence."""
        return [of_whole_map(self._variable, self.name, self.statistic, self.expected, self.z, self.p_value)]

    def summary(self) -> Summary:
        method = f"{self.permutations:,} permutations" if self.permutations else "normal approximation"
        facts = {
            **self._source,
            "Variable": self._variable,
            "Weights": self._weights.describe(),
            self.name: f"{number(self.statistic)} (expected {number(self.expected)}, variance {number(self.variance)})",
            "z": f"{self.z:.2f}",
            "p-value": f"{p_value(self.p_value)} ({self.alternative}, {method})",
        }
        return Summary.of("Spatial autocorrelation", facts, warnings=self._notes, findings=self.findings())

    def plot(self) -> Figure:
        """The Moran scatter plot."""
        figure = new_figure(6, 4.5)
        draw_moran_scatter(figure.subplots(), self._values, self._weights.matrix, self._variable)
        return figure


def moran(
    gdf: LayerLike,
    column: Hashable | Array,
    *,
    weights: WeightsLike = "auto",
    permutations: int = 0,
    alternative: Alternative = "two-sided",
    missing: Missing = "drop",
    seed: Seed = None,
    progress: Progress = None,
) -> Autocorrelation:
    """Moran's I: above its expected value, neighbours are alike.

    Parameters
    ----------
    gdf
        The GeoDataFrame. `gdf.sar.moran(...)` passes it for you.
    column
        A column's name, arithmetic on columns, or values in row order.
    weights
        A `Weights`, a source word, or a libpysal or scipy object.
    permutations
        If not zero, the p-value comes from this many shuffles of the values.
    alternative
        "greater" tests for alike neighbours alone, as R's spdep does, and "less" for unlike ones.
    missing
        "drop" leaves rows with no value out, with a warning; "raise" refuses them.

    Returns
    -------
    Autocorrelation
        The `statistic`, its `expected` value and `variance`, `z` and the `p_value`.

    Notes
    -----
    I = (n / Σwᵢⱼ)·Σwᵢⱼzᵢzⱼ / Σzᵢ², where z is the variable less its mean. The moments are those under
    randomisation [1]_.

    References
    ----------
    .. [1] Cliff and Ord (1981). Spatial Processes: Models and Applications. Pion.

    Examples
    --------
    >>> nc = geosar.datasets.load("nc_sids")
    >>> round(nc.sar.moran("SID74 / BIR74", weights=nc.sar.weights(standardize=False)).statistic, 4)
    0.21
    """
    return _test("Moran's I", Layer.of(gdf), column, weights, permutations, alternative, missing, seed, progress)


def geary(
    gdf: LayerLike,
    column: Hashable | Array,
    *,
    weights: WeightsLike = "auto",
    permutations: int = 0,
    alternative: Alternative = "two-sided",
    missing: Missing = "drop",
    seed: Seed = None,
    progress: Progress = None,
) -> Autocorrelation:
    """Geary's C: below one, neighbours are alike.

    Parameters
    ----------
    gdf
        The GeoDataFrame. `gdf.sar.geary(...)` passes it for you.
    column, weights, permutations, alternative, missing, seed, progress
        As in `moran`.

    Returns
    -------
    Autocorrelation
        The `statistic`, its `expected` value and `variance`, `z` and the `p_value`.

    Notes
    -----
    C = ((n − 1) / 2Σwᵢⱼ)·Σwᵢⱼ(zᵢ − zⱼ)² / Σzᵢ², where z is the variable less its mean. The moments are those under
    randomisation [1]_.

    References
    ----------
    .. [1] Cliff and Ord (1981). Spatial Processes: Models and Applications. Pion.

    Examples
    --------
    >>> nc = geosar.datasets.load("nc_sids")
    >>> round(nc.sar.geary("SID74 / BIR74", weights=nc.sar.weights(standardize=False)).statistic, 4)
    0.678
    """
    return _test("Geary's C", Layer.of(gdf), column, weights, permutations, alternative, missing, seed, progress)


def read_variable(layer: Layer, column: Hashable | Array, missing: Missing) -> Design:
    """One variable, through the same checks as a model's response."""
    read = layer
    if np.ndim(column) == 1 and not isinstance(column, tuple):  # type: ignore[arg-type]
        read = replace(layer, table=layer.lined_up(column, "column").to_frame("values"))
        column = "values"
    named = str(column) in map(str, read.table.columns) or not set(str(column)) & set("()+-*/")
    formula = Formula(Factor(str(column), computed=not named), ())
    design = make_design(read, formula, missing=missing, unobserved_fate="")
    if len(design.rows) < 4:
        raise InputError(f"A test of autocorrelation needs four values or more, and there are {len(design.rows)}.")
    return replace(design, layer=layer)


def global_test(
    name: str,
    values: Array,
    weights: Graph,
    alternative: Alternative = "two-sided",
    permutations: int = 0,
    seed: Seed = None,
) -> Autocorrelation:
    centred = (values - values.mean()) / values.std()
    statistic, expected, variance = (_moran if name == "Moran's I" else _geary)(centred, weights.matrix)
    sign, observed = 1 if name == "Moran's I" else -1, statistic(centred)
    z = sign * (observed - expected) / np.sqrt(variance) if variance > 1e-14 else np.nan
    greater, less = scipy.special.ndtr(-z), scipy.special.ndtr(z)
    if permutations:
        rng, excess = generator(seed), np.empty(permutations)
        for i in range(permutations):
            advance(i / permutations)
            excess[i] = sign * (statistic(rng.permutation(centred)) - observed)
        greater, less = ((1 + np.sum(side >= -1e-12)) / (1 + permutations) for side in (excess, -excess))
    p = {"greater": greater, "less": less}.get(alternative, np.minimum(2 * np.minimum(greater, less), 1))
    return Autocorrelation(
        name, observed, expected, float(variance), float(z), float(p), alternative, permutations, values, weights
    )


def _test(
    name: str,
    layer: Layer,
    column: Hashable | Array,
    weights: WeightsLike,
    permutations: int,
    alternative: Alternative,
    missing: Missing,
    seed: Seed,
    progress: Progress,
) -> Autocorrelation:
    check_permutations(permutations)
    check_word("alternative", alternative, ("two-sided", "greater", "less"))
    with job(progress) as notes:
        design = read_variable(layer, column, missing)
        with stage(0, 0.3, "Finding neighbours"):
            linked = resolve(weights, layer, design.rows)
        with stage(0.3, 1, name):
            test = global_test(name, design.y, linked, alternative, permutations, seed)
        return replace(test, _variable=design.response_name, _notes=tuple(notes), _source=layer.facts)


def check_permutations(permutations: int) -> None:
    check_integer("permutations", permutations, 0)
    if permutations > _MOST_PERMUTATIONS:
        raise TooLargeError(
            f"`permutations` is {permutations:,}, and the limit is {_MOST_PERMUTATIONS:,}. 999 or 9,999 is usual."
        )


def _constants(z: Array, matrix: Sparse) -> tuple[float, float, float, float, float]:
    """n, S₀, S₁, S₂ and the kurtosis. As in spdep, n leaves the islands out."""
    n = float(np.count_nonzero(row_counts(matrix)))
    s1 = matrix.data @ matrix.data + matrix.multiply(matrix.T).sum()
    s2 = np.square(row_sums(matrix) + row_sums(matrix.T)).sum()
    return n, float(matrix.data.sum()), float(s1), float(s2), float(np.square(z * z).mean())


def _moran(z: Array, matrix: Sparse) -> Moments:
    n, s0, s1, s2, kurtosis = _constants(z, matrix)
    with np.errstate(all="ignore"):
        square = np.divide(
            n * ((n * n - 3 * n + 3) * s1 - n * s2 + 3 * s0**2)
            - kurtosis * ((n * n - n) * s1 - 2 * n * s2 + 6 * s0**2),
            (n - 1) * (n - 2) * (n - 3) * s0**2,
        )
    expected = -1 / max(n - 1, 1)
    return lambda v: float(n / s0 * (v @ (matrix @ v)) / len(v)), expected, square - expected**2


def _geary(z: Array, matrix: Sparse) -> Moments:
    n, s0, s1, s2, kurtosis = _constants(z, matrix)
    with np.errstate(all="ignore"):
        variance = np.divide(
            (n - 1) * s1 * (n * n - 3 * n + 3 - (n - 1) * kurtosis)
            - (n - 1) * s2 * (n * n + 3 * n - 6 - (n * n - n + 2) * kurtosis) / 4
            + s0**2 * (n * n - 3 - (n - 1) ** 2 * kurtosis),
            n * (n - 2) * (n - 3) * s0**2,
        )
    rows = entry_rows(matrix)

    def statistic(v: Array) -> float:
        return float((n - 1) / (2 * s0) * (matrix.data @ np.square(v[rows] - v[matrix.indices])) / len(v))

    return statistic, 1.0, variance
