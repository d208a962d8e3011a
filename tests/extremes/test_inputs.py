"""Layers and records as people have them."""

import gzip

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
from numpy.testing import assert_allclose

import geosar
from geosar import GeosarError, GeosarWarning
from geosar.data.dates import read_dates, read_offsets, times_per_year
from tests.extremes.samples import REGION, as_long
from tests.layers import grid


def assert_same(fit, expected, years=True):
    assert fit.spatial["rho"] == pytest.approx(expected.spatial["rho"], rel=1e-9)
    assert fit.nobs == expected.nobs
    if years:
        assert fit._record.per_year == expected._record.per_year


def spelt(table):
    return (
        table.astype(object)
        .where(table.notna(), "NA")
        .astype(str)
        .apply(lambda c: c.str.replace(".", ",", regex=False))
    )


def in_parts(long):
    dates = long.pop("time").dt
    return long.assign(Year=dates.year, Month=dates.month, Day=dates.day)


FORMS = {
    "shuffled": lambda t: t.sample(frac=1, random_state=0).sample(frac=1, axis=1, random_state=0),
    "date column": lambda t: t.reset_index(),
    "padded names": lambda t: t.rename(columns=lambda name: f" {name.upper()} "),
    "a row with no date": lambda t: pd.concat([t.reset_index(), t.sum().to_frame().T], ignore_index=True),
    "nullable": lambda t: t.astype("Float64"),
    "decimal commas": spelt,
    "periods": lambda t: t.to_period("D"),
    "time zone": lambda t: t.tz_localize("Etc/GMT-9"),
    "long": lambda t: as_long(t).dropna().sample(frac=1, random_state=0),
    "long, twice": lambda t: pd.concat([as_long(t)] * 2).astype({"site": "category"}),
    "long, with the date in parts": lambda t: in_parts(as_long(t)),
    "long, with whole dates as days": lambda t: in_parts(as_long(t)).assign(Day=as_long(t)["time"]),
    "stacked": lambda t: as_long(t).set_index(["time", "site"])["value"],
    "stacked, with no names": lambda t: as_long(t).set_index(["time", "site"])["value"].rename_axis([None, None]),
    "stacked by site": lambda t: as_long(t).set_index(["site", "time"])["value"].rename_axis(["gauge", None]),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_table_gives_one_fit(cells, rain, plain_fit, form):
    table = FORMS[form](rain)
    before = table.copy()
    fit = cells.sar.fit_extremes(table)
    assert_same(fit, plain_fit)
    assert_allclose(fit._record.values, rain)
    assert table.equals(before)


def test_arrays_and_named_columns(cells, rain, plain_fit):
    masked = np.ma.masked_equal(rain.fillna(-5).to_numpy(), -5)
    for array in (rain.to_numpy(), masked, rain.to_numpy().tolist(), pd.DataFrame(rain.to_numpy())):
        fit = cells.sar.fit_extremes(array)
        assert_same(fit, plain_fit, years=False)
    assert "sar_rl10y" not in fit.to_frame()
    long = as_long(rain).set_axis(["día", "class", "雨 (mm)"], axis=1)
    fit = cells.reset_index().sar.fit_extremes(long, id="index", site="class", time="día", value="雨 (mm)")
    assert_same(fit, plain_fit)
    assert fit.risk(REGION, 15).probability == fit.risk([14, 15, 20], 15).probability


@pytest.mark.parametrize(
    ("options", "before"),
    [
        ({}, ""),
        ({"sep": ";", "decimal": ",", "date_format": "%d.%m.%Y", "encoding": "cp1252"}, "Précipitations\n\n"),
        ({"sep": "\t", "date_format": "%m/%d/%y", "encoding": "utf-16", "na_rep": "NA"}, ""),
        ({"date_format": "%d %b %Y", "encoding": "utf-8-sig", "lineterminator": "\r\n", "quoting": 1}, "sep=,\n"),
        ({"date_format": "%Y%m%d", "lineterminator": "\r"}, ""),
    ],
)
def test_files_as_people_save_them(cells, rain, plain_fit, tmp_path, options, before):
    path, options = tmp_path / "rain.csv.gz", dict(options)
    encoding = options.pop("encoding", "utf-8")
    path.write_bytes(gzip.compress((before + rain.to_csv(**options) + "\n\n").encode(encoding), 1))
    assert_same(cells.sar.fit_extremes(path), plain_fit)


def test_a_damaged_file_gives_nothing_but_our_errors(rain, tmp_path):
    layer, path, rng = grid(2, 3).set_axis(rain.columns[:6]), tmp_path / "rain.csv", np.random.default_rng(0)
    clean, refused = rain.iloc[:60, :6].to_csv().encode(), 0
    for _ in range(60):
        content = bytearray(clean[: rng.integers(len(clean) + 1)] if rng.random() < 0.3 else clean)
        for place in rng.integers(len(content) or 1, size=2 * bool(content)):
            content[place] = rng.choice(list(b'\x00\xff",;\n-e9'))
        path.write_bytes(content)
        try:
            layer.sar.fit_extremes(path, quantile=0.8)
        except GeosarError:
            refused += 1
    assert 10 < refused < 60


@pytest.mark.parametrize(
    ("frequency", "spelling", "expected"),
    [("D", "%b %d, %Y", 365), ("MS", "%d/%m/%Y", 12), ("MS", "%Y-%m", 12), ("60min", "%m/%d/%Y %I:%M %p", 8766)],
)
def test_the_length_of_a_year(frequency, spelling, expected):
    times = pd.date_range("1997-03-01", periods=1000, freq=frequency).strftime(spelling)
    assert times_per_year(read_dates(times)) == pytest.approx(expected)


def test_dates_that_could_be_read_two_ways():
    with pytest.raises(GeosarError, match="'01/02/2024' could have its day or its month first"):
        read_dates(pd.Index(["01/02/2024", "02/01/2024"]))


@pytest.mark.parametrize("margins", ["rank", "gpd"])
@pytest.mark.parametrize(("scale", "offset"), [(1e-6, 0), (1000, 1e9)])
def test_units_and_row_order_do_not_matter(cells, rain, margins, scale, offset):
    fit = cells.sar.fit_extremes(rain, margins=margins, bootstrap=10, seed=0)
    layer = cells.sample(frac=1, random_state=0).rename_geometry("shape")
    other = layer.sar.fit_extremes(rain * scale + offset, margins=margins, bootstrap=10, seed=0)
    assert_allclose(other.tidy(), fit.tidy(), rtol=1e-6)
    assert other.to_frame().index.equals(layer.index)
    assert_allclose((other.to_frame()["sar_rl1k"][cells.index] - offset) / scale, fit.to_frame()["sar_rl1k"], 1e-6)
    assert other.risk(REGION, 15.05 * scale + offset).upper == pytest.approx(fit.risk(REGION, 15.05).upper, 1e-6)


def test_accents_match_however_they_are_composed(cells, rain, plain_fit):
    layer, table = cells.rename(index={"s0": "Z\u00fcrich"}), rain.rename(columns={"s0": "Zu\u0308rich"})
    assert_same(layer.sar.fit_extremes(table), plain_fit)


def test_any_index(cells, rain, plain_fit):
    pairs = pd.MultiIndex.from_product([list("abcdef"), range(6)])
    fit = cells.set_axis(pairs).sar.fit_extremes(rain.set_axis(pairs, axis=1).iloc[:, ::-1])
    assert_same(fit, plain_fit)
    assert fit.risk(("c", 2), 15).probability == plain_fit.risk("s14", 15).probability
    assert_same(cells.sar.fit_extremes(rain.set_index([rain.index.year, rain.index.day])), plain_fit, years=False)
    repeated = cells.set_axis([0, 1] * 18).sar.fit_extremes(rain.to_numpy())
    assert_same(repeated, plain_fit, years=False)
    with pytest.raises(GeosarError, match="Several features have the label"):
        repeated.risk([0], 15)


def test_sites_that_cannot_be_used_are_left_out(cells, rain):
    cells.loc["s0", "geometry"] = None
    rain["s1"], rain["s2"], rain["elsewhere"] = np.nan, 0.0, 1.0
    rain.iloc[5:, 3] = rain.iloc[7] = np.nan
    fit = cells.sar.fit_extremes(rain.drop(columns="s4"))
    text = " ".join(fit.summary().split())
    for words in (
        "31 of 36",
        "2,199 of 2,200",
        "any data at sites 's1' and 's4'",
        "changes at site 's2'",
        "'elsewhere'",
    ):
        assert words in text
    assert_same(fit, cells.iloc[5:].sar.fit_extremes(rain))
    assert list(fit.to_frame()["sar_rl100"].isna()) == list(fit.simulate().iloc[0].isna()) == [True] * 5 + [False] * 31
    with pytest.warns(GeosarWarning, match="1 site of the region left out"):
        assert list(fit.risk(["s1", "s7"], [1, 15]).sites) == ["s7"]
    assert len(fit.plot("s7").axes) == 4


def test_awkward_geometry_has_the_same_neighbours(cells, rain, plain_fit):
    rounded = shapely.box(*(cells.bounds.to_numpy() + np.random.default_rng(0).normal(0, 1e-12, (36, 4))).T)
    multipart = [shapely.MultiPolygon([shapely.force_3d(cell)]) for cell in cells.geometry]
    stretched = cells.centroid.scale(1, 3, origin=(0, 0))
    for geometry in (rounded, multipart, cells.centroid, stretched):
        fit = cells.set_geometry(list(geometry), crs=3857).sar.fit_extremes(rain, bias_correct=False)
        assert (fit.weights.sparse != plain_fit.weights.sparse).nnz == 0


def test_stations_in_degrees_across_the_antimeridian(rain):
    x, y = np.random.default_rng(0).uniform(-2, 2, (2, 36))
    x[:10], y[:10] = x[0], y[0]  # more of them coincide than have room as neighbours

    def fit_at(longitude, crs=4326, **options):
        geometry = geopandas.points_from_xy((x + longitude + 180) % 360 - 180, y + 70)
        return geopandas.GeoDataFrame(index=rain.columns, geometry=geometry, crs=crs).sar.fit_extremes(rain, **options)

    across = fit_at(180)
    assert_allclose(across.tidy(), fit_at(0).tidy(), rtol=1e-6)
    assert len(across.risk(shapely.box(177, 60, 183, 80), 15).sites) == 36
    with pytest.warns(GeosarWarning, match="look like degrees"):
        fit_at(0, None)
    with pytest.raises(GeosarError, match="needs polygons.*knn"):
        fit_at(0, weights="rook")


def test_islands_and_weights_from_elsewhere(cells, rain, plain_fit, tmp_path):
    plain_fit.weights.to_file(tmp_path / "rook.gal")
    for weights in (tmp_path / "rook.gal", plain_fit.weights):
        assert_same(cells[::-1].sar.fit_extremes(rain, weights=weights), plain_fit)
    cells.loc["s0", "geometry"] = shapely.box(-3000, 0, -2000, 1000)
    with pytest.warns(GeosarWarning, match="1 island"):
        assert cells.sar.fit_extremes(rain).tpdm_fitted["s0"].sum() == pytest.approx(1)


def test_libpysal_weights_are_matched_by_id(cells, rain, plain_fit):
    pytest.importorskip("libpysal")
    assert_same(cells[::-1].sar.fit_extremes(rain, weights=plain_fit.weights.to_W()), plain_fit)


def test_doubtful_values_are_reported(cells, rain):
    with pytest.warns(GeosarWarning, match="holds -9999"):
        cells.sar.fit_extremes(rain.fillna(-9999))
    with pytest.warns(GeosarWarning, match="do not look like unit Fréchet"):
        cells.sar.fit_extremes(rain, margins="frechet")
    with pytest.warns(GeosarWarning, match="repeat 1 time"):
        cells.sar.fit_extremes(pd.concat([rain, rain[:1]]))
    with pytest.warns(GeosarWarning, match="No tail could be fitted at site 's0'"):
        cells.sar.fit_extremes(rain.assign(s0=(rain["s0"] > 20) * 1.0), margins="gpd")


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda t: t.to_numpy().T, {}, "Transpose it"),
        (lambda t: None, {}, "a row for each time"),
        (lambda t: t[:0], {}, "no rows"),
        (lambda t: t[:200], {}, "Only 2 of the 200 times.*`quantile=0.9`"),
        (lambda t: t * np.nan, {}, "never any data"),
        (lambda t: t.add_prefix("x"), {}, "36 sites not in the layer"),
        (lambda t: pd.concat([t, t[["s3"]]], axis=1), {}, "several columns for 's3'"),
        (lambda t: t.replace(0.1, np.inf), {}, "infinite at sites"),
        (lambda t: t.astype(object).replace(0.1, "T"), {}, "'T' is not"),
        (lambda t: t - 1, {"margins": "frechet"}, "Fréchet values are positive"),
        (lambda t: pd.concat([as_long(t), as_long(t + 1)]), {}, "'s0' has two different values"),
        (as_long, {"value": "valeu"}, "Did you mean 'value'"),
        (lambda t: as_long(t).drop(columns="time"), {}, "Name the column for `time`"),
        (lambda t: pd.concat([t, t.sum().to_frame("Total").T]), {}, "dates, except 'Total'"),
        (lambda t: "absent.csv", {}, "Cannot read"),
        (lambda t: t, {"margins": "GPD"}, "Did you mean 'gpd'"),
        (lambda t: t, {"quantile": 99}, "below 1"),
        (lambda t: t, {"block": 5}, "only with replicates"),
        (lambda t: t, {"block": 500, "bootstrap": 10}, "220 or less"),
        (lambda t: t, {"rho": 0.3}, "below 0.277"),
        (lambda t: t, {"weights": "templat"}, "Did you mean 'template'"),
    ],
)
def test_bad_input_is_refused(cells, rain, change, options, message):
    with pytest.raises(GeosarError, match=message):
        cells.sar.fit_extremes(change(rain), **options)


