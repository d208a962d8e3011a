"""The options of a fit, and the combinations that have no meaning."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, get_args

from ..errors import InputError, check_number, check_word
from ..gmrf.precision import KINDS, Kind
from ..gmrf.variances import SOURCES

Model = Literal["sar", "error", "car", "lag", "sac", "ols", "auto", "surface"]
Errors = Literal["normal", "t", "skew-t"]
EstimatorName = Literal["ml", "gls", "reml", "gmm"]
MissingResponses = Literal["drop", "raise", "model"]


@dataclass(frozen=True)
class Options:
    """`variance` is one of the `SOURCES` of variance. `durbin` and `endogenous` hold the labels of terms.

    `models_gaps` keeps the features with no response in the graph. A surface's `smoothness` is None where the data
    choose it, and its `axes` are the angle and the ratio of an anisotropy that was given.
    """

    model: Model = "sar"
    errors: Errors = "normal"
    df: float | None = None
    estimator: EstimatorName = "ml"
    variance: str = "constant"
    shift: float = 0.0
    durbin: tuple[str, ...] = ()
    nugget: bool = False
    robust: bool = False
    estimate_range: bool = False
    models_gaps: bool = False
    endogenous: tuple[str, ...] = ()
    instruments: tuple[str, ...] = ()
    smoothness: float | None = None
    anisotropy: Literal["auto", "yes", "no"] = "auto"
    axes: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        check_word("model", self.model, get_args(Model))
        check_word("errors", self.errors, get_args(Errors))
        check_word("estimator", self.estimator, get_args(EstimatorName))
        check_word("variance", self.variance, SOURCES)
        check_number("shift", self.shift)
        if self.df is not None:
            check_number("df", self.df, above=2)
        normal, moments = self.errors == "normal", self.estimator == "gmm"
        conflicts = [
            (
                moments and (self.kind.conditional or self.nugget or not normal or self.variance != "constant"),
                '`estimator="gmm"` assumes no distribution, and allows for unequal variances itself. It takes no CAR '
                'model, `nugget`, `errors` or `variance`: leave them out, or use `estimator="ml"`.',
            ),
            (
                moments and (self.model == "auto" or self.estimate_range),
                '`estimator="gmm"` has no likelihood by which to choose a model or a range. Name the `model`, with '
                "`estimate_range=False`.",
            ),
            (
                bool(self.endogenous or self.instruments) and not moments,
                '`endogenous` and `instruments` need `estimator="gmm"`.',
            ),
            (
                bool(self.instruments) and not self.endogenous,
                "`instruments` stand in for predictors that the errors affect. Name those in `endogenous`.",
            ),
            (
                normal and self.df is not None,
                '`df` belongs to heavy-tailed errors. Use `errors="t"`, or leave it out.',
            ),
            (
                self.kind.conditional and not normal,
                'A CAR model has normal conditional distributions, so it has no `errors="t"`. Use `model="sar"`.',
            ),
            (
                self.estimator == "gls" and (self.has_lag or self.model == "auto" or self.nugget),
                '`estimator="gls"` is defined for the error model alone. Use `estimator="ml"`, or `model="sar"`.',
            ),
            (
                self.nugget and not (normal and self.model in ("sar", "car")),
                '`nugget=True` adds normal noise to a spatial error. It needs `errors="normal"`, with `model="sar"` '
                'or `model="car"`.',
            ),
            (
                self.robust and not moments and (self.nugget or not normal or self.model not in ("sar", "ols")),
                '`robust=True` corrects the errors of a least-squares β. It needs `errors="normal"` and no nugget, '
                'with `model="sar"` or `model="ols"`.',
            ),
            (
                self.estimate_range and self.model in ("ols", "auto"),
                "`estimate_range=True` needs a spatial model that is named: choose another `model`.",
            ),
            (
                self.estimator == "reml" and (self.has_lag or self.model == "auto"),
                '`estimator="reml"` removes a trend that is linear in the predictors, and in a lag model the trend '
                'depends on rho. Use `model="sar"`, `model="car"` or `model="ols"`.',
            ),
            (
                self.estimator == "reml" and (not normal or self.robust),
                '`estimator="reml"` rests on normal errors of the stated variances. It needs `errors="normal"` and '
                "`robust=False`.",
            ),
            (
                self.models_gaps and (not normal or self.robust or self.estimator not in ("ml", "reml")),
                '`missing="model"` averages a normal likelihood over the missing responses. It needs '
                '`errors="normal"` and `robust=False`, with `estimator="ml"` or `estimator="reml"`.',
            ),
            (
                self.models_gaps and self.estimate_range,
                '`estimate_range=True` is not offered with `missing="model"`. Give the weights a `scale`.',
            ),
        ]
        for applies, message in conflicts:
            if applies:
                raise InputError(message)

    @property
    def kind(self) -> Kind:
        """Of the errors' field."""
        return KINDS.get("sar" if self.model == "sac" else self.model, KINDS["ols"])

    @property
    def is_surface(self) -> bool:
        return self.model == "surface"

    @property
    def has_lag(self) -> bool:
        return self.model in ("lag", "sac")

    @property
    def has_error(self) -> bool:
        return self.kind.spatial
