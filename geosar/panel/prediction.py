"""Prediction for the fitted units, at new times or with new predictors."""

from __future__ import annotations

from dataclasses import replace
from typing import Literal

import numpy as np
import pandas as pd

from ..arrays import Array, Sparse, csr, identity
from ..data.design import Design
from ..data.ids import find
from ..data.layer import Layer
from ..errors import InputError, count, listing, warn
from ..linalg.fronts import cholesky
from .effects import at_each_time
from .keys import has_key, read_key, read_times, steps_from
from .layout import refuse_repeats
from .model import Fitted
from .problem import Problem
from .serial import SIGNIFICANT, Persistence, forecast_time_effect, serial_test
from .units import placed

Method = Literal["auto", "local", "conditional", "trend"]

_TOO_LARGE = "Fit fewer units, or use fewer neighbours."


def unit_positions(problem: Problem, layer: Layer) -> Array:
    """Each row's place among the fitted units, or −1."""
    codes, named = read_key(layer, problem.layout.units.name)
    return find(named, problem.layout.units)[codes]


def design_at(problem: Problem, new: Layer) -> tuple[Design, Array]:
    """The design of new rows, and each row's place among the fitted units."""
    units, fitted, cells = problem.layout.units, problem.design.layer, problem.layout.cells
    unit = unit_positions(problem, new)
    if (unit < 0).any():
        strangers = read_key(new.take(np.flatnonzero(unit < 0)), units.name)[1]
        message = f"{count(len(strangers), 'unit')} that the model has not fitted: {listing(strangers)}."
        if (unit < 0).all():
            raise InputError(f"The new rows have only {message} A panel predicts its own units ({listing(units)}).")
        warn(f"No prediction for {message}")
    known = np.flatnonzero(unit >= 0)
    table = pd.DataFrame(new.table.iloc[known]).copy()
    for name in problem.design.predictor_columns:
        values = pd.factorize(fitted.column(name))[0][cells] if not has_key(new, name) else None
        if values is not None and (values == values[:, :1]).all():  # what never changes need not be given again
            table[name] = fitted.column(name).iloc[cells[unit[known], 0]].array
    design = problem.design.at(Layer(table, placed(problem.weights[0].places, unit[known])))
    matrix = np.full((len(new), len(design.names)), np.nan)
    matrix[known] = design.matrix
    return replace(design, layer=new, response=matrix[:, 0], matrix=matrix, rows=known[design.rows]), unit


def forecast(fitted: Fitted, new: Design, unit: Array, method: Method) -> tuple[Array, Array]:
    """The mean and the standard error at the `rows` of a design. With no column of times, they are of the next one."""
    if not len(new.rows):
        return np.empty(0), np.empty(0)
    problem, layout = fitted.problem, fitted.problem.layout
    rows, unit = new.layer.take(new.rows), unit[new.rows]
    if has_key(rows, layout.times.name):
        when, times = read_times(rows, layout.times.name)
        anchors, steps = steps_from(layout.times, times)
    else:
        when, times = np.zeros(len(rows), dtype=int), pd.Index(["that comes next"])
        anchors, steps = np.array([len(layout.times) - 1]), np.ones(1)
    refuse_repeats(unit, when, layout.units, times, rows.index)

    X = problem.cube[:, anchors, : len(new.names)]
    X[unit, when] = new.X
    absent = np.ones(X.shape[:2], dtype=bool)
    absent[unit, when] = False
    if (problem.options.has_lag or problem.lagged) and (lacking := absent[:, steps != 0].any(axis=1)).any():
        warn(
            f"In this model a prediction depends on the neighbours' predictors, which are not given for "
            f"{count(lacking.sum(), 'unit')} ({listing(layout.units[lacking])}). Those of the nearest fitted time "
            "stand in for them."
        )
    mean, variance = _maps(fitted, problem.with_lags(X), anchors, steps, method)
    return mean[unit, when], np.sqrt(variance[unit, when])


def _maps(fitted: Fitted, X: Array, anchors: Array, steps: Array, method: Method) -> tuple[Array, Array]:
    """The mean and variance of every unit at each new time: (I − ρW)⁻¹(Xβ + what carries over of the departures)."""
    problem, estimate = fitted.problem, fitted.estimate
    carried, variance = _carried_over(fitted, anchors, steps, method)
    mean = fitted.spill(X @ estimate.beta + carried @ np.append(-fitted.linear, 1.0))
    regressors = np.concatenate([X, at_each_time(problem.W, mean)[..., None]], axis=-1)
    size = len(fitted.linear)
    slopes = fitted.spill(regressors[..., :size] - carried[..., :size])
    return mean, variance + fitted.variance_along(slopes)


def _carried_over(fitted: Fitted, anchors: Array, steps: Array, method: Method) -> tuple[Array, Array]:
    """For each column of [X Wy y], its effects and lasting errors at each new time; and the variance that is left."""
    problem, sigma2 = fitted.problem, fitted.estimate.sigma2
    options, effects = problem.options, problem.effects
    units, times = effects.split(problem.cube, fitted.lam, fitted.kappa)
    carried = np.repeat(units, len(steps), axis=1)
    precision = effects.precision(fitted.lam)
    of_errors = _variances(problem, precision, fitted.rho)
    of_effects = sigma2 * of_errors / effects.T if options.has_unit_effects else 0.0
    if options.effects == "random":
        of_effects = fitted.unit_variance * _variances(
            problem, identity(effects.N) + fitted.kappa * precision, fitted.rho
        )
    variance = np.repeat((sigma2 * of_errors + of_effects)[:, None], len(steps), axis=1)

    if method != "trend" and steps.any() and serial_test(fitted).p_value < SIGNIFICANT:
        persistence = Persistence.of(fitted.departures - fitted.effects[1])
        shape = of_errors / (_variances(problem, precision, 0.0) if fitted.rho else of_errors).mean()
        for k in np.flatnonzero(steps).tolist():
            weights, unknown = persistence.forecast(anchors[k], steps[k])
            carried[:, k], variance[:, k] = weights @ (problem.cube - times), unknown * shape
    if options.has_time_effects:
        reach = np.square(fitted.spill(np.ones(effects.N)))
        for k, (anchor, step) in enumerate(zip(anchors, steps)):
            weights, unknown = forecast_time_effect(fitted.effects[1][0], anchor, step)
            carried[:, k] += weights @ times[0]
            variance[:, k] += unknown * reach
    return carried, variance


def _variances(problem: Problem, precision: Sparse, rho: float) -> Array:
    """Of (I − ρW)⁻¹z, for a z of this precision."""
    lag = identity(precision.shape[0]) - rho * problem.W
    precision = csr(lag.T @ precision @ lag)
    if precision.nnz == precision.shape[0]:
        return 1 / precision.diagonal()
    return cholesky(precision, problem.weights[0].places.box_centres, _TOO_LARGE).inverse_diagonal()
