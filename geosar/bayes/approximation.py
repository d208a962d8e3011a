"""The normal distribution of the coefficients, the field and the nugget, given θ and a normal reading of each η.

For a Gaussian response the readings are the data, and this is the exact posterior. For counts they stand in for
the likelihood, and the sampler, or expectation propagation, corrects for the difference.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from .coefficients import Coefficients, squares
from .problem import Problem
from .scaling import ScaledPrior
from .values import Values

LEAST_PRECISION = 1e-6  # of a reading


class Effects(NamedTuple):
    """All are measured from the trend at the problem's origin."""

    gamma: Array
    field: Array
    noise: Array
    eta: Array


class Readings(NamedTuple):
    """A normal reading of each η, with a `precision` of zero where there is none. Those of a Gaussian response
    are exact but for the nugget."""

    value: Array
    precision: Array


@dataclass(frozen=True, eq=False)
class Setting:
    """What all the approximations of one model share."""

    problem: Problem
    prior: ScaledPrior

    @cached_property
    def base(self) -> Array:
        """The trend at the problem's origin."""
        return self.problem.basis.matrix @ self.problem.origin

    @cached_property
    def prior_gram(self) -> Array:
        return self.prior.gram(self.problem)

    @cached_property
    def groups(self) -> Array:
        """The group of each column of the field's root, counted from one; zero for none."""
        field = self.problem.field
        return field.group[field.pencil.order] + 1


class Approximation:
    """Maps standard normals u to effects. Raises `LinAlgError` where θ is too extreme to be computed.

    u has a part for γ, one for the field given γ, and one for the nugget of a count given both.
    `log_evidence` is the log-density of the readings, up to a constant.
    """

    def __init__(self, setting: Setting, readings: Readings, values: Values) -> None:
        problem, options = setting.problem, setting.problem.options
        self.readings, self.values, self._setting = readings, values, setting
        self._basis, self._has_field = problem.basis.matrix, options.has_field
        self._has_noise = options.nugget and not options.gaussian
        p, n = self._basis.shape[1], problem.n
        self._split = p, p + n * self._has_field
        self.size = self._split[1] + n * self._has_noise

        weights = readings.precision
        if options.nugget:
            weights = weights / (values.nugget if options.gaussian else 1 + values.nugget * weights)
        if self._has_noise:
            self._shrinkage = values.nugget * weights
            self._noise_sd = np.sqrt(values.nugget / (1 + values.nugget * readings.precision))
        columns = np.column_stack([self._basis, readings.value])
        weighted = columns * weights[:, None]
        self._gram = columns.T @ weighted
        self._constant = np.log(weights[problem.known] / (2 * np.pi)).sum() / 2
        if self._has_field:
            self._integrate_field(values, weights, weighted)
        coefficients = Coefficients(self._gram + setting.prior_gram)
        self.log_evidence = float(self._constant + coefficients.log_integral)
        self._mean, self._spread = coefficients.affine()

    def effects(self, u: Array) -> Effects:
        p, end = self._split
        gamma = self._mean + self._spread @ u[:p]
        eta = self._basis @ gamma
        field = noise = np.zeros(len(eta))
        if self._has_field:
            field = self._root.backward(self._pull - self._coupling @ gamma + self._constrain(u[p:end]))
            eta += field
        if self._has_noise:
            noise = self._shrinkage * (self.readings.value - eta) + self._noise_sd * u[end:]
            eta += noise
        return Effects(gamma, field, noise, eta)

    def variances(self) -> Array:
        """Of each η: what the field has given γ, what γ adds, and then a count's nugget."""
        response, variances = self._basis, np.zeros(len(self._basis))
        if self._has_field:
            response, variances = response - self._root.backward(self._coupling), self._root.inverse_diagonal()
            if self._normals is not None:
                variances = np.maximum(variances - self._root.backward(self._normals) ** 2, 0)
        variances = variances + np.square(response @ self._spread).sum(axis=1)
        return (1 - self._shrinkage) ** 2 * variances + self._noise_sd**2 if self._has_noise else variances

    def draw_coefficients(self, size: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """A row for each draw of γ; and, in a restricted model, of the part of the field that γ could give."""
        problem = self._setting.problem
        gamma = self._mean + rng.standard_normal((size, len(self._mean))) @ self._spread.T
        if not problem.options.restricted:
            return gamma, np.zeros_like(gamma)
        whitened = self._root.forward(self._basis * problem.known[:, None] / problem.known.sum())
        root = np.linalg.qr(np.column_stack([self._constrain(column) for column in whitened.T]), mode="r")
        means = self._pull @ whitened - gamma @ (self._coupling.T @ whitened)
        return gamma, means + rng.standard_normal(gamma.shape) @ root

    def pull_back(self, gradient: Array) -> Array:
        """A gradient in η, as one in u."""
        parts = []
        if self._has_noise:
            parts.append(self._noise_sd * gradient)
            gradient = (1 - self._shrinkage) * gradient
        on_gamma = gradient @ self._basis
        if self._has_field:
            parts.insert(0, self._constrain(self._root.forward(gradient)))
            on_gamma -= parts[0] @ self._coupling
        return np.concatenate([on_gamma @ self._spread, *parts])

    def loglik(self, gamma: Array) -> float:
        """Of the readings given γ, with the field integrated out."""
        return float(self._constant - squares(self._gram, gamma) / 2)

    def _integrate_field(self, values: Values, weights: Array, weighted: Array) -> None:
        field, spatial = self._setting.problem.field, self._setting.prior.spatial
        prior = field.log_determinant_at(values, spatial[0] if spatial else 0.0)
        if not np.isfinite(prior):
            raise np.linalg.LinAlgError("θ is outside the model's range.")
        self._root = field.pencil(field.coefficients(values) / values.sigma2, weights)
        self._constant += (prior - field.rank * np.log(values.sigma2)) / 2 - self._root.log_determinant
        self._normals = None
        if len(field.group_sizes):
            # A zero sum is a plane in u. Groups share no link, so one solve gives the normals of all the planes.
            groups, normals = self._setting.groups, self._root.forward(1.0 * (field.group >= 0))
            lengths = np.sqrt(np.bincount(groups, normals * normals)[1:])
            self._normals = normals / np.append(np.inf, lengths)[groups]
            self._constant -= np.log(lengths / np.sqrt(field.group_sizes)).sum()
        whitened = self._root.forward(weighted)
        if self._normals is not None:
            whitened = np.column_stack([self._constrain(column) for column in whitened.T])
        self._gram -= whitened.T @ whitened
        self._coupling, self._pull = whitened[:, :-1], whitened[:, -1]

    def _constrain(self, u: Array) -> Array:
        if self._normals is None:
            return u
        groups = self._setting.groups
        return u - self._normals * np.bincount(groups, self._normals * u)[groups]
