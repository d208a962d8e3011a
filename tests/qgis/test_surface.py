"""Rasters in real QGIS give what they give in Python."""

from pathlib import Path

import numpy as np
import pytest
import shapely
from numpy.testing import assert_allclose

import geosar
from tests.surface.fields import rasters, scattered

rasterio = pytest.importorskip("rasterio")


def bands(path):
    with rasterio.open(path) as file:
        assert np.isnan(file.nodata)
        return dict(zip(file.descriptions, file.read())), file.transform


def assert_same(path, raster):
    found, transform = bands(path)
    assert list(found) == list(raster.bands)
    assert transform.almost_equals(raster.transform)
    assert_allclose(list(found.values()), list(raster.bands.values()), rtol=1e-4, atol=1e-6)


def test_one_run_does_the_whole_job(gis):
    from qgis.core import QgsProcessingOutputLayerDefinition, QgsProject

    files, layer = rasters(gis.folder), scattered(120)
    outputs = {
        name: QgsProcessingOutputLayerDefinition(gis.path(f"{name}.tif"), QgsProject.instance())
        for name in ("OUTPUT", "UNCERTAINTY")
    }
    outputs |= {"RESIDUALS": "memory:", "REPORT": gis.path("r.html"), "MODEL": gis.path("m.geosar")}
    predictors = {"RASTERS": [files["height"]], "CLASS_RASTERS": [files["soil"]]}
    run = gis.run("surface", INPUT=layer, RESPONSE="y", BOXCOX="Log", THRESHOLD=12, **predictors, **outputs)
    fit = layer.sar.sample(files).sar.fit("y ~ height + C(soil)", model="surface", boxcox=0)
    raster = fit.predict_raster(rasters=files, threshold=12)
    assert_same(run["OUTPUT"], raster)
    assert_allclose(bands(run["UNCERTAINTY"])[0]["se"], raster.bands["se"], rtol=1e-4)
    assert_allclose(run.table("RESIDUALS")["sar_resid"].astype(float), fit.to_frame()["sar_resid"], atol=1e-4)
    assert [run.styled(name).renderer().type() for name in ("OUTPUT", "UNCERTAINTY")] == ["singlebandpseudocolor"] * 2
    assert "Leave-one-out check" in Path(run["REPORT"]).read_text(encoding="utf-8")
    assert any("no data at" in warning for warning in run.feedback.warnings)

    disc = layer[:1].set_geometry([shapely.Point(5.05e5, 5.005e6).buffer(3000)], crs=layer.crs)
    options = {"RASTERS": list(files.values()), "CELL_SIZE": 350, "MASK": disc, "RASTER": gis.path("again.tif")}
    again = gis.run("predict", MODEL=run["MODEL"], **options)
    assert_same(again["RASTER"], geosar.load(run["MODEL"]).predict_raster(rasters=files, cell_size=350, mask=disc))
    assert "“Predictor rasters”" in gis.refusal("predict", MODEL=run["MODEL"], RASTER=gis.path("lacking.tif"))


def test_an_extent_a_refusal_and_a_cancel(gis):
    options = {"INPUT": gis.save(scattered(60)), "RESPONSE": "y", "OUTPUT": gis.path("out/s.tif")}
    (gis.folder / "out").mkdir()
    assert "“Cell size” set to " in gis.refusal("surface", CELL_SIZE=0.01, **options)
    assert gis.run("surface", cancel_at=45, CELL_SIZE=100, **options).results == {}
    assert list((gis.folder / "out").iterdir()) == []
    run = gis.run("surface", CELL_SIZE=500, EXTENT="500000,502000,5000000,5001000 [EPSG:32631]", **options)
    assert bands(run["OUTPUT"])[0]["pred"].shape == (2, 4)
