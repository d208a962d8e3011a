"""The answer of `risk`: the chance that a region exceeds its thresholds, as estimated and as observed."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy

from ..errors import count, listing
from ..output.numbers import percent, rounded
from ..output.summary import Summary


@dataclass(frozen=True, eq=False, repr=False)
class Risk:
    """The chance, at one time, that a region exceeds a threshold. `fit.risk()` makes it.

    Attributes
    ----------
    probability, lower, upper
        The estimated chance, and its interval, which is NaN without a bootstrap.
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
    _calibrated: bool
    _bootstrapped: bool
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

    def findings(self) -> list[str]:
        """The chance and the return period in plain sentences, and whether the record bears them out."""
        chance = f"The event ({self._event}) has a chance of {percent(self.probability)} at any one time"
        if not np.isnan(self.lower):
            chance += f" ({percent(self.lower)} to {percent(self.upper)})"
        if self.probability:
            period = f"{rounded(self.return_years)} years" if self._per_year else f"{rounded(self.return_period)} times"
            chance += f", which is once in {period} on average"
        lower, upper = observed_range(self, self._level)
        verdict = "bears that chance out" if self.events else "does not rule that chance out"
        if not lower <= self.probability <= upper:
            verdict = f"suggests a {'higher' if self.probability < lower else 'lower'} chance"
        record = (
            f"The record {verdict}: the event happened at {self.events:,} of {count(self.times, 'time')}, where "
            f"{rounded(self.probability * self.times)} would be expected."
        )
        return [f"{chance}.", record] if self.times else [f"{chance}."]

    def summary(self) -> Summary:
        """The estimated figure and the observed one, side by side."""
        chances = [[self.probability, self.lower, self.upper], [self.empirical, *observed_range(self, self._level)]]
        rows = ["calibrated" if self._calibrated else "model", "observed"]
        table = pd.DataFrame(chances, rows, ["probability", "lower", "upper"])
        table["return period"] = 1 / table["probability"]
        table["in years"] = table["return period"] / (self._per_year or np.nan)
        facts = {
            "Event": self._event,
            "Region": f"{count(len(self.sites), 'site')}: {listing(self.sites, 5)}",
            "Observed": f"at {self.events:,} of {count(self.times, 'time')}",
        }
        heading = f"Chance at one time, with {100 * self._level:g}% intervals"
        remedy = 'use `method="auto"`' if self._bootstrapped else "fit with `bootstrap`"
        hints = [f"For an interval of the chance, {remedy}."] if np.isnan(self.lower) else []
        tables = {heading: table.dropna(axis=1, how="all")}
        return Summary.of("Risk of a region", facts, tables, hints, self._notes, findings=self.findings())

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()


def observed_range(risk: Risk, level: float) -> tuple[float, float]:
    """The exact binomial interval of the observed frequency."""
    hits, misses, tail = risk.events, risk.times - risk.events, (1 - level) / 2
    lower = scipy.special.betaincinv(hits, misses + 1, tail) if hits else 0.0
    return float(lower), float(scipy.special.betaincinv(hits + 1, misses, 1 - tail) if misses else 1.0)
