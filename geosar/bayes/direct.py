"""The sampler of Gaussian models with no nugget.

The coefficients and any missing responses are integrated out, which leaves θ. Proposals for that do not
depend on the chain's state, so a whole block of them is weighed at once, from Gram matrices that were formed once.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import scipy

from ..arrays import Array
from ..errors import InputError, warn
from ..linalg.cholesky import Pencil, Root
from ..running.progress import advance, stage
from .chain import Chain, Plan
from .coefficients import Coefficients, contrast, squares
from .coordinates import Coordinates
from .problem import Problem
from .proposal import Proposal
from .scaling import ScaledPrior
from .values import Values

_BLOCK = 250
_ENTRIES_IN_A_BLOCK = 2_000_000  # of its Gram matrices
_PILOT = (4, 10)  # the rounds of the pilot, in warm-ups


class DirectSampler:
    def __init__(self, problem: Problem, prior: ScaledPrior, plan: Plan) -> None:
        self.space, self._plan, self._field = Coordinates(problem, prior), plan, problem.field
        self._lowest = prior.spatial[0] if prior.spatial else 0.0
        self._gaps = np.flatnonzero(~problem.known)
        self._free = _free_coefficients(problem)
        self._prior = self._free.T @ prior.gram(problem) @ self._free
        columns = np.column_stack([problem.basis.matrix * problem.known[:, None], problem.residuals])
        self._columns = columns @ self._free
        products = [term @ self._columns for term in self._field.terms]
        self._grams = np.array([self._columns.T @ product for product in products])
        self._couplings = np.array([product[self._gaps] for product in products])
        self._pencil = self._field.conditional(self._gaps).pencil if len(self._gaps) else None
        factorised = problem.n if self._field.factorised else len(self._gaps)  # at every proposal
        self.sweeps = 1 if factorised > 1000 else 3

    def tune(self, rng: np.random.Generator) -> None:
        self._proposal = Proposal.at_mode(lambda point: self._density(point[None])[0], self.space, self.space.start)
        for i, length in enumerate(_PILOT):
            with stage(i / len(_PILOT), (i + 1) / len(_PILOT)):
                self._proposal = self._proposal.refitted(self._walk(length * self._plan.warm_up, rng))

    def run(self, rng: np.random.Generator) -> Chain:
        plan = self._plan
        with stage(0, 0.7):
            points = self._walk(plan.warm_up + plan.draws * self.sweeps, rng)[plan.warm_up :: self.sweeps]
        with stage(0.7, 0.9):
            free, loglik = map(
                np.concatenate, zip(*(self._complete(block, rng) for block in _blocks(points, len(self._prior))))
            )
        values = self.space.values(points)
        field = np.empty((len(self._columns), len(plan.kept)), np.float32)
        for column, i in enumerate(plan.kept):
            advance()
            field[:, column] = self._columns @ contrast(free[i])
            if self._pencil is not None:
                root, pull = self._imputation(self._pencil, self._field.coefficients(values.take(i)))
                noise = np.sqrt(values.sigma2[i]) * rng.standard_normal(len(self._gaps))
                field[self._gaps, column] = root.backward(noise - pull @ contrast(free[i]))
        gamma = -(contrast(free) @ self._free.T)[:, :-1]
        return Chain(gamma, np.zeros_like(gamma), points, loglik, field)

    def loglik(self, gamma: Array, values: Values) -> float:
        gram, constant = self._likelihood(values.take(None))
        return float(constant[0] - squares(gram[0], self._free[:-1, :-1].T @ gamma) / 2)

    def _walk(self, length: int, rng: np.random.Generator) -> Array:
        """An independence Metropolis chain."""
        points = self._proposal.draw(length, rng)
        if not np.isfinite(self._density(points[:1])[0]):
            points[0] = self._proposal.centres[0]
        weights = np.concatenate([self._density(block) for block in _blocks(points, len(self._prior))])
        weights = (weights - self._proposal.log_density(points)).tolist()
        current, visited = 0, []
        for i, allowance in enumerate(rng.exponential(size=length).tolist()):
            if weights[i] + allowance > weights[current]:
                current = i
            visited.append(current)
        return points[visited]

    def _density(self, points: Array) -> Array:
        inside, density = self.space.inside(points), np.full(len(points), -np.inf)
        if inside.any():
            gram, constant = self._likelihood(self.space.values(points[inside]))
            evidence = constant + Coefficients(gram + self._prior).log_integral
            density[inside] = self.space.log_prior(points[inside]) + evidence
        return density

    def _complete(self, points: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """A draw of the free coefficients at each point, and the log-likelihood there."""
        gram, constant = self._likelihood(self.space.values(points))
        mean, spread = Coefficients(gram + self._prior).affine()
        free = mean + (spread @ rng.standard_normal((*mean.shape, 1)))[..., 0]
        return free, constant - squares(gram, free) / 2

    def _likelihood(self, values: Values) -> tuple[Array, Array]:
        """G and c, such that the log-likelihood of the known responses is c − ½·[−γ 1]·G·[−γ 1]ᵀ."""
        coefficients = self._field.coefficients(values)
        gram = np.tensordot(coefficients, self._grams, 1)
        constant = self._field.log_determinant_at(values, self._lowest) / 2
        regular = np.isfinite(constant)
        gram[~regular] = 0
        if self._pencil is not None:
            for row in np.unique(coefficients[regular], axis=0):
                advance()
                root, pull = self._imputation(self._pencil, row)
                same = (coefficients == row).all(axis=1)
                gram[same] -= pull.T @ pull
                constant[same] -= root.log_determinant
        constant -= (self._field.rank - len(self._gaps)) / 2 * np.log(2 * np.pi * values.sigma2)
        return gram / values.sigma2[:, None, None], constant

    def _imputation(self, pencil: Pencil, coefficients: Array) -> tuple[Root, Array]:
        """The root R of Q among the gaps, and R⁻¹·Q[gaps, known]·[X y]."""
        root = pencil(coefficients)
        return root, root.forward(np.einsum("k,kij->ij", coefficients, self._couplings))


def _blocks(points: Array, width: int) -> Iterator[Array]:
    size = min(_BLOCK, max(_ENTRIES_IN_A_BLOCK // width**2, 1))
    for start in range(0, len(points), size):
        advance(start / len(points))
        yield points[start : start + size]


def _free_coefficients(problem: Problem) -> Array:
    """A, such that [−γ 1]ᵀ = A·[−a 1]ᵀ for free coefficients a.

    With no noise, an intrinsic field is y − Xβ. Its sums to zero, over the known features, are then conditions on β.
    """
    field, p = problem.field, problem.X.shape[1]
    groups, grouped = len(field.group_sizes), (field.group >= 0) & problem.known
    if not groups:
        return np.eye(p + 1)
    sums = np.zeros((groups, p + 1))
    np.add.at(sums, field.group[grouped], np.column_stack([problem.basis.matrix, problem.residuals])[grouped])
    ones = problem.basis.matrix @ problem.project(np.ones(problem.n))
    if not np.allclose(ones[problem.known], 1):
        raise InputError(
            "An intrinsic effect sums to zero, so with no noise it needs an intercept to carry the response's "
            "level. Keep the intercept, or use `nugget=True`."
        )
    spanned = groups <= p and all(
        np.allclose((problem.basis.matrix @ problem.project(member))[problem.known], member[problem.known], atol=1e-6)
        for member in (1.0 * (field.group == k) for k in range(groups))
    )
    if groups > 1 and not spanned:
        warn(
            f"With no noise, the intrinsic effect cannot sum to zero in each of the {groups:,} components. Each "
            "keeps its own level, and the effect sums to zero over them all. `nugget=True` avoids that."
        )
        sums = sums.sum(axis=0, keepdims=True)
    start = np.linalg.lstsq(sums[:, :-1], sums[:, -1], rcond=None)[0]
    directions = scipy.linalg.null_space(sums[:, :-1])
    return np.column_stack([np.vstack([directions, np.zeros(directions.shape[1])]), contrast(start)])
