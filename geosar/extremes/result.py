"""The result of `fit_extremes`."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Literal, get_args

import numpy as np
import pandas as pd

from ..arrays import Array
from ..data.columns import label_of
from ..data.layer import Layer, spread
from ..errors import InputError, check_number, check_word
from ..neighbours.graph import Graph
from ..neighbours.weights import Weights
from ..output.figures import new_figure
from ..output.summary import Summary
from ..results.result import Result, draws_table
from ..running.progress import Progress, job
from ..running.tasks import Seed, generator
from . import plots, wording
from .assess import Assessor, Method
from .bias import corrected
from .calibration import Calibrator
from .estimate import Estimate, Options
from .model import Model
from .parameters import parameter, replicates_of
from .question import Question, Sites
from .record import Record
from .regions import labelled_rows
from .risk import Risk
from .simulate import PILOT, in_data_units, require_draws
from .tpdm import matrix_of, pairs_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_RETURN_TIMES = {"sar_rl100": 100, "sar_rl1k": 1000, "sar_rl10k": 10_000}
_RETURN_YEARS = {"sar_rl10y": 10, "sar_rl50y": 50, "sar_rl100y": 100}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ExtremesResult(Result):
    """An extreme SAR model, fitted by `gdf.sar.fit_extremes`.

    `to_frame()` gives each site the levels that it exceeds once in 100, 1,000 and 10,000 times (`sar_rl100`,
    `sar_rl1k`, `sar_rl10k`) and, where the length of a year is known, once in 10, 50 and 100 years (`sar_rl10y`,
    …); the root mean square miss of its row of the TPDM (`sar_misfit`); and its number of values (`sar_times`).
    """

    _FAMILY: ClassVar[str] = "extremes"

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
        record, found, column = self._record, self._estimate, self._column(site)
        figure = new_figure(10, 7.5)
        (by_distance, by_quantile), maps = figure.subplots(2, 2)
        bias = found.bias if self._options.bias_correct else None
        places = record.layer.places
        plots.draw_by_distance(by_distance, places.take(record.rows), pairs_of(found.raw), bias, self._fitted)
        drawn = found.replicates.rho if found.replicates else None
        strength = parameter("ρ" if found.mix is None else "Strength of all sets", "spatial", found.rho, drawn)
        plots.draw_by_quantile(by_quantile, found.sweep, self._options.quantile, strength, self._model.bound)
        for ax, kind, pairs in zip(maps, ("Estimated", "Fitted"), (self._target, self._fitted)):
            dependence = spread(matrix_of(pairs, 1.0)[column], record.rows, len(places))
            title = f"{kind} tail dependence on site {label_of(record.labels[column])}"
            plots.draw_dependence(ax, places, dependence, record.rows[column], title)
        return figure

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
    def _target(self) -> Array:
        return corrected(pairs_of(self._estimate.raw), self._estimate.bias)

    @cached_property
    def _fitted(self) -> Array:
        return self._model.tpdm(self._estimate.rho)

    def _labelled(self, matrix: Array) -> pd.DataFrame:
        labels = self._layer.index[self._record.rows]
        return pd.DataFrame(matrix, labels, labels)

    def _column(self, site: Hashable) -> int:
        rows = self._record.rows
        if site is None:
            points = self._layer.places.take(rows).points
            return int(np.square(points - points.mean(axis=0)).sum(axis=1).argmin())
        (row,) = labelled_rows([site], self._record)
        if row not in rows:
            raise InputError(f"Site {site!r} was left out of the fit. Choose another `site`.")
        return int(np.searchsorted(rows, row))

    def _fields(self) -> dict[str, Array]:
        record, margins = self._record, self._estimate.margins
        periods = {name: years * record.per_year for name, years in _RETURN_YEARS.items()} if record.per_year else {}
        periods |= _RETURN_TIMES
        chances = np.array([1 / period if period > 1 else np.nan for period in periods.values()])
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

    def _covariance(self) -> Array:
        return np.atleast_2d(np.cov(replicates_of(self._estimate, self._options)))

    def _evidence(self) -> tuple[str, Array]:
        return "absent (a least-squares fit of tail dependence)", self._record.values

    def _verify(self) -> None:
        record, found = self._record, self._estimate
        (times, n), drawn = record.values.shape, found.replicates
        shapes = [(record.rows, (n,)), (found.raw, (n, n)), *((graph.matrix, (n, n)) for graph in self._graphs)]
        shapes += [(np.ones(1) if found.mix is None else found.mix, (len(self._graphs),))]
        shapes += [(part, (n,)) for part in (found.margins.threshold, found.margins.scale, found.margins.shape)]
        if drawn:
            shapes += [(drawn.counts, (len(drawn.rho), times)), (drawn.bias, drawn.rho.shape)]
            shapes += [] if drawn.mix is None else [(drawn.mix, (len(drawn.rho), len(self._graphs)))]
        if any(part.shape != shape for part, shape in shapes) or (np.diff(record.rows, prepend=-1) <= 0).any():
            raise ValueError("its parts differ in size")
        for rho in (found.rho, *((drawn.rho.min(), drawn.rho.max()) if drawn else ())):
            self._model.check(rho)
        if len(record.labels) != n or len(record.layer.places) != len(record.layer) or self._weights.n != n:
            raise ValueError("its sites do not match its layer")
        super()._verify()
