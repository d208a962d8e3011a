"""The share of a fit that goes to checking its inputs.

python benchmarks/input_checks.py [polygons]      (fills its table at the default size, 100,000)
"""

from __future__ import annotations

import sys
import time
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any
from unittest import mock

import numpy as np
import pandas as pd
from cases import PREDICTORS, voronoi
from measure import publish

import geosar

SIZE = 100_000
# given_links also converts the matrix, which a fit with no checks would have to do too.
CHECKS = [
    "geosar.data.columns.warn_of_fill_values",
    "geosar.data.encoding.require_width",
    "geosar.neighbours.build.warn_of_repeats",
    "geosar.neighbours.build.given_links",
]


def seconds(layer: Any, weights: Any) -> tuple[float, float]:
    """The processor time of a fit, and of the checks within it."""
    spent = []

    def watched(function: Callable[..., Any]) -> Callable[..., Any]:
        def call(*args: Any, **options: Any) -> Any:
            start = time.process_time()
            outcome = function(*args, **options)
            spent.append(time.process_time() - start)
            return outcome

        return call

    with ExitStack() as stack:
        for name in CHECKS:
            module, _, function = name.rpartition(".")
            stack.enter_context(mock.patch(name, watched(getattr(sys.modules[module], function))))
        start = time.process_time()
        geosar.fit(layer, y="y", x=PREDICTORS, weights=weights, progress=False)
        return time.process_time() - start, sum(spent)


def main(n: int) -> None:
    layer = voronoi(n)
    layer[["y", *PREDICTORS]] = np.random.default_rng(0).normal(size=(n, 1 + len(PREDICTORS)))
    matrix = layer.sar.weights().sparse
    geosar.fit(layer, y="y", weights=matrix, progress=False)  # loads the libraries
    rows = []
    for name, weights in (("queen, found by the fit", "queen"), ("a given matrix", matrix)):
        fit, checks = min(seconds(layer, weights) for _ in range(2))
        rows.append((name, fit, checks, 100 * checks / (fit - checks)))
    publish("checks", pd.DataFrame(rows, columns=["weights", "fit (s)", "checks (s)", "added (%)"]), write=n == SIZE)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else SIZE)
