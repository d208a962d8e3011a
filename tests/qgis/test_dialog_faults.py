"""What a dialog lets one do by mistake."""

import pytest

from tests.layers import points, with_response

MODEL = {"RESPONSE": "CRIME", "PREDICTORS": ["INC"]}


def test_outputs_that_share_a_file_are_refused(gis, columbus):
    layer, path = gis.save(columbus), gis.path("out.gpkg")
    tables = [f"ogr:dbname='{path}' table=\"{name}\" (geom)" for name in "ab"]
    for outputs in (
        {"OUTPUT": path, "RESIDUALS": gis.path("./out.gpkg")},
        {"OUTPUT": tables[0], "COEFFICIENTS": path},
        {"OUTPUT": gis.path("out.shp"), "COEFFICIENTS": gis.path("out.dbf")},
        {"REPORT": gis.path("out.html"), "MODEL": gis.path("out.html")},
    ):
        assert "only the last" in gis.refusal("fit", INPUT=layer, **MODEL, **outputs)
    assert not list(gis.folder.glob("out.*"))
    outcome = gis.run("fit", INPUT=layer, **MODEL, OUTPUT=tables[0], RESIDUALS=tables[1])
    assert len(outcome.table()) == len(outcome.table("RESIDUALS")) == 49


@pytest.mark.parametrize(
    ("fields", "label"),
    [
        ({"K": 4}, "Number of nearest features"),
        ({"RADIUS": 2.0}, "Neighbour distance"),
        ({"SCALE": 2.0}, "Decay distance"),
        ({"CATEGORIES": ["EW"]}, "Predictors that are categories"),
        ({"ID_FIELD": "EW"}, "Id field"),
        ({"BOXCOX": "Log", "POWER": 0.5}, "Transform of the response"),
    ],
)
def test_a_field_that_is_set_and_unused_gets_a_warning(gis, columbus, fields, label):
    said = gis.run("fit", INPUT=columbus, **MODEL, **fields).feedback.warnings
    assert [label in text for text in said if "not used" in text] == [True]


def test_fields_that_are_used_get_none(gis):
    layer = with_response(points(40)).assign(kind=[1, 2] * 20)
    said = gis.run("fit", INPUT=layer, RESPONSE="y", PREDICTORS=["kind"], CATEGORIES=["kind"], K=4).feedback.warnings
    assert not [text for text in said if "not used" in text]


def test_the_dialog_picks_no_response(gis, columbus):
    from qgis.core import QgsApplication, QgsProcessingContext
    from qgis.gui import QgsGui, QgsProcessingGui

    algorithm = QgsApplication.processingRegistry().createAlgorithmById("geosar:fit")
    context, registry, layer = QgsProcessingContext(), QgsGui.processingGuiRegistry(), gis.save(columbus)
    wrappers = [
        registry.createParameterWidgetWrapper(algorithm.parameterDefinition(name), QgsProcessingGui.WidgetType.Standard)
        for name in ("INPUT", "RESPONSE")
    ]
    widgets = [wrapper.createWrappedWidget(context) for wrapper in wrappers]
    wrappers[1].postInitialize(wrappers)
    for path in (layer, gis.save(columbus)):
        wrappers[0].setParameterValue(path, context)
        assert widgets[1].findText("CRIME") > 0
        assert not wrappers[1].parameterValue()
    assert not algorithm.checkParameterValues({"INPUT": layer, "RESPONSE": "", "OUTPUT": "memory:"}, context)[0]


def test_a_saved_weights_file_after_a_sort(gis, nc):
    resorted, right = nc.sort_values("NAME"), nc.sar.moran("SID74").statistic
    gis.run("weights", INPUT=nc, FILE=gis.path("rows.gal"))
    gis.run("weights", INPUT=nc, FILE=gis.path("named.gal"), ID_FIELD="NAME")
    by_rows, by_name = (
        gis.run("autocorrelation", INPUT=resorted, FIELD="SID74", WEIGHTS_FILE=gis.path(name))
        for name in ("rows.gal", "named.gal")
    )
    assert any("do not fit the map" in text for text in by_rows.feedback.warnings)
    assert by_name["MORAN"] == pytest.approx(right)
