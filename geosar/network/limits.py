"""What a network needs of its record, and the size beyond which a fit is refused."""

from __future__ import annotations

from ..errors import InputError, TooLargeError, count
from ..observations.limits import REMEDY, Needs
from ..running import memory

MOST_SITES, FEWEST_SITES, FEWEST_MAPS = 200, 3, 3


def require_sites(sites: int, times: int) -> None:
    if sites > MOST_SITES:
        raise TooLargeError(
            f"{sites:,} sites have data, and the limit is {MOST_SITES:,}, because a network links every pair of "
            f"them. It suits up to about 100. {REMEDY}"
        )
    if 0 < times < FEWEST_MAPS:
        raise InputError(
            f"The observations have {count(times, 'map')}, which is too few to tell a network. It takes dozens at "
            "least, and better hundreds. For a single map, choose the weights, and use a spatial regression."
        )


def require_draws(sites: int, dimensions: int, draws: int) -> None:
    size = 8.0 * draws * (sites * (5 * dimensions + 6) + 600)
    memory.require(size, f"{draws:,} draws of {sites:,} sites", "Use fewer `draws` or `chains`.")


NEEDS = Needs(FEWEST_MAPS, require_sites)
