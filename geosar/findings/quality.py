"""How much a model explains, how strong the dependence is, and how the checks came out."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy

from ..arrays import Array, Sparse
from .phrases import joined, with_interval

_STRENGTHS = {"strong": 0.6, "moderate": 0.3, "weak": 0.0}  # the least correlation of each


class Verdict(NamedTuple):
    """A check, with the clause for either outcome."""

    failed: bool
    if_passed: str
    if_failed: str


def pattern_verdict(remains: bool, *, negative: bool = False) -> Verdict:
    unlike = "neighbours' residuals are less alike than the model expects"
    failed = unlike if negative else "the residuals have a spatial pattern"
    return Verdict(remains, "no clear spatial pattern is left in the residuals", failed)


def chains_verdict(converged: bool) -> Verdict:
    return Verdict(not converged, "the sampler's chains agree", "the sampler's chains have not converged")


def verdicts(checks: Iterable[Verdict]) -> list[str]:
    checks = list(checks)
    clauses = {
        "Checks passed": [check.if_passed for check in checks if not check.failed],
        "Checks that call for care": [check.if_failed for check in checks if check.failed],
    }
    return [f"{heading}: {'; '.join(own)}." for heading, own in clauses.items() if own]


def variance_share(y: Array, fitted: Array) -> float:
    """R² = 1 − var(y − fitted) / var(y)."""
    return float(1 - np.var(y - fitted) / np.var(y))


def deviance_share(y: Array, fitted: Array, size: Array, *, binomial: bool = False) -> float:
    """The share of the deviance of one rate for all places that the fitted counts remove."""

    def deviance(means: Array) -> float:
        failures = scipy.special.kl_div(size - y, np.maximum(size - means, 1e-12)) if binomial else 0.0
        return float(np.sum(scipy.special.kl_div(y, np.maximum(means, 1e-12)) + failures))

    return 1 - deviance(fitted) / deviance(size * y.sum() / size.sum())


def explained(what: str, shares: dict[str, float]) -> list[str]:
    """`shares` are by what accounts for them, in the plural: "the predictors", and then "together with …"."""
    words = [(who, _share(share)) for who, share in shares.items() if np.isfinite(share)]
    if not words:
        return []
    (who, share), *further = words
    rest = "".join(f", and {others} for {more}" for others, more in further)
    return [f"{who[0].upper()}{who[1:]} account for {share} of {what}{rest}."]


def _share(share: float) -> str:
    return "next to none" if share < 0.005 else "over 99%" if share > 0.995 else f"{share:.0%}"


def neighbour_correlation(departures: Array, W: Sparse) -> float:
    """Of each value with its spatial lag. A panel has a column for each time."""
    centred = departures - departures.mean()
    own, lagged = centred.ravel(), np.ravel(W @ centred)
    return float(np.corrcoef(own, lagged)[0, 1]) if np.ptp(own) > 0 and np.ptp(lagged) > 0 else 0.0


def dependence(parameters: pd.DataFrame, correlation: float) -> list[str]:
    """`parameters` are rows of `tidy()`. Their size depends on the weights, so the `correlation` sets the adjective."""
    figures = [f"{name} is {with_interval(p.estimate, p.lower, p.upper)}" for name, p in parameters.iterrows()]
    evidence = f"what the predictors leave unexplained has a correlation of {correlation:.2f} with its neighbours' mean"
    unclear = (parameters["lower"] <= 0) & (parameters["upper"] >= 0)
    if len(parameters) == 1 and unclear.all():
        return [f"The estimates show no clear spatial dependence: {figures[0]}."]
    if len(parameters) > 1 and unclear.all():  # several can hide each other
        return [f"No one kind of spatial dependence is clear by itself: {joined(figures)}. In all, {evidence}."]
    strength = next(word for word, least in _STRENGTHS.items() if abs(correlation) >= least)
    if correlation < 0 and (parameters["estimate"] < 0).any():
        strength += " and negative, so that neighbours are unlike"
    return [f"Spatial dependence is {strength}: {'; '.join(filter(None, [evidence, joined(figures)]))}."]


def chosen(choice: str, criterion: str, values: Array) -> str:
    """The winner of a selection. `values` are those of the criterion, best first."""
    if len(values) < 2:
        return f"The chosen model has {choice}."
    gap = values[1] - values[0]
    rival = "about as good" if gap < 2 else "somewhat worse" if gap < 6 else "clearly worse"
    return (
        f"The best of {len(values):,} candidates has {choice}. The next is {rival}, with its {criterion} {gap:.1f} "
        "higher."
    )
