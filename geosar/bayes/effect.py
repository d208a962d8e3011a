"""The spatial effect as a function of the hyperparameters: its precision, its determinant and its neighbours.

Q is always a weighted sum of fixed sparse terms. It is a polynomial in the λ's. In the range φ of the weights' decay
it is interpolated between Chebyshev nodes in log φ, so that no draw has to build a matrix of its own.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Array, Sparse, entry_rows, with_entries
from ..errors import InputError
from ..gmrf.field import Field
from ..linalg.joint import JointLogDet
from ..neighbours.graph import Graph
from ..running.progress import advance
from .values import Values

_DECAY_POWERS = {"exponential": 1, "gaussian": 2}  # the log of a link is proportional to φ to minus this power
_NODES_PER_LOG = 3.5  # the weights are then right to about 1e-4
_SHORTEST, _LONGEST = 10.0, 10.0  # the median link's exponent at the least φ, and 1 / the longest's at the greatest
_UNDERFLOW = 600.0
_STEEPEST_CAR = 7.0  # a CAR's variances grow as 1 / its links, and those beyond e⁷ could not be interpolated


@dataclass(frozen=True, eq=False)
class Effect(Field):
    """`limits` are the ends of φ's prior, where it is estimated. The graph may then have any one φ."""

    limits: tuple[float, float] | None = None

    @cached_property
    def terms(self) -> list[Sparse]:
        return [term for member in self._members for term in member.terms]

    def coefficients(self, values: Values) -> Array:
        """Of the `terms` at σ = 1, along a last axis."""
        return self._at_nodes(values, self.kind.coefficients(values.lam))

    @property
    def factorised(self) -> bool:
        """Whether each determinant takes a factorisation of its own."""
        return self.limits is not None or len(self.graphs) > 1

    def log_determinant_at(self, values: Values, lowest: float) -> Array:
        """log|Q| at σ = 1, or −∞ outside the model's range. No λ is ever below `lowest`."""
        if not self.factorised:
            return self.log_determinant(values.lam.ravel(), lowest).reshape(values.lam.shape[:-1])
        points = values.lam if self.limits is None else self.coefficients(values)
        if points.ndim == 1:
            return np.asarray(self._factorise(points))
        distinct, which = np.unique(points, axis=0, return_inverse=True)
        return np.array([self._factorise(point) for point in distinct])[which.ravel()]

    def local(self, links: Sequence[Sparse], variances: Array, values: Values) -> tuple[list[Sparse], Array, Array]:
        """For places with these links to each graph, and this V: matrices Nₖ; their coefficients c, a row for each
        draw, such that z there is about ΣcₖNₖz; and the variance of what that misses, a column for each draw."""
        each = [
            member.neighbours([self._decayed(own, member.graph.rule.scale) for own in links], variances)
            for member in self._members
        ]
        relative = np.exp(np.log([variance for _, variance in each]).T @ self._shares(values).T)
        matrices = [matrix for own, _ in each for matrix in own]
        return matrices, self._at_nodes(values, values.lam), relative * values.sigma2

    def graph_at(self, scale: float) -> Graph:
        """The same links, decaying over this range."""
        graph = self.graph
        rule = replace(graph.rule, scale=scale)
        return Graph(self._decayed(graph.links, scale), rule, graph.places, graph.index, graph.ids)

    @cached_property
    def _members(self) -> list[Field]:
        """The field at each node."""
        if self.limits is None:
            return [Field(self.kind, self.graphs, self.variances, self.known)]
        low, high = self.limits
        scales = low * (high / low) ** ((1 + np.cos(self._angles)) / 2)
        return [Field(self.kind, (self.graph_at(scale),), self.variances, self.known) for scale in scales.tolist()]

    @cached_property
    def _angles(self) -> Array:
        nodes = 1 if self.limits is None else count_nodes(self.graph, self.limits)
        return np.pi * (np.arange(nodes) + 0.5) / nodes

    @cached_property
    def _to_shares(self) -> Array:
        return np.linalg.inv(np.cos(np.outer(self._angles, np.arange(len(self._angles)))))

    def _shares(self, values: Values) -> Array:
        """The weight of each node in the interpolation, along a last axis."""
        if self.limits is None:
            return np.ones((*values.lam.shape[:-1], 1))
        low, high = self.limits
        angle = np.arccos(np.clip(2 * np.log(values.range / low) / np.log(high / low) - 1, -1, 1))
        return np.cos(np.multiply.outer(angle, np.arange(len(self._angles)))) @ self._to_shares

    def _at_nodes(self, values: Values, coefficients: Array) -> Array:
        if self.limits is None:
            return coefficients
        return (self._shares(values)[..., None] * coefficients[..., None, :]).reshape(*coefficients.shape[:-1], -1)

    def _decayed(self, links: Sparse, scale: float | None) -> Sparse:
        """Links that decay over our graph's range, as they would be over this one."""
        rule = self.graph.rule
        if self.limits is None or scale is None or rule.scale is None:
            return links
        exponents = np.log(links.data) * (rule.scale / scale) ** _DECAY_POWERS[str(rule.decay)]
        return with_entries(links, np.exp(np.maximum(exponents, -_UNDERFLOW)))

    @cached_property
    def _joint(self) -> JointLogDet:
        return JointLogDet([graph.matrix for graph in self.graphs], self.graph.places.box_centres)

    def _factorise(self, point: Array) -> float:
        """At several λ's; or, where the range is estimated, at the coefficients of the terms."""
        if self.limits is None:
            return self._fixed_log_determinant + self.kind.filters * self._joint(point)
        advance()
        try:
            return self.factorised_log_determinant(point)
        except np.linalg.LinAlgError:
            return -np.inf


def count_nodes(graph: Graph, limits: tuple[float, float]) -> int:
    return 4 + int(_NODES_PER_LOG * _DECAY_POWERS[str(graph.rule.decay)] * np.log(limits[1] / limits[0]))


def range_limits(graph: Graph, stated: tuple[float, float] | None, *, conditional: bool) -> tuple[float, float]:
    """By default, from a φ at which the nearest neighbour alone counts to one at which all count alike."""
    rule = graph.rule
    if rule.decay not in _DECAY_POWERS or rule.scale is None:
        raise InputError('`estimate_range=True` needs weights with `decay="exponential"` or `decay="gaussian"`.')
    if not rule.standardize:
        raise InputError(
            "Unless the weights' rows sum to one, the meaning of λ changes with their range, and no one prior suits "
            "it. With `estimate_range=True`, use `standardize=True`."
        )
    scale, power, exponents = rule.scale, _DECAY_POWERS[str(rule.decay)], -np.log(graph.links.data)
    if not exponents.max() > 0:
        raise InputError("All the links have a length of zero, so `estimate_range=True` has nothing to estimate.")
    least = exponents.max() / _UNDERFLOW
    if conditional:
        nearest = np.minimum.reduceat(exponents, graph.links.indptr[np.unique(entry_rows(graph.links))])
        least = max(least, nearest.max() / _STEEPEST_CAR)
    ratios = least, max(least, np.median(exponents) / _SHORTEST), exponents.max() * _LONGEST
    floor, low, high = (float(scale * ratio ** (1 / power)) for ratio in ratios)
    if stated is None:
        return low, high
    if stated[0] < floor:
        raise InputError(
            f"The prior of the range starts at {stated[0]:g}, and below {floor:.4g} {graph.places.unit} some of "
            "these links vanish. Start it there, or higher."
        )
    return float(stated[0]), float(stated[1])
