"""The estimator protocol, as a regression has it."""

from __future__ import annotations

from typing import TypeAlias

from ...estimation import protocol
from ..distributions import ErrorDistribution, make_distribution
from ..problem import Problem


class Estimate(protocol.Estimate):
    @property
    def distribution(self) -> ErrorDistribution:
        return make_distribution(self.others.get("df"), self.others.get("skew"))


Estimator: TypeAlias = protocol.Estimator[Problem, Estimate]
