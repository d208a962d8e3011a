"""A fitted model is picked by one of its layers."""

import shutil
from pathlib import Path

import pytest
from numpy.testing import assert_allclose

MODEL = {"RESPONSE": "CRIME", "PREDICTORS": ["INC"]}


@pytest.mark.parametrize("tool", ["predict", "scenario"])
def test_a_temporary_layer_leads_to_its_temporary_model(gis, columbus, tool):
    layer = gis.save(columbus)
    fit = gis.run("fit", INPUT=layer, RESIDUALS=gis.loaded(), MODEL="TEMPORARY_OUTPUT", **MODEL)
    picked = gis.run(tool, INPUT=layer, MODEL_LAYER=fit.styled("RESIDUALS"), OUTPUT=gis.loaded())
    assert_allclose(picked.table()["sar_pred"], gis.run(tool, INPUT=layer, MODEL=fit["MODEL"]).table()["sar_pred"])
    assert picked.styled().name().endswith(" CRIME")


@pytest.mark.parametrize("name", ["o.gpkg", "o.shp"])
def test_files_that_are_handed_on_together_still_find_each_other(gis, columbus, name):
    (first := Path(gis.path("first"))).mkdir()
    gis.run("fit", INPUT=columbus, OUTPUT=str(first / name), MODEL=str(first / "m.geosar"), **MODEL)
    moved = Path(shutil.move(first, gis.path("second")))
    assert gis.run("predict", INPUT=columbus, MODEL_LAYER=str(moved / name)).table()["sar_pred"].notna().all()


def test_a_layer_never_leads_to_another_model(gis, columbus):
    layer, model = gis.save(columbus), gis.path("m.geosar")
    first = gis.run("fit", INPUT=layer, OUTPUT=gis.path("o.gpkg"), MODEL=model, **MODEL)["OUTPUT"]
    gis.run("fit", INPUT=layer, RESPONSE="HOVAL", MODEL=model)
    assert "replaced by another model" in gis.refusal("predict", INPUT=layer, MODEL_LAYER=first)
    Path(model).unlink()
    assert "is gone" in gis.refusal("predict", INPUT=layer, MODEL_LAYER=first)
    assert "has no model" in gis.refusal("predict", INPUT=layer, MODEL_LAYER=layer)
    assert "“Fitted model”" in gis.refusal("predict", INPUT=layer)
