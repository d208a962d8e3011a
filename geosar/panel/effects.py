"""The unit and time effects, and what they leave of a likelihood.

The errors of a map are u = (I − λM)⁻¹ε, with B = I − λM and Q = BᵀB. A *cube* is an array of units × times × columns.
Random effects have the variance κσ²/T, so that a unit's mean is the field read through a nugget of κ.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property

import numpy as np

from ..arrays import Array, Sparse, csr, identity, row_sums
from ..gmrf.field import Field
from ..gmrf.observed import noisy_gram
from ..linalg.factor import Factoriser
from ..linalg.ordering import dissect
from ..linalg.solving import solve
from .options import Options

# From λ and κ: G, such that the errors of the columns' combination c have the sum of squares cᵀGc; and the
# part of the log-likelihood that the effects' own determinant adds.
Gram = Callable[[float, float], tuple[Array, float]]


def at_each_time(matrix: Sparse, cube: Array) -> Array:
    return (matrix @ cube.reshape(len(cube), -1)).reshape(cube.shape)


def unit_means(cube: Array) -> Array:
    return np.full(cube.shape[1], 1 / cube.shape[1]) @ cube


class Effects(ABC):
    """`free_times` is how many maps' worth of errors are left within units, and `dof` how many errors in all."""

    free_times: int
    dof: int

    def __init__(self, field: Field, times: int) -> None:
        self.field, self.M, self.N, self.T = field, field.graph.matrix, field.graph.n, times

    @abstractmethod
    def demean(self, cube: Array) -> Array:
        """Less what the effects take up whole."""

    @abstractmethod
    def split(self, cube: Array, lam: float, kappa: float) -> tuple[Array, Array]:
        """Each column's unit effects and time effects, in shapes that broadcast against the cube."""

    @abstractmethod
    def whiten(self, cube: Array, lam: float, kappa: float) -> Array:
        """A cube with the columns' `gram`, in which the errors of different units are independent."""

    @abstractmethod
    def gram(self, cube: Array) -> Gram:
        """Of a demeaned cube. After one pass over it, no λ costs more than one map does."""

    def filter(self, cube: Array, lam: float) -> Array:
        return cube - lam * at_each_time(self.M, cube) if lam else cube

    def precision(self, lam: float) -> Sparse:
        return self.field.precision(np.array([lam]))

    def time_weights(self, lam: float) -> Array:
        """A time's effect is the generalised least-squares mean of its map, Q1 / 1ᵀQ1."""
        b = np.array([1 - lam, lam]) @ self._filtered_ones
        return (b - lam * (self.M.T @ b)) / (b @ b)

    def unfilter_transposed(self, values: Array, lam: float) -> Array:
        """B⁻ᵀ·values, whose squares give the variance of valuesᵀu."""
        matrix = csr(identity(self.N) - lam * self.M.T)
        return solve(matrix, values, self.field.graph.places.box_centres) if lam else values

    def _filtered_gram(self, cube: Array) -> Callable[[float], Array]:
        blocks = np.array([cube, at_each_time(self.M, cube)]).reshape(2, -1, cube.shape[-1])
        grams = self.field.kind.grams(blocks, self.field.graph)
        return lambda lam: grams[0, 0] - 2 * lam * grams[0, 1] + lam**2 * grams[1, 1]

    @cached_property
    def _filtered_ones(self) -> Array:
        """B1 is 1 − λ times the first row, plus λ times the second, which is zero on standardised weights."""
        return np.array([np.ones(self.N), 1 - row_sums(self.M)])


