"""The figure of a network: the latent map beside the real one, and two checks."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Array
from ..output.figures import GREY, draw_dots, draw_shapes, label, new_figure, unwrapped
from .posterior import Posterior

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_LINKS_PER_SITE = 1.5  # how many of the strongest are drawn
_MOST_NAMED, _LONGEST_NAME = 60, 12


def overview(posterior: Posterior) -> Figure:
    """Without a real map, the latent one stands beside the check of the correlations."""
    real, distances, latent = posterior.real_positions, posterior.real_distances, posterior.latent_map[0]
    latent = np.pad(latent, ((0, 0), (0, 1)))[:, :2]
    if real is None or distances is None:
        figure = new_figure(11, 5.5)
        right, check = figure.subplots(1, 2)
        colours = _colours(latent)
    else:
        figure = new_figure(11, 9)
        (left, right), (decay, check) = figure.subplots(2, 2, height_ratios=(5, 3))
        places = posterior.record.layer.places.take(posterior.record.rows)
        real = unwrapped(places, real)
        colours = _colours(real)
        draw_shapes(left, places, "Real map, with the strongest links").set(facecolor=colours, alpha=0.75)
        _draw_strongest(left, posterior, real)
        draw_dots(decay, distances, posterior.links["weight"].to_numpy())
        label(decay, "Links against real distance", f"Distance ({places.unit})", "Weight")
    _draw_latent(right, posterior, latent, colours)
    draw_dots(check, *posterior.correlations[::-1])
    check.axline((np.mean(posterior.correlations[1]),) * 2, slope=1, color=GREY, linewidth=1)
    label(check, "Correlations between sites", "Under the model", "Observed")
    return figure


def _draw_latent(ax: Axes, posterior: Posterior, xy: Array, colours: Array) -> None:
    from matplotlib.collections import EllipseCollection

    widths = 2 * posterior.latent_map[1]
    halos = EllipseCollection(widths, widths, 0, units="xy", offsets=xy, offset_transform=ax.transData)
    halos.set(facecolor=colours, alpha=min(0.15, 3 / len(xy)))
    ax.add_collection(halos, autolim=False)
    _draw_strongest(ax, posterior, xy)
    ax.scatter(xy[:, 0], xy[:, 1], s=45, color=colours, edgecolors=GREY, linewidths=0.5, zorder=3)
    for name, point in zip(posterior.record.labels, xy) if len(xy) <= _MOST_NAMED else ():
        text = str(name)[:_LONGEST_NAME]
        ax.annotate(text, point, (4, 3), textcoords="offset points", fontsize=6.5, parse_math=False)
    ax.set_aspect(1, adjustable="datalim")
    ax.margins(0.1)
    label(ax, "Latent map, with each site's uncertainty", "Sites one unit apart have a weight of 0.37")


def _draw_strongest(ax: Axes, posterior: Posterior, xy: Array) -> None:
    from matplotlib.collections import LineCollection

    weights = posterior.links["weight"].nlargest(int(_LINKS_PER_SITE * posterior.n))
    lines = np.stack([xy[ends[weights.index]] for ends in posterior.pairs], axis=1)
    widths = 1.5 * (weights / weights.max()).to_numpy() ** 2
    ax.add_collection(LineCollection(list(lines), colors="#222222", linewidths=widths, alpha=0.7))


def _colours(xy: Array) -> Array:
    """The hue is the direction from the middle of the map, and the saturation grows with the distance."""
    from matplotlib.colors import hsv_to_rgb

    x, y = ((xy - xy.mean(axis=0)) / np.maximum(xy.std(axis=0), 1e-12)).T
    hue, saturation = np.arctan2(y, x) / (2 * np.pi) % 1, np.clip(0.15 + np.hypot(x, y) / 2.5, 0, 0.9)
    return np.asarray(hsv_to_rgb(np.column_stack([hue, saturation, np.full(len(xy), 0.92)])))
