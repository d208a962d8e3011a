"""The result of `fit_panel`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, get_args

import numpy as np
import pandas as pd
import scipy

from ..arrays import Array
from ..data.layer import Layer, spread
from ..errors import check_integer, check_word, collecting
from ..estimation.criteria import akaike, schwarz
from ..estimation.impacts import Impacts, impacts
from ..estimation.wording import READ_THE_IMPACTS
from ..findings.glossary import MEANINGS
from ..findings.quality import verdicts
from ..neighbours.weights import Weights
from ..output.summary import Summary
from ..results.cautions import warn_if_negative
from ..results.predictions import check_question, predicted_fields
from ..results.result import draws_table
from ..results.scenario import Changes, ExplanatoryResult, Outcome
from ..running import memory
from ..running.progress import Progress, job, stage
from ..running.tasks import Seed, generator
from . import findings, plots, scenario, wording
from .checks import Checks
from .likelihood import UNIT_VARIANCE
from .model import Fitted
from .prediction import Method, design_at, forecast, unit_positions
from .units import as_rows

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PanelResult(ExplanatoryResult):
    """A spatial regression on the same units at several times, fitted by `gdf.sar.fit_panel`."""

    _FAMILY: ClassVar[str] = "panel"
    _MEANINGS: ClassVar[Mapping[str, str]] = {**MEANINGS, UNIT_VARIANCE: "the variance of the units' lasting effects"}

    _fitted: Fitted

    @property
    def model(self) -> str:
        """The model that was fitted: "sar", "lag", "sac" or "ols"."""
        return self._fitted.problem.options.model

    @property
    def weights(self) -> Weights:
        """The weights among the fitted units; those of the lag, where the model has two sets."""
        return Weights(self._fitted.problem.weights[0])

    @property
    def nobs(self) -> int:
        """The number of units times the number of times."""
        return self._fitted.problem.layout.cells.size

    @property
    def sigma2(self) -> float:
        """σ², corrected for the values that fixed effects use up."""
        return self._fitted.estimate.sigma2

    @property
    def unit_effects(self) -> pd.Series:
        """By how much each unit is above the intercept; zero in a model without unit effects."""
        return pd.Series(self._fitted.effects[0][:, 0], self._fitted.problem.layout.units, name="effect", copy=True)

    @property
    def time_effects(self) -> pd.Series:
        """By how much each time is above the intercept; zero in a model without time effects."""
        return pd.Series(self._fitted.effects[1][0], self._fitted.problem.layout.times, name="effect", copy=True)

    @property
    def loglik(self) -> float:
        """The log-likelihood of all the rows, in which fixed effects are parameters."""
        return self._fitted.estimate.loglik

    @property
    def aic(self) -> float:
        """Akaike's criterion. It counts β, the fixed effects, the spatial parameters and the variances."""
        return akaike(self.loglik, self._size)

    @property
    def bic(self) -> float:
        """The Bayesian information criterion."""
        return schwarz(self.loglik, self._size, self.nobs)

    def predict(
        self,
        new: Any,
        *,
        level: float = 0.95,
        method: Method = "auto",
        threshold: float | None = None,
        progress: Progress = None,
    ) -> pd.DataFrame:
        """Predict the fitted units at new times, or with other predictors.

        Parameters
        ----------
        new
            Rows with the unit, the time and the predictors. They need no geometry, nor the predictors that never
            changed. With no time, they are taken to be of the next one.
        level
            The share of true values that the intervals should hold.
        method
            "auto" adds to the predictors and effects what lasts of each unit's latest error, if errors were found to
            last; "trend" leaves that out. "local" and "conditional" are the same as "auto".
        threshold
            A value of the response, for the chance of exceeding it.

        Returns
        -------
        DataFrame
            `new` with `sar_pred`, `sar_lower`, `sar_upper`, `sar_far` (true of a unit that was not fitted, and has no
            prediction), `sar_se` and, with a threshold, `sar_exceed`.
        """
        check_question(level, threshold)
        check_word("method", method, get_args(Method))
        layer = as_rows(new)
        with job(progress), stage(0, 1, "Predicting"):
            design, unit = design_at(self._fitted.problem, layer)
            mean, error = forecast(self._fitted, design, unit, method)
            half_width = scipy.special.ndtri((1 + level) / 2) * error
            warn_if_negative(self._fitted.problem.design, design, mean, mean - half_width, boxcox=False)
            figures = {"sar_pred": mean, "sar_lower": mean - half_width, "sar_upper": mean + half_width}
            figures["sar_se"] = error
            if threshold is not None:
                figures["sar_exceed"] = scipy.special.ndtr((mean - threshold) / error)
            return layer.with_fields(predicted_fields(design, figures, np.zeros(len(mean))) | {"sar_far": unit < 0})

    def simulate(self, n: int = 1, *, seed: Seed = None) -> pd.DataFrame:
        """Draw responses from the fitted model. Fixed effects stay as they are, and random ones are drawn anew.

        Returns
        -------
        DataFrame
            A row for each draw, and a column for each row of the panel.
        """
        check_integer("n", n, 1)
        memory.require(64.0 * n * len(self._layer), f"{n:,} draws", "Draw fewer at a time.")
        draws = self._fitted.draw(n, generator(seed)).reshape(-1, n).T
        return draws_table(draws, self._fitted.problem.layout.cells.ravel(), self._layer)

    def impacts(self) -> pd.DataFrame:
        """For each predictor, the average effect of a unit change at one time: on its own unit (`direct`), on all
        others (`indirect`) and in `total`, with standard errors by the delta method (`direct_se`, …)."""
        return self._impacts.table()

    def tests(self) -> pd.DataFrame:
        """The likelihood-ratio test against no spatial term; the Lagrange multiplier tests, which are of the
        least-squares fit; Hausman's test of random against fixed effects; and a test of serial correlation."""
        return self._checks.table()

    def summary(self) -> Summary:
        problem, sentences, tables = self._fitted.problem, [], {}
        if self._spills and len(table := self.impacts()):
            tables["Impacts"] = table
            sentences.append(READ_THE_IMPACTS)
        tables["Tests"] = self.tests().dropna().astype({"df": int})
        checks = sentences + self._checks.sentences()
        return self._summarise(wording.title(problem), wording.facts(problem), checks, tables)

    def plot(self) -> Figure:
        """A map of the unit effects, the course over time, a Q-Q plot, and each residual against the one before."""
        return plots.plot(self._fitted)

    @property
    def _layer(self) -> Layer:
        return self._fitted.problem.design.layer

    def _predictor_columns(self) -> list[str]:
        problem = self._fitted.problem
        return [problem.layout.units.name, problem.layout.times.name, *problem.design.predictor_columns]

    def _changes(self, changed: Any) -> Changes:
        return scenario.changes_of(self._fitted.problem, as_rows(changed))

    def _outcome(self, changes: Changes, level: float) -> Outcome:
        return scenario.outcome(self._fitted, changes, level)

    def _findings(self) -> list[str]:
        return [
            *findings.of_predictors(self._fitted, self._impacts if self._spills else None),
            *findings.of_variation(self._fitted),
            *findings.of_dependence(self._fitted, self._dependence),
            *verdicts(self._checks.verdicts()),
            *findings.of_places(self._fitted),
        ]

    @property
    def _spills(self) -> bool:
        """Whether a predictor acts on other units than its own."""
        return bool(self._fitted.problem.options.has_lag or self._fitted.problem.lagged)

    def _covariance(self) -> Array:
        return self._fitted.estimate.covariance

    @cached_property
    def _checks(self) -> Checks:
        return Checks(self._fitted)

    @cached_property
    def _impacts(self) -> Impacts:
        problem, estimate = self._fitted.problem, self._fitted.estimate
        return impacts(problem.design, problem.lagged, problem.weights[0], estimate, problem.options.has_lag)

    @property
    def _size(self) -> int:
        problem = self._fitted.problem
        return len(self._parameters) + self.nobs - problem.effects.dof - problem.is_level

    def _fields(self) -> dict[str, Array]:
        fitted, problem = self._fitted, self._fitted.problem
        design, cells = problem.design, problem.layout.cells

        def on_rows(values: Array) -> Array:
            return spread(np.broadcast_to(values, cells.shape).ravel(), cells.ravel(), len(self._layer))

        fit, trend = on_rows(problem.cube[..., -1] - fitted.residuals), on_rows(fitted.trend)
        if len(design.unobserved):
            unit = unit_positions(problem, self._layer)
            ahead = replace(design, rows=design.unobserved[unit[design.unobserved] >= 0])
            ways: tuple[Method, ...] = "auto", "trend"
            with collecting(quiet=True):
                fit[ahead.rows], trend[ahead.rows] = (forecast(fitted, ahead, unit, way)[0] for way in ways)
        fields = {"sar_fit": fit, "sar_trend": trend, "sar_resid": design.response - fit}
        fields["sar_stdres"] = on_rows(fitted.standardised)
        if problem.options.has_unit_effects:
            fields["sar_unit"] = on_rows(fitted.effects[0])
        if problem.options.has_time_effects:
            fields["sar_time"] = on_rows(fitted.effects[1])
        return fields

    def _figures(self) -> dict[str, Any]:
        problem = self._fitted.problem
        return {
            "model": wording.short_name(problem),
            "response": problem.design.response_name,
            "parameters": self._size,
            "loglik": self.loglik,
            "aic": self.aic,
            "bic": self.bic,
            "rmse": float(np.sqrt(np.square(self._fitted.residuals).mean())),
            "lr": self._checks.ratio.statistic,
            "lr_p_value": self._checks.ratio.p_value,
        }

    def _evidence(self) -> tuple[str, Array]:
        return "a density", self._fitted.problem.design.y
