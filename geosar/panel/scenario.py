"""A panel under other predictors: at each time, the change (I − ρW)⁻¹(ΔXβ + WΔXθ), with its delta-method error."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from ..data.ids import find
from ..data.layer import Layer
from ..errors import InputError, name_rows
from ..results.result import two_sided
from ..results.scenario import Changes, Outcome
from .effects import at_each_time
from .keys import read_key
from .model import Fitted
from .problem import Problem


def changes_of(problem: Problem, changed: Layer) -> Changes:
    """A unit's rows are all at one place, so they are told apart by unit and time."""
    fitted, ours, theirs = problem.design.layer, [], []
    for name in (problem.layout.units.name, problem.layout.times.name):
        (codes, labels), (asked, named) = read_key(fitted, name), read_key(changed, name)
        ours.append(codes)
        theirs.append(find(named, labels)[asked])
    rows = np.flatnonzero(~(known := pd.MultiIndex.from_arrays(ours)).duplicated())
    found = known[rows].get_indexer(pd.MultiIndex.from_arrays(theirs))
    if (wrong := (found < 0) | pd.Index(found).duplicated()).any():
        raise InputError(
            f"A scenario changes the fitted rows, and the unit and time of {name_rows(changed.index[wrong])} are new "
            "or repeated. Start from the rows that were fitted, or predict at new times."
        )
    return Changes(replace(changed, places=fitted.places.take(rows[found])), rows[found])


def outcome(fitted: Fitted, changes: Changes, level: float) -> Outcome:
    problem, design, cells = fitted.problem, fitted.problem.design, fitted.problem.layout.cells
    slopes = fitted.spill(problem.with_lags((changes.applied(design, design.rows).matrix - design.matrix)[cells]))
    change = slopes @ fitted.estimate.beta
    if problem.options.has_lag:
        slopes = np.dstack([slopes, fitted.spill(at_each_time(problem.W, change))])
    margin = two_sided(level) * np.sqrt(fitted.variance_along(slopes))
    values = (fitted.trend, fitted.trend + change, change - margin, change + margin)
    return Outcome(cells.ravel(), *(each.ravel() for each in values))
