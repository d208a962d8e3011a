"""REML, and the likelihood with unmeasured features in the graph, against dense algebra."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import geosar
from geosar.arrays import csr
from geosar.gmrf.partial import Readings
from tests import dense
from tests.layers import grid, points, with_response

FORMULA = "y ~ x1 + x2"


@pytest.fixture(scope="module")
def layer():
    cells, rng = with_response(grid(10), "rook", lam=0.85), np.random.default_rng(3)
    return cells.assign(y=cells["y"] + 1.2 * rng.normal(size=100), v=rng.uniform(0.5, 2, 100))


def with_gaps(layer):
    return layer.assign(y=layer["y"].where(np.random.default_rng(2).random(len(layer)) > 0.3))


def moments(layer, fit, options, values):
    """The matrix of the trend and the covariance over σ², at all features, for named values of the parameters."""
    W, eye = fit.weights.sparse.toarray(), np.eye(len(layer))
    X = np.column_stack([np.ones(len(layer)), layer["x1"], layer["x2"]])
    X = np.column_stack([X, W @ X[:, 1:]]) if options.get("durbin") else X
    if fit.model == "car":
        covariance = np.linalg.inv((W > 0).sum(axis=1)[:, None] * (eye - values["lambda"] * W))
    else:
        variances = layer["v"].to_numpy() if "variance" in options else 1.0
        covariance = dense.sar_covariance(W, values.get("lambda", 0), variances)
    spill = np.linalg.inv(eye - values.get("rho", 0) * W)
    return spill @ X, spill @ covariance @ spill.T + values.get("ratio", 0) * eye


def profile(y, X, covariance, restricted):
    known = np.isfinite(y)
    y, X, covariance = y[known], X[known], covariance[np.ix_(known, known)]
    loglik, beta, sigma2, spread = dense.normal_profile(y, X, covariance)
    if not restricted:
        return loglik, beta, sigma2, spread
    df = len(y) - X.shape[1]
    determinants = np.linalg.slogdet(covariance)[1] - np.linalg.slogdet(spread / sigma2)[1]
    sigma2, spread = sigma2 * len(y) / df, spread * len(y) / df
    return -0.5 * (df * np.log(2 * np.pi * np.e * sigma2) + determinants), beta, sigma2, spread


def estimates(fit):
    table = fit.tidy()["estimate"]
    return dict(fit.spatial) | ({"ratio": table["nugget"] / table["sigma2"]} if "nugget" in table else {})


REML, GAPS = {"estimator": "reml"}, {"missing": "model"}
CASES = [
    REML,
    {**REML, "model": "car"},
    {**REML, "nugget": True},
    {**REML, "variance": "v", "durbin": True},
    GAPS,
    {**GAPS, "model": "car"},
    {**GAPS, "nugget": True},
    {**GAPS, "model": "lag", "durbin": True},
    {**GAPS, "model": "sac"},
    {**GAPS, **REML, "variance": "v"},
]


@pytest.mark.parametrize("options", CASES, ids=str)
def test_the_estimate_is_the_top_of_the_dense_likelihood(layer, options):
    layer = with_gaps(layer) if "missing" in options else layer
    fit, y = layer.sar.fit(FORMULA, weights="rook", **options), layer["y"].to_numpy()
    names, point = zip(*estimates(fit).items())

    def at(point):
        return profile(y, *moments(layer, fit, options, dict(zip(names, point))), "estimator" in options)

    loglik, beta, sigma2, spread = at(point)
    gradient, hessian = dense.derivatives(lambda x: at(x)[0], point, np.full(len(point), 1e-4))
    assert fit.nobs == np.isfinite(y).sum()
    assert_allclose([fit.loglik, fit.sigma2, *fit.params], [loglik, sigma2, *beta], rtol=1e-8)
    assert_allclose(np.linalg.solve(hessian, gradient), 0, atol=2e-5)
    errors = np.sqrt(np.diag(np.linalg.inv(-hessian)))[: len(fit.spatial)]
    assert_allclose(fit.tidy()["std_error"][fit.spatial.index], errors, rtol=2e-3)
    if "rho" not in names:
        assert_allclose(fit.covariance.iloc[: len(beta), : len(beta)], spread, rtol=1e-6, atol=1e-12)


@pytest.mark.parametrize("options", [{}, {"nugget": True}, {"model": "lag"}], ids=str)
def test_gaps_are_filled_with_their_conditional_mean(layer, options, tmp_path):
    layer = with_gaps(layer)
    fit, gap = layer.sar.fit(FORMULA, weights="rook", **GAPS, **options), layer["y"].isna().to_numpy()
    X, covariance = moments(layer, fit, options, estimates(fit))
    trend, order = X @ fit.params, np.argsort(gap, kind="stable")
    mean = dense.conditional(covariance[np.ix_(order, order)], fit.nobs, (layer["y"] - trend)[~gap])[0]
    fit.save(tmp_path / "gaps.geosar")
    for table in fit.to_frame(), geosar.load(tmp_path / "gaps.geosar").to_frame():
        assert_allclose(table["sar_fit"][gap], trend[gap] + mean)
        assert_allclose(table["sar_trend"], trend)
        assert table["sar_stdres"].isna().tolist() == gap.tolist()


def test_a_lag_model_with_gaps_has_the_observed_information_and_the_whole_maps_impacts(layer):
    layer = with_gaps(layer)
    fit, known = layer.sar.fit(FORMULA, model="lag", **GAPS), layer["y"].notna().to_numpy()

    def loglik(theta):
        X, covariance = moments(layer, fit, {}, {"rho": theta[3]})
        covariance = theta[4] * covariance[np.ix_(known, known)]
        return stats.multivariate_normal.logpdf(layer["y"][known], X[known] @ theta[:3], covariance)

    hessian = dense.derivatives(loglik, fit.tidy()["estimate"], np.full(5, 1e-3))[1]
    assert_allclose(fit.covariance, np.linalg.inv(-hessian), rtol=1e-3, atol=1e-7)
    spill = np.linalg.inv(np.eye(100) - fit.spatial["rho"] * fit.weights.sparse.toarray())
    assert fit.impacts().loc["x1", "direct"] == pytest.approx(fit.params["x1"] * np.trace(spill) / 100)
    assert_allclose(fit.scenario(layer.assign(x1=layer["x1"] + 1))["sar_change"], fit.impacts().loc["x1", "total"])


def test_reml_without_dependence_is_the_textbook_regression(layer):
    found, expected = layer.sar.fit("y ~ x1", model="ols", **REML).tidy(), stats.linregress(layer["x1"], layer["y"])
    margin = stats.t.ppf(0.975, 98) * expected.stderr
    figures = [expected.slope, expected.stderr, expected.pvalue, expected.slope + margin]
    assert_allclose(found.loc["x1", ["estimate", "std_error", "p_value", "upper"]], figures, rtol=1e-7)


def test_beyond_the_dense_determinant_and_with_two_orders_reml_is_still_exact():
    layer = with_response(points(320), lam=0.7)
    several = [layer.sar.weights("knn", k=4), layer.sar.weights("knn", k=12)]
    y, X, _ = dense.arrays(layer, several[0])
    for weights in several[:1], several:
        fit, matrices = layer.sar.fit(FORMULA, weights=weights, **REML), np.array([w.sparse.toarray() for w in weights])

        def loglik(lambdas, matrices=matrices):
            return profile(y, X, dense.sar_covariance(np.tensordot(lambdas, matrices, 1), 1.0), True)[0]

        assert fit.loglik == pytest.approx(loglik(fit.spatial.to_numpy()), abs=1e-5)
        assert all(loglik(fit.spatial.to_numpy() + step) < fit.loglik for step in 1e-3 * np.eye(len(weights)))


def test_the_power_that_reml_chooses_does_not_depend_on_the_unit(columbus):
    units = (1e-4, 1, 1e4)
    powers = {columbus.sar.fit(f"HOVAL * {unit} ~ INC + CRIME", boxcox="auto", **REML).boxcox for unit in units}
    assert len(powers) == 1


def test_a_chequerboard_of_gaps_leaves_no_link_among_the_measured_and_still_fits(layer):
    fit = layer.assign(y=layer["y"].where(np.add(*np.divmod(layer.index, 10)) % 2 == 0)).sar.fit(
        FORMULA, weights="rook", model="lag", **GAPS
    )
    assert np.isfinite(fit.to_frame()["sar_fit"]).all()
    assert "the graph keeps 50 features" in " ".join(str(fit.summary()).split())


def test_without_gaps_the_fit_is_the_usual_one(layer):
    assert layer.sar.fit(FORMULA, **GAPS).tidy().equals(layer.sar.fit(FORMULA).tidy())


def test_compare_knows_which_restricted_likelihoods_are_comparable(layer, recwarn):
    sar = layer.sar.fit(FORMULA, **REML)
    geosar.compare(sar, layer.sar.fit("y ~ x2 + x1", model="car", **REML))
    assert not [w for w in recwarn if "comparable" in str(w.message)]
    for other in layer.sar.fit(FORMULA), layer.sar.fit("y ~ x1", **REML):
        with pytest.warns(geosar.GeosarWarning, match="not comparable"):
            geosar.compare(sar, other)


def test_only_a_small_layers_summary_points_to_reml(columbus, boston):
    fits = columbus.sar.fit("CRIME ~ INC"), columbus.sar.fit("CRIME ~ INC", **REML), boston.sar.fit("CMEDV ~ RM")
    assert ['estimator="reml"' in str(fit.summary()) for fit in fits] == [True, False, False]


@pytest.mark.parametrize(
    "options", [{**REML, "model": "lag"}, {**REML, "errors": "t"}, {**GAPS, "errors": "t"}, {**GAPS, "robust": True}]
)
def test_combinations_with_no_meaning_are_refused(layer, options):
    with pytest.raises(geosar.InputError, match=r'estimator="reml"|missing="model"'):
        layer.sar.fit(FORMULA, **options)


@pytest.mark.parametrize("nugget", [0.0, 0.3])
def test_leaving_one_out_among_the_measured_is_dense_algebra(layer, nugget):
    covariance = dense.sar_covariance(layer.sar.weights().sparse.toarray(), 0.7)
    known, columns = with_gaps(layer)["y"].notna().to_numpy(), layer[["y", "x1"]].to_numpy()
    excess, variance = Readings(known, None).leave_one_out(csr(np.linalg.inv(covariance)), nugget, columns)
    precision = np.linalg.inv((covariance + nugget * np.eye(100))[np.ix_(known, known)])
    assert_allclose(variance, 1 / np.diag(precision), rtol=1e-5)
    assert_allclose(excess, precision @ columns[known] * variance[:, None], atol=1e-5)


def test_the_intervals_at_many_gaps_are_about_the_exact_ones():
    layer = with_response(grid(16), "rook", lam=0, rho=0.8)
    layer["y"] = layer["y"].where(np.random.default_rng(1).random(256) > 0.55)
    fit = layer.sar.fit(FORMULA, weights="rook", model="lag", **GAPS)
    auto, exact = (
        fit.to_frame(method=method).eval("sar_upper - sar_lower").mean() for method in ("auto", "conditional")
    )
    assert auto == pytest.approx(exact, rel=0.15)
