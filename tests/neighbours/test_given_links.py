"""Given links against the map: how their ids are read, whether they fit, and the forms that they come in."""

import warnings
from pathlib import Path

import geopandas
import libpysal
import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from numpy.testing import assert_allclose

import geosar
from tests.layers import grid, points, with_response

pytestmark = pytest.mark.filterwarnings("error::geosar.GeosarWarning", "ignore::FutureWarning")
EXAMPLES = Path(libpysal.__file__).parent / "examples"


def same(ours, theirs):
    assert abs(ours.sparse - theirs.sparse).max() < 1e-12


def told(job):
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        result = job()
    return result, [str(w.message) for w in seen if w.category is geosar.GeosarWarning]


def network(n):
    rng = np.random.default_rng(0)
    links = (rng.uniform(size=(n, n)) < 4 / n) | np.roll(np.eye(n, dtype=bool), 1, axis=1)
    return scipy.sparse.csr_array(1.0 * (links | links.T) * (1 - np.eye(n)))


@pytest.mark.parametrize("order", [np.random.default_rng(0).permutation(100), np.r_[:40, 41, 40, 42:100]])
def test_ids_are_positions_or_labels_as_the_map_says(nc, order):
    layer = nc.iloc[order]
    with pytest.warns(geosar.GeosarWarning, match="row numbers from 0"):
        same(layer.sar.weights(libpysal.weights.Queen.from_dataframe(layer, use_index=False)), layer.sar.weights())
    same(layer.sar.weights(libpysal.weights.Queen.from_dataframe(nc, use_index=False)), layer.sar.weights())


def test_ids_from_one_follow_a_sort_and_a_filter(columbus):
    for part in (columbus.sort_values("INC"), columbus.iloc[1:]):
        layer = part[["geometry"]]
        same(told(lambda layer=layer: layer.sar.weights(EXAMPLES / "columbus/columbus.gal"))[0], layer.sar.weights())


def test_a_column_that_fits_the_map_is_found(nc, tmp_path):
    nc.sar.weights().to_file(tmp_path / "w.gal")
    layer = nc.assign(old=nc.index).sort_values("NAME", ignore_index=True)
    with pytest.warns(geosar.GeosarWarning, match="column 'old'"):
        same(layer.sar.weights(tmp_path / "w.gal"), layer.sar.weights())


def test_a_network_on_a_sorted_layer_is_refused_with_remedies_that_work(nc):
    graph, layer = libpysal.weights.WSP(network(100)), nc.sort_values("NAME")
    with pytest.raises(geosar.GeosarError, match="index labels.*sort_index.*reset_index"):
        layer.sar.weights(graph)
    for mended in (layer.sort_index(), layer.reset_index(drop=True)):
        weights, said = told(lambda mended=mended: mended.sar.weights(graph, standardize=False))
        assert len(said) == 1 and (weights.sparse != network(100)).nnz == 0


@pytest.mark.parametrize("order", [np.arange(506)[::-1], np.roll(np.arange(506), 1), np.r_[500, 1:500, 0, 501:506]])
def test_links_of_reordered_rows_are_noticed(boston, order):
    with pytest.warns(geosar.GeosarWarning, match="do not fit the map"):
        boston.iloc[order].sar.moran("CMEDV", weights=boston.sar.weights().sparse)


def test_a_network_gets_one_warning_which_stays_in_the_summary(nc):
    fit, said = told(lambda: nc.sar.fit("SID74 ~ BIR74", weights=nc.sar.weights(network(100))))
    assert len(said) == 1 and "do not fit the map" in fit.summary()


@pytest.mark.parametrize(
    "options",
    [{"source": "delaunay"}, {"source": "knn", "k": 1}, {"order": 2, "ring": True}, {"source": "knn", "k": 99}],
)
def test_links_by_any_rule_fit(nc, options):
    weights = nc.sar.weights(**options, decay="inverse")
    same(nc.sar.weights(weights.sparse), weights)


@pytest.mark.parametrize(
    ("layer", "name", "links"),
    [
        ("baltim/baltim.shp", "baltim/baltim_k4.gwt", 844),
        ("baltim/baltim.shp", "baltim/baltim.tri.k12.kwt", None),
        ("sids2/sids2.shp", "sids2/sids2.swm", 462),
        ("us_income/us48.shp", "wmat/us48_CONTIGUITY_EDGES_ONLY.swm", 210),
        ("virginia/virginia.shp", "virginia/virginia_queen.gal", 586),
    ],
)
def test_the_files_of_other_programs(layer, name, links):
    weights = geopandas.read_file(EXAMPLES / layer).sar.weights(EXAMPLES / name, standardize=False)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        theirs = libpysal.io.open(str(EXAMPLES / name)).read().sparse
    assert weights.sparse.sum() == pytest.approx(theirs.sum() - theirs.diagonal().sum())
    assert links in (None, weights.sparse.nnz)


