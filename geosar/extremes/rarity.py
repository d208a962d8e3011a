"""A record as each value's rarity at its own site, and the regions of it that resemble a given one."""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from ..running.progress import advance
from .question import among_present

_GOLDEN = (5**0.5 - 1) / 2
_ENOUGH_TIMES, _ENOUGH_SHARE = 1000, 0.25
_HARMLESS_GAPS = 0.05  # as a share of a region's sites
_SITES_IN_POOL, _FEWEST_REGIONS, _MOST_REGIONS = 1000, 4, 100


def rarities(values: Array) -> Array:
    """The share of its site's values that lie above each value, NaN at the gaps.

    Ranks are steps, and ties make long ones. Each time has its own place within the step, so that a site's rarities
    are below p at a share p of the times, whatever p is.
    """
    result = np.full(values.shape, np.nan, dtype=np.float32, order="F")
    place = (0.5 + _GOLDEN * np.arange(len(values))) % 1
    for site, column in enumerate(values.T):
        known = ~np.isnan(column)
        _, step, ties = np.unique(-column[known], return_inverse=True, return_counts=True)
        result[known, site] = (np.cumsum(ties)[step] - place[known] * ties[step]) / known.sum()
        advance()
    return result


def fullest_times(values: Array) -> Array:
    """A mask of the times at which a region is complete, or nearly. More gaps are allowed until there are enough."""
    gaps = np.isnan(values).sum(axis=1)
    enough = min(_ENOUGH_TIMES, int(_ENOUGH_SHARE * np.sum(gaps < values.shape[1])))
    return gaps <= max(np.partition(gaps, enough)[enough], _HARMLESS_GAPS * values.shape[1])


def ordered(values: Array, times: Array) -> Array:
    """Row k − 1 has the k-th smallest of a region's values at each time, and is infinite outside `times`."""
    sites, result = values.shape[1], np.sort(values, axis=1)
    present = np.sum(~np.isnan(values), axis=1)
    partly = times & (present < sites)
    picks = among_present(np.arange(1, sites + 1), present[partly, None], sites) - 1
    result[partly] = np.take_along_axis(result[partly], picks, axis=1)
    result[~times] = np.inf
    return result.T


def like_regions(points: Array, region: Array) -> list[Array]:
    """Regions of the same size and spread all over the map, with `region` first.

    A region that is a site with its first, second and fifth nearest is like any other site with those of its own.
    """
    middle = region[_by_distance(points[region], points[region].mean(axis=0))[0]]
    around = _by_distance(points, points[middle])
    pattern = np.flatnonzero(np.isin(around, region))
    wanted = np.clip(_SITES_IN_POOL // len(region), _FEWEST_REGIONS, _MOST_REGIONS)
    centres = around[:: -(-len(points) // wanted)]
    distinct = {frozenset(sites): sites for sites in (_by_distance(points, points[c])[pattern] for c in centres)}
    return list(distinct.values())


def _by_distance(points: Array, centre: Array) -> Array:
    """Ties go by direction, and not by row, so that on a grid a region's likes have its shape too."""
    offsets = (points - centre) / (np.ptp(points, axis=0).max() or 1.0)
    return np.lexsort((*offsets.round(7).T, np.linalg.norm(offsets, axis=1).round(7)))
