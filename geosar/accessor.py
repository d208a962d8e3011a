"""`gdf.sar`: makes a Layer of the frame, and hands it on."""

from __future__ import annotations

import functools
from collections.abc import Callable
from importlib import import_module
from typing import TYPE_CHECKING, Any, Concatenate, ParamSpec, TypeVar

if TYPE_CHECKING:
    from .bayes import fit as bayes
    from .counts import binning as counts_binning
    from .counts import fit as counts_fit
    from .counts import selection as counts_selection
    from .data.layer import Layer
    from .diagnostics import autocorrelation, local
    from .extremes import fit as extremes_fit
    from .extremes import simulate as extremes_simulate
    from .neighbours import build
    from .regression import crossvalidation, selection
    from .regression import fit as regression

Options = ParamSpec("Options")
Outcome = TypeVar("Outcome")


def _method(function: Callable[Concatenate[Layer, Options], Outcome]) -> Callable[Concatenate[Any, Options], Outcome]:
    """A function of a Layer as a method, with its help text and signature."""
    from .data.layer import Layer

    @functools.wraps(function)
    def method(self: Any, /, *args: Options.args, **kwargs: Options.kwargs) -> Outcome:
        return function(Layer.of(self._frame), *args, **kwargs)

    return method


class _Deferred:
    """Becomes the method of its own name from a module, on first use, so that `import geosar` stays quick."""

    def __init__(self, module: str) -> None:
        self._module = module

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, instance: object, owner: type) -> Any:
        function = getattr(import_module(f".{self._module}", __package__), self._name)
        setattr(owner, self._name, _method(function))
        return getattr(owner if instance is None else instance, self._name)


class SarAccessor:
    """Spatial autoregressive models of a GeoDataFrame."""

    def __init__(self, frame: Any) -> None:
        self._frame = frame

    if TYPE_CHECKING:
        weights = _method(build.weights)
        moran = _method(autocorrelation.moran)
        geary = _method(autocorrelation.geary)
        local_moran = _method(local.local_moran)
        fit = _method(regression.fit)
        select = _method(selection.select)
        cross_validate = _method(crossvalidation.cross_validate)
        fit_bayes = _method(bayes.fit_bayes)
        fit_extremes = _method(extremes_fit.fit_extremes)
        simulate_extremes = _method(extremes_simulate.simulate_extremes)
        fit_counts = _method(counts_fit.fit_counts)
        select_counts = _method(counts_selection.select_counts)
        count_points = _method(counts_binning.count_points)
    else:
        weights = _Deferred("neighbours.build")
        moran = _Deferred("diagnostics.autocorrelation")
        geary = _Deferred("diagnostics.autocorrelation")
        local_moran = _Deferred("diagnostics.local")
        fit = _Deferred("regression.fit")
        select = _Deferred("regression.selection")
        cross_validate = _Deferred("regression.crossvalidation")
        fit_bayes = _Deferred("bayes.fit")
        fit_extremes = _Deferred("extremes.fit")
        simulate_extremes = _Deferred("extremes.simulate")
        fit_counts = _Deferred("counts.fit")
        select_counts = _Deferred("counts.selection")
        count_points = _Deferred("counts.binning")
