"""Repeated and stray features, and how far a tolerance reaches."""

import re

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
import shapely

import geosar
from tests.layers import frame, grid, points, voronoi, with_response

pytestmark = pytest.mark.filterwarnings("error::geosar.GeosarWarning")


@pytest.mark.parametrize(("layer", "copies"), [(points(50), 50), (grid(7), 10)])
def test_one_feature_in_many_rows(layer, copies):
    with pytest.warns(geosar.GeosarWarning, match="fit_panel.*dissolve"):
        pd.concat([layer, layer.iloc[:copies]]).sar.weights()


def test_what_is_no_repetition():
    layer = with_response(points(50))
    sales = pd.concat([layer, layer.iloc[:8]])
    corners = shapely.get_coordinates(grid(4).geometry).reshape(-1, 5, 2)
    halves = frame(shapely.polygons(np.vstack([corners[:, :3], corners[:, 2:]])))
    assert sales.sar.weights().n == 58 and halves.sar.weights().n == 32
    by_year = scipy.sparse.kron(scipy.sparse.eye(10), layer.sar.weights().sparse)
    assert pd.concat([layer] * 10).sar.moran("y", weights=by_year).statistic == pytest.approx(
        layer.sar.moran("y").statistic
    )


def test_stray_points_are_named_with_a_radius_that_helps():
    layer = pd.concat([points(300), frame(shapely.points([[9e3, 0], [0, -5e4]])).set_axis(["a", "b"])])
    with pytest.warns(geosar.GeosarWarning, match="rows 'b' and 'a'") as said:
        layer.sar.weights("radius")
    radius = float(re.search(r"radius=([\d.]+)", str(said[0].message))[1])
    assert layer.sar.weights("radius", radius=radius, islands="connect").sparse.nnz < 15 * 300


@pytest.mark.parametrize(("layer", "tolerance"), [(grid(9), 1.2), (voronoi(150), 30)])
def test_a_tolerance_holds_between_inner_polygons(layer, tolerance):
    shapes = np.array(layer.geometry)
    near = np.array([shapely.distance(shape, shapes) <= tolerance for shape in shapes])
    np.fill_diagonal(near, False)
    assert np.array_equal(layer.sar.weights(tolerance=tolerance).sparse.toarray() > 0, near)


@pytest.mark.parametrize("source", ["queen", "rook"])
def test_a_tolerance_is_in_metres_at_any_latitude(source):
    gap = 80 / (111_195 * np.cos(np.radians(70)))
    layer = frame([shapely.box(0, 70, 1, 70.01), shapely.box(1 + gap, 70, 2, 70.01)], crs=4326)
    assert layer.sar.weights(source, tolerance=85).sparse.nnz == 2
    with pytest.raises(geosar.GeosarError, match="no links"):
        layer.sar.weights(source, tolerance=75)


def test_a_huge_tolerance_is_refused():
    with pytest.raises(geosar.GeosarError, match="thin gaps"):
        grid(50).sar.weights(tolerance=1e9)
