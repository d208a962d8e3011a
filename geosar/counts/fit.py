"""`gdf.sar.fit_counts`."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Literal

from ..data.design import Missing
from ..data.formula import Columns, read_formula
from ..data.layer import Layer, LayerLike
from ..errors import check_word
from ..neighbours.build import WeightsLike
from ..running.progress import Progress, job, stage
from ..running.tasks import Seed, generator
from ..running.threads import single_threaded_blas
from .dispersion import choose_innovation
from .innovations import DISTRIBUTIONS, Innovation
from .lags import Lags
from .options import DIRECTIONS, Direction, Options, Origin
from .problem import make_problem
from .result import CountResult, make_result


def fit_counts(
    gdf: LayerLike,
    formula: str | None = None,
    *,
    y: Hashable = None,
    x: Columns = None,
    innovation: Innovation | Literal["auto"] = "poisson",
    directions: Direction | Sequence[Direction] = DIRECTIONS,
    lags: Lags | None = None,
    shared: bool = False,
    origin: Origin = "northwest",
    exposure: Hashable = None,
    alpha_x: Columns = None,
    weights: WeightsLike = None,
    missing: Missing = "drop",
    seed: Seed = 0,
    progress: Progress = None,
) -> CountResult:
    """Fit an integer-valued spatial autoregression (SINAR) to counts, by conditional maximum likelihood.

    A cell's count is an innovation, plus the survivors of its three parents: the cells next to it on the side of
    the origin. Each unit in a parent survives with that direction's probability α. With `lags`, it has others.

    Parameters
    ----------
    gdf
        The GeoDataFrame. `gdf.sar.fit_counts(...)` passes it for you.
    formula
        As in "trees ~ elevation + slope". The right side gives log λ, the innovation's parameter.
    y, x
        The count's column and the predictors' columns, in place of a formula.
    innovation
        "poisson"; "negbin" (negative binomial), "pig" (Poisson-inverse Gaussian) or "lindley" (Poisson-Lindley)
        for counts that vary more; or "cmp" (COM-Poisson) for counts that vary more or less. "auto" chooses by AIC,
        and suits real counts, which mostly vary more than Poisson ones.
    directions
        Any of "vertical", "horizontal" and "diagonal", or none. Every subset is fitted to the same cells.
    lags
        In place of `directions`, any one-sided set of parents, each as (rows, columns) back towards the origin; or
        an order p, for all those within p rows and p columns. The cells that have them all are fitted.
    shared
        Give the directions, or the lags, one α.
    origin
        The corner from which dependence runs: "northwest", "northeast", "southwest" or "southeast".
    exposure
        A column, such as area or population, that multiplies λ. It divides the Poisson-Lindley λ, whose mean falls
        as λ rises.
    alpha_x
        Columns on which the logit of each α depends, or the right side of a formula, as in "~ log(slope)".
    weights
        For places that are no grid: a `Weights`, a source word such as "auto", a file, or a libpysal or scipy
        object. One α then thins the plain sum of the neighbours, and the fit is a pseudo-likelihood.
    missing
        "drop" leaves incomplete rows out, as holes, with a warning; "raise" refuses them.
    seed
        For the randomised quantile residuals. The estimates are not random.
    progress
        True for a bar, False for none, or a function of the fraction done and a label, which cancels by
        returning False.

    Returns
    -------
    CountResult
        The estimates, with `summary`, `plot`, `to_frame`, `predict` and `save`.

    Notes
    -----
    The model is Yᵢⱼ = α₁∘Yᵢ₋₁,ⱼ + α₂∘Yᵢ,ⱼ₋₁ + α₃∘Yᵢ₋₁,ⱼ₋₁ + εᵢⱼ, where α∘Y is a binomial draw from Y with chance α,
    and the innovation ε has log λᵢⱼ = xᵀβ + log exposure [1]_.

    References
    ----------
    .. [1] Chutoo, Karlis, Mamode Khan and Jowaheer (2021). The unilateral spatial autoregressive process for the
       regular lattice two-dimensional integer-valued data. SORT 45.

    Examples
    --------
    >>> nc = geosar.datasets.load("nc_sids")
    >>> fit = nc.sar.fit_counts("SID74 ~ 1", exposure="BIR74", innovation="negbin", weights="queen")
    >>> list(fit.spatial.index)
    ['alpha']
    """
    layer = Layer.of(gdf)
    check_word("innovation", innovation, [*DISTRIBUTIONS, "auto"])
    choose = innovation == "auto"
    options, rng = Options.read("poisson" if choose else innovation, directions, shared, origin, lags), generator(seed)
    with job(progress) as notes, single_threaded_blas():
        with stage(0, 0.2, "Finding neighbours"):
            problem = make_problem(
                layer,
                read_formula(layer, formula, y, x),
                options,
                [origin],
                exposure=exposure,
                alpha_x=alpha_x,
                weights=weights,
                missing=missing,
            )
        with stage(0.2, 0.85, "Fitting"):
            problem, estimate, reason = choose_innovation(problem) if choose else (problem, problem.solve(), None)
        with stage(0.85, 1, "Testing"):
            return make_result(problem, estimate, notes, rng, reason)
