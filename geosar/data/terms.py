"""The parts of a formula: factors, and terms that are products of them."""

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import cached_property

from .expressions import Expression

_LITERAL = re.compile(r"[\d.]+")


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

    def __str__(self) -> str:
        return self.text if self.computed or self.text.isidentifier() else f"`{self.text}`"

    @property
    def literal(self) -> bool:
        return self.computed and bool(_LITERAL.fullmatch(self.text))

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

    @property
    def degree(self) -> int:
        """The number of its factors, but for plain numbers that scale it."""
        return sum(not factor.literal for factor in self.factors)

    def __str__(self) -> str:
        return ":".join(map(str, self.factors))
