"""From a problem to its estimate: the choice of the power, of the model, and of the weights' range."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..diagnostics.specification import lagrange_multipliers
from ..errors import InputError, collecting, listing, warn
from ..output.numbers import p_clause
from ..running.progress import stage
from .decay import estimate_with_range
from .estimators import estimator_for
from .estimators.protocol import Estimate
from .estimators.search import loglik_bound
from .estimators.surface import DirectedLikelihood
from .options import Model
from .problem import Problem

Fit = tuple[Problem, Estimate]

_SIGNIFICANT = 0.05


def estimate(problem: Problem, powers: Sequence[float | None], *, shared: bool = False) -> Fit:
    """The fit at the best of these Box–Cox powers. All have as many parameters, so it has the best BIC too."""
    fits: list[Fit] = []
    candidates = _computable([replace(problem, power=power) for power in powers])
    if problem.options.is_surface and len(candidates) > 1:
        with stage(0, 0.4):
            candidates = [max(candidates, key=lambda each: DirectedLikelihood(plain=True).estimate(each).loglik)]
    with collecting(quiet=True):  # each power would repeat the warnings of the variances
        bounds = [loglik_bound(candidate) for candidate in candidates] if len(powers) > 1 else [np.inf]
        for done, i in enumerate(np.argsort(bounds, kind="stable")[::-1]):
            if any(fit[1].loglik > bounds[i] for fit in fits):
                break
            with stage(done / len(powers), (done + 1) / len(powers)):
                if problem.options.estimate_range:
                    fits.append(estimate_with_range(candidates[i]))
                else:
                    fits.append((candidates[i], _at_fixed_weights(candidates[i], shared or len(powers) > 1)))
    return max(fits, key=lambda fit: fit[1].loglik)


def null_loglik(problem: Problem) -> float:
    """Of the same model with no spatial dependence: what the likelihood-ratio test compares with."""
    options = replace(problem.options, model="ols", nugget=False, robust=False, estimate_range=False)
    return _at_fixed_weights(replace(problem, options=options, given_variances=1 / problem.field.own_precision)).loglik


def choose_model(problem: Problem) -> tuple[Model, str]:
    """Anselin's rule, on the Lagrange multiplier tests of the least-squares fit; and the reason in words."""
    tests = lagrange_multipliers(problem.y, problem.basis, problem.W)
    p = {name: test.p_value for name, test in tests.items()}
    error, lag = p["LM error"] < _SIGNIFICANT, p["LM lag"] < _SIGNIFICANT
    plain = f"(error {p_clause(p['LM error'])}, lag {p_clause(p['LM lag'])})"
    if not (error or lag):
        return ("ols", f"No spatial term was chosen, because neither Lagrange multiplier test is significant {plain}.")
    if error != lag:
        reason = f"only its Lagrange multiplier test is significant {plain}"
    elif np.isnan(p["Robust LM lag"]):
        lag, reason = (False, "both tests are significant, and these predictors cannot tell an error from a lag")
    else:
        for_lag, for_error = tests["Robust LM lag"].statistic, tests["Robust LM error"].statistic
        lag = for_lag > for_error
        reason = (
            "both Lagrange multiplier tests are significant, and its robust test is the stronger "
            f"(error {for_error:.1f}, lag {for_lag:.1f})"
        )
    return "lag" if lag else "sar", f"The {'lag' if lag else 'error'} model was chosen, because {reason}."


def _computable(candidates: list[Problem]) -> list[Problem]:
    """With no pivot, a power can round a very large or very small response to a constant."""
    lost = [each for each in candidates if each.power and each.y.std() < 1e-11 * np.abs(each.y).max()]
    if lost:
        message = (
            f"A Box–Cox power of {listing([float(f'{each.power:.3g}') for each in lost])} rounds "
            f"{lost[0].design.response_name!r} to a constant in this model, and cannot be fitted. "
            "Change the response's unit, so that its values are nearer to one."
        )
        if len(lost) == len(candidates):
            raise InputError(message)
        warn(message)
    return [each for each in candidates if each not in lost]


def _at_fixed_weights(problem: Problem, shared: bool = False) -> Estimate:
    return estimator_for(problem.options).estimate(problem, shared=shared)
