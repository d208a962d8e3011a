"""The base of every fitted model."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

import numpy as np
import pandas as pd
import scipy

from ..arrays import Array
from ..data.design import Design
from ..data.layer import Layer, spread
from ..errors import InputError, count, warn
from ..findings.glossary import MEANINGS, glossary
from ..findings.places import Names
from ..output.numbers import number
from ..output.report import Mapped
from ..output.summary import Summary
from ..running.files import PathOrFile
from .modelfile import write_model
from .named import Named

Role = Literal["coefficient", "spatial", "other"]

Z95 = 1.959963984540054
_TIDY = ["estimate", "std_error", "statistic", "p_value", "lower", "upper"]
_GLANCE = [
    "model", "response", "nobs", "parameters", "loglik", "aic", "bic", "dic", "waic", "lambda", "rho", "sigma2",
    "df", "dispersion", "rmse", "lr", "lr_p_value", "moran", "converged",
]  # fmt: skip


def two_sided(level: float, df: float = np.inf) -> float:
    """Half the width of an interval, in standard errors: normal, or t with `df` degrees of freedom."""
    share = (1 + level) / 2
    return float(scipy.special.ndtri(share) if np.isinf(df) else scipy.special.stdtrit(df, share))


@dataclass(frozen=True)
class Parameter:
    """One row of `tidy()`. What is not known is NaN, never made up."""

    name: str
    role: Role
    estimate: float
    std_error: float = np.nan
    statistic: float = np.nan
    p_value: float = np.nan
    lower: float = np.nan
    upper: float = np.nan

    @classmethod
    def wald(cls, name: str, role: Role, estimate: float, std_error: float, df: float = np.inf) -> Parameter:
        """With a two-sided test against zero and a 95% interval: normal, or t with `df` degrees of freedom."""
        z, margin = estimate / std_error if std_error > 0 else np.nan, two_sided(0.95, df) * std_error
        tail = scipy.special.ndtr(-abs(z)) if np.isinf(df) else scipy.special.stdtr(df, -abs(z))
        figures = (z, 2 * tail, estimate - margin, estimate + margin)
        return cls(name, role, float(estimate), float(std_error), *map(float, figures))

    @classmethod
    def of_draws(cls, name: str, role: Role, draws: Array) -> Parameter:
        """A posterior's mean, standard deviation and equal-tailed 95% interval."""
        lower, upper = np.quantile(draws, [0.025, 0.975]).tolist()
        return cls(name, role, float(draws.mean()), float(draws.std(ddof=1)), lower=lower, upper=upper)

    @classmethod
    def positive(cls, name: str, estimate: float, std_error: float, floor: float = 0.0) -> Parameter:
        """A variance or a shape: no test, and an interval that is symmetric in log(estimate − floor)."""
        with np.errstate(all="ignore"):
            factor = np.exp(Z95 * np.divide(std_error, estimate - floor))
        lower, upper = floor + (estimate - floor) / factor, floor + (estimate - floor) * factor
        return cls(name, "other", float(estimate), float(std_error), lower=float(lower), upper=float(upper))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(Mapped):
    """An immutable fitted model: what the results of every family have in common."""

    _FAMILY: ClassVar[str]
    _MEANINGS: ClassVar[Mapping[str, str]] = MEANINGS  # of the parameters that are no coefficients

    _parameters: tuple[Parameter, ...]
    _notes: tuple[str, ...]
    _converged: bool = True
    _named: Named | None = None  # from a model file

    @property
    def params(self) -> pd.Series:
        """The regression coefficients, `Intercept` first."""
        return self._series("coefficient", "estimate")

    @property
    def std_errors(self) -> pd.Series:
        """The standard errors of `params`."""
        return self._series("coefficient", "std_error")

    @property
    def spatial(self) -> pd.Series:
        """The dependence parameters."""
        return self._series("spatial", "estimate")

    @property
    @abstractmethod
    def nobs(self) -> int:
        """The number of observations that the fit used."""

    def findings(self) -> list[str]:
        """What the model found, in plain sentences, with which the summary and the report open.

        They give each effect in the data's own units, how much is explained, how strong the dependence is, a verdict
        on each check, and the places that stand out. Places are named from a column such as `NAME`, or else by label.
        """
        if self._named:
            return list(self._named.findings)
        doubt = [] if self._converged else ["The fit did not converge, so do not rely on what follows."]
        caution = (
            [f"The fit has {count(len(self._notes), 'warning')}, at the end of its summary."] if self._notes else []
        )
        return doubt + self._findings() + caution

    def tidy(self) -> pd.DataFrame:
        """Every parameter, with its standard error, test and 95% interval."""
        own = {p.name for p in self._parameters if p.role != "coefficient"}
        names = [f"`{p.name}`" if p.role == "coefficient" and p.name in own else p.name for p in self._parameters]
        rows = [[getattr(p, column) for column in _TIDY] for p in self._parameters]
        return pd.DataFrame(rows, index=names, columns=_TIDY, dtype=float)

    @property
    def covariance(self) -> pd.DataFrame:
        """The covariance of the estimates, with a row and a column for each row of `tidy()`. NaN is not known."""
        names = self.tidy().index
        return pd.DataFrame(self._covariance(), index=names, columns=names, copy=True)

    def glance(self) -> pd.DataFrame:
        """One row of fit figures. Every model has the same columns, with NaN where one does not apply."""
        figures = {p.name: p.estimate for p in self._parameters if p.role != "coefficient"}
        figures |= {"nobs": self.nobs, "converged": self._converged, **self._figures()}
        return pd.DataFrame([{column: figures.get(column, np.nan) for column in _GLANCE}])

    def to_frame(self) -> pd.DataFrame:
        """The input layer, every row in its order, with the model's `sar_` fields."""
        return self._layer.with_fields(self._fields())

    def save(self, path: PathOrFile) -> None:
        """Write a model file, to a path or an open binary file, which `geosar.load` and the QGIS plugin can open."""
        write_model(path, self._FAMILY, self)

    def __repr__(self) -> str:
        figures = self._figures()
        spatial = "".join(f", {name} = {value:.4g}" for name, value in self.spatial.items())
        return f"<{type(self).__name__}: {figures['model']} of {figures['response']}, n = {self.nobs:,}{spatial}>"

    @property
    @abstractmethod
    def _layer(self) -> Layer:
        """The layer that was fitted."""

    def _predictor_columns(self) -> list[str]:
        """The columns that `predict` reads."""
        return []

    def _covariance(self) -> Array:
        """In the order of the parameters. A family that knows more than the standard errors overrides this."""
        variances = np.square([p.std_error for p in self._parameters])
        return np.where(np.eye(len(variances), dtype=bool), variances, np.nan)

    @abstractmethod
    def _findings(self) -> list[str]:
        """From the family's `findings.py`."""

    def _as_named(self) -> Named | None:
        """What a model file needs, to give the same summary without the layer's name and its column of names."""
        if self._named or not (self._layer.name or Names(self._layer).has_column):
            return self._named
        return Named(tuple(self.findings()), self._layer.facts)

    @property
    def _dependence(self) -> pd.DataFrame:
        """The rows of `tidy()` for the dependence parameters."""
        return self.tidy()[[p.role == "spatial" for p in self._parameters]]

    @abstractmethod
    def _figures(self) -> dict[str, Any]:
        """This model's columns of `glance()`: at least `model` and `response`."""

    @abstractmethod
    def _evidence(self) -> tuple[str, Array]:
        """The kind of likelihood, in words, and the values that it is a likelihood of."""

    def _verify(self) -> None:
        """Raise if the parts of a model from a file do not fit each other."""
        self.summary()
        if any(len(values) != len(self._layer) for values in self._fields().values()):
            raise ValueError("its fields do not match its layer")

    def _summarise(
        self, title: str, facts: Mapping[str, str], checks: list[str], tables: Mapping[str, pd.DataFrame] | None = None
    ) -> Summary:
        """The layout that every family's summary has."""
        figures = self._figures()
        criteria = {"loglik": "log-likelihood", "aic": "AIC", "bic": "BIC", "dic": "DIC", "waic": "WAIC"}
        parts = [
            f"{word} {figures[key]:,.1f}" for key, word in criteria.items() if np.isfinite(figures.get(key, np.nan))
        ]
        if "rmse" in figures:
            parts.append(f"RMSE {number(figures['rmse'])}")
        facts = {**(self._named or self._layer).facts, **facts, **({"Fit": ", ".join(parts)} if parts else {})}
        tables = {"Estimates": self.tidy().dropna(axis=1, how="all"), **(tables or {})}
        others = [p.name for p in self._parameters if p.role != "coefficient"]
        meanings = glossary(self.params.index, others, self._MEANINGS)
        return Summary.of(title, facts, tables, checks, self._notes, findings=self.findings(), meanings=meanings)

    def _series(self, role: Role, column: str) -> pd.Series:
        values = {p.name: getattr(p, column) for p in self._parameters if p.role == role}
        return pd.Series(values, name=column, dtype=float)

    def _other(self, name: str) -> float | None:
        """The estimate of a parameter that is no coefficient, if the model has it."""
        return next((p.estimate for p in self._parameters if p.name == name and p.role != "coefficient"), None)


