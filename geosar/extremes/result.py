"""The result of `fit_extremes`."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Literal, get_args

import numpy as np
import pandas as pd

from ..arrays import Array
from ..data.layer import Layer, LayerLike, spread
from ..errors import InputError, check_number, check_word
from ..neighbours.graph import Graph
from ..neighbours.weights import Weights
from ..observations.record import Record
from ..output.summary import Summary
from ..results.mapping import PointResult
from ..results.result import draws_table
from ..running.progress import Progress, job, stage
from ..running.tasks import Seed, generator
from . import findings, plots, wording
from .assess import Assessor, Method
from .bias import corrected
from .calibration import Calibrator
from .estimate import Estimate, Options
from .integrity import check_parts
from .model import Model
from .parameters import replicates_of
from .periods import chosen_chance, standard_chances
from .prediction import return_levels
from .question import Question, Sites
from .risk import Risk
from .simulate import PILOT, in_data_units, require_draws
from .tail_surfaces import TailSurfaces
from .tpdm import matrix_of, pairs_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ExtremesResult(PointResult):
    """An extreme SAR model, fitted by `gdf.sar.fit_extremes`.

    `to_frame()` gives each site the levels that it exceeds once in 100, 1,000 and 10,000 times (`sar_rl100`,
    `sar_rl1k`, `sar_rl10k`) and, where the length of a year is known, once in 10, 50 and 100 years (`sar_rl10y`,
    …); the root mean square miss of its row of the TPDM (`sar_misfit`); and its number of values (`sar_times`).
    """

    _FAMILY: ClassVar[str] = "extremes"
    _MEANINGS: ClassVar[Mapping[str, str]] = {
        "rho": "how strongly an extreme at a site spreads to its neighbours; 0 is not at all",
        "bias": "the tail dependence that even distant sites seem to have, which is taken off before the fit",
    }

    _record: Record
    _weights: Graph
    _further_weights: tuple[Graph, ...] = ()
    _options: Options
    _estimate: Estimate

    @property
    def weights(self) -> Weights:
        """The weights among the fitted sites; the first, of several sets."""
        return Weights(self._weights)

    @property
    def nobs(self) -> int:
        """The number of times that the fit used."""
        return len(self._record.values)

    @property
    def tpdm(self) -> pd.DataFrame:
        """The estimated tail pairwise dependence matrix that ρ was fitted to: after any bias correction."""
        return self._labelled(matrix_of(self._target, self._estimate.raw.diagonal()))

    @property
    def tpdm_raw(self) -> pd.DataFrame:
        """The estimated matrix before the bias correction. NaN for a pair with too few extreme times in common."""
        return self._labelled(self._estimate.raw.copy())

    @property
    def tpdm_fitted(self) -> pd.DataFrame:
        """The model's own matrix, ÃÃᵀ."""
        return self._labelled(matrix_of(self._fitted, 1.0))

    def risk(
        self,
        region: Any,
        threshold: Any,
        *,
        sites: Sites = "any",
        method: Method = "auto",
        level: float = 0.95,
        seed: Seed = 0,
        progress: Progress = None,
    ) -> Risk:
        """The chance at one time that a region exceeds a threshold, with the observed frequency beside it.

        Parameters
        ----------
        region
            Index labels (or ids, if the fit had `id`); a boolean mask; a geometry in the layer's CRS; or a
            GeoSeries or GeoDataFrame in any CRS. Each polygon takes the sites whose middle it holds or, if there is
            none, those that it overlaps. A point or a line takes those that it meets.
        threshold
            In the data's units: one number, or one for each site, in the region's order or by label.
        sites
            "any", for one site or more; "all", for every site at once; a number, for at least so many at once; or
            "mean", for the mean over the sites.
        method
            "auto" matches the dependence to the joint exceedances in the record, of this region and of those like it.
            "model" is the model's own formula at the fitted ρ, which real records seldom bear out.
        level
            Of the interval, which needs a fit with `bootstrap`, and allows for the error of the dependence and of the
            margins.
        seed
            For the model's own risk of a mean, which is simulated.

        Returns
        -------
        Risk
            The `probability` with its interval, the return period, and the `empirical` frequency.
        """
        check_word("method", method, get_args(Method))
        check_number("level", level, 0, 1)
        with job(progress) as notes:
            question = Question.of(self._record, region, threshold, sites)
            risk = self._assessor.assess(question, method, level, generator(seed))
            return replace(risk, _notes=tuple(notes))

    def predict(
        self,
        new: LayerLike,
        *,
        return_years: float | None = None,
        return_period: float | None = None,
        level: float = 0.95,
        threshold: float | None = None,
        progress: Progress = None,
    ) -> pd.DataFrame:
        """Return levels where there is no gauge, from the sites' tails smoothed over the map.

        Parameters
        ----------
        new
            A GeoDataFrame in any CRS. A polygon stands for a gauge at its centre.
        return_years, return_period
            How rare the level is, in years or in times. By default it is 100 years or, where the length of a year is
            not known, 1,000 times.
        level
            The share of true return levels that the intervals should hold.
        threshold
            A value in the data's units, such as what a structure was built for.

        Returns
        -------
        GeoDataFrame
            `new` with that return level, `sar_pred`, and its `sar_se`, `sar_lower` and `sar_upper`; with a threshold,
            the chance `sar_exceed` that the level is above it; the other return levels, named as in `to_frame`; and
            `sar_far`, which marks places far from every site.
        """
        check_number("level", level, 0, 1)
        if threshold is not None:
            check_number("threshold", threshold)
        layer, chance = Layer.of(new), chosen_chance(return_years, return_period, self._record.per_year)
        with job(progress):
            with stage(0, 0.5):
                surfaces = self._tail_surfaces
            with stage(0.5, 1, "Predicting"):
                return layer.with_fields(return_levels(surfaces, self._record, layer, chance, level, threshold))

    def simulate(
        self, n: int = 1, *, seed: Seed = None, common_scale: bool = True, units: Literal["model", "data"] = "model"
    ) -> pd.DataFrame:
        """Draw fields from the fitted model.

        Parameters
        ----------
        common_scale
            Give every site the tail P(Y > y) ≈ 1/y². Without it, sites with more neighbours have larger values.
        units
            "model" for that scale, or "data" to take each value back through its site's margin.

        Returns
        -------
        DataFrame
            A row for each draw, and a column for each feature.
        """
        check_word("units", units, ("model", "data"))
        require_draws(n, len(self._layer))
        if units == "data" and not common_scale:
            raise InputError('`units="data"` gives each site its own scale, so `common_scale=False` has no meaning.')
        rng, found, record = generator(seed), self._estimate, self._record
        draws = self._model.draw(found.rho, n, rng, common_scale=common_scale)
        if units == "data" and found.margins.kind != "frechet":
            draws = in_data_units(draws, self._model.draw(found.rho, PILOT, rng), found.margins, record.values)
        return draws_table(draws, record.rows, self._layer)

    def summary(self) -> Summary:
        record, options, found = self._record, self._options, self._estimate
        facts = wording.facts(record, self._graphs, options, found, self._model.bound)
        return self._summarise(wording.TITLE, facts, wording.sentences(record, options, found))

    def plot(self, site: Hashable = None) -> Figure:
        """Tail dependence by distance, ρ against the quantile, and maps of the estimated and the fitted dependence
        on one `site`, which by default is the most central."""
        pairs = self._target, self._fitted
        return plots.figure(self._record, self._options, self._estimate, self._model.bound, pairs, site)

    @property
    def _layer(self) -> Layer:
        return self._record.layer

    @property
    def _graphs(self) -> tuple[Graph, ...]:
        return self._weights, *self._further_weights

    @cached_property
    def _model(self) -> Model:
        model, mix = Model.of(*self._graphs), self._estimate.mix
        return model if mix is None else model.blended(mix)

    @cached_property
    def _assessor(self) -> Assessor:
        record = self._record
        calibrator = Calibrator(record.values, record.layer.places.points[record.rows])
        return Assessor(record, self._model, self._options, self._estimate, calibrator)

    @cached_property
    def _tail_surfaces(self) -> TailSurfaces:
        return TailSurfaces.fit(self._record, self._estimate.margins, self._options.tail_quantile)

    @cached_property
    def _target(self) -> Array:
        return corrected(pairs_of(self._estimate.raw), self._estimate.bias)

    @cached_property
    def _fitted(self) -> Array:
        return self._model.tpdm(self._estimate.rho)

    def _labelled(self, matrix: Array) -> pd.DataFrame:
        labels = self._layer.index[self._record.rows]
        return pd.DataFrame(matrix, labels, labels)

    def _fields(self) -> dict[str, Array]:
        record, margins = self._record, self._estimate.margins
        periods = standard_chances(record.per_year)
        chances = np.array(list(periods.values()))
        levels = np.array([margins.level(site, column, chances) for site, column in enumerate(record.values.T)])
        squares = pd.DataFrame(matrix_of(np.square(self._target - self._fitted), np.nan))
        fields = dict(zip(periods, levels.T))
        fields |= {"sar_misfit": np.sqrt(squares.mean().to_numpy()), "sar_times": np.sum(~np.isnan(record.values), 0)}
        return {name: spread(values, record.rows, len(record.layer)) for name, values in fields.items()}

    def _figures(self) -> dict[str, Any]:
        return {
            "model": "extreme sar",
            "response": self._record.name,
            "parameters": len(self._graphs) if self._options.rho is None else 0,
            "rmse": float(np.sqrt(np.nanmean(np.square(self._target - self._fitted)))),
        }

    def _findings(self) -> list[str]:
        record, found = self._record, self._estimate
        return [
            *findings.of_levels(record, self._fields()),
            *findings.of_dependence(record, self._weights, found, self._dependence, self._model.bound),
            *findings.of_fit(record, found, self._target, self._fitted),
        ]

    def _covariance(self) -> Array:
        return np.atleast_2d(np.cov(replicates_of(self._estimate, self._options)))

    def _evidence(self) -> tuple[str, Array]:
        return "absent (a least-squares fit of tail dependence)", self._record.values

    def _verify(self) -> None:
        check_parts(self._record, self._graphs, self._estimate)
        drawn = self._estimate.replicates
        for rho in (self._estimate.rho, *((drawn.rho.min(), drawn.rho.max()) if drawn else ())):
            self._model.check(rho)
        super()._verify()
