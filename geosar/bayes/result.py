"""The result of `fit_bayes`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, get_args

import numpy as np
import pandas as pd

from ..arrays import Array
from ..data.design import Design
from ..data.layer import Layer
from ..diagnostics.autocorrelation import Autocorrelation, global_test
from ..diagnostics.convergence import diagnose
from ..errors import GeosarError, InputError, check_integer, check_number, check_word, collecting
from ..findings.glossary import MEANINGS
from ..findings.quality import chains_verdict, pattern_verdict, verdicts
from ..neighbours.weights import Weights
from ..output.numbers import p_clause
from ..output.summary import Summary
from ..results.cautions import warn_if_crowded, warn_if_negative
from ..results.mapping import PointResult
from ..results.predictions import check_question, no_predictions, predicted_fields
from ..results.result import draws_table
from ..results.scenario import Changes, ExplanatoryResult, Outcome
from ..running import memory
from ..running.progress import Progress, job, stage
from ..running.tasks import Seed, generator
from . import findings, plots, scenario, wording
from .criteria import Criteria
from .kriged import Kriging
from .maps import exceedance, map_fields
from .posterior import Posterior
from .prediction import Forecast, Method, replicate

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class BayesResult(ExplanatoryResult, PointResult):
    """A Bayesian model, fitted by `gdf.sar.fit_bayes`. Its estimates are posterior means."""

    _FAMILY: ClassVar[str] = "bayes"
    _MEANINGS: ClassVar[Mapping[str, str]] = {
        **MEANINGS,
        "sigma2": "the variance of a place's spatial effect, or error, around what its neighbours lead one to expect",
        "dispersion": "how much more the counts vary than Poisson counts would; 0 is no more",
    }

    _posterior: Posterior
    _criteria: Criteria
    _seed: int  # for the draws behind imputed intervals and unseeded predictions, so that they are repeatable

    @property
    def model(self) -> str:
        """The model that was fitted: "sar", "car", "isar", "icar" or "ols"."""
        return self._posterior.problem.options.model

    @property
    def weights(self) -> Weights:
        """The weights among the fitted rows and those whose response is imputed: the first set, if there are
        several, and at the posterior median of their range, if that is estimated."""
        return Weights(self._posterior.graphs[0])

    @property
    def nobs(self) -> int:
        """The number of responses that the fit used."""
        return len(self._posterior.problem.design.rows)

    @property
    def sigma2(self) -> float | None:
        """The posterior mean of σ²; None for counts with no spatial effect."""
        return self._other("sigma2")

    @property
    def dic(self) -> float:
        """The deviance information criterion. `criteria()` says whether it is conditional on the spatial effect."""
        return self._criteria.dic.value

    @property
    def waic(self) -> float:
        """The widely applicable information criterion, on the same scale: lower is better."""
        return self._criteria.waic.value

    @property
    def draws(self) -> pd.DataFrame:
        """A column for each parameter of `tidy()`, and a row for each `chain` and `draw`."""
        chains, draws, _ = self._posterior.draws.shape
        index = pd.MultiIndex.from_product([range(chains), range(draws)], names=["chain", "draw"])
        return pd.DataFrame(self._posterior.draws.reshape(len(index), -1), index, self._posterior.names, copy=True)

    def diagnostics(self) -> pd.DataFrame:
        """For each parameter: the rank-normalised split `r_hat`, the effective sample sizes `ess_bulk` and
        `ess_tail`, and the Monte Carlo error of its mean, `mcse`."""
        return self._diagnostics.copy()

    def criteria(self) -> pd.DataFrame:
        """DIC and WAIC: the `value`, the effective number of `parameters`, and whether each is `conditional` on
        the spatial effect."""
        return pd.DataFrame([asdict(self._criteria.dic), asdict(self._criteria.waic)], index=["dic", "waic"])

    def to_arviz(self) -> Any:
        """The draws of the parameters, as ArviZ holds them: an `InferenceData` or, from ArviZ 1, a `DataTree`.

        A predictor named chain or draw, as ArviZ's dimensions are, is in backticks. A `DataTree` has ÷ for /.
        """
        try:
            import arviz
        except ImportError:
            raise GeosarError("to_arviz() needs the Python package arviz. Install it, or use `draws`.") from None
        draws = {}
        for i, name in enumerate(self._posterior.names):
            name = f"`{name}`" if name in ("chain", "draw") else name
            name = name if arviz.__version__.startswith("0.") else name.replace("/", "÷")
            draws[name] = self._posterior.draws[..., i].copy()
        if arviz.__version__.startswith("0."):
            return arviz.from_dict(posterior=draws)
        return arviz.from_dict({"posterior": draws})

    def to_frame(self, *, threshold: float = 1.0) -> pd.DataFrame:
        """The input layer, every row in its order, with the posterior at each feature.

        `sar_fit` is the posterior mean, between `sar_lower` and `sar_upper` (95%), and `sar_effect` is the spatial
        effect. Counts and proportions also get their `sar_rate`; its ratio to the overall rate, the relative risk
        `sar_rr`, between `sar_rr_lo` and `sar_rr_hi`; and `sar_exceed`, the probability that the relative risk is
        above `threshold`. Their `sar_median` is that of the expected count or, at a gap, of the count itself.
        """
        return self._layer.with_fields(self._fields(threshold))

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
        """Predict the response at new places, with posterior predictive intervals.

        Parameters
        ----------
        new
            A GeoDataFrame with the predictors' columns, and any exposure or trials, in any CRS.
        level
            The share of true values that the intervals should hold.
        method
            "auto" links new polygons in one graph with the fitted ones, and in a layer of points kriges the spatial
            effect, which fades with distance. "local" takes it from the fitted neighbours; "conditional" links old
            and new places in one graph; "trend" uses the predictors alone.
        threshold
            Adds `sar_exceed`, the probability that the response itself is above this.
        seed
            By default, one that the fit drew, so that a model always gives the same prediction.

        Returns
        -------
        GeoDataFrame
            `new` with `sar_pred`, `sar_lower`, `sar_upper`, the standard deviation `sar_se`, and `sar_far`, which
            marks places far from every fitted one. Counts and proportions also get their `sar_median`.
        """
        check_question(level, threshold)
        check_word("method", method, get_args(Method))
        layer, rng = Layer.of(new), generator(self._seed if seed is None else seed)
        with job(progress), stage(0, 1, "Predicting"):
            problem = self._posterior.problem
            design, gaussian = problem.design.at(layer), problem.options.gaussian
            if not len(design.rows):
                return layer.with_fields(no_predictions(design, threshold, *([] if gaussian else ["sar_median"])))
            if problem.options.spatial:
                warn_if_crowded(problem.design, design, method)
            forecast = Forecast(self._posterior, design, method, rng, self._kriging)
            figures = forecast.summarise(level, threshold)
            warn_if_negative(problem.design, design, figures["sar_pred"], figures["sar_lower"], boxcox=False)
            forecast.attachment.warn_if_far(design.labels)
            return layer.with_fields(predicted_fields(design, figures, forecast.attachment.far))

    def simulate(self, n: int = 1, *, seed: Seed = None) -> pd.DataFrame:
        """Draw responses from the posterior predictive distribution.

        They keep the posterior's spatial effect, except in a Gaussian model with no nugget, which draws a new one.

        Returns
        -------
        DataFrame
            A row for each draw, and a column for each feature.
        """
        check_integer("n", n, 1)
        memory.require(64.0 * n * len(self._layer), f"{n:,} draws", "Draw fewer at a time.")
        return draws_table(replicate(self._posterior, n, generator(seed)), self._posterior.problem.rows, self._layer)

    def summary(self) -> Summary:
        posterior, table = self._posterior, self._diagnostics
        checks = wording.checks(posterior, self._criteria, table)
        if self.model == "ols" and (moran := self._moran):
            remark = " Spatial pattern remains: try a spatial `model`." if moran.p_value < 0.01 else ""
            checks.append(f"Moran's I of the residuals: {moran.statistic:.3f}, {p_clause(moran.p_value)}.{remark}")
        chains = {
            "R-hat": table["r_hat"].map("{:.3f}".format),
            "effective draws": table["ess_bulk"].round().astype(int),
            "in the tails": table["ess_tail"].round().astype(int),
        }
        title = wording.title(posterior.problem.options)
        tables = {} if posterior.method == "laplace" else {"Chains": pd.DataFrame(chains)}
        return self._summarise(title, wording.facts(posterior), checks, tables)

    def plot(self) -> Figure:
        """Posterior maps, with the chains, the prior and the posterior of up to four parameters."""
        return plots.overview(self._posterior, self._fields(), self._diagnostics["r_hat"].to_numpy())

    def plot_trace(self) -> Figure:
        """The chains of every parameter. Those that agree look like one even band."""
        return plots.traces(self._posterior)

    def plot_priors(self) -> Figure:
        """The prior against the posterior, for every parameter. Where they are alike, the data said little."""
        return plots.priors(self._posterior)

    @property
    def _layer(self) -> Layer:
        return self._posterior.problem.design.layer

    def _designs(self) -> list[Design]:
        return [self._posterior.problem.design]

    def _findings(self) -> list[str]:
        posterior = self._posterior
        checks = [] if posterior.method == "laplace" else [chains_verdict(self._converged)]
        if self.model == "ols" and (moran := self._moran):
            checks.append(pattern_verdict(moran.p_value < 0.01, negative=moran.z < 0))
        return [
            *findings.of_predictors(posterior),
            *findings.of_variation(posterior.problem, self._maps),
            *findings.of_dependence(posterior, self._maps, self._dependence),
            *verdicts(checks),
            *findings.of_places(posterior.problem, self._maps),
        ]

    def _covariance(self) -> Array:
        return self.draws.cov().to_numpy()

    def _outcome(self, changes: Changes, level: float) -> Outcome:
        return scenario.outcome(self._posterior, changes, level)

    @cached_property
    def _kriging(self) -> Kriging:
        return Kriging(self._posterior)

    @cached_property
    def _diagnostics(self) -> pd.DataFrame:
        return diagnose(self._posterior.draws, self._posterior.names)

    @cached_property
    def _maps(self) -> dict[str, Array]:
        with collecting(quiet=True):
            return map_fields(self._posterior, generator(self._seed))

    @cached_property
    def _moran(self) -> Autocorrelation | None:
        problem = self._posterior.problem
        weights = problem.weights.subset(np.flatnonzero(problem.known))
        residuals = self._maps["sar_stdres"][problem.design.rows]
        testable = weights.links.nnz and weights.n > 3 and np.isfinite(residuals).all()
        return global_test("Moran's I", residuals, weights) if testable else None

    def _fields(self, threshold: float = 1.0) -> dict[str, Array]:
        check_number("threshold", threshold, above=0)
        if not self._posterior.problem.options.gaussian:
            return {**self._maps, "sar_exceed": exceedance(self._posterior, threshold)}
        if threshold != 1:
            raise InputError("`threshold` is a relative risk, which only counts and proportions have. Leave it at 1.")
        return dict(self._maps)

    def _figures(self) -> dict[str, Any]:
        problem = self._posterior.problem
        return {
            "model": wording.short_name(problem),
            "response": problem.design.response_name,
            "parameters": len(self._parameters),
            "dic": self.dic,
            "waic": self.waic,
            "rmse": float(np.sqrt(np.nanmean(np.square(self._maps["sar_resid"])))),
            "moran": self._moran.statistic if self._moran else np.nan,
        }

    def _evidence(self) -> tuple[str, Array]:
        options, y = self._posterior.problem.options, self._posterior.problem.design.y
        if options.direct and options.intrinsic:
            return "a density of the differences between features", y
        return "a density" if options.gaussian else "a probability", y
