"""Estimation by moments: against spreg, against the textbook's formulas, and on known truth."""

import contextlib
import io
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import geosar
from tests.layers import grid, points, with_response

FORMULA, INSTRUMENTED = "y ~ x1 + x2 + price", {"endogenous": ["price"], "instruments": ["tax", "toll"]}


def market(side=12, strength=1.0, leak=0.0, seed=0):
    """The price shares a shock with y. With a `leak`, the toll is no true instrument."""
    layer, rng = with_response(grid(side), lam=0.4, rho=0.2, seed=seed), np.random.default_rng(seed + 1000)
    tax, toll, shock, own = rng.normal(size=(4, len(layer)))
    price = strength * (tax + 0.5 * toll) + shock + own
    y = layer["y"] + 0.5 * price + shock * np.exp(0.5 * layer["x1"]) + leak * toll
    return layer.assign(tax=tax, toll=toll, price=price, y=y)


@pytest.mark.parametrize("weights", ["queen", "knn"])
@pytest.mark.parametrize("endogenous", [False, True])
@pytest.mark.parametrize("model", ["sar", "lag", "sac", "ols"])
def test_spreg_agrees(model, endogenous, weights):
    spreg, layer = pytest.importorskip("spreg"), market()
    fit = layer.sar.fit(FORMULA, model=model, weights=weights, estimator="gmm", **(INSTRUMENTED if endogenous else {}))
    y, w = layer[["y"]].to_numpy(), fit.weights.to_W()
    groups = [["x1", "x2"], ["price"], ["tax", "toll"]] if endogenous else [["x1", "x2", "price"]]
    name, options = {
        "sar": ("GM_Endog_Error_Het" if endogenous else "GM_Error_Het", {"w": w}),
        "lag": ("GM_Lag", {"w": w, "w_lags": 2, "robust": "white", "spat_diag": False}),
        "sac": ("GM_Combo_Het", {"w": w, "w_lags": 2}),
        "ols": ("TSLS" if endogenous else "OLS", {"robust": "white", "sig2n_k": False}),
    }[model]
    with contextlib.redirect_stdout(io.StringIO()):
        theirs = getattr(spreg, name)(y, *(layer[group].to_numpy() for group in groups), **options)
    # spreg finds λ by a search with numerical slopes, which stops near 1e-5.
    assert_allclose(fit.tidy()["estimate"].iloc[:-1], theirs.betas.ravel(), atol=2e-5)
    assert_allclose(fit.covariance.iloc[:-1, :-1], theirs.vm, rtol=1e-3, atol=1e-7)


def test_the_first_stage_and_hansens_test_are_the_textbooks():
    layer = market()
    tests = layer.sar.fit(FORMULA, model="ols", estimator="gmm", **INSTRUMENTED).tests()
    Z, H = (np.column_stack([np.ones(144), layer[["x1", "x2", *more]]]) for more in (["price"], ["tax", "toll"]))
    short, long = (np.linalg.lstsq(X, layer["price"], rcond=None)[1][0] for X in (H[:, :3], H))
    assert_allclose(tests.loc["Weak instruments (price)"].iloc[:2], [(short - long) / 2 / (long / 139), 2])

    def moments(weight):
        delta = np.linalg.solve(Z.T @ H @ weight @ H.T @ Z, Z.T @ H @ weight @ H.T @ layer["y"])
        return H * (layer["y"] - Z @ delta).to_numpy()[:, None]

    first = moments(np.linalg.inv(H.T @ H))
    weight = np.linalg.inv(first.T @ first)
    second = moments(weight).sum(axis=0)
    assert_allclose(tests.loc["Over-identification"].iloc[:2], [second @ weight @ second, 1])


def test_instruments_remove_the_bias_and_bad_ones_are_reported():
    def fit(layer):
        return layer.sar.fit(FORMULA, model="sac", estimator="gmm", **INSTRUMENTED)

    good = fit(market(30))
    assert good.tidy().loc["price", "lower"] < 0.5 < good.tidy().loc["price", "upper"]
    assert market(30).sar.fit(FORMULA, model="sac").tidy().loc["price", "lower"] > 0.7
    assert "Warnings" not in good.summary()
    assert "instruments disagree" in " ".join(fit(market(30, leak=1)).summary().split())
    with pytest.warns(geosar.GeosarWarning, match="instruments of 'price' are weak"):
        fit(market(strength=0.05))


def test_impacts_are_exact_beyond_the_dense_size():
    fit = market(20).sar.fit(FORMULA, model="lag", estimator="gmm", durbin=["x1"])
    W = fit.weights.sparse.toarray()
    effect = np.linalg.solve(
        np.eye(400) - fit.spatial["rho"] * W, fit.params["x1"] * np.eye(400) + fit.params["W_x1"] * W
    )
    assert_allclose(fit.impacts().loc["x1", ["direct", "total"]], [np.trace(effect) / 400, effect.sum() / 400], 1e-6)


