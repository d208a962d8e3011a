"""A field z on a graph: normal, with the sparse precision Q(λ) / σ²."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np
import scipy

from ..arrays import Array, Sparse, csr, entry_rows, identity, row_counts, scale_rows
from ..errors import InputError
from ..linalg.cholesky import Pencil
from ..linalg.interpolation import interpolated
from ..neighbours.attachment import Attachment
from ..neighbours.graph import Graph
from .conditional import Conditional, combine
from .precision import Kind
from .variances import RelativeVariances

_Self = TypeVar("_Self", bound="Field")


@dataclass(frozen=True, eq=False)
class Field:
    """`graphs` has one member, except in a field of higher order. `variances` is the diagonal of V.

    The graphs before `first_error` play no part in Q(λ): they serve a lag that has weights of its own.

    An intrinsic field sums to zero in each `group`: a component with a link and a `known` response. Its other
    features, the islands among them, are independent.
    """

    kind: Kind
    graphs: tuple[Graph, ...]
    variances: Array
    known: Array | None = None
    first_error: int = 0

    @property
    def graph(self) -> Graph:
        return self.graphs[0]

    @cached_property
    def terms(self) -> list[Sparse]:
        matrices = self.neighbours([graph.links for graph in self.graphs], self.variances)[0]
        if self.kind.intrinsic:
            matrices = [csr(scale_rows(matrix, self.group >= 0)) for matrix in matrices]
        return self.kind.terms(matrices, self.own_precision)

    @cached_property
    def own_precision(self) -> Array:
        """The diagonal of Q(0)."""
        return self.kind.link_precision(self.graph) / self.variances

    def precision(self, lambdas: Array, rho: float = 0.0) -> Sparse:
        """Q(λ); or with `rho`, the precision of (I − ρW)⁻¹z, as in a lag model."""
        precision = combine(self.terms, self.kind.coefficients(lambdas))
        if not rho:
            return precision
        lag = identity(self.graph.n) - rho * self.graph.matrix
        return csr(lag.T @ precision @ lag)

    def neighbours(self, links: Sequence[Sparse], variances: Array) -> tuple[list[Sparse], Array]:
        """For places with these links and V: each Nₖ and v, such that their z is about ΣλₖNₖz, with variance σ²v."""
        pairs = list(zip(self.graphs, links))[self.first_error :]
        each = [self.kind.neighbours(graph, own, variances, self.variances) for graph, own in pairs]
        return [matrix for matrix, _ in each], each[0][1]

    def joined(self: _Self, attachments: Sequence[Attachment], variances: Array, rule: RelativeVariances) -> _Self:
        """Over our places and then the attached ones, which have this V."""
        graphs = tuple(averaging(each.joined) if self.kind.intrinsic else each.joined for each in attachments)
        variances = rule.in_one_graph(graphs[0].links, np.append(self.variances, variances))
        return replace(self, graphs=graphs, variances=variances, known=np.arange(graphs[0].n) < self.graph.n)

    def conditional(self, unknown: Array) -> Conditional:
        return Conditional(self.terms, unknown, self.graph.places.box_centres)

    @cached_property
    def group(self) -> Array:
        """For each feature, the number of its group, or −1."""
        if not self.kind.intrinsic:
            return np.full(self.graph.n, -1)
        component = self.graph.components[1]
        grouped = (np.bincount(component) > 1) & (np.bincount(component, self.known) > 0)
        return np.where(grouped, np.cumsum(grouped) - 1, -1)[component]

    @cached_property
    def group_sizes(self) -> Array:
        return np.bincount(self.group[self.group >= 0])

    @property
    def rank(self) -> int:
        return self.graph.n - len(self.group_sizes)

    @cached_property
    def pencil(self) -> Pencil:
        return Pencil(self.terms, self.graph.places.box_centres)

    def log_determinant(self, lams: Array, lowest: float) -> Array:
        """log|Q(λ)|, or the log of its non-zero eigenvalues' product. No λ is ever below `lowest`."""
        if self.kind.intrinsic or not self.kind.spatial:
            return np.full(len(lams), self._fixed_log_determinant)
        of_filter = interpolated(self.graph.logdet, lams, valid_range(self.graph, lowest))
        return self._fixed_log_determinant + self.kind.filters * of_filter

    def factorised_log_determinant(self, coefficients: Array) -> float:
        """The same for any coefficients of the `terms`, by a factorisation. Raises `LinAlgError` if that fails."""
        if not self.kind.intrinsic:
            return 2 * self.pencil(coefficients).log_determinant
        pinned = 2 * self.pencil(coefficients, self._pins).log_determinant
        return float(pinned - np.log(self._pins[self._pins > 0]).sum() + np.log(self.group_sizes).sum())

    def draw(self, coefficients: Array, size: int, rng: np.random.Generator) -> Array:
        """Fields with σ = 1, a row for each."""
        root = self.pencil(coefficients, self._pins)
        return np.array([self.centred(root.backward(u)) for u in rng.standard_normal((size, self.graph.n))])

    def centred(self, field: Array) -> Array:
        """With a sum of zero in each group."""
        if not len(self.group_sizes):
            return field
        return field - np.append(0, np.bincount(self.group + 1, field)[1:] / self.group_sizes)[self.group + 1]

    @cached_property
    def _pins(self) -> Array:
        """Added to Q's diagonal, this ties down one feature of each group, and leaves all differences as they were."""
        numbers, first = np.unique(self.group, return_index=True)
        return np.isin(np.arange(self.graph.n), first[numbers >= 0]) * self.own_precision

    @cached_property
    def _fixed_log_determinant(self) -> float:
        if not self.kind.intrinsic:
            return float(np.log(self.own_precision).sum())
        return self.factorised_log_determinant(np.ones(1))


def valid_range(graph: Graph, lowest: float = 0.0) -> tuple[float, float]:
    """±1 / the spectral radius; or, where `lowest` is below that, the whole range of λ."""
    high = 1 / graph.logdet.spectrum.largest
    return (-high, high) if lowest >= -high else graph.logdet.bounds()


def averaging(graph: Graph) -> Graph:
    """The same links with rows that sum to one, without which λ = 1 has no meaning."""
    return graph if graph.rule.standardize else replace(graph, rule=replace(graph.rule, standardize=True))


def check_distinct(graphs: Sequence[Graph]) -> None:
    if any(abs(a.matrix - b.matrix).max() < 1e-12 for i, a in enumerate(graphs) for b in graphs[:i]):
        raise InputError("Two of the `weights` are the same, so their λ cannot be told apart.")


def check_intrinsic(graph: Graph) -> None:
    """I − W must leave just one level free in each component: directed links can leave several, or none."""
    links = graph.links
    classes, member = scipy.sparse.csgraph.connected_components(links, connection="strong")
    sources = member[entry_rows(links)]
    closed = classes - len(np.unique(sources[sources != member[links.indices]]))
    if closed > graph.components[0] or (row_counts(links)[links.indices] == 0).any():
        raise InputError(
            "These weights are directed, and some groups of features have no link back to the rest, so an "
            'intrinsic model is not defined on them. Build them with `symmetric=True`, or use `model="sar"`.'
        )