def test_a_mismatch_points_to_the_column_of_ids(cells, rain):
    with pytest.raises(GeosarError, match='Use `id="index"`'):
        cells.reset_index().sar.fit_extremes(rain)
    with pytest.raises(GeosarError, match="do not match"):  # counted from 1, where the index counts from 0
        cells.reset_index().sar.fit_extremes(rain.set_axis(range(1, 37), axis=1))


def test_big_jobs_are_refused_first(cells, rain, plain_fit, monkeypatch):
    endless = np.broadcast_to(1.0, (10**9, 71 * 71))
    with pytest.raises(GeosarError, match="5,041 sites have data, and the limit is 5,000"):
        grid(71).sar.fit_extremes(endless)
    monkeypatch.setenv("GEOSAR_MEMORY_GB", "0.1")
    with pytest.raises(GeosarError, match="smaller `bootstrap`"):
        cells.sar.fit_extremes(rain, bootstrap=10**6)
    with pytest.raises(GeosarError, match="Draw fewer"):
        plain_fit.simulate(10**7)


@pytest.fixture
def gridded(rain):
    xarray = pytest.importorskip("xarray")
    axes = {"time": rain.index.to_numpy(), "lat": 40 - np.arange(6) / 4, "lon": 255 + np.arange(6) / 4}
    return xarray.DataArray(rain.to_numpy(copy=True).reshape(-1, 6, 6), axes, name="rain")


