"""Return levels where there is no gauge, against a map of known tails."""

import numpy as np
import pandas as pd
import pytest
import scipy.stats
import shapely
from numpy.testing import assert_allclose

import geosar
from geosar import GeosarError, GeosarWarning
from tests.layers import frame

SHAPE, DAYS = 0.1, 4000


def places(n, seed):
    return frame(shapely.points(np.random.default_rng(seed).uniform(0, 1e5, (n, 2))))


def tail(layer):
    x, y = shapely.get_coordinates(layer.geometry).T
    return scipy.stats.genpareto(SHAPE, loc=x / 2e4, scale=6 + 2 * np.sin(x / 3e4) + y / 4e4)


def record(layer, seed, shared=0.3):
    rng = np.random.default_rng(seed)
    normal = shared**0.5 * rng.normal(size=(DAYS, 1)) + (1 - shared) ** 0.5 * rng.normal(size=(DAYS, len(layer)))
    return tail(layer).isf(scipy.stats.norm.sf(normal))


@pytest.fixture(scope="module")
def gauges():
    return places(40, 0)


@pytest.fixture(scope="module")
def fit(gauges):
    return gauges.sar.fit_extremes(record(gauges, 0), per_year=200, margins="gpd")


def test_levels_are_nearer_the_truth_than_the_nearest_gauge(gauges, fit):
    new = places(200, 1)
    nearest = shapely.STRtree(gauges.geometry.to_numpy()).nearest(new.geometry.to_numpy())
    for years in (10, 100):
        found, truth = fit.predict(new, return_years=years), tail(new).isf(1 / (200 * years))
        borrowed = fit.to_frame()[f"sar_rl{years}y"].to_numpy()[nearest]
        assert np.abs(found.sar_pred - truth).mean() < 0.7 * np.abs(borrowed - truth).mean()
        assert np.mean((found.sar_lower < truth) & (truth < found.sar_upper)) > 0.9
        assert (found.sar_se / truth).mean() < 0.25
        assert_allclose(found.sar_pred, found[f"sar_rl{years}y"])


def test_an_error_that_all_gauges_share_is_in_the_interval(gauges):
    """Gauges that all but repeat each other agree closely, and know no more than one does."""
    layer, new = gauges[:8], places(1, 2)
    one = scipy.stats.genpareto(SHAPE, scale=6)
    found = []
    for seed in range(12):
        rng = np.random.default_rng(seed)
        values = one.rvs((DAYS, 1), random_state=rng) + rng.normal(0, 0.05, (DAYS, 8))
        found.append(layer.sar.fit_extremes(values, rho=0).predict(new).iloc[0][["sar_pred", "sar_se"]])
    estimates, errors = np.array(found, dtype=float).T
    assert errors.mean() == pytest.approx(np.sqrt(np.square(estimates - one.isf(1e-3)).mean()), rel=0.5)


def test_the_fields_agree_with_each_other(fit):
    new = places(5, 3)
    found = fit.predict(new, level=0.8)
    assert_allclose(found.sar_pred, fit.predict(new.to_crs(4326), return_period=20_000).sar_pred)
    assert (found.sar_rl100 < found.sar_rl1k).all()
    assert (found.sar_rl10y < found.sar_rl50y).all()
    assert fit.predict(new[:1], threshold=found.sar_upper[0]).sar_exceed[0] == pytest.approx(0.1)


def test_units_and_order_do_not_matter_and_a_file_predicts_alike(gauges, fit, tmp_path):
    new, values = places(5, 3), pd.DataFrame(record(gauges, 0) * 1e-6 + 3, columns=gauges.index)
    gauges[::-1].sar.fit_extremes(values, per_year=200).save(tmp_path / "m.geosar")
    found, expected = geosar.load(tmp_path / "m.geosar").predict(new), fit.predict(new)
    assert_allclose((found.sar_pred - 3) * 1e6, expected.sar_pred, rtol=1e-3)
    assert_allclose(found.sar_se * 1e6, expected.sar_se, rtol=1e-2)


def test_a_raster_has_the_levels_of_its_cells_centres(fit):
    options = {"return_years": 10, "threshold": 60}
    raster = fit.predict_raster(cell_size=5e4, bounds=(0, 0, 1e5, 1e5), **options)
    expected = fit.predict(frame(shapely.points([2.5e4, 7.5e4] * 2, [7.5e4, 7.5e4, 2.5e4, 2.5e4])), **options)
    for band in ("pred", "se", "lower", "upper", "exceed"):
        assert_allclose(raster.bands[band].ravel(), expected[f"sar_{band}"], rtol=1e-5, atol=1e-7)


def test_awkward_places(fit):
    new = frame([shapely.Point(5e4, 5e4), None, shapely.Point(9e5, 9e5)])
    with pytest.warns(GeosarWarning) as caught:
        found = fit.predict(new)
    assert ["empty or missing" in str(caught[0].message), "far from every site" in str(caught[1].message)] == [True] * 2
    assert list(found.sar_far) == [False, False, True]
    assert list(found.sar_pred.isna()) == [False, True, False]
    assert found.sar_se[2] > found.sar_se[0]
    assert fit.predict(new[:0]).sar_pred.empty


def test_gauges_with_one_record_give_its_level_everywhere(gauges):
    fit = gauges[:6].sar.fit_extremes(np.tile(record(gauges, 0)[:, :1], 6), margins="gpd", rho=0)
    assert_allclose(fit.predict(places(3, 1)).sar_pred, fit.to_frame().sar_rl1k[0], rtol=1e-6)


@pytest.mark.parametrize(
    ("sites", "fitting", "asking", "message"),
    [
        (9, {}, {"return_years": 10}, "length of a year is not known"),
        (9, {"per_year": 200}, {"return_years": 10, "return_period": 50}, "not both"),
        (9, {}, {"return_period": 5}, "too short.*begin at 20 times"),
        (9, {}, {"return_period": -5}, "above 1"),
        (9, {"margins": "frechet"}, {}, "same return levels"),
        (4, {}, {}, "need 5 sites with a fitted tail, and there are 4"),
    ],
)
def test_what_cannot_be_answered_is_refused(gauges, sites, fitting, asking, message):
    fit = gauges[:sites].sar.fit_extremes(record(gauges[:sites], 0), rho=0, **fitting)
    with pytest.raises(GeosarError, match=message):
        fit.predict(gauges, **asking)
