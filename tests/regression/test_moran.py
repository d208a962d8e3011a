"""Moran's test of a fit's residuals keeps its size, and finds what the model lacks."""

import numpy as np
import pytest

from tests import dense
from tests.layers import grid, with_response


def p_value(layer, **options):
    return layer.sar.fit("y ~ x1 + x2", **options).tests().loc["Moran's I", "p_value"]


@pytest.mark.parametrize("model", ["sar", "car", "lag"])
def test_p_values_are_spread_evenly_under_a_true_model(model):
    layer = with_response(grid(7), rho=0.5 * (model == "lag"), lam=0.7 * (model != "lag"))
    weights = layer.sar.weights()
    maps = layer.sar.fit("y ~ x1 + x2", model=model, weights=weights).simulate(24, seed=0).to_numpy()
    p = np.array([p_value(layer.assign(y=y), model=model, weights=weights) for y in maps])
    # Taking the residuals for data gives a mean above 0.75, or near zero in a CAR.
    assert 0.33 < p.mean() < 0.67


def test_least_squares_has_the_moments_of_cliff_and_ord():
    layer = with_response(grid(10), lam=0.3)
    fit = layer.sar.fit("y ~ x1 + x2", model="ols")
    _, X, W = dense.arrays(layer, fit.weights)
    M, df = np.eye(100) - X @ np.linalg.pinv(X), 97
    A = M @ (W + W.T) @ M / 2
    mean = np.trace(A) / df
    variance = (2 * np.trace(A @ A) + np.trace(A) ** 2) / (df * (df + 2)) - mean**2
    z = (fit.tests().loc["Moran's I", "statistic"] - mean) / np.sqrt(variance)
    assert fit._checks.moran_test.z == pytest.approx(z, abs=0.1)


def test_an_error_that_a_lag_model_lacks_is_found_in_any_row_order():
    layer = with_response(grid(30), lam=0.7)
    found = p_value(layer, model="lag")
    assert found < 0.01
    assert p_value(layer.sample(frac=1, random_state=0), model="lag") == pytest.approx(found, rel=1e-3)


def test_a_large_layer_is_tested_by_blocks_with_the_same_verdicts():
    layer = with_response(grid(92), lam=0.7)
    assert p_value(layer) > 0.01
    assert p_value(layer, model="lag") < 1e-6
