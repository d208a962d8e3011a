"""The result of `fit`."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, get_args

import numpy as np
import pandas as pd

from ..arrays import Array
from ..data.design import Design
from ..data.layer import Layer, spread
from ..errors import InputError, check_integer, check_word, collecting
from ..estimation.criteria import akaike, schwarz
from ..estimation.impacts import Impacts, impacts
from ..estimation.wording import READ_THE_IMPACTS
from ..findings.quality import verdicts
from ..gmrf.forms import Autoregression
from ..neighbours.attachment import warn_if_far
from ..neighbours.weights import Weights
from ..output.figures import draw_map, draw_moran_scatter, draw_qq, new_figure
from ..output.summary import Summary
from ..results.cautions import warn_if_crowded, warn_if_negative
from ..results.mapping import PointResult
from ..results.predictions import check_question, no_predictions, predicted_fields
from ..results.result import draws_table
from ..results.scenario import Changes, ExplanatoryResult, Outcome, warn_if_changed
from ..running import memory
from ..running.progress import Progress, job, stage
from ..running.tasks import Seed, generator
from . import findings, scenario, wording
from .checks import Checks
from .forecast import warn_if_unbounded
from .model import Fitted
from .parameters import count_parameters, covariance
from .prediction import Method
from .predictor import Predictor

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RegressionResult(ExplanatoryResult, PointResult):
    """A SAR, CAR, lag, combined or least-squares model, fitted by `gdf.sar.fit`."""

    _FAMILY: ClassVar[str] = "regression"

    _fitted: Fitted
    _null_loglik: float
    _reason: str | None = None  # why model="auto" chose as it did
    _gap_method: Method = "auto"  # a model file of format 1 keeps the "local" with which its gaps were filled

    @property
    def model(self) -> str:
        """The model that was fitted: "sar", "car", "lag", "sac", "ols" or "surface"."""
        return self._fitted.problem.options.model

    @property
    def weights(self) -> Weights:
        """The weights among the fitted rows and any gaps that are modelled; the first, where there are several."""
        return Weights(self._fitted.whole.problem.weights[0])

    @property
    def nobs(self) -> int:
        """The number of rows that the fit used."""
        return self._fitted.problem.n

    @property
    def sigma2(self) -> float:
        """σ². With t errors it is the squared scale, and the variance is σ²ν/(ν − 2)."""
        return self._fitted.estimate.sigma2

    @property
    def df(self) -> float | None:
        """The degrees of freedom ν of t errors; None for normal ones."""
        return self._other("df")

    @property
    def boxcox(self) -> float | None:
        """The Box–Cox power, if the response was transformed."""
        return self._fitted.problem.power

    @property
    def loglik(self) -> float:
        """The log-likelihood, on the response's own scale."""
        return self._fitted.estimate.loglik

    @property
    def aic(self) -> float:
        """Akaike's criterion. It counts β, the spatial parameters, σ² and any estimated shape."""
        return akaike(self.loglik, count_parameters(self._fitted))

    @property
    def bic(self) -> float:
        """The Bayesian information criterion."""
        return schwarz(self.loglik, count_parameters(self._fitted), self.nobs)

    def predict(
        self,
        new: Any,
        *,
        level: float = 0.95,
        method: Method = "auto",
        threshold: float | None = None,
        progress: Progress = None,
    ) -> pd.DataFrame:
        """Predict at new places, with intervals, on the response's own scale.

        After a Box–Cox transform, `sar_pred` is the centre transformed back: a median.

        Parameters
        ----------
        new
            A GeoDataFrame with the predictors' columns, in any CRS.
        level
            The share of true values that the intervals should hold.
        method
            "auto" predicts areas in one graph with the fitted ones, and kriges at points; its intervals allow for the
            error of the estimates, and follow the local roughness. The others are the model's own formulas: "local"
            adds the fitted neighbours' errors to the trend; "conditional" links old and new places in one graph; and
            "trend" uses the predictors alone.
        threshold
            A value of the response, for the probability of exceeding it.

        Returns
        -------
        GeoDataFrame
            `new` with `sar_pred`, its interval from `sar_lower` to `sar_upper`, its standard error `sar_se`, and
            `sar_far`, which marks places far from every fitted one. With a `threshold`, it has `sar_exceed`.
        """
        check_question(level, threshold)
        check_word("method", method, get_args(Method))
        layer, fitted = Layer.of(new), self._fitted.problem.design
        with job(progress), stage(0, 1, "Predicting"):
            design = self._design_at(layer)
            if not len(design.rows):
                return layer.with_fields(no_predictions(design, threshold))
            if self._spills:
                warn_if_changed(fitted, design)
            found = self._predictor(design, method)
            prediction, (lower, upper) = found.prediction, found.interval(level)
            warn_if_far(found.far, design.labels)
            warn_if_unbounded(upper, design)
            warn_if_negative(fitted, design, prediction, lower)
            if not self._fitted.problem.options.is_surface:
                warn_if_crowded(fitted, design, method)
            figures = {"sar_pred": prediction, "sar_lower": lower, "sar_upper": upper, "sar_se": found.std_error}
            if threshold is not None:
                figures["sar_exceed"] = found.exceedance(threshold)
            return layer.with_fields(predicted_fields(design, figures, found.far))

    def to_frame(self, *, method: Method | None = None) -> pd.DataFrame:
        """The input layer, every row in its order, with `sar_fit`, `sar_trend`, `sar_resid` and `sar_stdres`.

        Rows with no response are predicted by `method`, as in `predict`: by default "auto", or "local" in a model file
        of format 1. They get their 95% interval in `sar_lower` and `sar_upper`, which a layer with no such row lacks.
        """
        check_word("method", self._gap_method if method is None else method, get_args(Method))
        return self._layer.with_fields(self._fields(method))

    def simulate(self, n: int = 1, *, seed: Seed = None) -> pd.DataFrame:
        """Draw responses from the fitted model.

        Returns
        -------
        DataFrame
            A row for each draw, and a column for each feature.
        """
        check_integer("n", n, 1)
        memory.require(64.0 * n * len(self._layer), f"{n:,} draws", "Draw fewer at a time.")
        fitted = self._fitted.whole
        draws = fitted.problem.transform.back(fitted.draw(n, generator(seed)))
        return draws_table(draws, fitted.problem.design.rows, self._layer)

    def impacts(self) -> pd.DataFrame:
        """For each predictor, the average effect of a unit change: on its own place (`direct`), on all
        others (`indirect`) and in `total`, with standard errors by the delta method (`direct_se`, …)."""
        return self._impacts.table()

    def tests(self) -> pd.DataFrame:
        """The likelihood-ratio test against OLS; the Lagrange multiplier tests, which are of the
        least-squares fit; and the Breusch–Pagan and Moran tests of this fit's residuals. A fit by moments adds
        the first stage's F of each endogenous term, and Hansen's test of over-identification."""
        return self._checks.table()

    def vif(self) -> pd.Series:
        """The variance inflation factor of each predictor."""
        return self._checks.inflation.copy()

    def to_car(self) -> Autoregression:
        """The fitted covariance in conditional form, less any nugget."""
        return self._normal_field().to_car()

    def to_sar(self) -> Autoregression:
        """The fitted covariance in simultaneous form, less any nugget."""
        return self._normal_field().to_sar()

    def summary(self) -> Summary:
        problem = self._fitted.problem
        sentences, tables = [self._reason] if self._reason else [], {}
        if self._spills and len(table := self.impacts()):
            tables["Impacts"] = table
            sentences.append(READ_THE_IMPACTS)
        if self._reason or (self.model == "ols" and self._checks.multipliers):
            tests = self.tests()
            tables["Lagrange multiplier tests of the least-squares fit"] = tests[tests.index.str.contains("LM")]
        checks = sentences + self._checks.sentences()
        return self._summarise(wording.title(problem), wording.facts(self._fitted), checks, tables)

    def plot(self) -> Figure:
        """Maps of the fitted values and the residuals, a Q-Q plot of the errors, and a Moran scatter."""
        fitted, fields, places = self._fitted.whole, self._fields(), self._layer.places
        figure = new_figure(10, 7.5)
        (left, right), (qq, scatter) = figure.subplots(2, 2)
        kind = "Fitted median of" if self._predicts_median else "Fitted"
        draw_map(left, places, fields["sar_fit"], f"{kind} {fitted.problem.design.response_name}")
        draw_map(right, places, fields["sar_resid"], "Residuals", centre=0)
        draw_qq(qq, self._checks.residuals, fitted.estimate.distribution.quantile, fitted.estimate.distribution.name)
        draw_moran_scatter(scatter, fitted.standardised, fitted.problem.W, "Residual")
        return figure

    @property
    def _layer(self) -> Layer:
        return self._fitted.problem.design.layer

    @property
    def _predicts_median(self) -> bool:
        return wording.predicts_median(self._fitted.problem)

    def _designs(self) -> list[Design]:
        return [self._fitted.problem.design]

    def _design_at(self, layer: Layer) -> Design:
        return self._fitted.problem.design.at(layer)

    @cached_property
    def _predictor(self) -> Predictor:
        return Predictor(self._fitted)

    @property
    def _spills(self) -> bool:
        """Whether a predictor acts on other places than its own."""
        return bool(self._fitted.problem.options.has_lag or self._fitted.problem.lagged)

    def _findings(self) -> list[str]:
        return [
            *findings.of_predictors(self._fitted, self._impacts if self._spills else None),
            *findings.of_variation(self._fitted),
            *self._dependence_found(),
            *verdicts(self._checks.verdicts()),
            *findings.of_places(self._fitted),
        ]

    def _dependence_found(self) -> list[str]:
        return findings.of_dependence(self._fitted, self._dependence)

    def _covariance(self) -> Array:
        return covariance(self._fitted)

    def _outcome(self, changes: Changes, level: float) -> Outcome:
        return scenario.outcome(self._fitted.whole, changes, level)

    @cached_property
    def _checks(self) -> Checks:
        return Checks(self._fitted, self._null_loglik)

    @cached_property
    def _impacts(self) -> Impacts:
        problem = self._fitted.whole.problem
        return impacts(
            problem.design, problem.lagged, problem.weights[0], self._fitted.estimate, problem.options.has_lag
        )

    def _normal_field(self) -> Autoregression:
        if self.df is not None:
            raise InputError('Only normal errors have both forms. Fit with `errors="normal"`.')
        form = self._fitted.whole.form
        return replace(form, matrix=form.matrix.copy(), variances=form.variances.copy())

    def _fields(self, method: Method | None = None) -> dict[str, Array]:
        whole, design, size = self._fitted.whole, self._fitted.problem.design, len(self._layer)
        problem, back, gaps = whole.problem, whole.problem.transform.back, design.unobserved
        own = (back(problem.y - whole.residuals), back(whole.trend), whole.standardised)
        fit, trend, standardised = (spread(values[problem.known], design.rows, size) for values in own)
        fields = {"sar_fit": fit, "sar_trend": trend, "sar_resid": design.response - fit, "sar_stdres": standardised}
        if len(gaps):
            with collecting(quiet=True), stage(0, 0):
                filled = self._predictor(replace(design, rows=gaps), method or self._gap_method, left_out=True)
            fit[gaps], trend[gaps] = filled.prediction, back(filled.trend)
            trend[problem.design.rows] = back(whole.trend)  # gaps that are modelled have their exact one
            fields["sar_lower"], fields["sar_upper"] = (spread(end, gaps, size) for end in filled.interval(0.95))
        return fields

    def _figures(self) -> dict[str, Any]:
        problem, whole, checks = self._fitted.problem, self._fitted.whole, self._checks
        misses = problem.design.y - problem.transform.back(problem.y - whole.residuals[whole.problem.known])
        return {
            "model": wording.short_name(problem),
            "response": problem.design.response_name,
            "parameters": count_parameters(self._fitted),
            "loglik": self.loglik,
            "aic": self.aic,
            "bic": self.bic,
            "rmse": float(np.sqrt(np.square(misses).mean())),
            "lr": checks.ratio.statistic,
            "lr_p_value": checks.ratio.p_value,
            "moran": checks.moran,
        }

    def _evidence(self) -> tuple[str, Array]:
        kind = "a density" if self._fitted.estimate.has_likelihood else "absent (an estimator with no likelihood)"
        if self._fitted.problem.options.estimator == "reml":
            kind = f"a restricted density (REML) given {' + '.join(sorted(self._fitted.problem.names))}"
        return kind, self._fitted.problem.design.y
