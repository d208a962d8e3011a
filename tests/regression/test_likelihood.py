"""Each model's maximum and standard errors, against dense algebra."""

from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import geosar
from geosar.linalg.newton import maximise
from geosar.regression.distributions import make_distribution
from tests import dense
from tests.layers import grid, points, voronoi, with_response

FORMULA = "y ~ x1 + x2"


@cache
def skew_t_logpdf(df, skew):
    gamma = np.exp(skew)
    mean = 2 * integrate.quad(lambda w: w * stats.t.pdf(w, df), 0, np.inf)[0] * (gamma - 1 / gamma)
    return lambda z: np.log(2 / (gamma + 1 / gamma)) + stats.t.logpdf((z + mean) / gamma ** np.sign(z + mean), df)


def assert_is_maximum(loglik, fit, *, errors_of=slice(None), rtol=2e-3):
    """The dense value is the same, its gradient is zero, and its curvature gives the same errors."""
    table = fit.tidy()
    point, errors = table["estimate"].to_numpy(), table["std_error"].to_numpy()
    assert loglik(point) == pytest.approx(fit.loglik, abs=1e-6)
    gradient, hessian = dense.derivatives(loglik, point, errors / 1000)
    assert np.abs(gradient * errors).max() < 1e-3
    assert_allclose(errors[errors_of], np.sqrt(np.diag(np.linalg.inv(-hessian)))[errors_of], rtol=rtol)


@pytest.mark.parametrize("errors", ["normal", "t", "skew-t"])
@pytest.mark.parametrize("model", ["ols", "sar", "lag", "sac"])
@pytest.mark.parametrize("seed", [0, 1])
def test_every_model_and_law(model, errors, seed):
    layer = [voronoi, points][seed](120, seed)
    weights = layer.sar.weights(k=5, decay="inverse")
    layer = with_response(
        layer, weights, rho=0.3 * (model in ("lag", "sac")), lam=0.4 * (model != "ols"), df=3, seed=seed + 1
    )
    layer["v"] = np.random.default_rng(seed).uniform(0.7, 1.4, 120)
    fit = layer.sar.fit(FORMULA, weights=weights, model=model, errors=errors, variance="v")
    y, X, W = dense.arrays(layer, weights)

    def loglik(point):
        p = dict(zip(fit.tidy().index, point))
        distribution = stats.norm.logpdf if errors == "normal" else skew_t_logpdf(p["df"], p.get("skew", 0))
        return dense.loglik(
            y, X, W, point[:3], p["sigma2"], p.get("lambda", 0), p.get("rho", 0), layer["v"].to_numpy(), distribution
        )

    # Under normal errors, the error model's β has the GLS covariance, which is tested against R.
    assert_is_maximum(loglik, fit, errors_of=slice(3 * (errors == "normal" and model == "sar"), None))
    assert fit.aic == pytest.approx(2 * len(fit.tidy()) - 2 * fit.loglik)


@pytest.mark.parametrize("variance", ["constant", "neighbors", "v"])
@pytest.mark.parametrize("standardize", [True, False])
def test_car(standardize, variance):
    layer = with_response(voronoi(80), lam=0.4).assign(v=np.linspace(1, 3, 80))
    weights = layer.sar.weights(standardize=standardize)
    fit = layer.sar.fit(FORMULA, weights=weights, model="car", variance=variance)
    y, X, W = dense.arrays(layer, weights)
    B = (W > 0) * 1.0
    V = {"v": layer["v"].to_numpy(), "neighbors": np.ones(80) if standardize else 1 / B.sum(1)}.get(
        variance, np.ones(80)
    )

    def covariance(lam):
        return np.linalg.inv(np.diag(B.sum(1) if standardize else np.ones(80)) - lam * B) * np.sqrt(np.outer(V, V))

    assert_is_maximum(
        lambda p: stats.multivariate_normal.logpdf(y, X @ p[:3], p[4] * covariance(p[3])), fit, errors_of=slice(3, 5)
    )
    precision = np.linalg.inv(fit.sigma2 * covariance(fit.spatial["lambda"]))
    assert_allclose(
        fit.to_frame()["sar_stdres"], precision @ (y - X @ fit.params) / np.sqrt(np.diag(precision)), atol=1e-8
    )


