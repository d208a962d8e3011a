"""A panel's fit against spreg's, and at scale: python -m benchmarks.panel_speed [--small]"""

from __future__ import annotations

import contextlib
import io
import sys
from functools import partial

import numpy as np
import pandas as pd
import spreg

import geosar
from benchmarks.measure import peak_gb, publish, timed
from tests.layers import grid
from tests.panel.cases import FORMULA, KEYS, panel


def at_scale(shape: tuple[int, int], times: int) -> pd.DataFrame:
    """Against the fit of one of the panel's maps."""
    rows = panel(grid(*shape), times, weights="queen")
    one_map = timed(partial(rows[rows["year"] == 2000].sar.fit, FORMULA, progress=False))[0]
    table = []
    for model, effects in (("sar", "unit"), ("lag", "both"), ("lag", "random")):
        seconds = timed(partial(geosar.fit_panel, rows, FORMULA, **KEYS, model=model, effects=effects, progress=False))[
            0
        ]
        table.append((f"{model}, {effects}", len(rows) // times, times, seconds, seconds / one_map, peak_gb()))
    return pd.DataFrame(table, columns=["model, effects", "units", "times", "seconds", "against one map", "peak GB"])


def against_spreg(shape: tuple[int, int], times: int) -> pd.DataFrame:
    """geosar's time includes finding the neighbours and arranging the rows. spreg is given both.

    The error model is spreg's quickest: its lag model stacks a dense inverse for each time.
    """
    units = grid(*shape)
    rows, w = panel(units, times, weights="queen", rho=0.2), units.sar.weights().to_W()
    y, X = rows[["y"]].to_numpy(), rows[["x1", "x2"]].to_numpy()
    ours, fit = timed(partial(geosar.fit_panel, rows, FORMULA, **KEYS, progress=False), repeats=3)
    with contextlib.redirect_stdout(io.StringIO()):
        theirs, peer = timed(partial(spreg.Panel_FE_Error, y, X, w))
    gap = np.abs(np.append(fit.params.iloc[1:], fit.spatial) - peer.betas.ravel()).max()
    table = [("`Panel_FE_Error`", len(units), times, theirs, ours, theirs / ours, f"{gap:.0e}")]
    columns = ["spreg's class", "units", "times", "spreg, s", "geosar, s", "times faster", "largest difference"]
    return pd.DataFrame(table, columns=columns)


if __name__ == "__main__":
    small = "--small" in sys.argv
    publish("panel_scale", at_scale((50, 40) if small else (400, 250), 10), write=not small)  # first, for its peak
    publish("panel", against_spreg((25, 20) if small else (60, 50), 20), write=not small)
