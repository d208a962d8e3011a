"""Grids as people make them, and layers as they really are."""

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
from numpy.testing import assert_allclose

import geosar
from geosar.data.lattice import recognise
from geosar.data.layer import Layer
from tests.counts import plain
from tests.counts.plain import parents_of, square
from tests.layers import frame, grid, points, voronoi


def same_fit(first, second):
    assert_allclose(first.tidy()[["estimate", "std_error"]], second.tidy()[["estimate", "std_error"]], rtol=1e-6)


def moved(layer, matrix, crs=3857):
    return layer.affine_transform(matrix).set_crs(crs, allow_override=True)


def rounded(shapes, digits):
    return geopandas.GeoSeries(shapely.transform(shapes.to_numpy(), lambda xy: xy.round(digits)), crs=shapes.crs)


def wrapped(shapes):
    return geopandas.GeoSeries(geopandas.points_from_xy((shapes.x + 180) % 360 - 180, shapes.y), crs=4326)


SHAPES = {
    "centres": lambda g: g.centroid,
    "long cells": lambda g: moved(g, [500, 0, 0, 12.5, 5e5, 6e6]),
    "tall centres": lambda g: moved(g.centroid, [0.1, 0, 0, 3, 0, 0]),
    "rounded": lambda g: rounded(moved(g.centroid, [1 / 3, 0, 0, 1 / 7, 0, 0]), 2),
    "turned": lambda g: g.rotate(20, origin=(0, 0)),
    "reprojected": lambda g: moved(g, [1000, 0, 0, 1000, 7e5, 7e6], 32633).to_crs(4326),
    "reprojected and wide": lambda g: moved(g, [5000, 0, 0, 5000, 7e5, 7e6], 32633).to_crs(4326),
    "degrees in Mercator": lambda g: moved(g.centroid, [0.1, 0, 0, 0.1, 10, 60], 4326).to_crs(3857),
    "across 180°": lambda g: wrapped(moved(g.centroid, [0.25, 0, 0, 0.25, 175, 0])),
    "to the pole": lambda g: moved(g, [9, 0, 0, 2, -180, 90], 4326),
    "multipart with Z": lambda g: geopandas.GeoSeries(
        [shapely.MultiPolygon([s]) for s in shapely.force_3d(g.geometry.values)]
    ),
    "with gaps between": lambda g: g.buffer(-0.1),
}


@pytest.mark.parametrize("name", SHAPES)
def test_rows_and_columns_are_found_in_any_order_and_with_holes(name):
    kept = np.random.default_rng(0).permutation(1600)[:1200]
    layer = Layer.of(geopandas.GeoDataFrame(geometry=SHAPES[name](grid(40))).iloc[kept])
    cells = recognise(layer).cells(layer.places)
    assert_allclose(cells - cells.min(axis=0), np.column_stack(np.divmod(kept, 40)))


def test_random_grids_are_numbered_rightly():
    rng = np.random.default_rng(0)
    for _ in range(30):
        rows, columns = rng.integers(2, 40, 2)
        kept = rng.permutation(rows * columns)[: max(int(rng.uniform(0.5, 1) * rows * columns), 4)]
        truth, size = (
            np.column_stack(np.divmod(kept, columns)),
            10 ** rng.uniform(-0.5, 0.5, 2) * 10 ** rng.uniform(-3, 3),
        )
        if len(kept) < 30:
            continue
        xy = (truth[:, ::-1] + rng.uniform(-0.02, 0.02, truth.shape)) * size * (1, -1) + rng.uniform(-1e6, 1e6, 2)
        layer = Layer.of(frame(shapely.points(xy)))
        cells = recognise(layer).cells(layer.places)
        assert_allclose(cells - cells.min(axis=0), truth - truth.min(axis=0))


def test_a_ragged_clipped_outline_with_holes_uses_the_cells_with_three_parents(cells):
    clipped = cells.clip(shapely.Point(8, -8).buffer(7.7), keep_geom_type=True).drop([100, 120])
    with pytest.warns(geosar.GeosarWarning, match="outline cuts"):
        fit = clipped.sar.fit_counts("y ~ 1")
    inner = [k for k in clipped.index if k % 16 and {k - 1, k - 16, k - 17} <= set(clipped.index)]
    counts, lam = square(cells), np.exp(fit.params.iloc[0])
    terms = [
        plain.triple_sum("poisson", counts.flat[k], parents_of(counts, *divmod(k, 16)), fit.spatial, lam, None)
        for k in inner
    ]
    assert (fit.nobs, fit.loglik) == (len(inner), pytest.approx(sum(terms)))


