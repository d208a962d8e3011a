"""One model on one panel, as cubes of units × times × columns."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Array, Sparse, row_sums
from ..data.design import Design
from ..data.encoding import INTERCEPT
from ..data.estimability import check_estimable, check_inexact, redundant_columns
from ..errors import InputError, count, listing
from ..estimation.durbin import lagged_columns, names_with_lags
from ..gmrf.field import Field
from ..gmrf.precision import KINDS
from ..linalg.basis import Basis
from ..neighbours.graph import Graph
from .effects import Effects, at_each_time, effects_for
from .layout import Layout
from .options import EffectsName, Options

# Why fixed effects leave nothing of a column, and the effects under which it can be estimated.
_ABSORBED = {
    "unit": ("does not change over time within any unit, so the unit effects absorb it", "random"),
    "time": ("is the same for all units at each time, so the time effects absorb it", "unit"),
    "both": ("changes only between units or between times, so the unit and time effects absorb it", "random"),
}


@dataclass(frozen=True, eq=False)
class Problem:
    """`weights` has one member, or one for the lag and one for the errors."""

    design: Design
    layout: Layout
    weights: tuple[Graph, ...]
    options: Options

    @property
    def W(self) -> Sparse:
        return self.weights[0].matrix

    @cached_property
    def effects(self) -> Effects:
        field = Field(KINDS["sar" if self.options.has_error else "ols"], self.weights[-1:], np.ones(self.weights[0].n))
        return effects_for(self.options, field, len(self.layout.times))

    @cached_property
    def lagged(self) -> list[int]:
        """The columns that have a Durbin term.

        Fixed unit effects take up the intercept's. Where the rows of W have one sum, a column that is the same for all
        units, such as the year, is its own lag.
        """
        design, cells, even = self.design, self.layout.cells, np.ptp(row_sums(self.W)) < 1e-9
        return [
            i
            for i in lagged_columns(design, self.weights[0], self.options.durbin)
            if not (design.terms[i] == INTERCEPT and self.options.effects in ("unit", "both"))
            and not (even and (design.matrix[cells, i] == design.matrix[cells[0], i]).all())
        ]

    @property
    def names(self) -> list[str]:
        return names_with_lags(self.design, self.lagged)

    def with_lags(self, X: Array) -> Array:
        """A cube of the design's columns, with its Durbin terms."""
        return np.concatenate([X, at_each_time(self.W, X[..., self.lagged])], axis=-1) if self.lagged else X

    @cached_property
    def cube(self) -> Array:
        """[X Wy y], where Wy is there only in a model with a lag."""
        y = self.design.response[self.layout.cells][..., None]
        responses = [at_each_time(self.W, y), y] if self.options.has_lag else [y]
        return np.concatenate([self.with_lags(self.design.matrix[self.layout.cells]), *responses], axis=-1)

    @property
    def is_level(self) -> bool:
        """Whether the intercept is the mean of fixed effects. It is then found after the other coefficients."""
        return self.design.formula.intercept and self.options.effects in _ABSORBED

    @cached_property
    def reduced(self) -> Reduced:
        names = self.names[self.is_level :]
        p, cube = len(names), self.cube[..., self.is_level :]
        flat = self.effects.demean(cube).reshape(-1, cube.shape[-1])
        if self.effects.dof < p + 4:
            raise InputError(
                f"There are too many terms for the rows: the effects leave {count(self.effects.dof, 'value')} for "
                f"{count(p, 'coefficient')}. Use fewer predictors, or more units or times."
            )
        if self.options.effects in _ABSORBED:
            self._refuse_absorbed(cube, flat, names)
        else:
            check_estimable(flat[:, :p], names)
            y = cube[..., -1:]
            if vanishes(y, y - y.mean(axis=1, keepdims=True))[0]:
                raise InputError(
                    f"The response {self.design.response_name!r} is the same map at every time. Fit it as a regression."
                )
        basis = basis_of(flat[:, :p])
        origins, residuals = basis.project(flat[:, p:])
        check_inexact(flat[:, -1], residuals[:, -1], self.design.response_name)
        return Reduced(np.hstack([basis.matrix, residuals]).reshape(cube.shape), basis.back, origins)

    def under(self, effects: EffectsName) -> Problem:
        return replace(self, options=replace(self.options, effects=effects))

    def _refuse_absorbed(self, cube: Array, flat: Array, names: list[str]) -> None:
        cause, other = _ABSORBED[self.options.effects]
        gone = vanishes(cube, flat)
        if gone[-1]:
            raise InputError(f"The response {self.design.response_name!r} {cause}. Choose other `effects`.")
        if absorbed := [name for name, lost in zip(names, gone) if lost]:
            others = f" The same holds for {listing(absorbed[1:], 8)}." if absorbed[1:] else ""
            raise InputError(
                f'{absorbed[0]!r} {cause}.{others} Take it out of the predictors, or use `effects="{other}"`.'
            )
        if names and (redundant := redundant_columns(flat[:, : len(names)])).any():
            first = int(redundant.argmax())
            raise InputError(
                f"{names[first]!r} can be computed from the effects and {listing(names[:first], 8)}, so they "
                "absorb it. Take it out of the predictors, or choose other `effects`."
            )

    def mapping(self, lam: float) -> Array:
        """The matrix that takes (γ, ρ, 1) to β, for a model with this λ."""
        back, origins = self.reduced.back, self.reduced.origins
        signs = np.append(-np.ones(origins.shape[1] - 1), 1.0)
        slopes = np.hstack([back, back @ origins * signs])
        if not self.is_level:
            return slopes
        means, p = np.tensordot(self._level_weights(lam), self.cube, 1)[:, 1:].mean(axis=0), len(back)
        return np.vstack([np.append(np.zeros(p), means[p:] * signs) - means[:p] @ slopes, slopes])

    def covariance(self, reduced: Array, lam: float, sigma2: float) -> Array:
        """From the covariance of (γ, ρ, …) to that of (β, ρ, …). A parameter held at its bound keeps its NaN."""
        slopes, p = self.mapping(lam)[:, :-1], len(self.reduced.back)
        derivative = np.vstack(
            [np.pad(slopes, ((0, 0), (0, len(reduced) - slopes.shape[1]))), np.eye(len(reduced))[p:]]
        )
        unknown = np.isnan(np.diagonal(reduced))
        covariance = derivative @ np.nan_to_num(reduced) @ derivative.T
        if self.is_level:
            loads = self.effects.unfilter_transposed(self._level_weights(lam), lam)
            covariance[0, 0] += sigma2 * loads @ loads / self.effects.T
        unknown = np.append(np.full(len(slopes), unknown[:p].any()), unknown[p:])
        covariance[unknown, :] = covariance[:, unknown] = np.nan
        return covariance

    def _level_weights(self, lam: float) -> Array:
        """Of the units, in the mean of the effects."""
        N = self.effects.N
        return self.effects.time_weights(lam) if self.options.effects == "time" else np.full(N, 1 / N)


@dataclass(frozen=True, eq=False)
class Reduced:
    """The demeaned cube, such that no scale or offset of the data can harm the search.

    Its X is an orthogonal basis, X·`back`. Its Wy and y are least-squares residuals, about the `origins` in that basis.
    """

    cube: Array
    back: Array
    origins: Array


def basis_of(X: Array) -> Basis:
    """Fixed effects may leave no column."""
    return Basis.of(X) if X.shape[1] else Basis(X, np.empty((0, 0)))


def estimable(effects: Effects, X: Array) -> Array:
    """Which columns of a cube have something left beside the effects and the columns before them."""
    demeaned = effects.demean(X).reshape(X.shape[0] * X.shape[1], -1)
    kept = ~vanishes(X, demeaned)
    if kept.any():
        kept[kept] = ~redundant_columns(demeaned[:, kept])
    return kept


def vanishes(cube: Array, rest: Array) -> Array:
    """For each column of a cube, whether what is left of it is no more than rounding."""
    whole, rest = (np.asfortranarray(values.reshape(-1, cube.shape[-1])) for values in (cube, rest))
    return np.abs(rest).max(axis=0) <= 1e-9 * np.ptp(whole, axis=0) + 1e-14 * np.abs(whole).max(axis=0)
