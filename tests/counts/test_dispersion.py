"""The warning of overdispersion, and the automatic innovation."""

import warnings

import numpy as np
import pandas as pd
import pytest
import shapely

import geosar
from tests.counts.plain import simulated
from tests.layers import frame


def grid(counts):
    rows, columns = np.indices(counts.shape).reshape(2, -1)
    return frame(shapely.points(columns, -rows), y=counts.ravel())


def test_a_poisson_fit_to_clustered_counts_warns_and_repeats_it_in_the_summary(cells):
    with pytest.warns(geosar.GeosarWarning, match='innovation="auto"'):
        fit = cells.sar.fit_counts("y ~ x")
    assert "times as much as a Poisson" in " ".join(str(fit.summary()).split())


@pytest.mark.parametrize("mean", [0.2, 5])
def test_poisson_counts_get_no_warning(mean):
    rng = np.random.default_rng(0)
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        for _ in range(8):
            grid(rng.poisson(mean, (12, 12))).sar.fit_counts("y ~ 1", directions="vertical")
    assert not [w for w in seen if "times as much" in str(w.message)]


def test_auto_is_the_fit_of_lowest_aic_and_says_so_after_saving(cells, tmp_path):
    fit = cells.sar.fit_counts("y ~ x", innovation="auto")
    named = [cells.sar.fit_counts("y ~ x", innovation=name) for name in ("poisson", "negbin", "pig")]
    pd.testing.assert_frame_equal(fit.tidy(), min(named, key=lambda each: each.aic).tidy())
    fit.save(tmp_path / "auto.geosar")
    assert "chosen by AIC" in str(geosar.load(tmp_path / "auto.geosar").summary())


def test_auto_keeps_poisson_counts_and_narrows_for_even_ones():
    assert simulated(16).sar.fit_counts("y ~ 1", innovation="auto").innovation == "poisson"
    even = grid(np.random.default_rng(0).binomial(6, 0.6, (12, 12)))
    assert even.sar.fit_counts("y ~ 1", innovation="auto", directions=()).innovation == "cmp"


def test_auto_mends_the_intervals_of_real_counts(shared_data):
    cores = grid(pd.read_csv(shared_data("nematodes.csv")).to_numpy())
    missed = {
        name: cores.sar.fit_counts("y ~ 1", innovation=name).to_frame()["sar_out"].mean()
        for name in ("poisson", "auto")
    }
    assert missed["auto"] < 0.06 < 0.25 < missed["poisson"]
