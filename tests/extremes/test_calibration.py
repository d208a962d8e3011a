"""The default risk, against processes with a known truth and against held-out years."""

import geopandas
import numpy as np
import pandas as pd
import pytest
import scipy.integrate
import scipy.spatial.distance
import scipy.stats
import shapely

from geosar import GeosarWarning
from geosar.extremes.calibration import within_bounds
from geosar.extremes.rarity import like_regions, rarities
from tests.extremes import samples
from tests.extremes.samples import REGION

SHARED = 0.6  # the correlation of every two sites
FIVE = ["s8", "s13", "s14", "s15", "s20"]


def storms(times, seed):
    """Gaussian fields with one common factor, which no SAR describes."""
    rng = np.random.default_rng(seed)
    return SHARED**0.5 * rng.normal(size=(times, 1)) + (1 - SHARED) ** 0.5 * rng.normal(size=(times, 36))


def true_risk(level, least):
    def given(factor):
        chance = scipy.stats.norm.sf((level - SHARED**0.5 * factor) / (1 - SHARED) ** 0.5)
        return scipy.stats.binom.sf(least - 1, 5, chance) * scipy.stats.norm.pdf(factor)

    return scipy.integrate.quad(given, -6, 9)[0]


@pytest.fixture(scope="module")
def storm_fit():
    return samples.cells().sar.fit_extremes(storms(20_000, 0), margins="gpd", bootstrap=50, seed=0)


@pytest.mark.parametrize(("least", "level"), [(1, 2.3), (1, 3.3), (3, 2.3), (3, 3.0), (5, 2.3), (5, 2.7)])
def test_risks_are_those_of_the_process(storm_fit, least, level):
    risk, truth = storm_fit.risk(FIVE, level, sites=least), true_risk(level, least)
    counting_error = 1 / np.sqrt(20_000 * truth)
    assert counting_error < np.log(risk.upper / risk.lower) < 8 * counting_error
    assert abs(np.log(risk.probability / truth)) < 2.5 * counting_error


def test_the_formula_misses_what_the_calibration_finds(storm_fit):
    with pytest.warns(GeosarWarning, match="disagree"):
        assert storm_fit.risk(FIVE, 2.3, sites="all", method="model").probability < true_risk(2.3, 5) / 5


def test_beyond_the_record_the_interval_lets_dependence_go_on_fading(storm_fit):
    near = storm_fit.risk(FIVE, 2.7, sites="all")
    with pytest.warns(GeosarWarning, match="never exceeded.*upper end"):
        far = storm_fit.risk(FIVE, 4.1, sites="all")
    assert far.events == 0
    assert far.lower < true_risk(4.1, 5) < far.upper
    assert far.lower / far.probability < near.lower / near.probability / 3


@pytest.mark.parametrize("level", [1.5, 2.2, 2.7])
def test_the_mean_is_that_of_the_process(storm_fit, level):
    risk = storm_fit.risk(FIVE, level, sites="mean")
    assert risk.lower < scipy.stats.norm.sf(level / np.sqrt(SHARED + (1 - SHARED) / 5)) < risk.upper
    assert risk.events == np.sum(storms(20_000, 0)[:, [8, 13, 14, 15, 20]].mean(axis=1) > level)


def test_independent_sites_and_identical_ones(cells):
    values = np.random.default_rng(0).exponential(size=(8000, 36))
    values[:, 1] = values[:, 0]
    fit, level = cells.sar.fit_extremes(values), -np.log(0.02)
    assert fit.risk(["s7", "s28"], level, sites="all").probability == pytest.approx(0.02**2, rel=0.4)
    assert fit.risk(["s0", "s1"], 7).probability == pytest.approx(fit.risk("s0", 7).probability, rel=0.15)


def test_common_events_are_counted_and_one_site_is_its_margin(plain_fit, rain_fit):
    risk = plain_fit.risk(REGION, 8)
    assert risk.events > 100
    assert risk.probability == pytest.approx(risk.empirical)
    for sites in ("any", "all", "mean", 1):
        assert rain_fit.risk("s7", 40, sites=sites).probability == pytest.approx(
            rain_fit.risk("s7", 40, method="model").probability
        )


