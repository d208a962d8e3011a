"""Opening a model file of any family."""

from __future__ import annotations

from typing import Any

from .results.modelfile import read_model
from .running.files import PathLike


def load(path: PathLike) -> Any:
    """Open a model that `.save()` or the QGIS plugin wrote. No code in the file is run."""
    return read_model(path)
