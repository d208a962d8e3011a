"""`gdf.sar.fit_extremes`."""

from __future__ import annotations

from collections.abc import Hashable
from concurrent.futures import Executor
from typing import Any

from ..arrays import Array
from ..data.layer import Layer, LayerLike
from ..errors import check_number
from ..neighbours.build import WeightsLike
from ..results.result import Parameter, Role
from ..running.progress import Progress, job, stage
from ..running.tasks import Seed, generator
from ..running.threads import single_threaded_blas
from .bootstrap import percentile_interval
from .default_weights import resolve_graph
from .estimate import Estimate, Options, estimate
from .limits import require_sites
from .margins import Kind
from .model import Model
from .record import read_record
from .result import ExtremesResult


def fit_extremes(
    gdf: LayerLike,
    observations: Any,
    *,
    weights: WeightsLike = "auto",
    margins: Kind = "rank",
    quantile: float = 0.99,
    bias_correct: bool = True,
    bootstrap: int = 0,
    block: int = 1,
    tail_quantile: float = 0.95,
    rho: float | None = None,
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
        or scipy object, is used as it is.
    margins
        "rank"; "gpd", with a generalised Pareto tail, which is better for rare thresholds; or "frechet", for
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
        Fix ρ, rather than estimate it.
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
    options = Options(margins, quantile, tail_quantile, bool(bias_correct), rho, bootstrap, block)
    if per_year is not None:
        check_number("per_year", per_year, above=0)
    rng = generator(seed)
    with job(progress) as notes, single_threaded_blas():
        record = read_record(layer, observations, id=id, site=site, time=time, value=value, per_year=per_year)
        require_sites(len(record.rows), len(record.values), bootstrap)
        with stage(0, 0.03, "Finding neighbours"):
            links = resolve_graph(weights, layer, record.rows, id)
            model = Model.of(links)
        if rho is not None:
            model.check(rho)
        with stage(0.03, 1):
            found = estimate(record, model, options, rng, executor)
        return ExtremesResult(
            _parameters=_parameters(found, options),
            _notes=tuple(notes),
            _record=record,
            _weights=links,
            _options=options,
            _estimate=found,
        )


def _parameters(found: Estimate, options: Options) -> tuple[Parameter, ...]:
    drawn = found.replicates
    rho = _parameter("rho", "spatial", found.rho, drawn.rho if drawn and options.rho is None else None)
    bias = _parameter("bias", "other", found.bias, drawn.bias if drawn else None)
    return (rho, bias) if options.bias_correct else (rho,)


def _parameter(name: str, role: Role, value: float, replicates: Array | None) -> Parameter:
    """With a percentile interval and no test, because zero is a bound."""
    if replicates is None:
        return Parameter(name, role, value)
    lower, upper = percentile_interval(value, replicates, 0.95)
    return Parameter(name, role, value, float(replicates.std(ddof=1)), lower=lower, upper=upper)
