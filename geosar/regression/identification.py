"""The checks of a fit by moments: how strong its instruments are, and whether they agree."""

from __future__ import annotations

from functools import cached_property

import numpy as np
import scipy

from ..diagnostics.specification import ChiSquare
from ..errors import warn
from ..findings.quality import Verdict
from ..output.numbers import p_clause
from .estimators.two_stage import System
from .instruments import is_endogenous
from .model import Fitted

_WEAK = 10  # Staiger and Stock's (1997) rule for the first stage's F

Row = tuple[float, float, float]  # a statistic, its degrees of freedom and its p-value


class Identification:
    def __init__(self, fitted: Fitted) -> None:
        self._fitted, self._system = fitted, System.of(fitted.problem)

    @cached_property
    def strengths(self) -> dict[str, Row]:
        """The first stage's F of each endogenous term, given the others (Sanderson and Windmeijer, 2016)."""
        system, problem, H = self._system, self._fitted.problem, self._system.instruments
        if H is None:
            return {}
        stage, (n, size), names = system.filtered(0.0), H.shape, [*problem.names, "rho"]
        df, tests = size - len(system.back) + 1, {}
        for j in np.flatnonzero(np.append(is_endogenous(problem), problem.options.has_lag)).tolist():
            # In proportion, this is what two-stage least squares on the other terms leaves of this one.
            own = stage.Z @ (stage.influence.T @ (stage.influence @ system.back[j]))
            explained = H @ (H.T @ own)
            ratio = explained @ explained / df / max(np.square(own - explained).sum() / (n - size), 1e-300)
            tests[names[j]] = float(ratio), df, float(scipy.special.fdtrc(df, n - size, ratio))
        return tests

    @cached_property
    def agreement(self) -> ChiSquare:
        """Hansen's (1982) J, which needs more instruments than terms."""
        H, fitted = self._system.instruments, self._fitted
        if H is None or H.shape[1] == len(self._system.back):
            return ChiSquare(np.nan, 0)
        stage = self._system.filtered(fitted.lambdas.sum())
        values, vectors = np.linalg.eigh((H.T * np.square(fitted.residuals)) @ H)
        whitened = H @ (vectors / np.sqrt(np.maximum(values, 1e-12 * values[-1])))
        slopes, moments = whitened.T @ stage.Z, whitened.T @ fitted.residuals
        rest = moments - slopes @ np.linalg.lstsq(slopes, moments, rcond=None)[0]
        return ChiSquare(float(rest @ rest), H.shape[1] - len(self._system.back))

    def rows(self) -> dict[str, Row]:
        rows, test = {f"Weak instruments ({name})": row for name, row in self.strengths.items()}, self.agreement
        return rows | ({"Over-identification": (test.statistic, test.df, test.p_value)} if test.df else {})

    def verdicts(self) -> list[Verdict]:
        weak, test = any(ratio < _WEAK for ratio, _, _ in self.strengths.values()), self.agreement
        found = [Verdict(weak, "the instruments are strong", "some instruments are weak")] if self.strengths else []
        agreement = Verdict(test.p_value < 0.05, "the instruments agree", "the instruments disagree")
        return [*found, agreement] if test.df else found

    def sentences(self) -> list[str]:
        words, test = [], self.agreement
        if self.strengths:
            each = ", ".join(f"{ratio:,.1f} for {name}" for name, (ratio, _, _) in self.strengths.items())
            words.append(f"The first stage's F is {each}. Below {_WEAK}, instruments are weak.")
        if test.df:
            verdict = "The instruments agree with each other."
            if test.p_value < 0.05:
                verdict = (
                    "The instruments disagree: one of them may act on the response directly, or the model may lack a "
                    "term, such as those of `durbin`."
                )
            words.append(
                f"Hansen's test of over-identification: {test.statistic:.2f}, {p_clause(test.p_value)}. {verdict}"
            )
        elif self.strengths:
            words.append("With as many instruments as endogenous terms, over-identification cannot be tested.")
        return words


def warn_of_moments(fitted: Fitted) -> None:
    problem, bounded = fitted.problem, fitted.estimate.bounded
    if "rho" in bounded:
        low, high = problem.weights[0].logdet.bounds()
        warn(
            f"The estimate of rho, {fitted.rho:.4g}, is outside its range ({low:.4g} to {high:.4g}), where the model "
            'is not stable. It has no impacts, and its trend and predictions have no meaning. `estimator="ml"` keeps '
            "rho inside."
        )
    if "lambda" in bounded:
        warn(
            f"The moments put lambda outside its range, so it is held at {fitted.lambdas[0]:.4g}, with no standard "
            "error. A trend may be missing, or the weights may not suit."
        )
    for name, (ratio, _, _) in Identification(fitted).strengths.items():
        if ratio < _WEAK:
            remedy = 'use `estimator="ml"`' if name == "rho" and not problem.options.endogenous else "find better ones"
            warn(
                f"The instruments of {name!r} are weak (first-stage F = {ratio:.3g}, below {_WEAK}). Its estimate may "
                f"be biased and its interval too narrow: {remedy}."
            )
