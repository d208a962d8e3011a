"""Maximum likelihood for a panel. With n = NT errors and their sum of squares S, it is

    log L = T·log|I − ρW| + T·log|I − λM| − ½·log|I + κQ| − (n/2)·(1 + log(2πS/n)),

where only random effects have the third term. S = cᵀG(η)c, with c = (−γ, −ρ, 1) and η = (λ, log(1 + κ)), less what
the model lacks. γ is profiled out, and the point that is searched is (ρ, η).
"""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cache, partial

import numpy as np

from ..arrays import Array
from ..estimation.jacobian import Separable, add_jacobian
from ..estimation.protocol import Estimate, near_bounds, spatial_names
from ..estimation.search import highest_summit, peaks, scan_axes, until_exact
from ..linalg.newton import Derivatives, Maximum, by_differences, maximise
from .effects import RandomEffects
from .problem import Problem

UNIT_VARIANCE = "sigma2_unit"
_NOISE_GRID = np.r_[0, 0.2, 0.5, 1, 1.5, 2:13, 14:26:2]  # of log(1 + κ)


class MaximumLikelihood:
    title = "maximum likelihood"

    def estimate(self, problem: Problem, *, shared: bool = False) -> Estimate:
        options, likelihood = problem.options, Likelihood(problem)
        graphs = [
            *(problem.weights[:1] if options.has_lag else ()),
            *(problem.weights[-1:] if options.has_error else ()),
        ]
        return highest_summit(
            lambda wide: Separable(graphs, problem.effects.T, wide=wide, shared=shared),
            partial(_starts, likelihood),
            partial(_summit, likelihood),
        )


class Likelihood:
    """All of it but the two spatial determinants."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.n = problem, problem.layout.cells.size
        options = problem.options
        self.p, self.has_lag = len(problem.reduced.back), int(options.has_lag)
        self.spatial = slice(0, options.has_lag + options.has_error)
        self.is_random = options.effects == "random"
        self._gram = cache(problem.effects.gram(problem.reduced.cube))
        lambda_step = [1e-4 / problem.weights[-1].logdet.spectrum.largest] if options.has_error else []
        self._steps = np.array([*lambda_step, *([1e-3] if self.is_random else [])])

    def nuisance(self, eta: Array) -> tuple[float, float]:
        """λ and κ."""
        lam = float(eta[0]) if self.problem.options.has_error else 0.0
        return lam, float(np.expm1(eta[-1])) if self.is_random else 0.0

    def profile(self, point: Array) -> tuple[Array, Array]:
        """c with the best γ, and η."""
        rest, eta, p = np.append(-point[: self.has_lag], 1.0), point[self.has_lag :], self.p
        gram = self._gram(*self.nuisance(eta))[0]
        return np.append(-np.linalg.solve(gram[:p, :p], gram[:p, p:] @ rest), rest), eta

    def squares(self, c: Array, eta: Array) -> float:
        return max(float(c @ self._gram(*self.nuisance(eta))[0] @ c), 1e-300)

    def value(self, c: Array, eta: Array) -> float:
        determinant = self._gram(*self.nuisance(eta))[1]
        return determinant - self.n / 2 * np.log(2 * np.pi * math.e * self.squares(c, eta) / self.n)

    def slopes(self, c: Array, eta: Array) -> Array:
        """Of log S, in (γ, ρ, η)."""
        across = [np.log(self.squares(c, eta + h) / self.squares(c, eta - h)) for h in np.diag(self._steps)]
        return np.append(-2 / self.n * self._linear_score(c, eta), across / (2 * self._steps))

    def derivatives(self, c: Array, eta: Array) -> Derivatives:
        """In (γ, ρ, η). G is smooth across the ends of η's range, so the differences need not stay inside it."""
        gram, score, far = self._gram(*self.nuisance(eta))[0], self._linear_score(c, eta), np.full(len(eta), np.inf)
        linear = 2 * np.outer(score, score) / self.n - self.n * gram[:-1, :-1] / self.squares(c, eta)
        value, gradient, hessian = by_differences(partial(self.value, c), self._steps, -far, far)(eta)
        changes = [self._linear_score(c, eta + h) - self._linear_score(c, eta - h) for h in np.diag(self._steps)]
        cross = np.reshape(changes, (len(eta), len(score))) / (2 * self._steps[:, None])
        return value, np.append(score, gradient), np.block([[linear, cross.T], [cross, hessian]])

    def _linear_score(self, c: Array, eta: Array) -> Array:
        return self.n * (self._gram(*self.nuisance(eta))[0] @ c)[:-1] / self.squares(c, eta)