def test_two_sets_of_weights_recover_the_truth():
    layer = points(2500)
    lag, error = layer.sar.weights("knn", k=2), layer.sar.weights("knn", k=12)
    layer = with_response(layer, error, lam=0.7)
    layer["y"] = sum(_powers(0.4 * lag.sparse, layer["y"].to_numpy()))
    table = (
        layer.sar.fit("y ~ x1 + x2", model="sac", weights=[lag, error], estimator="gmm").tidy().loc[["rho", "lambda"]]
    )
    assert (abs(table["estimate"] - [0.4, 0.7]) < 3 * table["std_error"]).all()


def _powers(matrix, values):
    for _ in range(40):
        yield values
        values = matrix @ values


def test_estimates_outside_their_range_are_warned_of():
    layer = with_response(grid(12), rho=1.2, lam=0)
    with pytest.warns(geosar.GeosarWarning, match=r"rho, 1\.[12].*outside its range"):
        fit = layer.sar.fit("y ~ x1 + x2", model="lag", estimator="gmm")
    assert fit.impacts().isna().all(axis=None)
    layer["y"] = np.exp(layer.centroid.x / 3)
    with pytest.warns(geosar.GeosarWarning, match="lambda outside its range"):
        fit = layer.sar.fit("y ~ 1", estimator="gmm")
    assert np.isnan(fit.tidy().loc["lambda", "std_error"])


def test_there_is_no_likelihood_to_compare():
    fits = [market().sar.fit(FORMULA, estimator=name) for name in ("ml", "gmm")]
    with pytest.warns(geosar.GeosarWarning, match="not comparable"):
        table = geosar.compare(*fits)
    assert table.loc[1, ["loglik", "aic", "bic", "lr"]].isna().all()
    assert "AIC" not in fits[1].summary()


def test_instruments_may_be_terms_and_are_not_needed_to_predict(tmp_path):
    layer = market().assign(zone=lambda frame: np.where(frame["toll"] > 0, "a", "b"))
    layer.loc[5, "tax"] = np.nan
    with pytest.warns(geosar.GeosarWarning, match="'tax' is missing in row 5"):
        fit = layer.sar.fit("y ~ x1", estimator="gmm", endogenous="price", instruments=["exp(tax / 9)", "zone"])
    plain = layer.assign(a=np.exp(layer["tax"] / 9), b=1.0 * (layer["toll"] > 0))
    assert_allclose(
        fit.tidy(), plain.sar.fit("y ~ x1 + price", estimator="gmm", endogenous="price", instruments=["a", "b"]).tidy()
    )
    fit.save(tmp_path / "m.geosar")
    loaded = geosar.load(tmp_path / "m.geosar")
    assert loaded.summary() == fit.summary()
    assert loaded.predict(layer[["x1", "price", "geometry"]])["sar_pred"].notna().all()
    assert_allclose(loaded.scenario(layer.assign(price=layer["price"] + 1))["sar_change"].dropna(), fit.params["price"])
    assert market().sar.cross_validate(FORMULA, estimator="gmm", folds=2, seed=0, **INSTRUMENTED).rmse < 3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"estimator": "ml", **INSTRUMENTED}, 'need `estimator="gmm"`'),
        ({"instruments": ["tax"]}, "Name those in `endogenous`"),
        ({"endogenous": ["price"]}, "1 endogenous term and 0 instruments"),
        ({"endogenous": ["price", "x1"], "instruments": ["tax"]}, "not identified"),
        ({"endogenous": ["prise"], "instruments": ["tax"]}, "Did you mean 'price'"),
        ({"endogenous": ["price"], "instruments": ["x1"]}, "'x1', which is in the model"),
        ({"endogenous": ["price"], "instruments": ["y"]}, "'y', which is in the model"),
        ({"endogenous": ["price"], "instruments": ["taks"]}, "no column 'taks'"),
        ({"formula": "y ~ 1", "model": "lag"}, "Add a predictor"),
        ({"model": "car"}, "assumes no distribution"),
        ({"errors": "t"}, "assumes no distribution"),
        ({"boxcox": "auto", "shift": 99}, "no likelihood"),
        ({"weights": ["rook", "queen"]}, "Several sets"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(geosar.InputError, match=message):
        market().sar.fit(**{"formula": FORMULA, "estimator": "gmm", **options})


def test_the_sample_of_format_2():
    fit = geosar.load(Path(__file__).parents[1] / "reference/models/moments-2.geosar")
    assert_allclose(fit.spatial, [0.3687099469, -0.0097221693])
    assert fit.tests().loc["Over-identification", "statistic"] == pytest.approx(17.4285647)
