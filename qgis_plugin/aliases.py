"""What the attribute table calls the fields that the tools write."""

from __future__ import annotations

import re

_ALIASES = {
    # Fits and predictions
    "sar_fit": "Fitted value",
    "sar_trend": "Part from the predictors",
    "sar_resid": "Residual",
    "sar_stdres": "Standardised residual",
    "sar_pred": "Prediction",
    "sar_median": "Median",
    "sar_se": "Standard error",
    "sar_lower": "Interval, lower end",
    "sar_upper": "Interval, upper end",
    "sar_exceed": "Probability above the threshold",
    "sar_far": "Far from the data (1 = yes)",
    "sar_fold": "Fold",
    "sar_base": "Before the change",
    "sar_change": "Change",
    "sar_effect": "Spatial effect",
    "sar_unit": "Unit effect",
    "sar_time": "Time effect",
    # Rates
    "sar_rate": "Smoothed rate",
    "sar_rr": "Relative risk",
    "sar_rr_lo": "Relative risk, lower end",
    "sar_rr_hi": "Relative risk, upper end",
    # Counts
    "sar_out": "Outside its interval (1 = yes)",
    "sar_qres": "Quantile residual",
    "sar_innov": "Part not from neighbours",
    "sar_alpha": "Dependence",
    "sar_a_vert": "Vertical dependence",
    "sar_a_hor": "Horizontal dependence",
    "sar_a_diag": "Diagonal dependence",
    # Clusters
    "sar_clust": "Cluster",
    "sar_lisa": "Local Moran's I",
    "sar_z": "z-score",
    "sar_p": "p-value",
    "sar_q": "p-value, corrected",
    # Extremes
    "sar_rl1k": "Level once in 1000 times",
    "sar_rl10k": "Level once in 10000 times",
    "sar_misfit": "Misfit of the dependence",
    "sar_times": "Times observed",
    "sar_prob": "Probability at one time",
    "sar_period": "Return period, in times",
    "sar_years": "Return period, in years",
    "sar_obs": "Observed frequency",
    "sar_events": "Events observed",
    "sar_sites": "Number of sites",
    "sar_warn": "Has a warning (1 = yes)",
    # Networks
    "sar_x_sd": "Uncertainty of the position",
    "sar_linked": "Sum of the weights",
    "sar_own_sd": "Standard deviation of its own part",
    # Tables
    "std_error": "Standard error",
    "p_value": "p-value",
    "lower": "Interval, lower end",
    "upper": "Interval, upper end",
    "loglik": "Log-likelihood",
    "boxcox": "Box–Cox power",
    "df": "Degrees of freedom",
    "focal": "Feature",
    "neighbor": "Neighbour",
    "aic": "AIC",
    "bic": "BIC",
    "rmse": "RMSE",
}
_NUMBERED = {
    r"sar_lo([\d_.]+)": r"\1% interval, lower end",
    r"sar_hi([\d_.]+)": r"\1% interval, upper end",
    r"sar_rl(\d+)y": r"Level once in \1 years",
    r"sar_rl(\d+)": r"Level once in \1 times",
    r"sar_x(\d+)": r"Latent position \1",
    r"sar_a_?(m?\d+)_(m?\d+)": r"Dependence at lag \1, \2",
}


def alias(name: str) -> str:
    """A table's own column, such as `term`, is spelt as a heading."""
    for pattern, words in _NUMBERED.items():
        if found := re.fullmatch(pattern, name):
            return re.sub(r"\bm(?=\d)", "−", found.expand(words))
    return _ALIASES.get(name) or name[:1].upper() + name[1:].replace("_", " ")
