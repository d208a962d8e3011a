"""A fit in words."""

from __future__ import annotations

import numpy as np

from ..neighbours.graph import Graph
from ..observations.record import Record
from ..results.result import rows_used
from . import checks
from .estimate import Estimate, Options

TITLE = "Extreme SAR model"


def facts(
    record: Record, weights: tuple[Graph, ...], options: Options, found: Estimate, bound: float
) -> dict[str, str]:
    times, gaps = len(record.values), float(np.isnan(record.values).mean())
    margins = {
        "rank": "by rank, with ties at their lowest rank",
        "gpd": f"by rank, with a generalised Pareto tail above each site's {options.tail_quantile:g} quantile",
        "frechet": "unit Fréchet as given",
    }
    matched = "bias-corrected" if options.bias_correct else "uncorrected"
    method = f"least squares on the {matched} tail dependence" if options.rho is None else "ρ was fixed"
    bounded = "ρ lies" if len(weights) == 1 else f"the sets' strength together, {found.rho:.3g}, lies"
    names = [f"Weights {k + 1}" for k in range(len(weights))] if len(weights) > 1 else ["Weights"]
    roles = [""] * len(weights)
    if options.bearing is not None:
        roles = [f"{way} a bearing of {options.bearing:g}°; " for way in ("along", "across")]
    words = {
        "Variable": record.name,
        "Margins": margins[options.margins],
        "Method": f"{method}; {bounded} between 0 and {bound:.4g}",
        **{name: role + graph.describe() for name, role, graph in zip(names, roles, weights)},
        "Sites": rows_used(len(record.rows), len(record.layer)),
        "Times": rows_used(times, times + record.empty_times)
        + (f", {record.per_year:.4g} a year" if record.per_year else ""),
        "Extremes": f"{found.extremes:,} times, above the {options.quantile:g} quantile",
    }
    if gaps:
        words["Gaps"] = f"{100 * gaps:.2g}% of the values; each pair of sites uses the extreme times that it shares"
    if options.bootstrap:
        drawn = f"blocks of {options.block:,} times" if options.block > 1 else "whole times"
        words["Intervals"] = f"95%, from {options.bootstrap:,} bootstrap samples of {drawn}"
    return words


def sentences(record: Record, options: Options, found: Estimate) -> list[str]:
    times, sweep = len(record.values), found.sweep
    verdict = "dies out" if checks.dies_out(found.coincidence, times) else "does not die out"
    said = [
        f"Dependence {verdict} within the map: when a site has one of its highest {checks.HIGH:.0%} of values, so does "
        f"a far one {found.coincidence:.0%} of the time."
    ]
    at_chosen = sweep.quantiles == options.quantile
    own, other = (sweep.corrected, sweep.uncorrected)[:: 1 if options.bias_correct else -1]
    rho = "ρ" if found.mix is None else "the sets' strength"
    switched = "Without" if options.bias_correct else "With"
    said.append(f"{switched} the bias correction, {rho} would be {other[at_chosen][0]:.3g}.")
    if len(own) > 1:
        said.append(
            f"Between the quantiles {sweep.quantiles[0]:g} and {sweep.quantiles[-1]:g}, the estimate of {rho} runs "
            f"from {own.min():.3g} to {own.max():.3g}."
        )
    if options.margins == "rank":
        said.append("Ranks say nothing beyond the record: there, levels and risks come from a generalised Pareto tail.")
    if checks.comes_in_runs(found.run_share, found.extremes, times):
        said.append(
            f"Extremes come in runs: {found.run_share:.0%} of them follow another. A return period counts each time of "
            "a run, so separate events are rarer."
        )
    if not record.per_year:
        said.append("The times are not dates, so nothing is given in years. For that, set `per_year`.")
    if not options.bootstrap:
        said.append("There are no intervals. For those of ρ and of every risk, set `bootstrap` to some hundreds.")
    return said