def test_neither_rho_nor_the_order_of_rows_matters(cells, rain, plain_fit):
    shuffled = cells.sample(frac=1, random_state=0).sar.fit_extremes(rain, rho=0.05)
    for sites in ("any", 2, "all", "mean"):
        with pytest.warns(GeosarWarning, match='fixed ρ, use `method="model"`'):
            risk = shuffled.risk(REGION, 25, sites=sites)
        assert risk.probability == pytest.approx(plain_fit.risk(REGION, 25, sites=sites).probability)


def test_a_large_region_that_is_never_complete(cells):
    values = storms(6000, 1)
    gappy = np.where(np.random.default_rng(0).random(values.shape) < 0.15, np.nan, values)
    fits = [cells.sar.fit_extremes(record) for record in (values, gappy)]
    for sites, level in (("any", 3), (18, 2), ("mean", 2)):
        whole, part = (fit.risk(cells.index, level, sites=sites).probability for fit in fits)
        assert part == pytest.approx(whole, rel=0.25)


def test_records_that_never_overlap_fall_back_on_the_model(cells, rain):
    rain.iloc[:1100, 14], rain.iloc[1100:, 15] = np.nan, np.nan
    fit = cells.sar.fit_extremes(rain)
    with pytest.warns(GeosarWarning, match="seldom have values together.*not calibrated"):
        risk = fit.risk(["s14", "s15"], 15)
    assert risk.probability == fit.risk(["s14", "s15"], 15, method="model").probability


def test_rarities_are_uniform_despite_ties(rain):
    found = pd.DataFrame(rarities(rain.to_numpy()), rain.index, rain.columns)
    for share in (0.01, 0.1, 0.6):
        assert ((found < share).sum() / found.count()).to_numpy() == pytest.approx(share, rel=0.08)
    chances = (rain > 10).sum() / rain.count()
    assert (found <= chances).equals(rain > 10)


def test_like_regions_have_the_regions_shape(cells):
    points = shapely.get_coordinates(cells.centroid)
    regions = like_regions(points, np.array([8, 13, 14, 15, 20]))
    assert sorted(regions[0]) == [8, 13, 14, 15, 20]
    assert sum(sorted(region - region[0]) == [-6, -1, 0, 1, 6] for region in regions) == 16


def test_bounds():
    chances = np.array([0.01, 0.3, 0.02])
    assert [within_bounds(1.0, chances, k) for k in (1, 2, 3)] == pytest.approx([0.33, 0.03, 0.01])
    assert [within_bounds(0.0, chances, k) for k in (1, 2, 3)] == pytest.approx([0.3, 0.006, 0.00006])


@pytest.mark.parametrize(
    ("days", "sites"),
    [
        ("colorado_rain.csv.gz", "colorado_stations.csv"),
        ("trentino_rain.csv.gz", "trentino_rain_sites.csv"),
        ("trentino_heat.csv.gz", "trentino_heat_sites.csv"),
    ],
)
def test_held_out_years(shared_data, days, sites):
    table = pd.read_csv(shared_data(sites), index_col="id")
    stations = geopandas.GeoDataFrame(table, geometry=geopandas.points_from_xy(table.lon, table.lat), crs=4326)
    record = pd.read_csv(shared_data(days), index_col=0, parse_dates=True)
    xy = shapely.get_coordinates(stations.to_crs(stations.estimate_utm_crs()).geometry)
    nearest = scipy.spatial.distance.cdist(xy, xy).argsort(axis=1)[:: len(xy) // 3]
    predicted, observed = np.zeros((2, 2))
    for parity in (0, 1):
        past, future = record[record.index.year % 2 == parity], record[record.index.year % 2 != parity]
        fit = stations.sar.fit_extremes(past)
        for region in [stations.index[order[:size]] for order in nearest for size in (3, 8)]:
            thresholds = past[region].quantile(0.98)
            above = future[region].dropna() > thresholds
            observed += above.any(axis=1).sum(), above.all(axis=1).sum()
            predicted += [len(above) * fit.risk(region, thresholds, sites=s).probability for s in ("any", "all")]
    assert 0.8 < predicted[0] / observed[0] < 1.25
    assert 0.75 < predicted[1] / observed[1] < 1.33
