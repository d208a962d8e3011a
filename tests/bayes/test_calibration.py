import numpy as np
import pytest
import scipy.stats

from tests.bayes.calibration import LEVELS, ranks


@pytest.mark.parametrize(("case", "runs"), [("gaussian sar", 16), ("poisson car", 6), ("binomial logit isar", 6)])
@pytest.mark.slow
def test_the_truth_has_a_uniform_rank_among_the_draws(case, runs):
    """With so few runs, the parameters are pooled. That catches a posterior of the wrong width or place."""
    quantiles = (ranks(case, runs).to_numpy() + 0.5) / LEVELS
    assert scipy.stats.kstest(quantiles.ravel(), "uniform").pvalue > 0.005
    assert np.abs(quantiles.mean(axis=0) - 0.5).max() < 3.3 / np.sqrt(12 * runs)
