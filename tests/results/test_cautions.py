"""The warnings that every family's predictions share."""

import re

import numpy as np
import pytest

import geosar
from tests.layers import grid, points, with_response


def said(work, words):
    with pytest.warns(geosar.GeosarWarning) as caught:
        outcome = work()
        geosar.errors.warn("so that there is always one")
    return outcome, next((str(w.message) for w in caught if words in str(w.message)), None)


def skewed(zeros):
    layer = with_response(grid(8))
    return layer.assign(y=np.exp(layer["y"] / 3) * ~(zeros & (layer.index % 7 == 0)))


@pytest.mark.parametrize("zeros", [False, True])
def test_the_transform_that_the_warning_names_mends_negative_bounds(zeros):
    layer = skewed(zeros)
    table, message = said(lambda: layer.sar.fit("y ~ x1").predict(layer), "never negative")
    assert f"below zero at {(table['sar_lower'] < -layer['y'].mean() / 1000).sum()} places" in message
    options = {name: float(value) for name, value in re.findall(r"`(boxcox|shift)=([^`]+)`", message)}
    table, message = said(lambda: layer.sar.fit("y ~ x1", **options).predict(layer), "never negative")
    assert message is None
    assert table["sar_lower"].min() >= -1e-3


def test_bayesian_models_and_cross_validation_warn_too_but_a_signed_response_does_not():
    layer = skewed(False)
    fit = layer.sar.fit_bayes("y ~ x1", draws=50, chains=1, seed=0)
    assert "Fit log(y)" in said(lambda: fit.predict(layer), "never negative")[1]
    assert "boxcox=0" in said(lambda: layer.sar.cross_validate("y ~ x1", folds=2, seed=0), "never negative")[1]
    assert said(lambda: layer.sar.fit("y - 1 ~ x1").predict(layer), "never negative")[1] is None


@pytest.mark.parametrize(("fitter", "options"), [("fit", {}), ("fit_bayes", {"draws": 20, "chains": 1, "seed": 0})])
def test_conditional_warns_where_new_points_far_outnumber_the_fitted(fitter, options):
    fit = getattr(with_response(points(30)).sar, fitter)("y ~ 1", **options)
    asked = [(200, "conditional"), (30, "conditional"), (200, "local")]
    messages = [
        said(lambda n=n, how=how: fit.predict(points(n, 1), method=how), "far outnumber")[1] for n, how in asked
    ]
    assert [message is not None for message in messages] == [True, False, False]
