"""The empirical variogram of a surface's residuals, and its panel."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import scipy

from ..arrays import Array
from ..output.figures import BLUE, GREY, ORANGE, label, legend
from .kriging import Surface

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_SITES = 1500  # of which every pair is taken
_BINS = 15
_FEWEST_PAIRS = 10


def draw_variogram(ax: Axes, surface: Surface, unit: str) -> None:
    """With anisotropy, it has the pairs within 30° of each axis apart."""
    covariance, (steps, halves) = surface.covariance, _pairs(surface)
    lengths, (angle, ratio) = np.linalg.norm(steps, axis=1), covariance.axes()
    longest = surface.sites.extent / 2.5
    shortest = min(float(np.quantile(lengths[lengths > 0], 0.001)), longest / _BINS)
    # Where the sites are dense, the short distances that predictions rest on need a logarithmic axis.
    dense = longest > 200 * shortest and len(surface.sites) > _MOST_SITES
    edges = np.geomspace(shortest * 0.99, longest, _BINS + 1) if dense else np.linspace(0, longest, _BINS + 1)
    curves = [("", BLUE, np.ones(len(lengths), dtype=bool), 1.0)]
    if ratio > 1 + 1e-9:
        turn = np.abs((np.degrees(np.arctan2(steps[:, 0], steps[:, 1])) - angle + 90) % 180 - 90)
        curves = [
            (f", towards {angle:.0f}°", BLUE, turn < 30, ratio**-0.5),
            (", across", ORANGE, turn > 60, ratio**0.5),
        ]
    for name, colour, chosen, stretch in curves:
        counts, distances, sums = (
            np.histogram(lengths[chosen], edges, weights=values)[0]
            for values in (None, lengths[chosen], halves[chosen])
        )
        full = counts >= min(_FEWEST_PAIRS, max(counts.max() / 3, 1))
        sizes = 8 + 40 * np.sqrt(counts[full] / max(counts.max(), 1))
        ax.scatter(distances[full] / counts[full], sums[full] / counts[full], sizes, colour, label=f"observed{name}")
        h = np.interp(np.linspace(0, _BINS, 200), np.arange(_BINS + 1), edges)
        fitted = covariance.nugget + covariance.variance - covariance.at(h * stretch)
        ax.plot(h, fitted, color=colour if name else GREY, linewidth=1.2, label=f"fitted{name}")
    ax.set_xscale("log" if dense else "linear")
    ax.set_ylim(bottom=0)
    label(ax, "Variogram around the trend", f"Distance ({unit})", "Semivariance")
    legend(ax, loc="lower right")


def _pairs(surface: Surface) -> tuple[Array, Array]:
    """The steps between pairs of sites, and half the squared differences of their residuals.

    A large layer gives all the pairs of a random sample, and that sample's nearest sites for the short distances.
    """
    sites = surface.sites
    first, second = np.triu_indices(min(len(sites), _MOST_SITES), 1)
    if len(sites) > _MOST_SITES:
        near = scipy.spatial.cKDTree(sites.points, balanced_tree=False).query(sites.points[:_MOST_SITES], 40)[1][:, 1:]
        first, second = np.append(first, np.indices(near.shape)[0]), np.append(second, near)
    residuals = sites.y - sites.X @ surface.beta
    return sites.points[first] - sites.points[second], np.square(residuals[first] - residuals[second]) / 2
