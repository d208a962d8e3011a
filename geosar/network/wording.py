"""A network, and its checks, in words."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..arrays import Array
from ..diagnostics.convergence import LEAST_ESS, MOST_R_HAT
from ..errors import count, listing, warn
from ..observations.record import Record
from ..results.result import rows_used
from .posterior import NAMES, WORST_LINKS, Posterior

TITLE = "Latent network model (SAR with unknown weights)"

LEAST_CLARITY, _FEWEST_TO_TELL = 0.8, 20
_MOST_LINK_R_HAT = 1.05
_MOST_PERSISTENCE = 0.6  # a site's correlation with its own previous value
_MOST_UNEVEN = 10.0  # the ratio of two sites' standard deviations
_STRONGEST = 8


def facts(posterior: Posterior) -> dict[str, str]:
    record, (chains, draws, n, dimensions) = posterior.record, posterior.positions.shape
    gaps = int(np.isnan(record.values).sum())
    return {
        "Response": record.name,
        "Sites": rows_used(n, len(record.layer)),
        "Maps": f"{len(record.values):,}" + (f", with {count(gaps, 'gap')} imputed" if gaps else ""),
        "Weights": f"exp(−distance) in a latent space of {count(dimensions, 'dimension')}; rows do not sum to one",
        "Method": f"Hamiltonian Monte Carlo, {count(chains, 'chain')} of {draws:,} draws",
    }


def strongest(posterior: Posterior) -> pd.DataFrame:
    table, labels = posterior.links.nlargest(_STRONGEST, "weight"), posterior.record.labels
    first, second = (labels[ends[table.index]] for ends in posterior.pairs)
    return table.set_axis([f"{a} – {b}" for a, b in zip(first, second)])


def checks(posterior: Posterior) -> list[str]:
    sentences = [
        "Estimates are posterior means and standard deviations, with 95% credible intervals.",
        f"If the model holds, the estimated weights should correlate about {posterior.clarity:.2f} with the true ones.",
    ]
    miss, chance = _misses(posterior)
    if np.isfinite(miss):
        remark = " The network leaves out much of what the sites share." if misses_much(posterior) else ""
        sentences.append(
            f"The model's correlations between sites miss the observed ones by {miss:.3f} (root mean square). Chance "
            f"alone would give about {chance:.3f}.{remark}"
        )
    if (distances := posterior.real_distances) is not None and np.ptp(distances) > 0:
        rank = posterior.links["weight"].rank().corr(pd.Series(distances).rank())
        sentences.append(
            f"The weights have a rank correlation of {rank:.2f} with real distance, where −1 would be a network of "
            "nearness alone."
        )
    return sentences


def misses_much(posterior: Posterior) -> bool:
    miss, chance = _misses(posterior)
    return miss > 2 * chance


def _misses(posterior: Posterior) -> tuple[float, float]:
    """The root mean square miss of the model's correlations, and what chance alone would give."""
    observed, modelled = posterior.correlations
    known = np.isfinite(observed)
    miss = np.sqrt(np.mean(np.square(observed - modelled)[known])) if known.any() else np.nan
    return float(miss), float(np.sqrt(np.mean(np.square(1 - modelled**2)) / len(posterior.record.values)))


def distrust(diagnostics: pd.DataFrame) -> str | None:
    """The warning for chains that cannot be trusted, or None."""
    if not (worst := diagnostics.loc[WORST_LINKS, "r_hat"]) < _MOST_LINK_R_HAT:
        return (
            f"The chains have not converged on one network: R-hat is {worst:.2f} or more for 5% of the links, and "
            f"should be below {_MOST_LINK_R_HAT}. The weights average over the latent maps that the chains found, and "
            "their intervals are rough. Use more `draws` and `chains`."
        )
    own = diagnostics.loc[NAMES]
    if len(unsettled := own.index[~((own["r_hat"] < MOST_R_HAT) & (own["ess_bulk"] >= LEAST_ESS))]):
        return (
            f"The chains have not converged for {listing(unsettled)}: R-hat should be below {MOST_R_HAT}, and the "
            f"effective sample size above {LEAST_ESS}. Use more `draws`."
        )
    return None


def warn_if_unclear(posterior: Posterior) -> None:
    maps, (low, high) = len(posterior.record.values), np.quantile(posterior.scalars[..., 1], [0.025, 0.975])
    if low < 0 < high:
        evidence = "they do not show that the sites depend on each other at all"
    elif posterior.clarity < LEAST_CLARITY:
        evidence = f"the estimated weights should correlate only about {posterior.clarity:.2f} with the true ones"
    elif maps < _FEWEST_TO_TELL:
        evidence = "the weights rest largely on their prior"
    else:
        return
    warn(f"{maps:,} maps are too few to tell this network: {evidence}. Do not rely on its links. Use more maps.")


def warn_of_record(record: Record) -> None:
    """The model takes the maps as independent, and the sites as measured on one scale."""
    centred = record.values - np.nanmean(record.values, axis=0)
    spreads = np.sqrt(np.nanmean(np.square(centred), axis=0))
    if (persistence := _persistence(centred / spreads)) > _MOST_PERSISTENCE:
        warn(
            f"Each map is much like the one before: a site's values correlate {persistence:.2f} with its previous "
            "ones. The model takes the maps as independent, so shared trends pass for links, and the intervals are too "
            "narrow. Fit the changes from one time to the next, or growth rates."
        )
    if spreads.max() > _MOST_UNEVEN * spreads.min():
        wide, narrow = (listing(record.labels[[site]]) for site in (spreads.argmax(), spreads.argmin()))
        warn(
            f"Site {wide} varies {spreads.max() / spreads.min():,.0f} times as much as site {narrow}, and the links "
            "then follow size more than likeness. Use rates, or divide each site's values by their standard deviation."
        )


def _persistence(scores: Array) -> float:
    products = scores[1:] * scores[:-1]
    return float(np.nanmean(products)) if np.isfinite(products).any() else 0.0
