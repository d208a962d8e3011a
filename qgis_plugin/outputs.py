"""The layers that a run has written, and their handing over to the project."""

from __future__ import annotations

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
    """On the main thread. Layers lie in the order of the dialog, with the first on top."""
    order = [parameter.name for parameter in algorithm.PARAMETERS]
    for output in (output for output in outputs if not output.appended):
        look, parameter = replace(output.look, metadata=metadata), output.parameter
        look.apply_on_loading(output.destination, parameter.label, len(order) - order.index(parameter.name), context)
        if failure := look.keep(output.destination):
            feedback.pushWarning(f"The file of “{parameter.short_label}” does not keep its style: {failure}.")
