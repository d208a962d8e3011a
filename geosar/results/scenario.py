"""What if the predictors were different: the fitted map under other values, for any family that has predictors."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import scipy

from ..arrays import Array
from ..data.design import Design
from ..data.layer import Layer, spread
from ..errors import InputError, check_number, count, name_rows, warn
from ..running.progress import Progress, job, stage
from .result import Result

_SAME_PLACE = 1e-6  # of the map's extent: what a change of CRS or of file format may move a centre
_SAME_VALUE = 1e-6  # of a predictor's largest size: what single precision loses


@dataclass(frozen=True, eq=False)
class Outcome:
    """At these `rows` of the fitted layer: the response before and after, and the interval of the change."""

    rows: Array
    base: Array
    prediction: Array
    lower: Array
    upper: Array


@dataclass(frozen=True, eq=False)
class Changes:
    """A `layer` of fitted features with other predictors. `position` is each one's row in the fitted layer."""

    layer: Layer
    position: Array

    def applied(self, design: Design, rows: Array) -> Design:
        """The fitted design, with the changed values at those of its `rows` that the layer has."""
        given = np.flatnonzero(np.isin(self.position, rows))
        if not len(given):
            raise InputError("None of these features entered the fit, so changing them changes nothing.")
        new = design.at(self.layer.take(given))
        if len(new.rows) < len(given):
            raise InputError(
                f"A scenario needs every predictor, and one is missing in {name_rows(new.layer.index.delete(new.rows))}"
                ". Give those features their fitted values, if they do not change."
            )
        matrix, extras = design.matrix.copy(), {option: values.copy() for option, values in design.extras.items()}
        matrix[self.position[given]] = new.matrix
        for option, values in new.extras.items():
            extras[option][self.position[given]] = values
        return replace(design, matrix=matrix, extras=extras)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ExplanatoryResult(Result):
    """A fitted model whose predictors can be changed."""

    def scenario(self, changed: Any, *, level: float = 0.95, progress: Progress = None) -> pd.DataFrame:
        """Map what other values of the predictors would do to the response, with all that spills over.

        Parameters
        ----------
        changed
            The fitted GeoDataFrame with other values of the predictors, in any order and CRS. A feature that it
            lacks keeps its fitted values.
        level
            Of the interval of the change, which comes from the uncertainty of the estimates.

        Returns
        -------
        GeoDataFrame
            `changed` with the expected response under the fitted predictors (`sar_base`) and under the new ones
            (`sar_pred`), and their difference `sar_change`, between `sar_lower` and `sar_upper`.

        Notes
        -----
        In a regression, the change is (I − ρW)⁻¹(ΔXβ + WΔXθ).
        """
        check_number("level", level, 0, 1)
        with job(progress), stage(0, 1, "Computing the scenario"):
            changes, fitted = self._changes(changed), self._layer
            layer, position, outcome = changes.layer, changes.position, self._outcome(changes, level)
            if (absent := ~np.isin(position, outcome.rows)).any():
                warn(
                    f"{count(absent.sum(), 'feature')} did not enter the fit ({name_rows(layer.index[absent])}), so "
                    "the scenario has no value there, and leaves out any change to them."
                )
            fields = {
                "sar_base": outcome.base,
                "sar_pred": outcome.prediction,
                "sar_change": outcome.prediction - outcome.base,
                "sar_lower": outcome.lower,
                "sar_upper": outcome.upper,
            }
            return layer.with_fields({k: spread(v, outcome.rows, len(fitted))[position] for k, v in fields.items()})

    def _changes(self, changed: Any) -> Changes:
        layer = Layer.of(changed)
        return Changes(layer, _positions(self._layer, layer))

    @abstractmethod
    def _outcome(self, changes: Changes, level: float) -> Outcome:
        """The scenario at every feature of the model."""


def warn_if_changed(fitted: Design, new: Design) -> None:
    """For `predict` in a model whose effects spill over: it holds the neighbours as they were fitted."""
    rows = np.union1d(fitted.rows, fitted.unobserved)
    ours, theirs = fitted.layer.places.take(rows), new.layer.places.take(new.rows)
    nearest = theirs.among(ours) if ours.mapless else _nearest(ours.centres, theirs.centres)
    same = np.flatnonzero(nearest >= 0)
    tolerance = _SAME_VALUE * np.abs(fitted.X).max(axis=0)
    differs = (np.abs(new.X[same] - fitted.matrix[rows[nearest[same]]]) > tolerance).any(axis=1)
    if differs.any():
        warn(
            f"The predictors differ from the fitted ones at {count(differs.sum(), 'fitted place')} "
            f"({name_rows(new.labels[same[differs]])}). A prediction holds the neighbours as they were, and so leaves "
            "out what spills over. To map the effect of a change, use scenario(), or in QGIS “Map a what-if scenario”."
        )


def _positions(fitted: Layer, changed: Layer) -> Array:
    """The row of each changed feature in the fitted layer: by label or by order if the places agree, else by place."""
    if fitted.places.mapless:
        return _checked(changed.places.in_crs_of(fitted.places).among(fitted.places), changed, "has the label of")
    ours, theirs = fitted.places.centres, changed.places.in_crs_of(fitted.places).centres
    guesses = [np.arange(len(fitted))] if len(changed) == len(fitted) else []
    if fitted.index.is_unique and changed.index.is_unique:
        guesses.insert(0, fitted.index.to_flat_index().get_indexer(changed.index.to_flat_index()))
    for guess in guesses:
        if (guess >= 0).all() and np.allclose(ours[guess], theirs, rtol=0, atol=_tolerance(ours), equal_nan=True):
            return guess
    return _checked(_nearest(ours, theirs), changed, "is at the place of")


def _checked(position: Array, changed: Layer, match: str) -> Array:
    if (unknown := position < 0).any():
        raise InputError(
            f"A scenario changes the fitted features, and no one of them alone {match} "
            f"{name_rows(changed.index[unknown])}. Start from the layer that was fitted, or predict at new places."
        )
    if (repeated := pd.Index(position).duplicated()).any():
        raise InputError(f"A feature is given twice: see {name_rows(changed.index[repeated])}. Keep one of each.")
    return position


def _nearest(ours: Array, theirs: Array) -> Array:
    """For each of their centres, the only one of ours that is the same; or −1."""
    found = np.full(len(theirs), -1)
    present, asked = (np.flatnonzero(np.isfinite(centres).all(axis=1)) for centres in (ours, theirs))
    if len(present) and len(asked):
        tree = scipy.spatial.cKDTree(ours[present])
        distance, index = tree.query(theirs[asked], k=2, distance_upper_bound=_tolerance(ours))
        alone = distance[:, 0] < distance[:, 1]
        found[asked[alone]] = present[index[alone, 0]]
    return found


def _tolerance(centres: Array) -> float:
    present = centres[np.isfinite(centres).all(axis=1)]
    return _SAME_PLACE * float(np.ptp(present, axis=0).max()) if len(present) else 0.0
