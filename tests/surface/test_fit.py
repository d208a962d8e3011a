"""`model="surface"` as a model of `fit`."""

import json
from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import geosar
from geosar import GeosarWarning, InputError
from geosar.data.layer import Layer
from geosar.regression.estimators.surface import covariance_of
from geosar.surface.kriging import Surface
from geosar.surface.likelihood import Directed
from geosar.surface.sites import Sites
from tests.surface.fields import scattered, stations, waves

REFERENCE = Path(__file__).parents[1] / "reference"
ENDS = ["sar_pred", "sar_lower", "sar_upper", "sar_se"]


def held(frame):
    return frame["y"].between(frame["sar_lower"], frame["sar_upper"]).mean()


@pytest.mark.parametrize(
    ("name", "reported"),
    [
        ("exponential", {"sigma2": 1.2, "range": 250, "smoothness": 0.5}),
        ("anisotropic", {"sigma2": 1.2, "range": 150, "smoothness": 1.5, "angle": 60, "anisotropy": 2.5}),
        ("two_scales", {"sigma2": 0.5, "range": 40, "smoothness": 2.5, "sigma2_2": 0.7, "range_2": 300}),
    ],
)
def test_the_reported_parameters_give_gstats_kriging(name, reported):
    gstat = json.loads((REFERENCE / "gstat.json").read_text())
    old, new = (pd.DataFrame(gstat[part]) for part in ("old", "new"))
    places, fresh = (Layer.of(geopandas.GeoSeries.from_xy(t["east"], t["north"])).places for t in (old, new))
    sites = Sites.of(places, np.column_stack([np.ones(50), old["x"]]), old["y"].to_numpy())
    covariance = covariance_of({**reported, "nugget": 0.1}, sites)
    gram = (
        Directed(sites, np.column_stack([sites.X, sites.y]), np.arange(50), np.ones(50), 49).terms(covariance, ()).gram
    )
    spread = np.linalg.inv(gram[:2, :2])
    kriged = Surface(sites, covariance, spread @ gram[:2, 2], spread, 0).krige(fresh, np.c_[np.ones(8), new["x"]])
    assert_allclose(kriged.mean, gstat["kriged"][name]["mean"], rtol=1e-5)  # gstat turns its axes in single precision
    assert_allclose(kriged.variance, gstat["kriged"][name]["variance"], rtol=1e-5)


def test_intervals_hold_widen_and_stand_alone(surface):
    new = scattered(1500, seed=1)
    found = surface.predict(new, threshold=11)
    assert surface.params["x"] == pytest.approx(2, abs=0.1)
    assert 0.93 < held(found) < 0.98
    assert found["sar_exceed"].mean() == pytest.approx((new["y"] > 11).mean(), abs=0.02)
    assert_allclose(surface.predict(new.iloc[[7]])[ENDS], found[ENDS].iloc[[7]], rtol=1e-12)
    ends = surface.predict(new.iloc[[7]], threshold=found["sar_upper"].iloc[7])
    assert ends["sar_exceed"].item() == pytest.approx(0.025)
    away = stations(np.column_stack([[1e4, 1.1e4, 1.3e4, 1e6], np.full(4, 5e3)])).assign(x=0.0)
    with pytest.warns(GeosarWarning, match="far from every fitted place"):
        away = surface.predict(away)
    assert (np.diff(away["sar_se"]) > 0).all()
    assert away["sar_pred"].iloc[-1] == pytest.approx(surface.params["Intercept"])


def test_intervals_follow_the_local_roughness():
    def rough_in_the_east(n, seed):
        layer = scattered(n, seed, noise=0.1)
        east = layer.geometry.x > 5.05e5
        return layer.assign(y=layer["y"] + east * np.random.default_rng(seed + 9).normal(0, 1, n), east=east)

    fit, new = rough_in_the_east(400, 0).sar.fit("y ~ x", model="surface"), rough_in_the_east(1500, 1)
    found = fit.predict(new)
    west, east = found[~found["east"]], found[found["east"]]
    assert east["sar_se"].median() > 2 * west["sar_se"].median()
    assert held(east) > 0.9 > 0.88 > held(fit.predict(new[new["east"]], method="conditional"))
    assert held(west) > 0.95


def test_draws_and_the_likelihood_have_the_fitted_covariance():
    layer = scattered(30)
    fit = layer.sar.fit("y ~ x", model="surface", smoothness=0.5, anisotropy=False)
    found, xy = fit.tidy()["estimate"], layer.get_coordinates().to_numpy()
    K = found["sigma2"] * np.exp(-np.linalg.norm(xy[:, None] - xy, axis=2) / found["range"]) + found["nugget"] * np.eye(
        30
    )
    assert fit.loglik == pytest.approx(stats.multivariate_normal(fit.to_frame()["sar_trend"], K).logpdf(layer["y"]))
    assert_allclose(fit.to_sar().precision().toarray() @ K, np.eye(30), atol=1e-6)
    assert_allclose(fit.simulate(8000, seed=0).cov(), K, atol=0.08 * K.max())
    assert fit.aic == pytest.approx(2 * 5 - 2 * fit.loglik)


