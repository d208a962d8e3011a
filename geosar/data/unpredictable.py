"""The new places that `Design.at` would refuse. In a raster they are left empty, since nobody can edit its cells."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..arrays import Array
from ..errors import collecting
from .design import Design
from .encoding import compute, read_inputs
from .layer import Layer


def unpredictable(design: Design, new: Layer) -> dict[str, Array]:
    """Which rows, by cause."""
    with collecting(quiet=True):
        fitted = read_inputs(design.layer, design.formula)
        inputs = read_inputs(new, design.formula, like=fitted)
    causes = {}
    for key, values in fitted.items():
        if isinstance(values, pd.Categorical):
            seen = pd.Series(inputs[key]).isin(values[design.rows].unique()).to_numpy()
            causes[f"{key[0]!r} has a category that no fitted place has"] = ~seen
    for factor in design.formula.factors:
        if factor.simple and isinstance(values := compute(factor, inputs, len(new)), np.ndarray):
            causes[f"{factor.text!r} is infinite or undefined"] = ~np.isfinite(values)
    return causes
