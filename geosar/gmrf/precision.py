"""The kinds of field. Each says how a place depends on its neighbours, and so what the precision Q(λ) is.

Q is a polynomial in the λ's, with fixed sparse `terms`, so that a search or a sampler forms no product of matrices.
"""

from __future__ import annotations

import itertools
from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from ..arrays import Array, Sparse, csr, diagonal, scale_rows, with_entries
from ..neighbours.graph import Graph


class Kind(ABC):
    """Throughout, V is the diagonal of relative variances, and N predicts a place from its neighbours as λNz."""

    filters: int  # |Q(λ)| is |Q(0)|·|I − λW| to this power
    conditional = False  # defined by normal conditional distributions, which need symmetric links
    spatial = True
    intrinsic = False

    @abstractmethod
    def terms(self, neighbours: Sequence[Sparse], own: Array) -> list[Sparse]:
        """From each order's N and the diagonal of Q(0)."""

    @abstractmethod
    def coefficients(self, lambdas: Array) -> Array:
        """Of the `terms`. The last axis of `lambdas` is the order, and that of the result is the term."""

    @abstractmethod
    def grams(self, blocks: Array, graph: Graph) -> Array:
        """Gᵢⱼ with uᵀQu = Σ aᵢaⱼ·cᵀGᵢⱼc, for u = Zc and a = (1, −λ₁, …). `blocks` are V^(−½)Z and each V^(−½)WₖZ."""

    def link_precision(self, graph: Graph) -> Array:
        """The D in Q(0) = DV⁻¹."""
        return np.ones(graph.n)

    def neighbours(self, graph: Graph, links: Sparse, variances: Array, fitted: Array) -> tuple[Sparse, Array]:
        """N, and the relative variance of what it misses, for places with these links and this V.

        `fitted` is V at the graph's own places.
        """
        return graph.scaled(links), variances

    def weighs_by_links(self, graph: Graph) -> bool:
        """Whether a place's variance falls with its number of links, whatever V is."""
        return False


class Sar(Kind):
    """(I − ΣλₖWₖ)z = ε, so that Q = (I − ΣλₖWₖ)ᵀV⁻¹(I − ΣλₖWₖ)."""

    filters = 2

    def terms(self, neighbours: Sequence[Sparse], own: Array) -> list[Sparse]:
        weighted = [scale_rows(matrix, own) for matrix in neighbours]
        terms = [diagonal(own), *(csr(-matrix - matrix.T) for matrix in weighted)]
        for j, k in itertools.combinations_with_replacement(range(len(neighbours)), 2):
            product = neighbours[j].T @ weighted[k]
            terms.append(csr(product if j == k else product + product.T))
        return terms

    def coefficients(self, lambdas: Array) -> Array:
        j, k = np.triu_indices(lambdas.shape[-1])
        return np.concatenate([_ones(lambdas), lambdas, lambdas[..., j] * lambdas[..., k]], axis=-1)

    def grams(self, blocks: Array, graph: Graph) -> Array:
        grams = np.array([[left.T @ right for right in blocks] for left in blocks])
        return (grams + grams.transpose(1, 0, 2, 3)) / 2


class Independent(Sar):
    """No spatial term: Q = V⁻¹."""

    spatial = False

    def terms(self, neighbours: Sequence[Sparse], own: Array) -> list[Sparse]:
        return [diagonal(own)]

    def coefficients(self, lambdas: Array) -> Array:
        return _ones(lambdas)


class Car(Kind):
    """zᵢ given the rest has mean λ(Nz)ᵢ, so that Q = V^(−½)D(I − λW)V^(−½), where D makes DW symmetric."""

    filters = 1
    conditional = True

    def terms(self, neighbours: Sequence[Sparse], own: Array) -> list[Sparse]:
        weighted = [scale_rows(matrix, own) for matrix in neighbours]
        return [diagonal(own), *(csr(-(matrix + matrix.T) / 2) for matrix in weighted)]

    def coefficients(self, lambdas: Array) -> Array:
        return np.concatenate([_ones(lambdas), lambdas], axis=-1)

    def grams(self, blocks: Array, graph: Graph) -> Array:
        weighted = blocks[0] * self.link_precision(graph)[:, None]
        own, cross = weighted.T @ blocks[0], weighted.T @ (graph.matrix @ blocks[0]) / 2
        return np.array([[own, cross], [cross, 0 * own]])

    def link_precision(self, graph: Graph) -> Array:
        return np.asarray(graph.symmetriser)

    def neighbours(self, graph: Graph, links: Sparse, variances: Array, fitted: Array) -> tuple[Sparse, Array]:
        matrix = scale_rows(graph.scaled(links), np.sqrt(variances))
        matrix = with_entries(matrix, matrix.data / np.sqrt(fitted)[matrix.indices])
        return matrix, variances / graph.conditional_precision(links)

    def weighs_by_links(self, graph: Graph) -> bool:
        return graph.rule.standardize


class Intrinsic(Kind):
    """Mixed into a kind, this fixes λ at one. Q then has one term, and leaves each component's level free."""

    intrinsic = True

    def terms(self, neighbours: Sequence[Sparse], own: Array) -> list[Sparse]:
        first, *rest = super().terms(neighbours, own)  # type: ignore[safe-super]
        return [csr(sum(rest, first))]

    def coefficients(self, lambdas: Array) -> Array:
        return _ones(lambdas)


class IntrinsicSar(Intrinsic, Sar):
    pass


class IntrinsicCar(Intrinsic, Car):
    pass


KINDS: dict[str, Kind] = {
    "sar": Sar(),
    "car": Car(),
    "isar": IntrinsicSar(),
    "icar": IntrinsicCar(),
    "ols": Independent(),
}


def _ones(lambdas: Array) -> Array:
    return np.ones((*lambdas.shape[:-1], 1))
