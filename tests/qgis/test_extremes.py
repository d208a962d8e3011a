"""The algorithms for extremes give Python's numbers."""

import gzip
from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
from numpy.testing import assert_allclose

import geosar
from tests.extremes import samples
from tests.layers import frame

LONG = {"SITE_FIELD": "station", "TIME_FIELD": "when", "VALUE_FIELD": "mm"}
BOX = shapely.box(2100, -3900, 3900, -2100)


@pytest.fixture
def cells():
    return samples.cells().reset_index(names="name")


@pytest.fixture
def rain():
    return samples.rain()[:1200]


@pytest.fixture
def inputs(gis, cells, rain):
    rain.to_csv(gis.path("rain.csv"))
    return {"INPUT": gis.save(cells), "ID_FIELD": "name", "TABLE": gis.path("rain.csv")}


def assert_agrees(run, fit):
    fields = fit.to_frame().filter(like="sar_")
    assert run["RHO"] == pytest.approx(fit.spatial["rho"], rel=1e-6)
    assert_allclose(run.table()[fields.columns].astype(float), fields, rtol=1e-5)


@pytest.mark.parametrize(
    ("dialog", "python"),
    [
        ({}, {}),
        (
            {"MARGINS": "With", "TAIL_QUANTILE": 0.9, "PER_YEAR": 90},
            {"margins": "gpd", "tail_quantile": 0.9, "per_year": 90},
        ),
        ({"WEIGHTS": "Gaussian", "BIAS_CORRECT": False}, {"weights": "template", "bias_correct": False}),
        (
            {"BOOTSTRAP": 20, "BLOCK": 4, "SEED": 3, "QUANTILE": 0.95},
            {"bootstrap": 20, "block": 4, "seed": 3, "quantile": 0.95},
        ),
    ],
)
def test_a_wide_table_agrees_with_python(gis, inputs, cells, rain, dialog, python):
    run = gis.run("extremes", COEFFICIENTS="memory:", **inputs, **dialog)
    fit = cells.sar.fit_extremes(rain, id="name", **python)
    assert_agrees(run, fit)
    assert_allclose(run.table("COEFFICIENTS").set_index("term").astype(float), fit.tidy(), rtol=1e-6)


def test_two_sets_of_weights_agree_with_python(gis, inputs, cells, rain):
    ring = cells.sar.weights("rook", order=2, ring=True, standardize=False, id="name")
    ring.to_file(gis.path("ring.gal"))
    for dialog, python in (
        ({"BEARING": 90}, {"bearing": 90}),
        ({"SECOND_WEIGHTS_FILE": gis.path("ring.gal")}, {"weights": ["rook", ring]}),
    ):
        run, fit = gis.run("extremes", **inputs, **dialog), cells.sar.fit_extremes(rain, id="name", **python)
        assert [run["RHO_1"], run["RHO_2"]] == pytest.approx(list(fit.spatial), abs=1e-5)


def test_tables_as_people_save_them(gis, cells, rain):
    cells, rain = cells[:12].assign(code=range(101, 113)), rain.iloc[:, :12]
    fit = cells.sar.fit_extremes(rain, id="name")
    rain.to_csv(gis.path("a.csv"), sep=";", decimal=",", date_format="%d.%m.%Y", encoding="utf-8-sig", na_rep="NA")
    rain.set_axis(cells["code"], axis=1).to_csv(gis.path("b.csv"), lineterminator="\r\n")
    samples.as_long(rain).set_axis(["when", "station", "mm"], axis=1).to_csv(gis.path("c.csv"), index=False)
    typed = gis.save(geopandas.GeoDataFrame(rain.reset_index(), geometry=[None] * len(rain), crs=3857))
    rain.to_excel(gis.path("d.xlsx"))
    rain.set_axis(cells["code"], axis=1).to_excel(gis.path("f.xlsx"))
    long = samples.as_long(rain).set_axis(["when", "station", "mm"], axis=1)
    dates = long.pop("when").dt
    long.assign(year=dates.year, month=dates.month, day=dates.day).to_csv(gis.path("e.csv"), index=False)
    tables = {"a.csv": {}, "b.csv": {"ID_FIELD": "code"}, "c.csv": LONG, typed: {}, "d.xlsx": {}}
    tables |= {"e.csv": {"SITE_FIELD": "station", "VALUE_FIELD": "mm"}, "f.xlsx": {"ID_FIELD": "code"}}
    for table, more in tables.items():
        assert_agrees(gis.run("extremes", INPUT=cells, TABLE=gis.path(table), **{"ID_FIELD": "name", **more}), fit)


