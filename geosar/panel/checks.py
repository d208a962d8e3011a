"""The tests of a panel's fit, as a table and in words."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from ..arrays import Array, row_sums
from ..diagnostics.specification import ChiSquare, multiplier_tests
from ..errors import warn
from ..estimation.impacts import spill
from ..estimation.protocol import spatial_names
from ..findings.quality import Verdict, pattern_verdict
from ..output.numbers import p_clause
from .effects import Effects, at_each_time
from .hausman import hausman
from .likelihood import MaximumLikelihood
from .model import Fitted
from .problem import Problem, basis_of, estimable
from .serial import SIGNIFICANT, serial_test


class Checks:
    def __init__(self, fitted: Fitted) -> None:
        self._fitted, self._problem = fitted, fitted.problem

    @cached_property
    def ratio(self) -> ChiSquare:
        """Against the same effects with no spatial term, on the values that fixed effects leave free."""
        problem, estimate = self._problem, self._fitted.estimate
        if not len(estimate.spatial):
            return ChiSquare(np.nan, 0)
        null = MaximumLikelihood().estimate(replace(problem, options=replace(problem.options, model="ols")))
        share = problem.effects.dof / problem.layout.cells.size
        return ChiSquare(2 * share * (estimate.loglik - null.loglik), len(estimate.spatial))

    @cached_property
    def multipliers(self) -> dict[str, ChiSquare]:
        return {**_spatial_multipliers(self._problem), "LM unit effects": _effects_multiplier(self._problem)}

    @cached_property
    def hausman(self) -> ChiSquare:
        return hausman(self._fitted)

    @cached_property
    def serial(self) -> ChiSquare:
        return serial_test(self._fitted)

    def table(self) -> pd.DataFrame:
        tests = {"Likelihood ratio": self.ratio, **self.multipliers}
        tests |= {"Hausman": self.hausman, "Serial correlation": self.serial}
        rows = [(test.statistic, test.df, test.p_value) for test in tests.values()]
        return pd.DataFrame(rows, index=list(tests), columns=["statistic", "df", "p_value"], dtype=float)

    def verdicts(self) -> list[Verdict]:
        options, found = self._problem.options, []
        if options.model == "ols":
            found.append(pattern_verdict(self.multipliers["LM joint"].p_value < SIGNIFICANT))
        if not options.has_unit_effects:
            differ = self.multipliers["LM unit effects"].p_value < SIGNIFICANT
            found.append(Verdict(differ, "the units need no effects of their own", "the units differ in level"))
        if options.effects == "random" and self.hausman.df:
            biased = self.hausman.p_value < 0.05
            found.append(Verdict(biased, "nothing speaks against random effects", "random effects bias the estimates"))
        if np.isfinite(self.serial.p_value):
            lasting = self.serial.p_value < SIGNIFICANT
            found.append(Verdict(lasting, "errors show no serial correlation", "errors carry over in time"))
        return found

    def sentences(self) -> list[str]:
        options, words = self._problem.options, []
        spatial, effects = self.multipliers["LM joint"], self.multipliers["LM unit effects"]
        if options.model == "ols" and spatial.p_value < SIGNIFICANT:
            words.append(
                f"Neighbours are alike ({p_clause(spatial.p_value)}): try the spatial `model` with the larger robust "
                "Lagrange multiplier test."
            )
        if not options.has_unit_effects and effects.p_value < SIGNIFICANT:
            remedy = "both" if options.has_time_effects else "unit"
            words.append(f'The units differ in level ({p_clause(effects.p_value)}): try `effects="{remedy}"`.')
        if options.has_unit_effects and self.hausman.df:
            if self.hausman.p_value < 0.05:
                remedy = ' Use `effects="unit"`.' if options.effects == "random" else " Keep the fixed effects."
                verdict = f"The unit effects go with the predictors, which biases a fit with random effects.{remedy}"
            else:
                verdict = "It finds nothing against random effects, which are more precise."
            words.append(f"Hausman's test: {self.hausman.statistic:.2f}, {p_clause(self.hausman.p_value)}. {verdict}")
        if self.serial.p_value < SIGNIFICANT:
            remedy = "The clustered standard errors allow for that."
            if not options.robust:
                remedy = "The standard errors assume that they do not: use `robust=True`."
            words.append(
                f"A unit's errors carry over from one time to the next ({p_clause(self.serial.p_value)}), and the "
                f"likelihood ratio and Lagrange multiplier tests then overstate their evidence. {remedy}"
            )
        return words


def warn_if_biased(fitted: Fitted) -> None:
    """Each time effect costs the score of ρ or λ about 1ᵀW(I − ρW)⁻¹1/N, which adds up (Lee and Yu, 2010)."""
    problem, estimate = fitted.problem, fitted.estimate
    if not problem.options.has_time_effects:
        return
    graphs = [problem.weights[0], problem.weights[-1]][not problem.options.has_lag :]
    lost = [spill(graph, value, row_sums(graph.matrix)).mean() for graph, value in zip(graphs, estimate.spatial)]
    spatial = slice(len(estimate.beta), len(estimate.beta) + len(estimate.spatial))
    shifts = estimate.covariance[spatial, spatial] @ np.array(lost) * problem.effects.free_times
    names = spatial_names(problem.options.has_lag, len(estimate.spatial))
    for name, value, shift, error in zip(names, estimate.spatial, shifts, estimate.std_errors[spatial]):
        if abs(shift) > 0.75 * error:
            warn(
                f"With so many times for {problem.effects.N:,} units, the time effects bias {name} by about "
                f"{-shift:.2g}, which its interval does not allow for. Corrected, it is near {value + shift:.3g}."
            )


def _spatial_multipliers(problem: Problem) -> dict[str, ChiSquare]:
    """At the least-squares fit with the same fixed effects; within units, for random ones (Debarsy and Ertur, 2010)."""
    options = problem.options
    effects = (problem.under("unit") if options.effects == "random" else problem).effects
    W, y, residualise = problem.W, problem.cube[..., -1:], _least_squares(problem, effects)
    residuals = residualise(y)
    variance = np.square(residuals).sum() / effects.dof
    lagged_trend = residualise(at_each_time(W, y - residuals))
    error = np.vdot(residuals, at_each_time(W, residuals)) / variance
    trace = W.data @ W.data + W.multiply(W.T).sum()  # tr(WᵀW + WW)
    if options.has_time_effects:  # centred residuals are negatively correlated by construction
        sums, mean = row_sums(W) + row_sums(W.T), W.sum() / effects.N
        error += effects.free_times * mean
        trace += 2 * mean**2 * (1 - 1 / (effects.N - 1)) - sums @ sums / effects.N
    lag = error + np.vdot(residuals, lagged_trend) / variance
    return multiplier_tests(error, lag, effects.free_times * trace, np.square(lagged_trend).sum() / variance)


def _effects_multiplier(problem: Problem) -> ChiSquare:
    """Breusch and Pagan's (1980), at the least-squares fit with no unit effects."""
    effects = problem.under("time" if problem.options.has_time_effects else "none").effects
    residuals = _least_squares(problem, effects)(problem.cube[..., -1:])[..., 0]
    N, T = residuals.shape
    excess = np.square(residuals.sum(axis=1)).sum() / np.square(residuals).sum() - 1
    return ChiSquare(N * T / (2 * (T - 1)) * excess**2, 1)


def _least_squares(problem: Problem, effects: Effects) -> Callable[[Array], Array]:
    """What gives a cube's residuals on the predictors and these fixed effects."""
    X = problem.cube[..., : len(problem.names)]
    basis = basis_of(effects.demean(X).reshape(-1, X.shape[-1])[:, estimable(effects, X)])
    return lambda cube: basis.project(effects.demean(cube).reshape(-1, cube.shape[-1]))[1].reshape(cube.shape)
