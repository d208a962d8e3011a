"""The options of a panel's fit."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, get_args

from ..errors import check_word

Model = Literal["sar", "error", "lag", "sac", "ols"]
EffectsName = Literal["unit", "time", "both", "random", "none"]


@dataclass(frozen=True)
class Options:
    """`durbin` holds the labels of the lagged terms."""

    model: Model = "sar"
    effects: EffectsName = "unit"
    durbin: tuple[str, ...] = ()
    robust: bool = False

    def __post_init__(self) -> None:
        check_word("model", self.model, get_args(Model))
        check_word("effects", self.effects, get_args(EffectsName))

    @property
    def has_lag(self) -> bool:
        return self.model in ("lag", "sac")

    @property
    def has_error(self) -> bool:
        return self.model in ("sar", "sac")

    @property
    def has_unit_effects(self) -> bool:
        return self.effects in ("unit", "both", "random")

    @property
    def has_time_effects(self) -> bool:
        return self.effects in ("time", "both")
