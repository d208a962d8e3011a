"""The risk of a region."""

import geopandas
import numpy as np
import pandas as pd
import pytest
import scipy.stats
import shapely

from geosar import GeosarError, GeosarWarning
from geosar.extremes.risk import observed_range
from tests.extremes.samples import REGION, loadings
from tests.layers import grid

BOX = shapely.box(2000, -3000, 4000, -2000) | shapely.box(2000, -4000, 3000, -3000)


@pytest.mark.parametrize(("rho", "expected"), [(0.2, 4.57336e-3), (0.197, 4.62676e-3)])
def test_the_papers_region(rho, expected):
    layer = grid(20)
    fit = layer.sar.fit_extremes(layer.sar.simulate_extremes(500, rho=rho, seed=0), margins="frechet", rho=rho)
    assert fit.risk([173, 192, 193, 194, 213], 30, method="model").probability == pytest.approx(expected, abs=5e-9)


@pytest.mark.parametrize(("sites", "pick"), [("any", np.max), ("all", np.min)])
def test_thresholds_go_through_each_margin(rain, plain_fit, sites, pick):
    thresholds = pd.Series([12.0, 15.0, 18.0], REGION)
    above = rain[REGION] > thresholds
    A = loadings(plain_fit.weights.sparse.toarray(), plain_fit.spatial["rho"])[[14, 15, 20]]
    risk = plain_fit.risk(REGION, thresholds[::-1], sites=sites, method="model")
    chances = (above.sum() / rain[REGION].count()).to_numpy()
    assert risk.probability == pytest.approx(pick(A**2 * chances[:, None], axis=0).sum())
    assert risk.empirical == pytest.approx(pick(above[rain[REGION].notna().all(axis=1)].to_numpy(), axis=1).mean())
    assert risk.return_years == pytest.approx(1 / risk.probability / 365.2)
    assert plain_fit.risk(REGION[::-1], [18, 15, 12], sites=sites, method="model").probability == risk.probability
    assert np.isnan(risk.lower)


def test_the_risk_is_what_the_model_draws(cells, fields):
    fit = cells.sar.fit_extremes(fields, margins="frechet", rho=0.22)
    # Without the softplus's offset, which fades only far out in the tail.
    A = loadings(fit.weights.sparse.toarray(), 0.22)[[14, 15, 20]]
    shocks = np.random.default_rng(0).standard_exponential((200_000, 36)) ** -0.5
    above = np.column_stack([(shocks * row).max(axis=1) > 10 for row in A])
    for sites, least in (("any", 1), (2, 2), ("all", 3)):
        risk = fit.risk(REGION, 10, sites=sites, method="model")
        assert risk.probability == pytest.approx(np.mean(above.sum(axis=1) >= least), rel=0.06 if least == 1 else 0.1)


def test_the_models_mean_is_that_of_its_draws(cells, fields, rain_fit):
    means = rain_fit.simulate(40_000, seed=0, units="data")[REGION].mean(axis=1)
    for chance in (0.03, 0.008):
        risk = rain_fit.risk(REGION, means.quantile(1 - chance), sites="mean", method="model")
        assert risk.probability == pytest.approx(chance, rel=0.2)
    assert 'use `method="auto"`' in risk.summary()
    # Far out on the Fréchet scale, one shock makes the mean.
    fit = cells.sar.fit_extremes(fields, margins="frechet", rho=0.2)
    limit = np.square(loadings(fit.weights.sparse.toarray(), 0.2)[[14, 15, 20]].mean(axis=0)).sum() / 1000**2
    assert fit.risk(REGION, 1000, sites="mean", method="model").probability == pytest.approx(limit, rel=0.06)


