"""The warnings that an estimate calls for."""

from __future__ import annotations

import numpy as np

from ..errors import warn
from .protocol import Estimate, spatial_names


def warn_of_estimate(estimate: Estimate, has_lag: bool) -> None:
    if not estimate.converged:
        warn("The search for the maximum did not converge, so the estimates cannot be trusted. Try a simpler model.")
    values = dict(zip(spatial_names(has_lag, len(estimate.spatial)), estimate.spatial)) | estimate.others
    for name in estimate.bounded:
        warn(f"The estimate of {name}, {values[name]:.6g}, is at its bound. {_meaning(name, values[name])}")
    if estimate.converged and not estimate.bounded and np.isnan(estimate.std_errors[: -len(estimate.others)]).any():
        warn("The likelihood is flat in some direction, so some standard errors are unknown. Try a simpler model.")


def _meaning(name: str, value: float) -> str:
    if name == "df":
        light = "The tails are lighter than that, and normal errors may do."
        return light if value > 10 else "The tails are heavier still: look for outliers, or try `boxcox`."
    if name == "sigma2_unit" and value > 0:
        return "The predictors and the unit effects give the response all but exactly."
    meanings = {
        "skew": "The errors are one-sided: try `boxcox`.",
        "sigma2": "Most residuals are exactly zero, as when many responses are equal.",
        "nugget": "The data cannot tell independent noise from the spatial error.",
        "sigma2_unit": "The units differ no more than their errors explain, and the fit is that with no effects.",
        "range": "The data do not say how fast the dependence decays. If the range is long, a trend may be missing.",
        "range_2": "The second scale is as wide as the map, like a trend. Predictions among the data still hold.",
        "anisotropy": "The pattern runs in stripes, or the places lie along a line.",
    }
    return meanings.get(
        name, "Its test and interval do not hold there. A trend may be missing, or the weights may not suit."
    )
