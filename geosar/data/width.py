"""How many columns a formula would give, reckoned before any is made."""

from __future__ import annotations

import ast
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError, TooLargeError, count
from ..running import memory
from .expressions import SIZED
from .terms import Factor, Term

MOST_COLUMNS = 10_000
_BYTES_TO_FIT, _BYTES_TO_PREDICT = 64, 24  # for each cell of the matrix
_SMALL = 500  # columns, which are quickly made, and then refused by name


def require_width(terms: tuple[Term, ...], inputs: dict[tuple[str, bool], Any], rows: int) -> None:
    """`inputs` are the fitted rows, and `rows` counts those to be encoded."""
    factors = {factor for term in terms for factor in term.factors}
    each = {factor: max(_width(factor, inputs), 1) for factor in factors}
    widths = {term: math.prod(each[factor] for factor in term.factors) for term in terms}
    total, fitted = sum(widths.values()), min(map(len, inputs.values()), default=rows)
    if not total:
        return
    what = f"about {count(total, 'coefficient')}, most for {max(widths, key=widths.__getitem__).label[:80]!r}"
    remedy = "Merge categories, or use fewer interactions."
    if total > max(fitted, _SMALL):
        raise InputError(f"There are too many terms for the rows: {what}, and {count(fitted, 'row')}. {remedy}")
    if total > MOST_COLUMNS:
        raise TooLargeError(f"The formula gives {what}, and the limit is {MOST_COLUMNS:,}. {remedy}")
    memory.require(
        total * max(_BYTES_TO_FIT * fitted, _BYTES_TO_PREDICT * rows), f"The formula gives {what}, which", remedy
    )


def _width(factor: Factor, inputs: dict[tuple[str, bool], Any]) -> int:
    if not factor.computed:
        values = inputs[factor.text, False]
        return len(values.categories) - 1 if isinstance(values, pd.Categorical) else 1
    expression = factor.expression

    def column(name: str) -> Any:
        values = inputs.get((name, False), inputs.get((name, True)))
        return values.codes if isinstance(values, pd.Categorical) else values

    width = 1
    for call in (node for node in ast.walk(expression.tree) if isinstance(node, ast.Call) and node.args):
        name, options = ast.unparse(call.func), [*call.args[1:], *(key.value for key in call.keywords)]
        listed = max((len(option.elts) for option in options if isinstance(option, (ast.List, ast.Tuple))), default=0)
        if name == "C":
            width *= max(_levels(replace(expression, tree=call.args[0]), column), listed) - 1
        elif name in SIZED:
            sizes = [*call.args[1:2], *(key.value for key in call.keywords if key.arg in ("df", "degree"))]
            width *= max(1, listed, *(getattr(size, "value", 1) for size in sizes))
    return width


def _levels(inner: Any, column: Callable[[str], Any]) -> int:
    """The distinct values of what stands in a `C(...)`. Where only formulaic can compute it, those of its columns."""
    try:
        return len(np.unique(inner.compute(column)))
    except (KeyError, TypeError, ValueError):
        return max((len(np.unique(column(name))) for name in inner.columns.values()), default=1)
