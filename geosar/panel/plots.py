"""The figure of a panel's fit."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import scipy

from ..data.columns import label_of
from ..output.figures import BLUE, GREY, LIGHT, draw_dots, draw_map, draw_qq, label, legend, new_figure
from .model import Fitted

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def plot(fitted: Fitted) -> Figure:
    problem, errors = fitted.problem, fitted.standardised
    figure = new_figure(10, 7.5)
    (effects, course), (qq, serial) = figure.subplots(2, 2)
    if problem.options.has_unit_effects:
        values, title = fitted.effects[0][:, 0], "Unit effects"
    else:
        values, title = fitted.errors.mean(axis=1), "Mean error of each unit"
    draw_map(effects, problem.weights[0].places, values, title, centre=0 if problem.design.formula.intercept else None)
    _draw_course(course, fitted)
    draw_qq(qq, errors.ravel(), scipy.special.ndtri, "the normal distribution")
    draw_dots(serial, errors[:, :-1].ravel(), errors[:, 1:].ravel())
    serial.axhline(0, color=LIGHT, linewidth=1, zorder=0)
    label(serial, "Do the errors carry over?", "Standardised residual", "The same unit's, one time later")
    return figure


def _draw_course(ax: Axes, fitted: Fitted) -> None:
    problem, times = fitted.problem, fitted.problem.layout.times
    steps, name = np.arange(len(times)), problem.design.response_name
    if problem.options.has_time_effects:
        ax.axhline(0, color=LIGHT, linewidth=1)
        ax.plot(steps, fitted.effects[1][0], color=BLUE, marker="o", markersize=3)
        label(ax, "Time effects", str(times.name), name)
    else:
        ax.plot(steps, problem.cube[..., -1].mean(axis=0), "o", color=GREY, markersize=4, label="observed")
        ax.plot(steps, fitted.trend.mean(axis=0), color=BLUE, label="predictors and effects")
        legend(ax)
        label(ax, "Mean over the units", str(times.name), name)
    shown = steps[:: -(-len(times) // 6)]
    ax.set_xticks(shown, [label_of(time).removesuffix(" 00:00:00") for time in times[shown]], parse_math=False)
