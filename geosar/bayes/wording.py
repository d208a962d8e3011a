"""A Bayesian model, and its checks, in words."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..diagnostics.convergence import LEAST_ESS, MOST_R_HAT
from ..errors import count, listing
from ..findings.scales import transform_facts
from ..gmrf.variances import describe_variances
from ..results.result import rows_used
from .criteria import Criteria
from .options import Options
from .posterior import Posterior
from .problem import Problem

_MODELS = {
    "sar": "Bayesian simultaneous autoregressive model (SAR)",
    "car": "Bayesian conditional autoregressive model (CAR)",
    "isar": "Bayesian intrinsic SAR model",
    "icar": "Bayesian intrinsic CAR model",
    "ols": "Bayesian regression with no spatial effect",
}
_FAMILIES = {"gaussian": "normal", "poisson": "Poisson", "binomial": "binomial", "negbin": "negative binomial"}
_END_OF_RANGE = 0.1  # the share of the prior of the range, at either end, that the data should rule out


def title(options: Options) -> str:
    return _MODELS[options.model] + (", with a nugget" if options.nugget else "")


def short_name(problem: Problem) -> str:
    options = problem.options
    extras = {
        options.family: not options.gaussian,
        "probit": options.link == "probit",
        "nugget": options.nugget,
        "restricted": options.restricted,
        "range": problem.range_limits is not None,
        f"order {len(problem.graphs)}": bool(problem.further),
    }
    return ", ".join([f"bayes {options.model}", *(word for word, applies in extras.items() if applies)])


def facts(posterior: Posterior) -> dict[str, str]:
    options, design = posterior.problem.options, posterior.problem.design
    response = [_FAMILIES[options.family], *([f"{options.link} link"] if not options.gaussian else [])]
    response += [f"{option} {name!r}" for option, name in design.extra_columns.items() if option != "variance"]
    if options.variance != "constant":
        response.append(describe_variances(options.variance, design))
    rows = rows_used(len(design.rows), len(design.layer))
    return {
        "Formula": str(design.formula),
        **transform_facts(design),
        "Response": ", ".join(response),
        "Priors": _priors(posterior),
        "Method": f"{_method(posterior)}; maps use {posterior.size:,} draws",
        "Weights": " | ".join(graph.describe() for graph in posterior.graphs),
        "Rows": rows + (f", with {len(design.unobserved):,} imputed" if len(design.unobserved) > 0 else ""),
    }


def checks(posterior: Posterior, criteria: Criteria, diagnostics: pd.DataFrame) -> list[str]:
    options = posterior.problem.options
    sentences = ["Estimates are posterior means and standard deviations, with 95% credible intervals."]
    if posterior.method == "laplace":
        sentences.append('They come from an approximation. `method="mcmc"` samples the exact posterior, more slowly.')
    elif distrust(diagnostics) is None:
        sentences.append(
            f"The chains agree: R-hat is at most {diagnostics['r_hat'].max():.3f}, and every parameter has at "
            f"least {_least_ess(diagnostics).min():,.0f} effective draws."
        )
    effects = "the spatial effect" if options.spatial else "the nugget"
    for name, criterion in (("DIC", criteria.dic), ("WAIC", criteria.waic)):
        basis = f"is conditional on {effects}" + (" at the other features" if options.gaussian else "")
        if not criterion.conditional:
            how = "it is integrated out" if name == "DIC" else "each response is judged given all the others"
            basis = f"is not conditional on a spatial effect: {how if options.spatial else 'the model has none'}"
        sentences.append(f"{name}, with {criterion.parameters:.1f} effective parameters, {basis}.")
    if criteria.unsteady:
        sentences[-1] += f" It is rough at {count(criteria.unsteady, 'feature')}, whose own response sways the fit."
    if not options.direct and (options.spatial or options.nugget):
        sentences.append(
            f"The RMSE is in-sample, where {effects} follows the data. New places will have larger errors."
        )
    if options.direct and options.intrinsic:
        sentences.append(
            "With no noise, the effect's zero sum ties the intercept to the mean response. Its interval says "
            "nothing of other maps."
        )
    if options.dispersed:
        sentences.append("A count with mean μ has the variance μ + dispersion·μ². A dispersion of zero is the Poisson.")
    if options.restricted:
        sentences.append(
            "The spatial effect is restricted to what the predictors cannot give. The coefficients' intervals can "
            "then be too narrow."
        )
    return sentences


def distrust(diagnostics: pd.DataFrame) -> str | None:
    """The warning for chains that cannot be trusted, or None."""
    r_hat, ess = diagnostics["r_hat"], _least_ess(diagnostics)
    faults = []
    if len(apart := r_hat.index[~(r_hat < MOST_R_HAT)]):
        faults.append(f"R-hat is up to {r_hat.max():.3f} for {listing(apart)}, and should be below {MOST_R_HAT}")
    if len(scarce := ess.index[~(ess >= LEAST_ESS)]):
        faults.append(
            f"the effective sample size is as low as {ess.min():.0f} for {listing(scarce)}, and should be above "
            f"{LEAST_ESS}"
        )
    if not faults:
        return None
    return (
        f"The chains have not converged, so do not trust these estimates yet: {'; '.join(faults)}. "
        "Use more `draws`, a simpler model, or firmer `priors`."
    )


def poor_approximation(doubts: list[str]) -> str | None:
    """The warning for a Laplace approximation that cannot be trusted, or None."""
    if not doubts:
        return None
    return f'The Laplace approximation may be poor here, because {", and ".join(doubts)}. Use `method="mcmc"`.'


def open_range(posterior: Posterior) -> str | None:
    """The warning for an estimated range that the data leave to its prior, or None."""
    if (limits := posterior.problem.range_limits) is None:
        return None
    ends = np.quantile(posterior.draws[..., -1], [0.025, 0.975])
    lower, upper = np.log(ends / limits[0]) / np.log(limits[1] / limits[0])
    rivals = {
        "the nearest neighbour alone counts": lower < _END_OF_RANGE,
        "all neighbours count alike": upper > 1 - _END_OF_RANGE,
    }
    if not any(rivals.values()):
        return None
    return (
        f"The interval of the range reaches an end of its prior ({limits[0]:.3g} to {limits[1]:.3g} "
        f"{posterior.problem.weights.places.unit}), so its estimate depends on that prior. The data may not rule "
        f"out that {', or that '.join(rival for rival, stands in rivals.items() if stands)}."
    )


def _method(posterior: Posterior) -> str:
    chains, draws, _ = posterior.draws.shape
    if posterior.method == "laplace":
        return f"nested Laplace approximation, with {chains * draws:,} independent draws"
    thinning = f", one from every {posterior.sweeps} sweeps" if posterior.sweeps > 1 else ""
    return f"{count(chains, 'chain')} of {draws:,} draws{thinning}"


def _least_ess(diagnostics: pd.DataFrame) -> pd.Series:
    return diagnostics[["ess_bulk", "ess_tail"]].min(axis=1)


def _priors(posterior: Posterior) -> str:
    prior = posterior.prior
    beta = "unrestricted coefficients" if posterior.problem.options.restricted else "coefficients"
    density = "normal, scaled to the data"
    if prior.beta_variance is not None:
        density = f"normal({prior.mean[0]:g}, variance {prior.beta_variance:g})"
    parts = [f"{beta} ~ {density}"]
    if prior.spatial is not None:
        uniform = f"lambda ~ uniform({prior.spatial[0]:.3g}, {prior.spatial[1]:.3g})"
        parts.append(
            f"each {uniform}, where together they are in the weights' range" if posterior.problem.further else uniform
        )
    if limits := posterior.problem.range_limits:
        parts.append(f"range ~ log-uniform({limits[0]:.3g}, {limits[1]:.3g})")
    return "; ".join(parts + [density.describe(name) for name, density in prior.variances.items()])
