"""The multifrontal factorisation and its selected inverse, against dense algebra."""

import numpy as np
import pytest
import scipy
from numpy.testing import assert_allclose

from geosar.arrays import csr, diagonal, identity, row_sums
from geosar.errors import TooLargeError
from geosar.linalg.fronts import Fronts, cholesky

N = 500


def nearest(xy, k):
    others = scipy.spatial.cKDTree(xy).query(xy, k + 1)[1][:, 1:]
    return np.repeat(np.arange(len(xy)), k), others.ravel()


def sar_precision(ends, n=N):
    links = csr((np.ones(len(ends[0])), ends), (n, n))
    root = identity(n) - 0.9 * diagonal(1 / np.maximum(row_sums(links), 1)) @ links
    return csr(root.T @ root)


RNG = np.random.default_rng(0)
XY = RNG.uniform(size=(N, 2))
LINKS = {
    "map": nearest(XY, 5),
    "scraps": nearest(XY, 1),
    "chain": (np.arange(N - 1), np.arange(1, N)),
    "star": (np.arange(1, N), np.zeros(N - 1, dtype=int)),
    "random": (np.arange(N), RNG.permutation(N)),
    "islands": (np.array([0]), np.array([1])),
}


@pytest.mark.parametrize("xy", [XY, None, 0 * XY], ids=["placed", "unplaced", "coincident"])
@pytest.mark.parametrize("links", LINKS)
def test_against_dense_algebra(links, xy):
    precision = sar_precision(LINKS[links])
    factor, dense = cholesky(precision, xy), precision.toarray()
    inverse, b = np.linalg.inv(dense), np.random.default_rng(1).normal(size=(N, 3))
    assert_allclose(factor.inverse_diagonal(), inverse.diagonal())
    assert 2 * factor.log_determinant == pytest.approx(np.linalg.slogdet(dense)[1], abs=1e-8)
    assert_allclose(factor.solve(b), inverse @ b, atol=1e-8)
    assert_allclose(factor.solve(b[:, 0]), inverse @ b[:, 0], atol=1e-8)
    assert_allclose(factor.forward(b).T @ factor.forward(b), b.T @ inverse @ b)


@pytest.mark.parametrize("symmetric", [True, False])
def test_long_borders_give_superlus_determinant(symmetric):
    xy = np.random.default_rng(4).uniform(size=(4000, 2))
    matrix = sar_precision(nearest(xy, 8), len(xy))
    matrix = matrix if symmetric else csr(matrix + 0.2 * scipy.sparse.triu(matrix))
    fronts, pivots = Fronts(matrix, xy, symmetric=symmetric), scipy.sparse.linalg.splu(matrix.tocsc()).U.diagonal()
    assert max(len(front.border) for front in fronts.fronts) > 150
    assert fronts.log_determinant(matrix.data) == pytest.approx(np.log(np.abs(pivots)).sum(), abs=1e-8)


def test_an_indefinite_matrix_is_refused():
    with pytest.raises(np.linalg.LinAlgError):
        cholesky(csr(sar_precision(LINKS["map"]) - 0.5 * identity(N)), XY)


def test_the_links_give_an_order_where_the_coordinates_mislead():
    xy = np.random.default_rng(2).uniform(size=(8000, 2))
    precision = sar_precision(nearest(xy, 5), len(xy))
    assert Fronts(precision, xy[::-1]).bytes < 3 * Fronts(precision, xy).bytes


def test_a_factor_that_would_not_fit_is_refused_before_it_is_made(monkeypatch):
    monkeypatch.setenv("GEOSAR_MEMORY_GB", "0.02")
    ends = np.random.default_rng(3).integers(0, 3000, (2, 9000))
    with pytest.raises(TooLargeError, match="Do less"):
        cholesky(sar_precision(tuple(ends), 3000), remedy="Do less.")


@pytest.mark.parametrize("lam", [-1.3, 0.6, 1.001])
def test_the_determinant_of_a_directed_filter(lam):
    matrix = csr(identity(N) - lam * csr((np.full(5 * N, 0.2), LINKS["map"]), (N, N)))
    fronts, (sign, expected) = Fronts(matrix, XY, symmetric=False), np.linalg.slogdet(matrix.toarray())
    assert fronts.log_determinant(matrix.data, signed=False) == pytest.approx(expected, abs=1e-8)
    assert fronts.log_determinant(matrix.data) == (-np.inf if lam > 1 else pytest.approx(expected, abs=1e-8))
    assert sign > 0 or lam > 1
