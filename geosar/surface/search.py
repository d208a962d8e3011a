"""Estimating a surface: the plain exponential first, and then each refinement that the data support."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import scipy

from ..arrays import Array
from ..linalg.basis import Basis
from ..running.progress import stage
from .covariance import Covariance
from .kriging import Surface
from .likelihood import Directed
from .reml import Objective, Profile, Space, fit_tails, t_log_density
from .sites import Sites

SMOOTHNESSES = (0.5, 1.5, 2.5)
_NEIGHBOURS, _EXACT = 14, 40  # up to this many sites, each is conditioned on all before it
# The search takes site i with a chance of the first over i, or of the second over n if that is more.
_ALWAYS_CHOSEN, _FEWEST_SAMPLED = 500, 2000
_STRONG_EVIDENCE = 3.0  # in log-likelihood, or 6 in BIC. Near a tie, a refinement does held-out predictions harm.
_LEAST_SIGNAL = 1.0  # the gain in log-likelihood below which there is no spatial pattern
_TOLERANCE = 0.01
_MOST_ROUNDS = 12


@dataclass(frozen=True)
class Choices:
    """None leaves a choice to the data. `anisotropy` may give the axes, as in `Covariance.axes`.

    `heavy_tails` makes the ε follow a t distribution, with `df` degrees of freedom if they are given.
    `quick` ends the search on its sample of a large layer, which is enough to predict around a known trend.
    `variance` holds the total variance, the nugget included, at that value.
    """

    smoothness: float | None = None
    anisotropy: bool | tuple[float, float] | None = None
    second_scale: bool = True
    heavy_tails: bool = False
    df: float | None = None
    quick: bool = False
    variance: float | None = None


@dataclass(frozen=True, eq=False)
class SurfaceFit:
    """`loglik` is the ordinary log-likelihood at the restricted estimates, so that it compares with other models'.

    `profile` has the covariance's own information, in units in which the first sill is one.
    """

    surface: Surface
    profile: Profile
    loglik: float
    df: float | None


def fit_surface(sites: Sites, choices: Choices | None = None) -> SurfaceFit:
    """`sites.X` may have no columns, for a surface around zero."""
    choices, n = choices or Choices(), len(sites)
    basis = Basis.of(sites.X) if sites.X.shape[1] else Basis(sites.X, np.empty((0, 0)))
    origin, residuals = basis.project(sites.y)
    columns, (chosen, counts), m = np.column_stack([basis.matrix, residuals]), _sample(n), neighbours_for(n)
    sampled, tolerance = len(chosen) < n, 3e-4 * n if len(chosen) < n else _TOLERANCE / 10
    # A sample would give a wild β, since a few short distances stand for all. So it keeps the least-squares one.
    directed = Directed(sites, columns[:, -1:] if sampled else columns, chosen, counts, m)
    objective = Objective(directed, variance=choices.variance)
    with stage(0, min(0.5, 10 * len(chosen) / n)):
        best = _choose(objective, sites, choices)
    with stage(min(0.5, 10 * len(chosen) / n), 1):
        if not (sampled and choices.quick and not len(origin)):
            if sampled:
                objective = replace(objective, directed=Directed(sites, columns, np.arange(n), np.ones(n), m))
            best = objective.climb(best.space, best.covariance, tolerance)
        best, df = _with_tails(objective, best, choices.df, tolerance) if choices.heavy_tails else (best, None)

    counts, p, z = objective.directed.counts, len(origin), best.scores
    densities = -(z * z + np.log(2 * np.pi)) / 2 if df is None else t_log_density(z, df)
    loglik = counts @ densities - (best.terms.log_determinant + n * np.log(best.scale)) / 2
    # With t errors, the weighted Gram matrix overstates the information on β by (ν + 3) / (ν + 1).
    spread = best.scale * np.linalg.inv(best.terms.gram[:p, :p]) * (1 if df is None else (df + 3) / (df + 1))
    beta, beta_covariance = basis.back @ (origin + best.gamma), basis.back @ spread @ basis.back.T
    surface = Surface(sites, best.covariance.scaled(best.scale), beta, beta_covariance, len(best.space.names) + 1)
    return SurfaceFit(surface, best, float(loglik), df)


def around_trend(sites: Sites) -> Surface:
    """For `sites.y` that are departures from a trend that another model has fitted on `sites.X`.

    The trend stays as it is, with the error that it has under this covariance. The whole variance is the departures'.
    """
    choices = Choices(quick=True, variance=float(np.square(sites.y).mean()))
    found, basis = fit_surface(replace(sites, X=sites.X[:, :0]), choices).surface, Basis.of(sites.X)
    directed = Directed(sites, basis.matrix, *_sample(len(sites)), neighbours_for(len(sites)))
    spread = basis.back @ np.linalg.inv(directed.terms(found.covariance, ()).gram) @ basis.back.T
    return replace(found, sites=sites, beta=np.zeros(sites.X.shape[1]), beta_covariance=spread)


def neighbours_for(n: int) -> int:
    return n - 1 if n <= _EXACT else _NEIGHBOURS


def _sample(n: int) -> tuple[Array, Array]:
    """Sites, and how many each stands for. The first tell of long distances, and the last of short ones."""
    if n <= 2 * _FEWEST_SAMPLED:
        return np.arange(n), np.ones(n)
    chances = np.clip(_ALWAYS_CHOSEN / np.arange(1, n + 1), _FEWEST_SAMPLED / n, 1)
    ends = 1 + np.flatnonzero(np.diff(np.floor(np.cumsum(chances[::-1]) + 1 - 1e-9), prepend=0)[::-1])
    return ends - 1, np.diff(ends, prepend=0).astype(float)


def _choose(objective: Objective, sites: Sites, choices: Choices) -> Profile:
    """A refinement stays if it clearly lowers the BIC. A sample's likelihood is noisier, so it needs more."""
    counts = objective.directed.counts
    noisiness = float(counts @ counts / counts.sum())
    penalty, tolerance = noisiness * np.log(len(sites)) / 2, 0.1 if noisiness == 1 else noisiness / 2

    def climb(names: set[str], start: Covariance) -> Profile:
        ordered = tuple(name for name in ("range", "sill_2", "range_2", "a", "b", "nugget") if name in names)
        return objective.climb(Space(ordered, sites.extent), start, tolerance)

    def better(old: Profile, new: Profile, parameters: int) -> Profile:
        return new if new.value - old.value > parameters * penalty + _STRONG_EVIDENCE * noisiness else old

    def smoother(found: Profile) -> Profile:
        """The range shrinks as the smoothness grows, for about the same correlation at middling distances."""
        old = found.covariance
        smoothness = SMOOTHNESSES[SMOOTHNESSES.index(old.smoothness) + 1]
        start = replace(old, smoothness=smoothness, range=old.range / (4 if smoothness == 1.5 else 1.7))
        return climb(set(found.space.names), replace(start, nugget=old.nugget + 0.01))

    names = {"range", "nugget", *(("a", "b") if choices.anisotropy is True else ())}
    start = _start(objective, sites, choices)
    with stage(0, 0.2):
        best = climb(names, start)
    flat = objective.profile(Space((), sites.extent), Covariance(0.0, start.range, 1.0))
    if best.value - flat.value < _LEAST_SIGNAL * noisiness:
        return flat
    if choices.anisotropy is None:
        with stage(0.2, 0.4):
            best = better(best, climb(names | {"a", "b"}, best.covariance), 2)
    if choices.smoothness is None:
        with stage(0.4, 0.7):
            if (smooth := smoother(best)).value > best.value:
                best = better(best, max(smooth, smoother(smooth), key=lambda found: found.value), 1)
    if choices.second_scale:
        old, names = best.covariance, {*best.space.names, "sill_2", "range_2"}
        # The second scale is sought among longer distances if the first leaves room for them, and else among shorter.
        longer = old.range < sites.extent / 30
        ranges = (old.range / 2, old.range * 5) if longer else (old.range, old.range / 8)
        with stage(0.7, 1):
            two = climb(names, replace(old, sill_2=0.5, range=ranges[0], range_2=ranges[1], nugget=old.nugget + 0.01))
        best = best if "sill_2" in two.bounded else better(best, two, 2)
    return best


