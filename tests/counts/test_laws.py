"""The innovations and a cell's probability, against scipy.stats and plain sums."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

from geosar.counts import compoisson
from geosar.counts.innovations import DISTRIBUTIONS
from geosar.counts.likelihood import Likelihood, Sample
from geosar.counts.quantiles import interval, quantile_residuals
from geosar.counts.thinning import thin
from geosar.counts.transition import Cells, log_probability, similar_cells
from tests.counts import plain

every_law = pytest.mark.parametrize("name", plain.DISTRIBUTIONS)


def shape_of(name, nu):
    return DISTRIBUTIONS[name].dispersion(nu)[0]


def cells_of(name, parents, alphas, lam, nu):
    parents = np.array(parents).reshape(-1, 3).T
    alphas = np.repeat(np.array(alphas, dtype=float)[:, None], parents.shape[1], axis=1)
    return Cells(DISTRIBUTIONS[name], np.full(parents.shape[1], np.log(lam)), shape_of(name, nu), parents, alphas)


@every_law
@pytest.mark.parametrize(("lam", "nu"), [(0.3, 0.2), (1.2, 0.5), (5, 0.5), (7, 2), (3, 15)])
def test_a_law_sums_to_one_and_has_its_stated_moments(name, lam, nu):
    k, eta = np.arange(6000), np.log([lam])
    logs = DISTRIBUTIONS[name].log_pmf(k[:, None], eta, shape_of(name, nu))[:, 0]
    assert_allclose(logs[:600], plain.log_pmf(name, k[:600], lam, nu), rtol=1e-10, atol=1e-9)
    p = np.exp(logs)
    mean, variance = p @ k, p @ k**2 - (p @ k) ** 2
    assert p.sum() == pytest.approx(1, abs=1e-10)
    assert_allclose(np.ravel(DISTRIBUTIONS[name].moments(eta, shape_of(name, nu))), [mean, variance], rtol=1e-8)
    stated = {"poisson": lam, "negbin": lam + lam**2 / nu, "pig": lam + lam**3 / nu}
    if name in stated:
        assert_allclose([mean, variance], [lam, stated[name]], rtol=1e-8)


@pytest.mark.parametrize("name", ["negbin", "pig"])
def test_a_mixture_at_its_bound_is_poisson(name):
    k = np.arange(80)
    logs = DISTRIBUTIONS[name].log_pmf(k[:, None], np.log([20.0]), DISTRIBUTIONS[name].bounds[0])[:, 0]
    assert_allclose(logs, stats.poisson.logpmf(k, 20), atol=1e-4)


@pytest.mark.parametrize(
    ("lam", "nu"), [(0.999, 0), (0.92, 0), (1.01, 0.002), (2, 0.1), (100, 1), (1e40, 20), (9, 0.4)]
)
def test_long_com_poisson_series_equal_the_plain_sum(lam, nu):
    j = np.arange(60_000)
    logs = j * np.log(lam) - nu * special.gammaln(j + 1)
    total, mean = compoisson.log_sum(np.log([lam]), nu)[:2, 0]
    assert total == pytest.approx(special.logsumexp(logs), abs=1e-9)
    assert mean == pytest.approx(special.softmax(logs) @ j, rel=1e-9)


def test_a_divergent_com_poisson_series_is_infinite():
    assert np.isinf(compoisson.log_sum(np.log([1.0, 1.5]), 0.0)[0]).all()


@every_law
def test_draws_follow_the_law(name):
    draws = DISTRIBUTIONS[name].draw(np.random.default_rng(0), np.log([2.5]), shape_of(name, 0.7), 40_000)[0]
    cdf = np.cumsum(np.exp(plain.log_pmf(name, np.arange(60), 2.5, 0.7)))
    assert np.abs((draws[:, None] <= np.arange(60)).mean(axis=0) - cdf).max() < 1.63 / 200  # Kolmogorov's 1% point


@every_law
def test_random_cells_equal_the_triple_sum(name):
    rng = np.random.default_rng(1)
    for scale in [2] * 6 + [10] * 6 + [60] * 4:
        parents, count = rng.integers(0, scale, 3), rng.integers(0, 2 * scale)
        alphas, lam, nu = rng.dirichlet(np.ones(4))[:3] * (rng.random(3) > 0.2), *rng.uniform((0.1, 0.5), (6, 3))
        found = log_probability(cells_of(name, parents, alphas, lam, nu), np.array([count]))[0]
        assert found == pytest.approx(plain.triple_sum(name, count, parents, alphas, lam, nu), rel=1e-10, abs=1e-9)


@every_law
@pytest.mark.parametrize(
    ("count", "parents"),
    [(5000, (2, 0, 7)), (0, (5000, 3, 1)), (3, (9000, 9000, 9000)), (4000, (3000, 4, 2)), (300, (9000, 400, 0))],
)
def test_outliers_do_not_underflow(name, count, parents):
    found = log_probability(cells_of(name, parents, (0.3, 0.2, 0.1), 1.2, 0.6), np.array([count]))[0]
    assert found == pytest.approx(plain.triple_sum(name, count, parents, (0.3, 0.2, 0.1), 1.2, 0.6), rel=1e-10)


def test_a_small_count_that_is_all_but_impossible_does_not_underflow():
    parents = [(0, 0, 0), (40, 40, 40)]
    found = log_probability(cells_of("cmp", parents, (0.3, 0.2, 0.1), 0.5, 18), np.array([39, 40]))
    expected = [plain.triple_sum("cmp", y, n, (0.3, 0.2, 0.1), 0.5, 18) for y, n in zip((39, 40), parents)]
    assert_allclose(found, expected, rtol=1e-10)


def test_an_outlier_shares_no_table_with_small_counts():
    counts, parents = np.append(np.arange(1000) % 6, 5000), np.ones((3, 1001), dtype=int)
    assert [1000] in [list(batch) for batch in similar_cells(counts, parents)]
    assert len(thin(np.array([[10**6]]), np.array([[0.5]]), np.array([10**6]), np.zeros(1)).table) < 10_000


@every_law
@pytest.mark.parametrize("linked", [False, True])
def test_derivatives_equal_differences(name, linked):
    rng = np.random.default_rng(2)
    scale = np.repeat([3, 12, 150], 10)
    X = np.column_stack([np.ones(30), rng.normal(size=30)])
    sample = Sample(rng.integers(0, scale), rng.integers(0, scale, (3, 30)), X, X[:, 1] ** 2 / 9, X if linked else None)
    likelihood = Likelihood(DISTRIBUTIONS[name], sample)
    point = np.array([0.4, 0.2, 0.8, *([-1, 0.3, -2, 0.1, -1.5, -0.2] if linked else [0.3, 0.15, 0.1])])
    _, gradient, hessian = likelihood.derivatives(point)
    for i, step in enumerate(1e-5 * np.eye(len(point))):
        up, down = likelihood.derivatives(point + step), likelihood.derivatives(point - step)
        assert gradient[i] == pytest.approx((up[0] - down[0]) / 2e-5, rel=1e-6, abs=1e-5)
        assert_allclose(hessian[i], (up[1] - down[1]) / 2e-5, rtol=1e-5, atol=1e-4)
    assert_allclose(likelihood.scores(point).sum(axis=0), gradient, atol=1e-8)


@every_law
def test_intervals_and_residuals_come_from_the_exact_law(name):
    rng = np.random.default_rng(3)
    parents = rng.integers(0, np.repeat([4, 30, 400], 4)[:, None], (12, 3))
    cells = cells_of(name, parents, (0.3, 0.2, 0.1), 2.5, 0.6)
    cdfs = np.array([np.cumsum(plain.pmf(name, n, (0.3, 0.2, 0.1), 2.5, 0.6, 700)) for n in parents])
    for level in (0.5, 0.95, 0.9999):
        assert_allclose(interval(cells, level), [(cdfs < (1 + side * level) / 2).sum(axis=1) for side in (-1, 1)])
    counts, uniforms = 1 + (cdfs < rng.random((12, 1))).sum(axis=1), rng.random(12)
    below, up_to = cdfs[np.arange(12), counts - 1], cdfs[np.arange(12), counts]
    expected = stats.norm.ppf(below + uniforms * (up_to - below))
    assert_allclose(quantile_residuals(cells, counts, uniforms), expected, atol=1e-7)


def test_residuals_far_in_the_tails_stay_finite_and_right():
    cells = cells_of("poisson", [(0, 0, 0), (0, 0, 0), (500, 0, 0)], (0.3, 0.2, 0.1), 2.0, 1)
    found = quantile_residuals(cells, np.array([40, 5000, 0]), np.full(3, 0.5))
    upper = stats.poisson.sf(40, 2) + stats.poisson.pmf(40, 2) / 2
    assert_allclose(found[[0, 2]], [stats.norm.isf(upper), stats.norm.ppf(0.7**500 * np.exp(-2) / 2)], rtol=1e-4)
    assert 200 < found[1] < 300
