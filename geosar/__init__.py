"""Spatial autoregressive models for people who work with maps. Importing geosar registers `gdf.sar`."""

import importlib as _importlib
import typing as _typing

import pandas as _pandas

from . import datasets
from .accessor import SarAccessor as _SarAccessor
from .errors import Cancelled, GeosarError, GeosarWarning, InputError
from .version import __version__

# Type checkers and editors read these imports. At run time, `_HOMES` makes each on first use, so that
# `import geosar` stays quick.
if _typing.TYPE_CHECKING:
    from .api import cross_validate, load
    from .bayes.fit import fit_bayes
    from .bayes.priors import HalfCauchy, HalfNormal, InverseGamma, Priors
    from .bayes.result import BayesResult
    from .counts.binning import count_points
    from .counts.fit import fit_counts
    from .counts.result import CountResult
    from .counts.selection import CountSelection, select_counts
    from .diagnostics.autocorrelation import Autocorrelation, geary, moran
    from .diagnostics.local import LocalMoran, local_moran
    from .extremes.fit import fit_extremes
    from .extremes.result import ExtremesResult
    from .extremes.risk import Risk
    from .extremes.simulate import simulate_extremes
    from .gmrf.forms import Autoregression
    from .neighbours.build import weights
    from .neighbours.weights import Weights
    from .network.fit import fit_network
    from .network.result import NetworkResult
    from .observations.grids import grid_cells
    from .panel.fit import fit_panel
    from .panel.result import PanelResult
    from .rasters.raster import Raster
    from .rasters.reading import sample
    from .regression.fit import fit
    from .regression.result import RegressionResult
    from .regression.selection import Selection, select
    from .regression.surface_result import SurfaceResult
    from .results.result import Result, compare
    from .validation.result import CrossValidation

_HOMES = {
    "Autocorrelation": "diagnostics.autocorrelation",
    "Autoregression": "gmrf.forms",
    "BayesResult": "bayes.result",
    "CountResult": "counts.result",
    "CountSelection": "counts.selection",
    "CrossValidation": "validation.result",
    "ExtremesResult": "extremes.result",
    "HalfCauchy": "bayes.priors",
    "HalfNormal": "bayes.priors",
    "InverseGamma": "bayes.priors",
    "LocalMoran": "diagnostics.local",
    "NetworkResult": "network.result",
    "PanelResult": "panel.result",
    "Priors": "bayes.priors",
    "RegressionResult": "regression.result",
    "Result": "results.result",
    "Risk": "extremes.risk",
    "Selection": "regression.selection",
    "SurfaceResult": "regression.surface_result",
    "Raster": "rasters.raster",
    "sample": "rasters.reading",
    "Weights": "neighbours.weights",
    "compare": "results.result",
    "count_points": "counts.binning",
    "cross_validate": "api",
    "fit": "regression.fit",
    "fit_bayes": "bayes.fit",
    "fit_counts": "counts.fit",
    "fit_extremes": "extremes.fit",
    "fit_network": "network.fit",
    "fit_panel": "panel.fit",
    "geary": "diagnostics.autocorrelation",
    "grid_cells": "observations.grids",
    "load": "api",
    "local_moran": "diagnostics.local",
    "moran": "diagnostics.autocorrelation",
    "select": "regression.selection",
    "select_counts": "counts.selection",
    "simulate_extremes": "extremes.simulate",
    "weights": "neighbours.build",
}

__all__ = [
    "Autocorrelation",
    "Autoregression",
    "BayesResult",
    "Cancelled",
    "CountResult",
    "CountSelection",
    "CrossValidation",
    "ExtremesResult",
    "GeosarError",
    "GeosarWarning",
    "HalfCauchy",
    "HalfNormal",
    "InputError",
    "InverseGamma",
    "LocalMoran",
    "NetworkResult",
    "PanelResult",
    "Priors",
    "Raster",
    "RegressionResult",
    "Result",
    "Risk",
    "Selection",
    "SurfaceResult",
    "Weights",
    "__version__",
    "compare",
    "count_points",
    "cross_validate",
    "datasets",
    "fit",
    "fit_bayes",
    "fit_counts",
    "fit_extremes",
    "fit_network",
    "fit_panel",
    "geary",
    "grid_cells",
    "load",
    "local_moran",
    "moran",
    "sample",
    "select",
    "select_counts",
    "simulate_extremes",
    "weights",
]

if not _typing.TYPE_CHECKING:  # which would take any misspelt name for a real one

    def __getattr__(name: str) -> _typing.Any:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(_importlib.import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return __all__


# The plugin's own copy leaves `gdf.sar` to a geosar that the user may have installed.
if __name__ == "geosar":
    _pandas.api.extensions.register_dataframe_accessor("sar")(_SarAccessor)
