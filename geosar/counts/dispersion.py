"""How much the counts vary: the choice of an innovation, and the warning where the Poisson one is too narrow."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..errors import warn
from ..running.progress import stage
from .estimation import Estimate
from .innovations import DISTRIBUTIONS, Innovation
from .model import Fitted
from .problem import Problem

_WIDER: tuple[Innovation, ...] = ("negbin", "pig")
_NARROWER: tuple[Innovation, ...] = ("cmp",)
_NOTICEABLE = 1.2  # times the variance, at which a normal 95% interval holds under 93%
_SURE = 3.0  # standard errors


def dispersion_test(fitted: Fitted) -> tuple[float, float]:
    """Σ(y − μ)² / Σv for the fitted means μ and variances v, and its standard score if the counts are Poisson."""
    means, variances = fitted.cells.moments()
    squares = np.square(fitted.problem.sample.counts - means).sum()
    noise = np.sqrt((2 * np.square(variances) + variances).sum())
    return float(squares / variances.sum()), float((squares - variances.sum()) / noise)


def warn_if_overdispersed(fitted: Fitted) -> None:
    if fitted.problem.options.innovation != "poisson":
        return
    ratio, score = dispersion_test(fitted)
    if ratio > _NOTICEABLE and score > _SURE:
        warn(
            f"The counts vary {ratio:,.1f} times as much as a Poisson innovation allows, so the intervals and the "
            'standard errors are too narrow. Use `innovation="auto"`.'
        )


def choose_innovation(poisson: Problem) -> tuple[Problem, Estimate, str]:
    """The problem with the innovation of lowest AIC, its estimate, and the reason in words.

    The COM-Poisson distribution is slow and its tail is short, so it is tried only for counts that vary too little.
    """
    with stage(0, 0.3):
        candidates = [(poisson, poisson.solve())]
    others = _WIDER + (_NARROWER if dispersion_test(Fitted.of(*candidates[0]))[1] < -_SURE else ())
    shares = np.linspace(0.3, 1, len(others) + 1)
    for innovation, start, end in zip(others, shares, shares[1:]):
        problem = replace(poisson, options=replace(poisson.options, innovation=innovation))
        with stage(start, end):
            candidates.append((problem, problem.solve()))
    candidates.sort(key=lambda pair: (not pair[1].converged, pair[1].aic))
    ranking = ", ".join(
        f"{DISTRIBUTIONS[problem.options.innovation].title} {found.aic:,.1f}"
        for problem, found in candidates
        if found.converged
    )
    reason = f"The innovation was chosen by AIC: {ranking}." if ranking else "No innovation's fit converged."
    return *candidates[0], reason
