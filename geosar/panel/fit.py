"""`gdf.sar.fit_panel`."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

from ..data.design import Missing, make_design
from ..data.formula import Columns, read_formula
from ..data.layer import Layer, LayerLike
from ..errors import InputError, check_word, collecting, warn
from ..estimation.durbin import durbin_terms, read_durbin
from ..estimation.protocol import spatial_names
from ..estimation.troubles import warn_of_estimate
from ..neighbours.build import WeightsLike
from ..results.result import Parameter
from ..running import memory
from ..running.progress import Progress, job, stage
from ..running.threads import single_threaded_blas
from .checks import warn_if_biased
from .clustered import clustered
from .layout import lay_out
from .likelihood import MaximumLikelihood
from .linking import link_units
from .model import Fitted
from .options import EffectsName, Model, Options
from .problem import Problem
from .result import PanelResult
from .units import read_units

_BYTES_PER_VALUE = 80  # the cube, and the copies that a fit makes of it


def fit_panel(
    gdf: LayerLike,
    formula: str | None = None,
    *,
    unit: Hashable,
    time: Hashable,
    y: Hashable = None,
    x: Columns = None,
    model: Model = "sar",
    effects: EffectsName = "unit",
    weights: WeightsLike = "auto",
    durbin: bool | Sequence[str] = False,
    table: Any = None,
    robust: bool = False,
    missing: Missing = "raise",
    progress: Progress = None,
) -> PanelResult:
    """Fit a spatial regression to the same units at several times, by exact maximum likelihood.

    Parameters
    ----------
    gdf
        A GeoDataFrame with a row for each unit and time, in any order; or, with `table`, a row for each unit.
    formula, y, x, durbin, progress
        As in `fit`.
    unit, time
        The columns, or index levels, that say which unit and which time a row is of. Times are numbers, dates or text.
    model
        "sar" (autoregressive errors), "lag", "sac" (lag and errors) or "ols".
    effects
        "unit", "time" or "both", for a fixed level of each; "random", for unit levels that are independent draws; or
        "none".
    weights
        As in `fit`, among the units. For "sac", a list of two gives those of the lag, and then those of the errors.
    table
        A DataFrame, or the path of a CSV file, with a row for each unit and time. It is joined to the layer on `unit`.
    robust
        Cluster the standard errors by unit, so that they hold under unequal variances and correlation over time.
    missing
        For units that lack a complete row at some of the times: "raise" refuses the panel, and names the gaps;
        "drop" leaves those units out, with a warning.

    Returns
    -------
    PanelResult
        The estimates, with `summary`, `plot`, `impacts`, `tests`, `unit_effects`, `predict` and `save`.

    Notes
    -----
    At each time t, yₜ = ρWyₜ + Xₜβ + μ + αₜ + uₜ, with (I − λW)uₜ = εₜ. Fixed effects μ and α are profiled out, and σ²
    and the standard errors allow for them [1]_. Random effects are independent between units [2]_.

    References
    ----------
    .. [1] Lee and Yu (2010). Estimation of spatial autoregressive panel data models with fixed effects. Journal of
       Econometrics 154.
    .. [2] Baltagi, Song and Koh (2003). Testing panel data regression models with spatial error correlation. Journal
       of Econometrics 117.

    Examples
    --------
    >>> import pandas
    >>> nc = geosar.datasets.load("nc_sids")
    >>> years = pandas.concat(nc.assign(year=y, rate=1000 * nc[f"SID{y}"] / nc[f"BIR{y}"]) for y in (74, 79))
    >>> years.sar.fit_panel("rate ~ year", unit="NAME", time="year").nobs
    200
    """
    layer, options = Layer.of(gdf), Options("sar" if model == "error" else model, effects, robust=bool(robust))
    check_word("missing", missing, ("drop", "raise"))
    sources = tuple(weights) if isinstance(weights, (list, tuple)) else (weights,)
    if len(sources) != 1 and not (len(sources) == 2 and options.model == "sac"):
        raise InputError('A panel takes one set of `weights`; or with `model="sac"`, two, for its lag and its errors.')
    if str(unit) == str(time):
        raise InputError(f"`unit` and `time` are both {unit!r}. Name one column of places, and another of times.")
    with job(progress) as notes, single_threaded_blas():
        with stage(0, 0.2, "Arranging the panel"):
            units = read_units(layer, unit, table)
            with collecting(quiet=True) as left_out:  # of no interest if the panel is then refused
                design = make_design(units.rows, read_formula(units.rows, formula, y, x), unobserved_fate="")
            design, layout, kept = lay_out(units, design, time, missing)
            for note in left_out:
                warn(note)
        with stage(0.2, 0.5, "Finding neighbours"):
            linked = tuple(link_units(source, units, kept) for source in sources)
        problem = Problem(design, layout, linked, replace(options, durbin=durbin_terms(design, read_durbin(durbin))))
        size = _BYTES_PER_VALUE * layout.cells.size * (len(problem.names) + 2)
        memory.require(size, f"A panel of {layout.cells.size:,} rows", "Use fewer predictors, units or times.")
        with stage(0.5, 1, "Fitting"):
            fitted = Fitted(problem, MaximumLikelihood().estimate(problem))
            warn_of_estimate(fitted.estimate, options.has_lag)
            warn_if_biased(fitted)
            fitted = replace(fitted, estimate=clustered(fitted)) if robust else fitted
        converged = bool(fitted.estimate.converged)
        return PanelResult(_parameters=_tabulate(fitted), _notes=tuple(notes), _converged=converged, _fitted=fitted)


def _tabulate(fitted: Fitted) -> tuple[Parameter, ...]:
    problem, estimate = fitted.problem, fitted.estimate
    p, errors = len(estimate.beta), estimate.std_errors
    names = problem.names + spatial_names(problem.options.has_lag, len(estimate.spatial))
    tested = [
        Parameter.wald(name, "coefficient" if i < p else "spatial", estimate.values[i], errors[i])
        for i, name in enumerate(names)
    ]
    variances = [Parameter.positive(*each, error) for each, error in zip(estimate.others.items(), errors[len(names) :])]
    return (*tested, *variances)
