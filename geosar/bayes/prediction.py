"""The posterior predictive distribution: at new places, and again at the fitted ones."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
import scipy

from ..arrays import Array, row_counts
from ..data.design import Design
from ..gmrf.conditional import TOO_MANY, within_range
from ..neighbours.attachment import Attachment
from ..running import memory
from ..running.progress import advance, stage
from ..running.tasks import generator
from .kriged import Kriging
from .posterior import Posterior
from .predictive import largest_effects, of_draws, scores, steady_moments
from .problem import sizes

Method = Literal["local", "conditional", "trend", "auto"]


@dataclass(frozen=True, eq=False)
class Forecast:
    """For the `rows` of the design `new`.

    A place with the geometry of a fitted one has that one's posterior effect. The exception is a measured place in
    a model with no noise, whose effect would only give its measurement back: it is predicted from the others.
    Kriging takes a measurement there for one more reading.
    """

    posterior: Posterior
    new: Design
    method: Method
    rng: np.random.Generator
    kriging: Kriging

    @cached_property
    def attachments(self) -> list[Attachment]:
        """One for each set of weights."""
        problem, places = self.posterior.problem, self.new.layer.places.take(self.new.rows)
        strict = self._way in ("local", "conditional") and problem.options.spatial
        return [Attachment.of(graph, places, strict=strict) for graph in problem.graphs]

    @property
    def attachment(self) -> Attachment:
        return self.attachments[0]

    def summarise(self, level: float, threshold: float | None) -> dict[str, Array]:
        """The fields of the prediction."""
        posterior, gaussian = self.posterior, self.posterior.problem.options.gaussian
        normal = scores(posterior.size, self.rng)
        with stage(0, 0.7):
            _ = self._joined
        predict = self._counts if not gaussian else self._kriged if self._way == "kriged" else self._measurements
        parts = []
        with stage(0.7, 1):
            for rows in posterior.blocks(np.arange(len(self.new.rows))):
                draws, exact = predict(rows, normal)
                parts.append(of_draws(draws, level, threshold, counts=not gaussian) | exact)
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}

    @cached_property
    def _way(self) -> Literal["local", "conditional", "trend", "kriged"]:
        """What "auto" comes to. No way for points links the new ones to each other. Given links need not follow
        the map, so they alone are used."""
        problem = self.posterior.problem
        if self.method != "auto":
            return self.method
        places = problem.weights.places
        if not problem.options.spatial or problem.weights.rule.source == "given":
            return "conditional"
        return "kriged" if places.dimension == 0 else "local" if self.new.layer.places.dimension == 0 else "conditional"

    # For a block of rows, these three give draws of the response, and the fields that are known better than from those.

    def _measurements(self, rows: Array, normal: Array) -> tuple[Array, dict[str, Array]]:
        centre, deviation, variance = self._effect(rows)
        centre += self.posterior.trend(self.new.X[rows])
        return centre + deviation + np.sqrt(variance) * normal, {"sar_pred": centre.mean(axis=1)}

    def _kriged(self, rows: Array, normal: Array) -> tuple[Array, dict[str, Array]]:
        found = self.kriging.measurement(replace(self.new, rows=self.new.rows[rows]))
        errors = scipy.special.stdtrit(found.df, scipy.special.ndtr(normal))
        return found.mean[:, None] + np.outer(found.scale, errors), {"sar_pred": found.mean}

    def _counts(self, rows: Array, normal: Array) -> tuple[Array, dict[str, Array]]:
        size, trend = self._sizes[rows], self.posterior.trend(self.new.X[rows])
        centre, deviation, variance = effect = self._effect(rows)
        rates = self.posterior.family.rate(centre + trend + deviation + np.sqrt(variance) * normal)
        return self._draw_counts(size, rates), {
            "sar_pred": size * rates.mean(axis=1),
            **self._steady(size, trend, effect),
        }

    def _draw_counts(self, size: Array, rates: Array) -> Array:
        """Under "auto" each place has the same random numbers, and so does not depend on the others asked for."""
        family = self.posterior.family
        if self.method != "auto":
            return family.draw(size[:, None], rates, self.rng)
        return np.array([family.draw(own, rate, generator(self._seed)) for own, rate in zip(size[:, None], rates)])

    def _steady(self, size: Array, trend: Array, effect: Array) -> dict[str, Array]:
        """Under "auto" and the log link: a mean and a standard deviation that vary little between runs."""
        posterior, (centre, deviation, variance) = self.posterior, effect
        if self.method != "auto" or posterior.problem.options.link != "log":
            return {}
        if deviation.any():
            sigma2 = posterior.values.sigma2
            variance = variance + np.outer((np.square(deviation) / sigma2).mean(axis=1), sigma2)
        rate, spread = steady_moments(trend, centre, variance, self._ceiling)
        # The variance given the rate is quadratic in it, so its mean is that at two points.
        given = np.mean([posterior.family_at_mean.variance(size, rate + s * np.sqrt(spread)) for s in (-1, 1)], axis=0)
        return {"sar_pred": size * rate, "sar_se": np.sqrt(given + np.square(size) * spread)}

    @cached_property
    def _sizes(self) -> Array:
        return sizes(self.new, self.new.rows)

    @cached_property
    def _seed(self) -> int:
        return int(self.rng.integers(2**31))

    @cached_property
    def _ceiling(self) -> Array:
        with stage(0, 0):
            return largest_effects(self.posterior)

    def _effect(self, rows: Array) -> Array:
        """At each kept draw, all that is added to the trend: its centre, a drawn deviation from that, and the
        variance of a further, normal one."""
        posterior, problem, values = self.posterior, self.posterior.problem, self.posterior.values
        centre, deviation, variance = parts = np.zeros((3, len(rows), posterior.size))
        same_as, informed = self.attachment.same_as[rows], np.zeros(len(rows), dtype=bool)
        own = (same_as >= 0) & ~(problem.options.direct & problem.known[same_as]) & (self.method != "trend")
        if self.method == "auto" and not problem.options.gaussian:
            own &= problem.known[same_as]  # a gap's own draws are noisier than its distribution given the others
        if self.method != "trend" and problem.options.spatial:
            links = [attachment.links[rows, :] for attachment in self.attachments]
            informed = (same_as >= 0) | (sum(map(row_counts, links)) > 0)
            centre[:], variance[:] = posterior.from_neighbours(links, self._variances[rows])
            if self.method in ("conditional", "auto"):
                modelled = (same_as >= 0) & ~own
                centre[modelled], variance[modelled] = posterior.given_the_others(same_as[modelled])
                position, means, deviations = self._joined
                linked = position[rows] >= 0
                at = position[rows[linked]]
                centre[linked], deviation[linked], variance[linked] = means[at], deviations[at], 0
                informed |= linked
            centre[own], variance[own] = posterior.field[same_as[own]], 0
            centre -= posterior.absorbed(self.new.X[rows])
        if self._way == "kriged" and (fresh := same_as < 0).any():
            centre[fresh], variance[fresh] = self.kriging.effect(self.new.layer.places.take(self.new.rows[rows[fresh]]))
            informed |= fresh
        if problem.options.has_field and not informed.all():
            centre[~informed], variance[~informed] = 0, np.outer(self._variances[rows[~informed]], self._spread)
        variance += values.nugget
        if posterior.noise is not None:
            centre[own] += posterior.noise[same_as[own]]
            variance[own] = 0
        return parts

    @cached_property
    def _variances(self) -> Array:
        problem, attachment = self.posterior.problem, self.attachment
        return problem.variance_rule.at_new(attachment.links, self.new, attachment.unlinked, problem.field.variances)

    @cached_property
    def _spread(self) -> Array:
        """At each kept draw, the variance of the effect at a place of which nothing is known, relative to V."""
        posterior, problem = self.posterior, self.posterior.problem
        if not problem.options.spatial:
            return posterior.values.sigma2
        blocks = posterior.blocks(np.arange(problem.n))
        sums = [1 / problem.field.variances[rows] @ np.square(posterior.effect(rows)) for rows in blocks]
        return np.sum(sums, axis=0) / problem.n

    @cached_property
    def _joined(self) -> tuple[Array, Array, Array]:
        """In one graph of the fitted and the new places: the mean of the new ones' field at each kept draw, and a
        deviation from it. The first array gives each place's row in those, or −1 if no path leads to it."""
        posterior, problem, values = self.posterior, self.posterior.problem, self.posterior.values
        fresh, position = np.flatnonzero(self.attachment.same_as < 0), np.full(len(self.attachment.same_as), -1)
        if not (self._way == "conditional" and problem.options.spatial and len(fresh)):
            return position, np.empty((0, posterior.size)), np.empty((0, posterior.size))
        memory.require(16.0 * len(fresh) * posterior.size, f"Predicting {len(fresh):,} linked places", TOO_MANY)
        attached = [attachment.take(fresh) for attachment in self.attachments]
        field = problem.field.joined(attached, self._variances[fresh], problem.variance_rule)
        position[fresh] = np.where(np.all([each.disconnected for each in attached], axis=0), -1, np.arange(len(fresh)))
        conditional = field.conditional(problem.n + np.arange(len(fresh)))
        means, deviations = np.empty((2, len(fresh), posterior.size))
        with within_range(problem.weights):
            for k, powers in enumerate(field.coefficients(values)):
                advance(k / posterior.size)
                means[:, k], deviations[:, k] = conditional.draw(powers, posterior.field[:, k], self.rng)
        return position, means, np.sqrt(values.sigma2) * deviations


def replicate(posterior: Posterior, size: int, rng: np.random.Generator) -> Array:
    """New responses at the fitted features, a row for each draw. Each keeps the posterior's spatial effect, unless
    that is the model's only error, which is then drawn afresh."""
    problem, values = posterior.problem, posterior.values
    picks, responses = rng.integers(posterior.size, size=size), np.empty((size, problem.n))
    for rows in posterior.blocks(np.arange(problem.n)):
        centres = posterior.trend(problem.X[rows]) if problem.options.direct else posterior.eta(rows)
        responses[:, rows] = centres[:, picks].T
    if not problem.options.gaussian:
        family = problem.family.given(values.dispersion[picks, None])
        return family.draw(problem.size, family.rate(responses), rng)
    if problem.options.nugget:
        return responses + np.sqrt(values.nugget[picks, None]) * rng.standard_normal(responses.shape)
    for k in np.unique(picks):
        fields = problem.field.draw(problem.field.coefficients(values.take(k)), (picks == k).sum(), rng)
        responses[picks == k] += np.sqrt(values.sigma2[k]) * fields
    return responses
