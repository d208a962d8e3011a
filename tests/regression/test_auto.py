"""`method="auto"`: against dense algebra where it has a formula, and by its coverage where it has none."""

import json

import geopandas
import numpy as np
import pytest
from numpy.testing import assert_allclose

from geosar import GeosarWarning, InputError
from geosar.regression.distributions import make_distribution
from tests import dense
from tests.layers import grid, with_response
from tests.surface.fields import scattered, stations

ENDS = ["sar_pred", "sar_lower", "sar_upper", "sar_se"]


@pytest.mark.parametrize("model", ["sar", "lag"])
def test_areas_are_predicted_in_one_graph_with_the_error_of_the_estimates(model):
    layer = with_response(grid(10))
    layer.loc[99, "x1"] = 40  # so far out that the error of β is most of the variance
    fit = layer[:80].sar.fit("y ~ x1 + x2", model=model)
    y, X, W = dense.arrays(layer, layer.sar.weights())

    def predicted(point):
        trend = X @ point[:3] if model == "sar" else np.linalg.solve(np.eye(100) - point[3] * W, X @ point[:3])
        covariance = fit.sigma2 * dense.sar_covariance(W, fit.spatial.iloc[0])
        mean, variance = dense.conditional(covariance, 80, (y - trend)[:80])
        return trend[80:] + mean, variance

    point, found = fit.tidy()["estimate"].to_numpy()[:4], fit.predict(layer[80:])
    mean, variance = predicted(point)
    slopes = np.array([predicted(point + step)[0] - mean for step in 1e-6 * np.eye(4)]) / 1e-6
    variance = variance + np.einsum("in,ij,jn->n", slopes, fit.covariance.iloc[:4, :4], slopes)
    assert_allclose(found["sar_pred"], mean)
    assert_allclose(found["sar_se"], np.sqrt(variance), rtol=0.2)  # the calibration moves it a little
    assert found["sar_se"].iloc[-1] > 2 * found["sar_se"].median()


def test_a_point_stands_alone_and_falls_back_on_the_trend():
    fit, new = scattered(200).sar.fit("y ~ x"), scattered(1500, seed=1)
    found = fit.predict(new)
    assert 0.93 < new["y"].between(found["sar_lower"], found["sar_upper"]).mean() < 0.98
    assert_allclose(fit.predict(new[5:7])[ENDS], found[ENDS][5:7], rtol=1e-12)
    with pytest.warns(GeosarWarning, match="far from every"):
        far, trend = (fit.predict(stations(np.array([[1e6, 0.0]])), method=method) for method in ("auto", "trend"))
    assert far["sar_pred"].item() == pytest.approx(trend["sar_pred"].item())
    assert 1 < far["sar_se"].item() / trend["sar_se"].item() < 1.25
    assert 'model="surface"' in fit.summary()


def test_gaps_are_filled_with_intervals():
    layer = with_response(grid(10))
    holed = layer.assign(y=layer["y"].mask(layer.index.isin([44, 45, 54])))
    fit, expected = holed.sar.fit("y ~ x1"), holed.dropna().sar.fit("y ~ x1")
    for method in ("auto", "local"):
        filled = fit.to_frame(method=method)[["sar_fit", "sar_lower", "sar_upper"]].dropna()
        assert_allclose(filled, expected.predict(layer.loc[[44, 45, 54]], method=method)[ENDS[:3]])
    with pytest.raises(InputError, match="`method`"):
        fit.to_frame(method="")


@pytest.mark.parametrize("shape", [(None, None), (4, None), (4, 0.7)])
def test_the_chance_of_exceeding_is_the_inverse_of_the_quantile(shape):
    distribution, shares = make_distribution(*shape), np.array([0.01, 0.2, 0.6, 0.99])
    assert_allclose(distribution.survival(distribution.quantile(shares)), 1 - shares)


def test_the_threshold_is_on_the_responses_own_scale(columbus):
    fit = columbus[5:].sar.fit("HOVAL ~ INC", boxcox=0)
    upper = fit.predict(columbus[:5], level=0.8)["sar_upper"].iloc[2]
    assert fit.predict(columbus[:5], threshold=upper)["sar_exceed"].iloc[2] == pytest.approx(0.1)
    assert (fit.predict(columbus[:5], threshold=-1)["sar_exceed"] == 1).all()


def test_local_variances_do_little_harm_on_real_areas(shared_data):
    about = json.loads(shared_data("benchmark/sets.json").read_text())["georgia"]
    layer = geopandas.read_file(shared_data("benchmark/georgia.gpkg"))
    check = layer.sar.cross_validate(about["formula"], folds="fold", levels=[0.95], errors="t", variance="local")
    assert check.interval_score < 1.1 * about["kriging"]["is95"]