def test_a_gridded_array_in_any_order(gridded, rain):
    cells = geosar.grid_cells(gridded)
    expected = cells.sar.fit_extremes(rain.set_axis(cells.index, axis=1))
    assert cells.crs == 4326
    assert cells.geometry[0].bounds == (254.875, 39.875, 255.125, 40.125)
    turned = gridded.sortby("lat").transpose("lon", "time", "lat")
    for array in (
        gridded,
        turned.to_dataset(),
        turned.expand_dims(level=1),
        turned.assign_coords(lon=turned.lon - 360),
    ):
        assert_same(cells.sar.fit_extremes(array), expected)
    assert len(expected.risk(shapely.box(-105.1, 39.7, -104.7, 41), 15).sites) == 4
    projected = cells.to_crs(5070).sar.fit_extremes(gridded)
    assert_allclose(projected._record.values, rain)


def test_cells_that_never_have_data(gridded):
    gridded[:, 0, :2] = np.nan
    with pytest.warns(GeosarWarning, match="2 sites left out.*never any data at sites 0 and 1"):
        assert geosar.grid_cells(gridded).sar.fit_extremes(gridded).weights.n == 34


def test_other_xarrays(cells, gridded, rain, plain_fit):
    assert_same(cells.sar.fit_extremes(type(gridded)(rain.T)), plain_fit)
    with pytest.raises(GeosarError, match="No feature lies on the array's grid"):
        cells.sar.fit_extremes(gridded)
    with pytest.raises(GeosarError, match="'member' and 'time'"):
        cells.sar.fit_extremes(gridded.expand_dims(member=2))
    with pytest.raises(GeosarError, match="Choose one variable"):
        cells.sar.fit_extremes(gridded.to_dataset().assign(snow=gridded))


