"""What the tests of autocorrelation found."""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from ..data.design import Design
from ..errors import count
from ..findings.places import Names, leading
from ..output.numbers import p_clause, rounded

_SIGNIFICANT = 0.05
_CLUSTERS = {
    "high-high": "high among high neighbours (hot spots)",
    "low-low": "low among low neighbours (cold spots)",
    "high-low": "high among low neighbours",
    "low-high": "low among high neighbours",
}


def of_whole_map(variable: str, name: str, statistic: float, expected: float, z: float, p: float) -> str:
    """`z` is positive where neighbours are alike."""
    if np.isnan(p):
        return f"{name} of {variable} cannot be tested on these weights."
    verdict = f"This test finds no clear spatial pattern in {variable}"
    if p < _SIGNIFICANT:
        verdict = f"Neighbours are {'more' if z > 0 else 'less'} alike in {variable} than chance would make them"
    return f"{verdict}: {name} is {rounded(statistic)}, against {rounded(expected)} with no pattern ({p_clause(p)})."


def of_clusters(design: Design, cluster: Array, z: Array, alpha: float) -> list[str]:
    """`cluster` and `z` are over every row of the layer."""
    names = Names(design.layer)

    def describe(row: int) -> str:
        return f"{names(row)} ({rounded(design.response[row])})"

    sentences = [
        f"{design.response_name} is {words} at {count(members.sum(), 'place')}"
        f"{', most clearly' if members.sum() > 3 else ':'} {leading(np.abs(z), describe, members)}."
        for kind, words in _CLUSTERS.items()
        if (members := cluster == kind).any()
    ]
    if not sentences:
        return [f"No place is a clear cluster or outlier, at a false discovery rate of {100 * alpha:g}%."]
    return [*sentences, f"About {100 * alpha:g}% of the places so found may be there by chance."]
