"""Generalised spatial two-stage least squares, with moments that hold under unequal variances.

β and ρ come from instruments, and λ from E(εᵀAᵣε) = 0, for A₁ = MᵀM less its diagonal and A₂ = M (Kelejian and Prucha,
2010; Arraiz and others, 2010). No distribution is assumed, so there is no likelihood.
"""

from __future__ import annotations

import numpy as np
from numpy.polynomial import Polynomial

from ...arrays import Array, csr, diagonal
from ...neighbours.graph import Graph
from ...running.progress import advance
from ..problem import Problem
from .protocol import Estimate
from .two_stage import System, TwoStage

_EDGE = 0.99  # of its range, where λ is held if the moments lead outside: at the very end, the filter loses β₀
_MOST_ROUNDS = 25


class GeneralisedMoments:
    title = "generalised moments, with standard errors that hold under unequal variances"

    def estimate(self, problem: Problem, *, shared: bool = False) -> Estimate:
        system, options = System.of(problem), problem.options
        stage, bounded = system.filtered(0.0), []
        delta = stage.coefficients
        if options.has_error:
            delta, lam, covariance, held = _with_errors(system, delta)
            stage, lambdas, bounded = system.filtered(lam), [lam], ["lambda"] if held else []
        else:
            scores = stage.influence * (stage.y - stage.Z @ delta)[:, None]
            covariance, lambdas = scores.T @ scores, []
        size, p, squares = len(delta), len(problem.names), np.square(stage.y - stage.Z @ delta)
        derivative = np.eye(len(covariance))
        derivative[:size, :size] = system.back
        covariance = np.pad(derivative @ covariance @ derivative.T, (0, 1), constant_values=np.nan)
        covariance[-1, -1] = squares.var() / problem.n
        if bounded:
            covariance[size, :] = covariance[:, size] = np.nan
        values, traces = np.append(system.origin + system.back @ delta, lambdas), np.zeros(2)
        if options.has_lag and in_range(problem.weights[0], values[p]):
            traces = _traces(problem.weights[0], values[p], 1 / covariance[p, p], shared)
        elif options.has_lag:
            traces, bounded = np.full(2, np.nan), ["rho", *bounded]
        others = {"sigma2": float(squares.mean())}
        return Estimate(values[:p], values[p:], others, covariance, bounded=tuple(bounded), traces=traces)


def in_range(weights: Graph, value: float) -> bool:
    low, high = weights.logdet.bounds(wide=value < weights.logdet.bounds(wide=False)[0])
    return low < value < high


class _Moments:
    """mᵣ(λ) = ½εᵀSᵣε, with Sᵣ = Aᵣ + Aᵣᵀ and ε = u − λMu."""

    def __init__(self, weights: Graph) -> None:
        self.weights, self.M = weights, weights.matrix
        square = self.M.T @ self.M
        self.S = [csr(2 * (square - diagonal(square.diagonal()))), csr(self.M + self.M.T)]

    def polynomials(self, u: Array) -> Array:
        """The coefficients of 1, λ and λ², with a row for each moment."""
        lagged = self.M @ u
        return np.array([[u @ (S @ u) / 2, -u @ (S @ lagged), lagged @ (S @ lagged) / 2] for S in self.S])

    def covariance(self, errors: Array, stage: TwoStage) -> tuple[Array, Array]:
        """Ψ of the moments; and the a that make them move by aᵀε, because δ was estimated from instruments."""
        variances = np.square(errors)
        quadratic = np.array([[variances @ (S.multiply(other) @ variances) / 2 for other in self.S] for S in self.S])
        a = np.zeros((len(errors), 2))
        if stage.instruments is not None:
            a = -stage.influence @ (stage.Z.T @ np.column_stack([S @ errors for S in self.S]))
        return quadratic + (a.T * variances) @ a, a

    def minimise(self, polynomials: Array, weight: Array) -> tuple[float, bool]:
        """The λ at which mᵀ·weight·m is least, which is a quartic; and whether it is held at the edge of its range."""
        products = polynomials.T @ weight @ polynomials
        quartic = Polynomial([np.fliplr(products).trace(2 - power) for power in range(5)])
        turns = [float(root.real) for root in quartic.deriv().roots().astype(complex) if abs(root.imag) < 1e-12]
        lows = [lam for lam in turns if quartic.deriv(2)(lam) > 0]
        inside = [lam for lam in lows if in_range(self.weights, lam)]
        narrow = self.weights.logdet.bounds(wide=False)
        edges = _EDGE * np.array(self.weights.logdet.bounds(wide=min(lows, default=0) < narrow[0]))
        best = min([*inside, *edges], key=quartic)
        return float(best), best not in inside


def _with_errors(system: System, first: Array) -> tuple[Array, float, Array, bool]:
    """From a first δ: the final δ and λ, their covariance, and whether λ is held at an edge."""
    moments = _Moments(system.problem.error_weights[0])
    lam = moments.minimise(moments.polynomials(system.columns @ np.append(-first, 1.0)), np.eye(2))[0]
    advance(0.3)

    stage = system.filtered(lam)
    delta = stage.coefficients
    polynomials = moments.polynomials(system.columns @ np.append(-delta, 1.0))
    psi = moments.covariance(stage.y - stage.Z @ delta, stage)[0]
    lam, held = moments.minimise(polynomials, np.linalg.pinv(psi, hermitian=True))
    advance(0.6)

    stage = system.filtered(lam)
    errors = stage.y - stage.Z @ delta
    psi, a = moments.covariance(errors, stage)
    slope = polynomials @ [0, 1, 2 * lam]
    weighted = np.linalg.pinv(psi, hermitian=True) @ slope
    information = slope @ weighted
    scores = np.column_stack([stage.influence, -a @ weighted / information]) * errors[:, None]
    covariance = scores.T @ scores
    covariance[-1, -1] = 1 / information
    return delta, lam, covariance, held


def _traces(weights: Graph, rho: float, information: float, shared: bool) -> Array:
    """The slope and curvature of log|I − ρW|, which only the impacts need."""
    curve = weights.logdet.curve(wide=rho < 0.9 * weights.logdet.bounds(wide=False)[0], shared=shared)
    for _ in range(_MOST_ROUNDS):
        advance()
        if curve.refine(rho, information):
            break
    return curve.derivatives(rho)[1:]
