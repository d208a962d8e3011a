"""Cross-validation of Bayesian and count models, and the interval score."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import geosar
from tests import families

CHAINS = {"draws": 100, "chains": 1}


@pytest.fixture
def layer():
    return families.layer().assign(fold=np.random.default_rng(0).permutation(100) % 2, fifth=np.arange(100) // 20)


def test_the_interval_score_is_the_width_plus_forty_times_the_miss(layer):
    check = layer.sar.cross_validate("y ~ x1", folds="fold")
    table = check.to_frame()
    miss = (table["y"] - table["y"].clip(table["sar_lower"], table["sar_upper"])).abs()
    assert miss.any()
    assert check.interval_score == pytest.approx((table["sar_upper"] - table["sar_lower"] + 40 * miss).mean())
    assert "Interval score" in str(check.summary())


def test_a_count_models_fold_is_the_fit_with_those_counts_hidden(layer):
    check = layer.sar.cross_validate("count ~ x1", fitter="fit_counts", folds="fifth", method="local", seed=0)
    held = layer["fifth"] == 2
    fit = layer.assign(count=layer["count"].where(~held)).sar.fit_counts("count ~ x1")
    assert_allclose(check.to_frame()["sar_pred"][held], fit.predict(layer[held], method="local")["sar_pred"])
    assert "too wide" not in str(check.summary())


@pytest.mark.parametrize("given", [False, True])
def test_a_bayesian_fold_never_sees_its_responses(layer, given):
    weights = layer.sar.weights().sparse if given else layer.sar.weights()
    held, options = (
        layer["fold"] == 0,
        {"fitter": "fit_bayes", "folds": "fold", "weights": weights, "seed": 1, **CHAINS},
    )
    checks = [
        each.sar.cross_validate("y ~ x1 + x2", **options) for each in (layer, layer.assign(y=layer["y"] + 9 * held))
    ]
    assert_allclose(*(check.to_frame()["sar_pred"][held] for check in checks))
    assert checks[0].rmse < 0.75 * layer["y"].std()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fitter": "bayes"}, "Did you mean 'fit_bayes'"),
        ({"fitter": "fit_counts", "errors": "t"}, "`errors` has no meaning"),
        ({"fitter": "fit_bayes", "select": True}, "chooses among regressions"),
    ],
)
def test_options_of_another_family_are_refused(layer, options, message):
    with pytest.raises(geosar.InputError, match=message):
        layer.sar.cross_validate("count ~ x1", **options)
