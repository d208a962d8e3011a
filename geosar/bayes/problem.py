"""The data of a Bayesian model, checked, and laid out over the features that carry a spatial effect."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..data.design import Design
from ..data.estimability import check_estimable, check_inexact
from ..errors import InputError, count, name_rows, warn
from ..gmrf.variances import RelativeVariances
from ..linalg.basis import Basis
from ..neighbours.graph import Graph
from .effect import Effect
from .families import BY_LINK, Family, NegativeBinomial
from .options import Options

_SIZES = {"exposure": "An exposure", "trials": "A number of trials"}


@dataclass(frozen=True, eq=False)
class Problem:
    """Arrays here, and the `weights`, cover `rows`: the features with a response, and those whose response is
    imputed.

    A model of higher order has `further` weights. One that estimates their range has the ends of its prior.
    """

    design: Design
    weights: Graph
    options: Options
    further: tuple[Graph, ...] = ()
    range_limits: tuple[float, float] | None = None

    @property
    def graphs(self) -> tuple[Graph, ...]:
        return (self.weights, *self.further)

    @property
    def radii(self) -> Array:
        """The spectral radius of each set of weights."""
        return np.array([graph.logdet.spectrum.largest for graph in self.graphs])

    @property
    def lambda_names(self) -> list[str]:
        if self.further:
            return [f"lambda_{k + 1}" for k in range(len(self.graphs))]
        return ["lambda"] if self.options.has_lambda else []

    @cached_property
    def rows(self) -> Array:
        return modelled_rows(self.design)

    @property
    def n(self) -> int:
        return len(self.rows)

    @cached_property
    def known(self) -> Array:
        """Which features have a response."""
        return np.isin(self.rows, self.design.rows)

    @cached_property
    def X(self) -> Array:
        return self.design.matrix[self.rows]

    @cached_property
    def y(self) -> Array:
        """Zero where it is not known."""
        return np.where(self.known, self.design.response[self.rows], 0.0)

    @cached_property
    def size(self) -> Array:
        return sizes(self.design, self.rows)

    @cached_property
    def data(self) -> tuple[Array, Array]:
        """y and the size, as a family takes them."""
        return self.y, self.size * self.known

    @property
    def family(self) -> Family:
        """Its link and its rates hold as it is. The rest needs `given`, for the dispersion."""
        return NegativeBinomial() if self.options.dispersed else BY_LINK[self.options.link]

    @property
    def overall_rate(self) -> float:
        return float(self.y.sum() / self.size[self.known].sum())

    @cached_property
    def basis(self) -> Basis:
        """Orthogonal over the known features, with a row for each of the others too."""
        basis = Basis.of(self.design.X)
        matrix = basis.matrix[0] + (self.X - self.design.X[0]) @ basis.back
        matrix[self.known] = basis.matrix
        return Basis(matrix, basis.back)

    def project(self, values: Array) -> Array:
        """The least-squares γ of `values` at the known features."""
        return self.basis.matrix.T @ (values.T * self.known).T / len(self.design.rows)

    @cached_property
    def rough(self) -> Array:
        """The linear predictor that each known response suggests by itself."""
        if self.options.gaussian:
            return self.y
        return self.family.link(self.family.rough_rate(*self.data))

    @cached_property
    def origin(self) -> Array:
        """The γ from which the samplers measure, so that a large mean costs them no digits."""
        return self.project(self.rough)

    @cached_property
    def residuals(self) -> Array:
        """Of `rough` around the trend at the `origin`; zero where the response is not known."""
        return (self.rough - self.basis.matrix @ self.origin) * self.known

    @cached_property
    def variance_rule(self) -> RelativeVariances:
        residuals = np.where(self.known, self.residuals, np.nan)
        return RelativeVariances(self.options.variance, self.options.kind.weighs_by_links(self.weights), residuals)

    @cached_property
    def field(self) -> Effect:
        variances = self.variance_rule.at(self.weights.links, replace(self.design, rows=self.rows))
        return Effect(self.options.kind, self.graphs, variances, self.known, limits=self.range_limits)


def modelled_rows(design: Design) -> Array:
    return np.union1d(design.rows, design.unobserved)


def sizes(design: Design, rows: Array) -> Array:
    """The exposure or the number of trials of these rows; one, where the model has neither."""
    option = next((option for option in _SIZES if option in design.extras), None)
    if option is None:
        return np.ones(len(rows))
    values, name, design = design.extras[option][rows], design.extra_columns[option], replace(design, rows=rows)
    _refuse(values < 0, design, name, f"{_SIZES[option]} must be zero or more")
    if option == "exposure":
        return values
    _refuse(_fractional(values), design, name, "A number of trials must be whole")
    return np.round(values)


def check_response(design: Design, options: Options) -> Design:
    """Refuse a response that its family cannot give. Rows with no exposure or no trials say nothing: they join
    the `unobserved`."""
    y, name = design.y, design.response_name
    if options.gaussian:
        check_inexact(y, Basis.of(design.X).project(y)[1], name)
        return design
    size, option = sizes(design, design.rows), "trials" if options.family == "binomial" else "exposure"
    _refuse(y < 0, design, name, "A count must be zero or more")
    remedy = f"For a rate or a share, give its count as the response, and its denominator as `{option}`."
    _refuse(_fractional(y), design, name, "A count must be a whole number", remedy)
    y, column = np.round(y), design.extra_columns.get(option)
    if option == "trials" and column is None:
        _refuse(y > 1, design, name, "A binary response must be 0 or 1", "For counts of successes, give `trials`.")
    elif option == "trials":
        _refuse(y > size, design, name, f"A count of successes must be within its trials ({column!r})")
    else:
        _refuse((y > 0) & (size == 0), design, name, f"A count must be zero where its exposure ({column!r}) is")
    empty = size == 0
    if empty.any():
        warn(
            f"{count(empty.sum(), 'row')} left out of the fit: {column!r} is zero in "
            f"{name_rows(design.labels[empty])}. They stay among the neighbours, and get a rate from them."
        )
    unobserved = np.union1d(design.unobserved, design.rows[empty])
    design = replace(design, response=np.round(design.response), rows=design.rows[~empty], unobserved=unobserved)
    check_estimable(design.X, design.names)
    return design


def _fractional(values: Array) -> Array:
    return np.abs(values - np.round(values)) > 1e-9 * np.maximum(values, 1)


def _refuse(
    bad: Array, design: Design, name: str, rule: str, remedy: str = "Correct them, or set them to missing."
) -> None:
    if bad.any():
        raise InputError(f"{rule}, and {name!r} is not in {name_rows(design.labels[bad])}. {remedy}")
