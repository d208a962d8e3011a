"""Durbin terms: the neighbours' values of the predictors, WX."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from ..arrays import row_sums
from ..data.design import Design
from ..data.encoding import INTERCEPT
from ..errors import InputError, listing, suggestion
from ..neighbours.graph import Graph


def read_durbin(durbin: bool | str | Sequence[str]) -> bool | list[str]:
    """A `durbin=` argument as a flag or a list."""
    durbin = [durbin] if isinstance(durbin, str) and durbin else durbin
    return [str(term) for term in durbin] if isinstance(durbin, Iterable) else bool(durbin)


def durbin_terms(design: Design, durbin: bool | list[str]) -> tuple[str, ...]:
    """The labels of the terms to lag."""
    labels = [term.label for term in design.formula.terms]
    if durbin is True:
        if not labels:
            raise InputError("`durbin=True` adds the neighbours' predictors, and the formula has no predictor.")
        return tuple(dict.fromkeys(design.terms))
    known = {label.replace(" ", "").strip("`"): label for label in labels}
    asked = durbin or []
    for term in asked:
        if term.replace(" ", "").strip("`") not in known:
            raise InputError(
                f"`durbin` names {term!r}, which is not among the predictors ({listing(labels, 8)})."
                + suggestion(term, labels)
            )
    return tuple(known[term.replace(" ", "").strip("`")] for term in asked)


def lagged_columns(design: Design, weights: Graph, terms: Sequence[str]) -> list[int]:
    """The columns that have a Durbin term. The intercept has one only where rows have different sums."""
    uneven = np.ptp(row_sums(weights.matrix)) > 1e-9
    own_sums = uneven and not weights.standardized
    columns = [i for i, term in enumerate(design.terms) if term in terms and (term != INTERCEPT or own_sums)]
    if uneven or INTERCEPT in design.terms:
        return columns
    # Dummies that stand in for the intercept sum to one, and so do their lags: the first level then has none.
    for term in dict.fromkeys(design.terms[i] for i in columns):
        own = [i for i in columns if design.terms[i] == term]
        if np.allclose(design.X[:, own].sum(axis=1), 1, rtol=0, atol=1e-9):
            columns.remove(own[0])
    return columns


def names_with_lags(design: Design, lagged: Sequence[int]) -> list[str]:
    added = [f"W_{design.names[i]}" for i in lagged]
    if clash := set(design.names) & set(added):
        raise InputError(f"{clash.pop()!r} is the name of a predictor and of a Durbin term. Rename the column.")
    return [*design.names, *added]
