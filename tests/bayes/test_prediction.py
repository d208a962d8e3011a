"""Prediction, imputation and simulation, against dense algebra and a known truth."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import geosar
from tests.bayes.cases import QUICK, covariance, links_of
from tests.layers import grid, with_response


def counts(side=16):
    layer = with_response(grid(side), lam=0.85)
    rate = np.exp(0.3 * (layer.y - layer.x1 + layer.x2))
    exposure = np.random.default_rng(1).uniform(5, 30, len(layer))
    return layer.assign(e=exposure, count=np.random.default_rng(2).poisson(exposure * rate))


@pytest.mark.parametrize("model", ["sar", "car"])
def test_conditional_prediction_equals_dense_algebra(model):
    layer = with_response(grid(7), lam=0.7)
    new = np.isin(np.arange(49), [10, 11, 30, 48])
    fit = layer[~new].sar.fit_bayes("y ~ x1", model=model, draws=250, seed=1)
    links, means, variances = links_of(layer), [], []
    for draw in fit.draws.to_dict("records"):
        precision = np.linalg.inv(draw["sigma2"] * covariance(model, links, draw["lambda"]))
        trend, own = (draw["Intercept"] + draw["x1"] * layer.x1).to_numpy(), np.linalg.inv(precision[np.ix_(new, new)])
        means.append(trend[new] - own @ precision[np.ix_(new, ~new)] @ (layer.y - trend)[~new])
        variances.append(own.diagonal())
    found = fit.predict(layer[new], method="conditional", level=0.8)
    assert_allclose(found.sar_pred, np.mean(means, axis=0), atol=1e-5)
    sd = np.sqrt(np.mean(variances, axis=0) + np.var(means, axis=0))
    assert_allclose(found.sar_upper - found.sar_lower, 2 * 1.2816 * sd, rtol=0.1)


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("y ~ x1 + x2", {"model": "sar"}),
        ("y ~ x1 + x2", {"model": "icar", "nugget": True}),
        ("count ~ x1", {"model": "car", "family": "poisson", "exposure": "e"}),
    ],
)
def test_held_out_places_are_covered_and_neighbours_help(formula, options):
    layer, response = counts(), formula.split()[0]
    held = np.random.default_rng(3).uniform(size=len(layer)) < 0.25
    truth, options = layer[response][held], {**options, **QUICK, "draws": 120}
    fit = layer[~held].sar.fit_bayes(formula, **options)
    found = {method: fit.predict(layer[held], method=method) for method in ("local", "conditional", "trend")}
    imputing = layer.assign(**{response: layer[response].mask(held)}).sar.fit_bayes(formula, **options)
    found["imputed"] = imputing.to_frame()[held].rename(columns={"sar_fit": "sar_pred"})
    misses = {method: np.abs(frame.sar_pred - truth).mean() for method, frame in found.items()}
    for method, frame in found.items():
        assert truth.between(frame.sar_lower, frame.sar_upper).mean() > 0.87, method
        assert (frame.sar_upper - frame.sar_lower).mean() < 7 * misses[method], method  # 4.9 for a normal law
        assert method == "trend" or misses[method] < 0.9 * misses["trend"], method


def test_fitted_places_keep_their_own_effect(poisson, gaussian, nc):
    assert_allclose(poisson.predict(nc.assign(BIR74=2 * nc.BIR74)).sar_pred, 2 * poisson.to_frame().sar_fit)
    assert_allclose(gaussian.predict(nc, method="local").sar_pred, gaussian.to_frame().sar_fit)
    given_others = gaussian.predict(nc, method="conditional")
    assert 0.9 < nc.rate.between(given_others.sar_lower, given_others.sar_upper).mean() < 1


def test_new_data_in_another_crs_and_order_far_away_or_incomplete(poisson, nc):
    new = nc[:8].set_geometry(nc[:8].representative_point()).to_crs(4326)
    moved = new.to_crs(3857).iloc[:, ::-1]
    assert_allclose(poisson.predict(moved).sar_pred, poisson.predict(new).sar_pred)
    far = nc[:8].set_geometry(nc[:8].translate(40, 0))
    with pytest.warns(geosar.GeosarWarning, match="8 new places far from"):
        found = poisson.predict(far, method="conditional")
    assert found.sar_far.all()
    assert_allclose(found.sar_pred, poisson.predict(far, method="trend").sar_pred)
    with pytest.warns(geosar.GeosarWarning, match="No prediction for 1 row: 'BIR74' is missing"):
        assert poisson.predict(new.assign(BIR74=new.BIR74.mask(new.index == 2))).sar_pred.isna().sum() == 1
    with pytest.raises(geosar.GeosarError, match="exposure must be zero or more"):
        poisson.predict(new.assign(BIR74=-1))
    assert poisson.predict(new[:0]).empty


@pytest.mark.parametrize("model", ["sar", "icar"])
def test_simulated_measurements_have_the_posterior_covariance(model):
    layer = with_response(grid(5), lam=0.7)
    fit = layer.sar.fit_bayes("y ~ x1 + x2", model=model, **QUICK)
    links, X = links_of(layer), np.column_stack([np.ones(25), layer.x1, layer.x2])
    fields = [draw["sigma2"] * covariance(model, links, draw.get("lambda", 1)) for _, draw in fit.draws.iterrows()]
    wanted = np.mean(fields, axis=0) + X @ np.cov(fit.draws.iloc[:, :3].T, ddof=0) @ X.T
    assert_allclose(fit.simulate(8000, seed=1).cov(), wanted, atol=0.15 * wanted.max())


def test_simulated_counts(poisson):
    draws, frame = poisson.simulate(3000, seed=1), poisson.to_frame()
    assert draws.shape == (3000, 100)
    assert (draws % 1 == 0).all(axis=None)
    assert (abs(draws.mean() - frame.sar_fit) < 4.5 * draws.sem()).all()
