"""`gdf.sar.select`: the choice of terms, power, weights and error distribution."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import pandas as pd

from ..data.design import Design, Missing
from ..data.formula import Columns, Formula, read_formula
from ..data.layer import Layer, LayerLike
from ..errors import InputError, check_number, check_word, collecting, listing, warn
from ..findings.quality import chosen
from ..neighbours.build import WeightsLike, resolve
from ..neighbours.rule import Rule
from ..output.figures import SERIES, label, legend, new_figure
from ..output.report import Reportable
from ..output.summary import Summary, of_selection
from ..running.progress import Progress, job, stage
from ..running.tasks import run_all
from .boxcox import POWERS, check_positive
from .model import Fitted
from .options import Errors, Model
from .parameters import warn_of_troubles
from .request import make_request, make_result
from .result import RegressionResult
from .stepwise import Plan, bic, walk
from .surface_model import graph_for_tests
from .wording import name_power

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LADDER = (10, 20, 30, 40, 50)


@dataclass(frozen=True, eq=False, repr=False)
class Selection(Reportable):
    """The outcome of `select`. `best` is the fit with the lowest BIC."""

    best: RegressionResult
    _table: pd.DataFrame
    _steps: pd.DataFrame

    @property
    def table(self) -> pd.DataFrame:
        """A row for each set of weights and error distribution, best first."""
        return self._table.copy()

    @property
    def steps(self) -> pd.DataFrame:
        """For each set of weights, the power chosen and the term dropped at each step."""
        return self._steps.copy()

    def findings(self) -> list[str]:
        """What was chosen, and then the findings of the best fit."""
        best = self._table.iloc[0]
        dropped = self._steps.loc[self._steps["weights"] == best["weights"], "dropped"]
        choice = f"{best['errors']} errors and the weights {best['weights']}"
        left_out = [str(term) for term in dropped if isinstance(term, str) and term]
        terms = f"It leaves out {listing(left_out, 8)}." if left_out else "It keeps every term."
        return [f"{chosen(choice, 'BIC', self._table['bic'].to_numpy())} {terms}", *self.best.findings()]

    def summary(self) -> Summary:
        ranking = self._table.set_index("weights")[["errors", "boxcox", "bic"]]
        steps = self._steps[self._steps["weights"] == ranking.index[0]].set_index("step").drop(columns="weights")
        tables = {"Candidates": _with_transforms(ranking), "Steps on the best weights": _with_transforms(steps)}
        caution = "The terms were chosen on these data, so their p-values are smaller than they should be."
        return of_selection(self.best.summary(), self.findings(), tables, caution)

    def plot(self) -> Figure:
        """The BIC of each candidate, above the best."""
        names = list(dict.fromkeys(self._steps["weights"]))
        figure = new_figure(9, 1.6 + 0.4 * len(names))
        ax = figure.subplots()
        for colour, (distribution, rows) in zip(SERIES, self._table.groupby("errors")):
            ax.plot(
                rows["bic"] - self.best.bic,
                [names.index(w) for w in rows["weights"]],
                "o",
                color=colour,
                label=distribution,
            )
        ax.set_yticks(range(len(names)), names)
        ax.set_ylim(len(names) - 0.5, -0.5)
        ax.grid(axis="y", alpha=0.3)
        label(ax, "Candidates", "BIC above the best")
        legend(ax, title="errors", loc="center left", bbox_to_anchor=(1, 0.5))
        return figure

    def __repr__(self) -> str:
        return f"<Selection of {len(self._table)} candidates; best: {self.best!r}>"


def _with_transforms(table: pd.DataFrame) -> pd.DataFrame:
    """With "logarithm" for the power 0."""
    return table.assign(boxcox=[name_power(power) for power in table["boxcox"]]).rename(columns={"boxcox": "transform"})


@dataclass(frozen=True, eq=False)
class Search:
    """A checked request to select, which can be run on any rows."""

    plan: Plan
    candidates: tuple[WeightsLike, ...] | None

    def run(
        self, design: Design, executor: Executor | None = None, *, relink: bool = False
    ) -> tuple[Fitted, pd.DataFrame, pd.DataFrame]:
        """The best fit, the table and the steps. Only the best fit's warnings are issued."""
        plan, linked, notes = self.plan, [], []
        candidates = (graph_for_tests(design),) if plan.options.is_surface else self.candidates or _ladder(design)
        for i, source in enumerate(candidates):
            share = 0.15 / len(candidates)
            with collecting(quiet=True) as own, stage(i * share, (i + 1) * share, "Finding neighbours"):
                mutual = plan.options.kind.conditional
                graph = resolve(source, design.layer, design.rows, symmetric=mutual, relink=relink)
                linked.append(replace(graph, built_by=None))  # without its search tree and its second copy of the links
                notes.append(own)
        with stage(0.15, 1, "Searching"):
            # The ladder ends with the weights that take the most memory, and the walks after them can reuse it.
            paths = run_all(walk, (design.trimmed(), linked, plan), range(len(linked))[::-1], executor)[::-1]
        names = [weights.rule.describe(weights.places.unit) for weights in linked]
        names = ["the surface's own"] if plan.options.is_surface else names
        names = [name if names.count(name) == 1 else f"{name} ({i + 1})" for i, name in enumerate(names)]
        fits = [
            (i, path.fitted(design, linked[i], plan, distribution))
            for i, path in enumerate(paths)
            for distribution in plan.distributions
        ]
        fits.sort(key=lambda fit: (not fit[1].estimate.converged, bic(fit[1])))
        for note in notes[fits[0][0]]:
            warn(note)
        warn_of_troubles(fits[0][1])
        if failed := sum(not fitted.estimate.converged for _, fitted in fits):
            warn(f"{failed} of the candidates did not converge, and are ranked last.")
        steps = [
            (
                name,
                k,
                step.power,
                step.bic,
                step.weakest.label if step.weakest and k < len(path.steps) else None,
                step.p_value,
            )
            for name, path in zip(names, paths)
            for k, step in enumerate(path.steps, 1)
        ]
        table = pd.DataFrame([_row(names[i], fitted) for i, fitted in fits])
        return (
            fits[0][1],
            table,
            pd.DataFrame(steps, columns=["weights", "step", "boxcox", "bic", "dropped", "p_value"]),
        )


