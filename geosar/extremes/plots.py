"""The figure of an extremes model."""

from __future__ import annotations

from collections.abc import Hashable
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Array
from ..data.columns import label_of
from ..data.layer import spread
from ..data.places import Places
from ..errors import InputError
from ..observations.record import Record
from ..output.figures import BLUE, GREY, LIGHT, ORANGE, RED, draw_map, label, legend, new_figure, unwrapped
from ..results.result import Parameter
from .bias import Bands, corrected, pair_distances
from .estimate import Estimate, Options, Sweep
from .parameters import parameter
from .regions import labelled_rows
from .tpdm import matrix_of, pairs_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_BANDS = 40


def figure(
    record: Record, options: Options, found: Estimate, bound: float, pairs: tuple[Array, Array], site: Hashable
) -> Figure:
    """`pairs` has the estimated dependence and the fitted one."""
    column, places, result = _column(record, site), record.layer.places, new_figure(10, 7.5)
    (by_distance, by_quantile), maps = result.subplots(2, 2)
    bias = found.bias if options.bias_correct else None
    _draw_by_distance(by_distance, places.take(record.rows), pairs_of(found.raw), bias, pairs[1])
    drawn = found.replicates.rho if found.replicates else None
    strength = parameter("ρ" if found.mix is None else "Strength of all sets", "spatial", found.rho, drawn)
    _draw_by_quantile(by_quantile, found.sweep, options.quantile, strength, bound)
    for ax, kind, values in zip(maps, ("Estimated", "Fitted"), pairs):
        dependence = spread(matrix_of(values, 1.0)[column], record.rows, len(places))
        title = f"{kind} tail dependence on site {label_of(record.labels[column])}"
        _draw_dependence(ax, places, dependence, record.rows[column], title)
    return result


def _column(record: Record, site: Hashable) -> int:
    if site is None:
        points = record.layer.places.take(record.rows).points
        return int(np.square(points - points.mean(axis=0)).sum(axis=1).argmin())
    (row,) = labelled_rows([site], record)
    if row not in record.rows:
        raise InputError(f"Site {site!r} was left out of the fit. Choose another `site`.")
    return int(np.searchsorted(record.rows, row))


def _draw_by_distance(ax: Axes, places: Places, raw: Array, bias: float | None, fitted: Array) -> None:
    """Means over bands of distance. `bias` is None where there was no correction."""
    bands = Bands.of(pair_distances(places) / (1000 if places.geographic else 1), _BANDS)
    ax.plot(*bands.means(raw)[:2], "x", color=GREY, markersize=5, label="raw")
    if bias is not None:
        ax.plot(*bands.means(corrected(raw, bias))[:2], "o", color=BLUE, markersize=4, label="corrected")
        ax.axhline(bias, color=GREY, linewidth=0.8, linestyle=":", label="bias")
    ax.plot(*bands.means(fitted)[:2], color=RED, linewidth=1.2, label="fitted")
    ax.update_datalim([(0, 0)])
    unit = "km" if places.geographic else places.unit
    label(ax, "Tail dependence by distance", f"Distance ({unit})", "Mean over pairs of sites")
    legend(ax)


def _draw_by_quantile(ax: Axes, sweep: Sweep, quantile: float, rho: Parameter, bound: float) -> None:
    rarity, chosen = -np.log1p(-sweep.quantiles), -np.log1p(-quantile)
    ax.axhline(bound, color=LIGHT, linewidth=2, label="upper bound")
    ax.plot(rarity, sweep.uncorrected, "x-", color=GREY, linewidth=1, markersize=5, label="raw")
    ax.plot(rarity, sweep.corrected, "o-", color=BLUE, linewidth=1, markersize=4, label="corrected")
    ax.plot([chosen] * 2, [rho.lower, rho.upper], color=RED, linewidth=1.5)
    ax.plot(chosen, rho.estimate, "D", color=RED, markersize=6, label="this fit")
    ax.set_xticks(rarity, [f"{q:g}" for q in sweep.quantiles])
    label(ax, f"{rho.name} by threshold", "Quantile above which a time is extreme", rho.name)
    low = ax.get_ylim()[0]
    ax.set_ylim(low, bound + 0.14 * (bound - low))  # room for the legend
    legend(ax, loc="upper center", ncols=4)


def _draw_dependence(ax: Axes, places: Places, dependence: Array, row: int, title: str) -> None:
    draw_map(ax, places, dependence, title, limits=(0, 1))
    x, y = unwrapped(places, places.centres)[row]
    ax.plot(x, y, "*", color=ORANGE, markersize=13, markeredgecolor="black", markeredgewidth=0.6)
