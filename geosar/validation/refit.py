"""Cross-validation through a family's public fitting function and its `predict`, as a user would do it by hand."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, get_args

import numpy as np

from ..arrays import Array
from ..data.design import Design, make_design
from ..data.formula import Formula
from ..data.layer import Layer
from ..errors import InputError, collecting, name_rows, suggestion, warn
from ..neighbours.rule import Rule, Source
from ..neighbours.weights import Weights, graph_of
from ..running.progress import stage
from ..running.tasks import Seed, generator
from .run import HeldOut


@dataclass(frozen=True, eq=False)
class Refit:
    """Where the held-out features `stay`, they are gaps in the fitted layer. Otherwise they are new places."""

    fit: Callable[..., Any]
    layer: Layer
    options: dict[str, Any]
    method: str
    stay: bool
    seed: int

    def predict(self, training: Design, held_out: Array, levels: Sequence[float]) -> HeldOut:
        new, seed = self.layer.take(held_out), self.seed + int(held_out[0])
        with stage(0, 0.85), collecting(quiet=True) as notes:
            fit = self.fit(self._without(training, held_out), training.formula, seed=seed, **self.options)
        for note in notes:
            if "left out of the fit" not in note:  # the layer's own gaps were reported once, and the rest are ours
                warn(note)
        with stage(0.85, 1):
            tables = [fit.predict(new, level=level, method=self.method) for level in levels]
        prediction = tables[0]["sar_pred"].to_numpy()
        if (lacking := np.isnan(prediction)).any():
            raise InputError(f"The model gives no prediction for {name_rows(new.index[lacking])}. Leave them out.")
        intervals = np.array([table[["sar_lower", "sar_upper"]].to_numpy().T for table in tables])
        return HeldOut(prediction, intervals, int(tables[0]["sar_far"].sum()), fit.glance()["model"][0])

    def _without(self, training: Design, held_out: Array) -> Layer:
        kept = ~np.isin(np.arange(len(self.layer)), held_out)
        if not self.stay:
            return self.layer.take(np.flatnonzero(kept))
        table, measured = self.layer.table.copy(), training.formula.response.columns
        for name in [name for name in measured if name not in training.predictor_columns] or measured:
            column = self.layer.column(name)
            table[column.name] = column.where(kept)
        return replace(self.layer, table=table)


def make_refit(
    fit: Callable[..., Any], layer: Layer, formula: Formula, method: str, seed: Seed, options: dict[str, Any]
) -> tuple[Design, Refit]:
    """`options` are those of `fit`. A grid, and links that no rule can make anew, need every feature to stay."""
    known = inspect.signature(fit).parameters
    if unknown := sorted(set(options) - set(known)):
        raise InputError(
            f'With `fitter="{fit.__name__}"`, `{unknown[0]}` has no meaning.{suggestion(unknown[0], known)}'
        )
    extras = {option: options.get(option) for option in ("exposure", "trials")}
    if str(options.get("variance")) in map(str, layer.table.columns):
        extras["variance"] = options["variance"]
    design = make_design(layer, formula, missing=options.get("missing", "drop"), extras=extras, unobserved_fate="")
    weights = options.get("weights", known["weights"].default)
    rules = [_rule_of(source) for source in (weights if isinstance(weights, (list, tuple)) else [weights])]
    stay = None in rules
    options = {**options, "missing": "drop", "weights": weights if stay else rules if len(rules) > 1 else rules[0]}
    return design, Refit(fit, layer, options, method, stay, int(generator(seed).integers(2**31)))


def _rule_of(source: Any) -> Rule | str | None:
    """What links any set of features as these weights link theirs; None if there is no such rule."""
    if isinstance(source, Weights):
        source = graph_of(source).rule
    if isinstance(source, Rule):
        return None if source.source == "given" else source
    return source if isinstance(source, str) and source in get_args(Source) else None
