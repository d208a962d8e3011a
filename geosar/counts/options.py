"""The choices that make one count model."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Literal, get_args

from ..errors import InputError, check_word
from .innovations import DISTRIBUTIONS, Innovation, InnovationDistribution

Direction = Literal["vertical", "horizontal", "diagonal"]
Origin = Literal["northwest", "northeast", "southwest", "southeast"]
Step = tuple[int, int]  # rows south, and columns east

DIRECTIONS: tuple[Direction, ...] = get_args(Direction)
ORIGINS: tuple[Origin, ...] = get_args(Origin)


@dataclass(frozen=True)
class Options:
    innovation: Innovation = "poisson"
    directions: tuple[Direction, ...] = DIRECTIONS
    shared: bool = False
    origin: Origin = "northwest"

    @classmethod
    def read(cls, innovation: Any, directions: Any, shared: bool, origin: Any) -> Options:
        check_word("innovation", innovation, DISTRIBUTIONS)
        check_word("origin", origin, ORIGINS)
        chosen = read_words("directions", directions, DIRECTIONS)
        if shared and not chosen:
            raise InputError("`shared` gives several directions one α, but `directions` names none.")
        return cls(innovation, chosen, bool(shared), origin)

    @property
    def distribution(self) -> InnovationDistribution:
        return DISTRIBUTIONS[self.innovation]

    @property
    def names(self) -> tuple[str, ...]:
        """Of the α's."""
        return ("alpha",) if self.shared else self.directions

    @property
    def steps(self) -> tuple[tuple[Step, ...], ...]:
        """For each α, the steps from a cell to the parents that it thins."""
        steps = [parent_steps(self.origin)[direction] for direction in self.directions]
        return (tuple(steps),) if self.shared else tuple((step,) for step in steps)


def parent_steps(origin: Origin) -> dict[Direction, Step]:
    row, column = -1 if origin.startswith("north") else 1, -1 if origin.endswith("west") else 1
    return {"vertical": (row, 0), "horizontal": (0, column), "diagonal": (row, column)}


def read_words(option: str, given: Any, words: Iterable[str]) -> tuple[Any, ...]:
    """One word or several, in their standard order."""
    listed = (
        [] if given is None else list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    )
    for word in listed:
        check_word(option, word, words)
    return tuple(word for word in words if word in listed)
