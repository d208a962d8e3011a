"""Prediction from a fitted surface. A place is conditioned on measured places only, and so on no other new one.

Those are its nearest. Adding far ones made large gaps worse on real data, whose long scales no covariance fits well.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy

from ..arrays import Array
from ..data.places import Places
from ..linalg import batched
from ..running.progress import stage
from .calibration import MOST_CALIBRATED, NEAREST, Calibration, taper, without_own_pull
from .covariance import Covariance
from .likelihood import in_chunks
from .sites import Sites

_EXACT = 60  # up to this many sites, a place is conditioned on them all
_FAR = 3  # times the spacing that 99% of the sites stay under


class Kriged(NamedTuple):
    """The `mean` and the model's `variance` of a reading. `squares` and `weights` tell of the local roughness, and
    `distance` is that to the nearest site."""

    mean: Array
    variance: Array
    squares: Array
    weights: Array
    distance: Array


class Prediction(NamedTuple):
    """A reading is `mean` + `scale` × a t variable with `df` degrees of freedom."""

    mean: Array
    scale: Array
    df: float
    far: Array


@dataclass(frozen=True, eq=False)
class Surface:
    """`estimated` counts the parameters of the covariance."""

    sites: Sites
    covariance: Covariance
    beta: Array
    beta_covariance: Array
    estimated: int

    def predict(self, places: Places, X: Array, variances: Array | None = None) -> Prediction:
        """Of a new reading at each place, whose noise has these relative `variances`, or else the typical one."""
        with stage(0, 0.1):
            calibration = self.calibration
        with stage(0.1, 1):
            kriged = self.krige(places, X, variances)
        scale = calibration.scale(kriged.variance, kriged.squares, kriged.weights)
        return Prediction(kriged.mean, scale, calibration.df, kriged.distance > self.far_distance)

    def krige(self, places: Places, X: Array, variances: Array | None = None) -> Kriged:
        """Universal kriging, with the model's own variance."""
        points = self.covariance.stretched(self.sites.frame(places).T).T
        noise = np.ones(len(points)) if variances is None else variances / self.sites.typical_noise
        kriged, trend_variance = self._from_neighbours(points, X, noise, None)
        return kriged._replace(variance=kriged.variance + trend_variance)

    def leave_one_out(self, sites: Array) -> Kriged:
        """Each of these sites from all the others, with β estimated without it."""
        own = self.sites
        kriged, trend_variance = self._from_neighbours(self._points[sites], own.X[sites], own.noise[sites], sites)
        errors, variance = without_own_pull(own.y[sites] - kriged.mean, kriged.variance, trend_variance)
        return kriged._replace(mean=own.y[sites] - errors, variance=variance)

    @cached_property
    def calibration(self) -> Calibration:
        kriged, n = self._checked, len(self.sites)
        errors, free = self.sites.y[: len(kriged.mean)] - kriged.mean, n - len(self.beta) - self.estimated
        return Calibration.fit(errors, kriged.variance, kriged.squares, kriged.weights, free, self.estimated)

    @cached_property
    def _checked(self) -> Kriged:
        return self.leave_one_out(np.arange(min(len(self.sites), MOST_CALIBRATED)))

    @cached_property
    def far_distance(self) -> float:
        spacing = self._checked.distance[self._checked.distance > 0]
        typical = np.quantile(spacing, 0.99) if len(spacing) else self.sites.extent / np.sqrt(len(self.sites))
        return float(_FAR * typical)

    @cached_property
    def _points(self) -> Array:
        return np.ascontiguousarray(self.covariance.stretched(self.sites.points.T).T)

    @cached_property
    def _tree(self) -> Any:
        return scipy.spatial.cKDTree(self._points, balanced_tree=False)

    def _neighbours(self, points: Array, without: Array | None) -> tuple[Array, Array]:
        """The nearest sites, farthest first, by neighbour and then by place; and their distances, the other way."""
        n, spare = len(self.sites), int(without is not None)
        distances, near = self._tree.query(points, np.arange(1, (n if n <= _EXACT else NEAREST + spare) + 1))
        if without is not None:
            own = near == without[:, None]
            own[~own.any(axis=1), -1] = True
            distances, near = (values[~own].reshape(len(points), -1) for values in (distances, near))
        return near[:, ::-1].T, distances[:, ::-1]

    @cached_property
    def _tables(self) -> tuple[Array, Array, Array]:
        """With the site as the last axis: the points, the variances, and the predictors with the residual last."""
        sites, covariance = self.sites, self.covariance
        columns = np.vstack([sites.X.T, sites.y - sites.X @ self.beta])
        return self._points.T.copy(), covariance.variance + covariance.nugget * sites.noise, columns

    def _from_neighbours(self, points: Array, X: Array, noise: Array, without: Array | None) -> tuple[Kriged, Array]:
        """With β taken as known; and the variance that its error adds."""
        covariance, (coordinates, variances, columns) = self.covariance, self._tables
        own_variance = covariance.variance + covariance.nugget * noise

        def work(part: slice) -> Array:
            members, distances = self._neighbours(points[part], None if without is None else without[part])
            block = np.concatenate([coordinates[:, members], points[part].T[:, None]], axis=1)
            root = batched.cholesky(np.vstack([variances[members], own_variance[part]]), covariance.among(block))
            # Each neighbour's residual, given those farther off: independent scores, in which the place has no part.
            z = batched.forward(root, columns[:, members].transpose(1, 0, 2))
            borrowed = np.einsum("kn,kcn->nc", root[-1, :-1], z)
            unexplained, weights = X[part] - borrowed[:, :-1], taper(distances)
            return np.stack(
                [
                    np.einsum("nc,c->n", X[part], self.beta) + borrowed[:, -1],
                    np.square(root[-1, -1]),
                    np.einsum("nk,kn->n", weights, np.square(z[:, -1])),
                    weights.sum(axis=1),
                    distances[:, -1],
                    np.einsum("ni,ij,nj->n", unexplained, self.beta_covariance, unexplained),
                ]
            )

        *figures, trend_variance = np.hstack(in_chunks(work, len(points), NEAREST))
        return Kriged(*figures), trend_variance
