"""Conditional maximum likelihood, on arrays: starting values, Newton's method, and the covariance."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import scipy

from ..arrays import Array, Sparse
from ..estimation.criteria import akaike
from ..linalg.basis import Basis
from ..linalg.newton import Derivatives, Maximum, maximise
from ..running.progress import stage
from .innovations import InnovationDistribution
from .likelihood import Likelihood, Sample

_INSIDE = 1 - 1e-6  # of the limit of stationarity
_TOLERANCE = 1e-10
_ENDLESS = 1e5  # a variance, on the log or logit scale, that only a likelihood with no summit gives
_STRIDE, _FAR = 2.0, 10.0  # on the log or logit scale: the longest step, and a suspect distance from the start
_PILOT = 10_000  # cells from which a much larger sample gets its starting values


@dataclass(frozen=True, eq=False)
class Estimate:
    """`point` is laid out as `Likelihood` says, in the units of the predictors.

    A parameter is `at_bound` at an edge of its range, and `endless` if it runs off to infinity. `saturated`
    says that the α's have reached the limit of stationarity. `penalty` is what AIC counts.
    """

    point: Array
    owner: Array
    covariance: Array
    loglik: float
    penalty: float
    converged: bool
    at_bound: Array
    endless: Array
    saturated: bool

    @property
    def aic(self) -> float:
        return akaike(self.loglik, self.penalty)


def estimate(
    distribution: InnovationDistribution, sample: Sample, limit: float = 1.0, neighbours: Sparse | None = None
) -> Estimate:
    """The α's must sum to less than `limit`. `neighbours` marks a pseudo-likelihood, and says whose terms overlap."""
    X, Z = Basis.of(sample.X), None if sample.Z is None else Basis.of(sample.Z)
    working = replace(sample, X=X.matrix, Z=None if Z is None else Z.matrix)
    search = _Search(distribution, working, limit)
    top, likelihood = search.run(), search.likelihood
    saturated = search.saturated(top)
    owner, covariance = likelihood.owner, np.nan_to_num(top.covariance())
    unknown = top.at_bound | (np.diagonal(covariance) <= 0)
    back = scipy.linalg.block_diag(X.back, 1, *[1 if Z is None else Z.back] * len(sample.parents))
    endless = _endless(covariance, back, search.coefficients)
    penalty = float(len(owner) - (distribution.bounds is None))
    if neighbours is not None:
        variability = _variability(likelihood.scores(top.point) * ~unknown, neighbours)
        penalty += np.trace(covariance @ variability) - (~unknown).sum()
        covariance = covariance @ variability @ covariance
    covariance = back @ covariance @ back.T
    at_bound = top.at_bound | (saturated & (owner > 1))
    hidden = unknown | at_bound | endless
    covariance[hidden] = covariance[:, hidden] = np.nan
    return Estimate(
        back @ top.point, owner, covariance, top.value, float(penalty), top.converged, at_bound, endless, saturated
    )


class _Search:
    """Newton's method within the parameters' ranges."""

    def __init__(self, distribution: InnovationDistribution, sample: Sample, limit: float) -> None:
        self.likelihood, self._law, self._sample, self._limit = (
            Likelihood(distribution, sample),
            distribution,
            sample,
            limit,
        )
        owner = self.likelihood.owner
        self._alphas = (owner > 1) & (sample.Z is None)
        self.coefficients = (owner != 1) & ~self._alphas
        self._lower, self._upper = np.outer([-1, 1], np.full(len(owner), np.inf))
        self._lower[owner == 1], self._upper[owner == 1] = distribution.bounds or (0, 0)
        self._lower[self._alphas], self._upper[self._alphas] = 0, _INSIDE * limit

    def run(self) -> Maximum:
        """From the best start; and from others too, if that climb fails or runs far off, or may miss a summit."""
        first, second = sorted(_starts(self._law, self._sample, self._limit), key=self.likelihood.value, reverse=True)
        top, others = self._from(first), []
        if not top.converged:
            # Steps that a nearby bound cuts short can creep towards it for ever.
            edges = [self._lower, self._upper]
            others.append(np.select([np.isclose(top.point, edge, 1e-3, 1e-5) for edge in edges], edges, top.point))
        if not top.converged or np.abs(top.point - first)[self.coefficients].max() > _FAR:
            others.append(second)
        if self._sample.counts.var() < 0.8 * self._sample.counts.mean():
            # One α near 1 mimics counts that vary little, so each direction can have a summit of its own.
            leads = self._limit * (0.1 / max(len(self._sample.parents), 10) + 0.8 * np.eye(len(self._sample.parents)))
            others += [_start(self._law, self._sample, alphas) for alphas in leads]
        for other in map(self._from, others):
            if other.value + 1e-3 * other.converged > top.value + 1e-3 * top.converged + 1e-6:
                top = other
        return top

    def saturated(self, top: Maximum) -> bool:
        return bool(top.point[self._alphas].sum() >= _INSIDE * self._limit - 1e-12)

    def _from(self, start: Array) -> Maximum:
        back = np.eye(len(start))
        top = self._climb(start, back)
        if top.point[self._alphas].sum() <= _INSIDE * self._limit:
            return top
        # Climb again with the sum of the α's in place of the largest, so that its limit is an edge of the box.
        largest = np.where(self._alphas, top.point, -1).argmax()
        back[largest, self._alphas] = -1
        back[largest, largest] = 1
        top = self._climb(start, back)
        return top if self.saturated(top) else replace(top, hessian=self.likelihood.derivatives(top.point)[2])

    def _climb(self, start: Array, back: Array) -> Maximum:
        """In coordinates that `back` turns into the parameters."""
        here = start

        def derivatives(point: Array) -> Derivatives:
            nonlocal here
            here = back @ point
            height, gradient, hessian = self.likelihood.derivatives(here)
            return height, back.T @ gradient, back.T @ hessian @ back

        def value(point: Array) -> float:
            # A long stride in log λ or a logit can land on a plain, from which no slope leads back.
            there = back @ point
            long = np.abs(there - here) > _STRIDE + np.abs(here) / 4
            refused = long[self.coefficients].any() or (there[self._alphas] < 0).any()
            return -np.inf if refused else self.likelihood.value(there)

        top = maximise(value, derivatives, np.linalg.solve(back, start), self._lower, self._upper, tolerance=_TOLERANCE)
        return replace(top, point=back @ top.point)


