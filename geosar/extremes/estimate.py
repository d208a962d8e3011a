"""From a record to the estimates: margins, TPDM, bias, ρ and the bootstrap."""

from __future__ import annotations

from concurrent.futures import Executor
from dataclasses import dataclass
from typing import get_args

import numpy as np

from ..arrays import Array
from ..errors import InputError, check_integer, check_number, check_word, warn
from ..observations.record import Record
from ..running.progress import advance, stage
from ..running.tasks import Seed
from . import checks
from .bias import Bands, corrected, estimate_bias, pair_distances
from .bootstrap import Estimator, Replicates, bootstrap, target_of
from .joint_search import Quadratic, settle
from .margins import Kind, Margins
from .model import Model
from .search import Window, survey
from .tpdm import Polar, pairs_of

_OTHER_QUANTILES = (0.9, 0.95, 0.975, 0.99, 0.995, 0.999)
_FEWEST_DISTANCES = 3  # the curve of the bias has three parameters
_FEWEST_BLOCKS = 10


@dataclass(frozen=True)
class Options:
    """`rho` is None unless the user fixed it."""

    margins: Kind
    quantile: float
    tail_quantile: float
    bias_correct: bool
    rho: float | None
    bootstrap: int
    block: int
    bearing: float | None = None

    def __post_init__(self) -> None:
        check_word("margins", self.margins, get_args(Kind))
        check_number("quantile", self.quantile, 0, 1)
        check_number("tail_quantile", self.tail_quantile, 0, 1)
        check_integer("bootstrap", self.bootstrap, 0)
        check_integer("block", self.block, 1)
        if self.bootstrap == 1:
            raise InputError("`bootstrap` is the number of replicates: use some hundreds, or 0 for no intervals.")
        if self.block > 1 and not self.bootstrap:
            raise InputError("`block` has a meaning only with replicates. Set `bootstrap` too, to some hundreds.")


@dataclass(frozen=True, eq=False)
class Sweep:
    """A rough ρ at several quantiles, with the bias correction and without it."""

    quantiles: Array
    corrected: Array
    uncorrected: Array


@dataclass(frozen=True, eq=False)
class Estimate:
    """`raw` is the TPDM before its correction. `coincidence` and `run_share` are from `checks`.

    With several sets of weights, `rho` is their strength together, and `mix` shares it out, as in `Model`.
    """

    rho: float
    bias: float
    margins: Margins
    raw: Array
    extremes: int
    sweep: Sweep
    coincidence: float
    run_share: float
    replicates: Replicates | None
    mix: Array | None = None


def estimate(record: Record, model: Model, options: Options, seed: Seed, executor: Executor | None) -> Estimate:
    times, places = len(record.values), record.layer.places.take(record.rows)
    _check_length(times, options)
    places.warn_if_degrees()
    distances = pair_distances(places)
    bands = Bands.of(distances)
    if options.bias_correct and len(bands.size) < _FEWEST_DISTANCES:
        raise InputError(
            f"The bias correction fits a curve over distance, and these {len(places)} sites lie at too few distances "
            "from each other. Use more sites, or `bias_correct=False`."
        )
    fitting = 0.5 if options.bootstrap else 1.0
    with stage(0, 0.3 * fitting, "Fitting the margins"):
        margins, polar, coincidence = _standardise(record, options, distances)
    raw = polar.tpdm(options.quantile)
    checks.check_pairs(pairs_of(raw))
    with stage(0.3 * fitting, fitting, "Estimating ρ"):
        estimator, model, sweep = _search(polar, raw, bands, model, options)
        bias, rho = estimator()[:2].tolist()
    if options.rho is None:
        checks.check_bounds(rho, model.bound)
        checks.check_mix(model.mix)
        if options.margins == "rank" and checks.dies_out(coincidence, times):
            checks.check_ranks(times, len(record.rows), options.quantile)
    if options.bias_correct:
        checks.check_correction(coincidence, times, bias)
    extreme = polar.extreme(options.quantile) > 0
    share, replicates = checks.run_share(extreme), None
    if options.bootstrap:
        if options.block == 1 and checks.comes_in_runs(share, int(extreme.sum()), times):
            warn(
                f"Extremes come in runs: {share:.0%} of them follow another. The intervals take the times as "
                "independent, and are too narrow. Set `block` to a few times the length of a run."
            )
        with stage(fitting, 1, "Bootstrap"):
            replicates = bootstrap(estimator, options.bootstrap, options.block, seed, executor)
    mix = model.mix if model.sets else None
    return Estimate(rho, bias, margins, raw, int(extreme.sum()), sweep, coincidence, share, replicates, mix)


def _check_length(times: int, options: Options) -> None:
    checks.check_extreme_times(times, options.quantile)
    if options.block > max(times // _FEWEST_BLOCKS, 1):
        raise InputError(
            f"`block` is {options.block:,}, which leaves fewer than {_FEWEST_BLOCKS} blocks in {times:,} times. "
            f"Choose {max(times // _FEWEST_BLOCKS, 1):,} or less."
        )


def _standardise(record: Record, options: Options, distances: Array) -> tuple[Margins, Polar, float]:
    with stage(0, 0.5):
        margins = Margins.fit(record.values, options.margins, options.tail_quantile)
    checks.check_margins(margins, record)
    with stage(0.5, 1):
        frechet = margins.to_frechet(record.values)
    coincidence = checks.far_coincidence(record.values, distances)
    return margins, Polar.of(frechet), coincidence


def _search(polar: Polar, raw: Array, bands: Bands, model: Model, options: Options) -> tuple[Estimator, Model, Sweep]:
    """What estimates ρ from any sample; the model, with its weights in their best mix; and the sweep of that."""
    correction, mixing = bands if options.bias_correct else None, bool(model.sets) and options.rho is None
    search: Window | Quadratic | float | None = options.rho
    if mixing:
        with stage(0, 0.7):
            target = target_of(raw, correction)[0]
            search = settle(model, target)
            model = model.blended(search.best(target)[1:])
    with stage(*((0.7, 1) if mixing else (0, 0.6))):
        sweep = _sweep(polar, bands, model, options.quantile)
    if search is None:
        rough = (sweep.corrected if options.bias_correct else sweep.uncorrected)[sweep.quantiles == options.quantile]
        with stage(0.6, 1):
            search = Window.around(model, rough[0])
    return Estimator(polar, options.quantile, correction, search), model, sweep


def _sweep(polar: Polar, bands: Bands, model: Model, chosen: float) -> Sweep:
    enough = [q for q in _OTHER_QUANTILES if round(len(polar.radii) * (1 - q)) >= 2 * checks.FEWEST_EXTREMES]
    quantiles, targets = np.unique([*enough, chosen]), []
    for quantile in quantiles:
        pairs = pairs_of(polar.tpdm(quantile))
        # Single precision is ample for a rough ρ, and halves the peak of memory.
        targets += [side.astype(np.float32) for side in (corrected(pairs, estimate_bias(bands, pairs)), pairs)]
        advance()
    rho = survey(model, targets)
    return Sweep(quantiles, rho[::2], rho[1::2])
