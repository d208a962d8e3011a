"""REML and modelled gaps on 100,000 polygons, against the plain fit of the same layer.

python benchmarks/reml_speed.py [size]. Only the full size is written to docs/performance.md.
"""

from __future__ import annotations

import sys
import warnings
from typing import Any

import cases
import numpy as np
import pandas as pd
from measure import peak_gb, publish, timed

import geosar

SIZE = 100_000


def main(size: int) -> None:
    warnings.simplefilter("ignore", geosar.GeosarWarning)
    layer = cases.voronoi(size)
    cases.add_response(layer, layer.sar.weights(), "y", lam=0.7, df=30)
    layer["sampled"] = layer["y"].where(np.random.default_rng(0).random(len(layer)) > 0.2)
    fits: dict[str, dict[str, Any]] = {
        "maximum likelihood": {"y": "y"},
        '`estimator="reml"`': {"y": "y", "estimator": "reml"},
        '`missing="model"`, a fifth missing': {"y": "sampled", "missing": "model"},
    }
    rows = []
    for name, options in fits.items():
        seconds, fit = timed(lambda options=options: layer.sar.fit(x=cases.PREDICTORS, **options), repeats=2)
        rows.append({"fit": name, "λ": fit.spatial["lambda"], "seconds": seconds, "peak so far (GB)": peak_gb()})
    table = pd.DataFrame(rows)
    publish("reml", table.assign(**{"÷ first row": table["seconds"] / table["seconds"][0]}), write=size == SIZE)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else SIZE)
