"""What `risk` is asked: a region, its thresholds, and how many of its sites must exceed them."""

from __future__ import annotations

import numbers
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from ..arrays import Array
from ..errors import InputError, check_integer, count, suggestion
from ..observations.record import Record
from .regions import SmallRegion, region_rows, with_thresholds

Sites = Literal["any", "all", "mean"] | int

_WORDS = ("any", "all", "mean")


@dataclass(frozen=True, eq=False)
class Question:
    """`region` lists columns of the record. `least` sites must exceed at once; None asks about their mean."""

    region: Array
    thresholds: Array
    least: int | None

    @classmethod
    def of(cls, record: Record, region: Any, threshold: Any, sites: Any) -> Question:
        if isinstance(sites, numbers.Real):
            check_integer("sites", sites, 1)
        elif not isinstance(sites, str) or sites not in _WORDS:
            raise InputError(
                f"`sites` must be 'any', 'all', 'mean' or a whole number, not {sites!r}.{suggestion(sites, _WORDS)}"
            )
        columns, thresholds = with_thresholds(region_rows(region, record), threshold, record)
        least = {"any": 1, "all": len(columns), "mean": None}[sites] if sites in _WORDS else int(sites)
        if least is None and np.ptp(thresholds) > 0:
            raise InputError("The region's mean has one `threshold`, and not one for each site.")
        if least is not None and least > len(columns):
            raise SmallRegion(f"The region has {count(len(columns), 'site')} with data, so {least:,} cannot exceed.")
        return cls(columns, thresholds, least)

    def describe(self, name: str) -> str:
        above = f"{self.thresholds[0]:g}" if np.ptp(self.thresholds) == 0 else "its own threshold"
        if self.least is None:
            return f"the sites' mean of {name} above {above}"
        places = {len(self.region): "all sites at once", 1: "any site"}
        return f"{name} above {above} at {places.get(self.least, f'{self.least:,} sites or more at once')}"


def among_present(least: Any, present: Array, sites: int) -> Array:
    """How many of the sites that have a value stand for `least` of them all: the same share, rounded up."""
    return np.maximum(-(-least * present // sites), 1)


def regional_mean(values: Array) -> Array:
    """The mean over the sites at each time. A site with a gap departs from its own mean as the others do."""
    gaps, usual = np.isnan(values), np.nanmean(values, axis=0)
    with np.errstate(invalid="ignore"):
        departure = np.nansum(values - usual, axis=1) / np.sum(~gaps, axis=1)
    return np.where(gaps, usual + departure[:, None], values).mean(axis=1)
