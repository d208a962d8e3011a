"""The effect at a new place in a layer of points, by kriging: whatever else is asked for, and fading with distance."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from ..arrays import Array, csr
from ..data.design import Design
from ..data.places import Places
from ..running.progress import stage
from ..surface.covariance import Covariance
from ..surface.kriging import Prediction, Surface
from ..surface.search import Choices, around_trend, fit_surface
from ..surface.sites import Frame, Sites
from .posterior import Posterior

_NEAREST = 24
_FITTED_DRAWS = 7  # of a latent field. The covariance is the median of theirs.
_LEAST_NUGGET = 1e-6  # so that coincident points can be solved for


@dataclass(frozen=True, eq=False)
class Kriging:
    """The covariance is estimated on first use."""

    posterior: Posterior

    def measurement(self, new: Design) -> Prediction:
        """Of a Gaussian response at the `rows` of `new`, around the posterior's mean trend."""
        variances = self.posterior.problem.variance_rule.given(new)
        with stage(0, 0):
            found = self._surface.predict(new.layer.places.take(new.rows), new.X, variances)
        return Prediction(found.mean + self.posterior.trend(new.X).mean(axis=1), found.scale, found.df, found.far)

    def effect(self, places: Places) -> tuple[Array, Array]:
        """The mean and the variance of a latent effect at these places, given each kept draw of it."""
        posterior, correlation, (frame, tree) = self.posterior, self._correlation, self._search
        distances, near = tree.query(frame(places), np.arange(1, min(_NEAREST, tree.n) + 1))
        points = tree.data[near]
        among = correlation.at(np.linalg.norm(points[:, :, None] - points[:, None], axis=-1))
        towards = correlation.at(distances)
        weights = np.linalg.solve(among + correlation.nugget * np.eye(near.shape[1]), towards[..., None])[..., 0]
        starts = near.shape[1] * np.arange(len(near) + 1)
        matrix = csr((weights.ravel().copy(), near.ravel(), starts), (len(near), tree.n))
        mean = posterior.lag(matrix) - posterior.absorbed(matrix @ posterior.problem.X)
        return mean, np.outer(np.maximum(1 - (weights * towards).sum(axis=1), 0), self._mean_squares)

    @cached_property
    def _surface(self) -> Surface:
        problem, design = self.posterior.problem, self.posterior.problem.design
        departures = design.y - design.X @ self.posterior.trend(np.eye(len(design.names))).mean(axis=1)
        places = design.layer.places.take(design.rows)
        return around_trend(Sites.of(places, design.X, departures, problem.variance_rule.given(design)))

    @cached_property
    def _search(self) -> tuple[Frame, scipy.spatial.cKDTree]:
        places = self.posterior.problem.weights.places
        frame = Frame.of(places)
        return frame, scipy.spatial.cKDTree(frame(places))

    @cached_property
    def _mean_squares(self) -> Array:
        """Of each kept draw of the effect: its variance far from the data."""
        posterior, n = self.posterior, self.posterior.problem.n
        with stage(0, 0):
            sums = [np.square(posterior.effect(rows)).sum(axis=0) for rows in posterior.blocks(np.arange(n))]
        return np.sum(sums, axis=0) / n

    @cached_property
    def _correlation(self) -> Covariance:
        """Exponential, with a nugget. It is fitted to single draws, since their mean is smoother than the field."""
        posterior, problem, found = self.posterior, self.posterior.problem, []
        draws = np.linspace(0, posterior.size - 1, _FITTED_DRAWS).astype(int)
        for effect in (
            posterior.field[:, draws] - problem.X @ posterior.absorbed(np.eye(problem.X.shape[1]))[:, draws]
        ).T:
            choices = Choices(0.5, anisotropy=False, second_scale=False, quick=True, variance=np.square(effect).mean())
            with stage(0, 0):
                fitted = fit_surface(Sites.of(problem.weights.places, problem.X[:, :0], effect), choices).surface
            found.append((fitted.covariance.range, fitted.covariance.nugget / np.square(effect).mean()))
        scale, nugget = np.median(found, axis=0).tolist()
        nugget = float(np.clip(nugget, _LEAST_NUGGET, 1))
        return Covariance(1 - nugget, scale, nugget, 0.5)
