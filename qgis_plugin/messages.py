"""Putting the dialog's own labels in place of the Python keywords in geosar's messages."""

from __future__ import annotations

import re
from collections.abc import Iterable

from . import regression, shared
from .parameters import Parameter

# A message in one dialog may point to a field of the dialog that fitted the model.
_ELSEWHERE = [shared.WEIGHTS, *shared.WEIGHTS_DETAILS, *regression.BASICS, *regression.DETAILS]
_TOOLS = {"fit_panel": "the tool “Fit a panel”"}
_KEYWORD = re.compile(r"`(\w+)(?:=([^`]+)|(\([^`]*\)))?`")
_IN_PYTHON = re.compile(r", as in gdf\.sar\.\w+\([^)]*\)(, and use those weights)?")


def reword(message: str, parameters: Iterable[Parameter]) -> str:
    fields = {parameter.option: parameter for parameter in [*_ELSEWHERE, *parameters]}
    fields["C"] = shared.CATEGORIES

    def label(found: re.Match[str]) -> str:
        field = fields.get(found[1])
        if field is None:
            return _TOOLS.get(found[1], found[0].strip("`"))
        return field.phrase(found[2]) if found[2] else f"“{field.short_label}”"

    return _KEYWORD.sub(label, _IN_PYTHON.sub("", message))
