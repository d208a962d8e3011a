"""The sites' generalised Pareto tails as surfaces over the map, which give return levels where there is no gauge.

A tail is told by the level z₀ that it exceeds with a chance p₀, the logarithm of its scale σ there, and its shape ξ.
The level with a chance p is z₀ + σ·((p₀/p)^ξ − 1)/ξ. Since p₀ lies well inside the tail, z₀ carries most of what
differs between places, and the noisy ξ has little of the way left to go.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy

from ..arrays import Array
from ..data.places import Places
from ..errors import InputError
from ..observations.record import Record
from ..running.progress import advance, stage
from ..surface.kriging import Prediction, Surface
from ..surface.search import fit_surface
from ..surface.sites import Sites
from .margins import Margins, fit_pareto

_DEPTH = 0.1  # p₀, as a share of the tail
_FEWEST_SITES = 5
_BLOCKS = 20  # of consecutive times, for the jackknife
_STEP = 1e-5


@dataclass(frozen=True, eq=False)
class TailSurfaces:
    """A surface for each of the three parameters, or a number for one that is the same at every site.

    `correlation` is that of their errors at a site that is left out. `common` is the covariance of the error that all
    sites share, because they saw the same storms: no neighbour reveals it, and no averaging removes it.
    `tail` is the largest chance that the tails describe.
    """

    surfaces: tuple[Surface | float, ...]
    correlation: Array
    common: Array
    tail: float

    @classmethod
    def fit(cls, record: Record, margins: Margins, tail_quantile: float) -> TailSurfaces:
        sites, tail = _sites_with_tails(margins), 1 - tail_quantile
        with stage(0, 0.3, "Fitting the tails"):
            parameters, excesses = _jackknife(record.values, margins, sites, _DEPTH * tail)
        places, surfaces, scores = record.layer.places.take(record.rows[sites]), [], []
        for k, values in enumerate(parameters[:, :, 0].T):
            with stage(0.3 + 0.7 * k / 3, 0.3 + 0.7 * (k + 1) / 3, "Smoothing the tails"):
                surface, standardised = _smooth(places, values, 1 / excesses)
            surfaces.append(surface)
            scores.append(standardised)
        products = np.array(scores) @ np.array(scores).T
        lengths = np.sqrt(np.where(products.diagonal() > 0, products.diagonal(), 1))
        common = (_BLOCKS - 1) * np.cov(parameters[:, :, 1:].mean(axis=0), bias=True)
        return cls(tuple(surfaces), products / np.outer(lengths, lengths), common, tail)

    def at(self, places: Places) -> Tails:
        found = []
        for k, surface in enumerate(self.surfaces):
            with stage(k / 3, (k + 1) / 3):
                found.append(_predict(surface, places))
        means, scales, dfs, far = (np.array(part) for part in zip(*found))
        return Tails(self, means, scales / np.sqrt(1 - 2 / dfs[:, None]), float(dfs[0]), far[0])


@dataclass(frozen=True, eq=False)
class Tails:
    """At some places: the parameters and their standard `errors`, with a row for each parameter."""

    source: TailSurfaces
    parameters: Array
    errors: Array
    df: float
    far: Array

    def level(self, chance: float) -> Array:
        """NaN for a chance that is too large to lie in the tail."""
        return self.parameters[0] + self._excess(chance if chance <= self.source.tail else np.nan, self.parameters[2])

    def std_error(self, chance: float) -> Array:
        """Of the level, by the delta method."""
        shape = self.parameters[2]
        by_shape = (self._excess(chance, shape + _STEP) - self._excess(chance, shape - _STEP)) / (2 * _STEP)
        slopes = np.array([np.ones(len(shape)), self._excess(chance, shape), by_shape])
        local = slopes * self.errors
        variance = np.einsum("in,ij,jn->n", local, self.source.correlation, local)
        return np.sqrt(variance + np.einsum("in,ij,jn->n", slopes, self.source.common, slopes))

    def _excess(self, chance: float, shape: Array) -> Array:
        return np.exp(self.parameters[1]) * scipy.special.boxcox(_DEPTH * self.source.tail / chance, shape)


def _sites_with_tails(margins: Margins) -> Array:
    if margins.kind == "frechet":
        raise InputError(
            'On the Fréchet scale every place has the same return levels. To map them, fit with `margins="rank"`.'
        )
    sites = np.flatnonzero(np.isfinite(margins.scale))
    if len(sites) < _FEWEST_SITES:
        raise InputError(
            f"Return levels between the sites need {_FEWEST_SITES} sites with a fitted tail, and there are "
            f"{len(sites)}. Use more sites, or a lower `tail_quantile`."
        )
    return sites


def _jackknife(values: Array, margins: Margins, sites: Array, reference: float) -> tuple[Array, Array]:
    """The parameters by site, parameter and sample; and each site's number of excesses.

    The first sample is the whole record, and each of the others leaves out one block of times.
    """
    kept = np.arange(-1, _BLOCKS)[:, None] != np.arange(len(values)) * _BLOCKS // len(values)
    parameters, excesses = np.empty((len(sites), 3, _BLOCKS + 1)), np.empty(len(sites))
    for i, site in enumerate(sites):
        column, threshold = values[:, site], margins.threshold[site]
        high = column > threshold
        # A site whose excesses all lie in one block cannot do without it.
        samples = kept | ~kept[:, high].any(axis=1, keepdims=True)
        scale, shape = fit_pareto(column[high] - threshold, samples[:, high].astype(float))
        ratio = samples[:, high].sum(axis=1) / samples[:, ~np.isnan(column)].sum(axis=1) / reference
        parameters[i] = threshold + scale * scipy.special.boxcox(ratio, shape), np.log(scale * ratio**shape), shape
        excesses[i] = high.sum()
        advance(i / len(sites))
    return parameters, excesses


def _smooth(places: Places, values: Array, variances: Array) -> tuple[Surface | float, Array]:
    """A surface, and the standardised error of each site when it is left out."""
    if np.ptp(values) <= 1e-12 * np.abs(values).max():
        return float(values[0]), np.zeros(len(values))
    sites = Sites.of(places, np.ones((len(values), 1)), values, variances)
    surface = fit_surface(sites).surface
    left_out = surface.leave_one_out(np.arange(len(sites)))
    return surface, ((sites.y - left_out.mean) / np.sqrt(left_out.variance))[sites.site]


def _predict(surface: Surface | float, places: Places) -> Prediction:
    if isinstance(surface, Surface) and len(places):
        return surface.predict(places, np.ones((len(places), 1)))
    zeros = np.zeros(len(places))
    return Prediction(zeros + surface if isinstance(surface, float) else zeros, zeros, np.inf, zeros > 0)
