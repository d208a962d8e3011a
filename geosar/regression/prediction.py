"""Prediction at places that were not fitted."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..arrays import Array
from ..data.design import Design
from ..errors import count, name_rows, warn
from ..gmrf.conditional import within_range
from ..gmrf.observed import leave_one_out, predict_rest
from ..neighbours.attachment import Attachment
from .model import Fitted

Method = Literal["local", "conditional", "trend"]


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
    unlinked = np.all([each.unlinked for each in attachments], axis=0)

    def lag(values: Array) -> Array:
        lagged = matrix @ values
        lagged[unlinked] = (problem.W @ values).mean(axis=0)
        return lagged

    X = np.hstack([new.X, lag(problem.design.X[:, problem.lagged])]) if problem.lagged else new.X
    own = X @ fitted.estimate.beta
    variances = problem.variance_rule.at_new(attachment.links, new, unlinked, problem.variances)
    trend = own + fitted.rho * lag(fitted.trend) if fitted.rho else own
    neighbours, scale = fitted.neighbours([each.links for each in attachments], variances)
    centre = own + fitted.rho * lag(problem.y) + neighbours @ fitted.errors
    if method == "conditional" and options.model != "ols":
        same, others = np.flatnonzero(attachment.same_as >= 0), np.flatnonzero(attachment.same_as < 0)
        if len(same):
            departures, at = problem.y - fitted.trend, attachment.same_as[same]
            xy = problem.weights[0].places.box_centres
            excess, variance = leave_one_out(fitted.precision(), fitted.nugget, departures, xy)
            centre[same], scale[same] = trend[same] + (departures - excess)[at], np.sqrt(variance[at])
        if len(others):
            subset = [each.take(others) for each in attachments]
            centre[others], scale[others] = _in_one_graph(fitted, subset, new.X[others], variances[others])
            unlinked[others] &= subset[0].far & subset[0].disconnected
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


def _in_one_graph(fitted: Fitted, attachments: list[Attachment], X: Array, variances: Array) -> tuple[Array, Array]:
    """The mean and scale of the new places given the fitted ones."""
    problem, n = fitted.problem, fitted.problem.n
    field = problem.field.joined(attachments, variances, problem.variance_rule)
    W, X = field.graph.matrix, np.vstack([problem.design.X, X])
    trend = fitted.spill(np.hstack([X, W @ X[:, problem.lagged]]) @ fitted.estimate.beta, W)
    xy = field.graph.places.box_centres
    with within_range(problem.weights[0]):
        mean, variance = predict_rest(fitted.precision(field), fitted.nugget, problem.y - trend[:n], xy)
    return trend[n:] + mean, np.sqrt(variance)
