"""The sampler of models whose field is hidden: counts, proportions, and measurements with a nugget.

The state is θ and a vector u, which the normal approximation at θ turns into the effects. Its density is

    p(θ) · evidence(θ) · N(u; 0, I) · exp(remainder(η)),

where the remainder is the true log-likelihood less that of the approximation's readings. So u is nearly standard
normal and nearly independent of θ, however many features there are. A sweep proposes a new θ with u held, which
carries the whole field along, and then moves u by Hamiltonian dynamics. Both moves have an exact acceptance test.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..diagnostics.convergence import bulk_ess, tail_ess
from ..running import memory
from ..running.progress import advance, stage
from .approximation import LEAST_PRECISION, Approximation, Effects, Readings, Setting
from .chain import Chain, Plan
from .coordinates import Coordinates
from .problem import Problem
from .proposal import Proposal
from .scaling import ScaledPrior
from .values import Values

_PILOT = (1, 2, 4, 4)  # the rounds of the pilot, in warm-ups
_WALK_EVERY = 5  # this often, θ takes a random step in place of an independent proposal
_QUARTER_TURN = np.pi / 2  # takes a standard normal u to an independent one
_ACCEPTANCE, _MOST_LEAPS = 0.8, 32
_SWEEPS_FOR_AN_EFFECTIVE_DRAW = 2.5  # a chain that needs more is thinned
_MOST_SWEEPS, _MOST_SWEPT_FEATURES = 12, 10_000  # thinning stops at either, for each draw


@dataclass(frozen=True, eq=False)
class _State:
    point: Array
    normal: Approximation
    log_marginal: float  # log p(θ) + log evidence(θ)
    u: Array
    effects: Effects
    remainder: float


@dataclass
class _Stride:
    """The angle of one leap, which adapts to the acceptance rate until it is frozen."""

    angle: float
    adaptations: int | None = 0

    def learn(self, acceptance: float) -> None:
        if self.adaptations is not None:
            self.adaptations += 1
            change = np.exp((acceptance - _ACCEPTANCE) / np.sqrt(self.adaptations + 2))
            self.angle = float(np.clip(self.angle * change, 1e-3, _QUARTER_TURN))


class LatentSampler:
    _proposal: Proposal

    def __init__(self, problem: Problem, prior: ScaledPrior, plan: Plan) -> None:
        self.space, self._problem, self._plan = Coordinates(problem, prior), problem, plan
        self._exact = problem.options.gaussian
        self._setting, self._readings = Setting(problem, prior), Readings(problem.residuals, 1.0 * problem.known)
        self._base = self._setting.base
        self._binary = problem.options.family == "binomial" and problem.data[1].max() == 1
        # Readings that depend on the dispersion are taken afresh at each θ, around these values of η.
        self._dispersed, self._anchors = problem.options.dispersed, problem.residuals[None]
        self._angle, self.sweeps = _QUARTER_TURN / 2, 1
        if problem.options.has_field:
            what = f"Sampling the spatial effect of {problem.n:,} features"
            memory.require(3 * problem.field.pencil.bytes, what, "Use fewer neighbours, or fit a part of the layer.")

    def tune(self, rng: np.random.Generator) -> None:
        with np.errstate(all="ignore"):
            with stage(0, 0.2):
                self._find_mode()
            point, u = self._proposal.centres[0], None
            ends, seen = np.cumsum((0, *_PILOT)) / sum(_PILOT), np.empty((0, len(point)))
            for i, length in enumerate(_PILOT):
                with stage(0.2 + 0.8 * ends[i], 0.2 + 0.8 * ends[i + 1]):
                    state, trace = self._pilot(self._start(point, u, rng), length * self._plan.warm_up, rng)
                point, u = state.point, state.u
                seen = np.vstack([seen[len(seen) // 4 :], trace[:, : len(point)]])
                self._proposal = self._proposal.refitted(seen)
        slowness = len(trace) / min(ess(column[None]) for column in trace.T for ess in (bulk_ess, tail_ess))
        most = np.clip(_MOST_SWEPT_FEATURES // self._problem.n, 1, _MOST_SWEEPS)
        self.sweeps = int(min(np.ceil(slowness / _SWEEPS_FOR_AN_EFFECTIVE_DRAW), most))

    def run(self, rng: np.random.Generator) -> Chain:
        problem, plan, stride = self._problem, self._plan, _Stride(self._angle, adaptations=10)
        gamma, shift = np.zeros((2, plan.draws, problem.X.shape[1]))
        points, loglik = np.empty((plan.draws, len(self.space.names))), np.full(plan.draws, np.nan)
        field = np.empty((problem.n, len(plan.kept)), np.float32)
        noise = np.empty_like(field) if problem.options.nugget and not self._exact else None
        columns = {draw: column for column, draw in enumerate(plan.kept.tolist())}
        with np.errstate(all="ignore"):
            start = self._start(self._proposal.draw(1, rng)[0], None, rng)
            states = self._sweep(start, plan.warm_up + plan.draws * self.sweeps, stride, rng)
            for sweep, state in enumerate(states, -plan.warm_up):
                if sweep == -1:
                    stride.adaptations = None
                if sweep < 0 or sweep % self.sweeps:
                    continue
                i, effects = sweep // self.sweeps, state.effects
                gamma[i], points[i] = effects.gamma, state.point
                if problem.options.restricted:
                    shift[i] = problem.project(effects.field)
                if self._exact:
                    loglik[i] = state.normal.loglik(effects.gamma)
                if i in columns:
                    field[:, columns[i]] = effects.field
                    if noise is not None:
                        noise[:, columns[i]] = effects.noise
        return Chain(gamma, shift, points, loglik, field, noise)

    def loglik(self, gamma: Array, values: Values) -> float:
        return Approximation(self._setting, self._readings, values).loglik(gamma)

    # Tuning

    def _find_mode(self) -> None:
        """Take the readings at the mode of η, and the first proposal at the mode of θ, each given the other."""
        point, eta = self.space.start, self._problem.residuals
        for _ in range(1 if self._exact else 3):
            for _ in range(0 if self._exact else 25):
                advance()
                self._readings, self._anchors = self._read(*self._shape(eta, point)), eta[None]
                step = self._start(point, None, None).effects.eta - eta
                eta = eta + np.clip(step, -2, 2)
                if np.abs(step).max() < 0.01:
                    break
            self._proposal = Proposal.at_mode(self._height, self.space, point)
            point = self._proposal.centres[0]

    def _height(self, point: Array) -> float:
        """About the log posterior of θ. What the data say of a dispersion is mostly in the remainder."""
        normal, log_marginal = self._marginal(point)
        if normal is None or not self._dispersed:
            return log_marginal
        return log_marginal + self._state(point, normal, log_marginal, np.zeros(normal.size)).remainder

    def _pilot(self, state: _State, length: int, rng: np.random.Generator) -> tuple[_State, Array]:
        """The last state and the trace of θ and γ. The readings move to the likelihood's average shape."""
        stride, trace, sums = _Stride(self._angle), [], np.zeros((4, self._problem.n))
        for state in self._sweep(state, length, stride, rng):  # noqa: B020
            trace.append(np.append(state.point, state.effects.gamma))
            if not self._exact:
                sums += (*self._shape(state.effects.eta, state.point), np.square(state.effects.eta))
        if not self._exact:
            eta, slope, curvature, squares = sums / length
            self._readings = self._read(eta, slope, curvature)
            self._anchors = eta + np.outer([-1, 1], np.sqrt(np.maximum(squares - eta * eta, 0)))
        self._angle = stride.angle
        return state, np.array(trace)

    def _shape(self, eta: Array, point: Array) -> tuple[Array, Array, Array]:
        """η, and the slope and the curvature of the log-likelihood there, all with the stretch taken out."""
        values, data = self.space.values(point), (*self._problem.data, self._base + eta)
        family, stretch = self._problem.family.given(values.dispersion), self._stretch(values)
        return data[2] / stretch - self._base, stretch * family.slope(*data), stretch**2 * family.curvature(*data)

    def _read(self, eta: Array, slope: Array, curvature: Array) -> Readings:
        curvature = np.maximum(curvature, LEAST_PRECISION)
        return Readings(eta + slope / curvature, curvature * self._problem.known)

    def _stretch(self, values: Values) -> Array | float:
        """A binary response tells little more than the sign of η, so its readings widen with the effects."""
        if not self._binary:
            return 1.0
        spread = values.sigma2 / self._problem.field.own_precision + values.nugget
        return np.sqrt(1 + spread / self._problem.family.unit**2)

    # Moves

    def _start(self, point: Array, u: Array | None, rng: np.random.Generator | None) -> _State:
        """At this point if it can be computed, and at the mode of u unless `u` or `rng` is given."""
        for candidate in (point, self.space.start):
            normal, log_marginal = self._marginal(candidate)
            if normal is not None:
                if u is None:
                    u = np.zeros(normal.size) if rng is None else 0.5 * rng.standard_normal(normal.size)
                return self._state(candidate, normal, log_marginal, u)
        raise np.linalg.LinAlgError("The posterior cannot be computed at any starting point.")

    def _sweep(self, state: _State, length: int, stride: _Stride, rng: np.random.Generator) -> Iterator[_State]:
        proposal = self._proposal
        points, steps = proposal.draw(length, rng), proposal.steps(length, rng)
        heights, height = proposal.log_density(points), proposal.log_density(state.point[None])[0]
        for i in range(length):
            if i % 10 == 0 or self._problem.n > 1000:
                advance(i / length)
            if len(state.point):
                if i % _WALK_EVERY:
                    if moved := self._try(state, points[i], height - heights[i], rng):
                        state, height = moved, heights[i]
                elif moved := self._try(state, state.point + steps[i], 0.0, rng):
                    state, height = moved, proposal.log_density(moved.point[None])[0]
            if self._exact:
                state = self._state(state.point, state.normal, state.log_marginal, rng.standard_normal(len(state.u)))
            else:
                state = self._glide(state, stride, rng)
            yield state

    def _try(self, state: _State, point: Array, asymmetry: float, rng: np.random.Generator) -> _State | None:
        """A Metropolis–Hastings move of θ, with u held."""
        normal, log_marginal = self._marginal(point)
        if normal is None:
            return None
        moved = self._state(point, normal, log_marginal, state.u)
        gain = log_marginal + moved.remainder - state.log_marginal - state.remainder + asymmetry
        return moved if gain > -rng.exponential() else None

    def _glide(self, state: _State, stride: _Stride, rng: np.random.Generator) -> _State:
        """A Hamiltonian move of u. The normal part of the motion is an exact rotation, between kicks from the
        remainder."""
        # The edge that a binary response puts on η grows steeper with the stretch.
        stretch = np.mean(self._stretch(self.space.values(state.point))) if self._binary else 1.0
        angle = stride.angle * rng.uniform(0.7, 1.1) / stretch
        cos, sin, leaps = np.cos(angle), np.sin(angle), min(round(_QUARTER_TURN / angle), _MOST_LEAPS)
        normal, u, effects = state.normal, state.u, state.effects
        momentum = rng.standard_normal(len(u))
        before = (u @ u + momentum @ momentum) / 2 - state.remainder
        for leap in range(leaps):
            momentum = momentum + (angle if leap else angle / 2) * self._force(normal, effects.eta)
            u, momentum = cos * u + sin * momentum, cos * momentum - sin * u
            effects = normal.effects(u)
        momentum = momentum + angle / 2 * self._force(normal, effects.eta)
        remainder = self._remainder(normal, effects.eta)
        gain = before - (u @ u + momentum @ momentum) / 2 + remainder
        acceptance = float(np.exp(min(gain, 0))) if np.isfinite(gain) else 0.0
        stride.learn(acceptance)
        if rng.random() < acceptance:
            return _State(state.point, normal, state.log_marginal, u, effects, remainder)
        return state

    # Densities

    def _marginal(self, point: Array) -> tuple[Approximation | None, float]:
        if self.space.inside(point):
            with suppress(np.linalg.LinAlgError):
                normal = self._approximate(self.space.values(point))
                if np.isfinite(normal.log_evidence):
                    return normal, float(self.space.log_prior(point)) + normal.log_evidence
        return None, -np.inf

    def _approximate(self, values: Values) -> Approximation:
        readings = self._readings
        if self._binary:
            stretch = self._stretch(values)
            readings = Readings(stretch * (self._base + readings.value) - self._base, readings.precision / stretch**2)
        if self._dispersed:
            family, data = (
                self._problem.family.given(values.dispersion),
                (*self._problem.data, self._base + self._anchors),
            )
            readings = self._read(*np.mean([self._anchors, family.slope(*data), family.curvature(*data)], axis=1))
        return Approximation(self._setting, readings, values)

    def _state(self, point: Array, normal: Approximation, log_marginal: float, u: Array) -> _State:
        effects = normal.effects(u)
        remainder = 0.0 if self._exact else self._remainder(normal, effects.eta)
        return _State(point, normal, log_marginal, u, effects, remainder)

    def _remainder(self, normal: Approximation, eta: Array) -> float:
        problem, (value, precision) = self._problem, normal.readings
        kernel = problem.family.given(normal.values.dispersion).kernel(*problem.data, self._base + eta).sum()
        return float(kernel + (precision @ np.square(eta - value) - np.log(precision[problem.known]).sum()) / 2)

    def _force(self, normal: Approximation, eta: Array) -> Array:
        """The gradient of the remainder in u."""
        problem, (value, precision) = self._problem, normal.readings
        slope = problem.family.given(normal.values.dispersion).slope(*problem.data, self._base + eta)
        return normal.pull_back(slope + precision * (eta - value))