def test_two_blocks_far_apart_are_one_grid(cells):
    both = pd.concat([cells, cells.set_geometry(cells.translate(10**5, 777))], ignore_index=True)
    assert both.sar.fit_counts("y ~ 1").loglik == pytest.approx(2 * cells.sar.fit_counts("y ~ 1").loglik)


def hexagons():
    i, j = np.divmod(np.arange(100), 10)
    return frame(shapely.points(j + i % 2 / 2, i * 0.866))


NO_GRIDS = {
    "scattered points": lambda: points(200),
    "districts": lambda: voronoi(200),
    "hexagons": hexagons,
    "one row": lambda: grid(1, 50),
    "one place": lambda: frame([shapely.Point(0, 0)] * 20),
    "a repeated cell": lambda: pd.concat([grid(8), grid(1)], ignore_index=True),
    "a stray point": lambda: frame([*grid(8).centroid, shapely.Point(3.1, -3.2)]),
    "a large cell": lambda: frame([*grid(8).geometry, shapely.box(8, -3, 11, 0)]),
    "too few parents": lambda: grid(2, 3),
}


@pytest.mark.parametrize("name", NO_GRIDS)
def test_what_is_no_grid_is_refused_with_both_remedies(name):
    layer = NO_GRIDS[name]()
    with pytest.raises(geosar.GeosarError, match="`count_points`.*`weights="):
        layer.assign(y=np.arange(len(layer)) % 3).sar.fit_counts("y ~ 1")


def test_the_bei_trees_give_the_bei_grid(bei, shared_data):
    trees = pd.read_csv(shared_data("bei_trees.csv"))
    cells = frame(shapely.points(trees[["x", "y"]].to_numpy())).sar.count_points((25, 12.5))
    assert list(cells["count"]) == list(bei["trees"])
    assert_allclose(cells.centroid.get_coordinates(), bei[["x", "y"]])


def test_points_are_counted_as_by_a_histogram():
    layer = points(500)
    cells = layer.sar.count_points((100, 250))
    expected = np.histogram2d(layer.geometry.y, layer.geometry.x, (4, 10), [(0, 1000)] * 2)[0][::-1]
    assert_allclose(cells.pivot(index="row", columns="column", values="count"), expected)
    assert cells.crs == layer.crs


def test_edges_multipoints_and_missing_points():
    layer = frame(
        [shapely.MultiPoint([(0, 0), (0.3, 0.1)]), shapely.Point(0.4, 0.2), None, shapely.box(0.1, 0, 0.2, 0.1)]
    )
    with pytest.warns(geosar.GeosarWarning, match="empty or missing in row 2"):
        assert list(layer.sar.count_points(0.1)["count"]) == [0, 0, 0, 2, 1, 1, 0, 0]
    with pytest.warns(geosar.GeosarWarning, match="2 points outside"):
        assert list(layer.dropna().sar.count_points(0.1, bounds=(0, 0, 0.2, 0.1))["count"]) == [1, 1]
    with pytest.warns(geosar.GeosarWarning, match="whole number of cells"):
        layer.dropna().sar.count_points(0.3, bounds=(0, 0, 0.4, 0.3))


@pytest.mark.parametrize(
    ("size", "bounds", "words"),
    [
        (0, None, "above 0"),
        ("big", None, "finite number"),
        ((1, 2, 3), None, "a width and a height"),
        (1e-4, None, "larger `cell_size`"),
        (1e-300, None, "larger `cell_size`"),
        (1e-320, (0, 0, 9, 9), "larger `cell_size`"),
        (10, (5, 5, 0, 0), "west, south"),
        (10, (-90, -90, -10, -10), "No point lies"),
    ],
)
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_bad_cells_are_refused(size, bounds, words):
    with pytest.raises(geosar.GeosarError, match=words):
        points(20).sar.count_points(size, bounds=bounds)


