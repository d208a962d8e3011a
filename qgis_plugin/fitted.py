"""The fields by which a tool is given a fitted model: a layer that the fit made, or its file."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from . import shared
from .parameters import File, MapLayer, Parameter

if TYPE_CHECKING:
    from .run import Run

LAYER = MapLayer(
    "MODEL_LAYER", "Fitted model (any layer that its tool made)",
    "Such as the fitted values or the residuals. Each knows the model file that was written with it.", optional=True,
)  # fmt: skip
FILE = File(
    "MODEL", "Model file (in place of the layer above)", "Written by a geosar tool, or by save() in Python.",
    optional=True, filter=f"{shared.MODEL_FILES};;All files (*.*)",
)  # fmt: skip
FIELDS: list[Parameter] = [LAYER, FILE]


def load_model(run: Run) -> Any:
    """The run's layers are then named after the model's response."""
    from geosar.api import load
    from geosar.errors import InputError

    from .provenance import model_of

    path = run.value(FILE)
    if not path and run.value(LAYER) is None:
        raise InputError(f"Choose a layer as the “{LAYER.short_label}”, or give a “{FILE.short_label}”.")
    model = load(path or model_of(run.value(LAYER)))
    run.subject = str(model.glance()["response"].iloc[0])
    return model
