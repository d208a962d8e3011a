"""From a change in the linear predictor to a change in the response, in the data's own units."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..data.design import Design
from ..output.numbers import rounded
from .phrases import logarithm_of, unwrapped


@dataclass(frozen=True, eq=False)
class Scale:
    """`change` is monotone, so it takes the ends of an interval to the ends of an interval.

    It gives a difference in `subject`, or a share of it if `relative`. `ratio` names 1 + that share, as "a rate ratio".
    `condition` says where the change holds, if that is not everywhere.
    """

    subject: str
    change: Callable[[Array], Array] = np.asarray
    relative: bool = False
    ratio: str = ""
    condition: str = ""


def scale_of(design: Design) -> Scale:
    """Of a response that is modelled as the formula writes it."""
    response = design.formula.response
    if logarithm := logarithm_of(response):
        return proportional(logarithm[0], log_base=logarithm[1])
    function, text = unwrapped(response)
    if function == "sqrt":
        return at_median(text, np.square(design.y), np.sqrt, lambda root: in_own_units(design, root))
    return Scale(text)


def in_own_units(design: Design, values: Array) -> Array:
    """Values of the response, with any logarithm or root in the formula undone."""
    function = unwrapped(design.formula.response)[0]
    if logarithm := logarithm_of(design.formula.response):
        return np.expm1(values) if function == "log1p" else np.exp(logarithm[1] * values)
    return np.square(np.maximum(values, 0)) if function == "sqrt" else values


def proportional(subject: str, ratio: str = "", log_base: float = 1.0) -> Scale:
    """Of a response whose logarithm is modelled."""
    return Scale(subject, lambda step: np.expm1(log_base * step), True, ratio)


def rate_scale(design: Design) -> Scale:
    """Of counts with a log link."""
    if "exposure" in design.extra_columns:
        return proportional(f"the rate of {design.response_name}", "a rate ratio")
    return proportional(f"the expected {design.response_name}", "a rate ratio")


def at_median(subject: str, y: Array, forward: Callable[[Array], Array], back: Callable[[Array], Array]) -> Scale:
    """Under any other transform, a change depends on where it starts."""
    median = np.median(y)
    condition = f"from the median of {subject}, {rounded(median)}"
    return Scale(subject, lambda step: back(forward(median) + step) - median, condition=condition)


def transform_facts(design: Design) -> dict[str, str]:
    """What a summary says of a logarithm on the left side of the formula."""
    words = "logarithm, in the formula; fitted values and predictions are logarithms, whose antilogs are medians"
    return {"Transform": words} if logarithm_of(design.formula.response) else {}
