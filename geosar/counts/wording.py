"""A count model in words."""

from __future__ import annotations

from ..errors import count
from ..results.result import rows_used
from .lags import describe
from .options import DIRECTIONS, Options
from .parents import Grid, Map
from .problem import Problem

_SHARE = "the chance that an event {} brings one about here; 0 is no dependence"
MEANINGS = {
    "vertical": _SHARE.format("in the previous cell of the same column"),
    "horizontal": _SHARE.format("in the previous cell of the same row"),
    "diagonal": _SHARE.format("in the previous cell on the diagonal"),
    "alpha": _SHARE.format("at a neighbour"),
    "dispersion": "the shape of the distribution of the new events, which sets how much they vary",
}
_SCALES = {
    "lindley": "; the coefficients are of log λ, and the mean falls as λ rises",
    "cmp": "; the coefficients are of log λ, and λ is not the mean",
}


def title(problem: Problem) -> str:
    if problem.weights is not None:
        return "Count model on an irregular map (SINAR, pseudo-likelihood)"
    return "Count model on a grid (SINAR)" if problem.options.parents else "Count model with no spatial dependence"


def short_name(problem: Problem) -> str:
    options = problem.options
    if problem.weights is not None:
        return f"sinar, {options.innovation}, pseudo-likelihood"
    extras = ([directions(options)] if options.directions != DIRECTIONS else []) + (
        ["shared"] if options.shared else []
    )
    return ", ".join(
        ["sinar", options.innovation, *extras, *([options.origin] if options.origin != "northwest" else [])]
    )


def directions(options: Options) -> str:
    return f"lags {describe(options.lags)}" if options.lags else " + ".join(options.directions) or "none"


def facts(problem: Problem) -> dict[str, str]:
    options, design, space = problem.options, problem.design, problem.space
    words = {"Formula": str(design.formula)}
    if exposure := design.extra_columns.get("exposure"):
        words["Exposure"] = f"{exposure}, which {'multiplies' if options.distribution.direction > 0 else 'divides'} λ"
    words["Innovation"] = options.distribution.title + _SCALES.get(options.innovation, "")
    if isinstance(space, Grid):
        rows, columns = space.cells.max(axis=0) - space.cells.min(axis=0) + 1
        width, height = space.lattice.cell_size
        unit = "degrees" if space.places.geographic else "map units"
        words["Method"] = "conditional maximum likelihood"
        words["Grid"] = f"{rows:,} rows and {columns:,} columns of {width:.6g} × {height:.6g} {unit}"
        words["Directions"] = (
            f"{directions(options)}{', with one α' if options.shared else ''}, from the {options.origin}"
        )
    else:
        words["Method"] = "maximum pseudo-likelihood, with sandwich standard errors"
        words["Weights"] = f"{space.weights.rule.describe(space.weights.places.unit)}; {_links(space)}"
    if problem.predictors.alpha_design is not None and options.parents:
        terms = str(problem.predictors.alpha_design.formula).removeprefix(str(design.formula).partition(" ~ ")[0])
        words["Varying α"] = f"logit α{terms}; the plain rows below are averages over the fitted places"
    words["Rows"] = rows_used(len(problem.counts), len(design.layer))
    if edge := len(problem.counts) - len(problem.inner):
        words["Rows"] += f", of which {len(problem.inner):,} enter the likelihood and {edge:,} serve as parents only"
    return words


def _links(space: Map) -> str:
    islands = len(space.weights.islands)
    parts = [count(space.links.nnz, "link"), *([count(islands, "island")] if islands > 0 else [])]
    if space.weights.components[0] > 1:
        parts.append(count(space.weights.components[0], "component"))
    return f"{', '.join(parts)}; α thins the plain sum of the neighbours"
