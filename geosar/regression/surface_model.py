"""`model="surface"` with its estimate. Its residuals are each place's miss when it is left out."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Array, csr, identity, submatrix
from ..data.design import Design
from ..errors import InputError, collecting, count, name_rows, warn
from ..gmrf.forms import Autoregression
from ..linalg.factor import unpivoted_lu
from ..neighbours.build import resolve
from ..neighbours.graph import Graph
from ..neighbours.rule import Rule
from ..surface.kriging import Kriged, Surface
from ..surface.likelihood import Directed
from ..surface.search import neighbours_for
from .distributions import Normal, StudentT
from .estimators.protocol import Estimate
from .estimators.surface import covariance_of, sites_of
from .forecast import Forecast
from .model import Fitted
from .problem import Problem


def fitted_model(problem: Problem, estimate: Estimate) -> Fitted:
    return (FittedSurface if problem.options.is_surface else Fitted)(problem, estimate)


def graph_for_tests(design: Design) -> Graph:
    """A surface needs no weights. Its tests of autocorrelation take the nearest neighbours."""
    design.layer.places.warn_if_degrees()
    with collecting(quiet=True):
        return resolve(Rule("knn", min(Rule.k, max((len(design.rows) - 1) // 2, 1))), design.layer, design.rows)


@dataclass(frozen=True, eq=False)
class FittedSurface(Fitted):
    @cached_property
    def surface(self) -> Surface:
        sites, estimate, p = sites_of(self.problem), self.estimate, len(self.estimate.beta)
        covariance, estimated = covariance_of(estimate.others, sites), len(estimate.others) - self.unestimated
        return Surface(sites, covariance, estimate.beta, estimate.covariance[:p, :p], estimated)

    @property
    def unestimated(self) -> int:
        """The smoothness counts only where the data moved it from the exponential's."""
        options, others = self.problem.options, self.estimate.others
        plain = "smoothness" in others and (options.smoothness is not None or others["smoothness"] == 0.5)
        given_axes = 2 if options.axes and "angle" in others else 0
        return super().unestimated + plain + given_axes + (others["sigma2"] == 0)

    @cached_property
    def left_out(self) -> Forecast:
        """Each fitted place from all the others."""
        surface, calibration = self.surface, self.surface.calibration
        kriged = Kriged(*(each[surface.sites.site] for each in surface.leave_one_out(np.arange(len(surface.sites)))))
        scale = calibration.scale(kriged.variance, kriged.squares, kriged.weights)
        near = np.zeros(self.problem.n, dtype=bool)
        return Forecast(self.problem.transform, StudentT(calibration.df), kriged.mean, scale, self.trend, near)

    @cached_property
    def residuals(self) -> Array:
        return self.problem.y - self.left_out.centre

    @cached_property
    def standardised(self) -> Array:
        return self.residuals / (self.left_out.scale * np.sqrt(self.left_out.distribution.variance))

    @cached_property
    def innovations(self) -> Array:
        """The standardised ε, which the model says are independent, as left-out residuals are not."""
        sites, form = self.surface.sites, self._directed
        errors = self.errors[sites.rows]
        return ((errors - form.matrix @ errors) / np.sqrt(form.variances))[sites.site]

    @cached_property
    def _directed(self) -> Autoregression:
        """In the order of the sites, in which B is triangular."""
        sites, n = self.surface.sites, len(self.surface.sites)
        directed = Directed(sites, sites.y[:, None], np.arange(n), np.ones(n), neighbours_for(n))
        return Autoregression("sar", *directed.autoregression(self.surface.covariance))

    @cached_property
    def form(self) -> Autoregression:
        """With the nugget in it."""
        site = self.surface.sites.site
        if len(site) > len(self.surface.sites):
            raise InputError("Some rows are copies of each other, and their covariance has no inverse. Keep one each.")
        return Autoregression("sar", submatrix(self._directed.matrix, site, site), self._directed.variances[site])

    def draw(
        self, size: int, rng: np.random.Generator, order: Array | slice = slice(None), tolerance: float = 0
    ) -> Array:
        """The sites' own order does not depend on that of the rows, and the solve is direct."""
        sites = self.surface.sites
        noise = self.noise((len(sites), size), rng) * np.sqrt(self._directed.variances)[:, None]
        triangular = csr(identity(len(sites)) - self._directed.matrix).T
        return unpivoted_lu(triangular, ordered=True).solve(noise, trans="T")[sites.site].T + self.trend

    def forecast(self, design: Design, method: str) -> Forecast:
        """The named methods give the model's own variance, with no calibration."""
        surface, transform, trend = self.surface, self.problem.transform, design.X @ self.estimate.beta
        places, variances = design.layer.places.take(design.rows), self.problem.variance_rule.given(design)
        if method == "auto":
            found = surface.predict(places, design.X, variances)
            return Forecast(transform, StudentT(found.df), found.mean, found.scale, trend, found.far)
        if method == "trend":
            noise = replace(surface.covariance, sill=0.0, sill_2=0.0)
            kriged = replace(surface, covariance=noise).krige(places, design.X, variances)
            kriged = kriged._replace(variance=kriged.variance + surface.covariance.variance)
        else:
            kriged = surface.krige(places, design.X, variances)
        distribution = self.estimate.distribution if self.problem.options.errors == "t" else Normal()
        far = kriged.distance > surface.far_distance
        return Forecast(transform, distribution, kriged.mean, np.sqrt(kriged.variance), trend, far)

    def warn_of_data(self) -> None:
        sites, labels = self.surface.sites, self.problem.design.labels
        if len(copies := np.setdiff1d(np.arange(self.problem.n), sites.rows, assume_unique=True)):
            warn(
                f"{count(len(copies), 'row')} only repeat another's position and values ({name_rows(labels[copies])}). "
                "Such copies count once."
            )
        if not self.estimate.sigma2:
            warn("The data show no spatial pattern beyond the predictors, so the surface is the trend alone.")
