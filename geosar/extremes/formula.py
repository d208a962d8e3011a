"""The risk of a region by the fitted model alone."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..arrays import Array
from ..running import memory
from ..running.progress import advance
from .bootstrap import Replicates
from .interpolation import Interval
from .margins import Margins
from .model import Model, inverse_softplus, softplus

_NODES = 10
_FIELDS, _FIELDS_AT_ONCE = 20_000, 500
_RAREST = 1e-10  # the chance of the largest shock that is drawn


def require_region(sites: int, model: Model) -> None:
    memory.require(8.0 * sites * ((_NODES + 4) * model.n + _FIELDS), f"A region of {sites:,} sites", "Split it.")


def tail_mass(loadings: Array, chances: Array, least: int) -> float:
    """Σⱼ of the k-th largest (Ãᵢⱼ / yᵢ)², for k sites or more. A site's 1/yᵢ² is its own chance."""
    shares = np.square(loadings) * chances[:, None]
    return min(float(np.partition(shares, -least, axis=0)[-least].sum()), 1.0)


def replicated_tail_mass(model: Model, drawn: Replicates, region: Array, chances: Array, least: int) -> Array:
    """The risk in each replicate, with its own ρ and its own margins."""
    risks = np.empty(len(chances))
    for i, loadings in enumerate(_replicated_loadings(model, drawn, region)):
        risks[i] = tail_mass(loadings, chances[i], least)
        advance(i / len(risks))
    return risks


def _replicated_loadings(model: Model, drawn: Replicates, region: Array) -> Iterator[Array]:
    """Where only ρ varies, the rows of Ã are interpolated over it."""
    if drawn.mix is not None:
        return (model.blended(mix).loadings(rho, region) for rho, mix in zip(drawn.rho, drawn.mix))
    positions = model.stretch(drawn.rho)
    interval = Interval(positions.min(), positions.max(), _NODES)
    table = np.empty((_NODES, len(region), model.n))
    for k, position in enumerate(interval.nodes):
        table[k] = model.loadings(model.unstretch(position), region)
        advance()
    return (np.tensordot(blend, table, 1) for blend in interval.blend(positions))


def simulated_mean(
    loadings: Array, margins: Margins, region: Array, values: Array, threshold: float, rng: np.random.Generator
) -> float:
    """The chance that the mean of the sites' `values` is above `threshold`, from fields that the model draws."""
    fields, weights = _weighted_fields(loadings, rng)
    total = np.zeros(len(weights))
    for site, drawn, column in zip(region, fields, values.T):
        order, chances = np.argsort(-drawn), np.empty(len(drawn))
        chances[order] = np.cumsum(weights[order]) - weights[order] / 2
        levels = margins.level(site, column, chances)
        total += np.where(np.isnan(levels), np.nanmax(column), levels)
        advance()
    return float(weights[total / len(region) > threshold].sum())


def _weighted_fields(loadings: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """Fields, with a row for each site, and the chance that each stands for.

    This is importance sampling, so that rare means are met as often as common ones. In each field one shock, picked
    by its influence on the region, has a chance v that is uniform in its logarithm, with density 1/(v·log(1/_RAREST)).
    """
    influence = np.square(loadings).mean(axis=0)
    fields, weights = np.empty((len(loadings), _FIELDS)), np.empty(_FIELDS)
    forced = _RAREST ** rng.permutation((np.arange(_FIELDS) + 0.5) / _FIELDS)
    for batch in np.split(np.arange(_FIELDS), _FIELDS // _FIELDS_AT_ONCE):
        chances = rng.uniform(_RAREST, 1, (len(batch), len(influence)))
        chances[np.arange(len(batch)), rng.choice(len(influence), len(batch), p=influence)] = forced[batch]
        fields[:, batch] = softplus(loadings @ inverse_softplus((-np.log1p(-chances)) ** -0.5).T)
        weights[batch] = 1 / (influence / chances).sum(axis=1)
        advance(batch[-1] / _FIELDS)
    return fields, weights / weights.sum()
