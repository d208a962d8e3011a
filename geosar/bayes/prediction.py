"""The posterior predictive law: at new places, and again at the fitted ones."""

from __future__ import annotations

from dataclasses import dataclass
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
from .families import Family
from .posterior import Posterior, interval
from .problem import sizes

Method = Literal["local", "conditional", "trend"]


def scores(size: int, rng: np.random.Generator) -> Array:
    """Evenly spread standard normals in a random order. All places can share them, as only margins are reported."""
    return rng.permutation(scipy.special.ndtri((np.arange(size) + 0.5) / size))


def count_forecast(family: Family, size: Array, eta: Array, level: float, rng: np.random.Generator) -> Array:
    """The mean of each row's count, and the ends of its interval."""
    rates = family.rate(eta)
    counts = family.draw(size[:, None], rates, rng)
    return np.vstack([size * rates.mean(axis=1), interval(counts, level, counts=True)])


@dataclass(frozen=True, eq=False)
class Forecast:
    """For the `rows` of the design `new`.

    A place with the geometry of a fitted one has that one's posterior effect. The exception is a measured place in
    a model with no noise, whose effect would only give its measurement back: it is predicted from the others.
    """

    posterior: Posterior
    new: Design
    method: Method
    rng: np.random.Generator

    @cached_property
    def attachments(self) -> list[Attachment]:
        """One for each set of weights."""
        problem, places = self.posterior.problem, self.new.layer.places.take(self.new.rows)
        strict = self.method != "trend" and problem.options.spatial
        return [Attachment.of(graph, places, strict=strict) for graph in problem.graphs]

    @property
    def attachment(self) -> Attachment:
        return self.attachments[0]

    def summarise(self, level: float) -> Array:
        """The prediction, and the ends of its interval."""
        posterior, problem = self.posterior, self.posterior.problem
        size, normal = sizes(self.new, self.new.rows), scores(posterior.size, self.rng)
        with stage(0, 0.7):
            _ = self._joined
        parts = []
        with stage(0.7, 1):
            for rows in posterior.blocks(np.arange(len(size))):
                centre, deviation, variance = self._effect(rows)
                centre += posterior.trend(self.new.X[rows])
                draws = centre + deviation + np.sqrt(variance) * normal
                if problem.options.gaussian:
                    parts.append(np.vstack([centre.mean(axis=1), interval(draws, level)]))
                else:
                    parts.append(count_forecast(posterior.family, size[rows], draws, level, self.rng))
        return np.hstack(parts)

    def _effect(self, rows: Array) -> Array:
        """At each kept draw, all that is added to the trend: its centre, a drawn deviation from that, and the
        variance of a further, normal one."""
        posterior, problem, values = self.posterior, self.posterior.problem, self.posterior.values
        centre, deviation, variance = parts = np.zeros((3, len(rows), posterior.size))
        same_as, informed = self.attachment.same_as[rows], np.zeros(len(rows), dtype=bool)
        own = (same_as >= 0) & ~(problem.options.direct & problem.known[same_as]) & (self.method != "trend")
        if self.method != "trend" and problem.options.spatial:
            links = [attachment.links[rows, :] for attachment in self.attachments]
            informed = (same_as >= 0) | (sum(map(row_counts, links)) > 0)
            centre[:], variance[:] = posterior.from_neighbours(links, self._variances[rows])
            if self.method == "conditional":
                measured = (same_as >= 0) & ~own
                centre[measured], variance[measured] = posterior.given_the_others(same_as[measured])
                position, means, deviations = self._joined
                linked = position[rows] >= 0
                at = position[rows[linked]]
                centre[linked], deviation[linked], variance[linked] = means[at], deviations[at], 0
                informed |= linked
            centre[own], variance[own] = posterior.field[same_as[own]], 0
            centre -= posterior.absorbed(self.new.X[rows])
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
        if not (self.method == "conditional" and problem.options.spatial and len(fresh)):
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
