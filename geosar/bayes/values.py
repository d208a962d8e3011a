"""The hyperparameters, at one draw or at many."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Array


class Values(NamedTuple):
    """`lam` has a last axis more than the rest, with a λ for each set of weights.

    An intrinsic model has λ = 1. Whatever else a model lacks is zero.
    """

    lam: Array
    sigma2: Array
    nugget: Array
    dispersion: Array
    range: Array

    @classmethod
    def of(cls, lam: Array, others: Mapping[str, Array]) -> Values:
        zero = np.zeros(lam.shape[:-1])
        return cls(lam, *(others.get(name, zero) for name in cls._fields[1:]))

    @classmethod
    def from_table(cls, table: Array, names: Sequence[str], *, intrinsic: bool) -> Values:
        """The inverse of `table`."""
        orders = sum(name not in cls._fields for name in names)
        lam = table[:, :orders] if orders else np.full((len(table), 1), float(intrinsic))
        return cls.of(lam, dict(zip(names, table.T)))

    def table(self, names: Sequence[str]) -> Array:
        """A row for each draw and a column for each name. The λ's come first."""
        others = [getattr(self, name) for name in names if name in self._fields]
        return np.column_stack([self.lam[:, : len(names) - len(others)], *others])

    def take(self, draws: Array | int | None) -> Values:
        """These draws; or, with None, a single draw as a batch of one."""
        return Values(*(np.asarray(value)[draws] for value in self))

    def mean(self) -> Values:
        return Values(*(value.mean(axis=0) for value in self))
