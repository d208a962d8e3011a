"""What a model of extremes found."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..arrays import Array, entry_rows
from ..data.ids import layer_ids
from ..findings.phrases import joined, with_interval
from ..findings.places import Names, leading
from ..findings.quality import Verdict, explained, variance_share, verdicts
from ..neighbours.graph import Graph
from ..observations.record import Record
from ..output.numbers import rounded
from . import checks
from .estimate import Estimate

_MOST_LINKS = 300  # that are counted, of a large map
_PERIODS = {"sar_rl100y": "once in 100 years", "sar_rl1k": "once in 1,000 times"}


def of_levels(record: Record, fields: dict[str, Array]) -> list[str]:
    field = next(field for field in _PERIODS if field in fields)
    levels = fields[field]
    if not (known := levels[np.isfinite(levels)]).size or np.ptp(known) == 0:
        return []
    names = Names(record.layer, None if record.id is None else layer_ids(record.layer, record.id))

    def describe(row: int) -> str:
        return f"{names(row)} ({rounded(levels[row])})"

    middle = np.median(known)
    lowest = leading(-levels, describe, levels < middle)
    return [
        f"The level of {record.name} that is exceeded {_PERIODS[field]} is {rounded(middle)} at the median site. It is "
        f"highest at {leading(levels, describe, levels >= middle)}{f', and lowest at {lowest}' if lowest else ''}."
    ]


def of_dependence(record: Record, weights: Graph, found: Estimate, spatial: pd.DataFrame, bound: float) -> list[str]:
    """`spatial` has the rows of `tidy()` for ρ."""
    figures = joined(f"{name} is {with_interval(p.estimate, p.lower, p.upper)}" for name, p in spatial.iterrows())
    limit = f", where {rounded(bound)} is the limit" if len(spatial) == 1 else ""
    near = _near_coincidence(record.values, weights)
    sentences = [
        f"When a site has one of its highest {checks.HIGH:.0%} of values, so does a neighbour {near:.0%} of the time, "
        f"and a far site {found.coincidence:.0%}. Chance alone would give {checks.HIGH:.0%}."
    ]
    return [*(sentences if np.isfinite(near) else []), f"In the model of their dependence, {figures}{limit}."]


def of_fit(record: Record, found: Estimate, target: Array, fitted: Array) -> list[str]:
    """`target` and `fitted` are the tail dependence of each pair of sites."""
    known, times = np.isfinite(target), len(record.values)
    share = variance_share(target[known], fitted[known]) if known.sum() > 2 and np.ptp(target[known]) else np.nan
    lasting = not checks.dies_out(found.coincidence, times)
    runs = checks.comes_in_runs(found.run_share, found.extremes, times)
    return explained("the variation in tail dependence between pairs of sites", {"the weights": share}) + verdicts(
        [
            Verdict(lasting, "dependence dies out within the map", "dependence does not die out within the map"),
            Verdict(runs, "extremes do not come in runs", "extremes come in runs, so separate events are rarer"),
        ]
    )


def _near_coincidence(values: Array, weights: Graph) -> float:
    """Among neighbours, the share of one's high values at which the other is high too."""
    some = slice(None, None, weights.links.nnz // _MOST_LINKS + 1)
    ends = entry_rows(weights.links)[some], weights.links.indices[some]
    first, second = (values[:, sites] for sites in ends)
    high, also = (each > np.nanquantile(each, 1 - checks.HIGH, axis=0) for each in (first, second))
    chances = np.sum(high & ~np.isnan(second))
    return float(np.sum(high & also) / chances) if chances else np.nan