@pytest.mark.parametrize("weights", [None, "rook"])
@pytest.mark.parametrize("index", ["text", "repeated", "levels"])
def test_row_order_and_index_change_nothing(cells, weights, index):
    order = np.random.default_rng(0).permutation(256)
    labels = {
        "text": [f"c{k}" for k in order],
        "repeated": order % 5,
        "levels": pd.MultiIndex.from_arrays(divmod(order, 16)),
    }
    shuffled = cells.iloc[order].set_axis(labels[index]).rename_geometry("shape")
    before = shuffled.copy()
    fit, expected = (layer.sar.fit_counts("y ~ x", weights=weights) for layer in (shuffled, cells))
    same_fit(fit, expected)
    assert fit.to_frame().index.equals(shuffled.index)
    assert_allclose(fit.to_frame().filter(like="sar_"), expected.to_frame().filter(like="sar_").iloc[order], atol=1e-7)
    pd.testing.assert_frame_equal(shuffled, before)


@pytest.mark.parametrize("weights", [None, "queen"])
@pytest.mark.parametrize("column", ["y", "x", "z", "area", "geometry"])
def test_a_gap_is_a_hole_and_stays_in_the_output(cells, weights, column):
    cells = cells.assign(y=cells["y"].astype("Int64"), z=np.cos(cells.index), area=1.0 + cells.index % 2)
    options = {"exposure": "area", "alpha_x": "z", "shared": True, "weights": weights}
    expected = cells.drop(100).sar.fit_counts("y ~ x", **options)
    cells.loc[100, column] = None
    with pytest.warns(geosar.GeosarWarning, match="1 row left out.*row 100"):
        fit = cells.sar.fit_counts("y ~ x", **options)
    same_fit(fit, expected)
    assert "255 of 256 (1 left out)" in fit.summary()
    assert pd.notna(fit.to_frame()["sar_fit"][100]) == (column == "y")
    with pytest.raises(geosar.GeosarError, match="row 100"):
        cells.sar.fit_counts("y ~ x", missing="raise", **options)


def test_text_numbers_odd_names_and_categories(cells):
    layer = cells.assign(**{"árvores vivas": " " + cells["y"].astype(str), "class": np.where(cells["x"] > 0, "a", "b")})
    fit = layer.sar.fit_counts(y="árvores vivas", x="class", alpha_x="~ `class`")
    dummy = cells.assign(b=cells["x"] <= 0)
    same_fit(fit, dummy.sar.fit_counts("y ~ b", alpha_x=["b"]))
    assert "read as numbers" in fit.summary()
    with pytest.raises(geosar.GeosarError, match="'c'.*did not see"):
        fit.predict(layer.assign(**{"class": "c"}))


@pytest.mark.parametrize("law", ["negbin", "cmp"])
def test_units_of_predictors_and_exposure_change_nothing(cells, law):
    fit = cells.assign(e=1.0).sar.fit_counts("y ~ x", alpha_x="x", shared=True, exposure="e", innovation=law)
    far = cells.assign(x=1e9 + 10 * cells["x"], e=1e-6).sar.fit_counts(
        "y ~ x", alpha_x="x", shared=True, exposure="e", innovation=law
    )
    assert far.loglik == pytest.approx(fit.loglik, abs=1e-5)
    assert_allclose(10 * far.tidy().iloc[[1, 4], :2], fit.tidy().iloc[[1, 4], :2], rtol=1e-4)
    assert_allclose(far.to_frame()["sar_fit"], fit.to_frame()["sar_fit"], rtol=1e-4)


def test_a_formula_with_no_intercept(cells):
    layer = cells.assign(side=np.where(cells.index % 16 < 8, "west", "east"))
    assert layer.sar.fit_counts("y ~ 0 + side").loglik == pytest.approx(layer.sar.fit_counts("y ~ side").loglik)


def test_fill_values_islands_and_old_fields_are_reported(cells):
    layer = cells.assign(x=cells["x"].mask(cells.index == 0, -9999), sar_fit=1)
    fit = layer.sar.fit_counts("y ~ x")
    assert "fill value" in fit.summary()
    with pytest.warns(geosar.GeosarWarning, match="'sar_fit' is now 'sar1_fit'"):
        assert (fit.to_frame()["sar1_fit"] == 1).all()
    fit = cells.drop([1, 16]).sar.fit_counts("y ~ 1", weights="rook")
    assert "1 island" in fit.summary()
    assert fit.to_frame()["sar_fit"][0] == pytest.approx(np.exp(fit.params.iloc[0]))


