"""The fields that the regression dialogs share."""

from __future__ import annotations

from dataclasses import replace

from . import shared
from .parameters import Choice, Field, Flag, Number, Parameter
from .shared import ORDER, RADIUS, WEIGHTS, WEIGHTS_FILE, K

MODEL_TYPE = Choice(
    "MODEL_TYPE",
    "Model",
    "How neighbours are related. For prediction, the error model is a good start.",
    "model",
    choices={
        "sar": "Spatial error (SAR): neighbours share what the predictors miss",
        "car": "Conditional (CAR): each place varies around its neighbours",
        "ols": "No spatial term (OLS)",
        "lag": "Spatial lag: the response spills over to neighbours",
        "sac": "Lag and error (SAC)",
        "auto": "Choose by tests",
        "surface": "Surface: kriging, for mapping between points",
    },
)
LAWS = {"normal": "Normal", "t": "Heavy-tailed (t)", "skew-t": "Heavy-tailed and skewed (skew-t)"}
ERRORS = Choice("ERRORS", "Errors", "Heavy tails keep outliers from swaying the estimates.", "errors", choices=LAWS)
VARIANCES = {
    "constant": "Constant",
    "local": "Local: from nearby residuals",
    "neighbors": "One over the number of neighbours",
}
VARIANCE = Choice(
    "VARIANCE", "Error variance", "Local suits a map that is noisier in places.", "variance", True, choices=VARIANCES
)
VARIANCE_FIELD = Field(
    "VARIANCE_FIELD", "Field of relative variances", "Such as 1 / population. It overrides the error variance.",
    advanced=True, optional=True,
)  # fmt: skip
BOXCOX = Choice(
    "BOXCOX",
    "Transform of the response",
    "A Box–Cox transform. Predictions and intervals come back on the response's own scale.",
    "boxcox",
    choices={None: "None", "auto": "Choose the best power", 0: "Logarithm", 0.5: "Square root"},
)
POWER = Number(
    "POWER", "Other Box–Cox power", "It overrides the transform of the response.", advanced=True, least=-9, most=9
)
SHIFT = Number("SHIFT", "Shift before the transform", "Added to make the response positive.", "shift", True, default=0)
DURBIN = Field(
    "DURBIN", "Predictors whose neighbours' values matter too", "Each adds a Durbin term, named W_ and the field.",
    "durbin", advanced=True, optional=True, several=True,
)  # fmt: skip
METHOD = Choice(
    "METHOD",
    "Prediction method",
    "What is known of a new place, besides its predictors.",
    "method",
    choices={
        "local": "Local: the fitted neighbours",
        "conditional": "Conditional: all fitted places, for filling in a map",
        "trend": "Trend: the predictors alone",
        "auto": "Automatic: the best for these places, with calibrated intervals",
    },
    default="auto",
)
MISSING = replace(
    shared.MISSING, choices={**shared.MISSING.choices, "model": "Keep those with no response among the neighbours"}
)
PLAIN: list[Parameter] = [
    SHIFT,
    Number(
        "DF",
        "Degrees of freedom",
        "Of heavy-tailed errors; above 2. If empty, they are estimated.",
        "df",
        True,
        least=2,
    ),
    Choice(
        "ESTIMATOR",
        "Estimator",
        "REML suits a layer of few features. With least squares, outliers keep their pull on the coefficients. Moments "
        "assume neither normal errors nor equal variances.",
        "estimator",
        advanced=True,
        choices={
            "ml": "Maximum likelihood",
            "gls": "Generalised least squares",
            "gmm": "Moments (GMM)",
            "reml": "Restricted likelihood (REML)",
        },
    ),
    Field(
        "ENDOGENOUS",
        "Endogenous predictors",
        "Those that the response's errors affect. They need the moments estimator.",
        "endogenous",
        advanced=True,
        optional=True,
        several=True,
    ),
    Field(
        "INSTRUMENTS",
        "Instruments",
        "Fields that move the endogenous predictors, and the response only through them.",
        "instruments",
        advanced=True,
        optional=True,
        several=True,
    ),
    DURBIN,
    Flag("NUGGET", "Add measurement noise (nugget)", "Independent noise on top of a SAR or CAR error.", "nugget", True),
    Flag("ROBUST", "Robust standard errors", "They hold where the variance is not constant.", "robust", True),
    Flag("ESTIMATE_RANGE", "Estimate the decay distance", "For exponential or Gaussian decay.", "estimate_range", True),
]
RINGS = Flag(
    "RINGS", "A separate dependence for each step of neighbours",
    f"A higher-order error model. Set “{ORDER.label}” to 2 or more.", "ring", True,
)  # fmt: skip
ERROR_NEIGHBOURS = Choice(
    "ERROR_WEIGHTS",
    "Neighbours of the errors",
    "In the lag and error model, the errors may have other neighbours than the lag.",
    advanced=True,
    choices={
        None: "The same as the lag's",
        **{word: label for word, label in WEIGHTS.choices.items() if word != "auto"},
    },
)
ERROR_K = replace(K, name="ERROR_K", label="Number of nearest features, for the errors", option=None)
ERROR_RADIUS = replace(RADIUS, name="ERROR_RADIUS", label="Neighbour distance, for the errors", option=None)
ERROR_FILE = replace(WEIGHTS_FILE, name="ERROR_WEIGHTS_FILE", label="Neighbours of the errors, from a file")
ERROR_WEIGHTS: list[Parameter] = [ERROR_NEIGHBOURS, ERROR_K, ERROR_RADIUS, ERROR_FILE]
BASICS: list[Parameter] = [BOXCOX, MODEL_TYPE, ERRORS]
DETAILS: list[Parameter] = [VARIANCE, VARIANCE_FIELD, POWER, *PLAIN, RINGS, *ERROR_WEIGHTS]

FIGURES = {
    "LAMBDA": "Error dependence (lambda)",
    "RHO": "Lag dependence (rho)",
    "SIGMA2": "Error variance",
    "DF_ESTIMATE": "Degrees of freedom",
    "LOGLIK": "Log-likelihood",
    "AIC": "AIC",
    "BIC": "BIC",
    "RMSE": "Root mean squared error",
    "LR": "Likelihood ratio against OLS",
    "MORAN": "Moran's I of the residuals",
    "NOBS": "Features fitted",
}
