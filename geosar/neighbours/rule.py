"""How weights are made from geometry. Weights remember their rule, so that they can link new places."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, get_args

from ..errors import InputError, check_integer, check_number, check_word

Source = Literal["auto", "queen", "rook", "knn", "radius", "delaunay"]
Decay = Literal["inverse", "exponential", "gaussian", "boundary"]
Islands = Literal["keep", "connect", "raise"]

CONTIGUITY = ("queen", "rook")


@dataclass(frozen=True)
class Rule:
    """`source` is "given" for links that came from a file or another library.

    `automatic` says that geosar chose the source, and so may make the links symmetric for a CAR.
    """

    source: str = "auto"
    k: int = 8
    radius: float | None = None
    order: int = 1
    ring: bool = False
    decay: Decay | None = None
    scale: float | None = None
    standardize: bool = True
    symmetric: bool = False
    tolerance: float = 0.0
    islands: Islands = "keep"
    automatic: bool = False

    def __post_init__(self) -> None:
        if self.source != "given":
            check_word("weights", self.source, get_args(Source))
        check_word("decay", self.decay, (None, *get_args(Decay)))
        check_word("islands", self.islands, get_args(Islands))
        check_integer("k", self.k, 1)
        check_integer("order", self.order, 1)
        for option in ("radius", "scale", "tolerance"):
            if getattr(self, option) != (0 if option == "tolerance" else None):
                check_number(option, getattr(self, option), above=0)
        if self.radius is not None and self.source != "radius":
            raise InputError('`radius` has a meaning only with `weights="radius"`.')
        if self.scale is not None and self.decay not in ("exponential", "gaussian"):
            raise InputError('`scale` has a meaning only with `decay="exponential"` or `decay="gaussian"`.')
        polygonal = self.source in ("auto", *CONTIGUITY)
        if self.tolerance and not polygonal:
            raise InputError('`tolerance` closes gaps between polygons: it needs `weights="queen"` or rook.')
        if self.decay == "boundary" and (not polygonal or self.order > 1):
            raise InputError(
                '`decay="boundary"` weighs shared borders: it needs `weights="queen"` or rook, and `order` 1.'
            )

    def describe(self, unit: str) -> str:
        words = {
            "knn": f"{self.k} nearest neighbours",
            "radius": f"neighbours within {self.radius or 0:.6g} {unit}",
            "delaunay": "Delaunay triangulation",
            "given": "given links",
        }
        decays = {"inverse": "inverse distance", "boundary": "by shared border"}
        parts = [words.get(self.source, f"{self.source} contiguity")]
        if self.tolerance:
            parts.append(f"gaps closed up to {self.tolerance:g} {unit}")
        if self.order > 1:
            parts.append(f"order {self.order} alone" if self.ring else f"up to order {self.order}")
        if self.symmetric and self.source in ("knn", "given"):
            parts.append("made symmetric")
        if self.decay:
            parts.append(decays.get(self.decay, f"{self.decay} decay (scale {self.scale or 0:.6g} {unit})"))
        return ", ".join(parts)
