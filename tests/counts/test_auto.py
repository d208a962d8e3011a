"""The default prediction of counts: its spread, its chance of exceeding, and the uncertainty of the estimates."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from tests.counts.plain import simulated


@pytest.fixture(scope="module")
def layer():
    return simulated(12, slope=0.4)


def test_with_no_dependence_the_figures_are_poissons_and_auto_adds_the_estimates_error(layer):
    fit, new = layer.sar.fit_counts("y ~ x", directions=()), layer[50:53].assign(x=[0.0, 1.0, 12.0])
    X = np.column_stack([np.ones(3), new["x"]])
    mean = np.exp(X @ fit.params.to_numpy())
    local, auto = (fit.predict(new, method=method, threshold=mean[1] + 0.5) for method in ("local", "auto"))
    assert_allclose(local["sar_se"], np.sqrt(mean))
    assert_allclose(local["sar_exceed"], stats.poisson.sf(mean[1] + 0.5, mean), atol=1e-10)
    assert_allclose(auto["sar_se"] ** 2, mean + mean**2 * np.diag(X @ fit.covariance.to_numpy() @ X.T), rtol=1e-3)
    widths = [(table["sar_upper"] - table["sar_lower"]).to_numpy() for table in (local, auto)]
    assert widths[1][0] == widths[0][0]
    assert widths[1][2] / widths[0][2] == pytest.approx((auto["sar_se"] / local["sar_se"]).iloc[2], rel=0.1)


@pytest.mark.parametrize("method", ["local", "conditional", "trend"])
@pytest.mark.slow
def test_the_chances_of_exceeding_sum_to_the_mean_and_give_the_variance(layer, method):
    fit, counts = layer.drop(index=[40, 90, 91]).sar.fit_counts("y ~ x"), np.arange(-1, 45)
    tables = [fit.predict(layer.loc[[40, 91]], method=method, threshold=count + 0.5) for count in counts]
    chances = np.array([table["sar_exceed"] for table in tables])
    mean = chances[1:].sum(axis=0)
    assert_allclose(chances[0], 1)
    assert_allclose(mean, tables[0]["sar_pred"], rtol=0.03)
    assert_allclose(np.sqrt((2 * counts[1:] + 1) @ chances[1:] - mean**2), tables[0]["sar_se"], rtol=1e-3)


def test_gaps_are_filled_as_predict_would(layer):
    fit = layer.assign(y=layer["y"].where(~layer.index.isin([40, 90]))).sar.fit_counts("y ~ x")
    filled, predicted = fit.to_frame().loc[[40, 90]], fit.predict(layer.loc[[40, 90]])
    assert_allclose(filled[["sar_fit", "sar_lower", "sar_upper"]], predicted[["sar_pred", "sar_lower", "sar_upper"]])
    assert_allclose(predicted["sar_pred"], fit.predict(layer.loc[[40, 90]], method="conditional")["sar_pred"])