@pytest.mark.parametrize(
    ("origin", "start"),
    [
        ("1990-01-01 12:00:00", "12:00"),
        ("1990-1-1T06:30:00Z", "06:30"),
        ("1990-01-01 6", "06:00"),
        ("1990-1-1", "0:00"),
    ],
)
def test_a_netcdf_origin_keeps_its_clock_time(origin, start):
    times = read_offsets(np.array([0.0, 12.0]), f"hours since {origin}")
    assert list(times) == list(pd.date_range(f"1990-01-01 {start}", periods=2, freq=pd.Timedelta(hours=12)))


def test_the_hour_when_clocks_go_back_is_not_a_repeat():
    hours = pd.date_range("2001-10-27", periods=72, freq=pd.Timedelta(hours=1), tz="Europe/Berlin")
    assert_allclose(read_dates(hours.astype(str)), read_dates(hours))


def test_outages_and_short_records_keep_the_length_of_a_year():
    days = pd.date_range("2001-01-01", "2010-12-31")
    broken, summers = days[(days < "2003-03") | (days >= "2006-11")], days[days.month.isin([6, 7, 8])]
    assert times_per_year(read_dates(broken)) == pytest.approx(365.25, abs=0.3)
    assert times_per_year(read_dates(summers[summers.year < 2003])) == 92


