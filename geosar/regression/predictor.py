"""`method="auto"`: the predictor that suits the places, with intervals calibrated on leave-one-out errors.

Areas are predicted in one graph with the fitted ones. A graph says nothing of the space between its points, so there
the departures from the trend are kriged: each point then stands alone, and falls back on the trend far from the data.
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
from ..surface.search import Choices, fit_surface
from ..surface.sites import Sites
from .distributions import StudentT
from .forecast import Forecast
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
            if self._kriges(design, left_out):
                return self._kriged(NewPlaces(self.fitted, design, left_out, strict=False))
            return self._in_graph(NewPlaces(self._steadied, design, left_out, strict=self._spatial))

    @property
    def _spatial(self) -> bool:
        return self.fitted.problem.options.model != "ols"

    def _kriges(self, design: Design, left_out: bool) -> bool:
        """Given links need not follow the map, and modelled gaps are in the fitted graph already."""
        problem, graph = self.fitted.problem, self.fitted.problem.weights[0]
        if not self._spatial or graph.rule.source == "given" or (left_out and problem.options.models_gaps):
            return False
        points = 0 in (graph.places.dimension, design.layer.places.take(design.rows).dimension)
        return points and graph.places.copies.max() + 1 >= _FEWEST_TO_KRIGE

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
        """Of the departures from the fitted trend. Its whole variance is theirs."""
        fitted, problem = self.fitted, self.fitted.problem
        departures, slopes = problem.y - fitted.trend, fitted.trend_slopes
        variances = problem.variances if problem.options.variance == "column" else None
        sites = Sites.of(problem.weights[0].places, slopes, departures, variances)
        choices = Choices(quick=True, variance=float(np.square(departures).mean()))
        found = fit_surface(replace(sites, X=sites.X[:, :0]), choices).surface
        return replace(found, sites=sites, beta=np.zeros(slopes.shape[1]), beta_covariance=self._trend_covariance)

    def _kriged(self, new: NewPlaces) -> Forecast:
        design = new.design
        with stage(0, 0.5):
            surface = self._surface
        variances = self.fitted.problem.variance_rule.given(design)
        with stage(0.5, 1):
            found = surface.predict(design.layer.places.take(design.rows), new.trend_slopes, variances)
        transform = self.fitted.problem.transform
        return Forecast(transform, StudentT(found.df), new.trend + found.mean, found.scale, new.trend, found.far)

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
        fitted, problem = self._steadied, self._steadied.problem
        columns = np.column_stack([problem.y - fitted.trend, self.fitted.trend_slopes])
        xy = problem.weights[0].places.box_centres
        excess, variance = leave_one_out(fitted.precision(), fitted.nugget, columns, xy)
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
        if self._spatial and len(others := np.flatnonzero(same_as < 0)):
            *found, cut_off = new.in_one_graph(others, new.variances[others])
            centre[others[~cut_off]], variance[others[~cut_off]], slopes[others[~cut_off]] = (
                values[~cut_off] for values in found
            )
        variance += self._trend_variance(slopes) / roughness.level
        same, (errors, own_variance) = np.flatnonzero(same_as >= 0), self._left_out
        centre[same] += (problem.y - fitted.trend - errors)[same_as[same]]
        variance[same] = own_variance[same_as[same]]
        scale = roughness.scale(new.attachment.places, variance, same_as)
        distribution = StudentT(roughness.calibration.df)
        return Forecast(problem.transform, distribution, centre, scale, new.trend, new.attachment.far)
