"""Whether the data bear out what the fit assumes."""

from __future__ import annotations

import numpy as np
import scipy

from ..arrays import Array
from ..errors import InputError, count, warn
from ..observations.record import Record, name_sites
from .margins import FEWEST_IN_TAIL, Margins
from .search import NEAREST_TO_BOUND
from .tpdm import pairs_of

HIGH = 0.05  # the share of a site's values that count as high, in the check of far pairs
FEWEST_EXTREMES, _ENOUGH_EXTREMES = 5, 20
_MOST_FAR_CORRELATION = 0.05


def check_extreme_times(times: int, quantile: float) -> None:
    extremes = round(times * (1 - quantile))
    if extremes >= _ENOUGH_EXTREMES:
        return
    lower = np.floor(100 * (1 - _ENOUGH_EXTREMES / times)) / 100
    remedy = f"Use `quantile={lower:g}`, or a longer record." if lower >= 0.5 else "Use a longer record."
    cause = f"Only {extremes} of the {times:,} times lie above the quantile {quantile:g}"
    if extremes < FEWEST_EXTREMES:
        raise InputError(f"{cause}: too few to estimate tail dependence. {remedy}")
    warn(f"{cause}, so ρ is poorly determined. {remedy}")


def check_margins(margins: Margins, record: Record) -> None:
    if margins.kind == "frechet":
        _check_frechet(record)
    elif (lacking := np.isnan(margins.scale)).any():
        warn(
            f"No tail could be fitted at {name_sites(record.labels[lacking])}: that needs {FEWEST_IN_TAIL} high "
            "values, not all equal. Ranks are used there, and give no level beyond the record. Try a lower "
            "`tail_quantile`."
        )


def _check_frechet(record: Record) -> None:
    remedy = 'For data in their own units, use `margins="rank"` or `margins="gpd"`.'
    if (negative := (record.values < 0).any(axis=0)).any():
        raise InputError(
            f"Fréchet values are positive, and those at {name_sites(record.labels[negative])} are not. {remedy}"
        )
    # On that scale, nothing is near zero, one value in a hundred is above 10, and few are above 100.
    known = np.sum(~np.isnan(record.values))
    tiny, high, huge = (
        np.sum(test) / known for test in (record.values < 0.05, record.values > 10, record.values > 100)
    )
    if tiny > 0.01 or high < 0.001 or huge > 0.01:
        warn(f"The observations do not look like unit Fréchet values with tail index 2. {remedy}")


def check_pairs(pairs: Array) -> None:
    if np.isnan(pairs).all():
        raise InputError(
            "No two sites have values at the same extreme times. Use records that overlap, or a lower `quantile`."
        )
    if unknown := int(np.isnan(pairs).sum()):
        warn(
            f"{count(unknown, 'pair')} of sites, of {len(pairs):,}, had too few extreme times in common, and had no "
            "say in ρ. A lower `quantile` gives more."
        )


def check_bounds(rho: float, bound: float) -> None:
    if rho < NEAREST_TO_BOUND * bound:
        warn("ρ is at its lower bound, 0: extremes at neighbouring sites are no more alike than at distant ones.")
    elif rho > (1 - 10 * NEAREST_TO_BOUND) * bound:
        warn(
            f"ρ is at its upper bound, {bound:.4g}: extremes spread further than these weights carry them. Use more "
            'neighbours (on a grid, `weights="template"`), or weights made with `standardize=True`.'
        )


def check_mix(mix: Array) -> None:
    for k in np.flatnonzero(mix == 0):
        warn(f"rho_{k + 1} is at its lower bound, 0: that set of weights adds nothing to the others.")


def check_ranks(times: int, sites: int, quantile: float) -> None:
    """Ranks give every site the same largest value, which flattens the peak of each of the few largest events."""
    if (extremes := round(times * (1 - quantile))) < sites:
        warn(
            f"With fewer extreme times ({extremes:,}) than sites ({sites:,}), ranks overstate ρ, and its interval does "
            "not allow for that. Use a lower `quantile`. Calibrated risks do not depend on ρ."
        )


def far_coincidence(frechet: Array, distances: Array) -> float:
    """Among the farthest tenth of the pairs, the chance that one site is high when the other is.

    It comes from the correlation of being high, which unlike the TPDM is zero for independent sites.
    """
    departures = np.zeros(frechet.shape[::-1], dtype=np.float32)
    for site, column in enumerate(frechet.T):
        known = ~np.isnan(column)
        high = column[known] > np.quantile(column[known], 1 - HIGH)
        departures[site, known] = (high - high.mean()) / (np.sqrt(known.sum()) * high.std() or np.inf)
    far = distances >= np.quantile(distances, 0.9) * (1 - 1e-9)
    return HIGH + (1 - HIGH) * float(pairs_of(departures @ departures.T)[far].mean(dtype=float))


def dies_out(coincidence: float, times: int) -> bool:
    return bool((coincidence - HIGH) / (1 - HIGH) < _MOST_FAR_CORRELATION + 1 / np.sqrt(times))


def check_correction(coincidence: float, times: int, bias: float) -> None:
    if not dies_out(coincidence, times):
        warn(
            "The bias correction assumes that dependence dies out within the map, and here it does not: when a site "
            f"has one of its highest {HIGH:.0%} of values, so does a far one {coincidence:.0%} of the time, against "
            f"{HIGH:.0%} by chance. The {bias:.2f} that was subtracted is partly real dependence, so ρ is too low, and "
            "the model's own storms are too small. Calibrated risks, which are the default, do not depend on ρ."
        )


def run_share(extreme: Array) -> float:
    """The share of the extreme times that directly follow another."""
    return float(np.sum(extreme[1:] & extreme[:-1]) / extreme.sum())


def comes_in_runs(share: float, extremes: int, times: int) -> bool:
    following, by_chance = round(share * extremes), extremes / times
    return share > by_chance + 0.05 and scipy.special.bdtrc(following - 1, extremes, by_chance) < 0.001
