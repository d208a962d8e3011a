"""A ρ for each of several sets of weights."""

from pathlib import Path

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse
from numpy.testing import assert_allclose

import geosar
from geosar import GeosarError, GeosarWarning
from tests.extremes import samples
from tests.extremes.samples import REGION, loadings, raw_tpdm

_LINE = np.eye(6, k=1) + np.eye(6, k=-1)
EAST, NORTH = np.kron(np.eye(6), _LINE), np.kron(_LINE, np.eye(6))
DIAGONAL = np.kron(_LINE, _LINE)
SETS = [scipy.sparse.csr_matrix(W) for W in (EAST, NORTH)]


@pytest.fixture(scope="module")
def valley():
    return samples.cells().sar.simulate_extremes(10_000, rho=[0.3, 0.08], weights=SETS, seed=0)


@pytest.fixture(scope="module")
def valley_fit(valley):
    return samples.cells().sar.fit_extremes(valley, weights=SETS, margins="frechet", bootstrap=30, seed=0)


def least_squares(sets, target):
    def misses(rhos):
        A = loadings(sum(rho * W for rho, W in zip(rhos, sets)), 1)
        return np.nan_to_num(A @ A.T - target)[np.triu_indices(len(target), 1)]

    return scipy.optimize.least_squares(misses, np.full(len(sets), 0.03), bounds=(0, 0.5), xtol=1e-12).x


def test_the_truth_is_recovered(valley_fit):
    table = valley_fit.tidy()
    assert list(table.index) == ["rho_1", "rho_2", "bias"]
    assert_allclose(valley_fit.spatial, [0.3, 0.08], atol=0.03)
    assert (table.lower < table.estimate).all()
    assert_allclose(np.diag(valley_fit.covariance), table.std_error**2)
    assert valley_fit.glance().parameters[0] == 2
    assert "Weights 2" in valley_fit.summary()


@pytest.mark.parametrize("sets", [(EAST, NORTH), (EAST, NORTH, DIAGONAL), (np.triu(EAST) + NORTH, np.tril(EAST))])
def test_the_estimates_are_the_least_squares_ones(cells, rain, sets):
    fit = cells.sar.fit_extremes(rain, weights=[scipy.sparse.csr_matrix(W) for W in sets], bias_correct=False)
    assert_allclose(fit.spatial, least_squares(sets, fit.tpdm.to_numpy()), atol=2e-4)
    A = loadings(sum(rho * W for rho, W in zip(fit.spatial, sets)), 1)
    assert_allclose(fit.tpdm_fitted, A @ A.T, atol=1e-9)


def test_replicates_are_refits_and_serve_the_risk(cells, valley):
    options = {"margins": "frechet", "bias_correct": False, "bootstrap": 4, "seed": 0}
    fit, risks = cells.sar.fit_extremes(valley, weights=SETS, **options), []
    drawn = fit._estimate.replicates
    for rhos, counts in zip(drawn.rho[:, None] * drawn.mix, drawn.counts):
        assert_allclose(
            rhos, least_squares((EAST, NORTH), raw_tpdm(np.repeat(valley.to_numpy(), counts, 0))), atol=1e-3
        )
        risks.append((loadings(rhos[0] * EAST + rhos[1] * NORTH, 1)[[14, 15]] ** 2).min(axis=0).sum() / 900)
    risk = fit.risk(["s14", "s15"], 30, sites="all", method="model", level=0.99)
    assert [risk.lower, risk.upper] == pytest.approx(np.quantile(risks, [0.005, 0.995]))


def test_equal_rhos_are_the_model_of_the_summed_weights(cells, rain):
    both, one = cells.sar.fit_extremes(rain, weights=SETS, rho=[0.2, 0.2]), cells.sar.fit_extremes(rain, rho=0.2)
    assert_allclose(both.spatial, 0.2)
    assert_allclose(both.simulate(5, seed=0), one.simulate(5, seed=0))
    assert both.risk(REGION, 20, method="model").probability == pytest.approx(
        one.risk(REGION, 20, method="model").probability
    )
    assert list(cells.sar.fit_extremes(rain, weights=["rook"]).spatial.index) == ["rho"]


def test_a_bearing_splits_the_weights(cells, valley, valley_fit):
    for layer, bearing, order in ((cells, 90, 1), (cells, -100, 1), (cells.to_crs(4326), 170, -1)):
        fit = layer.sar.fit_extremes(valley, bearing=bearing, margins="frechet")
        assert_allclose(fit.spatial.to_numpy()[::order], valley_fit.spatial, atol=1e-3)
        assert f"along a bearing of {bearing}°" in fit.summary()


def test_a_set_that_adds_nothing_is_reported(cells, valley):
    corners = scipy.sparse.csr_matrix(np.fliplr(np.eye(36)) * np.isin(np.arange(36), [0, 5, 30, 35]))
    with pytest.warns(GeosarWarning, match="rho_2 is at its lower bound"):
        fit = cells.sar.fit_extremes(valley, weights=["queen", corners], margins="frechet")
    assert fit.spatial["rho_2"] == 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weights": []}, "empty list"),
        ({"weights": [*SETS, "rook"]}, "cannot be told apart"),
        ({"weights": SETS, "rho": 0.1}, "each set of `weights`: 2, not 1"),
        ({"weights": SETS, "rho": [0.4, 0.4]}, "too large"),
        ({"weights": SETS, "rho": [0.1, -0.1]}, "at least 0"),
        ({"weights": SETS, "bearing": 10}, "either that, or several"),
        ({"bearing": 45}, "No link runs along"),
    ],
)
def test_what_has_no_meaning_is_refused(cells, fields, options, message):
    with pytest.raises(GeosarError, match=message):
        cells.sar.fit_extremes(fields, **options)


def test_a_file_with_two_sets_opens(valley_fit, tmp_path):
    valley_fit.save(tmp_path / "m.geosar")
    loaded = geosar.load(tmp_path / "m.geosar")
    assert loaded.summary() == valley_fit.summary()
    assert loaded.risk(REGION, 30, method="model").upper == valley_fit.risk(REGION, 30, method="model").upper
    kept = geosar.load(Path(__file__).parents[1] / "reference/models/extremes-2.geosar")
    assert list(kept.spatial) == pytest.approx([0.1683001, 0.182672], rel=1e-5)
