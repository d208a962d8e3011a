"""The options of `fit`, as a surface reads them."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..errors import InputError, check_number, check_word
from ..neighbours.rule import Rule


def read_shape(model: Any, smoothness: Any, anisotropy: Any) -> dict[str, Any]:
    """The fields of `Options` that these arguments of `fit` set."""
    shape: dict[str, Any] = {}
    if isinstance(smoothness, str):
        check_word("smoothness", smoothness, ["auto"])
    else:
        check_number("smoothness", smoothness, 0.1, 5.01)
        shape["smoothness"] = float(smoothness)
    if anisotropy is None or isinstance(anisotropy, (bool, np.bool_)):
        shape["anisotropy"] = "yes" if anisotropy else "no"
    elif isinstance(anisotropy, (tuple, list)) and len(anisotropy) == 2:
        check_number("anisotropy", anisotropy[0])
        check_number("anisotropy", anisotropy[1], 1 - 1e-12, 1000)
        shape["axes"] = float(anisotropy[0]), float(anisotropy[1])
    elif not (isinstance(anisotropy, str) and anisotropy == "auto"):
        raise InputError(f'`anisotropy` must be "auto", True, False or (angle, ratio), not {anisotropy!r}.')
    if shape and model != "surface":
        raise InputError('`smoothness` and `anisotropy` shape a surface, so they need `model="surface"`.')
    return shape


def for_surface(options: dict[str, Any], weights: Any, durbin: Any) -> dict[str, Any]:
    """Keywords of `Options`, less those that ask for what a surface does anyway. Those it cannot have are refused."""
    automatic = isinstance(weights, (str, Rule)) and weights in ("auto", Rule())
    refused = {
        "`weights`": not automatic,
        "`durbin`": durbin,
        '`errors="skew-t"`': options.get("errors") == "skew-t",
        '`variance="neighbors"`': options["variance"] == "neighbors",
        "`robust=True`": options.get("robust"),
        "another `estimator`": options.get("estimator", "ml") not in ("ml", "reml"),
    }
    if given := [name for name, applies in refused.items() if applies]:
        raise InputError(
            f"A surface takes its weights and variances from a covariance that it estimates by REML, so it has no use "
            f'for {given[0]}. Leave that out, or use `model="sar"`.'
        )
    done_anyway = {"estimator", "nugget", "estimate_range", "models_gaps"}
    kept = {name: value for name, value in options.items() if name not in done_anyway}
    return {**kept, "variance": "column" if options["variance"] == "column" else "constant"}
