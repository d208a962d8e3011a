"""geosar:diseasemap"""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from .. import shared
from ..algorithm import Algorithm
from ..parameters import Field
from . import bayes

if TYPE_CHECKING:
    from ..reading import Input
    from ..run import Run

_MOST_SAMPLED = 300  # areas, beyond which the chains are slow to agree

INPUT = replace(shared.INPUT, label="Areas", help="Counties, districts or cells, each with its cases and population.")
CASES = Field("CASES", "Cases", "The number of cases or events in each area: a count, and not a rate.", "y")
POPULATION = Field(
    "POPULATION", "Population (or expected cases)",
    "The number at risk. To allow for age, give the cases that each area's ages would lead one to expect.", "exposure",
)  # fmt: skip
PREDICTORS = replace(shared.PREDICTORS, help="Fields that may explain the risk. Text counts as categories.")
METHOD = replace(
    bayes.METHOD,
    help=f"Automatic samples up to {_MOST_SAMPLED} areas, and approximates beyond.",
    choices={None: "Automatic", **bayes.METHOD.choices},
)
SAMPLING = [
    *(field for field in bayes.DETAILS if field.name in ("DRAWS", "CHAINS")),
    replace(shared.SEED, default=1),
]
EXCEEDANCE = replace(bayes.EXCEEDANCE, help="", usual=True)
OUTPUT = replace(bayes.RELATIVE_RISK, label="Relative risk")


class DiseaseMap(Algorithm):
    NAME, TITLE, GROUP = "diseasemap", "Map the risk of a disease or event", "Counts"
    TAGS = """disease mapping, epidemiology, health, relative risk, rate, smoothing, incidence, mortality, SMR, SIR,
    BYM, Besag, small area, cases, crime, crash, exceedance, Bayesian, Poisson"""
    HELP = """Maps where a disease or event is more common than its population explains. Raw rates mislead, because
    small areas give the highest and the lowest by chance. Here each area borrows strength from its neighbours, by the
    Besag–York–Mollié (BYM) model.

    <b>Relative risk</b> compares each area with the whole layer: 2 is twice the overall rate (sar_rr). It also has
    the 95% interval (sar_rr_lo to sar_rr_hi) and the smoothed rate (sar_rate).

    <b>Probability of a raised risk</b> says how sure it is that the relative risk is above 1 (sar_exceed). Above 0.95
    is strong evidence, and above 0.8 is worth a look.

    Where a count is unknown or suppressed, leave it empty, and not zero. The area then gets its risk from its
    neighbours. The <b>report</b> gives the rate ratio of each predictor."""
    PARAMETERS = [
        INPUT,
        CASES,
        POPULATION,
        PREDICTORS,
        bayes.THRESHOLD,
        METHOD,
        *SAMPLING,
        replace(shared.WEIGHTS, advanced=True),
        *shared.WEIGHTS_DETAILS,
        shared.CATEGORIES,
        bayes.MISSING,
        OUTPUT,
        EXCEEDANCE,
        replace(shared.COEFFICIENTS, usual=False),
        shared.REPORT,
        shared.MODEL,
    ]
    FIGURES = {
        "RAISED": "Areas whose risk is above the threshold with a probability over 0.95",
        **{name: bayes.Bayes.FIGURES[name] for name in ("DIC", "WAIC", "CONVERGED", "NOBS")},
    }

    def execute(self, run: Run) -> None:
        from geosar.bayes.fit import fit_bayes
        from geosar.errors import check_number
        from geosar.output.report import fields_of

        threshold = run.value(bayes.THRESHOLD)
        check_number("threshold", threshold, above=0)
        data = run.read(INPUT)
        _check_roles(run, data)
        options = run.options(CASES, POPULATION, PREDICTORS, bayes.MISSING, *SAMPLING)
        options["method"] = run.value(METHOD) or ("mcmc" if len(data.layer) <= _MOST_SAMPLED else "laplace")
        with run.computing():
            weights = run.weights(data)
            fit = fit_bayes(data.layer, family="poisson", model="icar", nugget=True, weights=weights, **options)
            table = fields_of(fit, threshold=threshold)
        bayes.write_risks(run, table, data, OUTPUT, EXCEEDANCE)
        run.figures({"RAISED": (table["sar_exceed"] > 0.95).sum()})
        run.finish_fit(fit)


def _check_roles(run: Run, data: Input) -> None:
    """Two fields of counts are easily swapped, and the model would fit all the same."""
    from geosar.data.columns import read_numbers
    from geosar.errors import InputError, collecting, warn

    names = run.value(CASES), run.value(POPULATION)
    if names[0] == names[1]:
        raise InputError(f"`y` and `exposure` are both {names[0]!r}. Choose the number at risk as the second.")
    with collecting(quiet=True):  # the fit says it all again
        cases, population = (read_numbers(data.layer.column(name)) for name in names)
    if (cases > 2 * population).mean() > 0.75:
        warn(f"In most areas, {names[0]!r} is far above {names[1]!r}. Check that `y` and `exposure` are not swapped.")
