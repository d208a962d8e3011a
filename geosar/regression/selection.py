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
from ..errors import InputError, check_number, check_word, listing
from ..findings.quality import chosen
from ..neighbours.build import WeightsLike
from ..output.figures import SERIES, label, legend, new_figure
from ..output.report import Reportable
from ..output.summary import Summary, of_selection
from ..running.progress import Progress, job
from .boxcox import POWERS, check_positive
from .candidates import Search
from .options import Errors, Model
from .request import make_request, make_result
from .result import RegressionResult
from .stepwise import Plan
from .wording import name_power

if TYPE_CHECKING:
    from matplotlib.figure import Figure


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
