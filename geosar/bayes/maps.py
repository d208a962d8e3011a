"""The posterior at each feature, as the `sar_` fields of a map."""

from __future__ import annotations

from functools import partial

import numpy as np

from ..arrays import Array
from ..data.layer import spread
from .posterior import Posterior, interval
from .predictive import largest_effects, of_draws, scores, steady_moments


def map_fields(posterior: Posterior, rng: np.random.Generator) -> dict[str, Array]:
    """Over every row of the layer. Where the response is imputed, the interval is one for the response itself."""
    problem = posterior.problem
    summarise = (
        _of_measurements if problem.options.gaussian else partial(_of_counts, ceiling=largest_effects(posterior))
    )
    parts = [summarise(posterior, rows, rng) for rows in posterior.blocks(np.arange(problem.n))]
    fields = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    residuals = np.where(problem.known, problem.y - fields["sar_fit"], np.nan)
    with np.errstate(divide="ignore", invalid="ignore"):
        standardised = np.where(residuals == 0, 0, residuals / np.sqrt(fields.pop("variance")))
    first = {name: fields[name] for name in ("sar_fit", "sar_trend")}
    fields = {**first, "sar_resid": residuals, "sar_stdres": standardised, **fields}
    if not problem.options.spatial:
        del fields["sar_effect"]
    return {name: spread(values, problem.rows, len(problem.design.layer)) for name, values in fields.items()}


def exceedance(posterior: Posterior, threshold: float) -> Array:
    """The probability that the relative risk is above the threshold, over every row of the layer."""
    problem, limit = posterior.problem, threshold * posterior.problem.overall_rate
    blocks = posterior.blocks(np.arange(problem.n))
    shares = [(problem.family.rate(posterior.eta(rows)) > limit).mean(axis=1) for rows in blocks]
    return spread(np.concatenate(shares), problem.rows, len(problem.design.layer))


def _of_measurements(posterior: Posterior, rows: Array, rng: np.random.Generator) -> dict[str, Array]:
    problem, values = posterior.problem, posterior.values
    trend, effect, gaps = posterior.trend(problem.X[rows]), posterior.effect(rows), ~problem.known[rows]
    fitted = trend + effect
    if problem.options.nugget:
        variance, draws = np.full(len(rows), values.nugget.mean()), fitted.copy()
        draws[gaps] += np.sqrt(values.nugget) * scores(posterior.size, rng)
    else:
        # Trend plus field is the response itself, so the fit is what the neighbours say, as in `gdf.sar.fit`.
        links = [graph.links[rows, :] for graph in problem.graphs]
        centre, variances = posterior.from_neighbours(links, problem.field.variances[rows])
        draws = np.where(gaps[:, None], fitted, trend + centre)
        fitted, variance = draws, variances.mean(axis=1)
    lower, upper = interval(draws)
    return {
        "sar_fit": fitted.mean(axis=1),
        "sar_trend": trend.mean(axis=1),
        "sar_lower": lower,
        "sar_upper": upper,
        "sar_effect": effect.mean(axis=1),
        "variance": variance,
    }


def _of_counts(posterior: Posterior, rows: Array, rng: np.random.Generator, *, ceiling: Array) -> dict[str, Array]:
    problem, family = posterior.problem, posterior.family
    size, gaps, eta = problem.size[rows], ~problem.known[rows], posterior.eta(rows)
    rates = family.rate(eta)
    rate, ends = rates.mean(axis=1), interval(rates)
    lower, upper = size * ends
    median = size * np.median(rates, axis=1)
    if gaps.any():
        imputed = of_draws(family.draw(size[gaps, None], rates[gaps], rng), 0.95, None, counts=True)
        lower[gaps], upper[gaps], median[gaps] = imputed["sar_lower"], imputed["sar_upper"], imputed["sar_median"]
        if problem.options.link == "log":
            rate[gaps] = _steady_rate(posterior, rows[gaps], ceiling)
    return {
        "sar_fit": size * rate,
        "sar_trend": size * family.rate(posterior.trend(problem.X[rows])).mean(axis=1),
        "sar_lower": lower,
        "sar_upper": upper,
        "sar_effect": posterior.effect(rows).mean(axis=1),
        "sar_rate": rate,
        "sar_rr": rate / problem.overall_rate,
        "sar_rr_lo": ends[0] / problem.overall_rate,
        "sar_rr_hi": ends[1] / problem.overall_rate,
        "sar_median": median,
        "variance": posterior.family_at_mean.variance(size, rate),
    }


def _steady_rate(posterior: Posterior, gaps: Array, ceiling: Array) -> Array:
    X, spatial = posterior.problem.X[gaps], posterior.problem.options.spatial
    centre, variance = posterior.given_the_others(gaps) if spatial else np.zeros((2, len(gaps), posterior.size))
    effect = centre - posterior.absorbed(X)
    return steady_moments(posterior.trend(X), effect, variance + posterior.values.nugget, ceiling)[0]
