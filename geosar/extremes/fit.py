"""`gdf.sar.fit_extremes`."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

from ..data.layer import Layer, LayerLike
from ..errors import check_number
from ..neighbours.build import WeightsLike
from ..observations.record import read_record
from ..running.progress import Progress, job, stage
from ..running.tasks import Seed, generator
from ..running.threads import single_threaded_blas
from .default_weights import resolve_graphs
from .estimate import Options, estimate
from .limits import NEEDS, require_sites
from .margins import Kind
from .model import Model
from .parameters import parameters_of
from .result import ExtremesResult


def fit_extremes(
    gdf: LayerLike,
    observations: Any,
    *,
    weights: WeightsLike = "auto",
    bearing: float | None = None,
    margins: Kind = "rank",
    quantile: float = 0.99,
    bias_correct: bool = True,
    bootstrap: int = 0,
    block: int = 1,
    tail_quantile: float = 0.95,
    rho: float | Sequence[float] | None = None,
    id: Hashable = None,
    site: Hashable = None,
    time: Hashable = None,
    value: Hashable = None,
    per_year: float | None = None,
    seed: Seed = None,
    executor: Executor | None = None,
    progress: Progress = None,
) -> ExtremesResult:
    """Fit the extreme SAR model to a long record at each feature, for the risk of a region.

    Gaps, ties and zeros are fine: each pair of sites is estimated from the extreme times that it shares.

    Parameters
    ----------
    gdf
        The GeoDataFrame. `gdf.sar.fit_extremes(...)` passes it for you.
    observations
        A row for each time and a column for each feature: an array in row order, or a DataFrame whose columns
        are the index labels. Or a long table; the path of a CSV file in either form; or a gridded xarray, of
        which each feature takes the cell at its centre (see `geosar.grid_cells`).
    weights
        "auto" is rook for polygons and for points on a grid, and else knn. "template" is a Gaussian curve over
        two rings of cells. Words and files give weights that are not standardised. A `Weights`, or a libpysal
        or scipy object, is used as it is. A list of several sets gives a ρ for each: `rho_1`, `rho_2` and so on.
    bearing
        The direction of a valley or of the storms, in degrees clockwise from north. It splits the weights in two:
        `rho_1` is for the links within 45° of it, and `rho_2` for those across.
    margins
        "rank"; "gpd", with a generalised Pareto tail, which is smooth at rare thresholds; or "frechet", for
        data that are unit Fréchet with tail index 2 already.
    quantile
        Times count as extreme where the length of the vector of all sites is above this quantile.
    bias_correct
        Subtract the dependence that remains at long distances. It assumes that the true one dies out.
    bootstrap, block
        The number of replicates for intervals; and the length of the runs of times that they are drawn in,
        which should be a few times as long as an event.
    tail_quantile
        Where each site's generalised Pareto tail starts.
    rho
        Fix ρ, rather than estimate it: one number for each set of weights.
    id
        The layer's column of the labels that the observations and the regions use. By default, the index.
    site, time, value
        The columns of a long table. A wide table may have a `time` column too.
    per_year
        The number of times in a year, for return periods in years. By default it is counted from the dates.
    seed, executor
        For the bootstrap. Any `concurrent.futures.Executor` gives the same result.
    progress
        True for a bar, False for none, or a function of the fraction done and a label, which cancels by
        returning False.

    Returns
    -------
    ExtremesResult
        The estimate of ρ, with `risk`, `summary`, `plot` and the return levels in `to_frame`.

    Notes
    -----
    The model is Y = t(Ã·t⁻¹(Z)), where t is the softplus, Z is unit Fréchet with tail index 2, and Ã is (I − ρW)⁻¹
    with rows of unit length. ρ brings ÃÃᵀ nearest to the estimated tail pairwise dependence matrix [1]_.

    References
    ----------
    .. [1] Fix, Cooley and Thibaud (2020). Simultaneous autoregressive models for spatial extremes. Environmetrics.

    Examples
    --------
    >>> nc = geosar.datasets.load("nc_sids")
    >>> fields = nc.sar.simulate_extremes(5000, rho=0.1, seed=1)
    >>> fit = nc.sar.fit_extremes(fields, margins="frechet")
    >>> round(float(fit.spatial["rho"]), 2)
    0.1
    """
    layer = Layer.of(gdf)
    options = Options(margins, quantile, tail_quantile, bool(bias_correct), None, bootstrap, block, bearing)
    if per_year is not None:
        check_number("per_year", per_year, above=0)
    rng = generator(seed)
    with job(progress) as notes, single_threaded_blas():
        record = read_record(
            layer, observations, needs=NEEDS, id=id, site=site, time=time, value=value, per_year=per_year
        )
        require_sites(len(record.rows), len(record.values), bootstrap)
        with stage(0, 0.03, "Finding neighbours"):
            links = resolve_graphs(weights, layer, record.rows, id, bearing)
            model = Model.of(*links)
        if rho is not None:
            model, strength = model.fixed(rho)
            options = replace(options, rho=strength)
        with stage(0.03, 1):
            found = estimate(record, model, options, rng, executor)
        return ExtremesResult(
            _parameters=parameters_of(found, options),
            _notes=tuple(notes),
            _record=record,
            _weights=links[0],
            _further_weights=links[1:],
            _options=options,
            _estimate=found,
        )
