"""geosar:panel, and the moments and second weights of geosar:fit, give Python's results."""

import datetime

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import geosar
from tests.panel.cases import FORMULA, KEYS, panel
from tests.regression.test_moments import INSTRUMENTED, market

ROWS = panel(T=5, rho=0.3).sample(frac=1, random_state=0)
FIELDS = {"UNIT": "site", "TIME": "year", "RESPONSE": "y", "PREDICTORS": ["x1", "x2"]}


def test_a_layer_of_dated_rows_is_fitted_mapped_and_predicted(gis):
    rows = ROWS.assign(year=[datetime.datetime(year, 1, 1) for year in ROWS["year"]])
    old, new = rows[ROWS["year"] < 2004], rows[ROWS["year"] == 2004]
    expected = old.sar.fit_panel(FORMULA, **KEYS, model="lag", effects="both", durbin=["x1"], robust=True)
    options = {"MODEL_TYPE": "Spatial lag", "EFFECTS": "Unit and time", "DURBIN": ["x1"], "ROBUST": True}
    outputs = {
        "UNIT_EFFECTS": gis.loaded(),
        "IMPACTS": "memory:",
        "MODEL": gis.path("m.geosar"),
        "REPORT": gis.path("r.html"),
    }
    run = gis.run("panel", INPUT=old, **FIELDS, **options, **outputs)
    assert_allclose(run.table().filter(like="sar_"), expected.to_frame().filter(like="sar_"), atol=1e-7)
    assert_allclose(run.table("IMPACTS").iloc[:, 1:], expected.impacts(), atol=1e-7)
    assert_allclose(run.table("UNIT_EFFECTS").set_index("site")["sar_unit"], expected.unit_effects, atol=1e-7)
    assert run.styled("UNIT_EFFECTS").renderer().classAttribute() == "sar_unit"
    first = next(run.layer("UNIT_EFFECTS").getFeatures())
    assert first.geometry().centroid().asPoint().x() == old[old["site"] == first["site"]].centroid.x.iloc[0]
    assert run["HAUSMAN_P"] == pytest.approx(expected.tests().loc["Hausman", "p_value"])
    assert "`" not in "".join(run.feedback.log)
    predicted = gis.run("predict", MODEL=run["MODEL"], INPUT=new).table()
    assert_allclose(predicted["sar_upper"], expected.predict(new)["sar_upper"], atol=1e-6)


@pytest.mark.parametrize("table_first", [True, False])
def test_a_table_is_joined_to_a_map_either_way_round(gis, table_first):
    units = ROWS.drop_duplicates("site").assign(east=lambda frame: frame.centroid.x)[["site", "east", "geometry"]]
    table = pd.DataFrame(ROWS.drop(columns="geometry")).assign(note="kept")
    table.to_csv(gis.path("rows.csv"), index=False)
    units.sar.weights("rook", id="site").to_file(gis.path("w.gal"))
    layers = dict(zip(["INPUT", "TABLE"], [gis.path("rows.csv"), units][:: 1 if table_first else -1]))
    fields = {**FIELDS, "PREDICTORS": ["x1", "east"], "MODEL": gis.path("m.geosar")}
    run = gis.run("panel", **layers, **fields, EFFECTS="Random", WEIGHTS_FILE=gis.path("w.gal"), UNIT_EFFECTS="memory:")
    expected = units.sar.fit_panel("y ~ x1 + east", **KEYS, table=table, effects="random", weights="rook")
    assert_allclose(run.table()["sar_fit"], expected.to_frame()["sar_fit"], atol=1e-6)
    assert (run.table()["note"] == "kept").all()
    assert [f.geometry().centroid().asPoint().x() for f in run.layer().getFeatures()] == ROWS.centroid.x.tolist()
    assert run.layer("UNIT_EFFECTS").featureCount() == 25
    predicted = gis.run("predict", MODEL=run["MODEL"], INPUT=gis.path("rows.csv")).table()
    assert_allclose(predicted["sar_pred"], expected.predict(table)["sar_pred"], atol=1e-6)


def test_refusals_name_the_dialogs_fields(gis):
    assert "“Units with gaps” set to “Leave them out" in gis.refusal("panel", INPUT=ROWS[1:], **FIELDS)
    ROWS.drop(columns="geometry").to_csv(gis.path("rows.csv"))
    assert "“Layer to join by unit”" in gis.refusal("panel", INPUT=gis.path("rows.csv"), **FIELDS)
    assert "“Lag and error" in gis.refusal("panel", INPUT=ROWS, **FIELDS, ERROR_WEIGHTS="Delaunay")


def test_moments_with_instruments_and_other_weights_for_the_errors(gis):
    layer, names = market(), ["x1", "x2", "price"]
    weights = ["queen", layer.sar.weights("knn", k=4)]
    expected = layer.sar.fit(y="y", x=names, model="sac", estimator="gmm", weights=weights, **INSTRUMENTED)
    options = {"MODEL_TYPE": "Lag and error", "ESTIMATOR": "Moments", "ERROR_WEIGHTS": "Nearest", "ERROR_K": 4}
    options |= {name.upper(): value for name, value in INSTRUMENTED.items()}
    run = gis.run("fit", INPUT=layer, RESPONSE="y", PREDICTORS=names, MODEL=gis.path("m.geosar"), **options)
    assert_allclose(geosar.load(run["MODEL"]).tidy(), expected.tidy(), atol=1e-9)
    assert run["AIC"] is None
    assert "over-identification" in run.feedback.log[0]
