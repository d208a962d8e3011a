import numpy as np
import pandas as pd
import pytest
import scipy.spatial
import shapely
from numpy.testing import assert_allclose
from scipy import stats

import geosar
from tests import dense
from tests.layers import frame, grid, points, voronoi, with_response

FORMULA = "y ~ x1 + x2"
COLUMNS = ["sar_pred", "sar_lower", "sar_upper"]


def design(layer):
    return np.column_stack([np.ones(len(layer)), layer[["x1", "x2"]]])


def test_local_is_the_papers_predictor():
    layer = with_response(points(130), df=4)
    old, new = layer.iloc[:110], layer.iloc[110:]
    fit = old.sar.fit(FORMULA, weights=old.sar.weights("knn", k=9, decay="inverse"), errors="t", variance="local")
    d, near = scipy.spatial.cKDTree(old.get_coordinates()).query(new.get_coordinates(), 9)
    u, y = (old["y"] - design(old) @ fit.params).to_numpy(), old["y"].to_numpy()
    centre = design(new) @ fit.params + fit.spatial["lambda"] * (u[near] / d).sum(1) / (1 / d).sum(1)
    residuals = y - design(old) @ np.linalg.lstsq(design(old), y, rcond=None)[0]
    half = stats.t.ppf(0.995, fit.df) * np.sqrt(fit.sigma2 * residuals[near].var(axis=1, ddof=1))
    assert_allclose(fit.predict(new, level=0.99, method="local")[COLUMNS].T, [centre, centre - half, centre + half])
    assert_allclose(fit.predict(new, method="trend")["sar_pred"], design(new) @ fit.params)


@pytest.mark.parametrize(
    "options", [{}, {"model": "car"}, {"model": "lag", "durbin": True}, {"model": "sac"}, {"nugget": True}]
)
@pytest.mark.parametrize("make", [voronoi, points])
def test_conditional_equals_dense_conditioning(make, options):
    layer = with_response(make(150), lam=0.8)
    layer["y"] += np.random.default_rng(1).normal(size=150)
    layer = layer.sample(frac=1, random_state=0)
    car = options.get("model") == "car"
    fit = layer.iloc[:120].sar.fit(FORMULA, **options)
    p = fit.tidy()["estimate"]

    def moments(part):
        y, X, W = dense.arrays(part, part.sar.weights(symmetric=car))
        spill = np.linalg.inv(np.eye(len(y)) - p.get("rho", 0) * W)
        field = dense.sar_covariance(W, p.get("lambda", 0))
        field = np.linalg.inv(np.diag(np.maximum((W > 0).sum(1), 1)) - p["lambda"] * (W > 0)) if car else field
        mean = spill @ np.column_stack([X, W @ X[:, 1:]])[:, : len(fit.params)] @ fit.params
        return y - mean, mean, fit.sigma2 * spill @ field @ spill.T + p.get("nugget", 0) * np.eye(len(y))

    def check(part, known):
        departures, mean, covariance = moments(part)
        shift, variance = dense.conditional(covariance, known, departures[:known])
        result = fit.predict(part.iloc[known:], method="conditional")
        assert_allclose(result["sar_pred"], mean[known:] + shift, atol=1e-8)
        assert_allclose(result["sar_upper"] - result["sar_pred"], stats.norm.ppf(0.975) * np.sqrt(variance))

    check(layer, 120)
    check(layer.iloc[:120], 119)  # a fitted place is predicted from all the others


@pytest.mark.parametrize(
    "options", [{}, {"model": "car"}, {"model": "sac", "durbin": True}, {"boxcox": 0.5, "shift": 20}]
)
@pytest.mark.parametrize("source", ["queen", "rook", "knn", "radius", "delaunay"])
def test_at_the_fitted_places_it_gives_the_fitted_values(source, options):
    layer = with_response(voronoi(60))
    fit = layer.sar.fit(FORMULA, weights=layer.sar.weights(source, symmetric=True), **options)
    assert_allclose(fit.predict(layer.iloc[::-1], method="local")["sar_pred"][::-1], fit.to_frame()["sar_fit"])
    assert_allclose(fit.predict(layer, method="trend")["sar_pred"], fit.to_frame()["sar_trend"])


@pytest.mark.parametrize(
    "rule",
    [
        {"source": "rook", "order": 2},
        {"source": "queen", "decay": "boundary"},
        {"source": "radius", "radius": 250, "decay": "gaussian", "scale": 90},
        {"source": "knn", "k": 4, "symmetric": True},
    ],
)
def test_a_new_place_gets_the_links_that_the_rule_would_give_it(rule):
    layer = with_response(voronoi(50))
    for row in (3, 20, 41):
        old = layer.drop(row)
        fit = old.sar.fit(FORMULA, weights=old.sar.weights(**rule))
        u, links = layer["y"] - design(layer) @ fit.params, layer.sar.weights(**rule).sparse.toarray()[row]
        expected = design(layer)[row] @ fit.params + fit.spatial["lambda"] * links @ u
        assert fit.predict(layer.loc[[row]], method="local")["sar_pred"].item() == pytest.approx(expected)


