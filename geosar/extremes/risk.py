"""The chance that a region exceeds its thresholds, by the model and as it was observed."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
import scipy

from ..arrays import Array
from ..errors import InputError, count, listing, warn
from ..output.summary import Summary
from ..running import memory
from ..running.progress import advance, stage
from .bootstrap import Replicates, percentile_interval
from .estimate import Estimate
from .interpolation import Interval
from .model import Model
from .record import Record, name_sites

Sites = Literal["any", "all"]

_HIGHEST_CHANCE, _HIGHEST_RISK = 0.0505, 0.2  # at one site and in the region, for the tail approximation to hold
_LEAST_COMPLETE = 0.25
_NODES = 10


@dataclass(frozen=True, eq=False, repr=False)
class Risk:
    """The chance, at one time, that a region exceeds a threshold. `fit.risk()` makes it.

    Attributes
    ----------
    probability, lower, upper
        The model's chance, and its interval, which is NaN without a bootstrap.
    empirical
        The observed frequency: `events` out of `times`.
    sites
        The labels of the region's sites that have data.
    """

    probability: float
    lower: float
    upper: float
    events: int
    times: int
    sites: pd.Index
    _event: str
    _level: float
    _per_year: float | None
    _notes: tuple[str, ...] = ()

    @property
    def empirical(self) -> float:
        """The observed frequency."""
        return self.events / self.times if self.times else np.nan

    @property
    def return_period(self) -> float:
        """The mean number of times from one exceedance to the next."""
        return 1 / self.probability if self.probability else np.inf

    @property
    def return_years(self) -> float:
        """The return period in years; NaN where the record has no dates, and no `per_year` was given."""
        return self.return_period / (self._per_year or np.nan)

    def summary(self) -> Summary:
        """The model's figure and the observed one, side by side."""
        chances = [[self.probability, self.lower, self.upper], [self.empirical, *self._observed_range(self._level)]]
        table = pd.DataFrame(chances, ["model", "observed"], ["probability", "lower", "upper"])
        table["return period"] = 1 / table["probability"]
        table["in years"] = table["return period"] / (self._per_year or np.nan)
        facts = {
            "Event": self._event,
            "Region": f"{count(len(self.sites), 'site')}: {listing(self.sites, 5)}",
            "Observed": f"at {self.events:,} of {count(self.times, 'time')}",
        }
        heading = f"Chance at one time, with {100 * self._level:g}% intervals"
        hints = ["For an interval of the model's chance, fit with `bootstrap`."] if np.isnan(self.lower) else []
        return Summary.of("Risk of a region", facts, {heading: table.dropna(axis=1, how="all")}, hints, self._notes)

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()

    def _observed_range(self, level: float) -> tuple[float, float]:
        """The exact binomial interval."""
        hits, misses, tail = self.events, self.times - self.events, (1 - level) / 2
        lower = scipy.special.betaincinv(hits, misses + 1, tail) if hits else 0.0
        return float(lower), float(scipy.special.betaincinv(hits + 1, misses, 1 - tail) if misses else 1.0)


def tail_mass(loadings: Array, chances: Array, sites: Sites) -> float:
    """Σⱼ maxᵢ (Ãᵢⱼ / yᵢ)², with the minimum for all sites at once. A site's 1/yᵢ² is its own chance."""
    shares = np.square(loadings) * chances[:, None]
    return min(float((shares.max(axis=0) if sites == "any" else shares.min(axis=0)).sum()), 1.0)


def assess(
    record: Record, model: Model, found: Estimate, region: Array, thresholds: Array, sites: Sites, level: float
) -> Risk:
    """`region` lists columns of the record."""
    if found.margins.kind == "frechet" and thresholds.min() <= 0:
        raise InputError(f"On the Fréchet scale, `threshold` must be above zero, not {thresholds.min():g}.")
    memory.require(8.0 * (_NODES + 4) * len(region) * model.n, f"A region of {len(region):,} sites", "Split it.")
    values, labels, drawn = record.values[:, region], record.labels[region], found.replicates
    above = f"{thresholds[0]:g}" if np.ptp(thresholds) == 0 else "its own threshold"
    event = f"{record.name} above {above} at {'any site' if sites == 'any' else 'all sites at once'}"
    thresholds = thresholds if found.margins.kind == "frechet" else _allowing_for_rounding(thresholds, values)
    counts = np.ones((1, len(values)), dtype=np.uint8)
    counts = counts if drawn is None else np.vstack([counts, drawn.counts])
    chances = np.empty((len(counts), len(region)))
    for i, site in enumerate(region):
        chances[:, i] = found.margins.chance(site, values[:, i], thresholds[i], counts)
        advance(0.5 * i / len(region))
    probability, interval = tail_mass(model.loadings(found.rho, region), chances[0], sites), (np.nan, np.nan)
    if drawn is not None:
        with stage(0.5, 1):
            replicated = _replicated(model, drawn, region, chances[1:], sites)
        interval = percentile_interval(probability, replicated, level)
    events, times = _observed(values, thresholds, sites)
    risk = Risk(probability, interval[0], interval[1], events, times, labels, event, level, record.per_year)
    beyond = thresholds >= np.nanmax(values, axis=0)
    if found.margins.kind == "rank" and beyond.any():
        warn(
            f"The threshold was never exceeded at {name_sites(labels[beyond])}. Ranks say nothing beyond the record, "
            'so the chance there comes from a generalised Pareto tail. For such thresholds, use `margins="gpd"`.'
        )
    _check_range(risk, chances[0])
    _check_agreement(risk, found, sites, extrapolated=bool(beyond.mean() > 0.5))
    return risk


