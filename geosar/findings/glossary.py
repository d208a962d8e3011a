"""What the rows of a table of estimates mean."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping

MEANINGS = {
    "lambda": "how strongly a place follows its neighbours in what the predictors leave unexplained; 0 is no "
    "dependence, and with weights whose rows sum to one, 1 is the limit",
    "rho": "how strongly the response follows its neighbours' responses; 0 is no dependence, and with weights whose "
    "rows sum to one, 1 is the limit",
    "sigma2": "the variance of the noise that is each place's own, on the scale that is modelled; it is a factor "
    "of that variance, where variances differ or the errors are t",
    "nugget": "the variance of the noise that neighbours do not share, such as errors of measurement",
    "range": "the distance over which the weight of a neighbour fades",
    "df": "the degrees of freedom of the t errors; the fewer, the more common are large errors",
    "skew": "the asymmetry of the errors; 0 is none",
}
_LEVEL = re.compile(r"(?:C\()?([^\[:,)]+)[^\[:]*\[T\.([^\]]*)\]")


def glossary(coefficients: Iterable[str], others: Iterable[str], meanings: Mapping[str, str]) -> dict[str, str]:
    """One line for the first category's term, and one for each other parameter that `meanings` knows.

    A numbered parameter with no meaning of its own, such as lambda_2, shares that of its stem.
    """
    lines = {}
    if level := next(filter(None, map(_LEVEL.fullmatch, coefficients)), None):
        lines[level[0]] = (
            f"the difference between {level[1]} {level[2]!r} and the reference category, which has no row of its own"
        )
    for name in others:
        stem = name if name in meanings else re.sub(r"_\d+$", "", name)
        if stem in meanings:
            lines[stem] = meanings[stem]
    return lines