def test_t_errors_a_column_of_variances_and_a_power():
    layer, rng = scattered(250), np.random.default_rng(3)
    options = {"model": "surface", "smoothness": 1.5, "anisotropy": False}
    spoiled = layer.assign(y=layer["y"] + 20 * (layer["x"] > np.sort(layer["x"])[-6]))
    normal, heavy = (spoiled.sar.fit("y ~ x", errors=errors, **options) for errors in ("normal", "t"))
    assert heavy.df < 4 and heavy.loglik > normal.loglik + 50
    assert abs(heavy.params["x"] - 2) < 0.1 < abs(normal.params["x"] - 2)
    layer["v"] = rng.choice([0.1, 9.0], 250)
    noisy = layer.assign(
        y=10 + waves(layer.get_coordinates().to_numpy()) + np.sqrt(layer["v"]) * rng.normal(0, 0.5, 250)
    )
    weighted = noisy.sar.fit("y ~ 1", variance="v", **options)
    assert weighted.tidy().loc["nugget", "estimate"] == pytest.approx(0.25, rel=0.3)
    typical, precise = (weighted.predict(new)["sar_se"].mean() for new in (layer[["geometry"]], layer.assign(v=0.1)))
    assert precise < typical / 2
    assert layer.assign(y=np.exp(layer["y"] / 2)).sar.fit("y ~ x", boxcox="auto", **options).boxcox == 0


def test_selection_and_cross_validation():
    layer = scattered(80).assign(idle=np.random.default_rng(5).normal(size=80))
    best = layer.sar.select("y ~ x + idle", model="surface", powers=None, errors="normal").best
    assert (best.model, list(best.params.index)) == ("surface", ["Intercept", "x"])
    ours, plain = (layer.sar.cross_validate("y ~ x", model=model, folds=3, seed=0) for model in ("surface", "ols"))
    assert ours.rmse < 0.75 * plain.rmse


def layouts():
    rng = np.random.default_rng(0)
    return {
        "coincident": np.repeat(rng.uniform(0, 1e4, (40, 2)), 3, axis=0),
        "line": np.outer(rng.uniform(0, 1e4, 80), [1, 0.5]),
        "clusters": np.repeat(rng.uniform(0, 3e4, (5, 2)), 25, axis=0) + rng.normal(0, 150, (125, 2)),
        "fifteen": rng.uniform(0, 3e3, (15, 2)),
    }


@pytest.mark.parametrize("name", layouts())
def test_awkward_layouts(name):
    xy = layouts()[name]
    fit = stations(xy).sar.fit("y ~ x", model="surface")
    found = fit.predict(stations(np.tile(xy, (600 // len(xy), 1)) + 20, seed=1))
    assert fit.glance()["converged"].item()
    assert held(found) > 0.88
    assert np.sqrt(np.square(found["y"] - found["sar_pred"]).mean()) < 0.55


def test_copies_count_once():
    layer = scattered(60)
    with pytest.warns(GeosarWarning, match="60 rows only repeat"):
        twice = pd.concat([layer, layer], ignore_index=True).sar.fit("y ~ x", model="surface")
    assert_allclose(twice.tidy(), layer.sar.fit("y ~ x", model="surface").tidy(), rtol=1e-6)


def test_no_signal_gives_the_least_squares_trend():
    layer = scattered(150).assign(y=np.random.default_rng(2).normal(size=150))
    with pytest.warns(GeosarWarning, match="no spatial pattern"):
        fit = layer.sar.fit("y ~ x", model="surface")
    plain = layer.sar.fit("y ~ x", model="ols")
    assert_allclose(fit.predict(layer)["sar_pred"], plain.to_frame()["sar_fit"], atol=1e-9)
    assert "independent noise alone" in fit.summary()
    assert fit.aic == pytest.approx(plain.aic, abs=0.05)


def test_the_antimeridian_changes_nothing():
    layer = scattered(100)
    xy = (layer.get_coordinates().to_numpy() - (5.05e5, 5e6)) / 250 + (0, 20)
    placed = [
        layer.set_geometry(geopandas.points_from_xy((xy[:, 0] + turn + 180) % 360 - 180, xy[:, 1], crs=4326))
        for turn in (0, 180)
    ]
    first, second = (each[:30].sar.fit("y ~ x", model="surface").predict(each[30:]) for each in placed)
    assert_allclose(first[ENDS], second[ENDS], rtol=1e-3)
    grid = placed[1].sar.fit("y ~ 1", model="surface", smoothness=0.5).predict_raster(cell_size=2)
    assert 155 < grid.transform.c < 160 and grid.bands["pred"].shape[1] < 25


def test_a_large_layer_is_searched_on_a_sample():
    fit = scattered(4500).sar.fit("y ~ x", model="surface", anisotropy=False)
    assert fit.tidy().loc["nugget", "estimate"] == pytest.approx(0.09, rel=0.1)
    assert fit.params["x"] == pytest.approx(2, abs=0.015)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weights": "knn"}, "no use for `weights`"),
        ({"errors": "skew-t"}, "skew-t"),
        ({"durbin": True}, "durbin"),
        ({"anisotropy": "yes"}, "angle, ratio"),
        ({"smoothness": 0}, "smoothness"),
        ({"model": "sar", "smoothness": 1.5}, "shape a surface"),
    ],
)
def test_options_with_no_meaning(options, message):
    with pytest.raises(InputError, match=message):
        scattered(20).sar.fit("y ~ x", **{"model": "surface", **options})


def test_the_sample_of_format_2():
    fit, layer = geosar.load(REFERENCE / "models/surface-2.geosar"), scattered(80)
    fresh = layer.sar.fit("y ~ x", model="surface", boxcox=0.5, anisotropy=(30, 2), smoothness=1.5, errors="t", df=5)
    assert isinstance(fit, geosar.SurfaceResult)
    assert fit.spatial[["angle", "anisotropy"]].tolist() == pytest.approx([30, 2])
    assert_allclose(fit.predict(scattered(9, 1))[ENDS], fresh.predict(scattered(9, 1))[ENDS], rtol=0.01)
