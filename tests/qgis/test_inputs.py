"""What only QGIS can hand to geosar, and what it must get back."""

from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

FIT = {"RESPONSE": "CRIME", "PREDICTORS": ["INC"]}


@pytest.fixture
def small(columbus):
    return columbus[["POLYID", "CRIME", "INC", "EW", "geometry"]]


def loglik(frame, formula="CRIME ~ INC", **options):
    return pytest.approx(frame.sar.fit(formula, **options).loglik)


def opened(path, provider="ogr"):
    from qgis.core import QgsProject, QgsVectorLayer

    layer = QgsVectorLayer(path, "layer", provider)
    assert layer.isValid()
    return QgsProject.instance().addMapLayer(layer)


def test_selection_and_filter(gis, small):
    from qgis.core import QgsProcessingFeatureSourceDefinition

    layer = opened(gis.save(small))
    layer.selectByExpression("POLYID > 9")
    run = gis.run("fit", INPUT=QgsProcessingFeatureSourceDefinition(layer.id(), True), **FIT)
    assert run["LOGLIK"] == loglik(small.query("POLYID > 9"))
    assert len(run.table()) == 40
    layer.setSubsetString("POLYID < 30")
    assert gis.run("fit", INPUT=layer, **FIT)["LOGLIK"] == loglik(small.query("POLYID < 30"))


def test_joined_and_virtual_fields(gis, small):
    from qgis.core import QgsVectorLayerJoinInfo

    layer, other = (
        opened(gis.save(small.drop(columns="INC"))),
        opened(gis.save(small.iloc[::-1][["POLYID", "INC", "geometry"]], ".shp")),
    )
    join = QgsVectorLayerJoinInfo()
    join.setJoinLayer(other)
    join.setJoinFieldName("POLYID")
    join.setTargetFieldName("POLYID")
    join.setPrefix("j_")
    layer.addJoin(join)
    double = layer.fields().field("CRIME")
    double.setName("root")
    layer.addExpressionField('sqrt("CRIME")', double)
    run = gis.run("fit", INPUT=layer, RESPONSE="root", PREDICTORS=["j_INC"])
    assert run["LOGLIK"] == loglik(small, "sqrt(CRIME) ~ INC")
    assert_allclose(run.table()["j_INC"], small["INC"])


@pytest.mark.parametrize("declared", ["", "&decimalPoint=,"])
def test_delimited_text_with_semicolons_and_decimal_commas(gis, small, declared):
    points = small.set_geometry(small.centroid)
    table = pd.DataFrame(points).assign(geometry=points.geometry.to_wkt(rounding_precision=-1))
    table.to_csv(gis.path("t.csv"), sep=";", decimal=",", index=False, encoding="utf-8-sig", lineterminator="\r\n")
    layer = opened(f"file://{gis.path('t.csv')}?delimiter=;&wktField=geometry{declared}", "delimitedtext")
    assert gis.run("fit", INPUT=layer, **FIT)["LOGLIK"] == loglik(points)


@pytest.mark.parametrize(("suffix", "options"), [(".shp", {"encoding": "cp1252"}), (".geojson", {}), (".fgb", {})])
def test_formats_and_accents(gis, nc, suffix, options):
    from osgeo import gdal

    nc = nc.to_crs(4326).assign(région=np.where(nc["L_id"] > 2, "côte", "forêt"))[["SID74", "région", "geometry"]]
    gdal.SetConfigOption("SHAPE_ENCODING", None)  # QGIS's writer leaves it set, in a GDAL that pyogrio may share
    path = gis.save(nc, suffix, **options)
    run = gis.run("fit", INPUT=path, RESPONSE="SID74", PREDICTORS=["région"], COEFFICIENTS="memory:")
    assert run["LOGLIK"] == loglik(nc, "SID74 ~ région")
    assert run.table("COEFFICIENTS")["term"][1] == "région[T.forêt]"


def test_codes_as_categories(gis, nc):
    run = gis.run(
        "fit", INPUT=nc, RESPONSE="SID74", PREDICTORS=["L_id"], CATEGORIES=["L_id"], MODEL=gis.path("m.geosar")
    )
    assert run["LOGLIK"] == loglik(nc, "SID74 ~ C(L_id)")
    predicted = gis.run("predict", INPUT=nc, MODEL=run["MODEL"], METHOD="Local")
    assert_allclose(predicted.table()["sar_pred"], run.table()["sar_fit"])


def test_curved_measured_and_invalid_geometry(gis):
    from qgis.core import QgsFeature, QgsGeometry

    layer = opened("CurvePolygonZM?crs=EPSG:3857&field=v:double", "memory")
    shapes = [
        f"CurvePolygonZM(CompoundCurveZM(({x} 0 1 2,{x + 1} 0 1 2,{x + 1} 1 1 2),"
        f"CircularStringZM({x + 1} 1 1 2,{x + 0.5} 1.3 1 2,{x} 1 1 2),({x} 1 1 2,{x} 0 1 2)))"
        for x in range(5)
    ]
    for wkt in [*shapes, "CurvePolygonZM((5 0 0 0,6 1 0 0,6 0 0 0,5 1 0 0,5 0 0 0))"]:
        feature = QgsFeature(layer.fields())
        feature.setGeometry(QgsGeometry.fromWkt(wkt))
        assert layer.dataProvider().addFeature(feature)
    assert gis.run("weights", INPUT=layer, WEIGHTS=2)["LINKS"] == 10


