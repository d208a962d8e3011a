"""The tests of a fit, as a table and in words."""

from __future__ import annotations

from functools import cached_property

import numpy as np
import pandas as pd

from ..arrays import Array
from ..diagnostics.specification import (
    ChiSquare,
    breusch_pagan,
    excess_kurtosis,
    lagrange_multipliers,
    variance_inflation,
)
from ..errors import listing
from ..findings.quality import Verdict, pattern_verdict
from ..output.numbers import p_clause
from .identification import Identification
from .model import Fitted
from .moran import ResidualTest, residual_moran, residual_test

_CLEAR = 0.01  # the p-value below which a check fails
_HIGH_INFLATION = 10
_SMALL = 150  # features, below which maximum likelihood's intervals are noticeably narrow


class Checks:
    def __init__(self, fitted: Fitted, null_loglik: float) -> None:
        self._fitted, self._problem = fitted, fitted.problem
        estimate = fitted.estimate
        size = len(estimate.spatial) + len(estimate.others) - fitted.unestimated - 1
        size -= ("df" in estimate.others and fitted.problem.options.df is None) + ("skew" in estimate.others)
        self.ratio = ChiSquare(2 * (estimate.loglik - null_loglik) if size else np.nan, size)

    @cached_property
    def moran(self) -> float:
        return residual_moran(self._fitted.whole)

    @cached_property
    def moran_test(self) -> ResidualTest:
        return residual_test(self._fitted.whole)

    @property
    def residuals(self) -> Array:
        """Standardised, at the features with a response."""
        return self._fitted.whole.standardised[self._fitted.whole.problem.known]

    @cached_property
    def multipliers(self) -> dict[str, ChiSquare]:
        if self._problem.options.endogenous:  # least squares is then biased, and so are tests of its fit
            return {}
        return lagrange_multipliers(self._problem.y, self._problem.basis, self._problem.W)

    @cached_property
    def heteroskedasticity(self) -> ChiSquare:
        """Against the predictors as the error filter leaves them, as in spatialreg."""
        problem = self._fitted.whole.problem
        filtered = problem.basis.matrix - sum(lam * X for lam, X in zip(self._fitted.lambdas, problem.lagged_bases))
        return breusch_pagan(self.residuals, filtered[problem.known, int(problem.design.formula.intercept) :])

    @cached_property
    def inflation(self) -> pd.Series:
        varying = np.ptp(self._problem.X, axis=0) > 0
        names = np.array(self._problem.names, dtype=object)[varying]
        return pd.Series(variance_inflation(self._problem.X[:, varying]), index=list(names), name="vif", dtype=float)

    @cached_property
    def identification(self) -> Identification | None:
        return None if self._fitted.estimate.has_likelihood else Identification(self._fitted)

    def table(self) -> pd.DataFrame:
        tests = {"Likelihood ratio": self.ratio, **self.multipliers, "Breusch-Pagan": self.heteroskedasticity}
        rows = {name: (test.statistic, float(test.df), test.p_value) for name, test in tests.items()}
        rows["Moran's I"] = self.moran, np.nan, self.moran_test.p_value
        rows |= self.identification.rows() if self.identification else {}
        return pd.DataFrame(list(rows.values()), index=list(rows), columns=["statistic", "df", "p_value"], dtype=float)

    @property
    def pattern_remains(self) -> bool:
        return bool(self.moran_test.p_value < _CLEAR and self.moran_test.z > 0)

    @property
    def uneven(self) -> bool:
        return bool(self.heteroskedasticity.p_value < _CLEAR)

    @property
    def heavy_tails(self) -> bool:
        excess, score = excess_kurtosis(self.residuals)
        return bool(excess > 0.5 and score > 3)

    def verdicts(self) -> list[Verdict]:
        test = self.moran_test
        found = [pattern_verdict(test.p_value < _CLEAR, negative=test.z < 0)] if np.isfinite(test.p_value) else []
        if self.heteroskedasticity.df:
            spread = "the residuals' spread is"
            found.append(Verdict(self.uneven, f"{spread} not clearly uneven", f"{spread} uneven"))
        if self._problem.options.errors == "normal" and not self.identification:
            found.append(Verdict(self.heavy_tails, "the tails are not heavy", "the residuals have heavy tails"))
        return found + self.collinearity_verdict() + (self.identification.verdicts() if self.identification else [])

    def collinearity_verdict(self) -> list[Verdict]:
        inflated = bool((self.inflation > _HIGH_INFLATION).any())
        verdict = Verdict(inflated, "the predictors can be told apart", "some predictors are hard to tell apart")
        return [verdict] if len(self.inflation) > 1 else []

    def sentences(self) -> list[str]:
        options, moran, spread = self._problem.options, self.moran_test, self.heteroskedasticity
        words, by_moments = self.identification.sentences() if self.identification else [], bool(self.identification)
        if self.ratio.df and self._fitted.estimate.has_likelihood:
            by_links = self._problem.variance_rule.in_links
            plain = options.errors == "normal" and options.variance == "constant" and not by_links
            null = "OLS" if plain else "OLS with the same variances and error distribution"
            ratio = self.ratio
            words.append(f"Likelihood ratio against {null}: LR = {ratio.statistic:.2f}, {p_clause(ratio.p_value)}.")
        plain_ml = options.errors == "normal" and options.estimator == "ml" and not options.robust
        remark = ""
        if self.pattern_remains:
            remedy = '`model="sar"`' if by_moments else '`model="auto"`'
            remedy = remedy if options.model == "ols" else "other weights or more predictors"
            remark = f" Spatial pattern remains: try {remedy}."
        if options.kind.conditional:
            remark += " A CAR's residuals are negatively correlated by construction, which the test allows for."
        words.append(f"Moran's I of the residuals: {self.moran:.3f}, {p_clause(moran.p_value)}.{remark}")
        if spread.df:
            remark = " The variance changes with the predictors." if self.uneven and not by_moments else ""
            if remark and plain_ml and options.model in ("sar", "ols") and not (options.nugget or options.models_gaps):
                remark += " `robust=True` gives standard errors that allow for it."
            words.append(
                f"Breusch–Pagan test of equal variances: {spread.statistic:.2f}, {p_clause(spread.p_value)}.{remark}"
            )
        if options.errors == "normal" and self.heavy_tails and not by_moments:
            excess = excess_kurtosis(self.residuals)[0]
            remark = " The default prediction intervals allow for that."
            if plain_ml and not (options.kind.conditional or options.nugget or options.models_gaps):
                remark += ' `errors="t"` keeps the outliers from swaying the estimates.'
            words.append(f"The residuals have heavy tails (excess kurtosis {excess:.1f}).{remark}")
        if plain_ml and options.model in ("sar", "car") and self._problem.n < _SMALL:
            words.append(
                "On so few features, maximum likelihood tends to understate lambda, and its intervals are too narrow. "
                '`estimator="reml"` corrects much of that.'
            )
        graph = self._problem.weights[0]
        if options.model in ("sar", "car") and graph.places.dimension == 0 and graph.rule.source != "given":
            words.append(
                'These places are points. To map the response between them, `model="surface"` is made for that.'
            )
        return words + self.of_collinearity()

    def of_collinearity(self) -> list[str]:
        if not len(inflated := self.inflation[self.inflation > _HIGH_INFLATION]):
            return []
        return [
            f"Variance inflation is above {_HIGH_INFLATION} for {listing(inflated.index)} (up to "
            f"{inflated.max():,.0f}): their separate effects are poorly known."
        ]
