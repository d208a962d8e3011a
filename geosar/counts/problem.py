"""From a layer to the checked data of a count model."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Array, row_counts
from ..data.design import Design, Missing, make_design
from ..data.estimability import check_estimable
from ..data.formula import Columns, Formula, read_formula
from ..data.lattice import REMEDIES, Lattice, recognise
from ..data.layer import Layer
from ..errors import InputError, count, name_rows, warn
from ..neighbours.build import WeightsLike, resolve
from ..neighbours.graph import Graph
from ..running import memory
from .estimation import Estimate, estimate
from .likelihood import Sample
from .options import DIRECTIONS, Options, Origin
from .parents import Grid, Lineage, Map

LARGEST_COUNT = 10**7


@dataclass(frozen=True, eq=False)
class Predictors:
    """The designs of log λ and, if they vary, of the α's."""

    design: Design
    alpha_design: Design | None = None

    @property
    def designs(self) -> list[Design]:
        return [self.design] if self.alpha_design is None else [self.design, self.alpha_design]

    @cached_property
    def rows(self) -> Array:
        """Those that are complete in both."""
        return np.intersect1d(self.design.rows, self.designs[-1].rows, assume_unique=True)

    @cached_property
    def unobserved(self) -> Array:
        return np.intersect1d(self.design.unobserved, self.designs[-1].unobserved, assume_unique=True)

    def at(self, new: Layer) -> Predictors:
        design = self.design.at(new)
        check_exposure(design)
        return Predictors(design, None if self.alpha_design is None else self.alpha_design.at(design.layer))

    def log_exposure(self, rows: Array) -> Array:
        exposure = self.design.extras.get("exposure")
        return np.zeros(len(rows)) if exposure is None else np.log(exposure[rows])


@dataclass(frozen=True, eq=False)
class Problem:
    """`inner` gives the positions, among the observed rows, of the places whose
    counts the likelihood explains; on a grid, the others serve as parents alone."""

    options: Options
    predictors: Predictors
    inner: Array
    space: Grid | Map

    @classmethod
    def of(
        cls, options: Options, predictors: Predictors, inner: Array, lattice: Lattice | None, weights: Graph | None
    ) -> Problem:
        if weights is not None:
            return cls(options, predictors, inner, Map(weights))
        if lattice is None:
            raise InputError("A count model needs a grid or weights.")
        return cls(options, predictors, inner, Grid(lattice, predictors.design.layer.places.take(predictors.rows)))

    @property
    def lattice(self) -> Lattice | None:
        return self.space.lattice if isinstance(self.space, Grid) else None

    @property
    def weights(self) -> Graph | None:
        return self.space.weights if isinstance(self.space, Map) else None

    @property
    def design(self) -> Design:
        return self.predictors.design

    @property
    def rows(self) -> Array:
        """The layer's rows that enter the likelihood."""
        return self.predictors.rows[self.inner]

    @cached_property
    def counts(self) -> Array:
        """At the observed rows."""
        return np.round(self.design.response[self.predictors.rows]).astype(np.int64)

    @property
    def lineage(self) -> Lineage:
        """Of the observed places alone."""
        return self.space.lineage(self.options, []) if isinstance(self.space, Grid) else self.space.lineage([])

    @cached_property
    def sample(self) -> Sample:
        rows, alpha_design = self.rows, self.predictors.alpha_design
        parents = self.lineage.sums(self.counts)[:, self.inner].astype(np.int64)
        # A larger exposure must raise the mean, and the Poisson-Lindley mean falls as λ rises.
        offset = self.options.distribution.direction * self.predictors.log_exposure(rows)
        Z = None if alpha_design is None or not len(parents) else alpha_design.matrix[rows]
        return Sample(self.counts[self.inner], parents, self.design.matrix[rows], offset, Z)

    def trimmed(self) -> Problem:
        """For a cluster, which needs only the columns that the model reads."""
        return replace(self, predictors=Predictors(*(design.trimmed() for design in self.predictors.designs)))

    @property
    def limit(self) -> float:
        """The sum of the α's at which counts would grow without end."""
        if isinstance(self.space, Map):
            return self.space.limit
        return 1 / len(self.options.parents) if self.options.shared else 1.0

    def solve(self) -> Estimate:
        overlaps = self.space.links if isinstance(self.space, Map) else None
        return estimate(self.options.distribution, self.sample, self.limit, overlaps)

    def null_loglik(self) -> float:
        """With no dependence, on the same cells. A pseudo-likelihood has no ratio test."""
        if self.weights is not None or not self.options.parents:
            return np.nan
        null = estimate(self.options.distribution, replace(self.sample, parents=self.sample.parents[:0], Z=None))
        return null.loglik if null.converged else np.nan


def make_problem(
    layer: Layer,
    formula: Formula,
    options: Options,
    origins: Sequence[Origin],
    *,
    exposure: Hashable,
    alpha_x: Columns,
    weights: WeightsLike,
    missing: Missing,
) -> Problem:
    """On a grid, the likelihood gets the cells that have the required parents from each of the `origins`."""
    predictors = _read_predictors(layer, formula, exposure, alpha_x, missing, on_grid=weights is None)
    if predictors.alpha_design is not None and not options.parents:
        raise InputError("`alpha_x` lets the α's vary, but `directions` leaves the model none.")
    terms = sum(len(design.names) for design in predictors.designs)
    memory.require(
        len(layer) * (500.0 + 80 * terms),
        f"A count model of {count(len(layer), 'place')}",
        "Use larger cells, or a part of the map.",
    )
    everywhere = np.arange(len(predictors.rows))
    if weights is not None:
        problem = Problem(_for_map(options), predictors, everywhere, Map(_links(weights, layer, predictors.rows)))
    else:
        lattice = recognise(layer)
        grid = Grid(lattice, layer.places.take(predictors.rows))
        inner = np.flatnonzero(np.all([grid.has_parents(options.required, origin) for origin in origins], axis=0))
        problem = Problem(options, predictors, inner, grid)
    _check_sample(problem)
    return problem


