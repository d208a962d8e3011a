"""geosar:bayes"""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

from .. import regression, shared
from ..algorithm import Algorithm
from ..parameters import Choice, Field, Flag, Number, Parameter, Sink
from .fit import weights_or_rings

if TYPE_CHECKING:
    from ..reading import Input
    from ..run import Run

FAMILY = Choice(
    "FAMILY",
    "Kind of response",
    "For a rate or a share, choose its count as the response, and give its denominator below.",
    "family",
    choices={
        "gaussian": "Measurements (Gaussian)",
        "poisson": "Counts (Poisson)",
        "binomial": "Successes, or 0 and 1 (binomial): trials are under Advanced",
        "negbin": "Counts that vary more than a Poisson's (negative binomial)",
    },
)
EXPOSURE = Field(
    "EXPOSURE", "Exposure (for counts)", "The population at risk, or the expected count.", "exposure", optional=True
)
TRIALS = Field(
    "TRIALS", "Number of trials (for successes)", "Leave it empty for a response of 0 and 1.", "trials", True, True
)
MODEL_TYPE = Choice(
    "MODEL_TYPE",
    "Spatial effect",
    "How neighbours are related. Disease maps mostly use CAR, or intrinsic CAR with a nugget (the BYM model).",
    "model",
    choices={
        "sar": "Simultaneous (SAR): neighbours share what the predictors miss",
        "car": "Conditional (CAR): each place varies around its neighbours",
        "isar": "Intrinsic SAR: the smoothest",
        "icar": "Intrinsic CAR: smooth",
        "ols": "None",
    },
)
THRESHOLD = Number(
    "THRESHOLD", "Threshold of relative risk", "sar_exceed is the probability of a relative risk above this.",
    "threshold", True, default=1, least=0,
)  # fmt: skip
METHOD = Choice(
    "METHOD",
    "Method",
    "The approximation is close, and is the one for thousands of features. It warns where it may be poor.",
    "method",
    advanced=True,
    choices={"mcmc": "Sampling (MCMC): exact", "laplace": "Laplace approximation: fast on large maps"},
)
DETAILS: list[Parameter] = [
    METHOD,
    Flag("NUGGET", "Add independent noise (nugget)", "Variation that neighbours do not share.", "nugget", True),
    Choice(
        "LINK",
        "Link",
        "The default is the log for counts, and the logit for successes.",
        "link",
        advanced=True,
        choices={None: "Default", "logit": "Logit", "probit": "Probit"},
    ),
    Choice(
        "PRIORS",
        "Priors",
        "The vague sets are fixed numbers, which can swamp a response that is very small or very large.",
        "priors",
        advanced=True,
        choices={
            None: "Scaled to the data",
            "inverse-gamma": "Vague inverse gamma: IG(0.001, 0.001) on variances",
            "half-cauchy": "Vague half-Cauchy: scale 5 on variances",
        },
    ),
    Flag(
        "RESTRICTED",
        "Keep the spatial effect apart from the predictors",
        "Restricted spatial regression. The coefficients' intervals can then be too narrow.",
        "restricted",
        True,
    ),
    Flag(
        "ESTIMATE_RANGE",
        "Estimate the decay distance",
        "Nearer neighbours count for more. The decay is exponential, unless you choose Gaussian.",
        "estimate_range",
        True,
    ),
    Number(
        "DRAWS", "Draws in each chain", "More are slower, and surer.", "draws", True, default=1000, least=4, whole=True
    ),
    Number("CHAINS", "Number of chains", "They check each other.", "chains", True, default=4, least=1, whole=True),
    shared.SEED,
]
VARIANCE = replace(
    regression.VARIANCE,
    label="Variance of the spatial effect",
    help="Local suits measurements that are noisier in places.",
)
VARIANCE_FIELD = replace(regression.VARIANCE_FIELD, help="Such as 1 / population. It overrides the choice above.")
MISSING = replace(
    shared.MISSING,
    help="An empty response is imputed. A feature with another gap is left out of the fit, and stays in the output.",
)
RELATIVE_RISK = replace(shared.FITTED, title="Relative risk of {}")
EXCEEDANCE = Sink(
    "EXCEEDANCE", "Probability of a raised risk", "For counts and successes only.", optional=True, usual=False
)


