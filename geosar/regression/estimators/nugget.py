"""The profile likelihood of a field with a nugget, exact and rough.

With Σ = Q⁻¹ + κI, Σ⁻¹ = Q(I + κQ)⁻¹ and |Σ| = |I + κQ| / |Q|. A point is λ and log(1 + κq), where q is the typical
diagonal of Q at λ = 0.
"""

from __future__ import annotations

import math

import numpy as np
import scipy

from ...arrays import Array
from ...estimation.patch import scale_up
from ...gmrf.field import Field
from ...linalg.cholesky import Root
from ...linalg.corrected import remembered
from ...linalg.logdet import MARGIN
from ...running.progress import advance

_MOST_NOISE = 14.0
_ANCHORS = ((0.7, 0.7), (0.98, 4.0))  # of the rough profile, with λ as a share of its greatest value


class Profile:
    """The last of the `columns` is regressed on the others. Unless `wide`, λ's range needs no least eigenvalue."""

    def __init__(self, field: Field, columns: Array, *, wide: bool) -> None:
        self.field, self.n = field, len(columns)
        self._columns, self._products = columns, np.array([term @ columns for term in field.terms])
        self._independent = np.log(field.own_precision)
        low, high = (1 - MARGIN) * np.array(field.graph.logdet.bounds(wide=wide))
        self.lower, self.upper = np.array([low, 0.0]), np.array([high, _MOST_NOISE])
        self.steps = np.array([1e-4 * high, 1e-3])
        self._known: dict[bytes, tuple[float, Array, float, Array]] = {}

    def ratio(self, point: Array) -> float:
        """κ."""
        return float(np.expm1(point[1]) / np.exp(self._independent.mean()))

    def root(self, point: Array) -> Root:
        """Of I + κQ."""
        return self.field.pencil(self.ratio(point) * self.field.kind.coefficients(point[:1]), np.ones(self.n))

    def log_filters(self, point: Array) -> float:
        """log|Q(λ)| − log|Q(0)|."""
        return float(self.field.kind.filters * self.field.graph.logdet.exact(point[:1])[0])

    def log_noise(self, point: Array) -> float:
        """log|I + κQ(0)|."""
        return float(np.log1p(self.ratio(point) * self.field.own_precision).sum())

    def loglik(self, point: Array) -> float:
        return self(point)[0]

    def __call__(self, point: Array) -> tuple[float, Array, float, Array]:
        """The log-likelihood, γ, σ² and XᵀΣ⁻¹X."""
        if point.tobytes() not in self._known:
            self._known[point.tobytes()] = self._compute(point)
        return self._known[point.tobytes()]

    def _compute(self, point: Array) -> tuple[float, Array, float, Array]:
        advance()
        left, right = np.tensordot(self.field.kind.coefficients(point[:1]), self._products, 1), self._columns
        log_precision = self.log_filters(point) + self._independent.sum()
        if point[1]:
            root = self.root(point)
            left, right = np.hsplit(root.forward(np.hstack([left, right])), 2)
            log_precision -= 2 * root.log_determinant
        gram = left.T @ right
        gamma = np.linalg.solve(gram[:-1, :-1], gram[:-1, -1])
        sigma2 = (gram[-1, -1] - gram[-1, :-1] @ gamma) / self.n
        return (log_precision - self.n * np.log(2 * np.pi * math.e * sigma2)) / 2, gamma, sigma2, gram[:-1, :-1]


class RoughProfile:
    """A stand-in for a large map's profile, up to a constant. What λ does to the determinants is from a patch.

    For the `errors` u, uᵀΣ⁻¹u is the least zᵀQz + |u − z|²/κ over all fields z. Here z is sought in a few dozen
    directions: the best z at two anchors, and its first and second derivatives there.
    """

    def __init__(self, profile: Profile, errors: Array, rows: Array) -> None:
        field, self._profile = profile.field, profile
        part = Field(field.kind, (field.graph.subset(rows),), field.variances[rows])
        self._patch = Profile(part, errors[rows, None], wide=False)
        self._scale = scale_up(field.graph.matrix, part.graph.matrix)
        directions = [errors[:, None]]
        for share, noise in _ANCHORS:
            root, block = profile.root(np.array([share * profile.upper[0], noise])), directions[0]
            for _ in range(3):
                directions.append(root.backward(root.forward(block)))
                block = np.hstack([directions[-1], *(term @ directions[-1] for term in field.terms[1:])])
        basis = scipy.linalg.qr(np.hstack(directions), mode="economic")[0]
        self._errors, self._terms = errors @ basis, np.array([basis.T @ (term @ basis) for term in field.terms])
        self.loglik = remembered(self._loglik)

    def _loglik(self, point: Array) -> float:
        advance()
        profile, patch = self._profile, self._patch
        precision = np.tensordot(profile.field.kind.coefficients(point[:1]), self._terms, 1)
        field = np.linalg.solve(np.eye(len(precision)) + profile.ratio(point) * precision, self._errors)
        there = point * patch.upper / profile.upper
        spatial = patch.log_filters(there) - 2 * patch.root(there).log_determinant + patch.log_noise(there)
        log_precision = self._scale * spatial - profile.log_noise(point)
        return (log_precision - profile.n * math.log(self._errors @ precision @ field)) / 2
