"""What a cross-validation found."""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from ..data.design import Design
from ..findings.places import Names, leading
from ..findings.quality import explained
from ..output.numbers import rounded


def of_predictions(design: Design, prediction: Array) -> list[str]:
    """`prediction` is over the design's `rows`. A bias counts against the share that is explained."""
    y, name, names = design.y, design.response_name, Names(design.layer)
    misses = y - prediction
    mean_square = np.square(misses).mean()

    def describe(i: int) -> str:
        return f"{names(design.rows[i])} ({rounded(y[i])}, predicted {rounded(prediction[i])})"

    return [
        f"At places that the model did not see, its predictions of {name} miss by {rounded(np.abs(misses).mean())} on "
        f"average. The RMSE is {rounded(np.sqrt(mean_square))}, against {rounded(y.std())} for the overall mean.",
        *explained(f"the variation in {name}", {"the predictions": 1 - mean_square / y.var()}),
        f"The largest misses are at {leading(np.abs(misses), describe)}.",
    ]
