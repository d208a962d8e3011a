"""What the exact variances and leave-one-out scores of `method="auto"` add to a prediction, in fits.

python benchmarks/variances.py [POLYGONS]. With a size of your own, the table is printed and not published.
"""

from __future__ import annotations

import sys
import warnings
from functools import partial

import cases
import pandas as pd
from measure import publish, timed

POLYGONS = 100_000


def main(size: int) -> None:
    warnings.simplefilter("ignore")
    layer, rows = cases.voronoi(size), []
    cases.add_response(layer, layer.sar.weights(), "y", lam=0.7)
    for unmeasured in (size // 10, size // 2):
        new, measured = layer.iloc[:unmeasured], layer.iloc[unmeasured:]
        seconds, fit = timed(partial(measured.sar.fit, y="y", x=cases.PREDICTORS), repeats=2)
        local, auto = (timed(partial(fit.predict, new, method=method))[0] for method in ("local", "auto"))
        row = {"fitted": len(measured), "predicted": unmeasured, "fit (s)": seconds, "local (s)": local}
        rows.append({**row, "auto (s)": auto, "added, in fits": (auto - local) / seconds})
    publish("variances", pd.DataFrame(rows), write=size == POLYGONS)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else POLYGONS)
