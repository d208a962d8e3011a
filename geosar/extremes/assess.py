"""From a question to its `Risk`: the margins, the chosen method, the interval, and the checks of the answer."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ..arrays import Array
from ..errors import InputError, count, warn
from ..observations.record import Record, name_sites
from ..running.progress import advance, stage
from . import formula
from .bootstrap import percentile_interval
from .calibration import Calibration, Calibrator
from .estimate import Estimate, Options
from .margins import Margins
from .model import Model
from .question import Question, among_present, regional_mean
from .rarity import fullest_times
from .risk import Risk, observed_range

Method = Literal["auto", "model"]
Answer = tuple[float, tuple[float, float]]  # a risk, and its interval

_UNKNOWN = np.nan, np.nan
_HIGHEST_CHANCE, _HIGHEST_RISK = 0.0505, 0.2  # at one site and in the region, for the tail approximation to hold
_LEAST_COMPLETE = 0.25
_NOTABLE_GAPS, _MOST_GAPS = 0.1, 0.5  # as shares of the values that a calibration reads


@dataclass(frozen=True, eq=False)
class Assessor:
    """The parts of a fit that a risk needs."""

    record: Record
    model: Model
    options: Options
    found: Estimate
    calibrator: Calibrator

    def assess(self, question: Question, method: Method, level: float, rng: np.random.Generator) -> Risk:
        record, values = self.record, self.record.values[:, question.region]
        event = question.describe(record.name)
        if self.options.margins != "frechet":
            question = replace(question, thresholds=_allowing_for_rounding(question.thresholds, values))
        elif (lowest := question.thresholds.min()) <= 0:
            raise InputError(f"On the Fréchet scale, `threshold` must be above zero, not {lowest:g}.")
        with stage(0, 0.5):
            chances = self._chances(question)
        calibrated = method == "auto" and self._can_calibrate(values)
        with stage(0.5, 1):
            if calibrated:
                probability, interval = self._calibrated(question, chances, level)
            else:
                probability, interval = self._by_model(question, chances, level, rng)
        risk = Risk(
            probability,
            *interval,
            *_observed(values, question),
            sites=record.labels[question.region],
            _event=event,
            _calibrated=calibrated,
            _bootstrapped=self.found.replicates is not None,
            _level=level,
            _per_year=record.per_year,
        )
        if question.least is not None:
            self._check_sites(risk, question.least, chances[0], question.thresholds >= np.nanmax(values, axis=0))
        if question.least is not None and (not calibrated or self.options.margins == "frechet"):
            _check_range(risk, chances[0])
        self._check_answer(risk, by_choice=method == "model")
        return risk

    def _counts(self) -> Array:
        """How often each time is drawn: once in the first row, which is the record, and then in each replicate."""
        once, drawn = np.ones((1, len(self.record.values)), dtype=np.uint8), self.found.replicates
        return once if drawn is None else np.vstack([once, drawn.counts])

    def _chances(self, question: Question) -> Array:
        """That of each site by itself, for each row of the counts."""
        counts = self._counts()
        chances = np.empty((len(counts), len(question.region)))
        for i, (site, threshold) in enumerate(zip(question.region, question.thresholds)):
            chances[:, i] = self.found.margins.chance(site, self.record.values[:, site], threshold, counts)
            advance(i / len(question.region))
        return chances

    def _can_calibrate(self, values: Array) -> bool:
        gaps = float(np.isnan(values[fullest_times(values)]).mean())
        cause = f"The region's sites seldom have values together: {gaps:.0%} are missing even at its fullest times."
        if gaps > _MOST_GAPS * (1 - 1 / values.shape[1]):
            warn(f"{cause} So the risk is the model's own, and is not calibrated. Choose sites whose records overlap.")
            return False
        if gaps > _NOTABLE_GAPS:
            warn(f"{cause} Those that have one stand for the rest, which ties the sites together too closely.")
        if self.options.rho is not None:
            warn('The risk takes its dependence from the record. For that at the fixed ρ, use `method="model"`.')
        return True

    def _calibrated(self, question: Question, chances: Array, level: float) -> Answer:
        calibration, drawn, least = self.calibrator(question.region), self.found.replicates, question.least
        if least is None:
            return self._calibrated_mean(question, calibration, chances[0], level)
        risk = calibration.risk(chances[0], least)
        return risk, calibration.interval(chances[0], least, drawn.counts, chances[1:], level) if drawn else _UNKNOWN

    def _calibrated_mean(self, question: Question, calibration: Calibration, chances: Array, level: float) -> Answer:
        """The mean has a record of its own, and so a tail of its own. Its risk lies between those of all and any."""
        series = np.where(calibration.times, regional_mean(self.record.values[:, question.region]), np.nan)
        margin = Margins.fit(series[:, None], "gpd", self.options.tail_quantile)
        risks = margin.chance(0, series, question.thresholds.max(), self._counts())
        if question.thresholds.max() >= np.nanmax(series):
            warn("The region's mean never exceeded the threshold, so its chance comes from a fitted tail.")
        risk = float(np.clip(risks[0], calibration.risk(chances, len(chances)), calibration.risk(chances, 1)))
        return risk, percentile_interval(risk, risks[1:], level) if self.found.replicates else _UNKNOWN

    def _by_model(self, question: Question, chances: Array, level: float, rng: np.random.Generator) -> Answer:
        region, least, drawn = question.region, question.least, self.found.replicates
        formula.require_region(len(region), self.model)
        loadings = self.model.loadings(self.found.rho, region)
        if least is None:
            values, threshold = self.record.values[:, region], question.thresholds.max()
            return formula.simulated_mean(loadings, self.found.margins, region, values, threshold, rng), _UNKNOWN
        risk = formula.tail_mass(loadings, chances[0], least)
        if drawn is None:
            return risk, _UNKNOWN
        replicates = formula.replicated_tail_mass(self.model, drawn, region, chances[1:], least)
        return risk, percentile_interval(risk, replicates, level)

    def _check_sites(self, risk: Risk, least: int, chances: Array, beyond: Array) -> None:
        never = f"The threshold was never exceeded at {name_sites(risk.sites[beyond])}."
        if least > max(np.sum(~beyond), 1) and self.options.margins != "frechet":
            warn(
                f"{never} The chance then rests on whichever fitted tail came out lightest, and is often too low. "
                "Even the upper end of its interval can be."
            )
        elif self.options.margins == "rank" and beyond.any():
            warn(f"{never} Ranks say nothing beyond the record, so the chance there comes from a fitted tail.")
        if (chances == 0).any():
            warn(
                f"The threshold is beyond the end of the fitted tail at {name_sites(risk.sites[chances == 0])}, so the "
                "chance there counts as zero. That end is uncertain: it does not make the event impossible."
            )

    def _check_answer(self, risk: Risk, *, by_choice: bool) -> None:
        lower, upper = observed_range(risk, 0.95)
        if risk.probability == 0:
            warn("The risk is zero as far as the fit can tell. That does not make the event impossible.")
        if lower <= risk.probability <= upper:
            return
        if self.options.margins == "frechet":
            remedy = 'Try a higher `threshold`, or `margins="rank"`.'
        elif by_choice:
            remedy = 'Use `method="auto"`, which matches the dependence to the record.'
        else:
            remedy = "The fitted tails may be at fault, or the times with gaps may differ from the rest."
        warn(
            f"The fit and the record disagree: the chance is {risk.probability:.3g}, and the observed frequency is "
            f"{risk.empirical:.3g} (95% interval {lower:.3g} to {upper:.3g}). {remedy}"
        )


def _allowing_for_rounding(thresholds: Array, values: Array) -> Array:
    """A value that was 25.4 before it was stored in single precision does not exceed 25.4."""
    slack = np.minimum(2e-7 * np.abs(thresholds), 1e-4 * np.nanstd(values, axis=0))
    return np.fmax(thresholds, np.max(values, axis=0, where=values <= thresholds + slack, initial=-np.inf))


def _observed(values: Array, question: Question) -> tuple[int, int]:
    """The events and the times. Only times with every site count, unless there are too few of those."""
    sites, present = values.shape[1], np.sum(~np.isnan(values), axis=1)
    counted, partly = present == sites, present > 0
    if counted.sum() < _LEAST_COMPLETE * partly.sum():
        error = {1: "too low", sites: "too high"}.get(question.least or 0, "rough")
        warn(
            f"Only {count(counted.sum(), 'time')} had a value at every site of the region. The observed frequency "
            f"is of the sites that had one, and so is {error}."
        )
        counted = partly
    if question.least is None:
        happened = regional_mean(values) > question.thresholds.max()
    else:
        happened = np.sum(values > question.thresholds, axis=1) >= among_present(question.least, present, sites)
    return int(np.sum(happened & counted)), int(counted.sum())


def _check_range(risk: Risk, chances: Array) -> None:
    if chances.max() > _HIGHEST_CHANCE or risk.probability > _HIGHEST_RISK:
        warn(
            f"The threshold is too low for the model, which describes rare events: its chance is {chances.max():.1%} "
            f"at {name_sites(risk.sites[[chances.argmax()]])} alone, and {risk.probability:.1%} in the region. "
            "Use the observed frequency, or a higher `threshold`."
        )
