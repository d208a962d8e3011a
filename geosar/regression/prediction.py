"""Prediction at places that were not fitted."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..arrays import Array, csr, diagonal, identity, row_counts, submatrix
from ..data.design import Design
from ..errors import InputError, count, name_rows, warn
from ..linalg.solving import inverse_diagonal, solve
from ..neighbours.attachment import Attachment
from .forms import autoregression
from .model import Fitted

Method = Literal["local", "conditional", "trend"]

_REMEDY = 'Predict fewer places at a time, or use `method="local"`.'


@dataclass(frozen=True, eq=False)
class Forecast:
    """On the transformed scale, the response at each place is `centre` + `scale` × an error from the law."""

    fitted: Fitted
    centre: Array
    scale: Array
    trend: Array
    attachment: Attachment

    @property
    def prediction(self) -> Array:
        return self.fitted.problem.transform.back(self.centre)

    def interval(self, level: float) -> tuple[Array, Array]:
        low, high = self.fitted.estimate.distribution.quantile(np.array([1 - level, 1 + level]) / 2)
        back = self.fitted.problem.transform.back
        return back(self.centre + low * self.scale), back(self.centre + high * self.scale)


def forecast(fitted: Fitted, new: Design, method: Method, *, left_out: bool = False) -> Forecast:
    """For the `rows` of `new`. `left_out` says that they are rows of the fitted layer."""
    problem, options = fitted.problem, fitted.problem.options
    places, labels = new.layer.places.take(new.rows), new.labels if left_out else None
    needs_links = method != "trend" and options.model != "ols"
    attachments = [Attachment.of(weights, places, labels, strict=needs_links) for weights in problem.weights]
    attachment, matrix = attachments[0], attachments[0].matrix
    # A new place with no link is an average place of which nothing is known, not an island.
    unlinked = (attachment.same_as < 0) & (np.sum([row_counts(each.links) for each in attachments], axis=0) == 0)

    def lag(values: Array) -> Array:
        lagged = matrix @ values
        lagged[unlinked] = (problem.W @ values).mean(axis=0)
        return lagged

    X = np.hstack([new.X, lag(problem.design.X[:, problem.lagged])]) if problem.lagged else new.X
    own, variances = X @ fitted.estimate.beta, problem.variances_at(attachment.links, new)
    if options.variance == "neighbors":
        variances[unlinked] = problem.variances.mean()
    trend = own + fitted.rho * lag(fitted.trend) if fitted.rho else own
    neighbours, scale = fitted.neighbours([each.links for each in attachments], variances)
    centre = own + fitted.rho * lag(problem.y) + neighbours @ fitted.errors
    if method == "conditional" and options.model != "ols":
        refitted, others = np.flatnonzero(attachment.same_as >= 0), np.flatnonzero(attachment.same_as < 0)
        if len(refitted):
            departure, scale[refitted] = (values[attachment.same_as[refitted]] for values in _leave_one_out(fitted))
            centre[refitted] = trend[refitted] + departure
        if len(others):
            subset = [each.take(others) for each in attachments]
            centre[others], scale[others] = _conditional(fitted, subset, new.X[others], variances[others])
            unlinked &= attachment.far & _out_of_touch(subset[0], others, len(unlinked))
    trend_only = unlinked | (method == "trend")
    if trend_only.any() and options.model != "ols":
        centre[trend_only], scale[trend_only] = (
            trend[trend_only],
            fitted.trend_inflation * np.sqrt(variances[trend_only]),
        )
    return Forecast(fitted, centre, scale, trend, attachment)


def warn_if_unbounded(upper: Array, new: Design) -> None:
    if (unbounded := np.isinf(upper)).any():
        warn(
            f"The interval has no upper end at {count(unbounded.sum(), 'place')} ({name_rows(new.labels[unbounded])}), "
            "because it passes the range of the Box–Cox transform. A higher power in `boxcox` avoids that."
        )


def _out_of_touch(attachment: Attachment, rows: Array, size: int) -> Array:
    """Which places have no path at all to a fitted one."""
    component, n = attachment.joined.components[1], attachment.weights.n
    result = np.zeros(size, dtype=bool)
    result[rows] = ~np.isin(component[n:], component[:n])
    return result


def _conditional(fitted: Fitted, attachments: list[Attachment], X: Array, variances: Array) -> tuple[Array, Array]:
    """The mean and scale of the new places given the fitted ones, in one graph of them all."""
    problem, estimate, n = fitted.problem, fitted.estimate, fitted.problem.n
    joined = [attachment.joined for attachment in attachments]
    W, old, new = joined[0].matrix, np.arange(n), np.arange(n, joined[0].n)
    X = np.vstack([problem.design.X, X])
    trend = fitted.spill(np.hstack([X, W @ X[:, problem.lagged]]) @ estimate.beta, W)
    variances = np.append(problem.variances, variances)
    if problem.options.variance == "neighbors":
        variances = problem.variances_at(joined[0].links, problem.design)
    precision = autoregression(problem.options, joined, estimate.spatial, estimate.sigma2 * variances).precision()
    departures = problem.y - trend[old]
    if fitted.nugget:
        # The field is unknown at the fitted places too, which are its noisy readings.
        unknown = csr(precision + diagonal(np.append(np.full(n, 1 / fitted.nugget), np.zeros(len(new)))))
        pull = np.append(departures / fitted.nugget, np.zeros(len(new)))
    else:
        unknown, pull = submatrix(precision, new, new), -(submatrix(precision, new, old) @ departures)
    try:
        spread = inverse_diagonal(unknown, _REMEDY)[-len(new) :]
    except np.linalg.LinAlgError:
        remedy = "" if problem.weights[0].standardized else ", or fit with `standardize=True`"
        raise InputError(
            "With the new places in the graph, the fitted dependence is outside its range. "
            f'Use `method="local"`{remedy}.'
        ) from None
    return trend[new] + solve(unknown, pull)[-len(new) :], np.sqrt(spread + fitted.nugget)


def _leave_one_out(fitted: Fitted) -> tuple[Array, Array]:
    """The mean of y − E(y) at each fitted place given all the others, and its scale."""
    departures, precision = fitted.problem.y - fitted.trend, fitted.field.precision()
    pull, own = precision @ departures, precision.diagonal()
    if fitted.nugget:
        # The precision of y is Q(I + τ²Q)⁻¹ = (I − (I + τ²Q)⁻¹) / τ².
        noisy = csr(identity(len(own)) + fitted.nugget * precision)
        pull, own = solve(noisy, pull), (1 - inverse_diagonal(noisy, _REMEDY)) / fitted.nugget
    return departures - pull / own, 1 / np.sqrt(own)
