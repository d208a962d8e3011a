"""The options of a Bayesian fit, and the combinations that have no meaning."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, get_args

from ..errors import InputError, check_word
from ..gmrf.precision import KINDS, Kind
from ..gmrf.variances import SOURCES

Model = Literal["sar", "error", "car", "isar", "icar", "ols"]
FamilyName = Literal["gaussian", "poisson", "binomial", "negbin"]
Inference = Literal["mcmc", "laplace"]
Link = Literal["identity", "log", "logit", "probit"]

LINKS: dict[str, tuple[Link, ...]] = {
    "gaussian": ("identity",),
    "poisson": ("log",),
    "binomial": ("logit", "probit"),
    "negbin": ("log",),
}


@dataclass(frozen=True)
class Options:
    """`variance` is one of the `SOURCES` of variance."""

    model: Model = "sar"
    family: FamilyName = "gaussian"
    link: Link = "identity"
    nugget: bool = False
    variance: str = "constant"
    restricted: bool = False

    def __post_init__(self) -> None:
        check_word("model", self.model, get_args(Model))
        check_word("family", self.family, get_args(FamilyName))
        check_word("link", self.link, get_args(Link))
        check_word("variance", self.variance, SOURCES)
        conflicts = [
            (
                self.link not in LINKS[self.family],
                f'`link="{self.link}"` does not go with `family="{self.family}"`. Leave `link` at its default.',
            ),
            (
                self.gaussian and self.nugget and not self.spatial,
                'With `model="ols"` the error is independent noise already, and a nugget cannot be told from it. '
                "Use `nugget=False`, or a spatial `model`.",
            ),
            (
                self.dispersed and self.nugget,
                'The dispersion of `family="negbin"` is independent noise already, and a nugget cannot be told from '
                'it. Use `nugget=False`, or `family="poisson"`.',
            ),
            (
                self.restricted and not self.spatial,
                '`restricted=True` restricts the spatial effect, and `model="ols"` has none. Choose a spatial `model`.',
            ),
            (
                self.restricted and self.direct,
                "With no noise besides the spatial effect, `restricted=True` would fix the coefficients at their "
                "least-squares values, with no uncertainty. Add `nugget=True`.",
            ),
            (
                self.variance != "constant" and not self.has_field,
                '`variance` shapes the spatial effect, and `model="ols"` has none. Use `variance="constant"`.',
            ),
            (
                self.variance == "local" and not self.gaussian,
                '`variance="local"` comes from least-squares residuals, so it needs `family="gaussian"`.',
            ),
            (
                self.intrinsic and self.kind.conditional and self.variance in ("local", "column"),
                "The links alone set the variances of an intrinsic CAR. "
                'Use `variance="constant"`, or `model="car"` or `model="isar"`.',
            ),
        ]
        for applies, message in conflicts:
            if applies:
                raise InputError(message)

    @property
    def gaussian(self) -> bool:
        return self.family == "gaussian"

    @property
    def dispersed(self) -> bool:
        return self.family == "negbin"

    @property
    def kind(self) -> Kind:
        return KINDS[self.model]

    @property
    def spatial(self) -> bool:
        return self.kind.spatial

    @property
    def intrinsic(self) -> bool:
        return self.kind.intrinsic

    @property
    def has_lambda(self) -> bool:
        return self.spatial and not self.intrinsic

    @property
    def has_field(self) -> bool:
        """The errors of a Gaussian model with no spatial term count as a field, of independent values."""
        return self.spatial or self.gaussian

    @property
    def direct(self) -> bool:
        """Whether the response is the trend plus the field, with no noise to hide the field."""
        return self.gaussian and not self.nugget
