"""The sizes beyond which a fit is refused."""

from __future__ import annotations

from ..errors import TooLargeError
from ..observations.limits import REMEDY, Needs
from ..running import memory

MOST_SITES = 5000
# The peaks, measured: copies of the observations, and the tables of pairs that the search for ρ holds.
_BYTES_PER_VALUE, _BYTES_PER_SQUARE = 40, 150


def require_sites(sites: int, times: int, replicates: int = 0) -> None:
    """`sites` counts those known to have data."""
    if sites > MOST_SITES:
        raise TooLargeError(
            f"{sites:,} sites have data, and the limit is {MOST_SITES:,}, because the extreme SAR model compares "
            f"every pair of them. {REMEDY}"
        )
    needed = _BYTES_PER_VALUE * sites * times + _BYTES_PER_SQUARE * sites**2
    memory.require(needed, f"Fitting {sites:,} sites at {times:,} times", REMEDY)
    memory.require(needed + 2 * replicates * times, f"{replicates:,} replicates", "Choose a smaller `bootstrap`.")


NEEDS = Needs(fewest_values=20, require_sites=require_sites)
