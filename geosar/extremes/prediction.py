"""Return levels at new places, as the fields of `predict`."""

from __future__ import annotations

import numpy as np
import scipy

from ..arrays import Array
from ..data.layer import Layer, spread
from ..errors import InputError, count, name_rows, warn
from ..observations.record import Record
from ..results.result import two_sided
from .periods import standard_chances
from .tail_surfaces import TailSurfaces


def return_levels(
    surfaces: TailSurfaces, record: Record, new: Layer, chance: float, level: float, threshold: float | None
) -> dict[str, Array]:
    """`sar_pred` is the value that a place exceeds with this `chance`."""
    if chance > surfaces.tail:
        raise InputError(
            f"A return period of {1 / chance:.3g} times is too short: the fitted tails begin at {1 / surfaces.tail:.3g}"
            " times. Ask for a longer one, or fit with a lower `tail_quantile`."
        )
    rows = np.flatnonzero(new.places.present)
    if len(rows) < len(new):
        warn(f"The geometry is empty or missing in {name_rows(new.index[~new.places.present])}: no prediction there.")
    tails = surfaces.at(new.places.take(rows).in_crs_of(record.layer.places))
    if tails.far.any():
        warn(
            f"{count(tails.far.sum(), 'new place')} far from every site ({name_rows(new.index[rows[tails.far]])}): the "
            "return level there is an extrapolation, and is marked in 'sar_far'. If that is unexpected, check the CRS "
            "of both layers."
        )
    estimate, error = tails.level(chance), tails.std_error(chance)
    scale = error * np.sqrt(1 - 2 / tails.df)  # of the t distribution with that standard deviation
    margin = two_sided(level, tails.df) * scale
    fields = {"sar_pred": estimate, "sar_se": error, "sar_lower": estimate - margin, "sar_upper": estimate + margin}
    if threshold is not None:
        fields["sar_exceed"] = scipy.special.stdtr(tails.df, (estimate - threshold) / scale)
    fields |= {name: tails.level(each) for name, each in standard_chances(record.per_year).items()}
    fields = {name: spread(values, rows, len(new)) for name, values in fields.items()}
    return {**fields, "sar_far": spread(tails.far, rows, len(new)) == 1}
