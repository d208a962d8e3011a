import numpy as np
import pytest
import scipy.spatial
import shapely
from numpy.testing import assert_allclose, assert_array_equal

import geosar
from tests.layers import frame, grid, points


def links(layer, source, **options):
    return layer.sar.weights(source, standardize=False, **options).sparse.toarray()


def distances(layer):
    xy = shapely.get_coordinates(layer.geometry.values)
    if layer.crs.is_geographic:
        lon, lat = np.radians(xy.T)
        haversine = (
            np.sin((lat[:, None] - lat) / 2) ** 2
            + np.outer(np.cos(lat), np.cos(lat)) * np.sin((lon[:, None] - lon) / 2) ** 2
        )
        d = 2 * 6371008.8 * np.arcsin(np.sqrt(haversine))
    else:
        d = scipy.spatial.distance.cdist(xy, xy)
    return d + np.diag(np.full(len(d), np.inf))


def polar(seed):
    rng = np.random.default_rng(seed)
    return frame(shapely.points((rng.normal(180, 40, 50) + 180) % 360 - 180, rng.uniform(70, 90, 50)), crs=4326)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("make", [lambda seed: points(50, seed), polar])
def test_equals_dense_distances(make, seed):
    layer = make(seed)
    d = distances(layer)
    near, scale = d <= np.sort(d, axis=1)[:, [4]], np.median(d) / 5
    assert_array_equal(links(layer, "knn", k=5), near)
    assert_array_equal(links(layer, "knn", k=5, symmetric=True), near | near.T)
    assert_allclose(links(layer, "knn", k=5, decay="inverse"), near / d)
    assert_allclose(links(layer, "knn", k=5, decay="exponential", scale=scale), near * np.exp(-d / scale))
    assert_allclose(links(layer, "knn", k=5, decay="gaussian", scale=scale), near * np.exp(-((d / scale) ** 2) / 2))
    assert_array_equal(links(layer, "radius", radius=2.1 * scale), d <= 2.1 * scale)
    assert_array_equal(links(layer, "radius"), d <= d.min(axis=1).max() * (1 + 1e-10))
    triangles = links(layer, "delaunay")
    assert_array_equal(triangles, triangles.T)
    assert triangles[np.arange(50), d.argmin(axis=1)].all()
    assert_allclose(layer.sar.weights("knn", decay="inverse").sparse.sum(axis=1), 1)


def test_delaunay_equals_geos():
    layer = points(40)
    edges = shapely.delaunay_triangles(shapely.multipoints(layer.geometry.values), only_edges=True)
    assert layer.sar.weights("delaunay").to_frame().length.sum() == pytest.approx(2 * edges.length)


def test_points_on_a_line_are_chained():
    assert_array_equal(links(frame(shapely.points(range(5), range(5))), "delaunay"), np.eye(5, k=1) + np.eye(5, k=-1))


@pytest.mark.parametrize(("source", "options"), [("knn", {"k": 2}), ("knn", {"k": 6}), ("delaunay", {})])
def test_ties_do_not_depend_on_row_order(source, options):
    layer = frame(grid(7, size=0.1).centroid)
    order = np.random.default_rng(0).permutation(49)
    assert_array_equal(
        links(layer.iloc[order], source, **options), links(layer, source, **options)[np.ix_(order, order)]
    )


def test_ties_go_west_and_then_south():
    assert list(np.flatnonzero(links(frame(grid(3).centroid), "knn", k=2)[4])) == [3, 7]


@pytest.mark.parametrize("source", ["knn", "radius", "delaunay"])
def test_coincident_points(source):
    layer = frame([shapely.Point(5, 5)] * 12 + list(points(20).geometry))
    W = links(layer, source, k=3, decay="inverse")
    assert np.isfinite(W).all()
    assert not W.diagonal().any()
    assert ((W > 0).sum(axis=1) == 3).all() if source == "knn" else (W[:12, :12] > 0).sum() == 132


def test_a_huge_radius_is_counted_and_refused():
    with pytest.raises(geosar.GeosarError, match="3,599,940,000 links.*smaller `radius`"):
        points(60_000).sar.weights("radius", radius=1e4)


def test_degrees_with_no_crs(nc):
    with pytest.warns(geosar.GeosarWarning, match="look like degrees"):
        nc.set_crs(None, allow_override=True).sar.weights("knn")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"source": "Queen"}, "Did you mean 'queen'"),
        ({"k": 0}, "`k` must be"),
        ({"source": "knn", "k": 20}, "only 20 features"),
        ({"source": "knn", "radius": 3}, "`radius` has a meaning only"),
        ({"source": "knn", "decay": "boundary"}, "shared borders"),
        ({"decay": "gaussian", "scale": -1}, "above 0"),
        ({"source": 3}, "must be a word"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(geosar.GeosarError, match=message):
        points(20).sar.weights(**options)


def test_a_given_k_is_honoured_or_reported():
    assert (links(points(20), "auto", k=12).sum(axis=1) == 12).all()
    with pytest.warns(geosar.GeosarWarning, match="`k` was not used"):
        grid(4).sar.weights(k=3)
