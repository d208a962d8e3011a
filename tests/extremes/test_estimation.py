"""The estimates against dense algebra, scipy.stats and a known truth."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
import scipy.stats
from numpy.testing import assert_allclose, assert_array_equal

import geosar
from geosar.extremes.bootstrap import resample
from geosar.extremes.margins import Margins, fit_pareto
from geosar.extremes.model import Model, inverse_softplus, softplus
from geosar.extremes.search import Window
from geosar.extremes.tpdm import pairs_of
from tests.extremes.samples import asymptote, loadings, nearest_rho, raw_tpdm
from tests.layers import grid, points, voronoi


def test_softplus_and_its_inverse_are_stable():
    values = np.array([1e-300, 1e-9, 0.5, 30, 800, 1e12])
    assert_allclose(softplus(inverse_softplus(values)), values, rtol=1e-12)


def test_the_papers_base_case():
    layer = grid(20)
    fit = layer.sar.fit_extremes(layer.sar.simulate_extremes(10_000, rho=0.2, seed=3), margins="frechet")
    assert fit.spatial["rho"] == pytest.approx(0.2, abs=0.008)  # three standard errors
    assert 0.11 < fit.tidy().estimate["bias"] < 0.16
    assert "would be 0.23" in fit.summary()
    assert "Warnings" not in fit.summary()


def test_every_step_equals_dense_algebra(cells, fields):
    fit = cells.sar.fit_extremes(fields, margins="frechet")
    raw, W, bias = raw_tpdm(fields.to_numpy()), fit.weights.sparse.toarray(), fit.tidy().estimate["bias"]
    assert_allclose(fit.tpdm_raw, raw, rtol=1e-10)
    assert bias == pytest.approx(asymptote(cells, raw), abs=1e-4)
    assert_allclose(fit.tpdm, np.where(np.eye(len(W)), raw, np.maximum(raw - bias, 0)), atol=1e-12)
    assert fit.spatial["rho"] == pytest.approx(nearest_rho(W, fit.tpdm.to_numpy()), abs=1e-6)
    A = loadings(W, fit.spatial["rho"])
    assert_allclose(fit.tpdm_fitted, A @ A.T, atol=1e-12)
    misses = np.square(fit.tpdm - A @ A.T).mask(np.eye(len(W), dtype=bool))
    assert_allclose(fit.to_frame()["sar_misfit"], np.sqrt(misses.mean()))


@pytest.mark.parametrize("seed", range(12))
def test_rho_is_the_least_squares_one_for_any_weights(seed):
    rng = np.random.default_rng(seed)
    layer = (points, voronoi)[seed % 2](int(rng.integers(12, 40)), seed)
    source = ("knn", "queen", "delaunay")[seed % 2 if seed < 8 else 2]
    weights = layer.sar.weights(source, k=4, decay=(None, "gaussian")[seed % 3 == 0], standardize=seed % 4 < 2)
    W = weights.sparse.toarray()
    bound = 1 / np.abs(np.linalg.eigvals(W)).max()
    drawn = layer.sar.simulate_extremes(600, rho=rng.choice([0.1, 0.6, 0.97]) * bound, weights=weights, seed=seed)
    fit = layer.sar.fit_extremes(drawn, weights=weights, quantile=0.95, bias_correct=seed % 5 > 1)
    assert fit.spatial["rho"] == pytest.approx(nearest_rho(W, fit.tpdm.to_numpy()), abs=1e-5 * bound)
    assert f"between 0 and {bound:.4g}" in " ".join(fit.summary().split())


def test_a_search_leaves_its_window(plain_fit):
    model = Model.of(plain_fit._weights)
    for start, truth in ((0.01, 0.999), (0.999, 0.2)):
        found = Window.around(model, start * model.bound).best(model.tpdm(truth * model.bound))
        assert found == pytest.approx(truth * model.bound, rel=1e-5)


def test_ranks_with_ties_and_gaps(rain):
    ranks = rain.rank(method="min") / (rain.count() + 1)
    frechet = Margins.fit(rain.to_numpy(), "rank", 0.95).to_frechet(rain.to_numpy())
    assert_allclose(frechet, scipy.stats.invweibull(2).ppf(ranks), rtol=1e-9)


@pytest.mark.parametrize("shape", [-0.3, 0.0, 0.2, 1.0])
def test_the_pareto_tail_is_scipys(shape):
    rng = np.random.default_rng(0)
    excess, weights = scipy.stats.genpareto(shape, scale=3).rvs(400, random_state=rng), rng.integers(3, size=400)
    theirs = scipy.stats.genpareto.fit(np.repeat(excess, weights), floc=0)
    assert_allclose(np.ravel(fit_pareto(excess, weights[None])), [theirs[2], theirs[0]], rtol=1e-3, atol=1e-3)


def test_return_levels(rain, rain_fit, plain_fit):
    column = rain["s7"].dropna()
    start = column.quantile(0.95, interpolation="lower")
    tail = scipy.stats.genpareto(*scipy.stats.genpareto.fit(column[column > start], floc=start))
    levels = rain_fit.to_frame().loc["s7"]
    for name, times in {"sar_rl100": 100, "sar_rl10k": 10_000, "sar_rl50y": 50 * 365.2}.items():
        assert levels[name] == pytest.approx(tail.isf(1 / times / (column > start).mean()), rel=2e-3)
    by_rank = plain_fit.to_frame().loc["s7"]
    assert by_rank["sar_rl100"] == pytest.approx(column.quantile(0.99))
    assert by_rank["sar_rl100y"] >= column.max()


def test_pairs_are_estimated_from_the_times_that_they_share(cells, fields):
    holed = fields.mask(np.random.default_rng(0).random(fields.shape) < 0.15)
    fit = cells.sar.fit_extremes(holed, margins="frechet", quantile=0.95)
    radii = np.sqrt(np.square(holed).mean(axis=1) * len(cells))
    angles = holed.div(radii, axis=0)[radii > radii.quantile(0.95)]
    assert fit.nobs == len(fields) > 10 * len(holed.dropna())
    assert fit.tpdm_raw.loc["s3", "s4"] == pytest.approx(len(cells) * (angles["s3"] * angles["s4"]).mean())
    whole = cells.sar.fit_extremes(fields, margins="frechet", quantile=0.95)
    assert fit.spatial["rho"] == pytest.approx(whole.spatial["rho"], abs=0.01)
    assert "the extreme times that it shares" in fit.summary()


def test_pairs_that_never_overlap_have_no_say(cells, fields):
    fields.iloc[:1100, 0] = fields.iloc[1100:, 1] = np.nan
    with pytest.warns(geosar.GeosarWarning, match="1 pair of sites.*too few extreme times"):
        fit = cells.sar.fit_extremes(fields, quantile=0.95, bootstrap=5, seed=0)
    assert np.isnan(pairs_of(fit.tpdm.to_numpy())).sum() == 1
    assert fit.spatial["rho"] == pytest.approx(nearest_rho(fit.weights.sparse.toarray(), fit.tpdm.values), abs=1e-6)
    assert fit.to_frame()["sar_misfit"].notna().all()


def test_a_replicate_is_a_refit_of_its_sample(cells, fields):
    drawn = cells.sar.fit_extremes(fields, margins="frechet", bootstrap=3, block=5, seed=0)._estimate.replicates
    for rho, counts in zip(drawn.rho, drawn.counts):
        refit = cells.sar.fit_extremes(np.repeat(fields.to_numpy(), counts, axis=0), margins="frechet")
        assert rho == pytest.approx(refit.spatial["rho"], abs=1e-6)


def test_blocks_are_runs_that_favour_no_time():
    rng = np.random.default_rng(0)
    counts = np.array([resample(103, 10, rng) for _ in range(2000)])
    assert (counts.sum(axis=1) == 103).all()
    assert_allclose(counts.mean(axis=0), 1, atol=0.1)
    assert np.corrcoef(counts[:, 50], counts[:, 51])[0, 1] == pytest.approx(0.9, abs=0.03)


def test_blocks_widen_the_interval_of_a_record_with_runs(cells, fields):
    lasting = np.repeat(fields.to_numpy()[:600], 4, axis=0)
    options = {"margins": "frechet", "quantile": 0.9, "bootstrap": 100, "seed": 0}
    with pytest.warns(geosar.GeosarWarning, match="come in runs.*`block`"):
        single = cells.sar.fit_extremes(lasting, **options)
    blocks = cells.sar.fit_extremes(lasting, block=20, **options)
    assert 1.5 < blocks.tidy().std_error["rho"] / single.tidy().std_error["rho"] < 2.6  # √4


def test_one_seed_gives_one_result_on_any_executor(cells, rain, rain_fit):
    with ThreadPoolExecutor(2) as pool:
        threaded = cells.sar.fit_extremes(rain, margins="gpd", bootstrap=60, seed=1, executor=pool)
    pd.testing.assert_frame_equal(threaded.tidy(), rain_fit.tidy(), check_exact=True)
    assert not cells.sar.fit_extremes(rain, margins="gpd", bootstrap=60, seed=2).tidy().equals(rain_fit.tidy())


@pytest.mark.slow
def test_a_dask_cluster_gives_the_same_result(cells, rain, rain_fit):
    distributed = pytest.importorskip("dask.distributed")
    with distributed.Client(n_workers=1, threads_per_worker=1, dashboard_address=None) as client:
        fit = cells.sar.fit_extremes(rain, margins="gpd", bootstrap=60, seed=1, executor=client)
    assert_array_equal(fit.tidy(), rain_fit.tidy())


def test_estimates_at_a_bound_are_reported(cells, fields):
    with pytest.warns(geosar.GeosarWarning, match="upper bound"):
        cells.sar.fit_extremes(np.outer(fields["s0"], np.ones(36)), bias_correct=False)
    lonely = np.eye(36)[np.arange(2200) % 36] * fields[["s0"]].to_numpy()
    low = cells.sar.fit_extremes(lonely, margins="frechet")
    assert low.spatial["rho"] == pytest.approx(0, abs=1e-6)
    assert "lower bound" in low.summary()


def test_dependence_that_spans_the_map_is_reported(cells, fields):
    storms = np.random.default_rng(0).pareto(2, (len(fields), 1)) + 1
    with pytest.warns(geosar.GeosarWarning, match="assumes that dependence dies out.*ρ is too low"):
        cells.sar.fit_extremes(fields * storms)
    assert "Warnings" not in cells.sar.fit_extremes(fields, quantile=0.98).summary()
    with pytest.warns(geosar.GeosarWarning) as caught:
        cells.sar.fit_extremes(fields)
    assert ["ranks overstate ρ" in str(warning.message) for warning in caught] == [True]


@pytest.mark.parametrize("common_scale", [True, False])
def test_simulation_equals_the_formula(cells, common_scale):
    W = cells.sar.weights("knn", k=3, decay="inverse").sparse.toarray()
    A = loadings(W, 0.6) if common_scale else np.linalg.inv(np.eye(36) - 0.6 * W)
    drawn = cells.sar.simulate_extremes(500, rho=0.6, weights=W, common_scale=common_scale, seed=0)
    shocks = softplus(np.linalg.solve(A, inverse_softplus(drawn.to_numpy()).T))
    assert list(drawn.columns) == list(cells.index)
    assert scipy.stats.kstest(shocks.ravel(), scipy.stats.invweibull(2).cdf).pvalue > 0.01


def test_a_fit_simulates_on_either_scale(cells, rain, rain_fit):
    same = cells.sar.simulate_extremes(5, rho=rain_fit.spatial["rho"], seed=4)
    pd.testing.assert_frame_equal(rain_fit.simulate(5, seed=4), same)
    drawn = rain_fit.simulate(10_000, seed=0, units="data")
    assert (drawn == 0).mean().mean() == pytest.approx(((rain == 0).sum() / rain.count()).mean(), abs=0.01)
    for name, chance in (("sar_rl100", 0.01), ("sar_rl1k", 0.001)):
        assert (drawn > rain_fit.to_frame()[name]).mean().mean() == pytest.approx(chance, rel=0.2)


def test_the_template_is_a_gaussian_over_two_rings(cells, fields):
    row = cells.sar.fit_extremes(fields, weights="template").weights.sparse.toarray()[14].reshape(6, 6)
    squares = np.add.outer(np.arange(-2, 3) ** 2, np.arange(-2, 3) ** 2)
    assert np.count_nonzero(row) == 24
    assert_allclose(row[:5, :5], np.where(squares, np.exp(-squares / 8), 0))


def test_ranks_warn_where_they_overstate_rho():
    layer = grid(12)
    fields = layer.sar.simulate_extremes(5000, rho=0.18, seed=0)
    with pytest.warns(geosar.GeosarWarning, match=r"fewer extreme times \(50\) than sites \(144\)"):
        assert layer.sar.fit_extremes(fields).spatial["rho"] > 0.2
    for remedy in ({"margins": "gpd"}, {"quantile": 0.95}):
        fit = layer.sar.fit_extremes(fields, **remedy)
        assert fit.spatial["rho"] == pytest.approx(0.18, abs=0.01)
        assert "overstate" not in fit.summary()
