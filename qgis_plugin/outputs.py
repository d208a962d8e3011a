"""The layers that a run has written, and their handing over to the project."""

from __future__ import annotations

import itertools
from dataclasses import dataclass, replace
from typing import Any

from .looks import Look
from .parameters import Parameter


@dataclass(frozen=True)
class Output:
    """`appended` says that the features joined a layer of the user's own, whose style must stay."""

    parameter: Parameter
    destination: str
    look: Look
    appended: bool


def hand_over(outputs: list[Output], metadata: Any, algorithm: Any, context: Any, feedback: Any) -> None:
    """On the main thread. Layers lie in the order of the dialog, but with rasters under the features."""
    order = [parameter.name for parameter in algorithm.PARAMETERS]
    upwards = sorted(outputs, key=lambda each: (each.look.columns is not None, -order.index(each.parameter.name)))
    group = _group(algorithm.TITLE, outputs, context)
    for rank, output in enumerate((output for output in upwards if not output.appended), 1):
        look, parameter = replace(output.look, metadata=metadata), output.parameter
        look.apply_on_loading(output.destination, parameter.label, group, rank, context)
        if failure := look.keep(output.destination):
            feedback.pushWarning(f"The file of “{parameter.short_label}” does not keep its style: {failure}.")


def _group(title: str, outputs: list[Output], context: Any) -> str:
    """A new one for several layers. Outside a group, QGIS 3.40 reverses their order when a layer is selected."""
    if context.project() is None or sum(context.willLoadLayerOnCompletion(each.destination) for each in outputs) < 2:
        return ""
    names = itertools.chain([title], (f"{title} ({i})" for i in itertools.count(2)))
    return next(name for name in names if context.project().layerTreeRoot().findGroup(name) is None)
