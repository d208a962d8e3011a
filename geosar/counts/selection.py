"""`gdf.sar.select_counts`: innovations, directions or lags, and corners, ranked by AIC on the same cells."""

from __future__ import annotations

import itertools
from collections.abc import Hashable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import pandas as pd

from ..data.design import Missing
from ..data.formula import Columns, read_formula
from ..data.layer import Layer, LayerLike
from ..errors import InputError, warn
from ..estimation.criteria import schwarz
from ..findings.quality import chosen
from ..neighbours.build import WeightsLike
from ..output.figures import BLUE, GREY, RED, label, new_figure
from ..output.report import Reportable
from ..output.summary import Summary, of_selection
from ..running.progress import Progress, job, stage
from ..running.tasks import Seed, generator, run_all
from ..running.threads import single_threaded_blas
from . import wording
from .estimation import Estimate
from .innovations import DISTRIBUTIONS, INNOVATIONS, Innovation
from .lags import Lag, Lags, reach, read_candidates
from .options import DIRECTIONS, ORIGINS, Direction, Options, Origin, read_words
from .problem import Problem, make_problem
from .result import CountResult, make_result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SHOWN = 10


@dataclass(frozen=True, eq=False, repr=False)
class CountSelection(Reportable):
    """The outcome of `select_counts`. `best` is the fit with the lowest AIC, on the cells that all candidates share."""

    best: CountResult
    _table: pd.DataFrame

    @property
    def table(self) -> pd.DataFrame:
        """A row for each candidate, best first."""
        return self._table.copy()

    def findings(self) -> list[str]:
        """What was chosen, and then the findings of the best fit."""
        options = self.best._problem.options
        choice = f"{options.distribution.title} innovations"
        if self.best.weights is None:
            choice += f", and its directions of dependence are {wording.directions(options)}"
        return [chosen(choice, "AIC", self._table["aic"].to_numpy()), *self.best.findings()]

    def summary(self) -> Summary:
        parents = ["order", "parameters"] if "order" in self._table else ["directions"]  # lags are too long to list
        columns = ["innovation", *([*parents, "shared", "origin"] if self.best.weights is None else []), "aic"]
        ranking = self._table[columns].head(_SHOWN).rename(index=lambda place: place + 1)
        tables = {f"The best {len(ranking)} of {len(self._table)} candidates": ranking}
        caution = "The model was chosen on these data, so its p-values are smaller than they should be."
        return of_selection(self.best.summary(), self.findings(), tables, caution)

    def plot(self) -> Figure:
        """The figure of the best fit, under the AIC of every candidate."""
        figure = new_figure(10, 13)
        layout = figure.add_gridspec(2, 1, height_ratios=(2.5, 10.5))
        ranking, fit = (figure.add_subfigure(layout[row]) for row in range(2))
        ax, distributions = ranking.subplots(), list(dict.fromkeys(self._table["innovation"]))
        excess, rows = (
            self._table["aic"] - self.best.aic,
            [distributions.index(distribution) for distribution in self._table["innovation"]],
        )
        ax.scatter(excess, rows, s=22, color=[RED] + [BLUE] * (len(rows) - 1), alpha=0.6, linewidths=0, clip_on=False)
        ax.set_xscale("symlog", linthresh=10)
        ax.set_xlim(left=0)
        ax.xaxis.set_major_formatter("{x:,.0f}")
        ax.set_yticks(range(len(distributions)), [DISTRIBUTIONS[distribution].title for distribution in distributions])
        ax.set_ylim(len(distributions) - 0.5, -0.5)
        ax.grid(axis="y", color=GREY, alpha=0.2)
        label(ax, "Candidates", "AIC above the best")
        self.best._draw(fit)
        return figure

    def __repr__(self) -> str:
        return f"<CountSelection of {len(self._table)} candidates; best: {self.best!r}>"


