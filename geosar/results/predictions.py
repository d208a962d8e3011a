"""What `predict` is asked, and the fields that it adds."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from ..arrays import Array
from ..data.design import Design
from ..data.layer import spread
from ..errors import check_number
from .result import prediction_fields

_FIRST = ("sar_pred", "sar_lower", "sar_upper")


def check_question(level: float, threshold: float | None) -> None:
    check_number("level", level, 0, 1)
    if threshold is not None:
        check_number("threshold", threshold)


def predicted_fields(new: Design, figures: Mapping[str, Array], far: Array) -> dict[str, Array]:
    """From values at the `rows` of a design. The fields that every prediction has come first."""
    prediction, lower, upper = (figures[name] for name in _FIRST)
    rest = {name: spread(values, new.rows, len(new.layer)) for name, values in figures.items() if name not in _FIRST}
    return prediction_fields(new, prediction, lower, upper, far) | rest


def no_predictions(new: Design, threshold: float | None, *more: str) -> dict[str, Array]:
    """The same fields, for a design with no row to predict."""
    names = [*_FIRST, "sar_se", *more, *([] if threshold is None else ["sar_exceed"])]
    return predicted_fields(new, dict.fromkeys(names, np.empty(0)), np.empty(0))
