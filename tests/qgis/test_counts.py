"""geosar:counts gives Python's numbers, from grids, points and irregular maps."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import shapely
from numpy.testing import assert_allclose

import geosar
from tests.counts.plain import simulated
from tests.layers import frame


@pytest.fixture
def cells():
    layer = simulated(14, law="negbin", nu=1.5, slope=0.4)
    return layer.assign(people=np.random.default_rng(0).uniform(1, 2, len(layer)))


@pytest.fixture
def events():
    rng = np.random.default_rng(0)
    xy = np.repeat(rng.uniform(0, 100, (60, 2)), 8, axis=0) + rng.normal(0, 5, (480, 2))
    return frame(shapely.points(xy), kind=np.arange(480))


def assert_agrees(run, fit):
    expected = fit.to_frame().filter(like="sar_")
    assert run["LOGLIK"] == pytest.approx(fit.loglik, abs=1e-8)
    assert_allclose(run.table()[expected.columns].astype(float), expected, rtol=1e-6, atol=1e-9)
    figures = fit.spatial[~fit.spatial.index.str.startswith("lag_")]  # those of lags are among the coefficients
    assert_allclose([run[name.upper()] for name in figures.index], figures, atol=1e-8)


@pytest.mark.parametrize(
    ("dialog", "python"),
    [
        ({}, {}),
        (
            {"INNOVATION": "Negative", "PREDICTORS": ["x"], "EXPOSURE": "people", "SEED": 3},
            {"innovation": "negbin", "x": "x", "exposure": "people", "seed": 3},
        ),
        (
            {"INNOVATION": "COM", "DIRECTIONS": [0, 2], "SHARED": True, "ORIGIN": "South-east"},
            {"innovation": "cmp", "directions": ["vertical", "diagonal"], "shared": True, "origin": "southeast"},
        ),
        ({"INNOVATION": 4, "ALPHA_PREDICTORS": ["x"]}, {"innovation": "pig", "alpha_x": "x"}),
        ({"INNOVATION": 2, "WEIGHTS": "Touching along"}, {"innovation": "lindley", "weights": "rook"}),
        ({"INNOVATION": 5}, {"innovation": "auto"}),
        ({"LAGS": "2", "SHARED": True}, {"lags": 2, "shared": True}),
        ({"LAGS": "(1, 0) (1, -1); 0,2"}, {"lags": [(1, 0), (1, -1), (0, 2)]}),
        ({"WEIGHTS": 6}, {}),  # scripts choose the grid by this position
    ],
)
def test_a_grid_agrees_with_python(gis, cells, dialog, python):
    fit = cells.sar.fit_counts(y="y", **python)
    run = gis.run("counts", INPUT=cells, RESPONSE="y", COEFFICIENTS="memory:", **dialog)
    assert_agrees(run, fit)
    assert_allclose(run.table("COEFFICIENTS").set_index("term").astype(float), fit.tidy(), rtol=1e-5)


def test_points_are_counted_and_every_output_is_written(gis, events):
    outputs = {"OUTPUT": gis.loaded(), "RESIDUALS": gis.loaded(), "AUTOCORRELATION": "memory:"}
    outputs |= {"REPORT": gis.path("r.html"), "MODEL": gis.path("m.geosar")}
    run = gis.run("counts", INPUT=events, CELL_SIZE=10, CELL_HEIGHT=5, EXTENT="0,100,0,100 [EPSG:3857]", **outputs)
    cells = events.sar.count_points((10, 5), bounds=(0, 0, 100, 100))
    fit = cells.sar.fit_counts("count ~ 1")
    assert_agrees(run, fit)
    assert list(run.table()["count"]) == list(cells["count"])
    assert run.layer().crs().authid() == "EPSG:3857"
    assert next(run.layer().getFeatures()).geometry().area() == 50
    assert run.coloured_by() == "sar_fit"
    assert run.coloured_by("RESIDUALS") == "sar_resid"
    assert_allclose(run.table("AUTOCORRELATION")["upper"], fit.autocorrelation()["upper"])
    assert any("outside “Area to count in”" in warning for warning in run.feedback.warnings)
    report = Path(run["REPORT"]).read_text(encoding="utf-8")
    assert "data:image/png" in report
    assert "“Spread of the counts” set to “Negative binomial”" in report
    assert geosar.load(run["MODEL"]).loglik == run["LOGLIK"]
    assert run["ALPHA"] is None
    assert len({step for step in run.feedback.steps if 75 < step < 100}) >= 2  # the bar still moves while writing


@pytest.mark.parametrize("method", ["Local", "Conditional", "Trend"])
def test_a_saved_model_predicts_in_another_crs(gis, cells, method):
    fit = cells.iloc[:-20].sar.fit_counts("y ~ x", innovation="negbin", exposure="people")
    fit.save(gis.path("m.geosar"))
    run = gis.run("predict", MODEL=gis.path("m.geosar"), INPUT=cells.to_crs(4326), METHOD=method)
    fields = ["sar_pred", "sar_lower", "sar_upper"]
    assert_allclose(run.table()[fields], fit.predict(cells, method=method.lower())[fields])


def test_the_model_is_chosen_by_aic(gis, cells):
    run = gis.run("counts", INPUT=cells, RESPONSE="y", SELECT=True, DIRECTIONS=[0], TABLE="memory:")
    ranking = cells.sar.select_counts("y ~ 1", directions="vertical")
    assert_agrees(run, ranking.best)
    assert_allclose(run.table("TABLE")["aic"], ranking.table["aic"])


def test_nulls_text_and_a_shapefile_output(gis, cells):
    messy = cells.assign(y=cells["y"].astype(str).where(cells.index != 50), sar_fit=1.0)
    run = gis.run("counts", INPUT=messy, RESPONSE="y", OUTPUT=gis.path("out.shp"))
    fit = cells.assign(y=cells["y"].where(cells.index != 50)).sar.fit_counts("y ~ 1")
    assert_agrees(run, fit)
    assert pd.notna(run.table()["sar_fit"][50])
    assert (run.table()["sar1_fit"] == 1).all()


def test_neighbours_come_from_a_file(gis, nc):
    nc.sar.weights("rook", id="FIPS").to_file(gis.path("nc.gal"))
    dialog = {"WEIGHTS_FILE": gis.path("nc.gal"), "ID_FIELD": "FIPS", "EXPOSURE": "BIR74"}
    run = gis.run("counts", INPUT=nc, RESPONSE="SID74", **dialog)
    assert run["LOGLIK"] == pytest.approx(nc.sar.fit_counts("SID74 ~ 1", exposure="BIR74", weights="rook").loglik)


def test_refusals_name_the_fields_of_the_dialog(gis, nc, cells, events):
    message = gis.refusal("counts", INPUT=nc, RESPONSE="SID74")
    assert "“Cell size”" in message
    assert "“Neighbours” set to “Automatic”" in message
    assert "either “Count field”" in gis.refusal("counts", INPUT=cells)
    assert "“Predictors” must be empty" in gis.refusal("counts", INPUT=events, CELL_SIZE=10, PREDICTORS=["kind"])
    assert "larger “Cell size”" in gis.refusal("counts", INPUT=events, CELL_SIZE=1e-5)
    assert "“Exposure”" in gis.refusal("counts", INPUT=cells, RESPONSE="people")


def test_cancel_leaves_no_file(gis, cells):
    run = gis.run("counts", cancel_at=25, INPUT=cells, RESPONSE="y", SELECT=True, MODEL=gis.path("m.geosar"))
    assert not run.results
    assert max(run.feedback.steps) < 35
    assert not Path(gis.path("m.geosar")).exists()
