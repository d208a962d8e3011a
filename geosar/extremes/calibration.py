"""The risk of a region, with its dependence matched to the joint exceedances in the record.

Let Uᵢ be the rarity of site i's value, and pᵢ the chance of its threshold. At least k sites exceed when T, the k-th
smallest Uᵢ/pᵢ, is below one. A rare event is reached from a commoner one, T < s, in three steps:

1. The region's own record gives P(T < s), for the least s ≥ 1 that it shows often enough.
2. Like regions, pooled, show how joint exceedances thin out as the thresholds grow s times rarer.
3. Where even they run out, the model takes over: a region's chance falls in proportion to its sites' chances.

Only T depends on the thresholds, so a higher threshold never has a higher risk.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..running import memory
from ..running.progress import advance
from .bootstrap import percentile_interval, resampled_sums
from .rarity import fullest_times, like_regions, ordered, rarities

# What a level needs before it is trusted: so many times with an event, and so many exceedances at each site.
_OWN_EVENTS, _OWN_RANK = 30, 5
_POOLED_EVENTS, _POOLED_RANK = 10, 2
_TREND_SPAN = 10  # the last trend in the record is read over this ratio of chances


@dataclass(frozen=True, eq=False)
class Calibration:
    """`own` has the region's rarities, of which only its `times` count.

    `pooled[k - 1, r, t]` is the k-th smallest rarity in like region r at time t. The first of them is the region.
    """

    own: Array
    times: Array
    pooled: Array

    def risk(self, chances: Array, least: int) -> float:
        """The chance that `least` sites or more exceed, which is never below the chance that still more do."""
        scores = self._scores(chances)
        risk = max(self._estimate(scores[k - 1], k) for k in range(least, len(chances) + 1))
        return float(within_bounds(risk, chances, least))

    def interval(self, chances: Array, least: int, counts: Array, drawn: Array, level: float) -> tuple[float, float]:
        """From bootstrap samples, which hold each time `counts` times and give the sites the chances `drawn`."""
        risk = self.risk(chances, least)
        ends = [percentile_interval(risk, row, level) for row in self._replicates(risk, chances, least, counts, drawn)]
        lower, upper = float(np.min(ends)), float(np.max(ends))
        if least == 1:
            return lower, upper
        # One site whose chance came out too low holds back a joint event, and does so in every sample.
        return lower, max(upper, self.risk(np.quantile(drawn, (1 + level) / 2, axis=0), least))

    def _replicates(self, risk: float, chances: Array, least: int, counts: Array, drawn: Array) -> Array:
        """The risk in each bootstrap sample, in two rows.

        Beyond the record, the first holds the dependence as the estimate does. The second lets its last trend go on.
        """
        scores = self._scores(chances)[least - 1]
        events, anchor, reach = self._levels(least)
        scale = max(_smallest(scores, events), 1.0)
        if risk == 0 or np.isinf(scale):
            return np.stack([within_bounds(end, drawn, least) for end in (0.0, 1.0)])
        # A site's error matters the more, the nearer its chance is to the k-th largest, which decides the event.
        relative = np.where(chances > 0, chances, np.inf) / np.sort(chances)[-least]
        influence = np.minimum(relative, 1 / relative)
        margins = (drawn / np.where(chances > 0, chances, np.inf)) @ influence / influence.sum()
        eased = np.clip(scale * chances, np.finfo(float).tiny, 1)
        singles = ((self.own <= eased) & self.times[:, None]) @ (influence / eased)
        target = anchor / scale
        with np.errstate(divide="ignore", invalid="ignore"):
            thinning = _drift(counts, *self._pooled_events(least, max(target, reach)))
            thinning /= _drift(counts, *self._pooled_events(least, anchor))
            risks = np.nan_to_num(risk * margins * _drift(counts, scores <= scale, singles) * thinning)
        trend = self._coefficient(least, reach) / self._coefficient(least, min(_TREND_SPAN * reach, 1.0))
        onward = trend ** (max(np.log(reach / target), 0.0) / np.log(_TREND_SPAN))
        return np.stack([within_bounds(risks * factor, drawn, least) for factor in (1.0, onward)])

    def _scores(self, chances: Array) -> Array:
        """T, with a row for each k."""
        with np.errstate(divide="ignore", over="ignore"):
            return ordered(self.own / chances, self.times)

    def _estimate(self, scores: Array, least: int) -> float:
        events, anchor, reach = self._levels(least)
        scale = _smallest(scores, events)
        if scale <= 1:
            return float(np.sum(scores <= 1) / self.times.sum())
        pooled, target = self.pooled[least - 1], anchor / scale
        thinning = np.sum(pooled <= max(target, reach)) / np.sum(pooled <= anchor) * min(target / reach, 1.0)
        return float(events / self.times.sum() * thinning)

    def _levels(self, least: int) -> tuple[int, float, float]:
        """The events that step 1 rests on; the sites' chance that gives so many; and the chance where step 2 ends."""
        pooled, times = self.pooled[least - 1], int(self.times.sum())
        events = min(max(_OWN_EVENTS, int(np.sum(pooled[0] <= _OWN_RANK / times))), times // 4 + 1)
        anchor = _smallest(pooled[0], events)
        reach = max(_smallest(pooled.min(axis=0), min(_POOLED_EVENTS, events)), _POOLED_RANK / times)
        return events, anchor, min(reach, anchor)

    def _pooled_events(self, least: int, level: float) -> tuple[Array, Array]:
        """At each time, the like regions with an event, and their exceedances at single sites."""
        above = self.pooled <= level
        return above[least - 1].sum(axis=0), above.sum(axis=(0, 1))

    def _coefficient(self, least: int, level: float) -> float:
        """θ in the like regions, over their size: the regional events for each exceedance at a site."""
        events, singles = self._pooled_events(least, level)
        return float(events.sum() / singles.sum())


class Calibrator:
    """Calibrates the regions of one record. It keeps the latest, since a region is often asked about many times."""

    def __init__(self, values: Array, points: Array) -> None:
        self._values, self._points = values, points
        self._latest: tuple[Array, Calibration] | None = None

    def __call__(self, region: Array) -> Calibration:
        latest = self._latest
        if latest is None or not np.array_equal(latest[0], region):
            self._latest = latest = region, self._calibrate(region)
        return latest[1]

    @cached_property
    def _rarities(self) -> Array:
        return rarities(self._values)

    def _calibrate(self, region: Array) -> Calibration:
        regions, own = like_regions(self._points, region), self._rarities[:, region]
        memory.require(4.0 * own.size * (len(regions) + 12), f"A region of {len(region):,} sites", "Split it.")
        pooled = np.empty((len(region), len(regions), len(own)), dtype=np.float32)
        for r, sites in enumerate(regions):
            like = self._rarities[:, sites]
            pooled[:, r] = ordered(like, fullest_times(like))
            advance()
        return Calibration(own, fullest_times(own), pooled)


def within_bounds(risks: Array | float, chances: Array, least: int) -> Array:
    """Held to what the sites' own chances allow, with a row of those for each risk.

    The least is the chance of the k likeliest sites, were they independent. If k sites exceed, then k − r do among
    all but the r likeliest, so Markov's inequality gives the most.
    """
    rising = np.sort(chances, axis=-1)
    most = (np.cumsum(rising, axis=-1)[..., -least:] / np.arange(1, least + 1)).min(axis=-1)
    return np.clip(risks, rising[..., -least:].prod(axis=-1), np.minimum(most, 1.0))


def _smallest(values: Array, rank: int) -> float:
    return float(np.partition(values, rank - 1)[rank - 1])


def _drift(counts: Array, events: Array, singles: Array) -> Array:
    """θ in each bootstrap sample, as a multiple of the record's."""
    return resampled_sums(counts, events / events.sum()) / resampled_sums(counts, singles / singles.sum())
