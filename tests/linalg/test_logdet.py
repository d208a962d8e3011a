"""The fast determinant against dense algebra and against plain factorisation."""

import os
import sys
from types import SimpleNamespace
from unittest import mock

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from scipy.sparse.linalg import splu

import geosar
from geosar.arrays import csr, identity
from geosar.linalg import factor, logdet, series
from geosar.linalg.determinants import determinants
from geosar.linalg.factor import Factoriser, log_determinant
from geosar.linalg.ordering import dissect
from geosar.linalg.solving import solve
from geosar.neighbours.weights import graph_of
from tests.layers import grid, points, voronoi, with_response

KINDS = {
    "queen": lambda n: (layer := voronoi(n), layer.sar.weights()),
    "binary grid": lambda n: (layer := grid(int(n**0.5)), layer.sar.weights("rook", standardize=False)),
    "knn": lambda n: (layer := points(n), layer.sar.weights("knn", k=6)),
    "binary inverse knn": lambda n: (layer := points(n), layer.sar.weights("knn", decay="inverse", standardize=False)),
}


@pytest.mark.parametrize("kind", KINDS)
def test_range_and_derivatives_equal_the_eigenvalues(kind):
    weights = KINDS[kind](400)[1]
    eigenvalues = np.linalg.eigvals(weights.sparse.toarray())
    low, high = weights._graph.logdet.bounds()
    assert_allclose([low, high], [1 / eigenvalues.real.min(), 1 / eigenvalues.real.max()], rtol=1e-7)
    for lam in (0.99 * low, 0.4 * low, 0.0, 0.5 * high, 0.9999 * high):
        curve = weights._graph.logdet.curve(wide=True)
        while not curve.refine(lam, 100.0):
            pass
        ratio = eigenvalues / (1 - lam * eigenvalues)
        value, slope, curvature = curve.derivatives(lam)
        assert value == pytest.approx(np.log(1 - lam * eigenvalues).sum().real, abs=1e-5)
        assert abs((slope + ratio.sum().real) / curvature) < 1e-7 * high  # what the slope's error does to λ
        assert curvature == pytest.approx(-(ratio**2).sum().real, rel=1e-4)


@pytest.mark.parametrize("share", [-1.2, 0.3, 0.98])
@pytest.mark.parametrize("kind", ["queen", "binary grid", "knn"])
def test_bracketing_finds_the_exact_maximum(kind, share, monkeypatch):
    monkeypatch.setattr(logdet, "_SMALLEST_TO_BRACKET", 0)
    layer, weights = KINDS[kind](4300)
    low, high = weights._graph.logdet.bounds()
    layer = with_response(layer, weights, lam=max(share * high, 0.95 * low))
    fit = layer.sar.fit("y ~ x1 + x2", weights=weights)
    M, n = np.column_stack([np.ones(len(layer)), layer[["x1", "x2", "y"]]]), len(layer)

    def profile(lam):
        A = sp.csc_matrix(sp.identity(n) - lam * weights.sparse)
        squares = np.linalg.qr(A @ M, mode="r")[-1, -1] ** 2
        return np.log(np.abs(splu(A).U.diagonal())).sum() - n / 2 * np.log(2 * np.pi * np.e * squares / n)

    lam, error = fit.tidy().loc["lambda", ["estimate", "std_error"]]
    down, top, up = (profile(lam + step * error / 50) for step in (-1, 0, 1))
    assert abs((up - down) / (up + down - 2 * top) * error / 100) < 5e-7  # the Newton step that remains
    assert fit.loglik == pytest.approx(top, abs=1e-4)
    assert error == pytest.approx(error / 50 / np.sqrt(2 * top - up - down), rel=5e-3)


@pytest.mark.parametrize("symmetric", [True, False])
def test_solves_in_dissection_order(symmetric):
    layer = points(5000)
    W = layer.sar.weights("knn", symmetric=symmetric, standardize=False).sparse
    matrix, b = csr(identity(5000) - 0.05 * W), np.random.default_rng(0).normal(size=(5000, 2))
    ordering = dissect(matrix, layer.get_coordinates().to_numpy())
    assert sorted(ordering.order) == list(range(5000))
    factoriser = Factoriser(matrix, ordering, symmetric=symmetric)
    assert_allclose(matrix @ factoriser(matrix).solve(b), b, atol=1e-10)
    assert_allclose(matrix @ solve(matrix, b[:, 0]), b[:, 0], atol=1e-9)
    assert log_determinant(factoriser(csr(identity(5000) - 0.5 * W))) == -np.inf


def test_a_run_of_factorisations_carries_nothing_over():
    side = 50
    W = grid(side).sar.weights("rook", standardize=False).sparse
    along = 2 * np.cos(np.pi * np.arange(1, side + 1) / (side + 1))
    eigenvalues, pivots = np.add.outer(along, along), Factoriser(W, symmetric=True).pivot_finder()
    for lam in (0.1, -0.2, 0.4, 0.24):
        found = pivots(csr(identity(side**2) - lam * W))
        if lam > 0.25:  # outside the range
            assert found.min() <= 0
        else:
            assert np.log(found).sum() == pytest.approx(np.log1p(-lam * eigenvalues).sum(), rel=1e-10)