def test_the_interval_allows_for_rho_and_for_the_margins(cells, rain):
    fit = cells.sar.fit_extremes(rain, bootstrap=40, seed=0)
    drawn, W, risks = fit._estimate.replicates, fit.weights.sparse.toarray(), []
    for rho, counts in zip(drawn.rho, drawn.counts):
        sample = rain[REGION].iloc[np.repeat(np.arange(len(rain)), counts)]
        chances = ((sample > 14).sum() / sample.count()).to_numpy()
        risks.append((loadings(W, rho)[[14, 15, 20]] ** 2 * chances[:, None]).max(axis=0).sum())
    risk = fit.risk(REGION, 14, level=0.8, method="model")
    assert [risk.lower, risk.upper] == pytest.approx(np.quantile(risks, [0.1, 0.9]), rel=1e-6)


def test_a_tail_gives_the_chance_of_its_own_return_level(rain_fit):
    risk = rain_fit.risk("s7", rain_fit.to_frame().loc["s7", "sar_rl10y"])
    assert risk.return_years == pytest.approx(10)
    assert risk.lower < risk.probability < risk.upper
    exact = scipy.stats.binomtest(risk.events, risk.times).proportion_ci()
    assert observed_range(risk, 0.95) == pytest.approx(tuple(exact))


def test_a_far_extrapolation_lies_in_its_own_interval(cells, rain_fit):
    risk = rain_fit.risk(cells.index, 300, level=0.1, method="model")
    assert 0 < risk.lower == risk.probability < risk.upper


@pytest.mark.parametrize("method", ["auto", "model"])
@pytest.mark.parametrize("margins", ["rank", "gpd"])
def test_risks_are_coherent(cells, rain, margins, method):
    fit, rng = cells.sar.fit_extremes(rain, margins=margins), np.random.default_rng(0)
    for _ in range(2):
        region, threshold = list(rng.choice(cells.index[:18], 6, replace=False)), rng.uniform(5, 40)
        single = [fit.risk(site, threshold, method=method).probability for site in region]
        by_least = [fit.risk(region, threshold, sites=k, method=method).probability for k in range(1, 7)]
        assert by_least == sorted(by_least, reverse=True)
        assert by_least[-1] <= min(single) <= max(single) <= by_least[0] <= sum(single) * (1 + 1e-12)
    for sites in ("any", 2, "all", *(["mean"] if method == "auto" else [])):
        falling = [fit.risk(REGION, y, sites=sites, method=method).probability for y in range(2, 70, 4)]
        assert falling == sorted(falling, reverse=True)


def test_every_way_to_name_a_region(cells, plain_fit):
    elsewhere = geopandas.GeoSeries([BOX], crs=3857).to_crs(4326)
    mask = pd.Series(cells.index.isin(REGION), cells.index)
    forms = [BOX, elsewhere, elsewhere.to_frame("geometry"), cells.loc[REGION], set(REGION), REGION * 2]
    for region in [*forms, elsewhere.values, mask, mask[::-1], mask.to_numpy(), pd.Index(REGION)]:
        assert list(plain_fit.risk(region, 15).sites) == REGION
    for small in (shapely.box(2000, -2100, 2100, -2000), shapely.Point(2100, -2100)):
        assert list(plain_fit.risk(small, 15).sites) == ["s14"]
    bow_tie = shapely.Polygon([(2000, -2000), (4000, -3000), (4000, -2000), (2000, -3000)])
    assert list(plain_fit.risk(bow_tie, 15).sites) == ["s14", "s15"]


@pytest.mark.parametrize(
    ("region", "threshold", "message"),
    [
        (["s1", "t99"], 15, "no site 't99'"),
        ([], 15, "no site with data"),
        (shapely.box(9e4, 9e4, 1e5, 1e5), 15, "no site with data.*CRS"),
        ([True, False], 15, "a value for each of the 36"),
        (REGION, [1, 2], "2 values, and the region has 3"),
        (REGION, {"s14": 3}, "no value for sites 's15' and 's20'"),
        (REGION, np.nan, "finite number"),
        (REGION, "80", "finite number"),
    ],
)
def test_bad_questions_are_refused(plain_fit, region, threshold, message):
    with pytest.raises(GeosarError, match=message):
        plain_fit.risk(region, threshold)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sites": 4}, "3 sites with data, so 4 cannot"),
        ({"sites": 0}, "whole number, at least 1"),
        ({"sites": 0.5}, "whole number"),
        ({"sites": True}, "whole number"),
        ({"sites": "Mean"}, "Did you mean 'mean'"),
        ({"sites": ["s14"]}, "'any', 'all', 'mean' or a whole number"),
        ({"sites": "mean"}, "mean has one `threshold`"),
        ({"method": "paper"}, "`method` must be one of"),
    ],
)
def test_bad_options_are_refused(plain_fit, options, message):
    with pytest.raises(GeosarError, match=message):
        plain_fit.risk(REGION, [12, 13, 14], **options)


