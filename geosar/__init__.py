"""Spatial autoregressive models for people who work with maps. Importing geosar registers `gdf.sar`."""

import importlib as _importlib
import typing as _typing

import pandas as _pandas

from . import datasets
from .accessor import SarAccessor as _SarAccessor
from .errors import Cancelled, GeosarError, GeosarWarning
from .version import __version__

if _typing.TYPE_CHECKING:
    from .bayes.priors import HalfCauchy, HalfNormal, InverseGamma, Priors
    from .extremes.grids import grid_cells
    from .loading import load
    from .neighbours.weights import Weights
    from .results.result import Result, compare

__all__ = [
    "Cancelled",
    "GeosarError",
    "GeosarWarning",
    "HalfCauchy",
    "HalfNormal",
    "InverseGamma",
    "Priors",
    "Result",
    "Weights",
    "__version__",
    "compare",
    "datasets",
    "grid_cells",
    "load",
]

# Imported on first use, so that `import geosar` stays quick.
_DEFERRED = {
    "Result": "results.result",
    "Weights": "neighbours.weights",
    "compare": "results.result",
    "load": "loading",
    "grid_cells": "extremes.grids",
    "HalfCauchy": "bayes.priors",
    "HalfNormal": "bayes.priors",
    "InverseGamma": "bayes.priors",
    "Priors": "bayes.priors",
}


def __getattr__(name: str) -> _typing.Any:
    if name not in _DEFERRED:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(_importlib.import_module(f".{_DEFERRED[name]}", __name__), name)


def __dir__() -> list[str]:
    return __all__


# The plugin's own copy leaves `gdf.sar` to a geosar that the user may have installed.
if __name__ == "geosar":
    _pandas.api.extensions.register_dataframe_accessor("sar")(_SarAccessor)
