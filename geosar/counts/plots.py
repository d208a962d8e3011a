"""The panels of a count model's figure that no other family has."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..arrays import Array
from ..data.places import Places
from ..output.figures import BLUE, LIGHT, RED, draw_classes, label, legend

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SIDES = {"above": RED, "below": BLUE, "within": LIGHT}


def draw_outside(ax: Axes, places: Places, fields: dict[str, Array]) -> None:
    out, resid = fields["sar_out"], fields["sar_resid"]
    sides = np.select([out == 0, (out == 1) & (resid > 0), out == 1], ["within", "above", "below"], "")
    draw_classes(ax, places, sides, _SIDES, "Counts against their 95% intervals")


def draw_envelope(ax: Axes, table: pd.DataFrame) -> None:
    table = table.iloc[1:]
    x = np.arange(len(table))
    ax.vlines(x, table["lower"], table["upper"], color=LIGHT, linewidth=9, label="95% of simulated grids")
    for outside, colour, name in ((False, BLUE, "observed"), (True, RED, "observed, outside")):
        if (chosen := (table["outside"] == outside).to_numpy()).any():
            ax.plot(x[chosen], table["observed"][chosen], "o", color=colour, markersize=5, label=name)
    ax.set_xticks(x, [f"{i}, {j}" for i, j in table.index])
    label(ax, "Autocorrelation of the counts", "Lag: vertical, horizontal", "Correlation")
    legend(ax)
