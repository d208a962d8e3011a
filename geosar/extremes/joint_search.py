"""Finding a ρ for each of several sets of weights.

The ρ's may not be negative, and ΣρₖWₖ must have a spectral radius below one. Positions x ≥ 0 cover just that range:
with D = ΣxₖWₖ/r(Wₖ), where r is the spectral radius, ΣρₖWₖ is (1 − e^(−r(D)))·D/r(D). The model's TPDM is smooth
in x, so a quadratic through a few of its values gives each step of the search, and the last serves the bootstrap.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy

from ..arrays import Array
from ..errors import InputError
from ..running import memory
from ..running.progress import advance, stage
from .model import Model, spectral_radius
from .search import NEAREST_TO_BOUND, survey

_FARTHEST = -np.log(NEAREST_TO_BOUND)
_SPACING, _REACH = 0.02, 0.75  # of the positions that a quadratic goes through; and how far it is trusted
_MOST_STEPS = 50
_ALIKE = "Use sets that link different pairs of sites, or fewer of them."


@dataclass(frozen=True, eq=False)
class Quadratic:
    """The model's TPDM near `centre`, as `base` plus `_terms(x − centre) @ table`."""

    model: Model
    radii: Array
    centre: Array
    base: Array
    table: Array
    gram: Array

    @classmethod
    def around(cls, model: Model, radii: Array, position: Array) -> Quadratic:
        centre, units = np.maximum(position, 1.01 * _SPACING), _SPACING * np.eye(len(radii))
        steps = [-unit for unit in units] + list(units)
        steps += [units[k] + units[m] for k, m in zip(*np.triu_indices(len(units), 1))]
        base, changes = _tpdm(model, radii, centre), []
        for step in steps:
            changes.append(_tpdm(model, radii, centre + step) - base)
            advance()
        table = np.linalg.inv([_terms(step) for step in steps]) @ np.array(changes)
        return cls(model, radii, centre, base, table, table @ table.T)

    def best(self, target: Array) -> Array:
        """The strength and then the mix, as `Model.blended` takes it, that come nearest to `target`."""
        model, strength = _at(self.model, self.radii, self.position(target))
        return np.append(strength, model.mix)

    def position(self, target: Array) -> Array:
        """The NaN pairs of `target` have no say."""
        unknown = np.isnan(target)
        gram = self.gram - self.table[:, unknown] @ self.table[:, unknown].T
        products, scale = self.table @ np.where(unknown, 0, target - self.base), gram.diagonal().max()

        def loss(position: Array) -> float:
            terms = _terms(position - self.centre)
            return float(terms @ (gram @ terms - 2 * products) / scale)

        box = scipy.optimize.Bounds(np.maximum(self.centre - _REACH, 0), np.minimum(self.centre + _REACH, _FARTHEST))
        start, tight = np.minimum(self.centre, _FARTHEST), {"ftol": 1e-13, "gtol": 1e-9}
        return scipy.optimize.minimize(loss, start, method="L-BFGS-B", bounds=box, options=tight).x


def settle(model: Model, target: Array) -> Quadratic:
    """The quadratic around the nearest point to `target`. The search starts in the direction of the model's mix."""
    sets = len(model.sets)
    memory.require(12.0 * sets * (sets + 3) * len(target), f"{sets} sets of weights", "Use fewer sets, or fewer sites.")
    products = np.array([[first.multiply(second).sum() for first in model.sets] for second in model.sets])
    lengths = np.sqrt(products.diagonal())
    if np.linalg.eigvalsh(products / np.outer(lengths, lengths))[0] < 1e-9:
        raise InputError(f"One set of `weights` is made of the others, so their ρ's cannot be told apart. {_ALIKE}")
    radii = np.array([spectral_radius(matrix) for matrix in model.sets])
    with stage(0, 0.3):
        position = model.stretch(survey(model, [target])[0]) * radii * model.mix
    for step in range(_MOST_STEPS):
        quadratic = Quadratic.around(model, radii, position)
        position, before = quadratic.position(target), position
        if np.abs(position - before).max() < _SPACING:
            return quadratic
        advance(1 - 0.7 / (step + 2))
    raise InputError(f"The search for the ρ's did not settle in {_MOST_STEPS} steps. {_ALIKE}")


def _terms(step: Array) -> Array:
    return np.append(step, np.outer(step, step)[np.triu_indices(len(step))])


def _at(model: Model, radii: Array, position: Array) -> tuple[Model, float]:
    """The blend at a position, and its strength."""
    blend, radius = model.at(position / radii)
    return blend, float(-np.expm1(-radius) * (1 - NEAREST_TO_BOUND))


def _tpdm(model: Model, radii: Array, position: Array) -> Array:
    blend, strength = _at(model, radii, position)
    return blend.tpdm(strength)
