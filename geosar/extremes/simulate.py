"""`gdf.sar.simulate_extremes`, and draws in the data's own units."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..arrays import Array
from ..data.layer import Layer, LayerLike
from ..errors import check_integer, name_rows, warn
from ..neighbours.build import WeightsLike
from ..results.result import draws_table
from ..running import memory
from ..running.progress import Progress, job, stage
from ..running.tasks import Seed, generator
from .default_weights import resolve_graphs
from .margins import Margins
from .model import Model

PILOT = 5000
_PILOT_TAIL = 0.02


def simulate_extremes(
    gdf: LayerLike,
    n: int = 1,
    *,
    rho: float | Sequence[float],
    weights: WeightsLike = "auto",
    common_scale: bool = True,
    seed: Seed = None,
    progress: Progress = None,
) -> pd.DataFrame:
    """Draw from an extreme SAR model with a known ρ: a row for each draw, and a column for each feature.

    Parameters
    ----------
    gdf
        The GeoDataFrame. `gdf.sar.simulate_extremes(...)` passes it for you.
    n
        The number of independent draws.
    rho
        From 0 to just under one over the weights' spectral radius, which is about ¼ on a rook grid. With several
        sets of `weights`, one for each.
    weights
        As in `fit_extremes`.
    common_scale
        Give every site the tail P(Y > y) ≈ 1/y². Without it, sites with more neighbours have larger values.
    seed, progress
        As in `fit_extremes`.

    Returns
    -------
    DataFrame
        A row for each draw, and a column for each feature.

    Notes
    -----
    Each draw is t(Ã·t⁻¹(Z)), as in `fit_extremes` [1]_.

    References
    ----------
    .. [1] Fix, Cooley and Thibaud (2020). Simultaneous autoregressive models for spatial extremes. Environmetrics.

    Examples
    --------
    >>> nc = geosar.datasets.load("nc_sids")
    >>> nc.sar.simulate_extremes(3, rho=0.1, seed=1).shape
    (3, 100)
    """
    layer = Layer.of(gdf)
    require_draws(n, len(layer))
    with job(progress):
        rows = np.flatnonzero(layer.places.present)
        if len(rows) < len(layer):
            warn(
                f"The geometry is empty or missing in {name_rows(layer.index[~layer.places.present])}: no draws there."
            )
        with stage(0, 0):
            model = Model.of(*resolve_graphs(weights, layer, rows))
        model, strength = model.fixed(rho)
        return draws_table(model.draw(strength, n, generator(seed), common_scale=common_scale), rows, layer)


def require_draws(n: int, features: int) -> None:
    check_integer("n", n, 1)
    memory.require(32.0 * n * features, f"{n:,} draws", "Draw fewer at a time.")


def in_data_units(draws: Array, pilot: Array, margins: Margins, values: Array) -> Array:
    """Each draw as the value that its site exceeds equally often.

    The model's margin is Fréchet only far out. So it is read from a `pilot` sample, and continued as 1/(y − c)².
    """
    result, steps = np.empty(draws.shape), 1 - np.arange(1, len(pilot) + 1) / (len(pilot) + 1)
    for site, (drawn, known) in enumerate(zip(draws.T, pilot.T)):
        start = np.quantile(known, 1 - _PILOT_TAIL)
        tail = (np.maximum(drawn - start, 0) + _PILOT_TAIL**-0.5) ** -2
        chances = np.where(drawn > start, tail, np.interp(drawn, np.sort(known), steps))
        levels = margins.level(site, values[:, site], chances)
        result[:, site] = np.where(np.isnan(levels), np.nanmax(values[:, site]), levels)
    return result