def select_counts(
    gdf: LayerLike,
    formula: str | None = None,
    *,
    y: Hashable = None,
    x: Columns = None,
    innovation: Innovation | Sequence[Innovation] = INNOVATIONS,
    directions: Direction | Sequence[Direction] = DIRECTIONS,
    lags: Lags | Sequence[Sequence[Lag]] | None = None,
    origin: Origin | Sequence[Origin] = ORIGINS,
    exposure: Hashable = None,
    alpha_x: Columns = None,
    weights: WeightsLike = None,
    missing: Missing = "drop",
    seed: Seed = 0,
    executor: Executor | None = None,
    progress: Progress = None,
) -> CountSelection:
    """Rank count models by AIC. All are fitted to the cells that have the parents of every candidate.

    Parameters
    ----------
    gdf
        The GeoDataFrame. `gdf.sar.select_counts(...)` passes it for you.
    innovation, origin
        Those to try; by default, all.
    directions
        Every subset of these is tried, the empty one too, and so is one α shared by them all. Subsets that are the
        same model from two corners are fitted once.
    lags
        In place of `directions`, to choose the order. Of one set of lags, or of an order as in `fit_counts`, those up
        to each distance are tried. A list of sets is tried as it is. Each is tried with one shared α too.
    weights
        On an irregular map, only the innovations are ranked.
    executor
        Any `concurrent.futures.Executor`, to fit candidates side by side. The result is the same.
    formula, y, x, exposure, alpha_x, missing, seed, progress
        As in `fit_counts`.

    Returns
    -------
    CountSelection
        The `best` fit and the `table` of candidates.

    Notes
    -----
    The models are those of `fit_counts` [1]_, and AIC = 2k − 2·log L.

    References
    ----------
    .. [1] Chutoo, Karlis, Mamode Khan and Jowaheer (2021). The unilateral spatial autoregressive process for the
       regular lattice two-dimensional integer-valued data. SORT 45.

    Examples
    --------
    >>> tracts = geosar.datasets.load("boston").to_crs(26986)
    >>> cells = tracts.sar.count_points(3000)
    >>> ranking = cells.sar.select_counts("count ~ 1", innovation=["poisson", "negbin"], origin="northwest")
    >>> ranking.best.innovation
    'negbin'
    """
    layer = Layer.of(gdf)
    distributions, origins = read_words("innovation", innovation, DISTRIBUTIONS), read_words("origin", origin, ORIGINS)
    if not distributions or not origins:
        raise InputError(f"`{'origin' if distributions else 'innovation'}` names nothing to try. Give at least one.")
    sets = [] if lags is None else read_candidates(lags)
    widest, rng = (
        Options.read(distributions[0], directions, False, origins[0], sets[0] if sets else None),
        generator(seed),
    )
    widest = replace(widest, lags=tuple(dict.fromkeys(itertools.chain(*sets))))
    with job(progress) as notes, single_threaded_blas():
        with stage(0, 0.05, "Finding neighbours"):
            problem = make_problem(
                layer,
                read_formula(layer, formula, y, x),
                widest,
                origins,
                exposure=exposure,
                alpha_x=alpha_x,
                weights=weights,
                missing=missing,
            )
        forms = _forms(widest.directions, sets, origins) if weights is None else [problem.options]
        candidates = [replace(form, innovation=distribution) for distribution in distributions for form in forms]
        with stage(0.05, 0.97, "Fitting the candidates"):
            estimates = run_all(_solve, problem.trimmed(), candidates, executor)
        ranked = sorted(zip(candidates, estimates), key=lambda pair: (not pair[1].converged, round(pair[1].aic, 6)))
        if failed := sum(not estimate.converged for estimate in estimates):
            warn(f"{failed} of the candidates did not converge, and are ranked last.")
        best = make_result(replace(problem, options=ranked[0][0]), ranked[0][1], notes, rng)
        table = pd.DataFrame([_row(problem, *pair) for pair in ranked])
        table.insert(table.columns.get_loc("aic") + 1, "delta_aic", table["aic"] - best.aic)
        if sets:
            table.insert(table.columns.get_loc("directions"), "order", [reach(form.lags) for form, _ in ranked])
        return CountSelection(best, table)


def _forms(directions: tuple[Direction, ...], sets: list[tuple[Lag, ...]], origins: Sequence[Origin]) -> list[Options]:
    """The distinct patterns of dependence, simplest first."""
    subsets = [subset for size in range(len(directions) + 1) for subset in itertools.combinations(directions, size)]
    patterns = [Options(directions=subset) for subset in subsets] + [Options(directions=(), lags=lags) for lags in sets]
    patterns += [replace(form, shared=True) for form in patterns[len(subsets) - 1 :] if len(form.parents) > 1]
    distinct: dict[Any, Options] = {}
    for pattern, origin in itertools.product(patterns, origins):
        form = replace(pattern, origin=origin)
        distinct.setdefault(form.steps, form)
    return list(distinct.values())


def _solve(problem: Problem, options: Options) -> Estimate:
    return replace(problem, options=options).solve()


def _row(problem: Problem, options: Options, estimate: Estimate) -> dict[str, Any]:
    on_grid, n = problem.weights is None, len(problem.inner)
    return {
        "innovation": options.innovation,
        "directions": wording.directions(options) if on_grid else None,
        "shared": options.shared,
        "origin": options.origin if on_grid else None,
        "nobs": n,
        "parameters": len(estimate.point) - (options.distribution.bounds is None),
        "loglik": estimate.loglik,
        "aic": estimate.aic,
        "bic": schwarz(estimate.loglik, estimate.penalty, n),
        "converged": estimate.converged,
    }
