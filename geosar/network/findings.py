"""What a network's model found."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..data.ids import layer_ids
from ..findings.phrases import with_interval
from ..findings.places import Names, leading
from ..findings.quality import Verdict, chains_verdict, explained, variance_share, verdicts
from ..output.numbers import rounded
from .posterior import Posterior
from .wording import LEAST_CLARITY, misses_much


def findings(posterior: Posterior, strength: pd.Series, converged: bool) -> list[str]:
    """`strength` is that row of `tidy()`."""
    record, (observed, modelled) = posterior.record, posterior.correlations
    names = Names(record.layer, None if record.id is None else layer_ids(record.layer, record.id))
    weights, linked, known = posterior.links["weight"].to_numpy(), posterior.W.sum(axis=1), np.isfinite(observed)

    def of_link(link: int) -> str:
        first, second = (names(record.rows[ends[link]]) for ends in posterior.pairs)
        return f"{first} with {second} ({rounded(weights[link])})"

    def of_site(site: int) -> str:
        return names(record.rows[site])

    verb = "do not clearly depend on each other" if strength["lower"] <= 0 <= strength["upper"] else "move together"
    if strength["upper"] < 0:
        verb = "move against each other"
    figure = with_interval(strength["estimate"], strength["lower"], strength["upper"])
    share = variance_share(observed[known], modelled[known]) if known.sum() > 2 else np.nan
    checks = [
        chains_verdict(converged),
        Verdict(posterior.clarity < LEAST_CLARITY, "the maps are enough to tell the links", "the links are uncertain"),
        Verdict(misses_much(posterior), "the correlations are matched", "much of the correlation is not matched"),
    ]
    return [
        f"Linked sites {verb} in {record.name}: the network's strength is {figure}, where 1 is the limit.",
        f"The strongest links are {leading(weights, of_link)}. A link is an association, and shows no cause.",
        f"The most linked sites are {leading(linked, of_site)}, and the least linked are {leading(-linked, of_site)}.",
        *explained("the variation in the correlations between sites", {"the links": share}),
        *verdicts(checks),
    ]
