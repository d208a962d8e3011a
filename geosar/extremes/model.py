"""The model Y = t(Ã t⁻¹(Z)), of Fix, Cooley and Thibaud (2020).

t is the softplus, Z is independent unit Fréchet with tail index 2, and Ã is A = (I − ρW)⁻¹ with its rows
scaled to unit length.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import scipy

from ..arrays import Array, Sparse, csr, identity
from ..errors import InputError, check_number
from ..linalg.factor import Factor, Factoriser
from ..linalg.spectrum import Spectrum, symmetriser
from ..neighbours.graph import Graph
from ..running.progress import advance

_VALUES_AT_ONCE = 2_000_000


def softplus(v: Array) -> Array:
    return np.logaddexp(0.0, v)


def inverse_softplus(x: Array) -> Array:
    return x + np.log(-np.expm1(-x))


@dataclass(frozen=True, eq=False)
class Model:
    """`bound` is one over W's spectral radius. Below it, A exists and has no negative entry.

    With several `sets` of weights, W is their blend Σ mixₖWₖ, whose radius is one. The model's own ρ is then the
    strength of them all together, and the ρ of set k is that times mixₖ.
    """

    W: Sparse
    bound: float
    sets: tuple[Sparse, ...] = ()
    mix: Array = field(default_factory=lambda: np.ones(1))

    @classmethod
    def of(cls, *weights: Graph) -> Model:
        """Several sets start with equal shares."""
        radii = np.array([Spectrum.of(graph.matrix, graph.symmetriser).largest for graph in weights])
        first = cls(weights[0].matrix, 1 / float(radii[0]))
        if len(weights) == 1:
            return first
        return replace(first, sets=tuple(graph.matrix for graph in weights)).at(1 / radii)[0]

    def blended(self, mix: Array) -> Model:
        return replace(self, W=_combination(self.sets, mix), bound=1.0, mix=mix)

    def at(self, rhos: Array) -> tuple[Model, float]:
        """The blend and the strength that a ρ for each set amounts to."""
        if not rhos.any():
            return self, 0.0
        strength = spectral_radius(_combination(self.sets, rhos))
        return self.blended(rhos / strength), strength

    def fixed(self, rho: Any) -> tuple[Model, float]:
        """The same, from the user's `rho`, which is checked: a number for each set of weights."""
        given = list(rho) if pd.api.types.is_list_like(rho) else [rho]
        if len(given) != len(self.mix):
            raise InputError(f"`rho` needs one number for each set of `weights`: {len(self.mix)}, not {len(given)}.")
        if not self.sets:
            self.check(given[0])
            return self, float(given[0])
        for value in given:
            check_number("rho", value)
        if min(given) < 0:
            raise InputError(f"`rho` must be at least 0 for every set of weights, not {min(given):g}.")
        model, strength = self.at(np.array(given, dtype=float))
        if strength >= 1 - 1e-6:
            raise InputError(f"With these weights, `rho` is too large. Divide each by more than {strength:.6g}.")
        return model, strength

    @property
    def n(self) -> int:
        return int(self.W.shape[0])

    def check(self, rho: float) -> None:
        check_number("rho", rho)
        if not 0 <= rho < self.bound * (1 - 1e-6):
            raise InputError(f"With these weights, `rho` must be at least 0 and below {self.bound:.6g}, not {rho:g}.")

    def stretch(self, rho: Any) -> Any:
        """A scale on which the bound is infinitely far, and everything in the model changes smoothly."""
        return -np.log1p(-rho / self.bound)

    def unstretch(self, position: Any) -> Any:
        return -self.bound * np.expm1(-position)

    def tpdm(self, rho: float) -> Array:
        """ÃÃᵀ for each pair i < j. AAᵀ is the inverse of the sparse (I − ρW)ᵀ(I − ρW), so A is never formed."""
        system = self._system(rho)
        lapack = scipy.linalg.lapack
        root, failed = lapack.dpotrf((system.T @ system).toarray(order="F"), lower=True, overwrite_a=True, clean=False)
        if failed:
            raise InputError("These weights are too uneven to compute with. Build them with `standardize=True`.")
        product = lapack.dpotri(root, lower=True, overwrite_c=True)[0].T
        lengths = np.sqrt(product.diagonal())
        product /= lengths
        product /= lengths[:, None]
        return scipy.spatial.distance.squareform(product, checks=False)

    def loadings(self, rho: float, sites: Array) -> Array:
        """The rows of Ã for these sites."""
        rows = _rows_of_inverse(_factorise(self._system(rho).T), self.n, sites)
        return rows / np.linalg.norm(rows, axis=1, keepdims=True)

    def draw(self, rho: float, times: int, rng: np.random.Generator, *, common_scale: bool = True) -> Array:
        """A row for each time. Without the common scale, A stands in place of Ã."""
        factor, fields = _factorise(self._system(rho)), np.empty((times, self.n))
        lengths = self._row_lengths(rho) if common_scale else 1.0
        for batch in self._batches(times):
            shocks = rng.standard_exponential((len(batch), self.n)) ** -0.5
            fields[batch] = softplus(factor.solve(inverse_softplus(shocks).T).T / lengths)
            advance((batch[-1] + 1) / times)
        return fields

    def _system(self, rho: float) -> Sparse:
        return csr(identity(self.n) - rho * self.W)

    def _row_lengths(self, rho: float) -> Array:
        factor, lengths = _factorise(self._system(rho).T), np.empty(self.n)
        for batch in self._batches(self.n):
            lengths[batch] = np.linalg.norm(_rows_of_inverse(factor, self.n, batch), axis=1)
            advance()
        return lengths

    def _batches(self, rows: int) -> list[Array]:
        return np.array_split(np.arange(rows), min(rows, rows * self.n // _VALUES_AT_ONCE + 1))


def spectral_radius(matrix: Sparse) -> float:
    return Spectrum.of(matrix, symmetriser(matrix)).largest


def _combination(sets: tuple[Sparse, ...], factors: Array) -> Sparse:
    return csr(sum(factor * matrix for factor, matrix in zip(factors, sets) if factor > 0))


def _factorise(matrix: Any) -> Factor:
    matrix = csr(matrix)
    return Factoriser(matrix, symmetric=False)(matrix)


def _rows_of_inverse(transposed: Factor, n: int, rows: Array) -> Array:
    units = np.zeros((n, len(rows)), order="F")
    units[rows, np.arange(len(rows))] = 1
    return transposed.solve(units).T
