"""The figures of a Bayesian fit."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Array
from ..output.figures import BLUE, RED, SERIES, draw_map, draw_ratios, label, legend, new_figure
from .posterior import Posterior

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_IN_OVERVIEW = 4
_MOST_TRACED = 1000  # draws of each chain


def overview(posterior: Posterior, fields: dict[str, Array], r_hats: Array) -> Figure:
    """Two maps, and under them the parameters that are no coefficients and the least settled of those that are."""
    problem, p = posterior.problem, posterior.problem.X.shape[1]
    others = list(range(p, len(r_hats)))
    shown = sorted(np.argsort(-r_hats[:p], kind="stable")[: max(_MOST_IN_OVERVIEW - len(others), 1)].tolist()) + others
    figure = new_figure(10, 4.6 + 1.4 * len(shown))
    (left, right), *rows = figure.subplots(1 + len(shown), 2, height_ratios=[4.0] + [1] * len(shown))
    places = problem.design.layer.places
    if problem.options.gaussian:
        draw_map(left, places, fields["sar_fit"], f"Fitted {problem.design.response_name}")
        name, title = ("sar_effect", "Spatial effect") if problem.options.spatial else ("sar_resid", "Residuals")
        draw_map(right, places, fields[name], title, centre=0)
    else:
        draw_ratios(left, places, fields["sar_rr"], "Relative risk")
        draw_map(right, places, fields["sar_exceed"], "Probability that it is above 1", centre=0.5, limits=(0, 1))
    for i, (trace, density) in zip(shown, rows):
        draw_trace(trace, posterior, i)
        draw_prior(density, posterior, i)
    legend(rows[0][1])
    return figure


def traces(posterior: Posterior) -> Figure:
    figure, axes = _panels(len(posterior.names))
    for i, ax in enumerate(axes):
        draw_trace(ax, posterior, i)
    return figure


def priors(posterior: Posterior) -> Figure:
    figure, axes = _panels(len(posterior.names))
    for i, ax in enumerate(axes):
        draw_prior(ax, posterior, i)
    legend(axes[0])
    return figure


def draw_trace(ax: Axes, posterior: Posterior, i: int) -> None:
    draws = posterior.draws[..., i]
    steps = np.arange(0, draws.shape[1], -(-draws.shape[1] // _MOST_TRACED))
    for k, chain in enumerate(draws):
        ax.plot(steps, chain[steps], color=SERIES[k % len(SERIES)], linewidth=0.5, alpha=0.7)
    kind = "independent draws" if posterior.method == "laplace" else "chains"
    label(ax, f"{posterior.names[i]}: {kind}", "Draw")


def draw_prior(ax: Axes, posterior: Posterior, i: int) -> None:
    draws = posterior.draws[..., i].ravel()
    low, high = np.quantile(draws, [0.001, 0.999])
    if high - low <= 1e-12 * abs(high):
        ax.axvline(high, color=BLUE, label="posterior")
    else:
        heights, _, _ = ax.hist(draws, 40, range=(low, high), density=True, color=BLUE, alpha=0.6, label="posterior")
        grid = np.linspace(low - (high - low) / 5, high + (high - low) / 5, 300)
        ax.plot(grid, _prior_density(posterior, i, grid), color=RED, linewidth=1.2, linestyle="--", label="prior")
        ax.set_ylim(-0.02 * np.max(heights), 1.15 * np.max(heights))
    ax.set_yticks([])
    label(ax, f"{posterior.names[i]}: prior and posterior")


def _prior_density(posterior: Posterior, i: int, grid: Array) -> Array:
    prior, p = posterior.prior, len(posterior.prior.mean)
    if i < p:
        sd = np.linalg.norm(prior.root[i])
        return np.exp(-np.square((grid - prior.mean[i]) / sd) / 2) / (sd * np.sqrt(2 * np.pi))
    name, limits = posterior.other_names[i - p], posterior.problem.range_limits
    if name in prior.variances:
        return np.exp(prior.variances[name].log_density(np.where(grid > 0, grid, np.nan)))
    if name == "range" and limits is not None:
        return 1 / (np.where((grid >= limits[0]) & (grid <= limits[1]), grid, np.nan) * np.log(limits[1] / limits[0]))
    if name == "lambda" and prior.spatial is not None:
        low, high = prior.spatial
        return np.where((grid >= low) & (grid <= high), 1 / (high - low), np.nan)
    return np.full(len(grid), np.nan)  # several λ's have a joint prior, and none of their own


def _panels(n: int) -> tuple[Figure, list[Axes]]:
    columns = min(n, 2)
    rows = -(-n // columns)
    figure = new_figure(10, 0.4 + 1.9 * rows)
    return figure, [figure.add_subplot(rows, columns, i + 1) for i in range(n)]
