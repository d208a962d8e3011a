"""What-if maps, and the covariance of the estimates."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import geosar
from tests import dense, families
from tests.families import FAMILIES
from tests.layers import grid, with_response

FIELDS = ["sar_base", "sar_pred", "sar_change", "sar_lower", "sar_upper"]


@pytest.fixture(scope="module")
def cells():
    return with_response(grid(8), lam=0, rho=0.5)


@pytest.fixture(scope="module")
def lag(cells):
    return cells.sar.fit("y ~ x1 + x2", model="lag", durbin=["x1"])


@pytest.mark.parametrize("options", [{"model": "lag"}, {"model": "ols", "durbin": True}, {"model": "sac"}, {}])
def test_raising_a_predictor_everywhere_gives_the_total_impact(cells, options):
    fit = cells.sar.fit("y ~ x1 + x2", **options)
    found, impact = fit.scenario(cells.assign(x1=cells["x1"] + 1)), fit.impacts().loc["x1"]
    assert_allclose(found["sar_change"], impact["total"])
    assert_allclose(found["sar_upper"] - found["sar_change"], 1.959964 * impact["total_se"], rtol=1e-6)
    assert_allclose(found["sar_base"], fit.to_frame()["sar_trend"])


def test_a_change_at_one_place_spills_over_as_dense_algebra_says(cells, lag):
    step, W = 2.0 * (np.arange(64) == 27), lag.weights.sparse.toarray()

    def change(beta, theta, rho):
        return np.linalg.solve(np.eye(64) - rho * W, beta * step + theta * W @ step)

    names = ["x1", "W_x1", "rho"]
    point = lag.tidy()["estimate"][names].to_numpy()
    slopes = np.array([change(*point + h) - change(*point - h) for h in 1e-6 * np.eye(3)]) / 2e-6
    errors = np.sqrt(np.diag(slopes.T @ lag.covariance.loc[names, names].to_numpy() @ slopes))
    found = lag.scenario(cells.assign(x1=cells["x1"] + step), level=0.9)
    assert_allclose(found["sar_change"], change(*point), atol=1e-12)
    assert_allclose(found["sar_lower"], change(*point) - 1.644854 * errors, atol=1e-6)


def test_features_are_matched_in_any_order_and_crs_and_the_absent_keep_their_values(cells, lag):
    changed = cells.assign(x2=cells["x2"] + (cells.index < 9))
    expected = lag.scenario(changed)[FIELDS]
    shuffled = changed.sample(frac=1, random_state=0)
    assert_allclose(lag.scenario(shuffled.reset_index().to_crs(4326))[FIELDS], expected.loc[shuffled.index], atol=1e-9)
    assert_allclose(lag.scenario(changed[:20])[FIELDS], expected[:20], atol=1e-9)


def test_a_transformed_response_changes_on_its_own_scale(columbus):
    fit = columbus.sar.fit("HOVAL ~ INC", boxcox=0)
    found = fit.scenario(columbus.assign(INC=columbus["INC"] + 1))
    assert_allclose(found["sar_pred"] / found["sar_base"], np.exp(fit.params["INC"]))
    assert_allclose(found["sar_upper"] / found["sar_base"], np.expm1(fit.tidy().loc["INC", "upper"]))


def test_other_places_repeats_and_gaps_are_refused(cells, lag):
    for changed, message in [
        (cells.set_geometry(cells.translate(0.3)), "Start from the layer that was fitted"),
        (pd.concat([cells, cells[:1]]), "given twice"),
        (cells.assign(x1=cells["x1"].where(cells.index != 5)), "missing in row 5"),
    ]:
        with pytest.raises(geosar.InputError, match=message):
            lag.scenario(changed)


def test_features_outside_the_fit_are_named(cells):
    fit = cells.assign(y=cells["y"].where(cells.index != 3)).sar.fit("y ~ x1", model="lag")
    with pytest.warns(geosar.GeosarWarning, match=r"did not enter the fit \(row 3\)"):
        assert fit.scenario(cells)["sar_change"].isna().tolist() == [i == 3 for i in range(64)]


def test_predict_points_to_scenario_only_where_it_leaves_spillover_out(cells, lag):
    raised, error_model = cells.assign(x1=cells["x1"] + 1), cells.sar.fit("y ~ x1")
    with pytest.warns(geosar.GeosarWarning, match="use scenario"):
        lag.predict(raised, method="trend")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        lag.predict(cells, method="local")
        moved = error_model.predict(raised)["sar_pred"] - error_model.predict(cells)["sar_pred"]
    assert_allclose(moved, error_model.params["x1"])


def test_a_count_models_change_passes_from_parent_to_child():
    layer = families.layer()
    fit = layer.sar.fit_counts("count ~ x1")
    found = fit.scenario(layer.assign(x1=layer["x1"] + (layer.index == 44)))
    own = fit.to_frame()["sar_innov"][44] * np.expm1(fit.params["x1"])
    passed_on = [own, own * fit.spatial["horizontal"], own * fit.spatial["vertical"], 0]
    assert_allclose(found["sar_change"][[44, 45, 54, 43]], passed_on, atol=1e-10)
    assert found["sar_lower"][44] < own < found["sar_upper"][44]
    with pytest.warns(geosar.GeosarWarning, match="use scenario"):
        fit.predict(layer.assign(x1=0.0), method="local")


def test_a_count_models_interval_is_the_delta_methods():
    layer = families.layer()
    fit = layer.sar.fit_counts("count ~ x1", directions=())
    X, beta = np.column_stack([np.ones(100), layer["x1"]]), fit.params.to_numpy()
    raised = X + np.array([0, 1])
    slopes = np.exp(raised @ beta)[:, None] * raised - np.exp(X @ beta)[:, None] * X
    found = fit.scenario(layer.assign(x1=layer["x1"] + 1))
    errors = np.sqrt(np.diag(slopes @ fit.covariance.to_numpy() @ slopes.T))
    assert_allclose(found["sar_upper"] - found["sar_change"], 1.959964 * errors, rtol=1e-3)


@pytest.mark.parametrize("name", FAMILIES)
def test_the_covariance_matches_tidy_and_survives_saving(name, tmp_path):
    fit = FAMILIES[name].call(families.layer())
    covariance = fit.covariance
    assert list(covariance.index) == list(covariance.columns) == list(fit.tidy().index)
    assert_allclose(np.sqrt(np.diag(covariance)), fit.tidy()["std_error"], rtol=1e-6)
    assert_allclose(covariance, covariance.T, atol=1e-12)
    fit.save(tmp_path / "model.geosar")
    assert_allclose(geosar.load(tmp_path / "model.geosar").covariance, covariance, atol=1e-12)


def test_a_transformed_lag_models_covariance_is_the_inverse_information(cells):
    layer = cells.assign(y=np.exp(cells["y"] / 4 + 3))
    fit = layer.sar.fit("y ~ x1 + x2", model="lag", boxcox=0)
    y, X, W = dense.arrays(layer, fit.weights)
    point = fit.tidy()["estimate"].to_numpy()
    hessian = dense.derivatives(
        lambda t: dense.loglik(np.log(y), X, W, t[:3], t[4], rho=t[3]), point, 1e-4 * abs(point)
    )[1]
    assert_allclose(fit.covariance, np.linalg.inv(-hessian), rtol=2e-3, atol=1e-8)


def test_a_bayesian_change_is_that_of_the_draws():
    layer = families.layer().assign(people=1.0)
    found = (fit := FAMILIES["bayes"].call(layer)).scenario(layer.assign(x1=layer["x1"] + 1))
    expected = fit.tidy().loc["x1", ["estimate", "lower", "upper"]]
    assert_allclose(found.loc[0, ["sar_change", "sar_lower", "sar_upper"]].astype(float), expected, atol=0.02)
    doubled = FAMILIES["bayes poisson"].call(layer, exposure="people").scenario(layer.assign(people=2.0))
    assert_allclose(doubled["sar_pred"], 2 * doubled["sar_base"])
