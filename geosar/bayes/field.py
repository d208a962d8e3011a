"""The prior of the spatial effect z: a normal field with the sparse precision Q(λ) / σ²."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy

from ..arrays import Array, Sparse, csr, diagonal, entry_rows, identity, row_counts, scale_rows, submatrix
from ..errors import InputError
from ..linalg.cholesky import Pencil
from ..linalg.interpolation import interpolated
from ..neighbours.graph import Graph
from .options import Options


@dataclass(frozen=True, eq=False)
class Field:
    """`variances` is the diagonal of V, and `known` marks the features that have a response.

    An intrinsic field has λ = 1, and sums to zero in each `group`: a component with a link and a response.
    Its other features, the islands among them, are independent.
    """

    options: Options
    weights: Graph
    variances: Array
    known: Array

    @cached_property
    def terms(self) -> list[Sparse]:
        """Q(λ) = Σ λᵏ·terms[k]."""
        n, W, options = self.weights.n, self.weights.matrix, self.options
        if options.intrinsic:
            W = csr(scale_rows(W, self.group >= 0))
        if not options.spatial:
            return [diagonal(self.own_precision)]
        if options.conditional:
            root = 1 / np.sqrt(self.variances)
            links = diagonal(root * np.asarray(self.weights.symmetriser)) @ W @ diagonal(root)
            terms = [diagonal(self.own_precision), csr(-(links + links.T) / 2)]
        else:
            weighted = scale_rows(W, self.own_precision)
            terms = [diagonal(self.own_precision), csr(-weighted - weighted.T), csr(W.T @ weighted)]
        return [csr(sum(terms, 0 * identity(n)))] if options.intrinsic else terms

    @cached_property
    def own_precision(self) -> Array:
        """The diagonal of Q(0): V⁻¹ for a SAR, and DV⁻¹ for a CAR."""
        return (np.asarray(self.weights.symmetriser) if self.options.conditional else 1) / self.variances

    @cached_property
    def group(self) -> Array:
        """For each feature, the number of its group, or −1."""
        if not self.options.intrinsic:
            return np.full(self.weights.n, -1)
        component = self.weights.components[1]
        grouped = (np.bincount(component) > 1) & (np.bincount(component, self.known) > 0)
        return np.where(grouped, np.cumsum(grouped) - 1, -1)[component]

    @cached_property
    def group_sizes(self) -> Array:
        return np.bincount(self.group[self.group >= 0])

    @property
    def rank(self) -> int:
        return self.weights.n - len(self.group_sizes)

    @cached_property
    def pencil(self) -> Pencil:
        return Pencil(self.terms, self.weights.places.box_centres)

    def pencil_among(self, rows: Array) -> Pencil:
        return Pencil([submatrix(term, rows, rows) for term in self.terms], self.weights.places.box_centres[rows])

    def powers(self, lam: Array | float) -> Array:
        """The coefficients of `terms`, along a last axis."""
        return np.asarray(lam)[..., None] ** np.arange(len(self.terms))

    def log_determinant(self, lams: Array, lowest: float) -> Array:
        """log|Q(λ)|, or the log of its non-zero eigenvalues' product. No λ is ever below `lowest`."""
        if not self.options.has_lambda:
            return np.full(len(lams), self._fixed_log_determinant)
        logdet = self.weights.logdet
        filters = 1 if self.options.conditional else 2
        return self._fixed_log_determinant + filters * interpolated(logdet, lams, valid_range(self.weights, lowest))

    def draw(self, lam: float, size: int, rng: np.random.Generator) -> Array:
        """Fields with σ = 1, a row for each."""
        root = self.pencil(self.powers(lam), self._pins)
        fields = np.array([root.backward(u) for u in rng.standard_normal((size, self.weights.n))])
        for field in fields if len(self.group_sizes) else ():
            field -= np.append(0, np.bincount(self.group + 1, field)[1:] / self.group_sizes)[self.group + 1]
        return fields

    def neighbours(self, links: Sparse, variances: Array) -> tuple[Sparse, Array]:
        """For places with these links and V: N and v, such that their z is about λNz, with variance σ²v."""
        matrix = self.weights.scaled(links)
        if not self.options.conditional:
            return matrix, variances
        matrix = csr(scale_rows(matrix, np.sqrt(variances)) @ diagonal(1 / np.sqrt(self.variances)))
        return matrix, variances / self.weights.conditional_precision(links)

    @cached_property
    def _pins(self) -> Array:
        """Added to Q's diagonal, this ties down one feature of each group, and leaves all differences as they were."""
        numbers, first = np.unique(self.group, return_index=True)
        return np.isin(np.arange(self.weights.n), first[numbers >= 0]) * self.own_precision

    @cached_property
    def _fixed_log_determinant(self) -> float:
        if not self.options.intrinsic:
            return float(np.log(self.own_precision).sum())
        pinned = 2 * self.pencil(np.ones(1), self._pins).log_determinant
        return float(pinned - np.log(self._pins[self._pins > 0]).sum() + np.log(self.group_sizes).sum())


def valid_range(weights: Graph, lowest: float = 0.0) -> tuple[float, float]:
    """±1 / the spectral radius; or, where `lowest` is below that, the whole range of λ."""
    high = 1 / weights.logdet.spectrum.largest
    return (-high, high) if lowest >= -high else weights.logdet.bounds()


def averaging(weights: Graph) -> Graph:
    """The same links with rows that sum to one, without which λ = 1 has no meaning."""
    return weights if weights.rule.standardize else replace(weights, rule=replace(weights.rule, standardize=True))


def check_intrinsic(weights: Graph) -> None:
    """I − W must leave just one level free in each component: directed links can leave several, or none."""
    links = weights.links
    classes, member = scipy.sparse.csgraph.connected_components(links, connection="strong")
    sources = member[entry_rows(links)]
    closed = classes - len(np.unique(sources[sources != member[links.indices]]))
    if closed > weights.components[0] or (row_counts(links)[links.indices] == 0).any():
        raise InputError(
            "These weights are directed, and some groups of features have no link back to the rest, so an "
            'intrinsic model is not defined on them. Build them with `symmetric=True`, or use `model="sar"`.'
        )
