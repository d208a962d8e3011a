"""The result of `fit_counts`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, get_args

import numpy as np
import pandas as pd
import scipy

from ..arrays import Array
from ..data.design import Design
from ..data.layer import Layer, spread
from ..errors import check_integer, check_number, check_word, collecting, warn
from ..estimation.criteria import akaike, schwarz
from ..findings.quality import verdicts
from ..neighbours.weights import Weights
from ..output.figures import draw_map, draw_moran_scatter, draw_qq, new_figure
from ..output.summary import Summary
from ..results.mapping import PointResult
from ..results.predictions import check_question, no_predictions, predicted_fields
from ..results.result import draws_table
from ..results.scenario import Changes, ExplanatoryResult, Outcome, warn_if_changed
from ..running import memory
from ..running.progress import Progress, job, stage
from ..running.tasks import Seed, generator
from . import findings, moments, prediction, scenario, wording
from .checks import LEVEL, Checks, aside
from .dispersion import warn_if_overdispersed
from .estimation import Estimate
from .model import Fitted
from .parameters import covariance, tabulate, warn_of_troubles
from .plots import draw_envelope, draw_outside
from .prediction import Method
from .problem import Problem
from .process import LARGEST_SIMULATED

if TYPE_CHECKING:
    from matplotlib.figure import Figure, FigureBase

_MOST_DRAWN = 30_000  # centres that are drawn as cells
_ALPHA_FIELDS = {"vertical": "sar_a_vert", "horizontal": "sar_a_hor", "diagonal": "sar_a_diag", "alpha": "sar_alpha"}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CountResult(ExplanatoryResult, PointResult):
    """An integer-valued spatial autoregression, fitted by `gdf.sar.fit_counts`.

    Beside the usual fields, `to_frame()` has the innovation's mean (`sar_innov`), the randomised quantile residual
    (`sar_qres`), the exact 95% interval (`sar_lower`, `sar_upper`) and a 1 where the count is outside it (`sar_out`).
    """

    _FAMILY: ClassVar[str] = "counts"
    _MEANINGS: ClassVar[Mapping[str, str]] = wording.MEANINGS

    _fitted: Fitted
    _loglik: float
    _penalty: float  # the number of parameters, or its equivalent in a pseudo-likelihood
    _null_loglik: float
    _seed: int  # of the residuals, and of whatever else is shown without a seed of its own
    _reason: str | None = None  # why innovation="auto" chose as it did
    _found: Estimate | None = None  # a model file holds the estimates without their covariance

    @property
    def innovation(self) -> str:
        """The distribution of the innovations: "poisson", "negbin", "lindley", "cmp" or "pig"."""
        return self._problem.options.innovation

    @property
    def weights(self) -> Weights | None:
        """The weights among the fitted rows; None on a grid."""
        return None if self._problem.weights is None else Weights(self._problem.weights)

    @property
    def nobs(self) -> int:
        """The number of places in the likelihood: on a grid, the cells that have all their parents."""
        return len(self._problem.inner)

    @property
    def dispersion(self) -> float | None:
        """The innovation's ν; None for the Poisson and Poisson-Lindley distributions, which have none."""
        return self._fitted.dispersion

    @property
    def loglik(self) -> float:
        """The conditional log-likelihood or, with `weights`, the log pseudo-likelihood."""
        return self._loglik

    @property
    def aic(self) -> float:
        """Akaike's criterion. It counts β, the α's and any ν; a pseudo-likelihood counts their effective number."""
        return akaike(self._loglik, self._penalty)

    @property
    def bic(self) -> float:
        """The Bayesian information criterion."""
        return schwarz(self._loglik, self._penalty, self.nobs)

    def predict(
        self,
        new: Any,
        *,
        level: float = 0.95,
        method: Method = "auto",
        threshold: float | None = None,
        seed: Seed = None,
        progress: Progress = None,
    ) -> pd.DataFrame:
        """Predict counts, with intervals.

        On a grid, a feature stands for the cell that holds its centre.

        Parameters
        ----------
        new
            A GeoDataFrame with the columns of the predictors and the exposure, in any CRS.
        level
            The least share of true counts that the intervals should hold, their ends included.
        method
            "local" uses the fitted counts of a place's parents; "conditional" also uses those of the cells whose
            parent it is; "trend" uses the predictors alone. "auto" is "conditional", widened by the uncertainty of
            the estimates.
        threshold
            Adds `sar_exceed`, the chance that the count is above this.
        seed
            Where a parent's count is unknown, the interval is simulated. By default, with the fit's own seed.

        Returns
        -------
        GeoDataFrame
            `new` with the mean `sar_pred`, the whole numbers `sar_lower` and `sar_upper`, the standard deviation
            `sar_se`, and `sar_far`, which marks places far from every fitted one.
        """
        check_question(level, threshold)
        check_word("method", method, get_args(Method))
        layer, rng = Layer.of(new), self._generator(seed)
        with job(progress), stage(0, 1, "Predicting"):
            at = self._problem.predictors.at(layer)
            if self._fitted.thinning.any():
                for fitted, given in zip(self._problem.predictors.designs, at.designs):
                    warn_if_changed(fitted, given)
            placed = replace(at.design, rows=at.rows)
            if not len(at.rows):
                return layer.with_fields(no_predictions(placed, threshold))
            estimate = self._estimate if method == "auto" else None
            figures = prediction.predict(self._fitted, estimate, at, method, level, threshold, rng)
            return layer.with_fields(predicted_fields(placed, figures, prediction.far_places(self._fitted, at)))

    def simulate(self, n: int = 1, *, seed: Seed = None, progress: Progress = None) -> pd.DataFrame:
        """Draw counts from the fitted model.

        A parent that is off the map, or in a hole, takes one of the observed counts at random.

        Returns
        -------
        DataFrame
            A row for each draw, and a column for each feature.
        """
        check_integer("n", n, 1)
        memory.require(32.0 * n * len(self._layer), f"{n:,} draws", "Draw fewer at a time.")
        with job(progress), stage(0, 1, "Simulating"):
            process = self._fitted.process()
            draws = np.hstack(list(process.draws(np.full(len(process.eta), np.nan), n, generator(seed)))).T
            if draws.max() >= LARGEST_SIMULATED:
                warn(f"Some simulated counts grew without end, and were stopped at {LARGEST_SIMULATED:,}.")
        table = draws_table(draws, self._modelled_rows, self._layer)
        return table.astype(np.int64) if draws.shape == table.shape else table

    def stationary(self) -> pd.Series:
        """The `mean`, `variance` and `dispersion` (their ratio) of a count far from the edges of an endless grid.

        Only a model with no predictors has them.
        """
        return moments.stationary(self._fitted)

    def autocorrelation(
        self, lags: int = 2, *, draws: int = 999, level: float = 0.95, seed: Seed = None, progress: Progress = None
    ) -> pd.DataFrame:
        """The grid's sample autocorrelation, with an envelope from `draws` grids simulated from the model.

        It has a row for each `vertical` and `horizontal` lag up to `lags`, and the columns `observed`, `lower`,
        `upper` and `outside`. `["observed"].unstack()` is the usual square table. `seed` defaults to the fit's.
        """
        check_integer("lags", lags, 1)
        check_integer("draws", draws, 1)
        check_number("level", level, 0, 1)
        with job(progress), stage(0, 1, "Simulating"):
            return moments.envelope(self._fitted, lags, draws, level, self._generator(seed))

    def summary(self) -> Summary:
        problem, tables = self._problem, {}
        if problem.weights is None:
            square = moments.sample_autocorrelation(self._fitted, 4).unstack().rename_axis("vertical lag")
            tables["Autocorrelation of the counts, by horizontal lag"] = square.apply(
                lambda lag: lag.map("{:.3f}".format)
            )
        checks = ([self._reason] if self._reason else []) + self._checks.sentences()
        return self._summarise(wording.title(problem), wording.facts(problem), checks, tables)

    def plot(self) -> Figure:
        """Maps of the counts, the fitted means, the quantile residuals and the counts outside their intervals; a Q-Q
        plot; and the autocorrelation with its envelope or, on an irregular map, a Moran scatter."""
        figure = new_figure(10, 10.5)
        self._draw(figure)
        return figure

    def _draw(self, figure: FigureBase) -> None:
        fields, places, design, checks = self._fields(), self._layer.places, self._problem.design, self._checks
        if self._problem.lattice is not None and places.dimension == 0 and len(places) <= _MOST_DRAWN:
            places = self._problem.lattice.as_cells(places)
        (observed, means), (residuals, outside), (qq, last) = figure.subplots(3, 2)
        limits = 0.0, max(float(np.quantile(checks.counts, 0.99)), 1.0)
        draw_map(observed, places, design.response, f"Observed {design.response_name}", limits=limits)
        draw_map(means, places, fields["sar_fit"], "Fitted mean, given the neighbours", limits=limits)
        draw_map(residuals, places, fields["sar_qres"], "Quantile residuals", centre=0)
        draw_outside(outside, places, fields)
        draw_qq(qq, checks.residuals, scipy.special.ndtri, "the normal distribution")
        qq.set_ylabel("Quantile residuals", fontsize=9)
        if (graph := self._problem.weights) is None:
            draw_envelope(last, self.autocorrelation(draws=int(np.clip(1e6 / self.nobs, 39, 399)), progress=False))
        else:
            draw_moran_scatter(last, checks.residuals, graph.matrix, "Quantile residual")

    @property
    def _problem(self) -> Problem:
        return self._fitted.problem

    @property
    def _layer(self) -> Layer:
        return self._problem.design.layer

    @property
    def _modelled_rows(self) -> Array:
        """The layer's rows, in the order of the places of the fitted process."""
        return np.append(self._problem.predictors.rows, self._problem.predictors.unobserved)

    def _designs(self) -> list[Design]:
        return self._problem.predictors.designs

    def _generator(self, seed: Seed) -> np.random.Generator:
        return generator(self._seed + 1 if seed is None else seed)

    @cached_property
    def _estimate(self) -> Estimate:
        with aside():
            return self._found or self._problem.solve()

    def _findings(self) -> list[str]:
        fitted, checks = self._fitted, self._checks
        return [
            *findings.of_predictors(fitted, self.std_errors.to_numpy(), self._covariance),
            *findings.of_variation(fitted, checks),
            *findings.of_dependence(fitted, checks, self._dependence),
            *verdicts(checks.verdicts()),
            *findings.of_places(fitted, checks),
        ]

    def _covariance(self) -> Array:
        return covariance(self._fitted, self._estimate)

    def _outcome(self, changes: Changes, level: float) -> Outcome:
        return scenario.outcome(self._fitted, self._estimate, changes, level)

    @cached_property
    def _checks(self) -> Checks:
        return Checks(self._fitted, self._loglik - self._null_loglik, self._seed)

    def _fields(self) -> dict[str, Array]:
        return dict(self._columns)

    @cached_property
    def _columns(self) -> dict[str, Array]:
        problem, checks, process, n = self._problem, self._checks, self._fitted.process(), len(self._layer)
        size, gaps = len(process.eta), problem.predictors.unobserved
        fit, lower, upper = figures = spread(np.column_stack([checks.means, *checks.interval]), problem.rows, n).T
        if len(gaps):
            with aside(), collecting(quiet=True):
                filled = prediction.predict(
                    self._fitted, self._estimate, None, "auto", LEVEL, None, self._generator(None)
                )
            figures[:, gaps] = filled["sar_pred"], filled["sar_lower"], filled["sar_upper"]
        fields = {
            "sar_fit": fit,
            "sar_trend": spread(process.means(np.full(size, np.nan)), self._modelled_rows, n),
            "sar_resid": problem.design.response - fit,
            "sar_stdres": spread(checks.pearson, problem.rows, n),
            "sar_qres": spread(checks.residuals, problem.rows, n),
            "sar_lower": lower,
            "sar_upper": upper,
            "sar_out": spread(checks.outside, problem.rows, n),
            "sar_innov": spread(process.distribution.moments(process.eta, process.shape)[0], self._modelled_rows, n),
        }
        for name, alphas in zip(problem.options.names, process.alphas) if self._fitted.varies else ():
            fields[_ALPHA_FIELDS.get(name, name.replace("lag", "sar_a").replace("-", "m"))] = spread(
                alphas, self._modelled_rows, n
            )
        return fields

    def _figures(self) -> dict[str, Any]:
        checks = self._checks
        return {
            "model": wording.short_name(self._problem),
            "response": self._problem.design.response_name,
            "parameters": len(self._fitted.beta) + self._fitted.thinning.size + (self.dispersion is not None),
            "loglik": self.loglik,
            "aic": self.aic,
            "bic": self.bic,
            "rmse": float(np.sqrt(np.square(checks.counts - checks.means).mean())),
            "lr": checks.ratio.statistic,
            "lr_p_value": checks.ratio.p_value,
            "moran": checks.moran.statistic,
        }

    def _evidence(self) -> tuple[str, Array]:
        return "a probability of counts" if self.weights is None else "a pseudo-likelihood", self._problem.sample.counts


def make_result(
    problem: Problem, estimate: Estimate, notes: list[str], rng: np.random.Generator, reason: str | None = None
) -> CountResult:
    """Issues the fit's warnings, which `notes` gathers."""
    fitted = Fitted.of(problem, estimate)
    warn_of_troubles(fitted, estimate)
    warn_if_overdispersed(fitted)
    return CountResult(
        _parameters=tabulate(fitted, estimate),
        _converged=estimate.converged,
        _fitted=fitted,
        _loglik=estimate.loglik,
        _penalty=estimate.penalty,
        _null_loglik=problem.null_loglik(),
        _seed=int(rng.integers(2**31)),
        _notes=tuple(notes),
        _reason=reason,
        _found=estimate,
    )
