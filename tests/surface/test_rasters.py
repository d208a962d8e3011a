"""Rasters in and out."""

import numpy as np
import pytest
import shapely
from numpy.testing import assert_allclose, assert_array_equal

import geosar
from geosar import GeosarError, GeosarWarning, InputError
from geosar.results import mapping
from tests.surface.fields import rasters, scattered

rasterio = pytest.importorskip("rasterio")


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    return rasters(tmp_path_factory.mktemp("rasters"))


@pytest.fixture(scope="module")
def fit(files):
    layer = scattered(120).sar.sample(files)
    layer["y"] += layer["height"] / 500 + layer["soil"]
    return layer.sar.fit("y ~ log(height) + C(soil)", model="surface", boxcox=0, smoothness=0.5, anisotropy=False)


def centres(raster):
    import geopandas

    row, column = np.indices(raster.bands["pred"].shape).reshape(2, -1)
    x, y = rasterio.transform.xy(raster.transform, row, column)
    return geopandas.GeoDataFrame(geometry=geopandas.points_from_xy(x, y), crs=raster.crs)


def test_sampling_is_rasterios_in_any_crs(files):
    layer = scattered(200)
    with pytest.warns(GeosarWarning, match="'height' has no data at"):
        found = layer.sar.sample(files)
    for name, path in files.items():
        with rasterio.open(path) as dataset:
            xy = layer.to_crs(dataset.crs).get_coordinates().to_numpy()
            expected = np.ma.concatenate(list(dataset.sample(xy, masked=True))).astype(float).filled(np.nan)
            assert_allclose(found[name], expected * dataset.scales[0])
            assert_array_equal(layer.sar.sample({name: (dataset, 1)})[name], found[name])
    assert "height" not in layer


def test_each_cell_is_the_prediction_at_its_centre(fit, files, monkeypatch, tmp_path):
    monkeypatch.setattr(mapping, "_CELLS_AT_ONCE", 300)
    raster = fit.predict_raster(rasters=files, threshold=15, level=0.9)
    expected = fit.predict(centres(raster).sar.sample(files), threshold=15, level=0.9)
    assert list(raster.bands) == ["pred", "se", "lower", "upper", "exceed"]
    assert 0 < np.isnan(raster.bands["pred"]).mean() < 0.2
    for name, values in raster.bands.items():
        assert_allclose(values.ravel(), expected[f"sar_{name}"], rtol=1e-10)
    raster.to_file(tmp_path / "whole.tif")
    streamed = fit.predict_raster(rasters=files, threshold=15, level=0.9, path=tmp_path / "blocks.tif")
    with rasterio.open(tmp_path / "whole.tif") as whole, rasterio.open(files["height"]) as first:
        assert (whole.descriptions, whole.transform, whole.crs) == (tuple(raster.bands), first.transform, first.crs)
        assert np.isnan(whole.nodata)
        assert_array_equal(whole.read(), list(streamed.bands.values()))
        assert_allclose(whole.read(), list(raster.bands.values()), rtol=1e-6, atol=1e-12)
    assert len(raster.plot().axes) >= 3


def test_the_choice_of_grid(fit, files, surface):
    like = fit.predict_raster(rasters=files, like=files["soil"])
    assert like.crs.to_epsg() == 4326
    assert_allclose(like.bands["pred"].ravel(), fit.predict(centres(like).sar.sample(files))["sar_pred"], rtol=1e-8)
    boxed = surface.predict_raster(rasters={"x": 0}, cell_size=(500, 250), bounds=(5e5, 5e6, 5.02e5, 5.001e6))
    assert (boxed.bands["se"].shape, tuple(boxed.transform)[:6]) == ((4, 4), (500, 0, 5e5, 0, -250, 5.001e6))
    disc = shapely.Point(5.05e5, 5.005e6).buffer(2000)
    for mask in (disc, scattered(1).set_geometry([disc], crs=32631).to_crs(4326)):
        masked = surface.predict_raster(rasters={"x": 0}, cell_size=200, mask=mask)
        assert_array_equal(np.isfinite(masked.bands["pred"]).ravel(), centres(masked).intersects(disc))


def test_xarrays_go_both_ways(surface):
    pytest.importorskip("xarray")
    raster = surface.predict_raster(rasters={"x": 0}, cell_size=1000)
    array = raster.to_xarray()["pred"].isel(y=slice(None, None, -1)).transpose()
    found = centres(raster).to_crs(4326).sar.sample({"a": array, "b": (raster, "pred")})
    assert_array_equal(found["a"], raster.bands["pred"].ravel())
    assert_array_equal(found["b"], found["a"])
    assert surface.predict_raster(rasters={"x": 0}, like=array).transform.almost_equals(raster.transform)


def test_cells_that_cannot_be_predicted_are_empty_and_told(files):
    layer = scattered(120).sar.sample(files).query("soil != 3 and height > 300")
    fit = layer.sar.fit("y ~ C(soil) + log(height - 300)", model="ols")
    with pytest.warns(
        GeosarWarning, match="'soil' has a category that no fitted place has in .* infinite or undefined"
    ):
        raster = fit.predict_raster(rasters=files)
    cells = centres(raster).sar.sample(files)
    assert_array_equal(np.isfinite(raster.bands["pred"]).ravel(), cells["soil"].isin([1, 2]) & (cells["height"] > 300))


def test_coordinates_need_no_raster_and_other_families_map_too():
    layer = scattered(60)
    layer = layer.assign(east=layer.geometry.x, cases=np.round(layer["y"]).clip(0))
    for fit in (layer.sar.fit("y ~ east"), layer.sar.fit_bayes("cases ~ east", family="poisson", draws=20, chains=1)):
        raster = fit.predict_raster(cell_size=3000)
        cells = centres(raster)
        assert_allclose(raster.bands["pred"].ravel(), fit.predict(cells.assign(east=cells.geometry.x))["sar_pred"])


def test_refusals_name_a_remedy(fit, files, surface, tmp_path, monkeypatch):
    with pytest.raises(InputError, match="needs 'soil' in every cell"):
        fit.predict_raster(rasters={"height": files["height"]})
    with pytest.raises(InputError, match="no band 2"):
        scattered(5).sar.sample({"soil": (files["soil"], 2)})
    with pytest.raises(InputError, match="no data at any feature"):
        scattered(5, crs=32633).sar.sample(files)
    with pytest.raises(InputError, match="No cell can be predicted"):
        fit.predict_raster(rasters=files, bounds=(0, 0, 10, 10), cell_size=5)
    (old := tmp_path / "old.tif").write_bytes(b"kept")
    with pytest.raises(geosar.Cancelled):
        fit.predict_raster(rasters=files, path=old, progress=lambda done, _: done < 0.5)
    assert (old.read_bytes(), list(tmp_path.iterdir())) == (b"kept", [old])
    monkeypatch.setenv("GEOSAR_MEMORY_GB", "0.0001")
    with pytest.raises(GeosarError, match="too large") as refusal:
        surface.predict_raster(rasters={"x": 0}, cell_size=0.001)
    size = float(str(refusal.value).split("cell_size=")[1].partition("`")[0])
    assert surface.predict_raster(rasters={"x": 0}, cell_size=size).bands["pred"].size > 500
