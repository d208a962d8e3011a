"""`gdf.sar.fit_bayes`."""

from __future__ import annotations

from collections.abc import Hashable
from concurrent.futures import Executor
from dataclasses import replace
from typing import get_args

import numpy as np

from ..data.design import Design, Missing, make_design
from ..data.formula import Columns, read_formula
from ..data.layer import Layer, LayerLike
from ..diagnostics.convergence import diagnose
from ..errors import InputError, check_integer, check_word, warn
from ..gmrf.field import averaging, check_distinct, check_intrinsic
from ..gmrf.variances import variance_source
from ..neighbours.build import WeightsLike, resolve
from ..neighbours.files import is_link_file
from ..neighbours.rule import Rule
from ..results.result import Parameter, Role
from ..running import memory
from ..running.progress import Progress, job, stage
from ..running.tasks import Seed, spawn
from ..running.threads import single_threaded_blas
from . import wording
from .chain import Plan
from .effect import count_nodes, range_limits
from .options import LINKS, FamilyName, Inference, Link, Model, Options
from .posterior import Posterior
from .priors import Preset, Priors, read_priors
from .problem import Problem, check_response, modelled_rows
from .result import BayesResult
from .sampling import check_size, sample
from .scaling import ScaledPrior

_FEWEST_DRAWS = 4  # R-hat needs two in each half of a chain


def fit_bayes(
    gdf: LayerLike,
    formula: str | None = None,
    *,
    y: Hashable = None,
    x: Columns = None,
    model: Model = "sar",
    weights: WeightsLike = "auto",
    family: FamilyName = "gaussian",
    link: Link | None = None,
    nugget: bool = False,
    variance: Hashable = "constant",
    exposure: Hashable = None,
    trials: Hashable = None,
    priors: Priors | Preset | None = None,
    restricted: bool = False,
    estimate_range: bool = False,
    method: Inference = "mcmc",
    draws: int = 1000,
    chains: int = 4,
    seed: Seed = None,
    missing: Missing = "drop",
    executor: Executor | None = None,
    progress: Progress = None,
) -> BayesResult:
    """Sample the posterior of link(E y) = Xβ + a spatial effect, for measurements, counts or proportions.

    Parameters
    ----------
    gdf
        The GeoDataFrame. `gdf.sar.fit_bayes(...)` passes it for you.
    formula
        As in "deaths ~ income". The left side is arithmetic, and the right side is formulaic's.
    y, x
        The response's column and the predictors' columns, in place of a formula.
    model
        The spatial effect: "sar", "car", their intrinsic forms "isar" and "icar" (λ = 1), or "ols" for none.
    weights
        A `Weights`, a source word such as "knn", a file, or a libpysal or scipy object. A list of them
        gives a SAR with a λ for each.
    family, link
        "gaussian"; "poisson"; "negbin", for counts that vary more than a Poisson's; or "binomial", whose link is
        "logit" or "probit".
    nugget
        Add an independent effect at each feature. With "icar", that is the Besag–York–Mollié model.
    variance
        The spatial effect's relative variances: "constant", "neighbors" (one over their number), a column, or for
        measurements "local" (from the residuals at each place's neighbours).
    exposure
        The column of populations or expected counts, for "poisson" and "negbin".
    trials
        The column of the numbers of trials, for "binomial". Without it, the response is 0 or 1.
    priors
        By default they are scaled to the data. Otherwise a `geosar.Priors`, or one of the fixed vague sets
        "inverse-gamma" and "half-cauchy".
    restricted
        Keep the spatial effect orthogonal to the predictors. The intervals of β can then be too narrow.
    estimate_range
        Estimate the distance over which the weights decay. A source word then gets exponential decay.
    method
        "mcmc" samples the exact posterior. "laplace" approximates it, many times faster on large maps, and gives
        independent draws. Measurements with no nugget are sampled exactly, and quickly, by both.
    draws, chains
        The draws of each chain, after its warm-up, and the number of chains.
    seed
        The same seed gives the same draws, on every executor.
    missing
        "drop" imputes a missing response inside the model, and leaves other incomplete rows out, with a warning;
        "raise" refuses both.
    executor
        Any `concurrent.futures.Executor`, to run the chains on.
    progress
        True for a bar, False for none, or a function of the fraction done and a label, which cancels by
        returning False.

    Returns
    -------
    BayesResult
        Posterior means and intervals, with the `draws` and their `diagnostics`.

    Notes
    -----
    The model is g(E y) = Xβ + z + e. The effect z is normal with precision (I − λW)ᵀV⁻¹(I − λW)/σ² for a SAR, and
    (D − λB)/σ² for a CAR, where W = D⁻¹B [1]_. The nugget e is independent noise, as in [2]_.

    References
    ----------
    .. [1] Hooten, Ver Hoef and Hanks (2019). Simultaneous autoregressive (SAR) model. Wiley StatsRef.
    .. [2] Besag, York and Mollié (1991). Bayesian image restoration, with two applications in spatial statistics.
       Annals of the Institute of Statistical Mathematics 43.

    Examples
    --------
    >>> nc = geosar.datasets.load("nc_sids")
    >>> fit = nc.sar.fit_bayes("SID74 ~ 1", model="car", family="poisson", exposure="BIR74", seed=1)
    >>> risks = fit.to_frame()[["sar_rr", "sar_exceed"]]
    """
    layer = Layer.of(gdf)
    check_word("family", family, LINKS)
    check_word("method", method, get_args(Inference))
    check_integer("draws", draws, _FEWEST_DRAWS)
    check_integer("chains", chains, 1)
    kind = variance_source(variance, layer)
    link = LINKS[family][0] if link is None else link
    options = Options("sar" if model == "error" else model, family, link, bool(nugget), kind, bool(restricted))
    for option, column, owners in (("exposure", exposure, ("poisson", "negbin")), ("trials", trials, ("binomial",))):
        if column is not None and family not in owners:
            families = " or ".join(f'`family="{owner}"`' for owner in owners)
            raise InputError(f"`{option}` has a meaning only with {families}.")
        if not isinstance(column, Hashable):
            raise InputError(f"`{option}` must be the name of a column. Add the values to the layer first.")
    stated, sources = read_priors(priors), _sources(weights, options, bool(estimate_range))
    with job(progress) as notes, single_threaded_blas():
        design = make_design(
            layer,
            read_formula(layer, formula, y, x),
            missing=missing,
            extras={"exposure": exposure, "trials": trials, "variance": variance if kind == "column" else None},
            unobserved_fate="They stay among the neighbours, and their responses are imputed.",
        )
        design = check_response(design, options)
        plan = Plan(int(draws), int(chains), len(modelled_rows(design)))
        check_size(plan, len(design.names))
        own, *seeds = spawn(seed, chains + 2)
        with stage(0, 0.05, "Finding neighbours"):
            problem = _link_up(design, sources, options)
        if estimate_range:
            problem = _with_range(problem, stated)
        prior = ScaledPrior.of(stated, problem)
        prior.warn_of_conflict(problem)
        with stage(0.05, 1):
            posterior, criteria, doubts = sample(problem, prior, plan, method, seeds, executor)
        if posterior.method == "laplace":
            distrust = wording.poor_approximation(doubts)
        else:
            distrust = wording.distrust(diagnose(posterior.draws, posterior.names))
        if distrust:
            warn(distrust)
        if doubt := wording.open_range(posterior):
            warn(doubt)
        return BayesResult(
            _parameters=_tabulate(posterior),
            _notes=tuple(notes),
            _converged=distrust is None,
            _posterior=posterior,
            _criteria=criteria,
            _seed=int(own.generate_state(1)[0]),
        )


