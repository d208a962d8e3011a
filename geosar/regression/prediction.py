"""Prediction by the named methods: each is a formula of the fitted model, with its estimates taken as known."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from ..arrays import Array
from ..data.design import Design
from ..gmrf.conditional import within_range
from ..gmrf.observed import leave_one_out, predict_rest
from ..neighbours.attachment import Attachment
from .forecast import Forecast
from .model import Fitted

Method = Literal["auto", "local", "conditional", "trend"]


@dataclass(frozen=True, eq=False)
class NewPlaces:
    """The `rows` of a design, linked to the fitted places. `left_out` says that they are rows of the fitted layer.

    `strict` refuses places that given weights cannot link.
    """

    fitted: Fitted
    design: Design
    left_out: bool
    strict: bool

    @cached_property
    def attachments(self) -> list[Attachment]:
        places, labels = self.design.layer.places.take(self.design.rows), self.design.labels if self.left_out else None
        return [Attachment.of(graph, places, labels, strict=self.strict) for graph in self.fitted.problem.weights]

    @property
    def attachment(self) -> Attachment:
        return self.attachments[0]

    @cached_property
    def unlinked(self) -> Array:
        return np.all([each.unlinked for each in self.attachments], axis=0)

    @cached_property
    def variances(self) -> Array:
        problem = self.fitted.problem
        return problem.variance_rule.at_new(self.attachment.links, self.design, self.unlinked, problem.variances)

    @cached_property
    def X(self) -> Array:
        problem = self.fitted.problem
        return (
            np.hstack([self.design.X, self.lag(problem.design.X[:, problem.lagged])])
            if problem.lagged
            else self.design.X
        )

    @cached_property
    def trend(self) -> Array:
        own = self.X @ self.fitted.estimate.beta
        return own + self.fitted.rho * self.lag(self.fitted.trend) if self.fitted.rho else own

    @cached_property
    def trend_slopes(self) -> Array:
        """As `Fitted.trend_slopes`."""
        if not self.fitted.problem.options.has_lag:
            return self.X
        return np.column_stack([self.X, self.lag(self.fitted.trend)]) + self.fitted.rho * self.lag(
            self.fitted.trend_slopes
        )

    def lag(self, values: Array) -> Array:
        """W times values at the fitted places. A place with no link gets the average."""
        lagged = self.attachment.matrix @ values
        lagged[self.unlinked] = (self.fitted.problem.W @ values).mean(axis=0)
        return lagged

    def in_one_graph(self, rows: Array, variances: Array) -> tuple[Array, Array, Array, Array]:
        """For these of our places, which have this V, given the fitted ones: the mean, its variance, its slopes in
        β and ρ, and whether a place is cut off from them all."""
        fitted, problem, n = self.fitted, self.fitted.problem, self.fitted.problem.n
        attachments = [each.take(rows) for each in self.attachments]
        field = problem.field.joined(attachments, variances, problem.variance_rule)
        slopes = fitted.slopes_on(field.graph, np.vstack([problem.design.X, self.design.X[rows]]))
        trend = slopes[:, : len(fitted.estimate.beta)] @ fitted.estimate.beta
        readings, xy = np.column_stack([problem.y - trend[:n], slopes[:n]]), field.graph.places.box_centres
        with within_range(problem.weights[0]):
            borrowed, variance = predict_rest(fitted.precision(field), fitted.nugget, readings, xy)
        cut_off = self.unlinked[rows] & attachments[0].far & attachments[0].disconnected
        return trend[n:] + borrowed[:, 0], variance, slopes[n:] - borrowed[:, 1:], cut_off


def by_formula(fitted: Fitted, design: Design, method: Method, left_out: bool) -> Forecast:
    problem, spatial = fitted.problem, fitted.problem.options.model != "ols"
    new = NewPlaces(fitted, design, left_out, strict=spatial and method != "trend")
    neighbours, scale = fitted.neighbours([each.links for each in new.attachments], new.variances)
    centre = new.X @ fitted.estimate.beta + fitted.rho * new.lag(problem.y) + neighbours @ fitted.errors
    trend_only, same_as = new.unlinked | (method == "trend"), new.attachment.same_as
    if method == "conditional" and spatial:
        same, others = np.flatnonzero(same_as >= 0), np.flatnonzero(same_as < 0)
        if len(same):
            departures, xy = problem.y - fitted.trend, problem.weights[0].places.box_centres
            excess, variance = leave_one_out(fitted.precision(), fitted.nugget, departures, xy)
            centre[same] = new.trend[same] + (departures - excess)[same_as[same]]
            scale[same] = np.sqrt(variance[same_as[same]])
        if len(others):
            centre[others], variance, _, trend_only[others] = new.in_one_graph(others, new.variances[others])
            scale[others] = np.sqrt(variance)
    if trend_only.any() and spatial:
        centre[trend_only] = new.trend[trend_only]
        scale[trend_only] = fitted.trend_inflation * np.sqrt(new.variances[trend_only])
    return Forecast(problem.transform, fitted.estimate.distribution, centre, scale, new.trend, new.attachment.far)
