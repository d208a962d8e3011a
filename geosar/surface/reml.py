"""Restricted maximum likelihood for one form of the covariance, by Fisher scoring. β and the scale are profiled out."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import scipy

from ..arrays import Array
from ..linalg.newton import Derivatives, maximise
from .covariance import Covariance
from .likelihood import Directed, Terms

LEAST_NUGGET = 1e-9  # of the sill: enough to keep a smooth covariance positive definite
_NUGGET_KNEE = 0.02  # the search is linear in a smaller share, so that it can reach zero, and logarithmic in a larger
_DAMPING = 0.25  # keeps steps short along directions in which the likelihood is flat
_DF_RANGE = (2.01, 1000.0)


@dataclass(frozen=True)
class Space:
    """The coordinates of the search: the parameters in `names`, of a covariance whose first sill is one."""

    names: tuple[str, ...]
    extent: float

    def point(self, covariance: Covariance) -> Array:
        values = {
            "range": np.log(covariance.range / self.extent),
            "sill_2": np.log(covariance.sill_2 or 1),
            "range_2": np.log(covariance.range_2 / self.extent),
            "a": covariance.a,
            "b": covariance.b,
            "nugget": np.log(covariance.nugget + _NUGGET_KNEE),
        }
        return np.array([values[name] for name in self.names])

    def covariance(self, point: Array, like: Covariance) -> Covariance:
        values = dict(zip(self.names, point.tolist()))
        for name in values.keys() - {"a", "b"}:
            values[name] = float(np.exp(values[name])) * (self.extent if name.startswith("range") else 1)
        if "nugget" in values:
            values["nugget"] = max(values["nugget"] - _NUGGET_KNEE, LEAST_NUGGET)
        return replace(like, **values)

    @property
    def bounds(self) -> Array:
        """A range beyond the map's extent cannot be told from an endless one."""
        limits = {"a": (-1.3, 1.3), "b": (-3.5, 3.5), "sill_2": (-9, 12)}
        limits["nugget"] = np.log(_NUGGET_KNEE + LEAST_NUGGET), np.log(1e3)
        return np.array([limits.get(name, (np.log(1e-6), 0.0)) for name in self.names]).reshape(-1, 2).T


@dataclass(frozen=True, eq=False)
class Profile:
    """The best β (as `gamma`) and `scale` for a covariance of unit sill.

    `value` is the restricted log-likelihood. `information` is of log `scale` and then the coordinates of the space,
    and `slope` is the derivative of log `scale` along those. `bounded` names those at a bound.
    """

    space: Space
    covariance: Covariance
    terms: Terms
    gamma: Array
    scale: float
    value: float
    gradient: Array
    information: Array
    slope: Array
    converged: bool = True
    bounded: tuple[str, ...] = ()

    @property
    def scores(self) -> Array:
        """ε/d at each chosen site."""
        return self.terms.filtered @ np.append(-self.gamma, 1) / np.sqrt(self.scale)


@dataclass(frozen=True, eq=False)
class Objective:
    """`precisions` weigh the squared errors, for t errors. With `variance`, the total variance is held at that."""

    directed: Directed
    precisions: Array | None = None
    variance: float | None = None

    def profile(self, space: Space, covariance: Covariance) -> Profile:
        terms = self.directed.terms(covariance, space.names, self.precisions)
        p, named = len(terms.gram) - 1, np.array(space.names, dtype=object)
        inverse, free = np.linalg.inv(terms.gram[:p, :p]), self.directed.n - p
        contrast = np.append(-inverse @ terms.gram[:p, p], 1)
        squares, total = max(contrast @ terms.gram @ contrast, 1e-300), covariance.variance + covariance.nugget
        scale = squares / free if self.variance is None else self.variance / total
        value = free * np.log(2 * np.pi * scale) + squares / scale
        value += terms.log_determinant + np.linalg.slogdet(terms.gram[:p, :p])[1]
        score = terms.determinant_slopes + terms.gram_slopes @ contrast @ contrast / scale
        score += np.einsum("jab,ab->j", terms.gram_slopes[:, :p, :p], inverse)

        chain = np.where(named == "nugget", covariance.nugget + _NUGGET_KNEE, 1.0)
        cross = chain * terms.determinant_slopes / 2
        own = terms.information * np.outer(chain, chain)
        information = np.block([[np.full((1, 1), self.directed.n / 2), cross[None]], [cross[:, None], own]])
        slope = -cross / information[0, 0]
        if self.variance is not None:
            slope = -(chain * (named == "nugget") + covariance.sill_2 * (named == "sill_2")) / total
        gradient = -chain * score / 2 + slope * (squares / scale - free) / 2
        return Profile(space, covariance, terms, -contrast[:p], scale, -value / 2, gradient, information, slope)

    def climb(self, space: Space, start: Covariance, tolerance: float) -> Profile:
        """Until a step promises less than `tolerance`."""

        @lru_cache(maxsize=2)
        def at(point: tuple[float, ...]) -> Profile:
            return self.profile(space, space.covariance(np.array(point), start))

        def derivatives(point: Array) -> Derivatives:
            found = at(tuple(point))
            along = np.vstack([found.slope, np.eye(len(point))])
            return found.value, found.gradient, -along.T @ found.information @ along - _DAMPING * np.eye(len(point))

        lower, upper = space.bounds
        top = maximise(
            lambda point: at(tuple(point)).value,
            derivatives,
            space.point(start),
            lower,
            upper,
            tolerance=tolerance,
            iterations=60,
        )
        bounded = tuple(name for name, held in zip(space.names, top.at_bound) if held)
        return replace(at(tuple(top.point)), converged=top.converged, bounded=bounded)


def fit_tails(scores: Array, counts: Array, df: float | None) -> tuple[float, float, float]:
    """The degrees of freedom, unless they are given, and the scale of the t distribution that fits these scores
    best; and its log-likelihood."""

    def depth(point: Array) -> float:
        return -float(counts @ (t_log_density(scores * np.exp(-point[0]), 1 / point[1]) - point[0])) / counts.sum()

    shape = (1 / _DF_RANGE[1], 1 / _DF_RANGE[0]) if df is None else (1 / df, 1 / df)
    start = np.array([0, np.clip(1 / 6, *shape)])
    found = scipy.optimize.minimize(depth, start, method="L-BFGS-B", bounds=[(-10, 2), shape], tol=1e-12)
    return 1 / found.x[1], float(np.exp(found.x[0])), -found.fun * counts.sum()


def t_log_density(z: Array, df: float) -> Array:
    return np.log(scipy.special.poch(df / 2, 0.5) / np.sqrt(np.pi * df)) - (df + 1) / 2 * np.log1p(z * z / df)