def test_points_inside_fitted_polygons():
    layer = with_response(grid(6))
    fit = layer.sar.fit(FORMULA, weights="rook")
    new = frame([shapely.Point(2.3, -2.6)], x1=[0.0], x2=[0.0])
    u = (layer["y"] - design(layer) @ fit.params)[[8, 13, 14, 15, 20]]
    assert fit.predict(new, method="local")["sar_pred"].item() == pytest.approx(
        fit.params.iloc[0] + fit.spatial["lambda"] * u.mean()
    )
    assert np.isfinite(fit.predict(new, method="conditional")[COLUMNS]).all(axis=None)


@pytest.mark.parametrize("method", ["local", "conditional", "trend"])
@pytest.mark.parametrize("model", ["sar", "car", "lag"])
def test_intervals_cover(method, model):
    layer = with_response(grid(45), lam=0.7 * (model != "lag"), rho=0.5 * (model == "lag"))
    held = np.random.default_rng(0).uniform(size=len(layer)) < 0.2
    result = layer[~held].sar.fit(FORMULA, model=model).predict(layer[held], level=0.9, method=method)
    assert 0.85 < result["y"].between(result["sar_lower"], result["sar_upper"]).mean() < 0.95


def test_another_crs_another_column_order_and_gaps(nc):
    old, new = nc.iloc[10:].to_crs(4326), nc.iloc[:10].to_crs(4326)
    fit = old.sar.fit("SID74 ~ BIR74 + NWBIR74", weights="knn")
    moved = new.to_crs(32617)[["NWBIR74", "geometry", "BIR74"]].astype({"BIR74": str})
    moved.loc[3, "NWBIR74"], moved.loc[4, "geometry"] = np.nan, None
    with pytest.warns(geosar.GeosarWarning, match="No prediction for 2 rows"):
        result = fit.predict(moved)
    assert result.crs == moved.crs
    assert_allclose(result[COLUMNS].drop([3, 4]), fit.predict(new.drop([3, 4]))[COLUMNS], rtol=1e-6)
    assert result.loc[[3, 4], COLUMNS].isna().all(axis=None)
    assert len(fit.predict(new.iloc[:0])) == 0


@pytest.mark.parametrize("method", ["local", "conditional", "trend"])
@pytest.mark.parametrize("source", ["queen", "knn"])
def test_far_places_are_flagged(source, method):
    layer = with_response(grid(8))
    new = pd.concat([layer.iloc[:1], layer.iloc[:1].set_geometry(layer.iloc[:1].translate(500, 0))])
    with pytest.warns(geosar.GeosarWarning, match="1 new place far from every fitted place"):
        result = layer.sar.fit(FORMULA, weights=source).predict(new, method=method)
    assert list(result["sar_far"]) == [False, True]


def test_given_weights_predict_where_they_have_links():
    layer = with_response(grid(7))
    gappy = layer.assign(y=layer["y"].mask(layer.index % 9 == 0))
    ours, given = (gappy.sar.fit(FORMULA, weights=w) for w in ("queen", layer.sar.weights().sparse))
    assert_allclose(given.to_frame()["sar_fit"], ours.to_frame()["sar_fit"])
    for method in ("local", "conditional"):
        assert_allclose(given.predict(layer, method=method)[COLUMNS], ours.predict(layer, method=method)[COLUMNS])
    elsewhere = layer.set_geometry(layer.translate(0.5, 0))
    with pytest.raises(geosar.GeosarError, match="no rule to link"):
        given.predict(elsewhere)
    assert_allclose(given.predict(elsewhere, method="trend")["sar_pred"], design(layer) @ given.params)


def test_the_range_of_the_transform(columbus):
    with pytest.warns(geosar.GeosarWarning, match="no upper end"):
        assert np.isinf(columbus.sar.fit("HOVAL ~ INC", boxcox=-2).predict(columbus, level=0.99)["sar_upper"]).any()
    assert columbus.sar.fit("CRIME ~ INC", boxcox=2).predict(columbus)["sar_lower"].min() == 0


def test_a_crs_that_cannot_be_transformed_is_named():
    layer = with_response(points(30))
    site = layer.set_crs('LOCAL_CS["site grid",UNIT["metre",1]]', allow_override=True)
    with pytest.raises(geosar.GeosarError, match="site grid"):
        layer.sar.fit(FORMULA).predict(site)