def test_thresholds_out_of_range_are_reported(rain, plain_fit):
    with pytest.warns(GeosarWarning, match="too low for the model"):
        assert plain_fit.risk(REGION, -1, method="model").probability == 1
    with pytest.warns(GeosarWarning, match="never exceeded"):
        risk = plain_fit.risk(REGION, rain[REGION].max().max())
    assert risk.empirical == 0 < risk.probability < 3 / 2000
    assert "never exceeded" in risk.summary()


def test_single_precision_does_not_lift_a_value_over_the_threshold(cells, rain, plain_fit):
    single = cells.sar.fit_extremes(rain.astype("float32"))
    for threshold in rain["s14"].nlargest(10):
        ours, expected = single.risk("s14", threshold), plain_fit.risk("s14", threshold)
        assert ours.events == expected.events == (rain["s14"] > threshold).sum()


def test_a_region_with_few_complete_times(cells, rain):
    rain.iloc[:2000, 14] = np.nan
    with pytest.warns(GeosarWarning, match="had a value at every site.*too low"):
        risk = cells.sar.fit_extremes(rain).risk(REGION, 12)
    assert risk.events == (rain[REGION] > 12).any(axis=1).sum()


def test_colorado(shared_data):
    table = pd.read_csv(shared_data("colorado_stations.csv"))
    stations = geopandas.GeoDataFrame(table, geometry=geopandas.points_from_xy(table.lon, table.lat), crs=4326)
    rain = pd.read_csv(shared_data("colorado_rain.csv.gz"))
    complete = stations.sar.fit_extremes(rain.dropna(), id="id", quantile=0.95)
    assert complete.tidy().estimate["bias"] == pytest.approx(0.32, abs=0.01)
    with pytest.warns(GeosarWarning, match="assumes that dependence dies out"):
        fit = stations.sar.fit_extremes(rain, id="id")
    assert "6,420, 214 a year" in fit.summary()
    boulder = table.id[[2, *stations.sar.weights("knn", k=4).sparse[[2]].indices]]
    with pytest.warns(GeosarWarning, match='disagree.*`method="auto"`'):
        fit.risk(boulder, 25, method="model")
    assert "Warnings" not in fit.risk(boulder, 25).summary()
    assert "gpd" not in fit.summary()


def test_no_part_of_a_region_is_lost(cells, plain_fit):
    centre = cells.geometry["s28"].centroid
    speck = shapely.Point(centre.x + 300, centre.y + 300)
    for region in (
        [cells.geometry["s7"], speck.buffer(50)],
        shapely.MultiPoint([cells.geometry["s7"].centroid, speck]),
    ):
        assert list(plain_fit.risk(region, 15).sites) == ["s7", "s28"]
    assert list(plain_fit.risk(cells.loc["s7"], 15).sites) == ["s7"]


def test_thresholds_follow_the_order_of_a_frame(cells, plain_fit):
    expected = plain_fit.risk(["s20", "s14"], {"s20": 12, "s14": 20}).probability
    assert plain_fit.risk(cells.loc[["s20", "s14"]], [12, 20]).probability == expected


@pytest.mark.parametrize(("thresholds", "message"), [([12, 20], "repeats site 's14'"), ([12, [1, 2]], "finite number")])
def test_thresholds_that_are_unclear_are_refused(plain_fit, thresholds, message):
    with pytest.raises(GeosarError, match=message):
        plain_fit.risk(["s14", "s14"], thresholds)
