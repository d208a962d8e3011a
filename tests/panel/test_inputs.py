"""Panels as people have them: in any order and spelling, in two files, and with gaps."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
import shapely
from numpy.testing import assert_allclose

import geosar
from tests.panel.cases import FORMULA, KEYS, panel

ROWS = panel(serial=0.7)
UNITS = ROWS[["site", "geometry"]][:25]
TABLE = pd.DataFrame(ROWS.drop(columns="geometry"))


def fit(rows=ROWS, formula=FORMULA, **options):
    return rows.sar.fit_panel(formula, **{**KEYS, "effects": "both", **options})


plain = cache(fit)


def assert_same(first, second):
    assert_allclose(first.tidy(), second.tidy(), rtol=1e-5, atol=1e-8)


@pytest.mark.parametrize(
    "times",
    [
        [8.0, 9.0, 10.0, 11.0],
        ["8", "9", "10", "11"],
        ["wave 8", "wave 9", "wave 10", "wave 11"],
        ["Q3 2020", "Q4 2020", "Q1 2021", "Q2 2021"],
        ["Nov 2020", "Dec 2020", "Jan 2021", "Feb 2021"],
        ["30/11/2020", "31/12/2020", "31/01/2021", "28/02/2021"],
        pd.to_datetime(["1969-11-01", "1969-12-01", "1970-01-01", "1970-02-01"]),
        pd.period_range("2020Q3", periods=4, freq="Q"),
        pd.Categorical(
            ["spring", "summer", "autumn", "winter"], ["spring", "summer", "autumn", "winter"], ordered=True
        ),
    ],
)
def test_times_in_any_spelling_come_in_their_order(times, tmp_path):
    rows = ROWS.assign(year=pd.Series(times).repeat(25).array).sample(frac=1, random_state=0)
    (fresh := fit(rows)).save(tmp_path / "m.geosar")
    for found in (fresh, geosar.load(tmp_path / "m.geosar")):
        assert_allclose(found.time_effects, plain().time_effects, atol=1e-7)
        assert_allclose(found.predict(rows)["sar_pred"], found.to_frame()["sar_trend"])
    assert list(fresh.time_effects.index) == list(times)


def test_numbered_months_are_one_step_apart_across_the_new_year():
    months = fit(ROWS.assign(year=ROWS["year"] - 2000 + 202009)).predict(ROWS[:25].assign(year=202101))
    assert_allclose(months["sar_se"], plain().predict(ROWS[:25].assign(year=2004))["sar_se"])


def test_time_dummies_are_time_effects_and_have_no_durbin_terms():
    dummies, effects = fit(formula="y ~ x1 + C(year)", effects="unit", durbin=True), fit(formula="y ~ x1", durbin=True)
    assert_allclose(dummies.params[["x1", "W_x1"]], effects.params.iloc[1:], rtol=1e-6)


def test_a_table_an_index_or_one_geometry_for_each_unit(tmp_path):
    expected = fit()
    TABLE.to_csv(tmp_path / "rows.csv", index=False)
    assert_same(expected, fit(UNITS, table=tmp_path / "rows.csv"))
    assert_same(expected, fit(UNITS.set_index("site"), table=TABLE.set_index(["site", "year"])))
    assert_same(expected, fit(ROWS.set_index(["year", "site"])))
    assert_same(expected, fit(ROWS.set_geometry(ROWS.geometry.where(ROWS["year"] == 2002, None))))
    assert_same(expected, fit(ROWS.set_geometry(ROWS.geometry.where(ROWS["year"] == 2002, ROWS.reverse()))))
    shuffled = TABLE.sample(frac=1, random_state=0)
    frame = fit(UNITS[::-1].assign(area=1), table=shuffled).to_frame()
    assert frame.index.equals(shuffled.index)
    assert frame.sort_index().geom_equals(ROWS.geometry).all()
    assert_allclose(frame.sort_index()["sar_fit"], expected.to_frame()["sar_fit"], atol=1e-6)


def test_units_that_only_the_layer_or_the_table_has_are_named():
    with pytest.warns(geosar.GeosarWarning) as said:
        found = fit(UNITS[1:], table=TABLE[TABLE["site"] != "s24"])
    assert "not in the layer: 's0'" in str(said[0].message)
    assert "no row in the table: 's24'" in str(said[1].message)
    assert_same(found, fit(ROWS[~ROWS["site"].isin(["s0", "s24"])]))
    assert found.to_frame()["sar_fit"].isna().sum() == 4


def test_weights_in_every_form_find_their_units(tmp_path):
    expected, shuffled = fit(weights="rook"), ROWS.sample(frac=1, random_state=0)
    by_id, by_name = UNITS.sar.weights("rook", id="site"), UNITS.sort_values("site").sar.weights("rook")
    by_id.to_file(tmp_path / "w.gal")
    first = shuffled.drop_duplicates("site").sar.weights("rook")
    for weights in (by_id, by_id.to_W(), tmp_path / "w.gal", by_name, by_name.sparse, first.sparse, expected.weights):
        assert_same(expected, fit(shuffled, weights=weights))
    for weights in (by_id, by_id.to_graph(), by_id.sparse, UNITS.sar.weights("rook").to_W()):
        assert_same(expected, fit(UNITS, table=TABLE, weights=weights))
    assert_same(expected, fit(weights=ROWS.sar.weights("rook")))
    assert "Warnings" not in fit(ROWS.set_geometry(ROWS.centroid), effects="unit").summary()


def test_gaps_are_named_and_their_units_left_out_only_when_asked():
    rows = ROWS.drop([28, 53]).assign(x1=lambda frame: frame["x1"].mask(frame.index == 7))
    with pytest.raises(geosar.InputError, match="3 rows missing.*'s3' at 2001 and 2002; 's7' at 2000"):
        fit(rows, effects="random")
    with pytest.warns(geosar.GeosarWarning, match="2 units left out"):
        found = fit(rows, missing="drop")
    assert_same(found, fit(ROWS[~ROWS["site"].isin(["s3", "s7"])]))
    assert found.to_frame()["sar_fit"].isna().sum() == 6


def test_a_time_with_no_responses_is_forecast():
    with pytest.warns(geosar.GeosarWarning, match="1 time with no complete row, and so not fitted: 2003"):
        found = fit(ROWS.assign(y=ROWS["y"].mask(ROWS["year"] == 2003)), model="lag")
    expected = fit(ROWS[:75], model="lag").predict(ROWS[75:])
    assert_allclose(found.to_frame()["sar_fit"][75:], expected["sar_pred"])


MOVED = ROWS.geometry.mask(ROWS.index == 30, shapely.box(0, -200, 100, -90))
FIXED = {"area": ROWS.centroid.x, "born": ROWS["year"] - ROWS.centroid.y, "twin": ROWS["x1"] + ROWS.centroid.x}


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        (pd.concat([ROWS, ROWS[31:32]]), {}, "'s6' is repeated at the time 2001 .rows 31 and 31"),
        (ROWS.set_geometry(MOVED), {}, "geometry changes over time in 1 unit of 'site': 's5'"),
        (ROWS.assign(**FIXED), {"formula": "y ~ x1 + area", "effects": "unit"}, "'area' does not change over time"),
        (ROWS, {"formula": "y ~ x1 + year", "effects": "time"}, "'year' is the same for all units"),
        (ROWS.assign(**FIXED), {"formula": "y ~ born + x1"}, "'born' changes only between units or between times"),
        (ROWS.assign(**FIXED), {"formula": "y ~ x1 + twin"}, "'twin' can be computed from the effects and 'x1'"),
        (ROWS.assign(**FIXED), {"formula": "area ~ x1"}, "The response 'area' changes only"),
        (ROWS.assign(**FIXED), {"formula": "area ~ x1", "effects": "random"}, "same map at every time"),
        (ROWS[:25], {}, "at least two times"),
        (ROWS[ROWS["site"].isin(["s0", "s1"])], {}, "at least three units"),
        (ROWS[:0], {}, "no features"),
        (ROWS.assign(year=ROWS["year"].mask(ROWS.index == 9)), {}, "'year' is missing in row 9"),
        (ROWS, {"time": "yaer"}, "Did you mean 'year'"),
        (ROWS, {"time": "site"}, "are both 'site'"),
        (ROWS, {"effects": "fixed"}, "`effects` must be one of"),
        (ROWS, {"model": "car"}, "`model` must be one of"),
        (ROWS, {"weights": ["rook", "queen"]}, "one set of `weights`"),
        (ROWS, {"weights": np.ones((100, 100))}, "link its 25 units, and not its rows"),
        (ROWS, {"table": TABLE}, "one feature for each unit"),
        (UNITS, {"table": TABLE.drop(columns="site")}, "`table` has no column 'site'"),
        (UNITS, {"table": TABLE.assign(site="t")}, "No unit of the `table`"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals(rows, options, message):
    with pytest.raises(geosar.InputError, match=message):
        fit(rows, **options)


@pytest.mark.parametrize("effects", ["unit", "time", "both", "random", "none"])
@pytest.mark.parametrize("formula", ["y ~ 1", "y ~ 0 + x1"])
def test_the_barest_models_on_two_times_with_an_island(formula, effects):
    rows = ROWS[(ROWS["year"] < 2002) & ~ROWS["site"].isin(["s1", "s5", "s6"])]
    found = fit(rows, formula, model="lag", effects=effects, robust=True)
    assert "1 island" in found.summary()
    assert np.isfinite(found.tidy()[["estimate", "std_error"]]).all(axis=None)
    assert np.isfinite(found.predict(rows[:22].assign(year=2002))["sar_se"]).all()
