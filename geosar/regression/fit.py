"""`gdf.sar.fit`."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Literal

from ..data.formula import Columns, read_formula
from ..data.layer import Layer, LayerLike
from ..neighbours.build import WeightsLike
from ..running.progress import Progress, job
from ..running.threads import single_threaded_blas
from .options import Errors, EstimatorName, MissingResponses, Model
from .request import make_request, make_result
from .result import RegressionResult


def fit(
    gdf: LayerLike,
    formula: str | None = None,
    *,
    y: Hashable = None,
    x: Columns = None,
    model: Model = "sar",
    weights: WeightsLike = "auto",
    errors: Errors = "normal",
    df: float | None = None,
    estimator: EstimatorName = "ml",
    variance: Hashable = "constant",
    boxcox: float | Literal["auto"] | None = None,
    shift: float = 0.0,
    durbin: bool | Sequence[str] = False,
    nugget: bool = False,
    robust: bool = False,
    estimate_range: bool = False,
    endogenous: Columns = None,
    instruments: Columns = None,
    smoothness: float | Literal["auto"] = "auto",
    anisotropy: bool | tuple[float, float] | Literal["auto"] = "auto",
    missing: MissingResponses = "drop",
    progress: Progress = None,
) -> RegressionResult:
    """Fit a spatial regression by exact maximum likelihood.

    Parameters
    ----------
    gdf
        The GeoDataFrame. `gdf.sar.fit(...)` passes it for you.
    formula
        As in "log(price) ~ rooms + age". The left side is arithmetic, and the right side is formulaic's.
    y, x
        The response's column and the predictors' columns, in place of a formula.
    model
        "sar" (autoregressive errors; "error" is the same), "car", "lag", "sac" (lag and errors), "ols", or
        "auto", which chooses among "ols", "sar" and "lag" by Lagrange multiplier tests. "surface" is for mapping
        between points: it needs no weights, and estimates a covariance by REML.
    weights
        A `Weights`, a source word such as "knn", a file, or a libpysal or scipy object. A list of them
        gives a higher-order SAR, with a λ for each. For "sac", a list of two gives the weights of the lag,
        and then those of the errors.
    errors, df
        "normal", "t" or "skew-t". The degrees of freedom are estimated unless `df` fixes them.
    estimator
        "ml"; "reml", which with t quantiles corrects the bias of "ml" on small layers; or "gls" for that of [2]_,
        in which outliers keep their pull on β. "gmm" estimates by moments,
        and assumes neither normal errors nor equal variances.
    variance
        "constant", "local" (from the residuals at each place's neighbours), "neighbors" (one over their
        number), or a column of relative variances.
    boxcox, shift
        A power for the transform of response + `shift`, or "auto" for the best of −2, −1, −½, −⅓, 0, ⅓,
        ½, 1 and 2.
    durbin
        Add the neighbours' values of all predictors, or of those listed, as terms named `W_…`.
    nugget
        Add independent noise to a SAR or CAR error.
    robust
        Give β standard errors that hold under unequal variances.
    estimate_range
        Estimate the `scale` of exponential or Gaussian weights along with λ.
    endogenous, instruments
        For "gmm": the predictors that the errors affect, and the columns that move them but have no other part in
        the response.
    smoothness
        Of a surface's Matérn covariance: 0.5 (exponential), 1.5, 2.5 or any other number. "auto" takes the best of
        those three.
    anisotropy
        Whether a surface's range differs by direction. "auto" leaves it to the data; (angle, ratio) gives the bearing
        of the longest range, in degrees from north, and its ratio to the shortest.
    missing
        "drop" leaves incomplete rows out, with a warning; "raise" refuses them. "model" keeps those that lack only
        their response in the graph, and maximises the exact likelihood of the others.
    progress
        True for a bar, False for none, or a function of the fraction done and a label, which cancels by
        returning False.

    Returns
    -------
    RegressionResult
        The estimates, with `summary`, `plot`, `to_frame`, `predict` and `save`.

    Notes
    -----
    The model is y = ρWy + Xβ + u, with (I − λW)u = ε and independent εᵢ of scale σ√Vᵢᵢ [1]_. "sar" has ρ = 0, "lag"
    has λ = 0, and "ols" has neither. In "car", u is normal with precision (D − λB)/σ², where W = D⁻¹B.

    References
    ----------
    .. [1] Anselin (1988). Spatial Econometrics: Methods and Models. Kluwer.
    .. [2] Kreuzer, Erhardt, Nagler and Czado (2017). Heavy tailed spatial autocorrelation models. arXiv:1707.03165.

    Examples
    --------
    >>> nc = geosar.datasets.load("nc_sids")
    >>> fit = nc.sar.fit("SID74 / BIR74 ~ 1", weights=nc.sar.weights(standardize=False))
    >>> round(fit.loglik, 4)
    508.5097
    """
    layer = Layer.of(gdf)
    with job(progress) as notes, single_threaded_blas():
        design, request = make_request(
            layer,
            read_formula(layer, formula, y, x),
            model=model,
            weights=weights,
            errors=errors,
            df=df,
            estimator=estimator,
            variance=variance,
            boxcox=boxcox,
            shift=shift,
            durbin=durbin,
            nugget=bool(nugget),
            robust=bool(robust),
            estimate_range=bool(estimate_range),
            endogenous=endogenous,
            instruments=instruments,
            smoothness=smoothness,
            anisotropy=anisotropy,
            missing=missing,
        )
        fitted, reason = request.fit(design)
        return make_result(fitted, notes, reason)
