import numpy as np
import pytest
import shapely
from numpy.testing import assert_allclose, assert_array_equal
from shapely import Polygon, box

import geosar
from tests.layers import frame, grid, points, voronoi


def links(shapes, source="queen", **options):
    layer = shapes if hasattr(shapes, "sar") else frame(shapes)
    return layer.sar.weights(source, standardize=False, **options).sparse.toarray()


def bricks(seed):
    """Rows of random lengths: T-junctions everywhere."""
    rng = np.random.default_rng(seed)
    cuts = [np.unique([0, 20, *rng.integers(1, 20, 5)]) for _ in range(6)]
    wall = [box(a, row, b, row + 1) for row, x in enumerate(cuts) for a, b in zip(x[:-1], x[1:])]  # noqa: RUF007
    return np.array(wall)[rng.uniform(size=len(wall)) < 0.9]


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("make", [bricks, lambda seed: voronoi(60, seed).geometry.to_numpy()])
def test_equals_the_geometric_definition(make, seed):
    shapes = make(seed)
    shared = shapely.intersection(shapes[:, None].copy(), shapes)
    others = ~np.eye(len(shapes), dtype=bool)
    assert_array_equal(links(shapes), ~shapely.is_empty(shared) & others)
    assert_array_equal(links(shapes, "rook"), (shapely.length(shared) > 0) & others)
    assert_allclose(links(shapes, decay="boundary"), shapely.length(shared) * others, atol=1e-7)


@pytest.mark.parametrize("source", ["queen", "rook"])
def test_t_junctions_survive_rotation_far_from_the_origin(source):
    wall = frame(bricks(1))
    turned = wall.rotate(31, origin=(0, 0)).translate(5e5, 5e6)
    assert_array_equal(links(turned.values, source), links(wall, source))


@pytest.mark.parametrize(("source", "expected"), [("queen", 6844), ("rook", 3480)])
def test_rounding_in_a_generated_grid(source, expected):
    x, y = (axis.ravel() for axis in np.meshgrid(0.7 + 0.1 * np.arange(30), 45.3 + 0.1 * np.arange(30)))
    assert links(box(x, y, x + 0.1, y + 0.1), source).sum() == expected


def test_overlap_and_containment_are_neighbours():
    shapes = [box(0, 0, 1, 1), box(0.99, 0.1, 2, 0.9), box(1.4, 0.4, 1.6, 0.6)]
    for source in ("queen", "rook"):
        assert_array_equal(links(shapes, source), [[0, 1, 0], [1, 0, 1], [0, 1, 0]])


def test_touching_at_two_points_is_queen_but_not_rook():
    notched = Polygon([(1, 0), (1.5, 0.5), (1, 1), (2, 1), (2, 0)])
    shapes = [box(0, 0, 1, 1), notched, box(2, 0, 3, 1)]
    assert (links(shapes)[0, 1], links(shapes, "rook")[0, 1]) == (1, 0)


def test_a_tolerance_closes_gaps_and_the_warning_gives_their_size():
    shrunk = frame(grid(4).buffer(-0.005, join_style="mitre"))
    for source in ("queen", "rook"):
        assert_array_equal(links(shrunk, source, tolerance=0.02), links(grid(4), source))
    with pytest.raises(geosar.GeosarError, match="no links.*knn"):
        links(shrunk)
    with pytest.warns(geosar.GeosarWarning, match=r"1 island.*row 2.*0\.25 map units"):
        links([box(0, 0, 1, 1), box(1, 0, 2, 1), box(2.25, 0, 3, 1)])


def test_invalid_multipart_holed_and_three_dimensional():
    bowtie = Polygon([(0, 0), (1, 1), (1, 0), (0, 1)])
    parts = shapely.MultiPolygon([box(1, 0.2, 2, 0.8), box(8, 0, 9, 1)])
    holed = box(9, -1, 12, 2).difference(box(10, 0, 11, 1))
    shapes = [bowtie, parts, shapely.force_3d(holed, 7), shapely.GeometryCollection([box(10, 0, 11, 1)])]
    before = shapely.to_wkb(shapes)
    for source in ("queen", "rook"):
        assert_array_equal(links(shapes, source), np.eye(4, k=1) + np.eye(4, k=-1))
    assert_array_equal(shapely.to_wkb(shapes), before)
    assert not shapely.is_prepared(shapes).any()


def test_across_the_antimeridian():
    layer = frame([box(179, 0, 180, 1), box(-180, 0, -179, 1), box(-179, 0, -178, 1)], crs=4326)
    assert_allclose(links(layer, decay="boundary")[1], [111195, 0, 111195], rtol=1e-5)


def test_higher_orders():
    steps = np.abs(np.subtract.outer(*[np.arange(36) // 6] * 2)) + np.abs(np.subtract.outer(*[np.arange(36) % 6] * 2))
    assert_array_equal(links(grid(6), "rook", order=3), (steps > 0) & (steps <= 3))
    assert_array_equal(links(grid(6), "rook", order=3, ring=True), steps == 3)


def test_points_are_refused():
    with pytest.raises(geosar.GeosarError, match="needs polygons.*knn"):
        points(9).sar.weights("queen")


def test_islands():
    shapes = [box(0, 0, 1, 1), box(1, 0, 2, 1), box(5, 0, 6, 1)]
    assert list(frame(shapes).sar.weights().islands) == [2]
    assert_array_equal(links(shapes, islands="connect"), [[0, 1, 0], [1, 0, 1], [0, 1, 0]])
    with pytest.raises(geosar.GeosarError, match="1 island"):
        links(shapes, islands="raise")


@pytest.mark.parametrize("source", ["queen", "rook"])
def test_repeated_polygons_keep_their_neighbours_at_t_junctions(source):
    wall = bricks(0)
    once = links(wall, source) + np.eye(len(wall))
    assert_array_equal(links(np.tile(wall, 2), source) + np.eye(2 * len(wall)), np.tile(once, (2, 2)))


def test_islands_connect_to_the_nearest_on_the_globe():
    corners = [(178, 0), (170, 0), (169, 0), (-179.5, 0), (-178.5, 0), (0, 80), (10, 80), (0, 75), (0, 74)]
    layer = frame([box(x, y, x + 1, y + 1) for x, y in corners], crs=4326)
    linked = links(layer, islands="connect")
    assert [np.flatnonzero(linked[island]).tolist() for island in (0, 5, 6)] == [[3], [6], [5]]
