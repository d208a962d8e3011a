"""The oddities of real layers, through every family that they can touch."""

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
from numpy.testing import assert_allclose

import geosar
from tests.families import FAMILIES, WITH_PREDICTORS, layer

# The other regressions and the Poisson sampler read their input through the same calls as these.
READERS = ["sar", "bayes", "counts"]
with_predictors = pytest.mark.parametrize("name", READERS)
every_family = pytest.mark.parametrize("name", [*READERS, "extremes"])


@pytest.mark.parametrize("name", WITH_PREDICTORS)
def test_missing_values(name):
    family, frame = FAMILIES[name], layer().astype({"x1": "Float64"})
    frame.loc[33, "x1"] = pd.NA
    frame[family.response] = frame[family.response].mask(frame.index == 66)
    with pytest.warns(geosar.GeosarWarning, match="'x1' is missing in row 33"):
        fit = family.call(frame)
    assert "row 33" in " ".join(fit.summary().split())
    assert fit.to_frame()["sar_fit"][[33, 66]].notna().tolist() == [False, True]
    assert fit.to_frame()["sar_resid"][[33, 66]].isna().all()
    if name == "surface":
        family.assert_same(fit, family.call(frame.drop([33, 66])))
    elif family.method == "fit":
        family.assert_same(fit, family.call(frame.drop([33, 66]), weights="queen"))
        family.assert_same(fit, family.call(frame, weights=frame.sar.weights()))
    with pytest.raises(geosar.GeosarError, match="'x1' is missing in row 33"):
        family.call(frame, missing="raise")


@every_family
def test_empty_and_missing_geometry(name):
    family, frame = FAMILIES[name], layer()
    frame.loc[[0, 57], "geometry"] = [None, shapely.Polygon()]
    with pytest.warns(geosar.GeosarWarning, match="geometry"):
        fit = family.call(frame)
    family.assert_same(fit, family.call(frame.drop([0, 57])))
    assert len(fit.to_frame()) == 100
    assert len(fit.plot().axes) > 1


@every_family
def test_rounding_heights_and_multiparts(name):
    family, frame, rng = FAMILIES[name], layer(), np.random.default_rng(0)
    shapes = shapely.box(*(frame.bounds.to_numpy() * (1 + 4e-16 * rng.normal(size=(100, 4)))).T)
    odd = frame.set_geometry(shapely.force_3d(shapely.multipolygons(shapes[:, None]), 5), crs=frame.crs)
    dependence = slice(0, 1) if name == "extremes" else slice(None)
    family.assert_same(family.call(frame), family.call(odd), dependence)


@pytest.mark.parametrize("name", ["sar", "car", "tsar", "lag", "bayes", "bayes poisson", "extremes"])
def test_islands_and_components(name):
    frame = layer().drop([*range(40, 50), 1, 10, 11])
    with pytest.warns(geosar.GeosarWarning, match="1 island.*row 0"):
        fit = FAMILIES[name].call(frame)
    assert "3 components" in " ".join(fit.summary().split())
    assert np.isfinite(fit.tidy()["estimate"]).all()


@with_predictors
def test_text_categories_and_awkward_names(name):
    family, frame = FAMILIES[name], layer()
    expected = family.call(frame.assign(kind=(frame["kind"] == "b") * 1.0), x=["x1", "kind"])
    frame["höhe <b>"] = [f" {value!r} ".replace(".", ",") for value in frame["x1"].tolist()]
    with pytest.warns(geosar.GeosarWarning, match="stored as text"):
        fit = family.call(frame, x=["höhe <b>", "kind"])
    family.assert_same(expected, fit)
    assert list(fit.params.index) == ["Intercept", "höhe <b>", "kind[T.b]"]
    assert "<b>" not in fit._repr_html_()
    with pytest.raises(geosar.GeosarError, match="'kind' has 'new'"):
        fit.predict(frame.assign(kind="new"))


