"""Two-stage least squares of y on Z = [X Wy], after the errors' filter I − λM."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ..instruments import instrument_basis
from ..problem import Problem


@dataclass(frozen=True, eq=False)
class System:
    """The coefficients δ = (γ, ρ) are in an orthogonal basis, and measured from the least-squares fit.

    `columns` are [Z y] in that basis, and (β, ρ) = `origin` + `back`·δ. `instruments` are orthonormal; they are None
    where every column of Z is its own.
    """

    problem: Problem
    columns: Array
    origin: Array
    back: Array
    instruments: Array | None

    @classmethod
    def of(cls, problem: Problem) -> System:
        basis, options, (gamma, residuals) = problem.basis, problem.options, problem.least_squares
        columns, origin, back = [basis.matrix], basis.back @ gamma, basis.back
        if options.has_lag:
            along, lagged = basis.project(problem.W @ problem.y)
            size = max(float(lagged.std()), 1e-300)
            columns.append(lagged / size)
            origin = np.append(origin, 0.0)
            back = np.column_stack([np.pad(back, ((0, 1), (0, 0))), np.append(-back @ along, 1.0) / size])
        instruments = instrument_basis(problem) if options.has_lag or options.endogenous else None
        return cls(problem, np.column_stack([*columns, residuals]), origin, back, instruments)

    def filtered(self, lam: float) -> TwoStage:
        columns = self.columns - lam * (self.problem.error_weights[0].matrix @ self.columns) if lam else self.columns
        return TwoStage(columns[:, :-1], columns[:, -1], self.instruments)


@dataclass(frozen=True, eq=False)
class TwoStage:
    Z: Array
    y: Array
    instruments: Array | None

    @cached_property
    def influence(self) -> Array:
        """Ẑ(ẐᵀẐ)⁻¹, where Ẑ is the part of Z that the instruments give. δ̂ − δ is its transpose times ε."""
        H = self.instruments
        left, values, right = np.linalg.svd(self.Z if H is None else H @ (H.T @ self.Z), full_matrices=False)
        if values[-1] < 1e-9 * values[0]:
            raise InputError(
                "The model is not identified: beside the other predictors, the instruments say nothing of an "
                'endogenous one. Choose other `instruments`; or for a lag, other predictors or `estimator="ml"`.'
            )
        return left / values @ right

    @property
    def coefficients(self) -> Array:
        return self.influence.T @ self.y
