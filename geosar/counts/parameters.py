"""An estimate as labelled parameters, with the warnings that it calls for."""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from ..errors import count, listing, name_rows, warn
from ..results.result import Parameter
from .estimation import Estimate
from .model import Fitted
from .problem import Problem


def tabulate(fitted: Fitted, estimate: Estimate) -> tuple[Parameter, ...]:
    """Where the α's vary, the spatial parameters are their averages, and the coefficients of their logits follow."""
    errors, owner = np.sqrt(np.diagonal(estimate.covariance)), estimate.owner
    listed = list(zip(_names(fitted.problem), estimate.point, errors))
    rows = [Parameter.wald(name, "coefficient", *figures) for name, *figures in listed[: len(fitted.beta)]]
    thinning = listed[len(fitted.beta) + 1 :]
    if fitted.varies:
        rows += [_average(fitted, estimate, i) for i in range(len(fitted.thinning))]
    rows += [Parameter.wald(name, "other" if fitted.varies else "spatial", *figures) for name, *figures in thinning]
    if fitted.dispersion is not None:
        slope = fitted.problem.options.distribution.dispersion(fitted.shape)[1]
        rows.append(Parameter.positive("dispersion", fitted.dispersion, slope * errors[owner == 1][0]))
    return tuple(rows)


def covariance(fitted: Fitted, estimate: Estimate) -> Array:
    """Of the rows of `tabulate`, by the delta method."""
    owner, unit = estimate.owner, np.eye(len(estimate.owner))
    averages = [_average_slopes(fitted, i) @ unit[owner == i + 2] for i in range(len(fitted.thinning)) if fitted.varies]
    slopes = np.vstack([unit[owner == 0], *averages, unit[owner > 1]])
    if fitted.dispersion is not None:
        slope = fitted.problem.options.distribution.dispersion(fitted.shape)[1]
        slopes = np.vstack([slopes, slope * unit[owner == 1]])
    mapped = slopes @ np.nan_to_num(estimate.covariance) @ slopes.T
    unknown = slopes[:, np.isnan(np.diagonal(estimate.covariance))].any(axis=1)
    mapped[unknown] = mapped[:, unknown] = np.nan
    return mapped


def warn_of_troubles(fitted: Fitted, estimate: Estimate) -> None:
    problem, distribution = fitted.problem, fitted.problem.options.distribution
    names, alphas = np.array(_names(problem), dtype=object), estimate.owner > 1
    _warn_of_outliers(problem)
    if not estimate.converged:
        warn("The search for the maximum did not converge, so the estimates cannot be trusted. Try a simpler model.")
    if estimate.saturated:
        warn(
            f"The dependence ({listing(names[alphas])}) is at its bound, beyond which counts would grow without end "
            "across the map. It has no standard error. A trend may be missing: add predictors, or an `exposure`."
        )
    for name in names[alphas & estimate.at_bound & (estimate.point == 0)]:
        warn(
            f"The estimate of {name}, 0, is at its bound, and has no standard error. Any dependence there is "
            "negative, or of a kind that thinning cannot give, such as a hot spot among zeros."
        )
    if distribution.bounds is not None and estimate.at_bound[estimate.owner == 1][0]:
        meaning = distribution.at_bounds[int(fitted.shape > np.mean(distribution.bounds))]
        warn(
            f"The estimate of dispersion, {fitted.dispersion:.4g}, is at its bound, and has no standard error. "
            + meaning
        )
    if estimate.endless.any():
        warn(
            f"The likelihood rises for ever along {listing(names[estimate.endless], 6)}: an α or the innovation is at "
            "its bound in some places, as when a category holds only zeros. Those estimates are arbitrary, and have "
            "no standard error. Merge categories, or try a simpler model."
        )
    if (
        estimate.converged
        and (np.isnan(np.diagonal(estimate.covariance)) & ~estimate.at_bound & ~estimate.endless).any()
    ):
        warn("The likelihood is flat in some direction, so some standard errors are unknown. Try a simpler model.")
    if fitted.varies and (unstable := fitted.cells.alphas.sum(axis=0) >= problem.limit).any():
        warn(
            f"The α's are beyond the limit of stationarity at {count(unstable.sum(), 'place')} "
            f"({name_rows(problem.design.layer.index[problem.rows[unstable]])}). Trends and simulated counts can grow "
            "without end there."
        )


def _warn_of_outliers(problem: Problem) -> None:
    """Survivors cannot outnumber a count, so a lone high count allows only the weakest dependence."""
    counts = problem.counts
    usual = np.sort(counts)[-2 - len(counts) // 500]
    if (outlying := counts > 20 * usual + 50).any() and len(problem.options.names):
        warn(
            f"{problem.design.response_name!r} reaches {counts.max():,} in "
            f"{name_rows(problem.design.layer.index[problem.predictors.rows[outlying]])}, far above its other counts "
            f"({usual:,} or so at most). Unless the neighbours are as high, that alone pulls the α's to zero. If it is "
            "an error, set it to missing."
        )


def _names(problem: Problem) -> list[str]:
    """In the order of an estimate's point."""
    alphas, design = list(problem.options.names), problem.predictors.alpha_design
    if design is not None:
        alphas = [f"{alpha}:{term}" for alpha in alphas for term in design.names]
    return [*problem.design.names, "dispersion", *alphas]


def _average(fitted: Fitted, estimate: Estimate, which: int) -> Parameter:
    """With its error by the delta method."""
    slopes, own = _average_slopes(fitted, which), estimate.owner == which + 2
    error = np.sqrt(np.maximum(slopes @ estimate.covariance[np.ix_(own, own)] @ slopes, 0))
    return Parameter.wald(fitted.problem.options.names[which], "spatial", fitted.cells.alphas[which].mean(), error)


def _average_slopes(fitted: Fitted, which: int) -> Array:
    """Of an average α, against the coefficients of its logit."""
    alpha = fitted.cells.alphas[which]
    return (alpha * (1 - alpha)) @ fitted.problem.sample.Z / len(alpha)
