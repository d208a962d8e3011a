"""`gdf.sar.fit_network`."""

from __future__ import annotations

from collections.abc import Hashable
from concurrent.futures import Executor
from typing import Any

import numpy as np

from ..data.layer import Layer, LayerLike
from ..errors import InputError, check_integer, warn
from ..observations.record import Record, read_record
from ..results.result import Parameter
from ..running.progress import Progress, job, stage
from ..running.tasks import Seed, run_all, spawn
from ..running.threads import single_threaded_blas
from . import wording
from .limits import FEWEST_SITES, NEEDS, require_draws
from .posterior import NAMES, Posterior
from .result import NetworkResult
from .sampler import Task, run_chain

_FEWEST_DRAWS = 4  # R-hat needs two in each half of a chain
_MOST_DIMENSIONS = 10


def fit_network(
    gdf: LayerLike,
    observations: Any,
    *,
    dimensions: int = 2,
    draws: int = 1000,
    chains: int = 4,
    id: Hashable = None,
    site: Hashable = None,
    time: Hashable = None,
    value: Hashable = None,
    seed: Seed = None,
    executor: Executor | None = None,
    progress: Progress = None,
) -> NetworkResult:
    """Infer which sites depend on each other, from many maps of the same sites. Their geometry plays no part.

    It suits up to about 100 sites, and refuses more than 200. The maps should be independent of each other, as
    changes or growth rates are more nearly than levels.

    Parameters
    ----------
    gdf
        The GeoDataFrame of sites, or a plain DataFrame. `gdf.sar.fit_network(...)` passes it for you.
    observations
        A row for each time and a column for each feature: an array in row order, or a DataFrame whose columns
        are the index labels. Or a long table, the path of a CSV file, or an xarray, as in `fit_extremes`.
        Gaps are imputed.
    dimensions
        Of the latent space. More allow networks that no flat map could show.
    draws, chains
        The draws of each chain, after its warm-up, and the number of chains.
    id
        The layer's column of the labels that the observations use. By default, the index.
    site, time, value
        The columns of a long table. A wide table may have a `time` column too.
    seed, executor
        The same seed gives the same draws, on any `concurrent.futures.Executor` that runs the chains.
    progress
        True for a bar, False for none, or a function of the fraction done and a label, which cancels by
        returning False.

    Returns
    -------
    NetworkResult
        The posterior mean of W as `weights`, and each link with its uncertainty in `links()`.

    Notes
    -----
    Each map is y = μ + (I − λW)⁻¹ε, where wᵢⱼ = exp(−‖sᵢ − sⱼ‖) and the latent positions sᵢ are standard normal [1]_.
    Each site has its own mean μᵢ, and its own variance of ε around a typical σ².

    References
    ----------
    .. [1] Hooten, Ver Hoef and Hanks (2019). Simultaneous autoregressive (SAR) model. Wiley StatsRef.

    Examples
    --------
    >>> import numpy as np
    >>> sites = geosar.datasets.load("columbus").iloc[:5]
    >>> maps = np.random.default_rng(1).normal(size=(200, 5))
    >>> maps[:, 3] += maps[:, 0]
    >>> fit = sites.sar.fit_network(maps, draws=50, chains=1, seed=1)
    >>> fit.links().loc[0, ["focal", "neighbor"]].tolist() == list(sites.index[[0, 3]])
    True
    """
    layer = Layer.of(gdf)
    check_integer("dimensions", dimensions, 1)
    check_integer("draws", draws, _FEWEST_DRAWS)
    check_integer("chains", chains, 1)
    if dimensions > _MOST_DIMENSIONS:
        raise InputError(f"`dimensions` can be {_MOST_DIMENSIONS} at most, not {dimensions}. Two or three are usual.")
    seeds = spawn(seed, chains)
    with job(progress) as notes, single_threaded_blas():
        record = read_record(layer, observations, needs=NEEDS, id=id, site=site, time=time, value=value)
        if len(record.rows) < FEWEST_SITES:
            raise InputError(f"A network needs {FEWEST_SITES} sites or more with data, and has {len(record.rows)}.")
        require_draws(len(record.rows), dimensions, draws * chains)
        wording.warn_of_record(record)
        with stage(0, 0.95, "Sampling"):
            posterior = _sample(record, int(dimensions), int(draws), seeds, executor)
        with stage(0.95, 1, "Summarising the draws"):
            wording.warn_if_unclear(posterior)
            if distrust := wording.distrust(posterior.diagnostics):
                warn(distrust)
        parameters = tuple(
            Parameter.of_draws(name, "spatial" if name == "lambda" else "other", own)
            for name, own in zip(NAMES, np.moveaxis(posterior.scalars, -1, 0))
        )
        return NetworkResult(
            _parameters=parameters, _notes=tuple(notes), _converged=distrust is None, _posterior=posterior
        )


def _sample(
    record: Record, dimensions: int, draws: int, seeds: list[np.random.SeedSequence], executor: Executor | None
) -> Posterior:
    unit = np.median(np.nanstd(record.values, axis=0))
    task = Task((record.values - np.nanmean(record.values, axis=0)) / unit, dimensions, draws)
    positions, scalars, variances = map(np.array, zip(*run_all(run_chain, task, seeds, executor)))
    variances = variances.mean(axis=(0, 1)) * unit**2
    return Posterior(record, positions.astype(np.float32), scalars * [1, 1, unit**2], variances)
