"""The choices that make one count model."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Literal, get_args

from ..errors import InputError, check_word
from .innovations import DISTRIBUTIONS, Innovation, InnovationDistribution
from .lags import Lag, read_lags

Direction = Literal["vertical", "horizontal", "diagonal"]
Origin = Literal["northwest", "northeast", "southwest", "southeast"]
Step = tuple[int, int]  # rows south, and columns east

DIRECTIONS: tuple[Direction, ...] = get_args(Direction)
ORIGINS: tuple[Origin, ...] = get_args(Origin)
FIRST_ORDER: dict[Direction, Lag] = {"vertical": (1, 0), "horizontal": (0, 1), "diagonal": (1, 1)}


@dataclass(frozen=True)
class Options:
    """A model names its parents by `directions` or by `lags`, and never by both."""

    innovation: Innovation = "poisson"
    directions: tuple[Direction, ...] = DIRECTIONS
    shared: bool = False
    origin: Origin = "northwest"
    lags: tuple[Lag, ...] = ()

    @classmethod
    def read(cls, innovation: Any, directions: Any, shared: bool, origin: Any, lags: Any = None) -> Options:
        check_word("innovation", innovation, DISTRIBUTIONS)
        check_word("origin", origin, ORIGINS)
        chosen = read_words("directions", directions, DIRECTIONS)
        if lags is not None:
            if chosen != DIRECTIONS:
                raise InputError("`lags` takes the place of `directions`. Give one of them only.")
            return cls(innovation, (), bool(shared), origin, read_lags(lags, shared=bool(shared)))
        if shared and not chosen:
            raise InputError("`shared` gives several directions one α, but `directions` names none.")
        return cls(innovation, chosen, bool(shared), origin)

    @property
    def distribution(self) -> InnovationDistribution:
        return DISTRIBUTIONS[self.innovation]

    @property
    def parents(self) -> tuple[Lag, ...]:
        return self.lags or tuple(FIRST_ORDER[direction] for direction in self.directions)

    @property
    def required(self) -> tuple[Lag, ...]:
        """The parents that a cell needs, to enter the likelihood. All subsets of the directions need the same."""
        return self.lags or tuple(FIRST_ORDER.values())

    @property
    def names(self) -> tuple[str, ...]:
        """Of the α's."""
        if self.shared:
            return ("alpha",)
        return tuple(f"lag_{rows}_{columns}" for rows, columns in self.lags) or self.directions

    @property
    def steps(self) -> tuple[tuple[Step, ...], ...]:
        """For each α, the steps from a cell to the parents that it thins."""
        steps = [step_to(lag, self.origin) for lag in self.parents]
        return (tuple(steps),) if self.shared else tuple((step,) for step in steps)


def step_to(lag: Lag, origin: Origin) -> Step:
    return -lag[0] if origin.startswith("north") else lag[0], -lag[1] if origin.endswith("west") else lag[1]


def read_words(option: str, given: Any, words: Iterable[str]) -> tuple[Any, ...]:
    """One word or several, in their standard order."""
    listed = (
        [] if given is None else list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    )
    for word in listed:
        check_word(option, word, words)
    return tuple(word for word in words if word in listed)
