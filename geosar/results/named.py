"""What a summary calls the layer and its places, for a model file, which keeps no column of names."""

from __future__ import annotations

from dataclasses import dataclass

from .schema import TEXT, Struct, by_name, several


@dataclass(frozen=True)
class Named:
    """The `findings` hold the few names that they mention, and `facts` the layer's."""

    findings: tuple[str, ...]
    facts: dict[str, str]


NAMED = Struct(Named, findings=several(TEXT), facts=by_name(TEXT))
