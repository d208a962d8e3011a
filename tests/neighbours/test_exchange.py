"""libpysal objects, matrices, and GAL and GWT files."""

import dataclasses

import libpysal
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import geosar
from tests.layers import grid

FORMULA = "CRIME ~ INC + HOVAL"
CHAIN = [[0, 1, 0, 0], [1, 0, 1, 0], [0, 1, 0, 0], [0, 0, 0, 0]]


def test_our_weights_work_in_esda_and_spreg(columbus):
    esda, spreg = pytest.importorskip("esda"), pytest.importorskip("spreg")
    layer = columbus.set_axis([f"id{i}" for i in range(49)]).sample(frac=1, random_state=0)
    weights, fit = layer.sar.weights(), layer.sar.fit(FORMULA)
    for theirs in (weights.to_graph(), weights.to_W()):
        assert esda.Moran(layer["CRIME"], theirs, permutations=0).I == pytest.approx(layer.sar.moran("CRIME").statistic)  # noqa: SIM300
        model = spreg.ML_Error(layer[["CRIME"]].to_numpy(), layer[["INC", "HOVAL"]].to_numpy(), theirs)
        assert model.logll == pytest.approx(fit.loglik)


@pytest.mark.parametrize("standardize", [True, False])
@pytest.mark.parametrize("convert", ["to_graph", "to_W"])
def test_round_trip_with_islands_and_decay(columbus, convert, standardize):
    layer = columbus.set_axis([f"id{i}" for i in range(49)]).sample(frac=1, random_state=0)
    weights = layer.sar.weights("radius", radius=0.5, decay="inverse", standardize=standardize)
    assert len(weights.islands)
    theirs = getattr(weights, convert)()
    assert_allclose(theirs.sparse.toarray(), weights.sparse.toarray())
    assert_allclose(layer.sar.fit(FORMULA, weights=theirs).weights.sparse.toarray(), weights.sparse.toarray())


@pytest.mark.parametrize("model", ["sar", "car"])
def test_their_weights_are_matched_by_id_and_used_as_they_are(columbus, model):
    graph = libpysal.graph.Graph.build_contiguity(columbus.sample(frac=1, random_state=1), rook=False)
    for theirs, standardize in ((graph, False), (graph.transform("R"), True), (graph.to_W(), False)):
        fit = columbus.sar.fit(FORMULA, weights=theirs, model=model)
        ours = columbus.sar.fit(FORMULA, weights=columbus.sar.weights(standardize=standardize), model=model)
        assert_allclose(fit.tidy()["estimate"], ours.tidy()["estimate"], rtol=1e-7)
        assert ("rows sum to one" if standardize else "rows do not sum to one") in fit.summary()


def test_unmatched_ids_are_listed(columbus):
    graph = columbus.set_axis(range(3, 52)).sar.weights().to_graph()
    with pytest.raises(geosar.GeosarError, match="3 ids not in the layer .'49', '50' and '51'.*0, 1 and 2"):
        columbus.sar.fit(FORMULA, weights=graph)


def test_our_weights_follow_a_shuffle_but_not_a_new_index(columbus):
    weights, shuffled = columbus.sar.weights("knn"), columbus.sample(frac=1, random_state=1)
    assert shuffled.sar.fit(FORMULA, weights=weights).loglik == pytest.approx(
        columbus.sar.fit(FORMULA, weights=weights).loglik
    )
    with pytest.raises(geosar.GeosarError, match="reordered"):
        shuffled.reset_index(drop=True).sar.fit(FORMULA, weights=weights)


def test_our_weights_serve_a_filtered_layer(columbus):
    part = columbus[columbus["CP"] == 1]
    with pytest.warns(geosar.GeosarWarning, match="made for 49 features"):
        fit = part.sar.fit(FORMULA, weights=columbus.sar.weights())
    assert fit.loglik == pytest.approx(part.sar.fit(FORMULA).loglik)


def test_a_car_on_given_rows_that_sum_to_one(columbus):
    given = columbus.sar.weights(columbus.sar.weights().sparse, standardize=False)
    ours, theirs = (columbus.sar.fit(FORMULA, model="car", weights=w).to_frame() for w in ("queen", given))
    assert_allclose(theirs["sar_stdres"], ours["sar_stdres"])


def test_weights_are_immutable(columbus):
    weights = columbus.sar.weights()
    weights.sparse.data[:] = 0
    assert weights.sparse.sum() == pytest.approx(49)
    with pytest.raises(dataclasses.FrozenInstanceError):
        weights.n = 3