def _starts(distribution: InnovationDistribution, sample: Sample, limit: float) -> list[Array]:
    """Points to choose from."""
    alphas, n = _least_squares(sample, limit), len(sample.counts)
    # Survivors cannot outnumber the count, so one low count beside a high one holds an α down.
    room = (sample.counts + 3 * np.sqrt(sample.counts) + 3) / np.maximum(sample.parents, 1)
    starts = [_start(distribution, sample, values) for values in (alphas, np.minimum(alphas, room.min(axis=1)) / 2)]
    if n > 5 * _PILOT:
        few = np.arange(0, n, n // _PILOT)
        Z = None if sample.Z is None else sample.Z[few]
        pilot = Sample(sample.counts[few], sample.parents[:, few], sample.X[few], sample.offset[few], Z)
        if pilot.counts.any():
            with stage(0, 0.05):
                top = _Search(distribution, pilot, limit).run()
            if top.converged and np.abs(top.point - starts[0]).max() < _FAR:  # a rare category can send it astray
                starts[1] = top.point
    return starts


def _least_squares(sample: Sample, limit: float) -> Array:
    """The α's from E(count | parents), with outliers drawn in."""
    counts, *parents = (np.minimum(v, 3 * np.quantile(v, 0.99) + 3) for v in (sample.counts, *sample.parents))
    slopes = np.linalg.lstsq(np.column_stack([*parents, sample.X]), counts, rcond=None)[0][: len(parents)]
    alphas = np.maximum(slopes, 0.02 * limit)
    return alphas / max(alphas.sum() / (0.97 * limit), 1)


def _start(distribution: InnovationDistribution, sample: Sample, alphas: Array) -> Array:
    """The innovation takes what these α's leave of the mean and the variance."""
    survivors = alphas @ sample.parents
    rest, exposure = sample.counts - survivors, np.exp(distribution.direction * sample.offset)
    mean = max(rest.mean(), 0.03 * sample.counts.mean())
    variance = np.clip(np.var(rest - mean * exposure / exposure.mean()) - survivors.mean(), mean, mean + 3 * mean**2)
    eta, shape = distribution.matching(mean, variance)
    ones, level = (
        sample.X.mean(axis=0),
        distribution.direction * np.log(exposure.mean()),
    )  # X · ones is as near 1 as can be
    beta = ones * (eta - level)
    if (
        not distribution.moments(np.array([(sample.X @ beta + sample.offset).max()]), shape)[0][0]
        < 1e4 * sample.counts.max()
    ):
        # A wide COM-Poisson distribution explodes under an exposure, or with no intercept. A Poisson one cannot.
        eta, shape = distribution.matching(mean, mean)
        beta = ones * (eta - level)
    thinning = alphas if sample.Z is None else np.outer(scipy.special.logit(alphas), sample.Z.mean(axis=0))
    return np.concatenate([beta, [shape], thinning.ravel()])


def _endless(covariance: Array, back: Array, unbounded: Array) -> Array:
    """The coefficients that move along a direction in which the likelihood rises for ever."""
    variances, directions = np.linalg.eigh(covariance * np.outer(unbounded, unbounded))
    moves = np.abs(back @ directions[:, variances > _ENDLESS]).max(axis=1, initial=0)
    return moves > 1e-3 * np.linalg.norm(back, axis=1)


def _variability(scores: Array, neighbours: Sparse) -> Array:
    """The variance of the gradient of a pseudo-likelihood.

    A place's score has mean zero given all other places, so it is correlated with its neighbours' alone. In no
    direction is the result let fall below that for independent scores, which keeps it positive.
    """
    own = scores.T @ scores
    scale = np.sqrt(np.maximum(np.diagonal(own), 1e-300))
    sizes, axes = np.linalg.eigh(own / np.outer(scale, scale))
    root = scale[:, None] * axes * np.sqrt(np.maximum(sizes, 1e-12))
    white = scores / scale @ axes / np.sqrt(np.maximum(sizes, 1e-12))
    shared, directions = np.linalg.eigh(white.T @ (((neighbours + neighbours.T) > 0) @ white))
    return own + root @ (directions * np.maximum(shared, 0)) @ directions.T @ root.T
