"""From the terms of a formula to the changes in its predictors that a reader can picture.

A change is a contrast of the design's columns. For categories and curves it is the difference between two fitted rows,
so it is right for any coding and any spline.
"""

from __future__ import annotations

import ast
from collections import defaultdict
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

import numpy as np
import pandas as pd

from ..arrays import Array
from ..data.design import Design
from ..data.encoding import Inputs, read_inputs
from ..data.terms import Term
from ..errors import collecting
from ..output.numbers import rounded
from .phrases import joined, logarithm_of, unwrapped

_UNIT_SUITS = (0.5, 30)  # the standard deviations for which one unit is a telling step
_NARROW = 0.03  # a standard deviation of logarithms, below which 10% is beyond the data


@dataclass(frozen=True, eq=False)
class Step:
    """`words` can open a sentence. `contrast` is the change in each column of the design."""

    words: str
    contrast: Array


@dataclass(frozen=True, eq=False)
class Predictor:
    """One variable with all its terms. Variables that interact are one predictor, which has no steps."""

    name: str
    kind: Literal["line", "curve", "categories", "interaction"]
    steps: tuple[Step, ...] = ()


def predictors_of(design: Design) -> list[Predictor]:
    """In the order of the formula, with the interactions last."""
    terms = [term for term in design.formula.terms if term.label in design.terms and _columns(term)]
    interactions = _interactions(terms)
    entangled = {column for columns in interactions for column in columns}
    groups = defaultdict(list)
    for term in terms:
        if entangled.isdisjoint(_columns(term)):
            groups[frozenset(_columns(term))].append(term)
    with collecting(quiet=True):
        inputs = read_inputs(design.layer, design.formula)
    alone = [_predictor(design, group, inputs) for group in groups.values()]
    return alone + [Predictor(joined(columns), "interaction") for columns in interactions]


def round_step(values: Array) -> float:
    """One unit where that suits the spread of the values, and otherwise a power of ten that does."""
    spread = float(values.std())
    if spread < _UNIT_SUITS[1] and (spread >= _UNIT_SUITS[0] or (values == np.round(values)).all()):
        return 1.0
    return 10.0 ** np.floor(np.log10(2 * spread))


def _columns(term: Term) -> list[str]:
    return list(dict.fromkeys(name for factor in term.factors for name in factor.columns))


def _interactions(terms: list[Term]) -> list[list[str]]:
    """The sets of columns that act together. A ratio is a variable of its own, unless its parts are terms too."""
    alone = {columns[0] for columns in map(_columns, terms) if len(columns) == 1}

    def interacts(term: Term) -> bool:
        product = term.degree > 1 or ("*" in term.label and not alone.isdisjoint(_columns(term)))
        return len(_columns(term)) > 1 and (product or alone.issuperset(_columns(term)))

    sets: list[list[str]] = []
    for term in sorted(terms, key=interacts, reverse=True):  # any other term joins a set that it touches
        columns = _columns(term)
        touching = [known for known in sets if not set(known).isdisjoint(columns)]
        if touching or interacts(term):
            merged = list(dict.fromkeys([*(name for known in touching for name in known), *columns]))
            sets = [known for known in sets if known not in touching] + [merged]
    return sets


def _predictor(design: Design, terms: list[Term], inputs: Inputs) -> Predictor:
    own = np.isin(design.terms, [term.label for term in terms])
    block, columns = design.X[:, own], _columns(terms[0])

    def step(words: str, change: Array | float) -> Step:
        contrast = np.zeros(len(own))
        contrast[own] = change
        return Step(words, contrast)

    name, values = columns[0], None
    if len(columns) == 1:
        values = inputs.get((name, True), inputs.get((name, False)))
        values = None if values is None else values[design.rows]
    if isinstance(values, pd.Categorical):
        return Predictor(name, "categories", tuple(step(*level) for level in _levels(name, values, block)))
    if block.shape[1] == 1 and (line := _line(terms[0], block[:, 0], values)):
        return Predictor(name, "line", (step(*line),))
    if values is None:
        return Predictor(joined(columns), "interaction")
    return Predictor(name, "curve", tuple(step(*stretch) for stretch in _stretches(values, block)))


def _levels(name: str, values: pd.Categorical, block: Array) -> list[tuple[str, Array]]:
    """Each level against the reference, which is the one with no column of its own, or else the first."""
    codes, rows = np.unique(values.codes, return_index=True)
    base = int(np.argmin(block[rows].any(axis=1)))
    levels, changes = values.categories[codes], block[rows] - block[rows[base]]
    return [
        (f"Having {name} {level!r} rather than {levels[base]!r}", change)
        for level, change in zip(levels, changes)
        if change.any()
    ]


def _line(term: Term, column: Array, values: Array | None) -> tuple[str, float] | None:
    """The step of a term with one column, if one step describes it. `values` are those of its only variable."""
    factors = [factor for factor in term.factors if not factor.literal]
    if values is not None:
        name = factors[0].columns[0]
        if np.isin(values, ends := (values.min(), values.max())).all():
            low, high = (rounded(end, 6) for end in ends)
            return f"Having {name} at {high} rather than {low}", column[values.argmax()] - column[values.argmin()]
        if (slope := _slope(values, column)) is not None:
            return _rise(name, values, slope)
        if values.min() > 0 and (slope := _slope(np.log(values), column)) is not None:
            return _relative_rise(name, np.log(values), slope)
    if len(term.factors) > 1:
        return None
    if logarithm := logarithm_of(factors[0]):
        return _relative_rise(logarithm[0], column * logarithm[1], 1 / logarithm[1])
    function, text = unwrapped(factors[0])
    if not function and _is_condition(factors[0].expression.tree) and np.isin(column, (0, 1)).all():
        return f"Having {text}", 1.0
    return _rise(term.label if function else text, column, 1.0) if values is None else None


def _is_condition(node: ast.expr) -> bool:
    while isinstance(node, ast.Call) and ast.unparse(node.func) in ("I", "C") and len(node.args) == 1:
        node = node.args[0]
    return isinstance(node, ast.Compare) or isinstance(getattr(node, "op", None), (ast.BitAnd, ast.BitOr))


def _slope(x: Array, column: Array) -> float | None:
    """Where the column is a straight line in x."""
    low, high = x.argmin(), x.argmax()
    slope = (column[high] - column[low]) / (x[high] - x[low])
    straight = np.abs(column - column[low] - slope * (x - x[low])).max() <= 1e-7 * np.ptp(column)
    return float(slope) if straight else None


def _rise(name: str, values: Array, slope: float) -> tuple[str, float]:
    size = round_step(values)
    return f"A rise of {rounded(size)} in {name}", size * slope


def _relative_rise(name: str, logs: Array, slope: float) -> tuple[str, float]:
    share = 0.1 if logs.std() > _NARROW else 0.01
    return f"A rise of {share:.0%} in {name}", float(np.log1p(share)) * slope


def _stretches(values: Array, block: Array) -> list[tuple[str, Array]]:
    """From a low value to the median, and on to a high one: two steps can show a bend, and one cannot."""
    order = np.argsort(values, kind="stable")
    for tail in (0.1, 0.0):
        rows = order[np.round(np.array([tail, 0.5, 1 - tail]) * (len(order) - 1)).astype(int)]
        if len(rows := rows[np.unique(values[rows], return_index=True)[1]]) == 3:
            break
    digits = next((d for d in range(3, 12) if len({rounded(value, d) for value in values[rows]}) == len(rows)), 12)
    return [
        (f"from {rounded(values[a], digits)} to {rounded(values[b], digits)}", block[b] - block[a])
        for a, b in pairwise(rows)
    ]
