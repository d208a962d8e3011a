"""The nested Laplace approximation (Rue, Martino and Chopin 2009), with its result given as independent draws.

The effects are integrated out at a few dozen values of θ (`propagation.py`), which gives θ's posterior
(`integration.py`). Each draw of θ then takes its effects from the normal approximation at the nearest node.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import cast

import numpy as np

from ..arrays import Array
from ..linalg.corrected import remembered
from ..linalg.newton import by_differences, maximise
from ..running import memory
from ..running.progress import advance, stage
from .approximation import Approximation, Effects, Readings, Setting
from .chain import Chain, Plan
from .coordinates import Coordinates
from .integration import Integration
from .problem import Problem
from .propagation import Marginals, Sweep, at_mode, propagate, sweep
from .scaling import ScaledPrior
from .values import Values

_MOST_CLIMBS, _LONGEST_STEP, _LEAST_GAIN = 30, 2.0, 0.1
_LEAST_SHARE = 0.02  # of the draws, for a node of a large map to be worth a factorisation
_LARGE = 2000

# Beyond these, the approximation is in doubt.
_MOST_GAP, _MOST_ERROR, _MOST_SKEWNESS = 0.5, 0.4, 0.5
_MOST_WIDTH = 2.5  # in probits. A likelihood is then a cliff, which the quadrature steps over.


class Laplace:
    """`doubts` gathers the reasons, in words, why the approximation may be poor."""

    sweeps = 1

    def __init__(self, problem: Problem, prior: ScaledPrior, plan: Plan) -> None:
        self.space, self._setting, self._plan = Coordinates(problem, prior), Setting(problem, prior), plan
        self._nodes: list[Sweep | None] = []
        self._points = np.empty((0, len(self.space.start)))
        self.doubts: list[str] = []
        if problem.options.has_field:
            what = f"Approximating the spatial effect of {problem.n:,} features"
            memory.require(3 * problem.field.pencil.bytes, what, "Use fewer neighbours, or fit a part of the layer.")

    def run(self, rng: np.random.Generator) -> Chain:
        """The draws of all the chains, as one."""
        size = self._plan.chains * self._plan.draws
        with np.errstate(all="ignore"):
            with stage(0, 0.35, "Finding the mode"):
                mode, self._spread, self._central = self._find_mode()
            with stage(0.35, 0.8, "Integrating"):
                points, nearest, rise = self._integrate(mode, size, rng)
            with stage(0.8, 1, "Drawing the effects"):
                chain = self._draw(points, nearest, rng)
        chain.loglik[:] += rise
        return chain

    def loglik(self, gamma: Array, values: Values) -> float:
        return Approximation(self._setting, self._central, values).loglik(gamma)

    def _find_mode(self) -> tuple[Array, Array, Readings]:
        """Settle the readings and take a Newton step in θ, by turns. Gives θ, a root of its covariance, and them."""
        space, point, hessian = self.space, self.space.start, np.empty((0, 0))
        readings = at_mode(self._setting, space.values(point))
        gain = np.inf
        for done in range(_MOST_CLIMBS if len(point) else 0):
            advance(1 - 0.8**done)
            readings = propagate(self._setting, readings, space.values(point), max(gain, 0.2) / 4).readings
            held = remembered(partial(self._with_readings_held, readings))
            differences = by_differences(held, np.full(len(point), 5e-3), space.lower, space.upper)
            lower, upper = np.clip([point - _LONGEST_STEP, point + _LONGEST_STEP], space.lower, space.upper)
            top = maximise(held, differences, point, lower, upper, iterations=1)
            gain, point, hessian = top.value - held(point), top.point, top.hessian
            if done and not gain > _LEAST_GAIN:
                break
        curvatures, axes = np.linalg.eigh(np.nan_to_num(-hessian, nan=0, posinf=0, neginf=0))
        return point, axes / np.sqrt(np.maximum(np.abs(curvatures), 0.25)), readings

    def _with_readings_held(self, readings: Readings, point: Array) -> float:
        """Where the readings have settled, this has the slope of θ's log-posterior."""
        if not self.space.inside(point):
            return -np.inf
        # A dispersion acts through the likelihood, of which the readings alone know nothing.
        approximate = sweep if self._setting.problem.options.dispersed else Approximation
        try:
            normal = approximate(self._setting, readings, self.space.values(point))
        except np.linalg.LinAlgError:
            return -np.inf
        return float(np.nan_to_num(normal.log_evidence + self.space.log_prior(point), nan=-np.inf))

    def _add_node(self, point: Array) -> float:
        """Its log-evidence. The readings start from those of the nearest node."""
        order = np.argsort(np.square(np.linalg.solve(self._spread, (self._points - point).T)).sum(axis=0))
        readings = next((node.readings for i in order if (node := self._nodes[i])), self._central)
        try:
            found = propagate(self._setting, readings, self.space.values(point))
        except np.linalg.LinAlgError:
            if not self._nodes:
                raise
            found = None
        self._nodes.append(found)
        self._points = np.vstack([self._points, point])
        return found.log_evidence if found else -np.inf

    def _integrate(self, mode: Array, size: int, rng: np.random.Generator) -> tuple[Array, Array, Array]:
        """The draws of θ; the node of each; and by how much its log-evidence is above the node's."""
        if not len(mode):
            self._add_node(mode)
            return np.empty((size, 0)), np.zeros(size, dtype=int), np.zeros(size)
        integration = Integration(self._add_node, self.space, mode, self._spread, rng)
        if not integration.error < _MOST_ERROR:
            self.doubts.append("the posterior of the variances and the dependence has a shape that it could not follow")
        points = integration.draw(size)
        distances = np.where(np.isfinite(integration.heights), integration.distances(points, self._points), np.inf)
        if self._setting.problem.n > _LARGE:
            shares = np.bincount(distances.argmin(axis=1), minlength=len(self._nodes)) / size
            distances[:, shares < min(_LEAST_SHARE, shares.max())] = np.inf
        nearest = distances.argmin(axis=1)
        return points, nearest, integration.interpolated(points) - integration.heights[nearest]

    def _draw(self, points: Array, nearest: Array, rng: np.random.Generator) -> Chain:
        problem, plan = self._setting.problem, self._plan
        kept = (plan.draws * np.arange(plan.chains)[:, None] + plan.kept).ravel()
        gamma, shift = np.zeros((2, len(points), problem.X.shape[1]))
        field, loglik = np.empty((problem.n, len(kept)), np.float32), np.full(len(points), np.nan)
        noise = np.empty_like(field) if problem.options.nugget and not problem.options.gaussian else None
        used = np.unique(nearest)
        for done, index in enumerate(used):
            advance(done / len(used))
            node, draws = cast("Sweep", self._nodes[index]), np.flatnonzero(nearest == index)
            normal = Approximation(self._setting, node.readings, self.space.values(self._points[index]))
            gamma[draws], shift[draws] = normal.draw_coefficients(len(draws), rng)
            columns = np.flatnonzero(nearest[kept] == index)
            for column, effects in zip(columns, draw_effects(problem, normal, node.marginals, rng)):
                gamma[kept[column]], field[:, column] = effects.gamma, effects.field
                if problem.options.restricted:
                    shift[kept[column]] = problem.project(effects.field)
                if noise is not None:
                    noise[:, column] = effects.noise
            if problem.options.gaussian:
                loglik[draws] = [normal.loglik(each) for each in gamma[draws]]
        self._check([near for index in nearest if (near := self._nodes[index])])
        return Chain(gamma, shift, points, loglik, field, noise)

    def _check(self, nodes: list[Sweep]) -> None:
        """There is a node for each draw."""
        if np.mean([node.gap > _MOST_GAP for node in nodes]) > 0.05:
            self.doubts.append("its correction for small counts did not settle")
        width, skewness = np.mean([(node.width, node.skewness) for node in nodes], axis=0)
        if skewness > _MOST_SKEWNESS or (width and width > _MOST_WIDTH * self._setting.problem.family.unit):
            self.doubts.append("the responses say so little of their own effects that those are far from normal")


def draw_effects(
    problem: Problem, normal: Approximation, marginals: Marginals | None, rng: np.random.Generator
) -> Iterator[Effects]:
    """Draws in mirrored pairs, which leaves the means with next to no Monte Carlo error.

    Each η is then given its skewness s, by the Cornish–Fisher expansion z + s(z² − 1)/6 of its normal score z.
    """
    mean = normal.effects(np.zeros(normal.size))
    while True:
        drawn = normal.effects(rng.standard_normal(normal.size))
        bend = np.zeros(problem.n)
        if marginals is not None:
            scores = (drawn.eta - mean.eta) / marginals.sd
            bend = marginals.sd * np.clip(marginals.skewness, -1, 1) * (scores**2 - 1) / 6
        for effects in (drawn, Effects(*(2 * centre - part for centre, part in zip(mean, drawn)))):
            if problem.options.nugget:
                yield effects._replace(noise=effects.noise + bend)
            elif problem.options.spatial:
                yield effects._replace(field=problem.field.centred(effects.field + bend))
            else:
                yield effects
