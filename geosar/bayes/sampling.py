"""From a problem and its prior to a posterior: the pilot, and then the chains; or the Laplace approximation."""

from __future__ import annotations

from concurrent.futures import Executor

import numpy as np

from ..errors import InputError, TooLargeError
from ..running import memory
from ..running.progress import stage
from ..running.tasks import run_all
from .chain import Chain, Plan, Sampler
from .criteria import Criteria, assess
from .direct import DirectSampler
from .laplace import Laplace
from .latent import LatentSampler
from .options import Inference
from .posterior import Posterior
from .problem import Problem
from .scaling import ScaledPrior

_MOST_COEFFICIENTS = 300  # every step factorises a matrix of this order


def check_size(plan: Plan, coefficients: int) -> None:
    if coefficients > _MOST_COEFFICIENTS:
        raise TooLargeError(
            f"The model has {coefficients:,} coefficients, and the limit for sampling is {_MOST_COEFFICIENTS}. Merge "
            "categories, leave those that are regions to the spatial effect, or fit by maximum likelihood."
        )
    fields = 20.0 * plan.features * plan.chains * len(plan.kept)
    memory.require(fields, f"Keeping the spatial effect of {plan.features:,} features", "Fit a part of the layer.")
    draws = plan.draws * (64.0 * plan.chains * (coefficients + 3) + 4000)
    what = f"{plan.chains:,} chains of {plan.draws:,} draws"
    memory.require(fields + draws, what, "Use fewer `draws` or `chains`.")


def sample(
    problem: Problem,
    prior: ScaledPrior,
    plan: Plan,
    method: Inference,
    seeds: list[np.random.SeedSequence],
    executor: Executor | None,
) -> tuple[Posterior, Criteria, list[str]]:
    """There is a seed for the pilot, and one for each chain. The list has the doubts of an approximation."""
    if problem.options.direct:  # no field is hidden, so there is nothing to approximate
        method = "mcmc"
    sampler: Sampler | Laplace
    doubts: list[str] = []
    try:
        if method == "laplace":
            with stage(0, 0.95):
                sampler = Laplace(problem, prior, plan)
                chains, doubts = [sampler.run(np.random.default_rng(seeds[0]))], sampler.doubts
        else:
            with stage(0, 0.2, "Tuning the sampler"):
                sampler = (DirectSampler if problem.options.direct else LatentSampler)(problem, prior, plan)
                sampler.tune(np.random.default_rng(seeds[0]))
            with stage(0.2, 0.95, "Sampling"):
                chains = run_all(_run_chain, sampler, seeds[1:], executor)
    except np.linalg.LinAlgError:
        raise InputError(
            "The posterior cannot be computed, because the priors, the weights and the data are on scales too far "
            "apart. Leave `priors` at its default, use `standardize=True`, or centre and rescale the predictors."
        ) from None
    with stage(0.95, 1, "Summarising the draws"):
        gamma = np.vstack([chain.gamma for chain in chains])
        values = sampler.space.values(np.vstack([chain.points for chain in chains]))
        beta = (problem.origin + gamma + np.vstack([chain.shift for chain in chains])) @ problem.basis.back.T
        draws = np.hstack([beta, values.table(sampler.space.names)]).reshape(plan.chains, plan.draws, -1)
        field = np.hstack([chain.field for chain in chains])
        noises = [chain.noise for chain in chains if chain.noise is not None]
        posterior = Posterior(
            problem, prior, draws, sampler.sweeps, plan.kept, field, np.hstack(noises) if noises else None, method
        )
        marginal = None
        if problem.options.gaussian:
            at_mean = sampler.loglik(gamma.mean(axis=0), values.mean())
            marginal = float(np.mean([chain.loglik for chain in chains])), at_mean
        return posterior, assess(posterior, marginal), doubts


def _run_chain(sampler: Sampler, seed: np.random.SeedSequence) -> Chain:
    return sampler.run(np.random.default_rng(seed))