def fitted_layer(result: Result) -> Layer:
    return result._layer


def predictor_columns(result: Result) -> list[str]:
    return result._predictor_columns()


def rows_used(used: int, total: int) -> str:
    return f"{used:,}" if used == total else f"{used:,} of {total:,} ({total - used:,} left out)"


def compare(*fits: Result) -> pd.DataFrame:
    """Stack the `glance()` of several fits, and warn where their likelihoods cannot be compared.

    Parameters
    ----------
    *fits
        Fitted models, of any family.

    Returns
    -------
    DataFrame
        A row for each fit.

    Examples
    --------
    >>> columbus = geosar.datasets.load("columbus")
    >>> fits = [columbus.sar.fit("CRIME ~ INC", model=model) for model in ("sar", "lag")]
    >>> list(geosar.compare(*fits)["model"])
    ['sar', 'lag']
    """
    if not fits or not all(isinstance(fit, Result) for fit in fits):
        raise InputError("compare() takes fitted models, as in compare(first, second).")
    kinds, values = zip(*(fit._evidence() for fit in fits))
    first = np.sort(values[0], axis=None)
    if len(set(kinds)) > 1:
        warn(f"These likelihoods are not comparable, nor are AIC and BIC: they are {' and '.join(sorted(set(kinds)))}.")
    elif any(v.size != first.size or not np.allclose(np.sort(v, axis=None), first, 1e-12, 0, True) for v in values):
        warn(
            "These likelihoods are not comparable, nor are AIC and BIC: the models were fitted to different "
            "rows or responses. To compare transforms of one response, use `boxcox`."
        )
    return pd.concat([fit.glance() for fit in fits], ignore_index=True)


def prediction_fields(new: Design, prediction: Array, lower: Array, upper: Array, far: Array) -> dict[str, Array]:
    """The fields of `predict`, from values at the `rows` of a design."""
    numbers = {"sar_pred": prediction, "sar_lower": lower, "sar_upper": upper}
    fields = {name: spread(values, new.rows, len(new.layer)) for name, values in numbers.items()}
    return {**fields, "sar_far": spread(far, new.rows, len(new.layer)) == 1}


def draws_table(draws: Array, rows: Array, layer: Layer) -> pd.DataFrame:
    """What `simulate` returns: a row for each draw and a column for each feature, NaN outside `rows`."""
    return pd.DataFrame(spread(draws.T, rows, len(layer)).T, columns=layer.index)
