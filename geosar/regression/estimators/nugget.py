"""The profile likelihood of a field with a nugget, exact and rough.

With Σ = Q⁻¹ + κI, Σ⁻¹ = Q(I + κQ)⁻¹ and |Σ| = |I + κQ| / |Q|. A point is λ and log(1 + κq), where q is the typical
diagonal of Q at λ = 0.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import scipy

from ...arrays import Array, Sparse, identity
from ...estimation.patch import scale_up
from ...gmrf.field import Field
from ...linalg.cholesky import Root
from ...linalg.corrected import remembered
from ...linalg.logdet import MARGIN
from ...running.progress import advance

_MOST_NOISE = 14.0
# The rough profile's anchors, with λ as a share of its greatest value. Iterations can solve for the weak one.
_WEAK, _STRONG = (0.7, 0.7), (0.98, 4.0)
_ITERATIONS = 8


class Profile:
    """The last of the `columns` is regressed on the others. Unless `wide`, λ's range needs no least eigenvalue."""

    def __init__(self, field: Field, columns: Array, *, wide: bool) -> None:
        self.field, self.n = field, len(columns)
        self._columns, self._products = columns, np.array([term @ columns for term in field.terms])
        self._independent = float(np.log(field.own_precision).sum())
        self._own, self._repeats = np.unique(field.own_precision, return_counts=True)
        low, high = (1 - MARGIN) * np.array(field.graph.logdet.bounds(wide=wide))
        self.lower, self.upper = np.array([low, 0.0]), np.array([high, _MOST_NOISE])
        self.steps = np.array([1e-4 * high, 1e-3])
        self._known: dict[bytes, tuple[float, Array, float, Array]] = {}

    def ratio(self, point: Array) -> float:
        """κ."""
        return float(np.expm1(point[1]) / np.exp(self._independent / self.n))

    def root(self, point: Array) -> Root:
        """Of I + κQ."""
        return self.field.pencil(self.ratio(point) * self.field.kind.coefficients(point[:1]), np.ones(self.n))

    def log_filters(self, point: Array) -> float:
        """log|Q(λ)| − log|Q(0)|."""
        return float(self.field.kind.filters * self.field.graph.logdet.exact(point[:1])[0])

    def log_noise(self, point: Array) -> float:
        """log|I + κQ(0)|."""
        return float(np.log1p(self.ratio(point) * self._own) @ self._repeats)

    def loglik(self, point: Array) -> float:
        return self(point)[0]

    def log_sigma2(self, point: Array) -> float:
        return math.log(self(point)[2])

    def __call__(self, point: Array) -> tuple[float, Array, float, Array]:
        """The log-likelihood, γ, σ² and XᵀΣ⁻¹X."""
        if point.tobytes() not in self._known:
            self._known[point.tobytes()] = self._compute(point)
        return self._known[point.tobytes()]

    def _compute(self, point: Array) -> tuple[float, Array, float, Array]:
        advance()
        left, right = np.tensordot(self.field.kind.coefficients(point[:1]), self._products, 1), self._columns
        log_precision = self.log_filters(point) + self._independent
        if point[1]:
            root = self.root(point)
            left, right = np.hsplit(root.forward(np.hstack([left, right])), 2)
            log_precision -= 2 * root.log_determinant
        gram = left.T @ right
        gamma = np.linalg.solve(gram[:-1, :-1], gram[:-1, -1])
        sigma2 = (gram[-1, -1] - gram[-1, :-1] @ gamma) / self.n
        return (log_precision - self.n * np.log(2 * np.pi * math.e * sigma2)) / 2, gamma, sigma2, gram[:-1, :-1]


class RoughProfile:
    """Stand-ins for a large map's profile, up to a constant. What λ does to the determinants is from a patch.

    For the `errors` u, uᵀΣ⁻¹u is the least zᵀQz + |u − z|²/κ over all fields z. Here z is sought in a few dozen
    directions: the best z at two anchors, and its first and second derivatives there.
    """

    def __init__(self, profile: Profile, errors: Array) -> None:
        field, self._profile = profile.field, profile
        weak, strong = (np.array([share * profile.upper[0], noise]) for share, noise in (_WEAK, _STRONG))
        matrix = identity(profile.n) + profile.ratio(weak) * field.precision(weak[:1])
        directions = [errors[:, None], *_directions(field, errors, weak[0], partial(_iterate, matrix))]
        root = profile.root(strong)
        directions += _directions(field, errors, strong[0], lambda block: root.backward(root.forward(block)))
        basis = scipy.linalg.qr(np.hstack(directions), mode="economic")[0]
        self._errors, self._terms = errors @ basis, np.array([basis.T @ (term @ basis) for term in field.terms])

    def on_patch(self, rows: Array) -> Callable[[Array], float]:
        field = self._profile.field
        part = Field(field.kind, (field.graph.subset(rows),), field.variances[rows])
        patch = Profile(part, np.empty((len(rows), 0)), wide=False)
        return remembered(partial(self._loglik, patch, scale_up(field.graph.matrix, part.graph.matrix)))

    def _loglik(self, patch: Profile, scale: float, point: Array) -> float:
        advance()
        profile = self._profile
        precision = np.tensordot(profile.field.kind.coefficients(point[:1]), self._terms, 1)
        field = np.linalg.solve(np.eye(len(precision)) + profile.ratio(point) * precision, self._errors)
        there = point * patch.upper / profile.upper
        spatial = patch.log_filters(there) - 2 * patch.root(there).log_determinant + patch.log_noise(there)
        log_precision = scale * spatial - profile.log_noise(point)
        return (log_precision - profile.n * math.log(self._errors @ precision @ field)) / 2


def _directions(field: Field, errors: Array, lam: float, solve: Callable[[Array], Array]) -> Iterator[Array]:
    """They span z = (I + κQ)⁻¹u, and its first and second derivatives in λ and κ."""
    slope = field.terms[1] + 2 * lam * field.terms[2] if len(field.terms) > 2 else field.terms[1]
    block = solve(errors[:, None])
    yield block
    for _ in range(2):
        yield (block := solve(np.hstack([block, slope @ block])))


def _iterate(matrix: Sparse, block: Array) -> Array:
    solve = partial(scipy.sparse.linalg.cg, matrix, atol=0, maxiter=_ITERATIONS)
    return np.column_stack([solve(column)[0] for column in block.T])
