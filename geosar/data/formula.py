"""From a formula, or from `y=` and `x=`, to a response and a list of terms."""

from __future__ import annotations

import re
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from ..errors import InputError, listing
from .expressions import Expression, hide_awkward_names
from .layer import Layer

Columns = Hashable | Sequence[Hashable]

_TILDE = re.compile(r"""((?:`[^`]*`|'[^']*'|"[^"]*"|[^~])*)~(.*)""", re.DOTALL)


@dataclass(frozen=True)
class Factor:
    """A column's name or, if `computed`, an expression."""

    text: str
    computed: bool = False

    @cached_property
    def expression(self) -> Expression:
        return Expression.parse(self.text)

    @property
    def columns(self) -> list[str]:
        return list(self.expression.columns.values()) if self.computed else [self.text]

    @property
    def simple(self) -> bool:
        """Whether geosar can compute it without formulaic."""
        return not self.computed or self.expression.arithmetic or self.expression.category is not None


@dataclass(frozen=True)
class Term:
    """One factor, or the interaction of several."""

    factors: tuple[Factor, ...]

    @property
    def label(self) -> str:
        return ":".join(factor.text for factor in self.factors)


@dataclass(frozen=True)
class Formula:
    response: Factor
    terms: tuple[Term, ...]
    intercept: bool = True

    def __str__(self) -> str:
        def quoted(factor: Factor) -> str:
            return factor.text if factor.computed or factor.text.isidentifier() else f"`{factor.text}`"

        right = [":".join(map(quoted, term.factors)) for term in self.terms]
        return f"{quoted(self.response)} ~ {' + '.join(right if self.intercept else ['0', *right]) or '1'}"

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
    if repeated := sorted({name for name in names if names.count(name) > 1}):
        raise InputError(f"`x` names {listing(repeated)} more than once.")
    return Formula(Factor(str(y)), tuple(Term((Factor(name),)) for name in names))


def _parse(layer: Layer, text: str) -> Formula:
    sides = _TILDE.fullmatch(text) if isinstance(text, str) else None
    if sides is None or not sides[1].strip():
        raise InputError(f'A formula has a response and a ~, as in "price ~ rooms + age". Got {text!r}.')
    left = sides[1].strip()
    if left.strip("`") in map(str, layer.table.columns):
        response = Factor(left.strip("`"))
    else:
        response = Factor(left, computed=True)
        if not response.expression.arithmetic:
            raise InputError(f"The left side of a formula must be arithmetic on columns, not {left!r}.")
    terms = _parse_right(layer, sides[2], response)
    constant = Term((Factor("1", computed=True),))
    return Formula(response, tuple(term for term in terms if term != constant), constant in terms)


def _parse_right(layer: Layer, text: str, response: Factor) -> list[Term]:
    from formulaic import Formula as Parsed

    others = [
        str(name) if str(name).isidentifier() else f"`{name}`"
        for name, kind in layer.table.dtypes.items()
        if str(name) not in response.columns and str(kind) != "geometry"
    ]
    text = re.sub(r"(^|\+)\s*\.\s*(?=$|[+-])", lambda dot: f"{dot[1]} {' + '.join(others) or '1'}", text)
    aliased, hidden = hide_awkward_names(text)

    def factor(part: Any) -> Factor:
        if part.eval_method.value == "lookup":
            result = Factor(hidden.get(part.expr, part.expr))
        else:
            result = Factor(re.sub(r"\w+", lambda w: f"`{hidden[w[0]]}`" if w[0] in hidden else w[0], part.expr), True)
        for name in result.columns:
            layer.column(name)
        return result

    try:
        parsed = list(Parsed(aliased))
        if not all(hasattr(term, "factors") for term in parsed):
            raise InputError(f"Cannot read {text.strip()!r}: a formula has one ~, and no parts divided by |.")
        return [Term(tuple(map(factor, term.factors))) for term in parsed]
    except InputError:
        raise
    except Exception as error:
        reason = str(error).partition("\n")[0]
        raise InputError(
            f"Cannot read the right side of the formula, {text.strip()!r}: {reason} "
            "Put a name with spaces or signs in backticks."
        ) from None
