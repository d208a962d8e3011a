"""A Bayesian model's part of a model file. A key, once released, keeps its name and its meaning."""

from __future__ import annotations

from typing import Any

from ..results.saved import DESIGN, GRAPH, RESULT, VARIANCE
from ..results.schema import (
    ARRAY,
    FLAG,
    INTEGER,
    NUMBER,
    Key,
    Struct,
    optional,
    pair,
    require_rows,
    require_shapes,
    several,
    word,
)
from .criteria import Criteria, Criterion
from .options import Options
from .posterior import Posterior
from .priors import VariancePrior
from .problem import Problem
from .result import BayesResult
from .scaling import ScaledPrior

_OPTIONS = Struct(
    Options,
    model=word("sar", "car", "isar", "icar", "ols"),
    family=word("gaussian", "poisson", "binomial", since={"negbin": 2}),
    link=word("identity", "log", "logit", "probit"),
    nugget=FLAG,
    variance=VARIANCE,
    restricted=FLAG,
)

_VARIANCE_PRIOR = Struct(
    VariancePrior,
    kind=word("inverse gamma", "half-Cauchy", "half-normal"),
    scale=NUMBER,
    shape=NUMBER,
    on=word("sd", "variance"),
)

_PRIOR = Struct(
    ScaledPrior,
    mean=ARRAY,
    root=ARRAY,
    beta_variance=optional(NUMBER),
    spatial=optional(pair(NUMBER)),
    sigma2=optional(_VARIANCE_PRIOR),
    nugget=optional(_VARIANCE_PRIOR),
    dispersion=Key(_VARIANCE_PRIOR, since=2),
)

_PROBLEM = Struct(
    Problem,
    design=DESIGN,
    weights=GRAPH,
    options=_OPTIONS,
    further=Key(several(GRAPH), since=2, default=()),
    range_limits=Key(pair(NUMBER), since=2),
)


def _posterior(**parts: Any) -> Posterior:
    posterior = Posterior(**parts)
    problem, p = posterior.problem, len(posterior.problem.design.names)
    require_shapes((p,), posterior.prior.mean)
    require_shapes((p, p), posterior.prior.root)
    require_shapes((problem.n, posterior.size), posterior.field, posterior.noise)
    require_rows(posterior.draws.shape[1], posterior.kept)
    return posterior


_POSTERIOR = Struct(
    _posterior,
    problem=_PROBLEM,
    prior=_PRIOR,
    draws=ARRAY,
    sweeps=INTEGER,
    kept=ARRAY,
    field=ARRAY,
    noise=optional(ARRAY),
    method=Key(word("mcmc", "laplace"), since=2, default="mcmc"),
)

_CRITERION = Struct(Criterion, value=NUMBER, parameters=NUMBER, conditional=FLAG)

MODEL = Struct(
    BayesResult,
    **RESULT,
    posterior=Key(_POSTERIOR, "_posterior"),
    criteria=Key(Struct(Criteria, dic=_CRITERION, waic=_CRITERION, unsteady=INTEGER), "_criteria"),
    seed=Key(INTEGER, "_seed"),
)