class Bayes(Algorithm):
    NAME, TITLE, GROUP = "bayes", "Fit a Bayesian spatial model", "Regression"
    TAGS = """Bayesian, MCMC, Laplace, INLA, CAR, ICAR, BYM, Poisson, binomial, negative binomial, logistic, probit,
    disease, small area, impute"""
    HELP = """Maps measurements, counts or proportions with their uncertainty. A place with little data borrows
    strength from its neighbours. For cases and a population, <i>Map the risk of a disease or event</i> makes the
    choices for you.

    <b>Predictions</b> has the posterior mean (sar_fit), its 95% interval (sar_lower, sar_upper) and the spatial
    effect (sar_effect). A feature whose response is empty gets an imputed value.

    Counts and successes also get a smoothed rate (sar_rate), the relative risk against the whole layer (sar_rr,
    between sar_rr_lo and sar_rr_hi), and the probability that it is above the threshold (sar_exceed).

    The result comes from random draws. If a warning says that the chains have not converged, raise the number of
    draws. Set the random seed to repeat a run exactly.

    Counts take seconds for a hundred features, and a minute or more for thousands. For large maps, set
    <b>Method</b>, under Advanced, to the Laplace approximation."""
    PARAMETERS = [
        shared.INPUT,
        shared.RESPONSE,
        shared.PREDICTORS,
        FAMILY,
        EXPOSURE,
        TRIALS,
        MODEL_TYPE,
        *DETAILS,
        THRESHOLD,
        VARIANCE,
        VARIANCE_FIELD,
        replace(shared.WEIGHTS, advanced=True),
        *shared.WEIGHTS_DETAILS,
        regression.RINGS,
        shared.CATEGORIES,
        MISSING,
        *shared.FIT_OUTPUTS,
        EXCEEDANCE,
    ]
    FIGURES = {
        "LAMBDA": "Spatial dependence (lambda)",
        "SIGMA2": "Variance of the spatial effect",
        "DIC": "DIC",
        "WAIC": "WAIC",
        "RMSE": "Root mean squared error, in-sample",
        "R_HAT": "Largest R-hat",
        "ESS": "Smallest effective sample size",
        "CONVERGED": "1 if the draws can be trusted, else 0",
        "NOBS": "Features fitted",
    }

    def execute(self, run: Run) -> None:
        from geosar.bayes.fit import fit_bayes
        from geosar.errors import check_number, warn
        from geosar.output.report import fields_of

        from .. import styling

        rates = run.value(FAMILY) != "gaussian"
        threshold = run.value(THRESHOLD) if rates else 1
        check_number("threshold", threshold, above=0)
        data = run.read()
        with run.computing():
            fields = shared.RESPONSE, shared.PREDICTORS, FAMILY, EXPOSURE, TRIALS, MODEL_TYPE, MISSING
            variance = run.value(VARIANCE_FIELD) or run.value(VARIANCE)
            fit = fit_bayes(
                data.layer, weights=weights_or_rings(run, data), variance=variance, **run.options(*fields, *DETAILS)
            )
            table = fields_of(fit, threshold=threshold)

        if rates:
            write_risks(run, table, data, RELATIVE_RISK, EXCEEDANCE)
        else:
            run.write(shared.FITTED, table, onto=data, style=styling.sequential("sar_fit", table["sar_fit"]))
            if run.target(EXCEEDANCE):
                warn(f"Measurements have no relative risk, so “{EXCEEDANCE.label}” is not written.")
        residuals = table[["sar_resid", "sar_stdres"]]
        run.write(shared.RESIDUALS, residuals, onto=data, style=styling.diverging("sar_resid", table["sar_resid"]))
        chains = fit.diagnostics()
        run.figures({"R_HAT": chains["r_hat"].max(), "ESS": chains[["ess_bulk", "ess_tail"]].to_numpy().min()})
        run.finish_fit(fit)


def write_risks(run: Run, table: Any, data: Input, risk: Sink, exceedance: Sink) -> None:
    from .. import styling

    run.write(risk, table, onto=data, style=styling.relative("sar_rr", table["sar_rr"]))
    titled = replace(exceedance, title=f"Probability that the relative risk of {{}} is above {run.value(THRESHOLD):g}")
    run.write(titled, table[["sar_rr", "sar_exceed"]], onto=data, style=styling.probability("sar_exceed"))