def _start(objective: Objective, sites: Sites, choices: Choices) -> Covariance:
    """The likeliest of a few ranges, from a few times the spacing to a good part of the map."""
    probes = sites.points[:200]
    spacing = np.median(scipy.spatial.cKDTree(probes).query(probes, 2)[0][:, 1]) * np.sqrt(len(probes) / len(sites))
    ranges = np.geomspace(np.clip(2 * spacing, 1e-4 * sites.extent, 0.1 * sites.extent), 0.3 * sites.extent, 3)
    start = Covariance(1.0, 1.0, 0.2, choices.smoothness or SMOOTHNESSES[0])
    if isinstance(choices.anisotropy, tuple):
        start = start.with_axes(*choices.anisotropy)
    starts = [replace(start, range=float(each)) for each in ranges]
    return max(starts, key=lambda each: objective.profile(Space((), sites.extent), each).value)


def _with_tails(objective: Objective, best: Profile, given: float | None, tolerance: float) -> tuple[Profile, float]:
    """By the EM algorithm: each ε is normal with a precision of its own, which is low for an outlier."""
    before, counts = -np.inf, objective.directed.counts
    for _ in range(_MOST_ROUNDS):
        df, scale, loglik = fit_tails(best.scores, counts, given)
        loglik -= (best.terms.log_determinant + counts.sum() * np.log(best.scale)) / 2
        if loglik - before < tolerance:
            return replace(best, scale=best.scale * scale**2), df
        before, precisions = loglik, (df + 1) / (df + np.square(best.scores / scale))
        best = replace(objective, precisions=precisions).climb(best.space, best.covariance, tolerance)
    return replace(best, converged=False), df
