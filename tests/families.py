"""One small fit of each model family, for the tests that every family must pass."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from tests.layers import grid, with_response
from tests.panel.cases import KEYS, panel


@cache
def _layer():
    rng = np.random.default_rng(0)
    layer = with_response(grid(10, size=100.0), df=5)
    layer["count"] = rng.poisson(np.exp(1 + 0.15 * layer["y"].clip(-6, 6)))
    return layer.assign(kind=rng.choice(["a", "b"], 100), site=[f"s{i}" for i in range(100)])


def layer():
    """A 10 × 10 grid with a measurement `y`, a `count`, the predictors x1, x2 and `kind`, and ids in `site`."""
    return _layer().copy()


@cache
def record():
    """Daily values at the sites of `layer()`."""
    fields = _layer().sar.simulate_extremes(1500, rho=0.18, seed=0)
    return (10 * np.log1p(fields)).set_axis(_layer()["site"].tolist(), axis=1)


@dataclass(frozen=True)
class Family:
    """`tolerance` is in standard errors: a sampler that sees other rounding takes another path."""

    method: str
    response: str | None
    options: dict
    tolerance: float = 1e-4
    layer: Callable = layer

    @property
    def call(self) -> Callable:
        def fit(frame, **changes):
            if self.response is None:
                return frame.sar.fit_extremes(changes.pop("observations", record()), **{**self.options, **changes})
            given = {"y": self.response, "x": ["x1", "x2"], **self.options, **changes}
            return getattr(frame.sar, self.method)(**given)

        return fit

    def assert_same(self, first, second, rows=slice(None)):
        a, b = first.tidy().iloc[rows], second.tidy().iloc[rows]
        gaps = np.abs(a["estimate"].to_numpy() - b["estimate"].to_numpy())
        assert (gaps <= self.tolerance * np.nan_to_num(a["std_error"].to_numpy(), nan=1e-2)).all(), (a, b)


_CHAINS = {"draws": 200, "chains": 2, "seed": 0}
FAMILIES = {
    "sar": Family("fit", "y", {}),
    "car": Family("fit", "y", {"model": "car"}),
    "tsar": Family("fit", "y", {"errors": "t", "variance": "local"}),
    "lag": Family("fit", "y", {"model": "lag", "durbin": True}),
    "gmm": Family("fit", "y", {"model": "sac", "estimator": "gmm"}),
    "surface": Family("fit", "y", {"model": "surface"}, 1e-2),
    "bayes": Family("fit_bayes", "y", _CHAINS, 0.5),
    "bayes poisson": Family("fit_bayes", "count", {"family": "poisson", "model": "car", **_CHAINS}, 0.7),
    "counts": Family("fit_counts", "count", {"innovation": "negbin"}, 1e-3),
    "extremes": Family("fit_extremes", None, {"id": "site", "quantile": 0.95, "bootstrap": 20, "seed": 0}, 1e-3),
}
WITH_PREDICTORS = [name for name, family in FAMILIES.items() if family.response]
# These have 100 rows too, of 25 units at four times.
PANELS = {
    "panel": Family("fit_panel", "y", {**KEYS, "model": "sac", "effects": "both", "robust": True}, layer=panel),
    "random panel": Family("fit_panel", "y", {**KEYS, "effects": "random", "durbin": True}, layer=panel),
}