def test_triangles(gis):
    from qgis.core import QgsFeature, QgsGeometry

    layer = opened("Triangle?crs=EPSG:3857", "memory")
    for x in range(3):
        feature = QgsFeature()
        feature.setGeometry(QgsGeometry.fromWkt(f"Triangle(({x} 0,{x + 1} 0,{x} 1,{x} 0))"))
        assert layer.dataProvider().addFeature(feature)
    assert gis.run("weights", INPUT=layer)["LINKS"] == 4


def test_existing_fields_and_duplicate_fids_are_kept(gis, small):
    crowded = small.assign(fid=7, SAR_FIT=1.0, sar_stdres=2.0, a_long_field_name=3.0, a_long_field_too=4.0)
    source = gis.save(crowded, ".gpkg", FID="key")
    for name in ("o.gpkg", "o.shp"):
        run = gis.run("fit", INPUT=source, OUTPUT=gis.path(name), **FIT)
        written, said = geopandas.read_file(run["OUTPUT"]), " ".join(run.feedback.warnings)
        assert_allclose(written["sar_stdres"], small.sar.fit("CRIME ~ INC").to_frame()["sar_stdres"])
        assert [list(written.filter(regex=like).iloc[0]) for like in ("fid1", "(?i)sar1", "a_long")] == [
            [7],
            [1, 2],
            [3, 4],
        ]
        assert "'SAR_FIT' is now 'SAR1_FIT'" in said
        assert "kept as 'fid1'" in said
    assert "'a_long_field_too' is now 'a_long_f_1'" in said


def test_markup_and_spreadsheet_formulas_stay_text(gis, small):
    hostile = small.rename(columns={"CRIME": "<script>alert(1)</script>", "INC": "=cmd|x"})
    outputs = {"REPORT": gis.path("r.html"), "COEFFICIENTS": gis.path("c.csv")}
    run = gis.run("fit", INPUT=hostile, RESPONSE=hostile.columns[1], PREDICTORS=["=cmd|x"], **outputs)
    page = Path(run["REPORT"]).read_text(encoding="utf-8")
    assert "<script>" not in page
    assert "&lt;script&gt;" in page
    assert pd.read_csv(run["COEFFICIENTS"])["term"][1] == "'=cmd|x"


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"DF": 4}, "“Degrees of freedom” belongs to heavy-tailed errors. Use “Errors” set to “Heavy-tailed (t)”"),
        ({"WEIGHTS": "Nearest", "MODEL_TYPE": 1}, "“Make links mutual” ticked"),
        ({"WEIGHTS": "Nearest", "K": 99}, "“Number of nearest features” is 99"),
        ({"BOXCOX": 1, "RESPONSE": "EW"}, "“Shift before the transform” set to 1"),
        ({"RESPONSE": "crime"}, "Did you mean 'CRIME'"),
        ({"MODEL": "/no/such/folder/m.geosar"}, "folder for “Model file” does not exist"),
    ],
)
def test_messages_name_the_dialogs_fields(gis, small, parameters, message):
    assert message in gis.refusal("fit", INPUT=small, **{**FIT, **parameters})


def test_the_report_names_the_dialogs_fields(gis, nc):
    page = Path(gis.run("fit", INPUT=nc, RESPONSE="SID74", REPORT=gis.path("r.html"))["REPORT"]).read_text(
        encoding="utf-8"
    )
    assert "“Errors” set to “Heavy-tailed (t)”" in page


def test_a_batch_skips_outputs_with_empty_definitions(gis, small):
    from qgis.core import QgsProcessingOutputLayerDefinition

    skipped = {name: QgsProcessingOutputLayerDefinition("") for name in ("RESIDUALS", "COEFFICIENTS", "IMPACTS")}
    run = gis.run("fit", INPUT=small, REPORT="", MODEL="", **skipped, **FIT)
    assert not run.results.keys() & {*skipped, "REPORT", "MODEL"}
    assert len(run.table()) == 49


def test_a_model_fits_and_then_predicts(gis, small):
    from qgis.core import (
        QgsProcessingContext,
        QgsProcessingFeedback,
        QgsProcessingModelAlgorithm,
        QgsProcessingModelChildAlgorithm,
    )
    from qgis.core import QgsProcessingModelChildParameterSource as Source

    model = QgsProcessingModelAlgorithm("Fit and predict")
    steps = {
        "fit": {"INPUT": gis.save(small[:40]), "MODEL": gis.path("m.geosar"), **FIT},
        "predict": {"INPUT": gis.save(small[40:]), "OUTPUT": gis.path("p.gpkg")},
    }
    for name, values in steps.items():
        child = QgsProcessingModelChildAlgorithm(f"geosar:{name}")
        child.setChildId(name)
        for key, value in values.items():
            child.addParameterSources(key, [Source.fromStaticValue(value)])
        if name == "predict":
            child.addParameterSources("MODEL", [Source.fromChildOutput("fit", "MODEL")])
        model.addChildAlgorithm(child)
    context = QgsProcessingContext()
    results, _ = model.run({}, context, QgsProcessingFeedback(), catchExceptions=False)
    from qgis.core import QgsProcessingUtils

    layer = QgsProcessingUtils.mapLayerFromString(results["CHILD_RESULTS"]["predict"]["OUTPUT"], context)
    expected = small[:40].sar.fit("CRIME ~ INC").predict(small[40:])
    assert_allclose([feature["sar_upper"] for feature in layer.getFeatures()], expected["sar_upper"])