def test_blank_winters_count_as_absent_ones(cells, rain):
    rain.loc[~rain.index.month.isin([6, 7, 8])] = np.nan
    with pytest.warns(GeosarWarning, match="no value at any site"):
        risk = cells.sar.fit_extremes(rain, quantile=0.95).risk("s14", 10)
    assert risk.return_period / risk.return_years == pytest.approx(92)


def test_dates_in_columns_of_year_month_and_day(cells, rain, plain_fit):
    table = rain.assign(Year=rain.index.year, Month=rain.index.month_name(), Day=rain.index.day)
    assert_same(cells.sar.fit_extremes(table.sample(frac=1, random_state=1).reset_index(drop=True)), plain_fit)


def test_parts_of_a_date_do_not_displace_whole_dates(cells, rain, plain_fit):
    assert_same(cells.sar.fit_extremes(rain.assign(year=rain.index.year, month=rain.index.month)), plain_fit)
    assert_same(cells.sar.fit_extremes(rain.assign(day=rain.index.day)), plain_fit)


def test_a_long_table_indexed_by_site_and_time(cells, rain, plain_fit):
    assert_same(cells.sar.fit_extremes(as_long(rain).set_index(["site", "time"])), plain_fit)


def test_a_list_of_wet_days_alone_is_reported(cells, rain):
    with pytest.warns(GeosarWarning, match="no zeros"):
        cells.sar.fit_extremes(as_long(rain).query("value > 0"), quantile=0.9)


def test_a_packed_array_is_unpacked(gridded):
    cells = geosar.grid_cells(gridded)
    packed = ((gridded - 5) * 8).assign_attrs(scale_factor=0.125, add_offset=5.0)
    found, expected = (cells.sar.fit_extremes(array).to_frame()["sar_rl100"] for array in (packed, gridded))
    assert_allclose(found, expected)
