"""The response and the design matrix of a model, with the rows that can enter it."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd

from ..arrays import Array
from ..errors import InputError, check_word, collecting, count, listing, name_rows, warn
from .columns import read_numbers
from .encoding import Encoded, Inputs, compute, encode, gaps, read_inputs, take
from .estimability import check_estimable
from .formula import Formula
from .layer import Layer, spread
from .terms import Term

Missing = Literal["drop", "raise"]

_LARGEST = 1e140  # so that a sum of squares cannot overflow


@dataclass(frozen=True, eq=False)
class Design:
    """Arrays over every row of the layer, with NaN where a value is missing.

    `rows` are complete, and enter the fit. `unobserved` lack only their response, and get a prediction.
    `extras` holds further numeric columns (an exposure, relative variances) by the option that named
    them, and `extra_columns` their names in the layer.
    """

    layer: Layer
    formula: Formula
    response: Array
    matrix: Array
    names: tuple[str, ...]
    terms: tuple[str, ...]
    rows: Array
    unobserved: Array
    extras: dict[str, Array]
    extra_columns: dict[str, str]

    def __post_init__(self) -> None:
        # A design may come from a model file, whose formula is checked here, before anything computes it.
        _ = self.formula.columns
        if self.matrix.shape != (len(self.layer.places), len(self.names)) or len(self.response) != len(self.layer):
            raise InputError("The design matrix does not match its layer.")

    @cached_property
    def y(self) -> Array:
        return self.response[self.rows]

    @cached_property
    def X(self) -> Array:
        return self.matrix[self.rows]

    @property
    def labels(self) -> pd.Index:
        return self.layer.index[self.rows]

    @property
    def response_name(self) -> str:
        return self.formula.response.text

    @property
    def predictor_columns(self) -> list[str]:
        """The columns that `at` reads."""
        names = [name for factor in self.formula.factors for name in factor.columns]
        return list(dict.fromkeys([*names, *self.extra_columns.values()]))

    def trimmed(self) -> Design:
        """With only the columns that the model reads: for a model file, or to send to a worker."""
        return replace(self, layer=self.layer.keeping([*self.formula.columns, *self.extra_columns.values()]))

    @property
    def droppable(self) -> list[Term]:
        """The terms that can go and leave the other columns as they are.

        In `0 + a + b`, the dummies of `a` stand in for the intercept, and `b` lacks a level because of them.
        """
        formula = self.formula
        if len(set(self.terms)) < 2:
            return []
        if (formula.simple and formula.intercept) or not any("[" in name for name in self.names):
            return formula.droppable
        with collecting(quiet=True):
            inputs = take(read_inputs(self.layer, formula), np.union1d(self.rows, self.unobserved))

        def names(formula: Formula) -> set[str]:
            return set(encode(formula, inputs, take(inputs, np.arange(1)), self.labels[:1]).names)

        whole = names(formula)
        return [term for term in formula.droppable if names(formula.without(term)) <= whole]

    def without(self, term: Term) -> Design:
        """The same rows, with one term fewer."""
        return replace(self.keeping(np.array(self.terms) != term.label), formula=self.formula.without(term))

    def keeping(self, columns: Array) -> Design:
        kept = np.flatnonzero(columns)
        names, terms = (tuple(labels[i] for i in kept) for labels in (self.names, self.terms))
        return replace(self, matrix=self.matrix[:, kept], names=names, terms=terms)

    def at(self, new: Layer, extras: Sequence[str] | None = None) -> Design:
        """The design of new places, in the fitted CRS. Its `rows` are those that can be predicted."""
        new = replace(new, places=new.places.in_crs_of(self.layer.places))
        with collecting(quiet=True):
            fitted = read_inputs(self.layer, self.formula)
        inputs = read_inputs(new, self.formula, like=fitted)
        columns = {o: name for o, name in self.extra_columns.items() if extras is None or o in extras}
        values = {option: _read_extra(new, name) for option, name in columns.items()}
        causes = _gaps_by_cause(new, inputs, values, columns)
        rows = np.flatnonzero(~np.any(list(causes.values()), axis=0))
        if len(rows) < len(new):
            warn(f"No prediction for {count(len(new) - len(rows), 'row')}: {_describe(causes, new.index)}.")
        matrix = np.full((len(new), len(self.names)), np.nan)
        if len(rows):
            known = take(fitted, np.union1d(self.rows, self.unobserved))
            encoded = _encode(self.formula, known, take(inputs, rows), new.index[rows])
            if lost := [name for name in self.names if name not in encoded.names]:
                raise InputError(f"The formula no longer gives the columns {listing(lost)}. Fit the model again.")
            order = [encoded.names.index(name) for name in self.names]
            scaled = any(factor.literal for factor in self.formula.factors)
            matrix[rows] = encoded.matrix[:, self._order_by_values(known) if scaled else order]
        response = np.full(len(new), np.nan)
        return Design(new, self.formula, response, matrix, self.names, self.terms, rows, rows[:0], values, columns)

    def _order_by_values(self, known: Inputs) -> list[int]:
        """A model file in format 1 may have the wrong names for its columns, if a term is scaled as in 2.5:a."""
        rows = np.union1d(self.rows, self.unobserved)
        columns = encode(self.formula, known, known, self.layer.index[rows]).matrix
        return [int(np.abs(columns - stored[:, None]).sum(axis=0).argmin()) for stored in self.matrix[rows].T]


def make_design(
    layer: Layer,
    formula: Formula,
    *,
    missing: Missing = "drop",
    extras: Mapping[str, Hashable] | None = None,
    unobserved_fate: str = "They get a prediction.",
) -> Design:
    """Read and check what a model needs. `extras` maps options to the numeric columns that they name."""
    check_word("missing", missing, ("drop", "raise"))
    if len(layer) == 0:
        raise InputError("The layer has no features.")
    columns = {option: str(name) for option, name in (extras or {}).items() if name is not None}
    values = {option: _read_extra(layer, name) for option, name in columns.items()}
    response, lacks_response = _read_response(layer, formula)
    inputs = read_inputs(layer, formula)
    causes = _gaps_by_cause(layer, inputs, values, columns)
    causes |= _unfitted_levels(inputs, ~lacks_response & ~np.any(list(causes.values()), axis=0), lacks_response)
    left_out = np.any(list(causes.values()), axis=0)
    only_response = lacks_response & ~left_out
    response_cause = {f"{formula.response.text!r} is missing": only_response}
    if (left_out | only_response).all():
        raise InputError(f"No row is complete: {_describe(causes | response_cause, layer.index)}.")
    if missing == "raise" and (left_out | only_response).any():
        raise InputError(
            f"{_describe(causes | response_cause, layer.index)}. Fill the gaps, or use "
            '`missing="drop"` to leave those rows out.'
        )
    if left_out.any():
        warn(f"{count(left_out.sum(), 'row')} left out of the fit: {_describe(causes, layer.index)}.")
    if only_response.any():
        cause = _describe(response_cause, layer.index)
        warn(f"{count(only_response.sum(), 'row')} left out of the fit: {cause}. {unobserved_fate}".strip())

    usable, rows = np.flatnonzero(~left_out), np.flatnonzero(~left_out & ~lacks_response)
    _check_finite(response[rows], formula.response.text, layer.index[rows])
    known = take(inputs, usable)
    encoded = _encode(formula, known, known, layer.index[usable])
    matrix = spread(encoded.matrix, usable, len(layer))
    unobserved = np.flatnonzero(only_response)
    design = Design(layer, formula, response, matrix, encoded.names, encoded.terms, rows, unobserved, values, columns)
    check_estimable(design.X, design.names)
    if np.ptp(design.y) <= 4 * np.finfo(float).eps * np.abs(design.y).max():
        raise InputError(f"The response {design.response_name!r} is constant ({design.y[0]:g}): nothing to explain.")
    return design


def _read_response(layer: Layer, formula: Formula) -> tuple[Array, Array]:
    inputs: Inputs = {(name, False): read_numbers(layer.column(name)) for name in formula.response.columns}
    lacking = np.any([np.zeros(len(layer), dtype=bool), *map(gaps, inputs.values())], axis=0)
    return np.where(lacking, np.nan, compute(formula.response, inputs, len(layer))), lacking


def _read_extra(layer: Layer, name: str) -> Array:
    values = read_numbers(layer.column(name))
    _check_finite(np.where(np.isnan(values), 0, values), name, layer.index)
    return values


def _gaps_by_cause(layer: Layer, inputs: Inputs, extras: dict[str, Array], columns: dict[str, str]) -> dict[str, Array]:
    named = [(name, values) for (name, _), values in inputs.items()]
    named += [(columns[option], values) for option, values in extras.items()]
    causes = {f"{name!r} is missing": gaps(values) for name, values in named}
    return {"the geometry is empty or missing": ~layer.places.usable, **causes}


def _unfitted_levels(inputs: Inputs, complete: Array, lacks_response: Array) -> dict[str, Array]:
    """A row with no response cannot be predicted either, if its category has no coefficient."""
    categories = {name: values.codes for (name, _), values in inputs.items() if not isinstance(values, np.ndarray)}
    return {
        f"{name!r} has a category that no fitted row has": lacks_response
        & (codes >= 0)
        & ~np.isin(codes, codes[complete])
        for name, codes in categories.items()
        if complete.any()
    }


def _describe(causes: dict[str, Array], labels: pd.Index) -> str:
    return "; ".join(f"{cause} in {name_rows(labels[rows])}" for cause, rows in causes.items() if rows.any())


def _encode(formula: Formula, fitted: Inputs, inputs: Inputs, labels: pd.Index) -> Encoded:
    encoded = encode(formula, fitted, inputs, labels)
    if len(set(encoded.names)) < len(encoded.names):
        name = next(name for name in encoded.names if encoded.names.count(name) > 1)
        raise InputError(f"Two coefficients would be named {name!r}. Rename the column.")
    for column, term in zip(encoded.matrix.T, encoded.terms):
        _check_finite(column, term, labels)
    return encoded


def _check_finite(values: Array, term: str, labels: pd.Index) -> None:
    if (bad := ~np.isfinite(values)).any():
        raise InputError(
            f"{term!r} is infinite or undefined in {name_rows(labels[bad])}, as the log of zero or a "
            "division by zero would be. Change the term, or set those values to missing."
        )
    if (bad := np.abs(values) > _LARGEST).any():
        raise InputError(
            f"{term!r} reaches {values[bad][0]:g} in {name_rows(labels[bad])}, which is too large to compute with. "
            "If that is a fill value for no data, set it to missing."
        )
