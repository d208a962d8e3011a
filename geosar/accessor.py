"""`gdf.sar`: each method is the function of its name in `geosar`, with the frame as its first argument."""

from __future__ import annotations

import functools
import sys
from collections.abc import Callable
from typing import Any


class _Bound:
    """Becomes the method on first use, with the function's help text and signature."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, instance: object, owner: type) -> Callable[..., Any]:
        function = getattr(sys.modules[str(__package__)], self._name)

        @functools.wraps(function)
        def method(self: SarAccessor, /, *args: Any, **kwargs: Any) -> Any:
            return function(self._frame, *args, **kwargs)

        setattr(owner, self._name, method)
        return getattr(owner if instance is None else instance, self._name)


class SarAccessor:
    """Spatial autoregressive models of a GeoDataFrame. For type checkers, write `geosar.fit(gdf, ...)`."""

    def __init__(self, frame: Any) -> None:
        self._frame = frame

    weights = _Bound()
    moran = _Bound()
    geary = _Bound()
    local_moran = _Bound()
    fit = _Bound()
    select = _Bound()
    cross_validate = _Bound()
    fit_panel = _Bound()
    fit_network = _Bound()
    fit_bayes = _Bound()
    fit_extremes = _Bound()
    simulate_extremes = _Bound()
    fit_counts = _Bound()
    select_counts = _Bound()
    count_points = _Bound()
    sample = _Bound()
