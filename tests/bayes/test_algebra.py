"""The samplers' parts, against dense algebra and other libraries."""

import numpy as np
import pytest
import scipy.signal
import scipy.stats
from numpy.testing import assert_allclose

import geosar
from geosar.arrays import csr, identity
from geosar.bayes.families import BY_LINK
from geosar.diagnostics import convergence
from geosar.linalg import cholesky
from geosar.linalg.interpolation import interpolated
from tests.layers import grid, points


@pytest.mark.parametrize("widest", [256, 0])
@pytest.mark.parametrize("seed", range(3))
def test_roots_equal_dense_algebra(monkeypatch, widest, seed):
    monkeypatch.setattr(cholesky, "_WIDEST_BAND", widest)
    rng = np.random.default_rng(seed)
    W = points(40, seed).sar.weights(k=seed + 1).sparse
    terms, added = [identity(40), csr(W + W.T), csr(W.T @ W)], rng.uniform(size=40)
    pencil = cholesky.Pencil(terms)
    root = pencil(np.array([1, -0.7, 0.49]), added)
    rest = np.eye(40) - 0.7 * W.toarray()
    matrix, inverse = rest.T @ rest + np.diag(added), root.forward(np.eye(40))
    assert_allclose(inverse.T @ inverse, np.linalg.inv(matrix), atol=1e-10)
    assert_allclose(root.forward(added), inverse @ added, atol=1e-10)
    assert_allclose(root.backward(added), inverse.T @ added, atol=1e-10)
    assert_allclose(2 * root.log_determinant, np.linalg.slogdet(matrix)[1])
    with pytest.raises(np.linalg.LinAlgError):
        pencil(np.array([1.0, -3, 0]))


def test_a_root_in_nested_dissection_order_agrees_with_the_banded_one(monkeypatch):
    layer, coefficients = grid(64), np.array([1, -0.1])
    terms = [identity(len(layer)), layer.sar.weights(standardize=False).sparse]
    b = np.random.default_rng(0).normal(size=len(layer))
    banded = cholesky.Pencil(terms)(coefficients)
    monkeypatch.setattr(cholesky, "_WIDEST_BAND", 0)
    dissected = cholesky.Pencil(terms, layer.bounds.to_numpy()[:, :2])(coefficients)
    assert_allclose(dissected.log_determinant, banded.log_determinant)
    assert_allclose(dissected.backward(dissected.forward(b)), banded.backward(banded.forward(b)))


def test_a_hub_does_not_make_the_factor_dense():
    n = 3000
    star = csr((np.ones(n - 1), (np.zeros(n - 1, int), np.arange(1, n))), (n, n))
    pencil = cholesky.Pencil([identity(n), csr(star + star.T)])
    assert pencil.bytes < 8 * n * n / 20
    assert_allclose(2 * pencil(np.array([1, 0.01])).log_determinant, np.log(1 - 1e-4 * (n - 1)))


@pytest.mark.parametrize("layer", [grid(18), points(320)], ids=["symmetric", "directed"])
def test_interpolated_log_determinant_is_exact_up_to_the_bounds(layer):
    weights, lams = layer.sar.weights(), np.array([-0.999, -0.3, 0, 0.512, 0.97, 0.99999])
    exact = [np.linalg.slogdet(np.eye(weights.n) - lam * weights.sparse.toarray())[1] for lam in lams]
    assert_allclose(interpolated(weights._graph.logdet, lams, (-1, 1)), exact, atol=1e-7 * weights.n)


@pytest.mark.parametrize("link", BY_LINK)
def test_likelihoods_and_their_derivatives(link):
    family, eta, y, size = (
        BY_LINK[link],
        np.array([-6, -1, 0.3, 2.5]),
        np.array([1.0, 0, 4, 7]),
        np.array([2.0, 1, 9, 7]),
    )
    rate = family.rate(eta)
    law = scipy.stats.poisson(size * rate) if link == "log" else scipy.stats.binom(size, rate)
    assert_allclose(family.kernel(y, size, eta) + family.constant(y, size), law.logpmf(y))
    assert_allclose(family.variance(size, rate), law.var())
    assert_allclose(family.link(rate), eta)
    for function, derivative, sign in ((family.kernel, family.slope, 1), (family.slope, family.curvature, -1)):
        difference = (function(y, size, eta + 1e-5) - function(y, size, eta - 1e-5)) / 2e-5
        assert_allclose(sign * derivative(y, size, eta), difference, rtol=1e-6)


@pytest.mark.parametrize(
    ("prior", "cdf"),
    [
        (geosar.InverseGamma(2, 3), scipy.stats.invgamma(2, scale=3).cdf),
        (geosar.HalfCauchy(2), lambda v: scipy.stats.halfcauchy(scale=2).cdf(np.sqrt(v))),
        (geosar.HalfNormal(2, on="variance"), scipy.stats.halfnorm(scale=2).cdf),
    ],
)
def test_prior_densities_are_those_of_the_variance(prior, cdf):
    v = np.array([0.3, 1, 4])
    assert_allclose(np.exp(prior._density().log_density(v)), (cdf(v + 1e-6) - cdf(v - 1e-6)) / 2e-6, rtol=1e-6)


def autoregressive(phi, shape, seed=0):
    return scipy.signal.lfilter([1], [1, -phi], np.random.default_rng(seed).normal(size=shape))


@pytest.mark.parametrize(
    "draws",
    [
        autoregressive(0.9, (4, 501)),
        autoregressive(-0.5, (2, 300)),
        autoregressive(0.3, (3, 12)),
        np.exp(3 * autoregressive(0.5, (4, 200))),
        np.round(autoregressive(0.6, (4, 200))),
        autoregressive(0, (4, 200)) + np.arange(4)[:, None],
        autoregressive(0, (4, 200)) * np.arange(1, 5)[:, None],
    ],
    ids=["slow", "alternating", "short", "skewed", "tied", "apart", "unequal"],
)
def test_diagnostics_equal_arviz(draws):
    arviz = pytest.importorskip("arviz")
    assert_allclose(convergence.r_hat(draws), arviz.rhat(draws))
    assert_allclose(convergence.bulk_ess(draws), arviz.ess(draws))
    assert_allclose(convergence.tail_ess(draws), arviz.ess(draws, method="tail", prob=(0.05, 0.95)))
    assert_allclose(convergence.mean_error(draws), arviz.mcse(draws))


def test_effective_size_of_a_known_process():
    assert convergence.bulk_ess(autoregressive(0.6, (4, 20_000))) == pytest.approx(80_000 * 0.4 / 1.6, rel=0.05)