@with_predictors
@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda f: f.assign(x2=f["x1"] * 3), "'x2' is collinear with 'x1'"),
        (lambda f: f.assign(x2=4), "'x2' is constant"),
        (lambda f: f.assign(y=2, count=2), "is constant"),
        (lambda f: f.assign(x2=f["x2"].mask(f.index == 55, np.inf)), "'x2' is infinite or undefined in row 55"),
        (lambda f: f.assign(x2=["1,234", "5"] * 50), "could mean 1234 or 1.234"),
        (lambda f: f.rename(columns={"x2": "X2"}), "Did you mean 'X2'"),
        (lambda f: f[:3], "too many terms"),
        (lambda f: f[:0], "no features"),
        (lambda f: pd.DataFrame(f), "Expected a GeoDataFrame"),
    ],
)
def test_refusals(name, change, message):
    with pytest.raises(geosar.GeosarError, match=message):
        FAMILIES[name].call(change(layer()))


@pytest.mark.parametrize("name", ["counts", "bayes poisson"])
@pytest.mark.parametrize("value", [-1, 2.5])
def test_counts_must_be_counts(name, value):
    frame = layer()
    with pytest.raises(geosar.GeosarError, match="'count'.*row 55"):
        FAMILIES[name].call(frame.assign(count=frame["count"].mask(frame.index == 55, value)))


@with_predictors
def test_fill_values(name):
    frame = layer()
    with pytest.warns(geosar.GeosarWarning, match="-9999 .row 55."):
        FAMILIES[name].call(frame.assign(x2=frame["x2"].mask(frame.index == 55, -9999)))


@with_predictors
def test_new_data_in_another_crs_or_far_away(name):
    frame = layer()
    fit, new = FAMILIES[name].call(frame.drop([44, 77])), frame.loc[[44, 77]]
    options = {} if name == "sar" else {"seed": 0}
    moved = new.to_crs(4326)[["x2", "geometry", "x1"]]
    assert_allclose(fit.predict(moved, **options)["sar_pred"], fit.predict(new, **options)["sar_pred"], rtol=1e-6)
    with pytest.warns(geosar.GeosarWarning, match="far from"):
        assert fit.predict(new.set_geometry(new.translate(1e4, 0)))["sar_far"].all()


@every_family
def test_existing_fields_are_kept(name):
    fit = FAMILIES[name].call(layer().assign(sar_fit=1, SAR_MISFIT=1))
    with pytest.warns(geosar.GeosarWarning, match="is now '(sar1_fit|SAR1_MISFIT)'"):
        assert (fit.to_frame().filter(regex="(?i)sar1_") == 1).all(axis=None)


def table_with_wkt(table):
    return geopandas.GeoDataFrame(table, geometry=geopandas.GeoSeries.from_wkt(table["geometry"]), crs=3857)


@pytest.mark.parametrize("name", ["sar", "counts"])
@pytest.mark.parametrize("suffix", [".shp", ".gpkg", ".geojson", ".csv", ".xlsx"])
def test_layers_as_people_save_them(name, suffix, tmp_path):
    family, path = FAMILIES[name], tmp_path / f"layer{suffix}"
    frame = layer().assign(région=lambda f: f["kind"].map({"a": "côte", "b": "forêt"}))
    table = pd.DataFrame(frame.to_wkt()).reindex([*range(50), -1, *range(50, 100)])  # with an empty row
    if suffix == ".csv":
        table.to_csv(path, sep=";", decimal=",", index=False, encoding="cp1252", lineterminator="\r\n")
        read = table_with_wkt(pd.read_csv(path, sep=";", encoding="cp1252").replace({np.nan: None}))
    elif suffix == ".xlsx":
        pytest.importorskip("openpyxl")
        table.to_excel(path, index=False)
        read = table_with_wkt(pd.read_excel(path).replace({np.nan: None}))
    else:
        frame.to_file(path, **({"encoding": "cp1252"} if suffix == ".shp" else {}))
        read = geopandas.read_file(path)
    fit = family.call(read, x=["x1", "région"])
    family.assert_same(family.call(frame, x=["x1", "région"]), fit)
    assert fit.params.index[-1] == "région[T.forêt]"