def test_car_on_points():
    layer = with_response(points(60))
    assert "made symmetric" in layer.sar.fit(FORMULA, model="car").summary()
    with pytest.raises(geosar.GeosarError, match="symmetric=True"):
        layer.sar.fit(FORMULA, model="car", weights="knn")


@pytest.mark.parametrize("seed", range(5))
def test_the_papers_estimator_and_full_ml(seed):
    layer = with_response(points(150, seed), df=4, seed=seed)
    gls, ml = (layer.sar.fit(FORMULA, errors="t", estimator=estimator) for estimator in ("gls", "ml"))
    y, X, W = dense.arrays(layer, gls.weights)

    def paper(lam, df):
        _, beta, variance, covariance = dense.normal_profile(y, X, dense.sar_covariance(W, lam))
        return dense.loglik(y, X, W, beta, variance * (df - 2) / df, lam, logpdf=stats.t(df).logpdf), beta, covariance

    lam = gls.spatial["lambda"]
    value, beta, covariance = paper(lam, gls.df)
    assert gls.loglik == pytest.approx(value)
    assert_allclose(gls.params, beta)
    assert_allclose(gls.std_errors, np.sqrt(np.diag(covariance)))
    assert all(
        paper(lam + a, np.clip(gls.df + b, 3, 20))[0] <= value + 1e-9 for a in (-1e-3, 1e-3) for b in (-0.01, 0.01)
    )
    assert ml.loglik >= gls.loglik


def test_a_large_df_gives_the_normal_fit(boston):
    normal, t = (boston.sar.fit("CMEDV ~ RM + LSTAT", **options) for options in ({}, {"errors": "t", "df": 1e9}))
    assert_allclose(
        [*t.params, *t.spatial, t.sigma2, t.aic],
        [*normal.params, *normal.spatial, normal.sigma2, normal.aic],
        rtol=1e-6,
    )


def test_a_gross_outlier_loses_its_pull():
    layer = with_response(points(400), lam=0.0)
    layer.loc[7, "y"] = 3e7
    assert_allclose(layer.sar.fit(FORMULA, errors="t").params, [1, 2, -1], atol=0.2)


@pytest.mark.parametrize(("df", "skew"), [(None, None), (5.0, None), (4.5, 0.6), (9.0, -1.0)])
def test_laws_by_quadrature(df, skew):
    distribution = make_distribution(df, skew)

    def moment(power, end=np.inf):
        return integrate.quad(
            lambda z: z**power * np.exp(distribution.log_density(np.array(z))), -np.inf, end, limit=200
        )[0]

    assert_allclose([moment(0), moment(1), moment(2)], [1, 0, distribution.variance], atol=1e-6)
    assert_allclose(
        [moment(0, end) for end in distribution.quantile(np.array([0.01, 0.5, 0.97]))], [0.01, 0.5, 0.97], atol=1e-6
    )


def test_local_variances():
    layer = with_response(points(90), df=4)
    weights = layer.sar.weights("radius", radius=130)
    with pytest.warns(geosar.GeosarWarning, match="pooled variance"):
        fit = layer.sar.fit(FORMULA, weights=weights, variance="local")
    y, X, W = dense.arrays(layer, weights)
    residuals = y - X @ np.linalg.lstsq(X, y, rcond=None)[0]
    V = np.array([np.var(residuals[row > 0] if (row > 0).sum() > 1 else residuals, ddof=1) for row in W])
    assert fit.loglik == pytest.approx(
        dense.loglik(y, X, W, fit.params, fit.sigma2, fit.spatial["lambda"], variances=V)
    )
    frame = fit.to_frame()
    assert_allclose(frame["sar_fit"], X @ fit.params + fit.spatial["lambda"] * W @ (y - X @ fit.params))
    assert_allclose(frame["sar_stdres"], frame["sar_resid"] / np.sqrt(fit.sigma2 * V))