def _sources(weights: WeightsLike, options: Options, estimate_range: bool) -> list[WeightsLike]:
    sources = list(weights) if isinstance(weights, (list, tuple)) else [weights]
    if len(sources) != 1 and not (sources and options.model == "sar" and not estimate_range):
        raise InputError(
            'Several sets of `weights` make a higher-order SAR, with a λ for each. It needs `model="sar"`, and no '
            "estimated range."
        )
    if estimate_range and not options.spatial:
        raise InputError('`estimate_range=True` shapes the spatial effect, and `model="ols"` has none.')
    sources = [Rule(each) if isinstance(each, str) and not is_link_file(each) else each for each in sources]
    if estimate_range and isinstance(sources[0], Rule) and sources[0].decay is None:
        return [replace(sources[0], decay="exponential")]
    return sources


def _link_up(design: Design, sources: list[WeightsLike], options: Options) -> Problem:
    if not design.names:
        raise InputError("The formula has no term. Keep the intercept, or add a predictor.")
    # Where geosar chooses the links, it chooses some on which an intrinsic field is sure to exist.
    chosen = isinstance(sources[0], Rule) and sources[0].source == "auto"
    symmetric = options.kind.conditional or (options.intrinsic and chosen)
    graphs = [resolve(source, design.layer, modelled_rows(design), symmetric=symmetric) for source in sources]
    check_distinct(graphs)
    if options.intrinsic:
        graphs = [averaging(graphs[0])]
        check_intrinsic(graphs[0])
    return Problem(design, graphs[0], options, tuple(graphs[1:]))


def _with_range(problem: Problem, priors: Priors) -> Problem:
    graph = problem.weights
    limits = range_limits(graph, priors.range, conditional=problem.options.kind.conditional)
    size = 40.0 * count_nodes(graph, limits) * sum(term.nnz for term in problem.field.terms)
    memory.require(
        size, f"Estimating the range of {graph.links.nnz:,} links", "Use fewer neighbours, or fix the range."
    )
    return replace(problem, range_limits=limits)


def _tabulate(posterior: Posterior) -> tuple[Parameter, ...]:
    roles: list[tuple[str, Role]] = [(name, "coefficient") for name in posterior.problem.design.names]
    roles += [
        (name, "spatial" if name in posterior.problem.lambda_names else "other") for name in posterior.other_names
    ]
    each = np.moveaxis(posterior.draws, -1, 0)
    return tuple(Parameter.of_draws(name, role, draws) for (name, role), draws in zip(roles, each))
