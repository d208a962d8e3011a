"""From simulated points to a prediction raster, at two sizes. The peak is the whole process's, with the layer."""

from __future__ import annotations

import geopandas
import numpy as np
import pandas as pd
from measure import peak_gb, publish, timed

import geosar

SIDE = 1e5


def points(n: int) -> geopandas.GeoDataFrame:
    """Waves of many lengths, and noise."""
    rng = np.random.default_rng(0)
    waves = rng.normal(size=(60, 2)) / np.geomspace(100, 2e4, 60)[:, None]
    xy = rng.uniform(0, SIDE, (n, 2))
    y = sum(np.cos(xy @ wave + phase) / np.hypot(*wave) ** 0.4 for phase, wave in enumerate(waves))
    y = y / np.std(y) + rng.normal(0, 0.2, n)
    return geopandas.GeoDataFrame({"y": y}, geometry=geopandas.points_from_xy(*xy.T), crs=32631)


def measure(n: int, cells: int) -> dict[str, object]:
    layer = points(n)
    fitting, fit = timed(lambda: geosar.fit(layer, "y ~ 1", model="surface"))
    mapping, _ = timed(lambda: fit.predict_raster(cell_size=SIDE / cells, bounds=(0, 0, SIDE, SIDE)))
    return {"points": n, "cells": cells**2, "fit (s)": fitting, "raster (s)": mapping, "peak (GB)": peak_gb()}


if __name__ == "__main__":
    table = pd.DataFrame([measure(250_000, 1000), measure(1_000_000, 2000)])
    seconds = table["fit (s)"] + table["raster (s)"]
    publish("surface_scale", table.assign(**{"÷ first row": seconds / seconds[0]}))
