"""The one likelihood behind every model and error distribution.

With B = I − ΣλₖWₖ, the errors are ε = V^(−½) B (y − ρWy − Xβ), and

    log L = log|I − ρW| + log|B| − ½ Σ log Vᵢᵢ − n log σ + Σ log f(εᵢ / σ).

The determinants are in `jacobian.py`; here is the rest. The parameters are θ = (γ, ρ, λ…, log σ, shape…),
less those that the model lacks. γ is β in an orthogonal basis, measured from the least-squares fit in
units of its residuals, so that no scale or offset of the data can harm the search.
"""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from ...arrays import Array
from ...linalg.newton import Derivatives
from ..distributions import Shape
from ..problem import Problem

_SHAPE_STEP = 1e-4


class Likelihood:
    def __init__(self, problem: Problem) -> None:
        self.problem, self.n = problem, problem.n
        options, basis = problem.options, problem.basis
        self.shape = Shape(options)
        self.p = basis.matrix.shape[1]
        self.linear = self.p + options.has_lag  # the errors are linear in γ and ρ
        self.orders = len(problem.error_weights) if options.has_error else 0
        self.spatial = slice(self.p, self.linear + self.orders)
        self.scale = self.spatial.stop  # the place of log σ
        self.size = self.scale + 1 + len(self.shape.names)

        self._origin, residuals = problem.least_squares
        self.unit = float(np.sqrt(residuals @ residuals / self.n))
        responses = [residuals / self.unit]
        if options.has_lag:
            self._lag_origin, lagged = basis.project(problem.W @ problem.y)
            responses.insert(0, lagged / self.unit)
        self.columns = np.column_stack([basis.matrix, *responses])

        self._typical = float(np.exp(np.log(problem.variances).mean()))
        self.root = np.sqrt(problem.variances / self._typical)[:, None]
        self.constant = problem.transform.log_jacobian(problem.design.y) - self.n * np.log(self.unit)
        self.constant += 0.5 * np.log(options.kind.link_precision(problem.weights[0])).sum()

    def coefficients(self, theta: Array) -> tuple[Array, Array]:
        """β, and the derivative of (β, ρ, λ…) with respect to (γ, ρ, λ…)."""
        back, derivative = self.problem.basis.back, np.eye(self.scale)
        derivative[: self.p, : self.p] = back * self.unit
        if self.linear > self.p:
            derivative[: self.p, self.p] = -back @ self._lag_origin
        return back @ self._origin + derivative[: self.p] @ theta[: self.scale], derivative

    def sigma2(self, theta: Array) -> float:
        return float(np.exp(2 * theta[self.scale]) * self.unit**2 / self._typical)

    @cached_property
    def blocks(self) -> Array:
        """V^(−½)[X Wy y] and V^(−½)Wₖ[X Wy y]: the errors are a combination of their columns."""
        blocks = np.empty((1 + self.orders, *self.columns.shape))
        blocks[0] = self.columns
        for k in range(self.orders):
            blocks[k + 1, :, : self.p] = self.problem.lagged_bases[k]
            blocks[k + 1, :, self.p :] = self.problem.error_weights[k].matrix @ self.columns[:, self.p :]
        blocks /= self.root
        return blocks

    def _combination(self, theta: Array) -> tuple[Array, Array]:
        """The weights of the blocks, and of their columns."""
        return np.append(1.0, -theta[self.linear : self.scale]), np.append(-theta[: self.linear], 1.0)

    # Normal errors need only the Gram matrices of the blocks, so that a step costs O(p³).

    @cached_property
    def grams(self) -> Array:
        """Gᵢⱼ with εᵀε = Σ aᵢaⱼ cᵀGᵢⱼc."""
        return self.problem.options.kind.grams(self.blocks, self.problem.weights[0])

    def gram(self, a: Array) -> Array:
        return np.einsum("...i,...j,ijkl->...kl", a, a, self.grams)

    def generalised_least_squares(self, spatial: Array) -> Array:
        """θ without its shape: the best γ and σ under normal errors, for these ρ and λ."""
        theta = np.concatenate([np.zeros(self.p), spatial, [0.0]])
        a, c = self._combination(theta)
        gram, p = self.gram(a), self.p
        theta[:p] = np.linalg.solve(gram[:p, :p], gram[:p] @ c)
        c[:p] = -theta[:p]
        theta[-1] = 0.5 * np.log(max(c @ gram @ c, 1e-300) / self.n)
        return theta

    def normal_profile(self, theta: Array) -> float:
        """The normal log-likelihood at a θ from `generalised_least_squares`."""
        return -self.n * (theta[self.scale] + 0.5 * np.log(2 * np.pi * math.e))

    def normal_scan(self, rhos: Array, lambdas: Array) -> Array:
        """`normal_profile` on a grid, less a constant: a row for each ρ and a column for each λ."""
        a = np.column_stack([np.ones(len(lambdas)), -lambdas])[:, : 1 + self.orders]
        gram, p = self.gram(a), self.p
        rest = gram[:, p:, p:] - gram[:, p:, :p] @ np.linalg.solve(gram[:, :p, :p], gram[:, :p, p:])
        c = np.column_stack([-rhos, np.ones(len(rhos))])[:, -rest.shape[1] :]
        return -self.n / 2 * np.log(np.maximum(np.einsum("ri,lij,rj->rl", c, rest, c), 1e-300))

    def normal_derivatives(self, theta: Array) -> Derivatives:
        a, c = self._combination(theta)
        m, k = self.linear, self.scale
        halves = np.einsum("j,ijkl->ikl", a, self.grams)
        products = halves @ c
        total = a @ products
        precision = np.exp(-2 * theta[k])
        squares = precision * (c @ total)
        gradient, hessian = np.empty(k + 1), np.empty((k + 1, k + 1))
        gradient[:m], gradient[m:k], gradient[k] = (
            precision * total[:m],
            precision * products[1:] @ c,
            squares - self.n,
        )
        hessian[:m, :m] = -precision * np.einsum("i,ikl->kl", a, halves)[:m, :m]
        hessian[m:k, :m] = -2 * precision * products[1:, :m]
        hessian[:m, m:k] = hessian[m:k, :m].T
        hessian[m:k, m:k] = -precision * self.grams[1:, 1:] @ c @ c
        hessian[k, :k] = hessian[:k, k] = -2 * gradient[:k]
        hessian[k, k] = -2 * squares
        return -self.n * (theta[k] + 0.5 * np.log(2 * np.pi)) - squares / 2, gradient, hessian

    # Any other distribution needs the errors themselves.

    def filtered(self, theta: Array) -> Array:
        """V^(−½)B[X Wy y]."""
        return np.tensordot(self._combination(theta)[0], self.blocks, 1)

    def errors(self, theta: Array) -> Array:
        a, c = self._combination(theta)
        return a @ (self.blocks @ c)

    def value(self, theta: Array) -> float:
        with np.errstate(over="ignore", invalid="ignore"):
            z = self.errors(theta) * np.exp(-theta[self.scale])
            return float(
                self.shape.distribution(theta[self.scale + 1 :]).log_density(z).sum() - self.n * theta[self.scale]
            )

    def derivatives(self, theta: Array) -> Derivatives:
        (a, c), m, k = self._combination(theta), self.linear, self.scale
        free, inverse = theta[k + 1 :], np.exp(-theta[k])
        parts = self.blocks @ c * inverse
        z = a @ parts
        # −∂z/∂(γ, ρ, λ, log σ), a row for each
        slopes = np.vstack([self.filtered(theta)[:, :m].T * inverse, parts[1:], z])
        distribution = self.shape.distribution(free)
        height, (first, second) = distribution.log_density(z).sum(), distribution.scores(z)
        gradient, hessian = np.zeros(len(theta)), np.zeros((len(theta), len(theta)))
        gradient[: k + 1] = -slopes @ first
        curvatures = np.zeros((k + 1, k + 1))  # Σ f′/f · ∂²z
        curvatures[m:k, :m] = first @ self.blocks[1:, :, :m] * inverse
        curvatures[k, : k + 1] = -gradient[: k + 1]
        hessian[: k + 1, : k + 1] = (slopes * second) @ slopes.T + curvatures + np.tril(curvatures, -1).T
        gradient[k] -= self.n

        def shifted(step: Array) -> float:
            return float(self.shape.distribution(free + step).log_density(z).sum())

        steps = _SHAPE_STEP * np.eye(len(free))
        for i, step in enumerate(steps, k + 1):
            up, down = shifted(step), shifted(-step)
            change = (
                self.shape.distribution(free + step).scores(z)[0] - self.shape.distribution(free - step).scores(z)[0]
            )
            gradient[i], hessian[i, i] = ((up - down) / (2 * _SHAPE_STEP), (up + down - 2 * height) / _SHAPE_STEP**2)
            hessian[i, : k + 1] = hessian[: k + 1, i] = -slopes @ change / (2 * _SHAPE_STEP)
        if len(free) == 2:
            both = (shifted(steps.sum(0)) + shifted(-steps.sum(0)) - 2 * height) / _SHAPE_STEP**2
            hessian[-1, -2] = hessian[-2, -1] = (both - hessian[-1, -1] - hessian[-2, -2]) / 2
        return float(height - self.n * theta[k]), gradient, hessian
