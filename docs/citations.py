"""For the site's reference: turns numpydoc's citations, which Markdown lacks, into plain numbers and a list."""

import re
from typing import Any

import griffe


class Citations(griffe.Extension):
    def on_instance(self, *, obj: griffe.Object, **_: Any) -> None:
        if obj.docstring:
            listed = re.sub(r"(?m)^\.\. \[(\d+)\] ", r"\1. ", obj.docstring.value)
            obj.docstring.value = re.sub(r"\[(\d+)\]_", r"(reference \1)", listed)
