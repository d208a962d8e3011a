"""From a formula, or from `y=` and `x=`, to a response and a list of terms."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from ..errors import GeosarError, InputError, TooLargeError, listing
from .expansion import CONSTANT, Expansion
from .expressions import hide_awkward_names
from .layer import Layer
from .terms import Factor, Term

Columns = Hashable | Sequence[Hashable]

_LONGEST = 100_000  # characters
_MOST_DOTS = 3  # each stands for all the other columns
_QUOTED_OR_TILDE = re.compile(r"""`[^`]*`|'[^']*'|"[^"]*"|~""")


@dataclass(frozen=True)
class Formula:
    response: Factor
    terms: tuple[Term, ...]
    intercept: bool = True

    def __str__(self) -> str:
        right = list(map(str, self.terms))
        return f"{self.response} ~ {' + '.join(right if self.intercept else ['0', *right]) or '1'}"

    @property
    def factors(self) -> list[Factor]:
        return list(dict.fromkeys(factor for term in self.terms for factor in term.factors))

    @property
    def columns(self) -> list[str]:
        """Every column that either side reads."""
        return list(dict.fromkeys(name for f in [self.response, *self.factors] for name in f.columns))

    @property
    def simple(self) -> bool:
        return all(len(term.factors) == 1 and term.factors[0].simple for term in self.terms)

    @property
    def droppable(self) -> list[Term]:
        """The terms that are not part of an interaction in the formula."""
        return [t for t in self.terms if not any(set(t.factors) < set(u.factors) for u in self.terms)]

    def without(self, term: Term) -> Formula:
        return replace(self, terms=tuple(other for other in self.terms if other != term))


def read_formula(layer: Layer, formula: str | Formula | None, y: Hashable, x: Columns) -> Formula:
    """What a fitting method was asked to fit."""
    if (formula is None) == (y is None) or (formula is not None and x is not None):
        raise InputError('Give either a formula, such as "price ~ rooms + age", or `y` and `x`.')
    if isinstance(formula, Formula):
        return formula
    if formula is not None:
        return _parse(layer, formula)
    listed = [] if x is None else list(x) if isinstance(x, Iterable) and not isinstance(x, str) else [x]
    names = [str(name) for name in listed]
    if str(y) in names:
        raise InputError(f"{y!r} is both the response and a predictor. Take it out of `x`.")
    if repeated := sorted(name for name, times in Counter(names).items() if times > 1):
        raise InputError(f"`x` names {listing(repeated)} more than once.")
    return Formula(Factor(str(y)), tuple(Term((Factor(name),)) for name in names))


def _parse(layer: Layer, text: str) -> Formula:
    if isinstance(text, str) and len(text) > _LONGEST:
        raise TooLargeError(
            f"The formula has {len(text):,} characters, and the limit is {_LONGEST:,}. Use `y` and `x`."
        )
    marks = _QUOTED_OR_TILDE.finditer(text) if isinstance(text, str) else ()
    tilde = next((mark.start() for mark in marks if mark[0] == "~"), None)
    if tilde is None or not (left := text[:tilde].strip()):
        hint = " Write ~ in place of =." if tilde is None and "=" in str(text) else ""
        raise InputError(f'A formula has a response and a ~, as in "price ~ rooms + age". Got {text!r:.200}.{hint}')
    if left.strip("`") in map(str, layer.table.columns):
        response = Factor(left.strip("`"))
    else:
        response = Factor(left, computed=True)
        if not response.expression.arithmetic:
            raise InputError(f"The left side of a formula must be arithmetic on columns, not {left!r}.")
    terms = _parse_right(layer, text[tilde + 1 :], response)
    return Formula(response, tuple(term for term in terms if term != CONSTANT), CONSTANT in terms)


def _parse_right(layer: Layer, text: str, response: Factor) -> list[Term]:
    from formulaic.parser import DefaultFormulaParser

    kinds = {str(name): kind for name, kind in layer.table.dtypes.items()}
    idle = {*response.columns, *(name for name, kind in kinds.items() if str(kind) == "geometry")}
    others = " + ".join(str(Factor(name)) for name in kinds if name not in idle) or "1"
    text = re.sub(r"(^|\+)\s*\.\s*(?=$|[+-])", lambda dot: f"{dot[1]} {others}", text, count=_MOST_DOTS)
    aliased, hidden = hide_awkward_names(text)

    def factor(token: Any) -> Factor:
        if token.kind.value == "name":
            return Factor(hidden.get(token.token, token.token))
        return Factor(re.sub(r"\w+", lambda w: f"`{hidden[w[0]]}`" if w[0] in hidden else w[0], token.token), True)

    def is_number(part: Factor) -> bool:
        return part.expression.arithmetic if part.computed else getattr(kinds.get(part.text), "kind", "O") in "iuf"

    try:
        tree = DefaultFormulaParser().get_ast(aliased)
        terms = Expansion(factor, is_number, {Term((Factor(name),)) for name in idle}).terms(tree)
    except (GeosarError, Warning):
        raise
    except Exception as error:
        reason = str(error).partition("\n")[0]
        raise InputError(
            f"Cannot read the right side of the formula, {text.strip()!r:.200}: {reason:.200} "
            "Put a name with spaces or signs in backticks."
        ) from None
    for name in dict.fromkeys(name for term in terms for part in term.factors for name in part.columns):
        layer.column(name)
    return terms
