"""The whole prior of one problem: what the user stated, with defaults scaled to the data."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..errors import InputError, listing, warn
from ..gmrf.field import valid_range
from .priors import HalfNormal, Priors, VariancePrior
from .problem import Problem

# The s.d. of each orthogonal predictor's effect: on the link's scale, or in s.d. of a Gaussian response.
_COEFFICIENT_SCALES = {"identity": 10.0, "log": 5.0, "logit": 2.5, "probit": 1.5}
_LEAST_SPREADS = {"log": 1.0, "logit": 1.0, "probit": 0.6}
_WIDEST_OF_SEVERAL = 2.0  # one of several λ's can be above one, where another is negative
_CONFLICT = 4.0  # prior s.d. between a coefficient's prior mean and its least-squares value
_GAUSSIAN_SLACK = 2.5  # the scale of a Gaussian model's variance priors, in residual s.d.


@dataclass(frozen=True, eq=False)
class ScaledPrior:
    """β has this `mean`, and is `mean` + `root` × standard normals. What the model lacks is None."""

    mean: Array
    root: Array
    beta_variance: float | None
    spatial: tuple[float, float] | None
    sigma2: VariancePrior | None
    nugget: VariancePrior | None
    dispersion: VariancePrior | None = None

    @classmethod
    def of(cls, priors: Priors, problem: Problem) -> ScaledPrior:
        options, p = problem.options, problem.X.shape[1]
        if priors.beta_variance is None:
            mean, root = problem.basis.back @ _level(problem), problem.basis.back * _coefficient_scale(problem)
        else:
            mean, root = np.full(p, float(priors.beta_mean)), np.sqrt(priors.beta_variance) * np.eye(p)
        slack = _GAUSSIAN_SLACK if options.gaussian else 1
        default = {name: HalfNormal(np.sqrt(typical) * slack) for name, typical in typical_variances(problem).items()}
        return cls(
            mean,
            root,
            None if priors.beta_variance is None else float(priors.beta_variance),
            _spatial_range(priors.spatial, problem) if options.has_lambda else None,
            (priors.sigma2 or default["sigma2"])._density() if options.has_field else None,
            (priors.nugget or default["nugget"])._density() if options.nugget else None,
            (priors.dispersion or default["dispersion"])._density() if options.dispersed else None,
        )

    @property
    def variances(self) -> dict[str, VariancePrior]:
        named = {"sigma2": self.sigma2, "nugget": self.nugget, "dispersion": self.dispersion}
        return {name: density for name, density in named.items() if density}

    def names(self, problem: Problem) -> list[str]:
        """Of the hyperparameters."""
        return [*problem.lambda_names, *self.variances, *(["range"] if problem.range_limits else [])]

    def warn_of_conflict(self, problem: Problem) -> None:
        """Fixed priors that are vague on one scale are overbearing on another."""
        names = np.array(problem.design.names)
        distances = np.abs(problem.basis.back @ problem.origin - self.mean) / np.linalg.norm(self.root, axis=1)
        swamped = names[distances > _CONFLICT].tolist() if self.beta_variance is not None else []
        typical = typical_variances(problem)
        n = len(problem.design.rows)
        swamped += [name for name, density in self.variances.items() if density.floor(n) > typical[name]]
        if swamped:
            warn(
                f"The prior of {listing(swamped)} is far from the scale of the data, and sways the result. If that is "
                "not intended, leave `priors` at its default, which is scaled to the data."
            )

    def gram(self, problem: Problem) -> Array:
        """G, such that −2 log p(γ) = [−γ 1]·G·[−γ 1]ᵀ plus a constant, for γ measured from the problem's origin."""
        if self.beta_variance is None:
            rows = np.column_stack([np.eye(len(self.mean)), _level(problem) - problem.origin])
            return rows.T @ rows / _coefficient_scale(problem) ** 2
        rows = np.column_stack([problem.basis.back, self.mean - problem.basis.back @ problem.origin])
        return rows.T @ rows / self.beta_variance


def typical_variances(problem: Problem) -> dict[str, float]:
    """The σ², the nugget and the dispersion at which each alone would give the spread that the predictors leave."""
    squares, precision = np.square(problem.residuals[problem.known]), problem.field.own_precision[problem.known]
    spread = float(np.mean(squares))
    if problem.options.gaussian:
        return {"sigma2": float(np.mean(squares * precision)), "nugget": spread}
    spread = max(spread, _LEAST_SPREADS[problem.options.link] ** 2)
    return {"sigma2": spread * float(np.median(precision)), "nugget": spread, "dispersion": spread}


def _level(problem: Problem) -> Array:
    """The γ of a flat trend at the response's overall level."""
    overall = problem.y[problem.known].mean()
    if not problem.options.gaussian:
        totals = (values.sum(keepdims=True) for values in problem.data)
        overall = problem.family.link(problem.family.rough_rate(*totals))[0]
    return problem.project(np.full(problem.n, overall))


def _coefficient_scale(problem: Problem) -> float:
    return _COEFFICIENT_SCALES[problem.options.link] * (problem.design.y.std() if problem.options.gaussian else 1)


def _spatial_range(stated: tuple[float, float] | None, problem: Problem) -> tuple[float, float]:
    if stated is None:
        widest = _WIDEST_OF_SEVERAL / float(problem.radii.min())
        return (-widest, widest) if problem.further else valid_range(problem.weights)
    stated = float(stated[0]), float(stated[1])
    if problem.further:
        if stated[0] * problem.radii.sum() >= 1 or stated[1] * problem.radii.sum() <= -1:
            raise InputError(
                f"The prior puts each λ between {stated[0]:g} and {stated[1]:g}, and together they are then stronger "
                "than these weights allow. Change `priors`."
            )
        return stated
    least, most = valid_range(problem.weights, 0.0 if problem.range_limits else stated[0])
    low, high = max(stated[0], least), min(stated[1], most)
    if low >= high:
        raise InputError(
            f"The prior puts λ between {stated[0]:g} and {stated[1]:g}, but these weights allow only {least:.4g} to "
            f"{most:.4g}. Change `priors`, or use `standardize=True`."
        )
    if not np.allclose((low, high), stated, rtol=1e-6):
        warn(f"The prior of λ was cut to the range that these weights allow: {low:.4g} to {high:.4g}.")
    return low, high