@pytest.mark.parametrize(
    ("change", "options", "words"),
    [
        ({"y": -9999}, {}, "negative in row 7.*no data"),
        ({"y": 1.5}, {}, "not a whole number in row 7.*`exposure`"),
        ({"y": 2**31}, {}, "above 10,000,000 in row 7"),
        ({"y": np.inf}, {}, "infinite.*row 7"),
        ({"x": np.inf}, {"x": "x"}, "infinite.*row 7"),
        ({"e": 0}, {"exposure": "e"}, "above zero.*row 7"),
        ({}, {"exposure": "E"}, "Did you mean 'e'"),
        ({}, {"exposure": [1, 2]}, "name of a column"),
        ({}, {"x": "e"}, "'e' is constant"),
        ({"e": 2}, {"x": "e"}, "'e' is constant"),  # it varies only on the edge
        ({}, {"alpha_x": ["x", "twice"]}, "collinear"),
        ({}, {"alpha_x": "y"}, "both the response and a predictor.*`alpha_x`"),
        ({}, {"innovation": "negbinom"}, "Did you mean 'negbin'"),
        ({}, {"directions": ["up"]}, "`directions` must be"),
        ({}, {"origin": "north"}, "`origin` must be"),
        ({}, {"directions": (), "shared": True}, "names none"),
        ({}, {"directions": (), "alpha_x": "x"}, "leaves the model none"),
        ({}, {"weights": "rook", "origin": "southeast"}, "no meaning"),
        ({}, {"seed": -1}, "`seed`"),
    ],
)
def test_bad_input_is_named(cells, change, options, words):
    layer = cells.assign(y=cells["y"].astype(float), e=1.0, twice=2 * cells["x"])
    for column, value in change.items():
        layer.loc[7, column] = value
    with pytest.raises(geosar.GeosarError, match=words):
        layer.sar.fit_counts(y="y", **options)


def test_counts_that_never_vary_are_refused(cells):
    for counts in (0, (cells.index == 0) * 3):
        with pytest.raises(geosar.GeosarError, match="nothing to explain"):
            cells.assign(y=counts).sar.fit_counts("y ~ 1")


def test_jobs_too_big_are_refused_first(cells, monkeypatch):
    fit = cells.sar.fit_counts("y ~ 1")
    monkeypatch.setenv("GEOSAR_MEMORY_GB", "0.01")
    with pytest.raises(geosar.GeosarError, match="Draw fewer"):
        fit.simulate(10**6)
    with pytest.raises(geosar.GeosarError, match="larger cells"):
        grid(180).assign(y=np.arange(180**2) % 3).sar.fit_counts("y ~ 1")


def test_progress_moves_and_can_cancel(cells):
    seen = []
    cells.sar.fit_counts("y ~ 1", progress=lambda done, label: seen.append(done))
    assert seen == sorted(seen)
    assert seen[-1] == 1
    assert any(0.3 < done < 0.8 for done in seen)
    with pytest.raises(geosar.Cancelled):
        cells.sar.fit_counts("y ~ 1", progress=lambda done, label: label != "Fitting")


@pytest.mark.parametrize("bounds", [None, (178, -20, 182, -17), (178, -20, -178, -17)])
def test_points_across_the_antimeridian_make_one_small_grid(bounds):
    x, y = np.random.default_rng(1).uniform((178, -20), (182, -17), (300, 2)).T
    points = geopandas.GeoDataFrame(geometry=shapely.points((x + 180) % 360 - 180, y), crs=4326)
    expected = np.histogram2d(y, x, [np.arange(-20, -16), np.arange(178, 183)])[0][::-1]
    assert points.sar.count_points(1, bounds=bounds)["count"].tolist() == expected.ravel().tolist()


def test_the_edges_that_clipping_leaves_are_named(cells):
    block = shapely.box(*cells.iloc[: len(cells) // 2].total_bounds)
    with pytest.raises(geosar.GeosarError, match="no area"):
        cells.set_geometry(cells.intersection(block)).loc[cells.intersects(block)].sar.fit_counts("y ~ 1")