@pytest.mark.parametrize("power", [-1, 0, 1 / 3])
@pytest.mark.parametrize(("model", "standardize"), [("sar", True), ("lag", True), ("lag", False)])
def test_boxcox_is_the_fit_of_the_transform_plus_its_jacobian(columbus, power, model, standardize):
    options = {"model": model, "weights": columbus.sar.weights(standardize=standardize)}
    fit = columbus.sar.fit("HOVAL ~ INC", boxcox=power, shift=3, **options)
    plain = columbus.assign(z=stats.boxcox(columbus["HOVAL"] + 3, power)).sar.fit("z ~ INC", **options)
    assert fit.loglik == pytest.approx(plain.loglik + (power - 1) * np.log(columbus["HOVAL"] + 3).sum())
    assert_allclose(fit.tidy(), plain.tidy(), rtol=1e-5, atol=1e-12)
    columns = ["sar_pred", "sar_lower"]
    local = stats.boxcox(fit.predict(columbus, method="local")[columns].to_numpy() + 3, power)
    assert_allclose(local, plain.predict(columbus, method="local")[columns])
    found = stats.boxcox(fit.predict(columbus)[columns].to_numpy() + 3, power)
    assert_allclose(found, plain.predict(columbus)[columns], rtol=1e-5)  # the calibration is a search


def test_boxcox_keeps_its_digits_for_a_large_response(columbus):
    small, large = (columbus.sar.fit(f"{unit} * HOVAL ~ INC", boxcox=-2) for unit in (1, 1e9))
    assert large.spatial["lambda"] == pytest.approx(small.spatial["lambda"])


def test_boxcox_auto_finds_the_log():
    layer = with_response(grid(15))
    assert layer.sar.fit("exp(y / 2) ~ x1 + x2", boxcox="auto").boxcox == 0
    with pytest.raises(geosar.GeosarError, match=f"`shift={np.floor(-layer['y'].min()) + 1:g}`"):
        layer.sar.fit(FORMULA, boxcox="auto")


def test_robust_errors_are_whites_on_the_filtered_data():
    layer = with_response(grid(9))
    fit = layer.sar.fit(FORMULA, robust=True)
    y, X, W = dense.arrays(layer, fit.weights)
    A = np.eye(81) - fit.spatial["lambda"] * W
    pull = np.linalg.pinv(A @ X) * (A @ (y - X @ fit.params))
    assert_allclose(fit.std_errors, np.sqrt(np.diag(pull @ pull.T)))


@pytest.mark.parametrize("model", ["sar", "car"])
def test_nugget(model):
    layer = grid(13)
    weights = layer.sar.weights("rook")
    layer = with_response(layer, weights, lam=0.85)
    layer["y"] += np.random.default_rng(1).normal(size=169) * (1 if model == "sar" else 2.5)
    fit = layer.sar.fit(FORMULA, weights=weights, model=model, nugget=True)
    y, X, W = dense.arrays(layer, weights)

    def loglik(p):
        car = np.linalg.inv(np.diag((W > 0).sum(1)) - p[3] * (W > 0))
        covariance = p[4] * (car if model == "car" else dense.sar_covariance(W, p[3])) + p[5] * np.eye(169)
        return -0.5 * (
            np.linalg.slogdet(2 * np.pi * covariance)[1] + (y - X @ p[:3]) @ np.linalg.solve(covariance, y - X @ p[:3])
        )

    assert_is_maximum(loglik, fit, errors_of=slice(3, None))


def test_a_nugget_never_lowers_the_likelihood():
    layer = with_response(points(150, 30), lam=0, seed=30)
    assert layer.sar.fit(FORMULA, nugget=True).loglik >= layer.sar.fit(FORMULA).loglik - 1e-9


def test_range():
    layer = points(200)
    weights = layer.sar.weights("knn", k=12, decay="exponential", scale=40)
    layer = with_response(layer, weights, lam=0.7)
    fit = layer.sar.fit(FORMULA, weights=layer.sar.weights("knn", k=12, decay="exponential"), estimate_range=True)
    y, X, W = dense.arrays(layer, weights)

    def loglik(p):
        decayed = W ** (40 / p[5])
        return dense.loglik(y, X, decayed / decayed.sum(1, keepdims=True), p[:3], p[4], p[3])

    assert_is_maximum(loglik, fit, errors_of=slice(3, None))


