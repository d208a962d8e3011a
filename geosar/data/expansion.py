"""From the operators on the right side of a formula to its terms, by Wilkinson and Rogers's rules.

Formulaic gives the syntax tree. The terms are multiplied out here, so that their number stays limited at every
step, and so that an operator which a reader would take for arithmetic gets a warning.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, TypeAlias

from ..errors import InputError, TooLargeError, warn
from .terms import Factor, Term

MOST_TERMS, MOST_FACTORS = 5000, 8
_MOST_PRODUCTS = 200_000  # of two terms, in one formula

Terms: TypeAlias = dict[frozenset[Factor], Term]  # an ordered set, in which a:b is b:a
CONSTANT = Term((Factor("1", computed=True),))


@dataclass
class Expansion:
    """`factor` reads a token. `is_number` tells a numeric factor, and `idle` ones may be taken out though absent."""

    factor: Callable[[Any], Factor]
    is_number: Callable[[Factor], bool]
    idle: set[Term]
    products: int = 0

    def terms(self, tree: Any) -> list[Term]:
        """Main effects first, then interactions by their order."""
        terms = list(self._of(tree).values())
        unscaled: dict[frozenset[Factor], Term] = {frozenset(): CONSTANT}
        for term in terms:
            if unscaled.setdefault(frozenset(f for f in term.factors if not f.literal), term) != term:
                raise InputError(
                    f"The formula gives the term {term.label!r}, which adds nothing: + - * / and ^ combine terms "
                    "there. Put arithmetic inside I(), as in I(2 * x + 10)."
                )
        return sorted(terms, key=lambda term: term.degree)

    def _of(self, node: Any) -> Terms:
        steps = []  # a long sum is a deep tree, so its left edge is walked without recursion
        while len(getattr(node, "args", ())) == 2:
            steps.append((node.operator.symbol, node.args[1]))
            node = node.args[0]
        if not hasattr(node, "args"):
            terms = _set([Term((self.factor(node),))])
        elif node.operator.symbol in ("+", "-"):
            terms = self._of(node.args[0]) if node.operator.symbol == "+" else {}
        else:
            raise _misplaced(node.operator.symbol)
        for symbol, right in reversed(steps):
            terms = self._apply(symbol, terms, self._of(right))
            if len(terms) > MOST_TERMS:
                raise _too_many()
        return terms

    def _apply(self, symbol: str, left: Terms, right: Terms) -> Terms:
        if symbol == "+":
            return _joined(left, right)
        if symbol == "-":
            return self._without(left, right)
        if symbol in ("^", "**"):
            return self._power(left, right)
        if symbol == "/":
            self._check_ratio(left, right)
            return self._nested(left, right)
        if symbol == "in":
            return self._nested(right, left)
        if symbol not in ("*", ":"):
            raise _misplaced(symbol)
        if len(left) == 1 and left.keys() == right.keys():
            _warn_of_power(left, 2)
        product = self._product(left, right)
        return product if symbol == ":" else _joined(_joined(left, right), product)

    def _without(self, left: Terms, right: Terms) -> Terms:
        for key, term in right.items():
            if left.pop(key, None) is None and term != CONSTANT and term not in self.idle:
                warn(
                    f"In a formula, - takes a term out, and {term.label!r} was not in, so it has no effect. For a "
                    f"difference, write I(x - {term.label})."
                )
        return left

    def _power(self, base: Terms, exponent: Terms) -> Terms:
        text = " ".join(term.label for term in exponent.values())
        if not (text.isascii() and text.isdigit() and len(text) < 10):
            raise InputError(
                "In a formula, ^ gives the interactions up to an order, which is a whole number. For a power, write "
                f"I({_first(base)}^{text[:20]})."
            )
        if len(base) == 1 and int(text) > 1:
            _warn_of_power(base, int(text))
        terms = base
        for _ in range(min(int(text), len(base)) - 1):
            terms = self._product(terms, base)
        return terms

    def _check_ratio(self, outer: Terms, inner: Terms) -> None:
        factors = [factor for terms in (outer, inner) for term in terms.values() for factor in term.factors]
        if len(outer) == len(inner) == 1 and all(map(self.is_number, factors)):
            a, b = _first(outer), _first(inner)
            if not next(iter(inner.values())).degree:
                raise InputError(f"In a formula, / does not divide. Write I({a} / {b}).")
            warn(f"In a formula, {a} / {b} stands for {a} + {a}:{b}, a product. For the ratio, write I({a} / {b}).")

    def _nested(self, outer: Terms, inner: Terms) -> Terms:
        common = _term(factor for term in outer.values() for factor in term.factors)
        return _joined(outer, self._product(_set([common]), inner))

    def _product(self, left: Terms, right: Terms) -> Terms:
        self.products += len(left) * len(right)
        if self.products > _MOST_PRODUCTS:
            raise _too_many()
        return _set(_term(a.factors + b.factors) for a in left.values() for b in right.values())


def _term(factors: Iterable[Factor]) -> Term:
    term = Term(tuple(dict.fromkeys(factors)))
    if len(term.factors) > MOST_FACTORS:
        raise TooLargeError(
            f"An interaction may have up to {MOST_FACTORS} factors, and the formula gives {term.label[:80]!r}. "
            "Use fewer, or write a product of numbers as I(a * b)."
        )
    return term


def _set(terms: Iterable[Term]) -> Terms:
    distinct: Terms = {}
    for term in terms:
        distinct.setdefault(frozenset(term.factors), term)
        if len(distinct) > MOST_TERMS:
            raise _too_many()
    return distinct


def _joined(left: Terms, right: Terms) -> Terms:
    for key, term in right.items():
        left.setdefault(key, term)
    return left


def _first(terms: Terms) -> str:
    return next((str(term) for term in terms.values()), "x")


def _warn_of_power(base: Terms, power: int) -> None:
    x = _first(base)
    warn(f"In a formula, {x} times itself is only {x}, so no curve was fitted. For the power, write I({x}^{power}).")


def _too_many() -> TooLargeError:
    return TooLargeError(f"The formula multiplies out to too many terms: the limit is {MOST_TERMS:,}. Use fewer.")


def _misplaced(symbol: str) -> InputError:
    return InputError(
        f"Cannot read {symbol!r} here: a formula has one ~, and no parts divided by |. A dot stands alone, for all "
        "other columns. Put a name with spaces or signs in backticks."
    )
