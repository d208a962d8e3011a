"""What the user asked for, checked once, and fitted to any rows: all of them, or those of a fold."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal, get_args

import numpy as np

from ..data.design import Design, make_design
from ..data.formula import Columns, Formula
from ..data.layer import Layer
from ..errors import InputError, check_number, check_word, suggestion
from ..estimation.durbin import durbin_terms, read_durbin
from ..gmrf.field import check_distinct
from ..gmrf.variances import variance_source
from ..neighbours.build import WeightsLike, resolve
from ..running.progress import stage
from .boxcox import POWERS, check_positive
from .instruments import instrumented_design, read_names
from .model import Fitted
from .options import MissingResponses, Options
from .parameters import tabulate, warn_of_troubles
from .problem import Problem
from .result import RegressionResult
from .surface_model import fitted_model, graph_for_tests
from .surface_options import for_surface, read_shape
from .surface_result import regression_result
from .tuning import choose_model, estimate, null_loglik


@dataclass(frozen=True, eq=False)
class Request:
    """A surface has no `weights`."""

    options: Options
    weights: tuple[WeightsLike, ...]
    powers: tuple[float | None, ...]

    def fit(self, design: Design, *, relink: bool = False) -> tuple[Fitted, str | None]:
        """The fit, and the reason for its model if that was left to the tests."""
        gaps = design.unobserved if self.options.models_gaps else design.unobserved[:0]
        rows = np.union1d(design.rows, gaps) if len(gaps) else design.rows
        with stage(0, 0.4, "Finding neighbours"):
            mutual = self.options.kind.conditional
            linked = tuple(resolve(w, design.layer, rows, symmetric=mutual, relink=relink) for w in self.weights)
            linked = linked or (graph_for_tests(design),)
        options, reason = replace(self.options, models_gaps=len(gaps) > 0), None
        measured = tuple(graph.subset(np.searchsorted(rows, design.rows)) for graph in linked) if len(gaps) else linked
        problem = Problem.of(design, measured, options, whole_weights=linked if len(gaps) else ())
        check_distinct(problem.error_weights)
        with stage(0.4, 1, "Fitting"):
            if self.options.model == "auto":
                plain = replace(problem, options=replace(options, model="ols"))
                model, reason = choose_model(estimate(plain, self.powers)[0])
                problem = replace(problem, options=replace(options, model=model))
            fitted = fitted_model(*estimate(problem, self.powers))
        warn_of_troubles(fitted)
        return fitted, reason


def make_request(
    layer: Layer,
    formula: Formula,
    *,
    weights: WeightsLike = "auto",
    model: Any = "sar",
    variance: Hashable = "constant",
    boxcox: float | Literal["auto"] | None = None,
    durbin: bool | str | Sequence[str] = False,
    endogenous: Columns = None,
    instruments: Columns = None,
    smoothness: Any = "auto",
    anisotropy: Any = "auto",
    missing: MissingResponses = "drop",
    **others: Any,
) -> tuple[Design, Request]:
    """The keywords are those of `fit`."""
    if unknown := sorted(set(others) - set(Options.__dataclass_fields__)):
        raise InputError(f"A fit has no option {unknown[0]!r}.{suggestion(unknown[0], Options.__dataclass_fields__)}")
    check_word("missing", missing, get_args(MissingResponses))
    kind = variance_source(variance, layer)
    others |= {"endogenous": read_names(endogenous), "instruments": read_names(instruments)}
    others |= {"variance": kind, "models_gaps": missing == "model", **read_shape(model, smoothness, anisotropy)}
    durbin = read_durbin(durbin)
    others = for_surface(others, weights, durbin) if model == "surface" else others
    options = Options("sar" if model == "error" else model, **others)
    several = tuple(weights) if isinstance(weights, (list, tuple)) else (weights,)
    higher_order = options.model == "sar" and not (options.nugget or durbin or options.estimator == "gmm")
    one_each = options.model == "sac" and len(several) == 2
    if len(several) != 1 and not (several and (higher_order or one_each) and not options.estimate_range):
        raise InputError(
            'Several sets of `weights` make a higher-order SAR, with a λ for each. It needs `model="sar"`, and no '
            'nugget, range, Durbin terms or moments. `model="sac"` takes two sets, for its lag and its errors, and no '
            "range. To choose one set among them, run a selection."
        )
    if boxcox is None and options.shift:
        raise InputError("`shift` is added before a Box–Cox transform, so it needs `boxcox`.")
    if boxcox is not None and str(boxcox) != "auto":
        check_number("boxcox", boxcox, -10, 10)
    if str(boxcox) == "auto" and options.estimator == "gmm":
        raise InputError('`estimator="gmm"` has no likelihood by which to choose a power. Name one in `boxcox`.')
    make = partial(
        make_design,
        layer,
        missing="drop" if missing == "model" else missing,
        extras={"variance": variance if kind == "column" else None},
        unobserved_fate=f"They {'stay in the graph, and ' if options.models_gaps else ''}get a prediction.",
    )
    design, terms = instrumented_design(layer, formula, options.endogenous, options.instruments, make)
    if boxcox is not None:
        check_positive(design, options.shift)
    powers = POWERS if boxcox == "auto" else (None if boxcox is None else float(boxcox),)
    several = () if options.is_surface else several
    return design, Request(replace(options, durbin=durbin_terms(design, durbin), endogenous=terms), several, powers)


def make_result(fitted: Fitted, notes: Sequence[str], reason: str | None = None) -> RegressionResult:
    found = fitted.estimate
    spatial = len(found.spatial) or "range" in found.others
    null = null_loglik(fitted.whole.problem) if found.has_likelihood and spatial else found.loglik
    return regression_result(
        _parameters=tabulate(fitted),
        _notes=tuple(notes),
        _converged=bool(fitted.estimate.converged),
        _fitted=fitted,
        _null_loglik=null,
        _reason=reason,
    )
