"""`method="auto"`: the predictor that suits the places, with intervals calibrated on leave-one-out errors.

Areas are predicted in one graph with the fitted ones. A graph says nothing of the space between its points, so there
the departures from the trend are kriged: each point then stands alone, and falls back on the trend far from the data.
So are areas that the graph does not reach, such as islands.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..data.design import Design
from ..gmrf.observed import leave_one_out
from ..running.progress import stage
from ..running.threads import single_threaded_blas
from ..surface.calibration import Roughness, without_own_pull
from ..surface.kriging import Surface
from ..surface.search import around_trend
from ..surface.sites import Sites
from .distributions import StudentT
from .forecast import Forecast
from .gaps import readings_of
from .model import Fitted
from .prediction import Method, NewPlaces, by_formula
from .surface_model import FittedSurface

_FEWEST_TO_KRIGE = 8  # different positions


@dataclass(frozen=True, eq=False)
class Predictor:
    """It keeps the work that later calls can use again."""

    fitted: Fitted

    def __call__(self, design: Design, method: Method, *, left_out: bool = False) -> Forecast:
        """For the `rows` of the design. `left_out` says that they are rows of the fitted layer."""
        with single_threaded_blas():
            if isinstance(self.fitted, FittedSurface):
                return self.fitted.forecast(design, method)
            if method != "auto":
                return by_formula(self.fitted, design, method, left_out)
            problem = self.fitted.problem
            points = 0 in (problem.weights[0].places.dimension, design.layer.places.take(design.rows).dimension)
            if points and self._can_krige and not (left_out and problem.options.models_gaps):
                return self._kriged(NewPlaces(self.fitted, design, left_out, strict=False))
            return self._in_graph(NewPlaces(self._steadied, design, left_out, strict=self._spatial))

    @property
    def _spatial(self) -> bool:
        return self.fitted.problem.options.model != "ols"

    @cached_property
    def _can_krige(self) -> bool:
        """Given links need not follow the map."""
        graph = self.fitted.problem.weights[0]
        return self._spatial and graph.rule.source != "given" and graph.places.copies.max() + 1 >= _FEWEST_TO_KRIGE

    @cached_property
    def _trend_covariance(self) -> Array:
        """Of β and ρ. An estimate at a bound is held fixed."""
        size = self.fitted.trend_slopes.shape[1]
        return np.nan_to_num(self.fitted.estimate.covariance[:size, :size])

    def _trend_variance(self, slopes: Array) -> Array:
        return np.maximum(np.einsum("ni,ij,nj->n", slopes, self._trend_covariance, slopes), 0)

    # Points

    @cached_property
    def _surface(self) -> Surface:
        fitted, problem = self.fitted, self.fitted.problem
        X, variances = fitted.trend_slopes[:, : len(problem.names)], problem.variance_rule.given(problem.design)
        return around_trend(Sites.of(problem.weights[0].places, X, problem.y - fitted.trend, variances))

    def _kriged(self, new: NewPlaces) -> Forecast:
        design, problem = new.design, self.fitted.problem
        with stage(0, 0.5):
            surface = self._surface
        places, X = design.layer.places.take(design.rows), new.trend_slopes[:, : len(problem.names)]
        with stage(0.5, 1):
            found = surface.predict(places, X, problem.variance_rule.given(design))
        return Forecast(
            problem.transform, StudentT(found.df), new.trend + found.mean, found.scale, new.trend, found.far
        )

    # Areas

    @cached_property
    def _steadied(self) -> Fitted:
        """Local variances from a few neighbours are mostly noise. The calibration does their job, with shrinkage."""
        problem = self.fitted.problem
        if problem.options.variance != "local":
            return self.fitted
        estimate, typical = self.fitted.estimate, float(np.exp(np.log(problem.variances).mean()))
        estimate = replace(estimate, others={**estimate.others, "sigma2": estimate.sigma2 * typical})
        return Fitted(replace(problem, options=replace(problem.options, variance="constant")), estimate)

    @cached_property
    def _left_out(self) -> tuple[Array, Array]:
        """The error of each fitted place given the others, and the model's variance of that."""
        fitted, problem = self._steadied.whole, self._steadied.whole.problem
        columns = np.column_stack([problem.y - fitted.trend, self.fitted.whole.trend_slopes])
        if problem.known.all():
            xy = problem.weights[0].places.box_centres
            excess, variance = leave_one_out(fitted.precision(), fitted.nugget, columns, xy)
        else:
            excess, variance = readings_of(problem).leave_one_out(fitted.precision(), fitted.nugget, columns)
        return without_own_pull(excess[:, 0], variance, self._trend_variance(excess[:, 1:]))

    @cached_property
    def _roughness(self) -> Roughness:
        problem, estimate = self.fitted.problem, self.fitted.estimate
        estimated = len(estimate.spatial) + len(estimate.others)
        return Roughness.of(problem.weights[0].places, *self._left_out, problem.n - len(estimate.values), estimated)

    def _in_graph(self, new: NewPlaces) -> Forecast:
        fitted, problem, roughness = new.fitted, new.fitted.problem, self._roughness
        same_as = new.attachment.same_as if self._spatial else np.full(len(new.X), -1)
        # Where nothing is known but the predictors: the trend, with the spread that is seen around it.
        spread = np.mean(np.square(problem.y - fitted.trend) / problem.variances) / roughness.level
        centre, variance, slopes = new.trend.copy(), spread * new.variances, new.trend_slopes.copy()
        cut_off = np.zeros(len(centre), dtype=bool)
        if self._spatial and len(others := np.flatnonzero(same_as < 0)):
            *found, cut_off[others] = new.in_one_graph(others, new.variances[others])
            reached = others[~cut_off[others]]
            centre[reached], variance[reached], slopes[reached] = (values[~cut_off[others]] for values in found)
        variance += self._trend_variance(slopes) / roughness.level
        same, (errors, own_variance) = np.flatnonzero(same_as >= 0), self._left_out
        centre[same] += (problem.y - fitted.trend - errors)[same_as[same]]
        variance[same] = own_variance[same_as[same]]
        distribution = StudentT(roughness.calibration.df)
        scale = roughness.scale(new.attachment.places, variance, same_as)
        if cut_off.any() and self._can_krige and not (new.left_out and problem.options.models_gaps):
            kriged = self._kriged(replace(new, design=replace(new.design, rows=new.design.rows[cut_off])))
            centre[cut_off] = kriged.centre
            scale[cut_off] = kriged.scale * np.sqrt(kriged.distribution.variance / distribution.variance)
        return Forecast(problem.transform, distribution, centre, scale, new.trend, new.attachment.far)