@pytest.mark.parametrize("errors", ["normal", "t"])
def test_higher_order(errors):
    layer = with_response(grid(11), df=3)
    rings = [layer.sar.weights("rook", order=order, ring=True) for order in (1, 2)]
    fit = layer.sar.fit(FORMULA, weights=rings, errors=errors)
    (y, X, W1), W2 = dense.arrays(layer, rings[0]), rings[1].sparse.toarray()

    def loglik(p):
        distribution = stats.norm if errors == "normal" else stats.t(p[6])
        return dense.loglik(y, X, p[3] * W1 + p[4] * W2, p[:3], p[5], 1.0, logpdf=distribution.logpdf)

    assert list(fit.spatial.index) == ["lambda_1", "lambda_2"]
    assert_is_maximum(loglik, fit, errors_of=slice(3, None))


@pytest.mark.parametrize("variant", ["nugget", "range", "orders"])
def test_variants_recover_the_truth(variant):
    layer = points(1600) if variant == "range" else grid(40)
    if variant == "orders":
        weights = [layer.sar.weights("rook", order=order, ring=True) for order in (1, 2)]
        mixed = layer.sar.weights(0.7 * weights[0].sparse + 0.2 * weights[1].sparse, standardize=False)
        fit, truth = (
            with_response(layer, mixed, lam=1).sar.fit(FORMULA, weights=weights),
            {"lambda_1": 0.7, "lambda_2": 0.2},
        )
    elif variant == "range":
        weights = layer.sar.weights("knn", decay="exponential", scale=10)
        fit = with_response(layer, weights, lam=0.8).sar.fit(FORMULA, weights=weights, estimate_range=True)
        truth = {"lambda": 0.8, "range": 10}
    else:
        layer = with_response(layer, "rook", lam=0.9)
        layer["y"] += 1.5 * np.random.default_rng(5).normal(size=1600)
        fit, truth = layer.sar.fit(FORMULA, weights="rook", nugget=True), {"lambda": 0.9, "sigma2": 1, "nugget": 2.25}
    for name, value in truth.items():
        estimate, error = fit.tidy().loc[name, ["estimate", "std_error"]]
        assert abs(estimate - value) < 3 * error < 0.75 * value


@pytest.mark.parametrize("model", ["sar", "car", "sac"])
def test_a_converted_model_has_the_same_covariance(model):
    layer = with_response(voronoi(50), lam=0.4)
    fit = layer.sar.fit(FORMULA, model=model)
    car, sar, eye = fit.to_car(), fit.to_car().to_sar(), np.eye(50)
    covariance = np.linalg.solve(eye - car.matrix.toarray(), np.diag(car.variances))
    assert_allclose(dense.sar_covariance(sar.matrix.toarray(), 1, sar.variances), covariance, atol=1e-9)
    assert not car.matrix.diagonal().any()
    assert not sar.matrix.diagonal().any()
    assert stats.multivariate_normal.logpdf(layer["y"], fit.to_frame()["sar_trend"], covariance) == pytest.approx(
        fit.loglik
    )
    draws = fit.simulate(20_000, seed=0)
    assert_allclose(draws.cov(), covariance, atol=0.05 * covariance.max())
    assert_allclose(draws.mean(), fit.to_frame()["sar_trend"], atol=0.04 * covariance.max() ** 0.5)


@pytest.mark.parametrize("standardize", [True, False])
def test_impacts_and_their_errors(standardize):
    layer = points(70)
    weights = layer.sar.weights("radius", radius=130, standardize=standardize)
    assert len(weights.islands)
    layer = with_response(layer, weights, lam=0, rho=0.5 if standardize else 0.08)
    fit = layer.sar.fit(FORMULA, weights=weights, model="lag", durbin=["x1"])
    y, X, W = dense.arrays(layer, weights)
    X, table = np.column_stack([X, W @ X[:, 1]]), fit.tidy()

    def effects(p):
        S = np.linalg.solve(np.eye(70) - p[4] * W, p[1] * np.eye(70) + p[3] * W)
        return np.array([np.trace(S), S.sum() - np.trace(S), S.sum()]) / 70

    point, steps = table["estimate"].to_numpy(), table["std_error"].to_numpy() / 1000
    hessian = dense.derivatives(lambda p: dense.loglik(y, X, W, p[:4], p[5], rho=p[4]), point, steps)[1]
    slopes = np.array([(effects(point + move) - effects(point - move)) / (2 * move.sum()) for move in np.diag(steps)])
    errors = np.sqrt(np.diag(slopes.T @ np.linalg.solve(-hessian, slopes)))
    assert_allclose(fit.impacts().loc["x1"], [*effects(point), *errors], rtol=1e-4)
    assert "from the impacts" in " ".join(fit.summary().split())