def _starts(likelihood: Likelihood, jacobian: Separable) -> list[Array]:
    """The peaks of a scan in ρ, λ and κ, in which random effects take the units' means as independent."""
    problem, p = likelihood.problem, likelihood.p
    options, effects, cube = problem.options, problem.effects, problem.reduced.cube
    (rhos, down), (lambdas, across) = scan_axes(jacobian, options.has_lag, options.has_error)
    if isinstance(effects, RandomEffects):
        gram, noises, across = effects.gram(cube, rough=True), _NOISE_GRID, across * (1 - 1 / effects.T)
    else:
        gram, noises = effects.gram(cube), np.zeros(1)
    grams, determinants = zip(*(gram(lam, kappa) for lam in lambdas for kappa in np.expm1(noises)))
    G = np.array(grams)
    rest = G[:, p:, p:] - G[:, p:, :p] @ np.linalg.solve(G[:, :p, :p], G[:, :p, p:])
    c = np.column_stack([-rhos, np.ones(len(rhos))])[:, -rest.shape[1] :]
    squares = np.maximum(np.einsum("ri,lij,rj->rl", c, rest, c), 1e-300)
    surface = (determinants - likelihood.n / 2 * np.log(squares)).reshape(len(rhos), len(lambdas), len(noises))
    searched = [options.has_lag, options.has_error, likelihood.is_random]
    found = peaks(surface + down[:, None, None] + across[:, None], likelihood.n)
    return [np.array([rhos[i], lambdas[j], noises[k]])[searched] for i, j, k in found]


def _summit(likelihood: Likelihood, jacobian: Separable, start: Array, wide: bool) -> Estimate | None:
    p, spatial = likelihood.p, likelihood.spatial
    lower, upper = (np.append(ends, end)[: len(start)] for ends, end in ((jacobian.lower, 0), (jacobian.upper, 30)))

    def value(point: Array) -> float:
        return likelihood.value(*likelihood.profile(point)) + jacobian.value(point[spatial])

    def derivatives(point: Array) -> Derivatives:
        height, gradient, hessian = likelihood.derivatives(*likelihood.profile(point))
        profiled = hessian[p:, p:] - hessian[p:, :p] @ np.linalg.solve(hessian[:p, :p], hessian[:p, p:])
        return add_jacobian((height, gradient[p:], profiled), jacobian.derivatives(point[spatial]), spatial)

    def climb(point: Array) -> tuple[Array, Maximum]:
        top = maximise(value, derivatives, point, lower, upper, tolerance=1e-11)
        return top.point, top

    reached = until_exact(climb, jacobian, start, spatial, np.arange(len(start)), wide)
    return None if reached is None else _estimate(likelihood, jacobian, reached[1])


def _estimate(likelihood: Likelihood, jacobian: Separable, top: Maximum) -> Estimate:
    """σ² and the covariance allow for the values that fixed effects use up (Lee and Yu, 2010)."""
    problem, p, spatial = likelihood.problem, likelihood.p, top.point[likelihood.spatial]
    (c, eta), logdet, effects = likelihood.profile(top.point), jacobian.derivatives(spatial), problem.effects
    (lam, kappa), size = likelihood.nuisance(eta), p + len(spatial)
    hessian = add_jacobian(likelihood.derivatives(c, eta), logdet, slice(p, size))[2]
    held = np.append(np.zeros(p, dtype=bool), top.at_bound)
    covariance = replace(top, hessian=hessian, at_bound=held).covariance()
    if not likelihood.has_lag:  # a least-squares γ is then uncorrelated with the rest
        covariance[:p, :], covariance[:, :p] = 0, 0
        covariance[:p, :p] = np.linalg.inv(-hessian[:p, :p])
    covariance *= likelihood.n / effects.dof

    # The variances move with the other estimates, and have a variance of 2/dof in the log on top of that.
    sigma2 = likelihood.squares(c, eta) / effects.dof
    others, moves = {"sigma2": sigma2}, [sigma2 * likelihood.slopes(c, eta)]
    bounded = near_bounds(spatial_names(problem.options.has_lag, len(spatial)), spatial, jacobian.lower, jacobian.upper)
    if likelihood.is_random:
        others[UNIT_VARIANCE] = kappa * sigma2 / effects.T
        moves.append((kappa * moves[0] + sigma2 * (1 + kappa) * np.eye(len(hessian))[-1]) / effects.T)
        bounded += [UNIT_VARIANCE] if held[-1] else []
    derivative, variances = np.vstack([np.eye(len(hessian))[:size], *moves]), np.array(list(others.values()))
    full = derivative @ np.nan_to_num(covariance) @ derivative.T
    full[size:, size:] += 2 / effects.dof * np.outer(variances, variances)
    unknown = np.append(np.isnan(np.diagonal(covariance))[:size], [name in bounded for name in others])
    full[unknown, :] = full[:, unknown] = np.nan

    beta = problem.mapping(lam) @ np.append(-c[:-1], 1.0)
    traces = np.array([logdet[1][0], logdet[2][0, 0]]) / effects.T if likelihood.has_lag else np.zeros(2)
    covariance = problem.covariance(full, lam, sigma2)
    return Estimate(beta, spatial, others, covariance, float(top.value), top.converged, tuple(bounded), traces)