@pytest.mark.parametrize("unit", [1, 1609.3])
def test_distances_are_not_taken_for_weights(tmp_path, unit):
    layer = pd.concat([points(60), points(60).iloc[:2]], ignore_index=True)
    equal, path = layer.sar.weights("knn", k=4), tmp_path / "w.gwt"
    table = equal.to_frame()
    lines = [f"{i + 1} {j + 1} {d / unit:.5f}" for i, j, d in zip(table.focal, table.neighbor, table.length)]
    path.write_text("\n".join(["1 62 layer ID", *lines]))
    with pytest.warns(geosar.GeosarWarning, match="are the distances.*binary=True"):
        same(layer.sar.weights(path), equal)
    same(layer.sar.weights(path, binary=True), equal)
    with pytest.warns(geosar.GeosarWarning, match="same position"):
        same(layer.sar.weights(path, decay="inverse"), layer.sar.weights("knn", k=4, decay="inverse"))


@pytest.mark.parametrize("name", ["w.gal", "w.gwt"])
def test_ids_with_spaces_survive_a_file(nc, tmp_path, name):
    layer = nc.rename(columns={"NAME": "county name"})
    layer.sar.weights(id="county name").to_file(tmp_path / name)
    assert (tmp_path / name).read_text().startswith("0 100 layer county_name\n")
    resorted = layer.sort_values("BIR74", ignore_index=True)
    same(resorted.sar.weights(tmp_path / name), resorted.sar.weights())
    with pytest.raises(geosar.GeosarError, match="repeats or lacks"):
        layer.sar.weights(id="SID74").to_file(tmp_path / name)


def test_tables_of_links(nc, tmp_path):
    weights = nc.sar.weights(decay="inverse", id="NAME")
    table, matrix = weights.to_frame(), pd.DataFrame(weights.sparse.toarray(), nc.FIPS, nc.FIPS)
    table.drop(columns="geometry").to_csv(tmp_path / "w.csv", index=False)
    for source in (table, table.set_index(["focal", "neighbor"]).weight, matrix, tmp_path / "w.csv"):
        same(nc.sar.fit("SID74 ~ 1", weights=source).weights, weights)
    same(nc.sar.fit("SID74 ~ 1", weights=table[["focal", "neighbor"]]).weights, nc.sar.weights())
    with pytest.raises(geosar.GeosarError, match="repeats a link"):
        nc.sar.weights(pd.concat([table, table]))


def test_weights_of_the_whole_layer_serve_a_part(nc, tmp_path):
    nc.sar.weights().to_file(tmp_path / "w.gwt")
    part = nc.drop(index=[3, 50])
    for source in (tmp_path / "w.gwt", nc.sar.weights().to_W(), nc.sar.weights().to_frame()):
        with pytest.warns(geosar.GeosarWarning, match="made for 100 features"):
            same(part.sar.fit("SID74 ~ 1", weights=source).weights, part.sar.weights())
        with pytest.raises(geosar.GeosarError, match="keep its index"):
            part.reset_index(drop=True).sar.weights(source)
    for layer, source in ((part, nc.sar.weights().sparse), (part.to_crs(3857), nc.sar.weights())):
        with pytest.warns(geosar.GeosarWarning, match="made for 100 features"):
            same(layer.sar.weights(source), part.sar.weights())
        with pytest.raises(geosar.GeosarError, match="100 by 100|do not match"):
            layer.reset_index(drop=True).sar.weights(source)


@pytest.mark.parametrize("decay", [None, "inverse"])
@pytest.mark.parametrize(("decimals", "error"), [(None, 1e-5), (6, 1e-4), (3, 1e-2)])
def test_a_car_on_rounded_weights(nc, decay, decimals, error):
    weights = nc.sar.weights(decay=decay)
    W = weights.sparse.toarray()
    rounded = W.astype(np.float32) if decimals is None else W.round(decimals)
    fit, exact = (nc.sar.fit("SID74 ~ BIR74", model="car", weights=w) for w in (rounded, weights))
    assert_allclose([*fit.params, *fit.spatial], [*exact.params, *exact.spatial], rtol=error if decay else 1e-6)


def test_directed_weights_stay_refused_for_a_car():
    layer = with_response(grid(6))
    W = layer.sar.weights().sparse.toarray() * np.random.default_rng(0).uniform(1, 2, (36, 36))
    with pytest.raises(geosar.GeosarError, match="symmetric"):
        layer.sar.fit("y ~ 1", model="car", weights=(W / W.sum(axis=1, keepdims=True)).round(4))


def test_case_weights_point_to_variance(nc):
    for weights in ("BIR74", nc.BIR74):
        with pytest.raises(geosar.GeosarError, match="`variance`"):
            nc.sar.fit("SID74 ~ 1", weights=weights)


def test_with_no_map_a_doubt_is_told_or_refused(nc):
    table, weights = pd.DataFrame(nc[["SID74", "BIR74"]]), nc.sar.weights()
    with pytest.warns(geosar.GeosarWarning, match="read as index labels, but could be row numbers"):
        test = geosar.moran(table.sort_values("BIR74"), "SID74", weights=weights.to_W())
    assert test.statistic == pytest.approx(nc.sar.moran("SID74").statistic)
    for source in (weights, weights.to_W()):
        with pytest.raises(geosar.GeosarError, match="do not match"):
            geosar.moran(table.drop(index=3).reset_index(drop=True), "SID74", weights=source)