def test_the_interface_of_scikit_sparse_from_0_5(monkeypatch):
    """That release needs a newer SuiteSparse than many systems have, so dense algebra stands in for its factor."""

    class CholeskyFactor:
        def __init__(self, matrix, *, order):
            assert order in ("natural", "amd")

        def factorize(self, matrix):
            self.root = np.linalg.cholesky(matrix.toarray())

        def solve(self, b):
            return np.linalg.solve(self.root @ self.root.T, b)

        def logdet(self):
            return 2 * np.log(self.root.diagonal()).sum()

    binding = SimpleNamespace(CholeskyFactor=CholeskyFactor, CholmodNotPositiveDefiniteError=np.linalg.LinAlgError)
    monkeypatch.setattr("geosar.linalg.factor._cholmod", lambda: binding)
    monkeypatch.setattr("geosar.linalg.factor._SMALLEST_FOR_CHOLMOD", 0)
    W = csr(grid(8).sar.weights("rook", standardize=False).sparse)
    factoriser, matrix = Factoriser(W, symmetric=True), csr(identity(64) - 0.2 * W)
    assert factoriser.uses_cholmod
    assert log_determinant(factoriser(matrix)) == pytest.approx(np.linalg.slogdet(matrix.toarray())[1])
    assert_allclose(matrix @ factoriser(matrix).solve(np.ones(64)), 1)
    assert log_determinant(factoriser(csr(identity(64) - W))) == -np.inf


@pytest.mark.parametrize("model", ["sar", "car", "lag"])
def test_an_installed_scikit_sparse_is_used_and_changes_no_fit(model, monkeypatch):
    if not os.environ.get("GEOSAR_REQUIRE_CHOLMOD"):
        pytest.importorskip("sksparse.cholmod")
    layer, rng = grid(95), np.random.default_rng(0)
    layer["x"], noise = rng.normal(size=(2, len(layer)))
    layer["y"] = layer["x"] + noise + 1.5 * layer.sar.weights().sparse @ noise
    monkeypatch.setenv("GEOSAR_CHOLMOD", "0")
    without = layer.sar.fit("y ~ x", model=model)
    monkeypatch.delenv("GEOSAR_CHOLMOD")
    monkeypatch.delattr("geosar.linalg.determinants._ByFronts.__call__")
    monkeypatch.delattr("geosar.linalg.factor._SuperLU")
    fit = layer.sar.fit("y ~ x", model=model)
    assert fit.loglik == pytest.approx(without.loglik, abs=1e-5)
    assert_allclose(fit.tidy()["estimate"], without.tidy()["estimate"], atol=1e-6)
    assert_allclose(fit.tidy()["std_error"], without.tidy()["std_error"], rtol=5e-3)


def test_a_scikit_sparse_that_does_not_load_is_named(tmp_path, monkeypatch):
    (tmp_path / "sksparse").mkdir()
    (tmp_path / "sksparse" / "__init__.py").write_text("")
    (tmp_path / "sksparse" / "cholmod.py").write_text("raise ImportError('libcholmod.so.3 is missing')")
    monkeypatch.syspath_prepend(tmp_path)
    with mock.patch.dict(sys.modules):
        for name in ("sksparse", "sksparse.cholmod"):
            sys.modules.pop(name, None)
        with pytest.warns(geosar.GeosarWarning, match="does not load .libcholmod.so.3 is missing"):
            assert factor._import_cholmod.__wrapped__() is None


@pytest.mark.parametrize("symmetric", [True, False])
def test_traces_found_in_parts_equal_the_dense_ones(symmetric, monkeypatch):
    monkeypatch.setattr(series, "_LINKS_AT_ONCE", 500)
    W = csr(points(300).sar.weights("knn", symmetric=symmetric, decay="inverse", standardize=False).sparse)
    expected = [np.trace(np.linalg.matrix_power(W.toarray(), k)) for k in range(5)]
    assert_allclose(series.lowest_traces(W, symmetric), expected, rtol=1e-12)


def test_a_map_of_many_small_pieces_has_the_sum_of_their_determinants(monkeypatch):
    monkeypatch.setenv("GEOSAR_CHOLMOD", "0")
    piece = csr(grid(20).sar.weights("rook", standardize=False).sparse)
    order = np.random.default_rng(0).permutation(12_000)
    found = determinants(csr(csr(sp.block_diag([piece] * 30))[order][:, order]), None, symmetric=True)
    eigenvalues = np.linalg.eigvalsh(piece.toarray())
    assert found.width < 100
    assert found([-0.1, 0.12]) == pytest.approx([30 * np.log1p(-lam * eigenvalues).sum() for lam in (-0.1, 0.12)])
    assert found([0.3]) == [-np.inf]
    assert found.arranged().nnz == 30 * piece.nnz


def test_a_plan_is_borrowed_only_for_the_same_links():
    layer = points(5000)

    def of(**rule):
        return graph_of(layer.sar.weights("knn", symmetric=True, **rule)).logdet

    first = of(k=8)
    for rule, shared in [({"k": 8, "decay": "inverse"}, True), ({"k": 9}, False)]:
        borrower = of(**rule)
        borrower.borrow_plan(first)
        assert borrower.exact([0.6]) == pytest.approx(of(**rule).exact([0.6]), rel=1e-12)
        planned = getattr(borrower.determinants, "fronts", None)  # CHOLMOD makes its own
        assert planned is None or (planned is first.determinants.fronts) == shared
