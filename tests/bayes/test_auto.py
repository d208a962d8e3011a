"""The default prediction of a Bayesian model."""

import numpy as np
import pytest
import shapely
from numpy.testing import assert_allclose
from scipy import integrate, stats

from geosar.bayes.predictive import steady_moments
from tests.layers import frame, grid, points, with_response

CHAINS = {"draws": 200, "chains": 1, "seed": 0}
FIELDS = ["sar_pred", "sar_lower", "sar_upper", "sar_se"]


def smooth(layer, seed):
    """A wave, with a measurement and a count of it."""
    rng, wave = np.random.default_rng(seed), np.sin(layer.geometry.x / 150) + np.cos(layer.geometry.y / 200)
    return layer.assign(wave=wave, y=wave + 0.2 * rng.normal(size=len(layer)), count=rng.poisson(np.exp(2 + wave)))


@pytest.fixture(scope="module", params=["y", "count"])
def on_points(request):
    family = "gaussian" if request.param == "y" else "poisson"
    return request.param, smooth(points(100), 1).sar.fit_bayes(y=request.param, family=family, **CHAINS)


def test_a_point_does_not_depend_on_the_others_asked_for(on_points):
    fit, new = on_points[1], points(40, seed=5)
    assert_allclose(fit.predict(new[7:9])[FIELDS], fit.predict(new)[FIELDS][7:9], rtol=1e-9)


def test_points_among_the_data_are_predicted_well_and_covered(on_points):
    (name, fit), new = on_points, smooth(points(200, seed=5), 2)
    found = fit.predict(new)
    assert (found[name] - found["sar_pred"]).std() < 0.55 * found[name].std()
    assert found[name].between(found["sar_lower"], found["sar_upper"]).mean() > 0.9


def test_far_from_the_data_a_point_has_the_trend_and_its_spread(on_points):
    fit, new = on_points[1], frame(shapely.points([[1e6, 0]]))
    auto, trend = (fit.predict(new, method=method).iloc[0] for method in ("auto", "trend"))
    centre = "sar_median" if on_points[0] == "count" else "sar_pred"
    width = trend["sar_upper"] - trend["sar_lower"]
    assert auto[centre] == pytest.approx(trend[centre], abs=0.02 * width)
    seen = np.ptp(fit.to_frame()[on_points[0]].quantile([0.025, 0.975]).to_numpy())
    assert seen < auto["sar_upper"] - auto["sar_lower"] < 1.2 * width


def test_polygons_are_predicted_in_one_graph_with_a_spread_and_a_chance():
    layer = with_response(grid(9))
    fit, new = layer[18:].sar.fit_bayes("y ~ x1 + x2", **{**CHAINS, "draws": 1000}), layer[:18]
    found = fit.predict(new, threshold=1.0)
    assert_allclose(found[FIELDS], fit.predict(new, method="conditional")[FIELDS])
    assert_allclose(found["sar_se"], (found["sar_upper"] - found["sar_lower"]) / 3.92, rtol=0.1)
    assert_allclose(found["sar_exceed"], stats.norm.sf(1, found["sar_pred"], found["sar_se"]), atol=0.05)
    assert list(fit.predict(new[:0], threshold=1.0)) == list(found)


def test_the_steady_moments_are_those_of_quadrature():
    def moment(k):
        return integrate.quad(lambda z: np.exp(k * (0.3 + min(z, 2))) * stats.norm.pdf(z, -1, 2), -20, 20, points=[2])[
            0
        ]

    mean, variance = steady_moments(*np.array([0.3, -1, 4, 2]).reshape(4, 1, 1))
    assert_allclose([mean[0], variance[0]], [moment(1), moment(2) - moment(1) ** 2])


@pytest.mark.slow
def test_the_mean_of_sparse_counts_is_steady_between_seeds_and_above_the_median():
    rng, layer = np.random.default_rng(0), grid(10)
    layer["y"] = np.where(layer.index < 20, np.nan, rng.poisson(np.exp(rng.normal(-1, 2, 100))))
    fits = [layer.sar.fit_bayes("y ~ 1", model="car", family="poisson", **{**CHAINS, "seed": seed}) for seed in (0, 1)]
    filled, predicted = fits[0].to_frame()[:20], [fit.predict(layer[:20]) for fit in fits]
    assert predicted[0]["sar_pred"].sum() == pytest.approx(predicted[1]["sar_pred"].sum(), rel=0.15)
    assert_allclose(filled["sar_fit"], predicted[0]["sar_pred"])
    assert (filled["sar_median"] < filled["sar_fit"]).all()