def _allowing_for_rounding(thresholds: Array, values: Array) -> Array:
    """A value that was 25.4 before it was stored in single precision does not exceed 25.4."""
    slack = np.minimum(2e-7 * np.abs(thresholds), 1e-4 * np.nanstd(values, axis=0))
    return np.fmax(thresholds, np.max(values, axis=0, where=values <= thresholds + slack, initial=-np.inf))


def _replicated(model: Model, drawn: Replicates, region: Array, chances: Array, sites: Sites) -> Array:
    """The risk in each replicate, with its own ρ and its own margins. The rows of Ã are interpolated over ρ."""
    positions = model.stretch(drawn.rho)
    interval = Interval(positions.min(), positions.max(), _NODES)
    table = np.empty((_NODES, len(region), model.n))
    for k, position in enumerate(interval.nodes):
        table[k] = model.loadings(model.unstretch(position), region)
        advance()
    risks = np.empty(len(positions))
    for i, blend in enumerate(interval.blend(positions)):
        risks[i] = tail_mass(np.tensordot(blend, table, 1), chances[i], sites)
        advance(i / len(risks))
    return risks


def _observed(values: Array, thresholds: Array, sites: Sites) -> tuple[int, int]:
    """The events and the times. Only times with every site count, unless there are too few of those."""
    gaps, above = np.isnan(values), values > thresholds
    counted, partly = ~gaps.any(axis=1), ~gaps.all(axis=1)
    if counted.sum() < _LEAST_COMPLETE * partly.sum():
        warn(
            f"Only {count(counted.sum(), 'time')} had a value at every site of the region. The observed frequency "
            f"is of the sites that had one, and so is too {'low' if sites == 'any' else 'high'}."
        )
        counted = partly
    happened = above.any(axis=1) if sites == "any" else (above | gaps).all(axis=1)
    return int(np.sum(happened & counted)), int(counted.sum())


def _check_range(risk: Risk, chances: Array) -> None:
    if chances.max() > _HIGHEST_CHANCE or risk.probability > _HIGHEST_RISK:
        warn(
            f"The threshold is too low for the model, which describes rare events: its chance is {chances.max():.1%} "
            f"at {name_sites(risk.sites[[chances.argmax()]])} alone, and {risk.probability:.1%} in the region. "
            "Use the observed frequency, or a higher `threshold`."
        )
    if (chances == 0).any():
        warn(
            f"The threshold is beyond the end of the fitted tail at {name_sites(risk.sites[chances == 0])}, so the "
            "chance there counts as zero. That end is uncertain: it does not make the event impossible."
        )


def _check_agreement(risk: Risk, found: Estimate, sites: Sites, *, extrapolated: bool) -> None:
    lower, upper = risk._observed_range(0.95)
    if lower <= risk.probability <= upper:
        return
    if found.margins.kind == "frechet":
        remedy = 'Try a higher `threshold`, or `margins="rank"`.'
    elif extrapolated:
        remedy = "Most of these sites never reached the threshold, so their tails decide. Try another `tail_quantile`."
    elif (risk.probability > upper) != (sites == "any"):
        remedy = "The model ties these sites together too closely. Try `bias_correct=True`, or a higher `quantile`."
    elif found.bias:
        remedy = "The model ties these sites together too loosely. Try `bias_correct=False`, or other `weights`."
    else:
        remedy = "The model ties these sites together too loosely. Try other `weights`, or a higher `threshold`."
    warn(
        f"The model and the record disagree: the model's chance is {risk.probability:.3g}, and the observed frequency "
        f"is {risk.empirical:.3g} (95% interval {lower:.3g} to {upper:.3g}). {remedy}"
    )
