"""Count models with any one-sided set of lags."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import geosar
from tests.counts import plain
from tests.layers import grid

WIDE = {(0, 2): 0.15, (1, 0): 0.25, (1, -1): 0.1, (2, 0): 0.2}


def simulated(size, alphas, law="poisson", lam=1.5, nu=None, seed=0, margin=20):
    rng, side = np.random.default_rng(seed), size + 2 * margin
    counts = plain.innovations(rng, law, np.full((side, side), lam), nu)
    for i, j in np.ndindex(side - 2, side - 4):
        parents = [counts[i + 2 - rows, j + 2 - columns] for rows, columns in alphas]
        counts[i + 2, j + 2] += sum(map(rng.binomial, parents, alphas.values()))
    return grid(size).assign(y=counts[margin:-margin, margin:-margin].ravel())


def plain_loglik(law, counts, alphas, lam, nu, cells=None):
    logs = []
    for i, j in cells or np.ndindex(counts.shape):
        at = [(i - rows, j - columns) for rows, columns in alphas]
        if np.min(at) >= 0 and np.max(at) < len(counts):
            table = plain.pmf(law, [counts[cell] for cell in at], alphas.values(), lam, nu, counts[i, j] + 1)
            logs.append(np.log(table[-1]))
    return sum(logs), len(logs)


@pytest.fixture(scope="module")
def wide():
    return simulated(50, WIDE)


@pytest.mark.parametrize(
    ("law", "shared", "lam"), [*((law, False, 2) for law in plain.DISTRIBUTIONS), ("negbin", True, 30)]
)
def test_likelihood_is_the_plain_convolution(law, shared, lam):
    layer = simulated(10, WIDE, "negbin", lam, 2.0, margin=8)
    fit = layer.sar.fit_counts("y ~ 1", lags=list(WIDE), innovation=law, shared=shared)
    alphas = dict(zip(WIDE, np.broadcast_to(fit.spatial, 4)))
    loglik, n = plain_loglik(law, plain.square(layer), alphas, np.exp(fit.params.iloc[0]), fit.dispersion)
    assert (fit.loglik, fit.nobs) == (pytest.approx(loglik), n)


def test_recovery_from_any_corner(wide):
    fit = wide.sar.fit_counts("y ~ 1", lags=list(WIDE))
    assert list(fit.spatial.index) == ["lag_0_2", "lag_1_0", "lag_1_-1", "lag_2_0"]
    assert (abs(fit.spatial - list(WIDE.values())) < 3 * fit.tidy().std_error[fit.spatial.index]).all()
    mirrored = wide.assign(y=plain.square(wide).T[::-1].ravel())  # these lags run column by column
    other = mirrored.sar.fit_counts("y ~ 1", lags=[lag[::-1] for lag in WIDE], origin="southwest")
    assert_allclose(other.spatial, fit.spatial, atol=1e-6)

    waves = np.exp(2j * np.pi * np.arange(200) / 200)
    gain = 1 - sum(alpha * np.outer(waves**rows, waves**columns) for (rows, columns), alpha in zip(WIDE, fit.spatial))
    mean = np.exp(fit.params.iloc[0]) / (1 - fit.spatial.sum())
    variance = mean * (1 - np.square(fit.spatial).sum()) * np.mean(1 / np.abs(gain) ** 2)
    for each in (fit, other):
        assert_allclose(each.stationary()[["mean", "variance"]], [mean, variance], rtol=1e-5)
        redrawn = wide.assign(y=each.simulate(seed=1).iloc[0].to_numpy())
        options = each._problem.options
        again = redrawn.sar.fit_counts("y ~ 1", lags=options.lags, origin=options.origin)
        assert_allclose(again.spatial, fit.spatial, atol=0.07)  # three and a half standard errors


def test_the_first_order_is_the_three_directions(wide):
    assert_allclose(wide.sar.fit_counts("y ~ 1", lags=1).tidy(), wide.sar.fit_counts("y ~ 1").tidy())


def test_a_gap_is_filled_from_its_parents_and_children():
    layer = simulated(9, WIDE, margin=8)
    fit, counts = layer.drop(40).sar.fit_counts("y ~ 1", lags=list(WIDE)), plain.square(layer).copy()
    alphas, lam, logs = dict(zip(WIDE, fit.spatial)), np.exp(fit.params.iloc[0]), []
    local = lam + sum(alpha * counts[4 - rows, 4 - columns] for (rows, columns), alpha in alphas.items())
    assert fit.predict(layer.loc[[40]], method="local").sar_pred.item() == pytest.approx(local)
    family = [(4, 4), *((4 + rows, 4 + columns) for rows, columns in WIDE)]
    for counts[4, 4] in range(20):
        logs.append(plain_loglik("poisson", counts, alphas, lam, None, family)[0])
    chances = np.exp(logs - np.max(logs))
    mean = chances @ np.arange(20) / chances.sum()
    assert fit.predict(layer.loc[[40]], method="conditional").sar_pred.item() == pytest.approx(mean, rel=1e-4)


def test_selection_finds_the_order_on_the_same_cells():
    layer = simulated(30, {(1, 0): 0.1, (0, 1): 0.1, (2, 0): 0.3, (0, 2): 0.2}, margin=10)
    axes = [(1, 0), (0, 1), (2, 0), (0, 2), (3, 0), (0, 3)]
    ranking = layer.sar.select_counts("y ~ 1", lags=axes, innovation="poisson", origin="northwest")
    assert (ranking.table.order[0], set(ranking.table.nobs)) == (2, {27 * 27})
    sets = [[(1, 0), (0, 1)], [(2, 0), (0, 2)]]
    chosen = layer.sar.select_counts("y ~ 1", lags=sets, innovation="poisson", origin="northwest")
    assert len(chosen.table) == 5
    assert chosen.table.directions[0] == "lags (2, 0), (0, 2)"


def test_varying_alphas_get_a_field_each(wide):
    layer = wide.iloc[:600].assign(x=np.random.default_rng(0).normal(size=600))
    fit = layer.sar.fit_counts("y ~ 1", lags=[(1, 0), (1, -1)], alpha_x="x")
    assert_allclose(fit.to_frame().dropna()[["sar_a_1_0", "sar_a_1_m1"]].mean(), fit.spatial)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        *(({"lags": lags}, "one-sided") for lags in ([(0, 0)], [(-1, 0)], [(1, -1), (-1, 1)], [(0, 1), (0, -1)])),
        *(({"lags": lags}, "pairs of whole") for lags in ([], (1, 0), [(1.5, 0)], "2", [(1, 0, 0)])),
        ({"lags": [(1, 0), (1, 0)]}, "more than once"),
        ({"lags": 10**9}, "10 cells at most"),
        ({"lags": 5}, "at most 24"),
        ({"lags": 2, "directions": "vertical"}, "takes the place"),
        ({"lags": 2, "weights": "rook"}, "no meaning with `weights`"),
        ({"lags": [(6, 0)]}, "shorter `lags`"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(geosar.InputError, match=message):
        grid(6).assign(y=np.arange(36) % 5).sar.fit_counts("y ~ 1", **options)


def test_the_sample_file_keeps_its_values():
    fit = geosar.load(Path(__file__).parents[1] / "reference" / "models" / "counts_lags-2.geosar")
    fresh = simulated(10, WIDE, margin=8).sar.fit_counts("y ~ 1", lags=list(WIDE))
    pd.testing.assert_series_equal(fit.spatial, fresh.spatial, atol=1e-6)
    assert_allclose(fit.to_frame().sar_fit, fresh.to_frame().sar_fit, atol=1e-5)