def select(
    gdf: LayerLike,
    formula: str | None = None,
    *,
    y: Hashable = None,
    x: Columns = None,
    model: Model = "sar",
    weights: Sequence[WeightsLike] | None = None,
    errors: Errors | Sequence[Errors] = ("normal", "t"),
    variance: Hashable = "local",
    powers: Sequence[float] | None = POWERS,
    shift: float = 0.0,
    alpha: float = 0.05,
    missing: Missing = "drop",
    executor: Executor | None = None,
    progress: Progress = None,
) -> Selection:
    """Choose the terms, the Box–Cox power, the weights and the error distribution.

    For each set of weights: pick the power by BIC under normal errors, drop the least significant term,
    and repeat until all are significant. Then fit each error distribution, and rank all by BIC.

    Parameters
    ----------
    gdf
        The GeoDataFrame. `gdf.sar.select(...)` passes it for you.
    formula, y, x, model, variance, shift, missing, progress
        As in `fit`. The formula is the largest model. Its intercept is never dropped, nor a part of an
        interaction that remains.
    weights
        The candidates. By default, 10 to 50 nearest neighbours by inverse distance, and queen
        contiguity for polygons.
    errors
        The error distributions to try.
    powers
        The Box–Cox powers to try, or None to leave the response as it is.
    alpha
        A term stays if its p-value is below this.
    executor
        Any `concurrent.futures.Executor`, on which the candidates run.

    Returns
    -------
    Selection
        The `best` fit, the `table` of candidates and the `steps` taken.

    Notes
    -----
    This is Algorithm 1 of [1]_. Candidates are ranked by BIC = k·log n − 2·log L, where L includes the Jacobian
    of the Box–Cox transform.

    References
    ----------
    .. [1] Kreuzer, Erhardt, Nagler and Czado (2017). Heavy tailed spatial autocorrelation models. arXiv:1707.03165.

    Examples
    --------
    >>> columbus = geosar.datasets.load("columbus")
    >>> choice = columbus.sar.select("CRIME ~ INC + HOVAL", weights=["queen", "knn"], powers=None)
    >>> len(choice.table)
    4
    """
    layer = Layer.of(gdf)
    with job(progress) as notes:
        options = {"model": model, "weights": weights, "errors": errors, "variance": variance, "powers": powers}
        design, search = make_search(
            layer, read_formula(layer, formula, y, x), shift=shift, alpha=alpha, missing=missing, **options
        )
        best, table, steps = search.run(design, executor)
        return Selection(make_result(best, notes), table, steps)


def make_search(
    layer: Layer,
    formula: Formula,
    *,
    weights: Any = None,
    errors: Any = ("normal", "t"),
    variance: Any = "local",
    powers: Any = POWERS,
    alpha: float = 0.05,
    shift: float = 0.0,
    **others: Any,
) -> tuple[Design, Search]:
    """The keywords are those of `select`."""
    if unknown := sorted(set(others) - {"model", "missing"}):
        raise InputError(f"`{unknown[0]}` is not an option of model selection, which chooses it or does without.")
    check_number("alpha", alpha, 0, 1 + 1e-12)
    check_word("model", others.get("model", "sar"), ("sar", "error", "car", "lag", "sac", "ols", "surface"))
    if others.get("model") == "surface" and weights is not None:
        others["weights"] = weights  # to be refused
    design, request = make_request(layer, formula, variance=variance, **others)
    if powers is None and shift:
        raise InputError("`shift` is added before a Box–Cox transform, so it needs `powers`.")
    options = replace(request.options, shift=shift)
    distributions: tuple[Any, ...] = tuple(dict.fromkeys(_several(errors)))
    for distribution in distributions:
        replace(options, errors=distribution)  # refuses a distribution that the model cannot have
    if powers is not None:
        powers = _several(powers)
        for power in powers:
            check_number("powers", power, -10, 10)
        check_positive(design, shift, ", or `powers=None` for no transform")
    candidates = None if weights is None else tuple(weights) if isinstance(weights, (list, tuple)) else (weights,)
    plan = Plan(options, (None,) if powers is None else tuple(map(float, powers)), distributions, alpha)
    if candidates == () or not (distributions and plan.powers):
        raise InputError("`weights`, `errors` and `powers` each need at least one candidate.")
    return design, Search(plan, candidates)


def _several(candidates: Any) -> list[Any]:
    return list(candidates) if isinstance(candidates, Iterable) and not isinstance(candidates, str) else [candidates]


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


def _row(name: str, fitted: Fitted) -> dict[str, Any]:
    problem, estimate = fitted.problem, fitted.estimate
    return {
        "weights": name,
        "errors": problem.options.errors,
        "boxcox": problem.power,
        "df": estimate.others.get("df"),
        "loglik": estimate.loglik,
        "bic": bic(fitted),
        "formula": str(problem.design.formula),
        "converged": estimate.converged,
    }
