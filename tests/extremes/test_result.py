"""What a fit shows, and its model file."""

import io
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import geosar
from tests.extremes.samples import REGION, as_long


def test_save_and_load(cells, rain, tmp_path):
    layer = cells.reset_index().assign(private="secret")
    fit = layer.sar.fit_extremes(rain, id="index", margins="gpd", bootstrap=20, block=3, seed=0)
    fit.save(tmp_path / "m.geosar")
    loaded = geosar.load(tmp_path / "m.geosar")
    assert loaded.summary() == fit.summary()
    assert loaded.risk(REGION, 20).summary() == fit.risk(REGION, 20).summary()
    assert_allclose(loaded.to_frame().filter(like="sar_"), fit.to_frame().filter(like="sar_"))
    assert_allclose(loaded.simulate(3, seed=0, units="data"), fit.simulate(3, seed=0, units="data"))
    assert b"secret" not in (tmp_path / "m.geosar").read_bytes()


def test_a_file_of_the_first_format_opens():
    fit = geosar.load(Path(__file__).parents[1] / "reference/models/extremes-1.geosar")
    risk = fit.risk([5, 6], 15, method="model")
    assert fit.spatial["rho"] == pytest.approx(0.11389772, rel=1e-6)
    assert [risk.probability, risk.lower, risk.upper] == pytest.approx([0.02383557, 0.01064893, 0.03010679], rel=1e-5)
    calibrated = fit.risk([5, 6], 5)
    assert "calibrated" in calibrated.summary()
    assert calibrated.lower < calibrated.probability == calibrated.empirical < calibrated.upper


def test_a_file_whose_arrays_do_not_fit_is_refused(rain_fit, tmp_path):
    rain_fit.save(tmp_path / "m.geosar")
    with zipfile.ZipFile(tmp_path / "m.geosar") as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    for damaged in [name for name in members if name.endswith(".npy")]:
        shorter = io.BytesIO()
        np.save(shorter, np.load(io.BytesIO(members[damaged]))[:-1])
        with zipfile.ZipFile(tmp_path / "bad.geosar", "w") as archive:
            for name, content in {**members, damaged: shorter.getvalue()}.items():
                archive.writestr(name, content)
        try:
            loaded = geosar.load(tmp_path / "bad.geosar")
        except geosar.GeosarError as error:
            assert "damaged" in str(error)
        else:  # the array was one that no result depends on
            assert loaded.risk(REGION, 15).summary() == rain_fit.risk(REGION, 15).summary()


def test_the_figure_shows_the_fit(rain_fit):
    by_distance, by_quantile, estimated, fitted = rain_fit.plot("s8").axes
    lines = {line.get_label(): line.get_ydata() for line in [*by_distance.lines, *by_quantile.lines]}
    neighbours = rain_fit.weights.sparse.toarray() > 0
    assert lines["fitted"][0] == pytest.approx(rain_fit.tpdm_fitted.to_numpy()[neighbours].mean())
    assert lines["this fit"][0] == rain_fit.spatial["rho"]
    assert lines["corrected"][3] == pytest.approx(rain_fit.spatial["rho"], rel=0.005)
    assert_allclose(fitted.collections[0].get_array(), rain_fit.tpdm_fitted["s8"])
    assert "s8" in estimated.get_title("left")


def test_names_stay_text_in_the_report(cells, rain, tmp_path):
    name = "<script>$x_$"
    fit = cells.sar.fit_extremes(as_long(rain).rename(columns={"value": name}), value=name)
    fit.report(tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "&lt;script&gt;" in page
    assert "data:image/png" in page
    assert "<script>" not in page + fit.risk(REGION, 15)._repr_html_()


def test_fields_fit_a_shapefile_and_hide_nothing(cells, rain):
    frame = cells.assign(sar_misfit=1).sar.fit_extremes(rain).to_frame()
    assert (frame["sar1_misfit"] == 1).all()
    assert max(len(name) for name in frame if name.startswith("sar_")) == 10
    assert list(frame["sar_times"]) == list(rain.count())


def test_a_fit_shares_no_memory_with_the_user(cells, fields):
    array = np.asfortranarray(fields.to_numpy(copy=True))
    fit = cells.sar.fit_extremes(array, margins="frechet")
    assert_allclose(array, fields)
    before = fit.risk(REGION, 20).empirical, fit.tpdm_raw.iloc[0, 1]
    array[:] = 0
    matrix = fit.tpdm_raw
    matrix.iloc[0, 1] = -1
    assert (fit.risk(REGION, 20).empirical, fit.tpdm_raw.iloc[0, 1]) == before


def test_glance_has_every_familys_columns(columbus, rain_fit):
    with pytest.warns(geosar.GeosarWarning, match="not comparable"):
        table = geosar.compare(rain_fit, columbus.sar.fit("CRIME ~ INC"))
    assert table["rho"][0] == rain_fit.spatial["rho"]
    assert pd.isna(table["aic"][0])


def test_progress_moves_and_cancels(cells, rain):
    steps = []
    cells.sar.fit_extremes(rain, bootstrap=30, progress=lambda done, _: steps.append(done))
    assert steps == sorted(steps)
    assert np.diff(steps).max() < 0.1
    with pytest.raises(geosar.Cancelled):
        cells.sar.fit_extremes(rain, bootstrap=30, progress=lambda done, _: done < 0.7)
