"""What arrives in the project: names, aliases, legends and metadata, and what a file keeps of them."""

from pathlib import Path

import geopandas
import numpy as np
import pytest

from tests.layers import points, with_response

MODEL = {"RESPONSE": "CRIME", "PREDICTORS": ["INC"]}


def opened(path):
    from qgis.core import QgsVectorLayer

    layer = QgsVectorLayer(path, "reopened")
    if ".gpkg" not in path:
        layer.loadDefaultMetadata()  # as QGIS does when a file is added to a project
    return layer


def legend(layer):
    return [item.label() for item in layer.renderer().legendSymbolItems()]


def classes_drawn(layer):
    """The legend's label for each feature, as it is drawn."""
    from qgis.core import QgsRenderContext

    context, renderer = QgsRenderContext(), layer.renderer().clone()
    names = {item.ruleKey(): item.label() for item in renderer.legendSymbolItems()}
    context.expressionContext().setFields(layer.fields())
    renderer.startRender(context, layer.fields())
    drawn = []
    for feature in layer.getFeatures():
        context.expressionContext().setFeature(feature)
        drawn.append([names[key] for key in renderer.legendKeysForFeature(feature, context) if key in names])
    renderer.stopRender(context)
    return drawn


def test_layers_are_named_for_their_content_and_record_the_run(gis, columbus):
    columbus.loc[3, "INC"] = np.nan
    own = gis.loaded()
    own.destinationName = "Mine"
    run = gis.run(
        "fit", INPUT=columbus, OUTPUT=gis.loaded(), RESIDUALS=own, COEFFICIENTS=gis.loaded(), ERRORS=1, **MODEL
    )
    layer = run.styled()
    names = [layer.name(), run.styled("RESIDUALS").name(), run.styled("COEFFICIENTS").name()]
    assert names == ["Fitted values of CRIME", "Mine", "Coefficients for CRIME"]
    assert [layer.fields().field(name).alias() for name in ("sar_resid", "INC")] == ["Residual", ""]
    assert columbus.sar.fit(y="CRIME", x="INC", errors="t").findings()[0] in layer.metadata().abstract()
    history = layer.metadata().history()
    assert "geosar:fit" in history[0]
    assert {"Layer: layer1 (49 features)", "Predictors: INC", "Errors: Heavy-tailed (t)"} <= set(history)
    assert any(line.startswith("Warning") and "'INC' is missing" in line for line in history)


@pytest.mark.parametrize(("tool", "fields"), [("fit", MODEL), ("autocorrelation", {"FIELD": "INC"})])
def test_every_feature_is_drawn_once_and_gaps_as_no_data(gis, columbus, tool, fields):
    assert "No data" not in legend(gis.run(tool, INPUT=columbus, OUTPUT=gis.loaded(), **fields).styled())
    columbus.loc[[3, 7], "INC"] = np.nan
    drawn = classes_drawn(opened(gis.run(tool, INPUT=columbus, OUTPUT=gis.path("o.gpkg"), **fields)["OUTPUT"]))
    assert {len(classes) for classes in drawn} == {1}
    assert [i for i, classes in enumerate(drawn) if classes == ["No data"]] == [3, 7]


def test_legends_follow_the_number_format(application):
    from geosar_qgis.styling import labels
    from qgis.PyQt.QtCore import QLocale

    before = QLocale()
    QLocale.setDefault(QLocale("de_DE"))
    try:
        assert labels([0.12345, 12.345, 1234567]) == ["0,123", "12,3", "1.230.000"]
    finally:
        QLocale.setDefault(before)


@pytest.mark.parametrize("name", ["o.gpkg", "o.shp", "o.geojson", "o.fgb"])
def test_a_file_keeps_its_style_and_the_latest_run(gis, columbus, name):
    layer = gis.save(columbus.set_crs(3857))
    gis.run("autocorrelation", INPUT=layer, FIELD="INC", OUTPUT=gis.path(name))
    run = gis.run("fit", INPUT=layer, OUTPUT=gis.path(name), **MODEL)
    assert not [text for text in run.feedback.warnings if "style" in text]
    again = opened(run["OUTPUT"])
    assert again.renderer().classAttribute() == "sar_fit"
    assert again.fields().field("sar_fit").alias() == "Fitted value"
    assert again.metadata().title() == "Fitted values of CRIME"
    assert len(geopandas.read_file(run["OUTPUT"])) == 49


def test_each_layer_of_a_geopackage_keeps_its_own_style(gis, columbus):
    first, second = (f"ogr:dbname='{gis.path('all.gpkg')}' table=\"{name}\" (geom)" for name in "ab")
    gis.run("fit", INPUT=columbus, OUTPUT=second, RESIDUALS=first, **MODEL)
    run = gis.run("fit", INPUT=columbus, OUTPUT=first, RESIDUALS=second, **MODEL)
    layers = [opened(run[name]) for name in ("OUTPUT", "RESIDUALS")]
    assert [layer.renderer().classAttribute() for layer in layers] == ["sar_fit", "sar_resid"]
    assert [layer.metadata().title() for layer in layers] == ["Fitted values of CRIME", "Residuals of CRIME"]


def test_a_raster_is_named_and_keeps_its_style(gis):
    from qgis.core import QgsRasterLayer

    outputs = {"OUTPUT": gis.loaded(gis.path("y.tif")), "UNCERTAINTY": gis.loaded("TEMPORARY_OUTPUT")}
    run = gis.run("surface", INPUT=with_response(points(40)), RESPONSE="y", **outputs)
    assert set(run.context.layersToLoadOnCompletion()) == {run[name] for name in outputs}
    assert [run.styled(name).name() for name in outputs] == ["Prediction of y", "Uncertainty of y"]
    again = QgsRasterLayer(run["OUTPUT"])
    again.loadDefaultMetadata()
    assert again.renderer().type() == "singlebandpseudocolor"
    assert "geosar:surface" in again.metadata().history()[0]


def test_another_layers_style_file_is_left_alone(gis, columbus):
    Path(gis.path("o.qml")).write_text("<qgis/>")
    run = gis.run("fit", INPUT=columbus, OUTPUT=gis.path("o.geojson"), **MODEL)
    assert Path(gis.path("o.qml")).read_text() == "<qgis/>"
    assert any("o.qml" in text for text in run.feedback.warnings)


def test_a_tiny_p_value_shows_its_exponent(gis, columbus):
    from qgis.PyQt.QtGui import QFont, QFontMetrics

    table = opened(gis.run("fit", INPUT=columbus, COEFFICIENTS=gis.path("c.gpkg"), **MODEL)["COEFFICIENTS"])
    shown = table.fields().field("p_value").displayString(next(table.getFeatures())["p_value"])
    (width,) = (column.width for column in table.attributeTableConfig().columns() if column.name == "p_value")
    assert "e-" in shown
    assert QFontMetrics(QFont("DejaVu Sans", 9)).horizontalAdvance(shown) + 10 < width


def test_tables_in_the_log_stay_aligned(application):
    from geosar_qgis.log import push_summary
    from qgis.core import QgsProcessingFeedback
    from qgis.PyQt.QtGui import QTextDocument

    text, feedback, shown = "      std. error\nINC < 3     0.25", QgsProcessingFeedback(), QTextDocument()
    push_summary(feedback, text)
    shown.setHtml(feedback.htmlLog())
    assert shown.toPlainText().rstrip().splitlines() == text.splitlines()