def test_selected_sites_only(gis, inputs, cells, rain):
    from qgis.core import QgsProcessingFeatureSourceDefinition, QgsProject, QgsVectorLayer

    layer = QgsProject.instance().addMapLayer(QgsVectorLayer(inputs["INPUT"], "sites"))
    layer.selectByIds(list(range(1, 19)))
    run = gis.run("extremes", **{**inputs, "INPUT": QgsProcessingFeatureSourceDefinition(layer.id(), True)})
    QgsProject.instance().removeMapLayer(layer)
    assert run["RHO"] == pytest.approx(cells[:18].sar.fit_extremes(rain, id="name").spatial["rho"])
    assert any("18 sites of the observations left out" in warning for warning in run.feedback.warnings)


def write_raster(path, rain, driver):
    """Tenths of a millimetre in whole numbers, as such files are packed."""
    from osgeo import gdal, osr

    raster, crs = gdal.GetDriverByName("MEM").Create("", 6, 6, len(rain), gdal.GDT_Int16), osr.SpatialReference()
    crs.ImportFromEPSG(3857)
    raster.SetProjection(crs.ExportToWkt())
    raster.SetGeoTransform((0, 1000, 0, 0, 0, -1000))
    if driver == "netCDF":
        days = ",".join(map(str, range(len(rain))))
        axis = {"NETCDF_DIM_time_DEF": f"{{{len(rain)},4}}", "NETCDF_DIM_time_VALUES": f"{{{days}}}"}
        raster.SetMetadata({"NETCDF_DIM_EXTRA": "{time}", "time#units": "days since 2001-01-01", **axis})
    for i, (date, values) in enumerate(zip(rain.index, (10 * rain).round().fillna(-999).to_numpy(np.int16)), 1):
        band = raster.GetRasterBand(i)
        band.WriteRaster(0, 0, 6, 6, values.tobytes())
        band.SetNoDataValue(-999)
        band.SetScale(0.1)
        if driver == "netCDF":
            band.SetMetadata({"NETCDF_VARNAME": "rain"})
        else:
            band.SetDescription(f"{date:%Y-%m-%d}")
    gdal.GetDriverByName(driver).CreateCopy(path, raster).FlushCache()
    return path


@pytest.mark.parametrize(("name", "driver"), [("rain.tif", "GTiff"), ("rain.nc", "netCDF")])
def test_a_raster_agrees_with_python(gis, cells, rain, name, driver):
    rain = rain[:400].assign(s1=np.nan)
    run = gis.run("extremes", RASTER=write_raster(gis.path(name), rain, driver), QUANTILE=0.95)
    assert_agrees(run, cells.sar.fit_extremes(rain, id="name", quantile=0.95))
    assert shapely.from_wkt(next(run.layer().getFeatures()).geometry().asWkt()).equals(cells.geometry[0])
    assert any("never any data at site 1" in warning for warning in run.feedback.warnings)


def test_fit_then_risk(gis, inputs):
    files = {"REPORT": gis.path("r.html"), "MODEL": gis.path("m.geosar")}
    fitted = gis.run("extremes", OUTPUT=gis.loaded(), BOOTSTRAP=20, SEED=0, **files, **inputs)
    assert fitted.coloured_by() == "sar_rl10y"
    assert "`" not in Path(files["REPORT"]).read_text(encoding="utf-8")
    assert fitted.feedback.steps == sorted(fitted.feedback.steps)
    model = geosar.load(files["MODEL"])
    regions = frame([BOX, BOX, shapely.box(9e4, 9e4, 1e5, 1e5), None], own=[None, 2.0, None, None]).to_crs(4326)
    for dialog, python in (
        ({}, {}),
        ({"SITES": "The mean"}, {"sites": "mean"}),
        ({"SITES": "At least", "LEAST": 2}, {"sites": 2}),
        ({"SITES": "All", "METHOD": "The model's"}, {"sites": "all", "method": "model"}),
    ):
        more = {"THRESHOLD": 15, "THRESHOLD_FIELD": "own", "OUTPUT": gis.loaded(), **dialog}
        run = gis.run("risk", MODEL=files["MODEL"], INPUT=regions, **more)
        risk, table = model.risk(BOX, 15, **python), run.table()
        expected = [risk.probability, risk.lower, risk.upper, risk.return_period, risk.return_years, risk.empirical]
        assert_allclose(table.loc[0, "sar_prob":"sar_obs"].astype(float), expected)
        assert run["PROBABILITY"] == pytest.approx(model.risk(BOX, 2, **python).probability)
    assert list(table["sar_sites"]) == [4, 4, 0, 0]
    assert list(table["sar_warn"][1:]) == [1, 1, 1]
    assert table["sar_prob"][2:].isna().all()
    assert any(
        w.startswith("Feature 2: The threshold is too low") and "“Threshold”" in w for w in run.feedback.warnings
    )
    assert run.coloured_by() == "sar_prob"


