"""What a model needs of a record, and the room that reading one takes."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

from ..running import memory

REMEDY = "Fit a part of the map, or use coarser cells."

# Refuses too many sites and times. A reader calls it with the sites that the first time has, before reading the rest.
SizeCheck: TypeAlias = Callable[[int, int], None]


class Needs(NamedTuple):
    fewest_values: int  # at a site
    require_sites: SizeCheck


def require_table(features: int, times: int) -> None:
    """Features with no data take room too, until they are found and left out."""
    memory.require(24.0 * features * times, f"Reading {features:,} sites at {times:,} times", REMEDY)
