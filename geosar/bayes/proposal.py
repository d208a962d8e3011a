"""Proposals for θ: a mixture of t distributions, fitted to pilot draws."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..linalg.newton import by_differences, maximise
from .coordinates import Coordinates

_DF = 8
_GUARD_SHARE, _GUARD_WIDTH = 0.08, 1.8  # one wide component covers whatever the pilot missed
_DRAWS_FOR_A_COMPONENT, _MOST_COMPONENTS = 60, 6
_EM_STEPS = 30
_PSEUDO_DRAWS = 4.0  # how strongly a component's covariance is drawn towards the overall one


@dataclass(frozen=True, eq=False)
class Proposal:
    """Component k has the share `shares[k]`, and is `centres[k]` + `roots[k]` × a standard t. The first is wide."""

    shares: Array
    centres: Array
    roots: Array

    @classmethod
    def at_mode(cls, density: Callable[[Array], float], space: Coordinates, start: Array) -> Proposal:
        """From the curvature of a log-density at its maximum."""
        if not len(start):
            return cls(np.ones(1), np.empty((1, 0)), np.empty((1, 0, 0)))
        derivatives = by_differences(density, np.full(len(start), 5e-3), space.lower, space.upper)
        top = maximise(density, derivatives, start, space.lower, space.upper, tolerance=0.02, iterations=40)
        curvatures, axes = np.linalg.eigh(np.nan_to_num(-top.hessian, nan=0, posinf=0, neginf=0))
        root = np.linalg.cholesky(axes / np.maximum(np.abs(curvatures), 0.25) @ axes.T)
        return cls(np.ones(1), top.point[None], _GUARD_WIDTH * root[None])

    def refitted(self, points: Array) -> Proposal:
        """A normal mixture by EM, with the tails of each component made heavier."""
        n, d = points.shape
        distinct = len(np.unique(points, axis=0)) if d else 0
        if distinct < 5 * d + 5:  # the chain hardly moved
            return Proposal(self.shares, (self.centres + points.mean(axis=0)) / 2, 0.6 * self.roots)
        centre, overall = points.mean(axis=0), np.cov(points.T).reshape(d, d)
        root = np.linalg.cholesky(overall)
        k = int(np.clip(distinct // _DRAWS_FOR_A_COMPONENT, 1, min(2 * d, _MOST_COMPONENTS)))
        # The components start as slices across the last coordinate, along which the shape bends most.
        member = np.eye(k)[np.argsort(np.argsort(points[:, -1], kind="stable")) * k // n].T
        for _ in range(_EM_STEPS):
            counts = member.sum(axis=1) + 1e-9
            centres = member @ points / counts[:, None]
            offsets = points - centres[:, None]
            scatter = (offsets * member[..., None]).swapaxes(1, 2) @ offsets + _PSEUDO_DRAWS * overall / k
            mixture = Proposal(counts / n, centres, np.linalg.cholesky(scatter / (counts + 1)[:, None, None]))
            logs = mixture._heights[:, None] - mixture._distances(points) / 2
            member = np.exp(logs - np.logaddexp.reduce(logs, axis=0))
        return Proposal(
            np.append(_GUARD_SHARE, (1 - _GUARD_SHARE) * counts / counts.sum()),
            np.vstack([centre, centres]),
            np.concatenate([_GUARD_WIDTH * root[None], mixture.roots]),
        )

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        which = rng.choice(len(self.shares), size, p=self.shares)
        noise = rng.standard_normal((size, self.centres.shape[1])) / np.sqrt(rng.chisquare(_DF, (size, 1)) / _DF)
        return self.centres[which] + (self.roots[which] @ noise[..., None])[..., 0]

    def steps(self, size: int, rng: np.random.Generator) -> Array:
        """For a random walk: symmetric, and of many lengths, so that a chain can leave a place of any width."""
        noise = rng.standard_normal((size, self.centres.shape[1]))
        return noise @ self.roots[0].T * np.exp(rng.uniform(-2, 0, (size, 1)))

    def log_density(self, points: Array) -> Array:
        """Up to a constant."""
        logs = self._heights[:, None] - (_DF + points.shape[1]) / 2 * np.log1p(self._distances(points) / _DF)
        return np.logaddexp.reduce(logs, axis=0)

    def _distances(self, points: Array) -> Array:
        return np.square((points - self.centres[:, None]) @ self._whitening).sum(axis=2)

    @cached_property
    def _whitening(self) -> Array:
        return np.linalg.inv(self.roots).swapaxes(1, 2)

    @cached_property
    def _heights(self) -> Array:
        return np.log(self.shares) - np.log(np.diagonal(self.roots, axis1=1, axis2=2)).sum(axis=1)
