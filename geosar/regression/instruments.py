"""Endogenous predictors and their instruments: from the options to a design, and from that to matrices."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..data.design import Design
from ..data.encoding import INTERCEPT
from ..data.estimability import redundant_columns
from ..data.formula import Columns, Formula, read_formula
from ..data.layer import Layer
from ..data.terms import Factor, Term
from ..errors import InputError, count, listing, suggestion
from ..linalg.basis import Basis
from .problem import Problem

_PREFIX = "instrument "  # of their columns among a design's extras


def read_names(names: Columns) -> tuple[str, ...]:
    listed = [] if names is None else names if isinstance(names, Iterable) and not isinstance(names, str) else [names]
    return tuple(dict.fromkeys(map(str, listed)))


def instrumented_design(
    layer: Layer,
    formula: Formula,
    endogenous: tuple[str, ...],
    instruments: tuple[str, ...],
    make: Callable[[Formula], Design],
) -> tuple[Design, tuple[str, ...]]:
    """The design, which holds the instruments but does not need them to predict; and the endogenous terms' labels.

    A name makes every term that reads it endogenous. A column that the formula lacks is added to it.
    """
    if not endogenous:
        return make(formula), ()
    for name in endogenous:
        if not any(_reads(term, name) for term in formula.terms):
            if name not in map(str, layer.table.columns) or name in formula.response.columns:
                labels = [term.label for term in formula.terms]
                raise InputError(
                    f"`endogenous` names {name!r}, which is not among the predictors ({listing(labels, 8)})."
                    + suggestion(name, labels)
                )
            formula = replace(formula, terms=(*formula.terms, Term((Factor(name),))))
    added = [term for name in instruments for term in _terms(layer, name)]
    for term in added:
        if term in formula.terms or any(_reads(term, name) for name in (*endogenous, *formula.response.columns)):
            raise InputError(
                f"`instruments` names {term.label!r}, which is in the model. An instrument moves the endogenous "
                "predictors, and has no other part in the response. The other predictors serve as instruments already."
            )
    whole = make(replace(formula, terms=(*formula.terms, *added)))
    outside = np.isin(whole.terms, [term.label for term in added])
    extras = {_PREFIX + whole.names[i]: whole.matrix[:, i] for i in np.flatnonzero(outside).tolist()}
    design = replace(whole.keeping(~outside), formula=formula, extras=whole.extras | extras)
    return design, tuple(term.label for term in formula.terms if any(_reads(term, name) for name in endogenous))


def is_endogenous(problem: Problem) -> Array:
    """For each column of X. The Durbin term of an endogenous predictor is endogenous too."""
    own = np.isin(problem.design.terms, problem.options.endogenous)
    return np.append(own, own[problem.lagged])


def instrument_basis(problem: Problem) -> Array:
    """Orthonormal columns for the exogenous X and the instruments; with a lag, for their lags by W and W² too."""
    design, W, endogenous = problem.design, problem.W, is_endogenous(problem)
    outside = [values[design.rows] for name, values in design.extras.items() if name.startswith(_PREFIX)]
    H = np.column_stack([problem.X[:, ~endogenous], *outside])
    if problem.options.has_lag or endogenous[len(design.names) :].any():
        lagged = W @ H[:, int(INTERCEPT in design.terms) :]
        H = np.hstack([H, lagged, W @ lagged])
    H = H[:, ~redundant_columns(H)] if H.shape[1] else H
    needed = int(endogenous.sum()) + problem.options.has_lag
    if (found := H.shape[1] - (~endogenous).sum()) < needed:
        if not endogenous.any():
            raise InputError(
                '`estimator="gmm"` estimates rho from the neighbours\' predictors, and this model has none that '
                'could serve. Add a predictor, or use `estimator="ml"`.'
            )
        raise InputError(
            f"The model is not identified: it has {count(needed, 'endogenous term')} and "
            f"{count(found, 'instrument')}. Name at least one for each in `instruments`."
        )
    if H.shape[1] + 2 > len(H):
        raise InputError(f"There are {H.shape[1]} instruments for {len(H)} rows. Use fewer predictors.")
    return Basis.of(H).matrix / np.sqrt(len(H))


def _reads(term: Term, name: str) -> bool:
    same = term.label.replace(" ", "") == name.replace(" ", "")
    return same or any(name in factor.columns for factor in term.factors)


def _terms(layer: Layer, name: str) -> tuple[Term, ...]:
    """A column, or terms as a formula has them."""
    if name.isidentifier() or name in map(str, layer.table.columns):
        return (Term((Factor(name),)),)
    return read_formula(layer, f"0 ~ {name}", None, None).terms
