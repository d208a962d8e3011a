"""What a sampler is asked for, and what each of its chains hands back."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..arrays import Array
from .coordinates import Coordinates
from .values import Values

_FIELD_VALUES = 2_000_000  # about this many values of the field are kept, whatever the number of draws
_FEWEST_FIELDS, _MOST_FIELDS = 250, 1000


@dataclass(frozen=True)
class Plan:
    draws: int
    chains: int
    features: int

    @property
    def kept(self) -> Array:
        """The draws of each chain at which the field is kept."""
        total = int(np.clip(_FIELD_VALUES // self.features, _FEWEST_FIELDS, _MOST_FIELDS))
        size = int(np.clip(total // self.chains, 1, self.draws))
        return np.arange(1, size + 1) * self.draws // size - 1

    @property
    def warm_up(self) -> int:
        """The sweeps that each chain throws away. The pilot runs for several times as long."""
        return int(np.clip(self.draws // 10, 30, 400))


@dataclass(frozen=True, eq=False)
class Chain:
    """A row for each draw, with γ measured from the problem's origin; and a column for each kept draw of the
    `field` and of a count's `noise`.

    `shift` is the part of the field that the predictors could give. `loglik` has the field integrated out, and
    is known for Gaussian models alone.
    """

    gamma: Array
    shift: Array
    points: Array
    loglik: Array
    field: Array
    noise: Array | None = None


class Sampler(Protocol):
    space: Coordinates
    sweeps: int  # for each draw

    def tune(self, rng: np.random.Generator) -> None:
        """Run the pilot. After it the sampler does not change, so that chains can share it."""

    def run(self, rng: np.random.Generator) -> Chain: ...

    def loglik(self, gamma: Array, values: Values) -> float:
        """Of a Gaussian model, with the field integrated out."""