def _read_predictors(
    layer: Layer, formula: Formula, exposure: Hashable, alpha_x: Columns, missing: Missing, *, on_grid: bool
) -> Predictors:
    if not isinstance(exposure, Hashable):
        raise InputError(f"`exposure` must be the name of a column, not this {type(exposure).__name__}.")
    fate = (
        "They get a prediction"
        + (", and the cells whose parents they are serve as parents only" if on_grid else "")
        + "."
    )
    design = make_design(layer, formula, missing=missing, extras={"exposure": exposure}, unobserved_fate=fate)
    _check_counts(design)
    check_exposure(design)
    varying = _alpha_formula(layer, formula, alpha_x)
    if not varying.terms:
        return Predictors(design)
    predictors = Predictors(design, make_design(layer, varying, missing=missing, unobserved_fate=fate))
    if not len(predictors.rows):
        raise InputError("No row is complete: each lacks a predictor, or one of `alpha_x`. Fill the gaps.")
    return predictors


def _alpha_formula(layer: Layer, formula: Formula, alpha_x: Columns) -> Formula:
    """With the model's own response, so that both designs leave out the rows that lack it."""
    try:
        if isinstance(alpha_x, str) and alpha_x.lstrip().startswith("~"):
            return read_formula(layer, str(Formula(formula.response, ())).removesuffix("~ 1") + alpha_x, None, None)
        return replace(read_formula(layer, None, formula.response.text, alpha_x), response=formula.response)
    except InputError as error:
        raise InputError(str(error).replace("`x`", "`alpha_x`")) from None


def _check_counts(design: Design) -> None:
    y = design.y
    faults = {
        "is negative": (y < 0, "If that is a code for no data, set it to missing."),
        "is not a whole number": (
            np.abs(y - np.round(y)) > 1e-9 * np.maximum(y, 1),
            "For a rate, model its count, and give its denominator as `exposure`.",
        ),
        f"is above {LARGEST_COUNT:,}": (
            y > LARGEST_COUNT,
            "If that is a code for no data, set it to missing. If not, fit a spatial regression to its logarithm.",
        ),
    }
    for fault, (bad, remedy) in faults.items():
        if bad.any():
            raise InputError(
                f"A count model needs counts, but {design.response_name!r} {fault} in "
                f"{name_rows(design.labels[bad])} (such as {y[bad][0]:.10g}). {remedy}"
            )


def check_exposure(design: Design) -> None:
    if "exposure" in design.extras and (bad := design.extras["exposure"] <= 0).any():
        raise InputError(
            f"`exposure` must be above zero, but {design.extra_columns['exposure']!r} is zero or negative in "
            f"{name_rows(design.layer.index[bad])}. Set those values to missing, to leave the rows out."
        )


def _for_map(options: Options) -> Options:
    if options.lags:
        raise InputError("`lags` are rows and columns of a grid, and have no meaning with `weights`. Give one of them.")
    if options.directions != DIRECTIONS or options.origin != "northwest":
        raise InputError(
            "With `weights`, one α thins the sum of all neighbours, so `directions` and `origin` have no meaning. "
            "Leave them as they were, or fit a grid."
        )
    return replace(options, shared=True)


def _links(source: WeightsLike, layer: Layer, rows: Array) -> Graph:
    weights = resolve(source, layer, rows)
    links = weights.links
    sizes = row_counts(links)[row_counts(links) > 0]
    if not np.allclose(links.data, np.repeat(links.data[np.cumsum(sizes) - 1], sizes), rtol=1e-6, atol=0):
        warn(
            "Only whole counts can be thinned, so every neighbour counts alike: the strengths of the links are ignored."
        )
    return weights


def _check_sample(problem: Problem) -> None:
    used, observed, designs = len(problem.inner), len(problem.counts), problem.predictors.designs
    alphas = len(problem.options.names) * (len(designs[1].names) if len(designs) > 1 else 1)
    parents = "all their parents" if problem.options.lags else "all three parents"
    narrower = "shorter `lags`, " if problem.options.lags else ""
    if used < (needed := len(problem.design.names) + alphas + 3):
        if problem.weights is not None or used == observed:
            raise InputError(f"This model needs at least {needed} places, and has {used}. Use fewer predictors.")
        raise InputError(
            f"Only {used:,} of the grid's {count(observed, 'cell')} have {parents}, and this model needs at "
            f"least {needed}. Use a fuller grid, with its zeros, {narrower}or fewer predictors. {REMEDIES}"
        )
    if np.ptp(counts := problem.counts[problem.inner]) == 0:
        raise InputError(f"{problem.design.response_name!r} is {counts[0]} in every fitted cell: nothing to explain.")
    for design in designs:
        check_estimable(design.matrix[problem.rows], design.names)
    if used < observed / 2 and observed > 50:
        warn(
            f"Only {used:,} of {observed:,} cells have {parents}, and enter the likelihood. If the cells "
            "with a count of zero were left out of the layer, put them back."
        )
