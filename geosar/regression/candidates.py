"""The candidate weights of a selection: a stepwise search on each, and their ranking."""

from __future__ import annotations

from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from ..data.design import Design
from ..errors import InputError, collecting, warn
from ..neighbours.build import WeightsLike, resolve
from ..neighbours.graph import Graph
from ..neighbours.rule import Rule
from ..running.progress import stage
from ..running.tasks import run_all
from .model import Fitted
from .parameters import warn_of_troubles
from .stepwise import Path, Plan, bic, walk
from .surface_model import graph_for_tests

_LADDER = (10, 20, 30, 40, 50)


@dataclass(frozen=True, eq=False)
class _Tried:
    """What is kept of one set of weights. `rows` has one for each error distribution."""

    name: str
    notes: list[str]
    path: Path
    rows: list[dict[str, Any]]


@dataclass(frozen=True, eq=False)
class Search:
    """A checked request to select, which can be run on any rows."""

    plan: Plan
    candidates: tuple[WeightsLike, ...] | None

    def run(
        self, design: Design, executor: Executor | None = None, *, relink: bool = False
    ) -> tuple[Fitted, pd.DataFrame, pd.DataFrame]:
        """The best fit, the table and the steps. Only the best fit's warnings are issued."""
        plan = self.plan
        candidates = (graph_for_tests(design),) if plan.options.is_surface else self.candidates or _ladder(design)
        # The ladder is linked a step at a time, from the step that takes the most memory. Given weights are all
        # linked first, so that a fault in one shows at once.
        numbers = list(range(len(candidates)))
        batches = [[i] for i in numbers[::-1]] if executor is None and not self.candidates else [numbers]
        tried: dict[int, _Tried] = {}
        best: dict[int, Fitted] = {}
        for done, batch in enumerate(batches):
            with stage(done / len(batches), (done + 1) / len(batches)):
                sources = [candidates[i] for i in batch]
                for i, outcome in zip(batch, self._try(sources, design, executor, relink)):
                    tried[i], best[i] = outcome
            winner = min(sorted(best), key=lambda i: _rank(best[i]))
            best = {winner: best[winner]}  # the others' links can go
        fitted = best[winner]
        for note in tried[winner].notes:
            warn(note)
        warn_of_troubles(fitted)
        table, steps = _tables([tried[i] for i in numbers])
        if failed := int((~table["converged"]).sum()):
            warn(f"{failed} of the candidates did not converge, and are ranked last.")
        return fitted, table, steps

    def _try(
        self, sources: list[WeightsLike], design: Design, executor: Executor | None, relink: bool
    ) -> Iterator[tuple[_Tried, Fitted]]:
        """For each source, the outcome and the best fit."""
        plan, linked, notes = self.plan, list[Graph](), []
        for i, source in enumerate(sources):
            share = 0.15 / len(sources)
            with collecting(quiet=True) as own, stage(i * share, (i + 1) * share, "Finding neighbours"):
                mutual = plan.options.kind.conditional
                # Without its search tree and its second copy of the links.
                linked.append(
                    replace(resolve(source, design.layer, design.rows, symmetric=mutual, relink=relink), built_by=None)
                )
                notes.append(own)
        with stage(0.15, 1, "Searching"):
            paths = run_all(walk, (design.trimmed(), linked, plan), range(len(linked)), executor)
        for weights, own, path in zip(linked, notes, paths):
            name = "the surface's own" if plan.options.is_surface else weights.rule.describe(weights.places.unit)
            fits = [path.fitted(design, weights, plan, distribution) for distribution in plan.distributions]
            yield _Tried(name, own, path, [_row(fitted) for fitted in fits]), min(fits, key=_rank)


def _rank(fitted: Fitted) -> tuple[bool, float]:
    return not fitted.estimate.converged, bic(fitted)


def _tables(tried: list[_Tried]) -> tuple[pd.DataFrame, pd.DataFrame]:
    names = [each.name for each in tried]
    names = [name if names.count(name) == 1 else f"{name} ({i + 1})" for i, name in enumerate(names)]
    rows = [{"weights": name, **row} for name, each in zip(names, tried) for row in each.rows]
    steps = []
    for name, each in zip(names, tried):
        for k, step in enumerate(each.path.steps, 1):
            dropped = step.weakest.label if step.weakest and k < len(each.path.steps) else None
            steps.append((name, k, step.power, step.bic, dropped, step.p_value))
    return (
        pd.DataFrame(sorted(rows, key=lambda row: (not row["converged"], row["bic"]))),
        pd.DataFrame(steps, columns=["weights", "step", "boxcox", "bic", "dropped", "p_value"]),
    )


def nearest_candidate(k: int) -> Rule:
    """The kind of weights that Kreuzer and others (2017) choose among."""
    return Rule("knn", k, decay="inverse", automatic=True)


def _ladder(design: Design) -> tuple[WeightsLike, ...]:
    n = len(design.rows)
    counts = [k for k in _LADDER if k <= n / 2] or [max(n // 3, 1)]
    return (
        *map(nearest_candidate, counts),
        *(["queen"] if design.layer.places.dimension == 2 and _touching(design) else []),
    )


def _touching(design: Design) -> bool:
    """Whether most polygons have a neighbour, as parcels and buildings may not."""
    try:
        with collecting(quiet=True), stage(0, 0):
            return len(resolve("queen", design.layer, design.rows).islands) < len(design.rows) / 2
    except InputError:
        return False


def _row(fitted: Fitted) -> dict[str, Any]:
    problem, estimate = fitted.problem, fitted.estimate
    return {
        "errors": problem.options.errors,
        "boxcox": problem.power,
        "df": estimate.others.get("df"),
        "loglik": estimate.loglik,
        "bic": bic(fitted),
        "formula": str(problem.design.formula),
        "converged": estimate.converged,
    }