@pytest.mark.parametrize(("lam", "rho", "expected"), [(0, 0, "ols"), (0.7, 0, "sar"), (0, 0.6, "lag")])
def test_auto_chooses_and_says_why(lam, rho, expected):
    fit = with_response(grid(20), lam=lam, rho=rho).sar.fit(FORMULA, model="auto")
    assert fit.model == expected
    assert "was chosen, because" in fit.summary()


def test_variance_inflation(boston):
    names = ["RM", "NOX", "TAX", "RAD"]
    assert_allclose(boston.sar.fit(y="CMEDV", x=names).vif(), np.diag(np.linalg.inv(boston[names].corr())))


def test_a_normal_summary_points_to_t_only_for_heavy_tails():
    light, heavy = (with_response(grid(20), df=df).sar.fit(FORMULA).summary() for df in (None, 3))
    assert 'errors="t"' in heavy
    assert 'errors="t"' not in light


@pytest.mark.parametrize(
    ("response", "options", "name"),
    [
        (lambda g: np.random.default_rng(0).uniform(size=len(g)), {"errors": "t"}, "df"),
        (lambda g: g.centroid.x + g.centroid.y, {}, "lambda"),
        (lambda g: (g.centroid.x + g.centroid.y) % 2 + 1e-4 * np.sin(g.index), {}, "lambda"),
    ],
)
def test_an_estimate_at_a_bound_is_reported(response, options, name):
    layer = grid(25)
    with pytest.warns(geosar.GeosarWarning, match=f"estimate of {name}.*at its bound"):
        fit = layer.assign(y=response(layer)).sar.fit("y ~ 1", weights="rook", **options)
    assert "at its bound" in fit.summary()


def test_no_convergence_is_reported(columbus, monkeypatch):
    monkeypatch.setitem(maximise.__kwdefaults__, "iterations", 1)
    with pytest.warns(geosar.GeosarWarning, match="did not converge"):
        fit = columbus.sar.fit("CRIME ~ INC", errors="t")
    assert "did not converge" in fit.summary()
    assert not fit.glance()["converged"].item()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"df": 4}, "belongs to heavy-tailed"),
        ({"errors": "t", "df": 2}, "above 2"),
        ({"model": "car", "errors": "t"}, "normal conditional"),
        ({"model": "lag", "nugget": True}, "adds normal noise"),
        ({"model": "lag", "robust": True}, "least-squares"),
        ({"model": "SAR"}, "Did you mean 'sar'"),
        ({"shift": 1}, "needs `boxcox`"),
        ({"boxcox": "log"}, "`boxcox` must be"),
        ({"variance": "neighbours"}, "Did you mean 'neighbors'"),
        ({"variance": "CP"}, "must be positive"),
        ({"durbin": ["HOVAL"]}, "not among the predictors"),
        ({"estimate_range": True}, "exponential"),
        ({"weights": ["queen", "queen"]}, "are the same"),
        ({"weights": ["queen", "knn"], "model": "lag"}, "higher-order"),
    ],
)
def test_options_with_no_meaning(columbus, options, message):
    with pytest.raises(geosar.GeosarError, match=message):
        columbus.sar.fit("CRIME ~ INC", **options)


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_nugget_of_zero_on_a_tiny_response():
    layer = with_response(points(80), seed=1)
    plain, tiny = (layer.assign(y=layer["y"] * unit).sar.fit("y ~ x1 + x2", nugget=True).tidy() for unit in (1, 1e-13))
    assert tiny["estimate"]["nugget"] == 0
    assert tiny["std_error"]["sigma2"] * 1e26 == pytest.approx(plain["std_error"]["sigma2"], rel=1e-3)
