"""The combined model with one set of weights for its lag, and another for its errors."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import geosar
from tests import dense
from tests.layers import points, with_response

FORMULA = "y ~ x1 + x2"


def case(n=120):
    layer = with_response(points(n), lam=0.5, rho=0.3)
    return layer, [layer.sar.weights("knn", k=3), layer.sar.weights("delaunay")]


@pytest.mark.parametrize("n", [120, 350])
def test_the_estimate_is_the_top_of_the_dense_likelihood(n):
    layer, weights = case(n)
    fit = layer.sar.fit(FORMULA, model="sac", weights=weights)
    (y, X, W), M = dense.arrays(layer, weights[0]), weights[1].sparse.toarray()

    def loglik(point):
        A, B = np.eye(n) - point[3] * W, np.eye(n) - point[4] * M
        errors = stats.norm.logpdf(B @ (A @ y - X @ point[:3]), scale=np.sqrt(point[5]))
        return np.linalg.slogdet(A)[1] + np.linalg.slogdet(B)[1] + errors.sum()

    table = fit.tidy()
    gradient, hessian = dense.derivatives(loglik, table["estimate"], table["std_error"].to_numpy() / 300)
    assert fit.loglik == pytest.approx(loglik(table["estimate"].to_numpy()), abs=1e-6)
    assert_allclose(np.linalg.solve(hessian, gradient), 0, atol=1e-5)
    assert_allclose(table["std_error"], np.sqrt(np.diag(np.linalg.inv(-hessian))), rtol=2e-3)


def test_residuals_precision_and_impacts_use_each_set_in_its_place(tmp_path):
    layer, weights = case()
    layer.sar.fit(FORMULA, model="sac", weights=weights).save(tmp_path / "m.geosar")
    fit = geosar.load(tmp_path / "m.geosar")
    (y, X, W), M = dense.arrays(layer, weights[0]), weights[1].sparse.toarray()
    A, B = np.eye(120) - fit.spatial["rho"] * W, np.eye(120) - fit.spatial["lambda"] * M
    assert_allclose(fit.to_frame()["sar_resid"], B @ (A @ y - X @ fit.params), atol=1e-10)
    assert_allclose(fit.to_car().precision().toarray(), (B @ A).T @ B @ A / fit.sigma2, atol=1e-10)
    assert fit.impacts().loc["x1", "direct"] == pytest.approx(fit.params["x1"] * np.trace(np.linalg.inv(A)) / 120)
    assert "Lag weights    3 nearest" in fit.summary()
    assert "Error weights  Delaunay" in fit.summary()


def test_conditional_prediction_equals_dense_algebra():
    layer, weights = case()
    fit = layer[:110].sar.fit(FORMULA, model="sac", weights=[layer[:110].sar.weights("knn", k=3), "delaunay"])
    (y, X, W), M = dense.arrays(layer, weights[0]), weights[1].sparse.toarray()
    A, B = np.eye(120) - fit.spatial["rho"] * W, np.eye(120) - fit.spatial["lambda"] * M
    trend = np.linalg.solve(A, X @ fit.params)
    mean = dense.conditional(np.linalg.inv((B @ A).T @ B @ A), 110, (y - trend)[:110])[0]
    assert_allclose(fit.predict(layer[110:], method="conditional")["sar_pred"], trend[110:] + mean, atol=1e-8)


def test_one_set_twice_is_the_usual_model_and_three_are_refused():
    layer, weights = case()
    twice, once = (layer.sar.fit(FORMULA, model="sac", weights=w) for w in (weights[:1] * 2, weights[0]))
    assert_allclose(twice.tidy(), once.tidy())
    with pytest.raises(geosar.InputError, match="takes two sets"):
        layer.sar.fit(FORMULA, model="sac", weights=[*weights, "knn"])
