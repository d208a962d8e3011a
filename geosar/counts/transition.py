"""log P(count | parents), with its exact first and second derivatives.

The probability is Σ P(survivors = s) · P(innovation = count − s). For large counts, each factor can underflow
just where the product matters. Multiplying the probability of every k by exp(k · tilt), in both distributions,
multiplies the sum by exp(count · tilt) and changes nothing else; so we choose the tilt that makes the
observed count typical.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy

from ..arrays import Array
from .innovations import InnovationDistribution
from .jet import ORDERS, Jet, exp
from .thinning import SMALL, batches, log_odds, thin

_MOST_TILT = 60.0

# Derivatives, by the variables that they are taken by. Row j of each is for the count less j.
Terms = dict[tuple[int, ...], Array]


@dataclass(frozen=True, eq=False)
class Cells:
    """The distribution of each cell, given its parents. `parents` and `alphas` have a row for each thinning."""

    distribution: InnovationDistribution
    eta: Array
    shape: float
    parents: Array
    alphas: Array

    def take(self, cells: Array) -> Cells:
        return Cells(self.distribution, self.eta[cells], self.shape, self.parents[:, cells], self.alphas[:, cells])

    def moments(self) -> tuple[Array, Array]:
        mean, variance = self.distribution.moments(self.eta, self.shape)
        survivors = self.alphas * self.parents
        return mean + survivors.sum(axis=0), variance + (survivors * (1 - self.alphas)).sum(axis=0)


def similar_cells(counts: Array, parents: Array) -> Iterator[Array]:
    """Batches for `transition`."""
    widths = np.minimum(counts + 1, SMALL + 16 * np.sqrt(parents.sum(axis=0)))
    return batches(widths, _is_large(counts, parents))


def log_probability(cells: Cells, counts: Array) -> Array:
    logs = np.empty(len(counts))
    for batch in similar_cells(counts, cells.parents):
        logs[batch] = transition(cells.take(batch), counts[batch])[0]
    return logs


@np.errstate(all="ignore")
def transition(cells: Cells, counts: Array) -> tuple[Array, Array, Array]:
    """For one batch: the log-probability, its gradient and its Hessian by η, the shape and each α.

    The cells run along the last axis. Parameters that give no distribution give NaN or −inf.
    """
    tilted = bool(_is_large(counts, cells.parents).any())
    terms, log_scale = _derivatives(cells, counts, _saddle(cells, counts) if tilted else None)
    if not tilted and terms[()].min() < 1e-200:
        terms, log_scale = _derivatives(cells, counts, _saddle(cells, counts))
    probability, variables = terms[()][0], range(2 + len(cells.parents))
    gradient = np.array([terms[v,][0] for v in variables]) / probability
    second = np.array([[terms[min(v, w), max(v, w)][0] for w in variables] for v in variables])
    return np.log(probability) + log_scale, gradient, second / probability - gradient * gradient[:, None]


def _is_large(counts: Array, parents: Array) -> Array:
    return (counts > SMALL) | (parents.max(axis=0, initial=0) > 25 * SMALL)


def _saddle(cells: Cells, counts: Array) -> Array:
    """The tilt under which the count is the expected one, by bisection."""
    odds, tilt = log_odds(cells.alphas), np.full(len(counts), -_MOST_TILT)
    for step in _MOST_TILT * 0.5 ** np.arange(22):
        trial = tilt + step
        survivors = (cells.parents * scipy.special.expit(odds + trial)).sum(axis=0)
        tilt = np.where(
            survivors + cells.distribution.tilted_centre(cells.eta, cells.shape, trial) < counts, trial, tilt
        )
    return tilt


def _derivatives(cells: Cells, counts: Array, tilt: Array | None) -> tuple[Terms, Array]:
    """The probability and its derivatives, all divided by exp(the second value).

    A derivative by α acts on one or two of a parent's units. So two units of each parent are held back,
    the rest are convolved once, and the held units are then put back or differentiated.
    """
    survivors = thin(np.maximum(cells.parents - 2, 0), cells.alphas, counts, tilt)
    slope = np.zeros(len(counts)) if tilt is None else tilt
    held, table, left = 2 * len(cells.parents), survivors.table, counts - survivors.start
    k = left - np.arange(min(len(table) + held, left.max() + 1))[:, None]
    possible, k = k >= 0, np.maximum(k, 0)
    logs = cells.distribution.log_pmf(k, *Jet.variables(cells.eta, cells.shape)) + np.where(
        possible, k * slope, -np.inf
    )
    top = logs.parts[0].max(axis=0)
    innovations = np.array(exp(logs - top).parts)
    sums = np.zeros((len(ORDERS), held + 1, len(counts)))
    for j in range(min(held + 1, len(k))):
        window = innovations[:, j : j + len(table)]
        sums[:, j] = np.einsum("dsc,sc->dc", window, table[: window.shape[1]]) * np.exp(j * slope)
    terms = dict(zip(ORDERS, sums))
    for variable, (n, alpha) in enumerate(zip(cells.parents, cells.alphas), 2):
        terms = _put_back(terms, variable, n, alpha)
    return terms, survivors.log_scale + top - counts * slope


def _put_back(terms: Terms, variable: int, n: Array, alpha: Array) -> Terms:
    """A unit turns P(y) into (1 − α) P(y) + α P(y − 1), whose derivative is P(y − 1) − P(y), at α = 0 too."""
    first, second = alpha * (n >= 1), alpha * (n >= 2)
    result = {}
    for order, values in terms.items():
        steps = values[1:] - values[:-1]
        with_one = values[:-1] + second * steps
        change = with_one[1:] - with_one[:-1]
        result[order] = with_one[:-1] + first * change
        if len(order) < 2:
            result[(*order, variable)] = n * change
        if not order:
            result[variable, variable] = n * (n - 1) * (steps[1:] - steps[:-1])
    return result