def test_return_levels_where_there_is_no_gauge(gis, cells, rain):
    from osgeo import gdal

    fit, new = cells.sar.fit_extremes(rain, id="name"), frame(shapely.points([1200, 4100], [-900, -3300])).to_crs(4326)
    fit.save(gis.path("m.geosar"))
    asked = {"MODEL": gis.path("m.geosar"), "INPUT": new}
    for dialog in ({}, {"RETURN_YEARS": 25}, {"RETURN_PERIOD": 500}):
        expected = fit.predict(new, **{name.lower(): value for name, value in dialog.items()}).filter(like="sar_")
        table = gis.run("predict", **asked, **dialog).table()
        assert_allclose(table[expected.columns].astype(float), expected.astype(float), rtol=1e-6)
    assert "“Return period in years” or" in gis.refusal("predict", RETURN_YEARS=25, RETURN_PERIOD=500, **asked)
    run = gis.run("predict", MODEL=asked["MODEL"], RETURN_YEARS=25, CELL_SIZE=1500, RASTER=gis.path("levels.tif"))
    bands = fit.predict_raster(cell_size=1500, return_years=25).bands
    assert_allclose(gdal.Open(run["RASTER"]).ReadAsArray(), list(bands.values()), rtol=1e-4)


def test_refusals_name_the_dialogs_fields(gis, inputs, cells, rain, columbus):
    assert "“Table of observations”" in gis.refusal("extremes", INPUT=inputs["INPUT"])
    assert "“Site id field”" in gis.refusal("extremes", **{**inputs, "ID_FIELD": None})
    assert "“Quantile of extreme times” set to 0.98" in gis.refusal("extremes", QUANTILE=0.999, **inputs)
    assert "a band for each time" in gis.refusal("extremes", RASTER=write_raster(gis.path("1.tif"), rain[:1], "GTiff"))
    columbus.sar.fit("CRIME ~ INC").save(gis.path("regression.geosar"))
    assert "not a model of extremes" in gis.refusal("risk", MODEL=gis.path("regression.geosar"), INPUT=cells)
    cells.sar.fit_extremes(rain, id="name").save(gis.path("m.geosar"))
    assert "Give a “Threshold”" in gis.refusal("risk", MODEL=gis.path("m.geosar"), INPUT=cells)
    asked = {"MODEL": gis.path("m.geosar"), "INPUT": frame([BOX]), "THRESHOLD": 15, "SITES": "At least"}
    assert "Give the “Number of sites”" in gis.refusal("risk", **asked)
    assert any("too few sites" in warning for warning in gis.run("risk", LEAST=5, **asked).feedback.warnings)


def test_cancel_writes_no_model(gis, inputs):
    run = gis.run("extremes", cancel_at=50, BOOTSTRAP=1000, MODEL=gis.path("m.geosar"), **inputs)
    assert not run.results
    assert not Path(gis.path("m.geosar")).exists()


def test_colorado(gis, shared_data):
    table = pd.read_csv(shared_data("colorado_stations.csv"))
    stations = frame(shapely.points(table.lon, table.lat), 4326, id=table.id)
    Path(gis.path("rain.csv")).write_bytes(gzip.decompress(shared_data("colorado_rain.csv.gz").read_bytes()))
    run = gis.run("extremes", INPUT=stations, ID_FIELD="id", TABLE=gis.path("rain.csv"), MODEL=gis.path("m.geosar"))
    fit = stations.sar.fit_extremes(shared_data("colorado_rain.csv.gz"), id="id")
    assert_agrees(run, fit)
    assert any("assumes that dependence dies out" in warning for warning in run.feedback.warnings)
    boulder = shapely.box(-105.6, 39.8, -105.1, 40.2)
    risk = gis.run("risk", MODEL=gis.path("m.geosar"), INPUT=frame([boulder], 4326), THRESHOLD=50)
    assert risk["PROBABILITY"] == pytest.approx(fit.risk(boulder, 50).probability)
