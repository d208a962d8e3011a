"""How well a fit describes its counts: residuals, intervals and tests, as numbers and in words."""

from __future__ import annotations

from contextlib import AbstractContextManager
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..diagnostics.autocorrelation import Autocorrelation, global_test
from ..diagnostics.specification import ChiSquare
from ..findings.quality import Verdict, pattern_verdict
from ..neighbours.graph import Graph
from ..output.numbers import p_clause
from ..running.progress import stage
from .model import Fitted
from .moments import is_stationary, stationary
from .parents import Grid
from .quantiles import interval, quantile_residuals

LEVEL = 0.95


def aside() -> AbstractContextManager[None]:
    """For work that is done on first use, inside whatever job is running: it can be cancelled, but moves no bar."""
    return stage(0, 0)


class Checks:
    """Its arrays are over the places in the likelihood."""

    def __init__(self, fitted: Fitted, gain: float, seed: int) -> None:
        """`gain` is the log-likelihood above that with no dependence."""
        self._fitted, self._problem, self._seed = fitted, fitted.problem, seed
        self.counts = fitted.problem.sample.counts
        self.means, variances = fitted.cells.moments()
        self.pearson = (self.counts - self.means) / np.sqrt(np.maximum(variances, 1e-200))
        self.ratio = ChiSquare(float(np.maximum(2 * gain, 0)), fitted.thinning.size)

    @cached_property
    def interval(self) -> tuple[Array, Array]:
        with aside():
            return interval(self._fitted.cells, LEVEL)

    @property
    def outside(self) -> Array:
        return (self.counts < self.interval[0]) | (self.counts > self.interval[1])

    @cached_property
    def residuals(self) -> Array:
        """Randomised quantile residuals. The random numbers are dealt by position, so row order does not matter."""
        problem, uniforms = self._problem, np.empty(len(self.counts))
        space = problem.space
        order = np.lexsort(space.cells[problem.inner].T) if isinstance(space, Grid) else space.weights.places.map_order
        uniforms[order] = np.random.default_rng(self._seed).random(len(uniforms))
        with aside():
            return quantile_residuals(self._fitted.cells, self.counts, uniforms)

    @property
    def neighbours(self) -> Graph:
        space = self._problem.space
        return space.rook(self._problem.inner) if isinstance(space, Grid) else space.weights

    @cached_property
    def moran(self) -> Autocorrelation:
        with np.errstate(all="ignore"):
            return global_test("Moran's I", self.residuals, self.neighbours)

    @property
    def mean_square(self) -> float:
        """Of the standardised residuals."""
        return float(np.minimum(self.pearson**2, 1e100).mean())

    @property
    def leeway(self) -> float:
        """How far from 1 that mean square may be."""
        return max(3 * np.sqrt(2 / len(self.counts)), 0.2)

    @property
    def pattern_remains(self) -> bool:
        return bool(self.moran.p_value < 0.01 and (self._problem.weights is None or self.moran.z > 0))

    def verdicts(self) -> list[Verdict]:
        excess, n = self.mean_square - 1, len(self.counts)
        uneven = f"the counts vary {'more' if excess > 0 else 'less'} than the model expects"
        too_many = self.outside.mean() > 1 - LEVEL + 2.33 * np.sqrt(LEVEL * (1 - LEVEL) / n)
        return [
            Verdict(too_many, "the intervals hold as many counts as they should", "the intervals miss too many counts"),
            Verdict(abs(excess) > self.leeway, "the counts vary as much as the model expects", uneven),
            pattern_verdict(self.pattern_remains, negative=self.moran.z < 0),
        ]

    def sentences(self) -> list[str]:
        problem, moran, words = self._problem, self.moran, []
        if problem.weights is not None:
            words.append(
                "This is a pseudo-likelihood: each place is explained by neighbours that it also explains. The "
                "standard errors, and the penalty in AIC and BIC, allow for that. Compare those criteria only among "
                "such fits."
            )
        if np.isfinite(self.ratio.statistic):
            words.append(
                f"Likelihood ratio against no spatial dependence: LR = {self.ratio.statistic:.2f}, "
                f"{p_clause(self.ratio.p_value)} (on the safe side, since no α can be negative)."
            )
        words.append(
            f"{self.outside.sum():,} of {len(self.counts):,} counts ({self.outside.mean():.1%}) lie outside their "
            f"{LEVEL:.0%} intervals. Counts are whole, so a sound model has under {1 - LEVEL:.0%}."
        )
        words.append(self._spread())
        remark = ""
        if problem.weights is not None and moran.z < 0:
            remark = " Given all their neighbours, residuals are negatively correlated by construction."
        elif self.pattern_remains:
            other = "another `origin`" if problem.weights is None else "other `weights`"
            remark = f" Spatial pattern remains: try more predictors, or {other}."
        words.append(f"Moran's I of the quantile residuals: {moran.statistic:.3f}, {p_clause(moran.p_value)}.{remark}")
        if is_stationary(self._fitted) and self._fitted.thinning.sum() < 0.9999 * problem.limit:
            mean, variance, dispersion = stationary(self._fitted)
            own_mean, own_variance = problem.counts.mean(), problem.counts.var(ddof=1)
            words.append(
                f"The stationary mean is {mean:.4g} and its variance {variance:.4g}, a dispersion index of "
                f"{dispersion:.3g}. The counts have {own_mean:.4g}, {own_variance:.4g} and "
                f"{own_variance / own_mean:.3g}."
            )
        return words

    def _spread(self) -> str:
        spread, noise, innovation = self.mean_square, self.leeway, self._problem.options.innovation
        remark = ""
        if spread > 1 + noise and innovation not in ("negbin", "pig"):
            remark = (
                ' The counts vary more than the model allows, so its errors are too small: try `innovation="negbin"`.'
            )
        elif spread < 1 - noise and innovation in ("poisson", "lindley"):
            remark = ' The counts vary less than the model expects: try `innovation="cmp"`.'
        return f"The mean square of the standardised residuals, which should be near 1, is {spread:.3g}.{remark}"
