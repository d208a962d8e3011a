"""The small parts of a sentence."""

from __future__ import annotations

import ast
import re
from collections.abc import Iterable

import numpy as np

from ..data.terms import Factor
from ..output.numbers import rounded

_LOG_BASES = {"log": np.e, "log1p": np.e, "log2": 2.0, "log10": 10.0}


def joined(words: Iterable[str]) -> str:
    """As in "a, b and c"."""
    words = list(words)
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def with_interval(estimate: float, lower: float, upper: float) -> str:
    """As in "0.52 (0.24 to 0.8)". A narrow interval gets the digits that tell its ends apart."""
    if not np.isfinite([lower, upper]).all():
        return rounded(estimate)
    digits = next((d for d in (3, 4, 5) if rounded(lower, d) != rounded(upper, d)), 3)
    return f"{rounded(estimate, digits)} ({rounded(lower, digits)} to {rounded(upper, digits)})"


def unwrapped(factor: Factor) -> tuple[str, str]:
    """The outermost function of a factor, if it has one argument, and that argument; or else "" and the factor."""
    if not factor.computed:
        return "", factor.text
    node, function = factor.expression.tree, ""
    while function in ("", "I") and isinstance(node, ast.Call) and len(node.args) == 1 and not node.keywords:
        function, node = ast.unparse(node.func).removeprefix("np."), node.args[0]
    if function not in ("I", "C", "sqrt", *_LOG_BASES):
        return "", factor.text
    text = re.sub(r"\w+", lambda word: factor.expression.columns.get(word[0], word[0]), ast.unparse(node))
    return ("" if function in ("I", "C") else function), text


def logarithm_of(factor: Factor) -> tuple[str, float] | None:
    """What a factor is the logarithm of, and the natural logarithm of its base; None for any other factor."""
    function, argument = unwrapped(factor)
    if function not in _LOG_BASES:
        return None
    return (f"{argument} + 1" if function == "log1p" else argument), float(np.log(_LOG_BASES[function]))