def test_bad_matrices(columbus):
    W = columbus.sar.weights().sparse
    with pytest.raises(geosar.GeosarError, match="48 by 48"):
        columbus.sar.fit(FORMULA, weights=W[1:, 1:])
    with pytest.raises(geosar.GeosarError, match="negative"):
        columbus.sar.fit(FORMULA, weights=-W)
    with pytest.warns(geosar.GeosarWarning, match="to themselves"):
        columbus.sar.fit(FORMULA, weights=W.toarray() + np.eye(49))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("w.gal", "4\n0 1\n1\n1 2\n0 2\n2 1\n1\n3 0\n\n"),
        ("w.GAL", "0 4 my layer ROW\n4 0\n1 1\n2\n\n2 2\n1\t3\n3 1\n2"),
        ("w.gal", "0 4 x name\na 1\né\né 2\na c\nc 1\né\nd 0\n"),
        ("w.gal", "0 4 x code\n007 1\n008\n008 2\n007 009\n009 1\n008\n010 0\n"),
        ("w.gwt", "0 4 my layer name\na é 1\né a 1.0\n\né c 1,0\nc é 1e0\n"),
        ("w.gwt", "4\n0 1 1\n1 0 1\n1 2 1\n2 1 1\n"),
    ],
)
def test_files_as_people_save_them(tmp_path, name, text, encoding, newline):
    (tmp_path / name).write_bytes(text.replace("\n", newline).encode(encoding))
    layer = grid(1, 4).assign(name=["a", "é", "c", "d"], code=[7, 8, 9, 10])
    assert_array_equal(layer.sar.weights(tmp_path / name, standardize=False).sparse.toarray(), CHAIN)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("w.gal", "0 4 x y\na 1\nb\nb 1\na\nc 0\nd 0\n", "4 ids not in the layer"),
        ("w.gal", "4\n0 1\n1\n1 2\n0", "line 4.*should have 2"),
        ("w.gal", "4\n0 1\n1\n1 1\n0\n", "header says 4"),
        ("w.gwt", "4\n1 2 1\n2 3 1\n", "from 0 or from 1"),
        ("w.gwt", "4\n0 1 x\n", "line 2.*not a number"),
        ("w.txt", "", "must end in .gal"),
    ],
)
def test_bad_files(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(geosar.GeosarError, match=message):
        grid(1, 4).sar.weights(tmp_path / name)


@pytest.mark.parametrize("name", ["w.gal", "w.gwt"])
def test_written_files_are_read_back_and_by_libpysal(tmp_path, nc, name):
    weights = nc.sar.weights("radius", radius=35_000, id="FIPS", decay="inverse" if name == "w.gwt" else None)
    weights.to_file(tmp_path / name)
    back = nc.iloc[::-1].sar.weights(tmp_path / name, id="FIPS")
    assert_allclose(back.sparse.toarray()[::-1, ::-1], weights.sparse.toarray())
    assert libpysal.io.open(str(tmp_path / name)).read().sparse.count_nonzero() == weights.sparse.nnz


@pytest.mark.parametrize("name", ["w.gal", "w.gwt"])
def test_fuzzed_files_raise_only_our_error(tmp_path, name):
    layer, path, rng = grid(3), tmp_path / name, np.random.default_rng(0)
    layer.sar.weights().to_file(path)
    clean, refused = path.read_bytes(), 0
    splinters = [
        b"",
        b"\n",
        b" ",
        b"-1",
        b"9" * 30,
        b"nan",
        b"\xff\xfe",
        b"\0",
        b"1e999",
        "²".encode(),
        b"0",
        b"9",
        b".",
    ]
    for _ in range(400):
        content = bytearray(clean)
        for at in rng.integers(len(clean), size=rng.integers(1, 4)):
            content[at : at + rng.integers(6)] = splinters[rng.integers(len(splinters))]
        path.write_bytes(content)
        try:
            assert layer.sar.weights(path).n == 9
        except geosar.GeosarError:
            refused += 1
    assert 200 < refused < 400


@pytest.mark.filterwarnings("error::geosar.GeosarWarning")
def test_weights_on_reprojected_and_reordered_rows_are_flagged(nc):
    weights, moved = nc.sar.weights(), nc.to_crs(3857)
    assert moved.sar.moran("SID74", weights=weights).statistic == nc.sar.moran("SID74").statistic
    with pytest.warns(geosar.GeosarWarning, match="far apart"):
        moved.sample(frac=1, random_state=0).reset_index(drop=True).sar.moran("SID74", weights=weights)