class FixedEffects(Effects):
    """A free constant for each unit, for each time, for both or for neither. They are profiled out."""

    def __init__(self, field: Field, times: int, *, by_unit: bool, by_time: bool) -> None:
        super().__init__(field, times)
        self.by_unit, self.by_time = by_unit, by_time
        self.free_times = times - by_unit
        self.dof = (self.N - by_time) * self.free_times

    def demean(self, cube: Array) -> Array:
        cube = cube - unit_means(cube)[:, None] if self.by_unit else cube
        return cube - cube.mean(axis=0) if self.by_time else cube

    def split(self, cube: Array, lam: float, kappa: float) -> tuple[Array, Array]:
        units = unit_means(cube)[:, None] if self.by_unit else np.zeros_like(cube[:, :1])
        times = np.tensordot(self.time_weights(lam), cube - units, 1) if self.by_time else np.zeros_like(cube[0])
        return units, times[None]

    def whiten(self, cube: Array, lam: float, kappa: float) -> Array:
        units, times = self.split(cube, lam, kappa)
        return self.filter(cube - units - times, lam)

    def gram(self, cube: Array) -> Gram:
        filtered = self._filtered_gram(cube)
        if not self.by_time:
            return lambda lam, kappa: (filtered(lam), 0.0)
        ones = self._filtered_ones
        lengths, sums = ones @ ones.T, [np.tensordot(rows, cube, 1) for rows in (ones, (self.M.T @ ones.T).T)]

        def without_times(lam: float, kappa: float) -> tuple[Array, float]:
            """Each filtered map loses its part along b = B1."""
            mix = np.array([1 - lam, lam])
            along = np.tensordot(mix, sums[0] - lam * sums[1], 1)
            return filtered(lam) - along.T @ along / (mix @ lengths @ mix), 0.0

        return without_times


class RandomEffects(Effects):
    """Independent normal unit effects (Baltagi, Song and Koh, 2003). The units' means have precision Q(I + κQ)⁻¹."""

    def __init__(self, field: Field, times: int) -> None:
        super().__init__(field, times)
        self.free_times, self.dof = times - 1, self.N * times

    def demean(self, cube: Array) -> Array:
        return cube

    def split(self, cube: Array, lam: float, kappa: float) -> tuple[Array, Array]:
        """The best linear unbiased predictor."""
        means = unit_means(cube)
        return (means - self._errors_share(means, lam, kappa))[:, None], np.zeros_like(cube[:1])

    def whiten(self, cube: Array, lam: float, kappa: float) -> Array:
        """The filtered departures from the units' means; then the errors' share of those means, and the effects'."""
        means = unit_means(cube)
        share = np.sqrt(self.T) * self._errors_share(means, lam, kappa)
        between = np.stack([self.filter(share, lam), np.sqrt(kappa) * (self.precision(lam) @ share)], axis=1)
        return np.concatenate([self.filter(cube - means[:, None], lam), between], axis=1)

    def gram(self, cube: Array, *, rough: bool = False) -> Gram:
        """`rough` takes the units' means as independent, which needs no factorisation."""
        means = unit_means(cube)
        within, between = self._filtered_gram(cube - means[:, None]), np.sqrt(self.T) * means
        plain = between.T @ between

        def at(lam: float, kappa: float) -> tuple[Array, float]:
            if rough or not self.field.kind.spatial:
                return within(lam) + plain / (1 + kappa), -self.N / 2 * np.log1p(kappa)
            gram, noisy = noisy_gram(self.precision(lam), kappa, between, self._factoriser)
            return within(lam) + (gram + gram.T) / 2, -noisy / 2

        return at

    def _errors_share(self, means: Array, lam: float, kappa: float) -> Array:
        """(I + κQ)⁻¹·means."""
        if not lam:
            return means / (1 + kappa)
        return self._factoriser(csr(identity(self.N) + kappa * self.precision(lam))).solve(means)

    @cached_property
    def _factoriser(self) -> Factoriser:
        pattern = self.precision(-0.5)  # no entries cancel at a negative λ
        return Factoriser(pattern, dissect(pattern, self.field.graph.places.box_centres), symmetric=True)


def effects_for(options: Options, field: Field, times: int) -> Effects:
    if options.effects == "random":
        return RandomEffects(field, times)
    return FixedEffects(field, times, by_unit=options.has_unit_effects, by_time=options.has_time_effects)
