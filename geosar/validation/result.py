"""The result of `cross_validate`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..arrays import Array
from ..data.design import Design
from ..data.layer import spread
from ..findings.quality import Verdict, verdicts
from ..output.figures import BLUE, GREY, LIGHT, RED, draw_dots, label, legend, new_figure
from ..output.numbers import number, p_clause
from ..output.report import Mapped
from ..output.summary import Summary
from ..results.result import rows_used
from . import findings
from .scores import coverage_test, interval_score

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class CrossValidation(Mapped):
    """Predictions of each row by a model that did not see it, on the response's own scale."""

    _design: Design
    _folds: Array
    _prediction: Array
    _intervals: dict[float, tuple[Array, Array]]
    _facts: dict[str, str]
    _notes: tuple[str, ...]

    @property
    def rmse(self) -> float:
        """The root mean squared error."""
        return float(np.sqrt(np.square(self._design.y - self._prediction).mean()))

    @property
    def mae(self) -> float:
        """The mean absolute error."""
        return float(np.abs(self._design.y - self._prediction).mean())

    @property
    def interval_score(self) -> float:
        """The mean width of the 95% intervals, plus 40 times the mean distance by which they miss. Lower is better.

        Where the levels lack 95%, it is that of the nearest level p, with 2 / (1 − p) in place of 40.
        """
        return self._score(self._usual_level)

    @property
    def coverage(self) -> pd.DataFrame:
        """For each level: the share `observed` inside the intervals, the `misses`, the median `width`, and
        the `p_value` of the likelihood-ratio test that the intervals keep their promise."""
        rows, n = {}, len(self._prediction)
        for level, (lower, upper) in self._intervals.items():
            misses = int(self._missed(level).sum())
            rows[level] = (
                1 - misses / n,
                misses,
                float(np.median(upper - lower)),
                coverage_test(misses, n, level).p_value,
            )
        columns = ["observed", "misses", "width", "p_value"]
        return pd.DataFrame(list(rows.values()), index=pd.Index(list(rows), name="level"), columns=columns)

    def to_frame(self) -> pd.DataFrame:
        """The layer with `sar_fold`, `sar_pred`, `sar_resid`, and each level's interval as in `sar_lo99` and
        `sar_hi99`. `sar_lower` and `sar_upper` repeat the interval whose level is nearest 95%."""
        return self._design.layer.with_fields(self._fields())

    def _fields(self) -> dict[str, Array]:
        design = self._design
        numbers = {"sar_pred": self._prediction, "sar_resid": design.y - self._prediction}
        numbers["sar_lower"], numbers["sar_upper"] = self._intervals[self._usual_level]
        for level, interval in self._intervals.items():
            percent = f"{100 * level:g}".replace(".", "_")
            numbers[f"sar_lo{percent}"], numbers[f"sar_hi{percent}"] = interval
        folds = pd.Series(self._folds, design.rows).reindex(range(len(design.layer))).infer_objects()
        fields = {name: spread(values, design.rows, len(design.layer)) for name, values in numbers.items()}
        return {"sar_fold": folds.to_numpy(), **fields}

    def findings(self) -> list[str]:
        """How far the predictions miss, where they miss most, and whether each level's intervals hold."""
        coverage, checks = self.coverage, []
        for (level, row), broken in zip(coverage.iterrows(), self._broken(coverage)):
            words = f"the {100 * level:g}% intervals hold {row.observed:.1%} of the values"
            fault = "narrow" if row.observed < level else "wide"
            checks.append(Verdict(broken, words, f"{words}, and are too {fault}"))
        return findings.of_predictions(self._design, self._prediction) + verdicts(checks)

    def summary(self) -> Summary:
        coverage = self.coverage
        facts = {
            **self._design.layer.facts,
            **self._facts,
            "Rows": rows_used(len(self._prediction), len(self._design.layer)),
            "Held-out error": f"RMSE {number(self.rmse)}, MAE {number(self.mae)}",
            "Interval score": f"{number(self.interval_score)} at {100 * self._usual_level:g}%: the width, plus a "
            "penalty for each miss. Lower is better.",
        }
        coverage["score"] = [self._score(level) for level in coverage.index]
        checks = [
            f"The {100 * level:g}% intervals are too {'narrow' if row.observed < level else 'wide'}: they hold "
            f"{row.observed:.1%} of the values ({p_clause(row.p_value)})."
            for level, row in coverage[self._broken(coverage)].iterrows()
        ]
        sound = [f"The intervals hold {'at least ' if self._whole else ''}about as many values as they promise."]
        tables = {"Coverage": coverage}
        return Summary.of("Cross-validation", facts, tables, checks or sound, self._notes, findings=self.findings())

    def plot(self) -> Figure:
        """Observed against predicted, with the intervals; and how often the intervals miss."""
        figure = new_figure(10, 4.3)
        left, right = figure.subplots(1, 2, width_ratios=(3, 2))
        self._draw_predictions(left)
        self._draw_coverage(right)
        return figure

    def __repr__(self) -> str:
        return f"<CrossValidation of {self._design.response_name}: RMSE {self.rmse:.4g}>"

    @property
    def _usual_level(self) -> float:
        return min(self._intervals, key=lambda level: abs(level - 0.95))

    @property
    def _whole(self) -> bool:
        """An interval of whole numbers holds its ends, and so at least as many values as it promises."""
        return all((np.round(ends) == ends).all() for ends in self._intervals.values())

    def _broken(self, coverage: pd.DataFrame) -> pd.Series:
        return (coverage["p_value"] < 0.01) & ((coverage["observed"] < coverage.index) | (not self._whole))

    def _score(self, level: float) -> float:
        return interval_score(self._design.y, *self._intervals[level], level)

    def _missed(self, level: float) -> Array:
        lower, upper = self._intervals[level]
        return (self._design.y < lower) | (self._design.y > upper)

    def _draw_predictions(self, ax: Axes) -> None:
        level, y, predicted = self._usual_level, self._design.y, self._prediction
        (lower, upper), missed = self._intervals[level], self._missed(level)
        draw_dots(ax, predicted[~missed], y[~missed], label="inside", zorder=2)
        draw_dots(ax, predicted[missed], y[missed], color=RED, s=8, label="outside", zorder=3)
        low, high = ax.get_ylim()
        shown = slice(None, None, len(y) // 3000 + 1)
        ax.vlines(predicted[shown], lower[shown], np.minimum(upper[shown], high), color=LIGHT, linewidth=0.6, zorder=1)
        ax.axline((y.mean(), y.mean()), slope=1, color=GREY, linewidth=1)
        ax.set_ylim(low, high)
        label(
            ax,
            f"Held-out values, with {100 * level:g}% intervals",
            "Predicted",
            f"Observed {self._design.response_name}",
        )
        legend(ax)

    def _draw_coverage(self, ax: Axes) -> None:
        coverage = self.coverage
        promised = 1 - coverage.index.to_numpy()
        chance = 1.96 * np.sqrt((1 - promised) / (promised * len(self._prediction)))
        x = np.arange(len(coverage))
        ax.bar(x, 2 * chance, bottom=1 - chance, width=0.5, color=LIGHT, label="range of chance")
        ax.axhline(1, color=GREY, linewidth=1)
        ax.plot(x, (1 - coverage["observed"]) / promised, "o", color=BLUE, label="observed")
        ax.set_xticks(x, [f"{100 * level:g}%\nheld {share:.1%}" for level, share in coverage["observed"].items()])
        ax.set_ylim(0, 1.15 * ax.get_ylim()[1])
        label(ax, "Coverage", "Interval", "Misses ÷ misses promised")
        legend(ax, loc="lower left")
