"""The warnings that any family's predictions may call for."""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from ..data.design import Design
from ..errors import count, name_rows, warn

_CROWD = 3  # new points for each fitted place
_NEGLIGIBLE = 1e-3  # of the response's mean: a shift this small leaves a bound as good as zero


def warn_if_negative(fitted: Design, new: Design, prediction: Array, lower: Array, *, boxcox: bool = True) -> None:
    """For values at the `rows` of `new`. `boxcox` says that the family has that option.

    A logarithm that happens to be positive on the fitted map may rightly be negative elsewhere.
    """
    y, name = fitted.y, fitted.response_name
    floor = -_NEGLIGIBLE * y.mean()
    if y.min() < 0 or name.removeprefix("np.").startswith("log") or not (below := lower < floor).any():
        return
    if boxcox:
        shift = 10 ** np.floor(np.log10(-floor))
        remedy = "`boxcox=0`, the logarithm" if y.min() > 0 else f"`boxcox=0.5`, the square root, and `shift={shift:g}`"
        remedy = f"Fit with {remedy}."
    else:
        remedy = f"Fit {'log' if y.min() > 0 else 'sqrt'}({name}) instead, and transform the predictions back."
    if (y == np.round(y)).all():
        remedy += ' If these are counts, fit a Bayesian model with `family="poisson"`.'
    worse = f", and the prediction itself at {(prediction < floor).sum():,}" if (prediction < floor).any() else ""
    warn(
        f"{name!r} is never negative, but the interval reaches below zero at {count(below.sum(), 'place')} "
        f"({name_rows(new.labels[below])}){worse}. {remedy}"
    )


def warn_if_crowded(fitted: Design, new: Design, method: str) -> None:
    """In one graph, new points that far outnumber the fitted places become each other's only neighbours."""
    crowded = len(new.rows) > _CROWD * len(fitted.rows)
    if method == "conditional" and crowded and new.layer.places.dimension == 0:
        warn(
            f"The {len(new.rows):,} new points far outnumber the {len(fitted.rows):,} fitted places. With "
            '`method="conditional"` they are mostly linked to each other, so the intervals are too wide, and each '
            'prediction depends on which others are asked for. Use `method="auto"`.'
        )
