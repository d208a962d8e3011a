"""Adapts numpydoc's docstrings for the site's reference."""

import re
from itertools import groupby
from typing import Any

import griffe


class Numpydoc(griffe.Extension):
    def on_instance(self, *, obj: griffe.Object, **_: Any) -> None:
        """Markdown has no citations, so they become plain numbers and a list."""
        if obj.docstring:
            listed = re.sub(r"(?m)^\.\. \[(\d+)\] ", r"\1. ", obj.docstring.value)
            obj.docstring.value = re.sub(r"\[(\d+)\]_", r"(reference \1)", listed)

    def on_object(self, *, obj: griffe.Object, **_: Any) -> None:
        """Names that share a description stay together. Griffe would give each the first one's type and default."""
        for section in obj.docstring.parsed if obj.docstring else []:
            if isinstance(section, griffe.DocstringSectionParameters):
                section.value = [
                    griffe.DocstringParameter(", ".join(each.name for each in group), description=description)
                    for description, group in groupby(section.value, key=lambda each: each.description)
                ]
