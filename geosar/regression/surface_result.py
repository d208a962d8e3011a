"""The result of `fit` with `model="surface"`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd

from ..data.design import Design
from ..data.layer import Layer
from ..diagnostics.autocorrelation import global_test
from ..findings.glossary import MEANINGS
from ..findings.quality import Verdict
from ..output.figures import draw_map, draw_qq, new_figure
from ..output.numbers import number, p_clause, rounded
from ..output.summary import Summary
from ..surface.variogram import draw_variogram
from . import wording
from .checks import Checks
from .moran import ResidualTest
from .result import RegressionResult
from .surface_model import FittedSurface

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LEVELS = (0.9, 0.95, 0.99)
_SHAPES = {0.5: "exponential", 1.5: "Matérn 3/2", 2.5: "Matérn 5/2"}


class _SurfaceChecks(Checks):
    _fitted: FittedSurface

    @cached_property
    def moran_test(self) -> ResidualTest:
        test = global_test("Moran's I", self._fitted.innovations, self._problem.weights[0])
        return ResidualTest(test.z, test.p_value)

    @cached_property
    def moran(self) -> float:
        return global_test("Moran's I", self._fitted.innovations, self._problem.weights[0]).statistic

    def verdicts(self) -> list[Verdict]:
        """A surface's intervals follow the local roughness, and assume neither an even spread nor light tails."""
        y, (lower, upper) = self._problem.design.y, self._fitted.left_out.interval(0.95)
        held = np.mean((y >= lower) & (y <= upper))
        words = f"with each place left out, the 95% intervals hold {held:.0%} of the values"
        short = held < 0.95 - max(2.33 * np.sqrt(0.95 * 0.05 / len(y)), 0.01)
        return [Verdict(bool(short), words, words), *self.collinearity_verdict()]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SurfaceResult(RegressionResult):
    """A continuous surface, fitted by `gdf.sar.fit(..., model="surface")`.

    In `to_frame()`, `sar_fit` is the prediction of each place from all the others. `sigma2` is the partial sill.
    """

    _MEANINGS: ClassVar[Mapping[str, str]] = {
        **MEANINGS,
        "range": "the scale of the distance over which places are alike, in the map's unit",
        "sigma2": "the variance of the surface around the trend (the partial sill)",
        "smoothness": "the Matérn smoothness; 0.5 is a rough surface, and 2.5 a smooth one",
        "anisotropy": "how many times longer the range is along its main direction than across it",
        "angle": "that main direction, in degrees",
    }

    _fitted: FittedSurface

    def summary(self) -> Summary:
        fitted, problem = self._fitted, self._fitted.problem
        left_out, y = fitted.left_out, problem.design.y
        held = {
            level: np.mean((y >= low) & (y <= high)) for level in _LEVELS for low, high in [left_out.interval(level)]
        }
        shares = {"hold": {f"{level:.0%} intervals": f"{share:.1%}" for level, share in held.items()}}
        around_trend = np.sqrt(np.square(y - left_out.transform.back(problem.y - problem.least_squares[1])).mean())
        checks = [
            f"Left out one at a time, the places are predicted with an RMSE of {number(self._figures()['rmse'])}, "
            f"against {number(around_trend)} by least squares. Gaps wider than the usual spacing have larger errors."
        ]
        if self._checks.ratio.df:
            ratio = self._checks.ratio
            checks.append(f"Likelihood ratio against OLS: LR = {ratio.statistic:.2f}, {p_clause(ratio.p_value)}.")
        facts = wording.facts(fitted)
        facts["Weights"] = self._describe_covariance()
        facts = {"Covariance" if label == "Weights" else label: words for label, words in facts.items()}
        tables = {"Leave-one-out check": pd.DataFrame(shares)}
        return self._summarise(wording.title(problem), facts, checks + self._checks.of_collinearity(), tables)

    def plot(self) -> Figure:
        """Maps of the measured values and of the misses when each is left out; the variogram; and a Q-Q plot."""
        fitted, design, places = self._fitted, self._fitted.problem.design, self._layer.places
        figure, distribution = new_figure(10, 7.5), fitted.left_out.distribution
        (left, right), (variogram, qq) = figure.subplots(2, 2)
        draw_map(left, places, design.response, f"Measured {design.response_name}")
        draw_map(right, places, self._fields()["sar_resid"], "Misses, with each place left out", centre=0)
        draw_variogram(variogram, fitted.surface, places.unit)
        draw_qq(qq, fitted.residuals / fitted.left_out.scale, distribution.quantile, distribution.name)
        return figure

    def _dependence_found(self) -> list[str]:
        if not self.sigma2:
            return ["The data show no spatial dependence beyond the predictors."]
        sill, unit = self._fitted.surface.covariance.variance, self._layer.places.unit
        noise = self._fitted.nugget * self._fitted.problem.variances.mean()
        share, length = sill / (sill + noise), self.spatial["range"]
        return [
            f"Around the trend, {share:.0%} of the variation is shared by nearby places, and {1 - share:.0%} is noise. "
            f"Their likeness fades with distance, with a range of {rounded(length)} {unit}."
        ]

    def _describe_covariance(self) -> str:
        others, unit = self._fitted.estimate.others, self._layer.places.unit
        if not others["sigma2"]:
            return "none: independent noise alone"
        shape = _SHAPES.get(others["smoothness"], f"Matérn of smoothness {others['smoothness']:g}")
        words = [f"{shape} with a range of {rounded(others['range'])} {unit}"]
        if "range_2" in others:
            words.append(f"a second scale (Matérn 3/2) of {rounded(others['range_2'])} {unit}")
        if "angle" in others:
            words.append(f"{others['anisotropy']:.2g} times longer towards {others['angle']:.0f}° than across")
        return "; ".join([*words, "a nugget" if others["nugget"] else "no nugget"])

    @cached_property
    def _checks(self) -> Checks:
        return _SurfaceChecks(self._fitted, self._null_loglik)

    def _design_at(self, layer: Layer) -> Design:
        """Without the column of variances, a new reading has the typical noise."""
        design = self._fitted.problem.design
        return design.at(layer, [option for option, name in design.extra_columns.items() if name in layer.table])

    def _predictor_columns(self) -> list[str]:
        return list(
            dict.fromkeys(name for factor in self._fitted.problem.design.formula.factors for name in factor.columns)
        )


def regression_result(**fields: Any) -> RegressionResult:
    return (SurfaceResult if isinstance(fields["_fitted"], FittedSurface) else RegressionResult)(**fields)
