"""Gridded arrays as the CF conventions describe them. Each cell's values say which cell it is."""

import numpy as np
import pandas as pd
import pytest
import shapely

import geosar
from geosar.data.layer import Layer
from geosar.observations.grids import grid_axes, only_variable, sample
from tests.layers import frame, grid

xarray = pytest.importorskip("xarray")
pyproj = pytest.importorskip("pyproj")

CELLS = np.arange(48.0).reshape(1, 6, 8) + np.zeros((3, 1, 1))
POLE = {"grid_mapping_name": "rotated_latitude_longitude", "grid_north_pole_latitude": 39.25}
POLE |= {"grid_north_pole_longitude": -162.0}
RLON, RLAT = np.arange(8) * 0.44 - 3, np.arange(6) * 0.44 - 6


def to_degrees(crs, x, y):
    return pyproj.Transformer.from_crs(crs, 4326, always_xy=True).transform(x, y)


def sampled(array, lon, lat):
    array, places = only_variable(array), Layer.of(frame(shapely.points(lon, lat), crs=4326)).places
    return sample(array, grid_axes(array), places, lambda *sizes: None)[0][0]


def rotated(form):
    lon, lat = to_degrees(pyproj.CRS.from_cf(POLE), *np.meshgrid(RLON, RLAT))
    if form in ("pole", "no pole"):
        array = xarray.DataArray(CELLS, {"rlat": RLAT, "rlon": RLON}, ("time", "rlat", "rlon"))
        return array.assign_coords(pole=((), 0, POLE)) if form == "pole" else array
    if form == "dataset":
        east, north = (("j", "i"), lon, {"units": "degrees_east"}), (("j", "i"), lat, {"units": "degrees_north"})
        return xarray.Dataset({"rain": (("time", "j", "i"), CELLS), "a": east, "b": north})
    array = xarray.DataArray(CELLS, {"lon": (("y", "x"), lon), "lat": (("y", "x"), lat)}, ("time", "y", "x"))
    return array.transpose("x", "time", "y") if form == "transposed" else array


@pytest.mark.parametrize("form", ["y and x", "transposed", "dataset", "pole"])
def test_a_station_gets_the_cell_that_holds_it(form):
    rows, columns = np.array([0, 5, 2, 3]), np.array([0, 7, 4, 8])
    lon, lat = to_degrees(pyproj.CRS.from_cf(POLE), -3 + 0.44 * (columns - 0.45), -6 + 0.44 * (rows + 0.45))
    assert np.array_equal(sampled(rotated(form), lon, lat), [0, 47, 20, np.nan], equal_nan=True)
    cells = geosar.grid_cells(rotated(form)).to_crs(4326)
    assert np.flatnonzero(cells.contains(shapely.Point(lon[2], lat[2]))).tolist() == [3 * 8 + 4]


def test_a_grid_that_does_not_say_where_it_is():
    with pytest.raises(geosar.GeosarError, match="do not say where"):
        sampled(rotated("no pole"), [0.0], [-5.0])


def test_other_ways_to_say_longitude_and_latitude():
    east, north = ("x", 350.0 + np.arange(8)), ("y", 40.0 + np.arange(6))
    plain = xarray.DataArray(CELLS, {"x": east, "y": north}, ("time", "y", "x"))
    by_units = plain.assign_coords(x=(*east, {"units": "degrees_east"}), y=(*north, {"units": "degrees_north"}))
    by_wkt = plain.assign_attrs(crs_wkt=pyproj.CRS(4326).to_wkt("WKT2_2015"))
    for array in (by_units, by_wkt, plain.drop_vars(["x", "y"]).assign_coords(lon=east, lat=north)):
        assert sampled(array, [-8.0], [41.0]) == [10]
        assert geosar.grid_cells(array).crs.is_geographic


def test_projected_axes_in_kilometres():
    axes = {"x": ("x", 500.0 + 4 * np.arange(8), {"units": "km"}), "y": ("y", 5e3 + 4 * np.arange(6), {"units": "km"})}
    array = xarray.DataArray(CELLS, axes, ("time", "y", "x"), attrs={"crs_wkt": pyproj.CRS(32632).to_wkt()})
    assert sampled(array, *to_degrees(32632, [509e3], [5005e3])) == [10]


@pytest.mark.parametrize(
    ("attrs", "encoding", "expected"),
    [
        ({"valid_range": [1, 40]}, {}, [np.nan, 10, np.nan]),
        ({"valid_max": 10}, {}, [0, 10, np.nan]),
        ({"valid_min": 5, "scale_factor": 0.1}, {}, [np.nan, 1, 4.7]),
        ({"valid_range": [0, 400]}, {"scale_factor": 0.1, "dtype": "int16"}, [0, 10, np.nan]),
    ],
)
def test_values_outside_the_valid_range_are_gaps(attrs, encoding, expected):
    array = xarray.DataArray(CELLS, {"lat": np.arange(6), "lon": np.arange(8)}, ("time", "lat", "lon"), attrs=attrs)
    array.encoding = encoding
    assert np.allclose(sampled(array, [0, 2, 7], [0, 1, 5]), expected, equal_nan=True)


def test_numbers_for_dates_give_years_or_say_why_not():
    cells = grid(3)
    rain = np.log(cells.sar.simulate_extremes(1500, rho=0.2, seed=1))
    dated = cells.sar.fit_extremes(rain.set_axis(pd.date_range("2001-01-01", periods=1500)), margins="gpd")
    with pytest.warns(geosar.GeosarWarning, match="day numbers"):
        serial = cells.sar.fit_extremes(rain.assign(date=36892 + np.arange(1500)), margins="gpd")
    assert np.allclose(serial.to_frame()["sar_rl10y"], dated.to_frame()["sar_rl10y"])
    with pytest.warns(geosar.GeosarWarning, match="per_year"):
        cells.sar.fit_extremes(rain.assign(date=86400 * np.arange(1500)), margins="gpd")
