"""Prediction for known units at new times."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import geosar
from tests import dense
from tests.layers import grid
from tests.panel import cases
from tests.panel.cases import FORMULA, KEYS, panel


@pytest.mark.parametrize("effects", ["unit", "random", "none"])
def test_the_prediction_is_the_conditional_distribution(effects):
    """Fixed effects are the limit of random ones with a vast variance."""
    rows = panel(T=5, rho=0.3)
    fit = rows[:100].sar.fit_panel(FORMULA, **KEYS, model="sac", effects=effects)
    W, table = fit.weights.sparse.toarray(), fit.tidy()["estimate"]
    phi = {"unit": 1e7, "none": 0, "random": table.get("sigma2_unit", 0) / fit.sigma2}[effects]
    omega = fit.sigma2 * cases.covariance(W, 5, table["lambda"], phi)

    def moments(point):
        spill = np.kron(np.eye(5), np.linalg.inv(np.eye(25) - point[3] * W))
        trend = spill @ (point[0] + rows[["x1", "x2"]].to_numpy() @ point[1:3])
        mean, variance = dense.conditional(spill @ omega @ spill.T, 100, (rows["y"] - trend)[:100])
        return trend[100:] + mean, variance

    point = table.to_numpy()[:4]
    slopes = np.array([moments(point + h)[0] - moments(point - h)[0] for h in 1e-3 * np.eye(4)]).T / 2e-3
    mean, variance = moments(point)
    error = np.sqrt(variance + np.diag(slopes @ fit.covariance.to_numpy()[:4, :4] @ slopes.T))
    found = fit.predict(rows[100:][::-1], method="trend", threshold=2, level=0.9)[::-1]
    assert_allclose(found["sar_pred"], mean, atol=1e-5)
    assert_allclose(found["sar_se"], error, rtol=1e-3)
    assert_allclose(found["sar_upper"], stats.norm.ppf(0.95, found["sar_pred"], found["sar_se"]))
    assert_allclose(found["sar_exceed"], stats.norm.sf(2, found["sar_pred"], found["sar_se"]))


@pytest.mark.parametrize("serial", [0, 0.8])
def test_intervals_hold_and_lasting_errors_are_carried_over(serial):
    rows = panel(grid(30), T=11, rho=0.3, lam=0, serial=serial)
    fit = rows[rows["year"] < 2008].sar.fit_panel(FORMULA, **KEYS, model="lag", weights="rook")
    new = pd.DataFrame(rows[rows["year"] >= 2008].drop(columns="geometry"))
    found, plain = fit.predict(new), fit.predict(new, method="trend")
    held = found["y"].between(found["sar_lower"], found["sar_upper"]).groupby(new["year"]).mean()
    assert_allclose(held, 0.95, atol=0.025)
    ratio = (found["y"] - found["sar_pred"])[:900].std() / (plain["y"] - plain["sar_pred"])[:900].std()
    assert ratio < 0.8 if serial else ratio == 1


def test_rising_time_effects_go_on_rising():
    rows = panel(T=12, shocks=0.2)
    rows["y"] += 3.0 * (rows["year"] - 2000)
    found = rows[:250].sar.fit_panel(FORMULA, **KEYS, effects="both").predict(rows[250:])
    assert abs((found["y"] - found["sar_pred"]).mean()) < 1


def test_what_new_rows_may_lack():
    rows = panel(T=5, rho=0.3).assign(east=lambda frame: frame.centroid.x)
    fit = rows[:100].sar.fit_panel(f"{FORMULA} + east", **KEYS, model="lag", effects="random")
    new = rows[100:]
    assert_allclose(fit.predict(new[["site", "x1", "x2"]])["sar_pred"], fit.predict(new)["sar_pred"])
    with pytest.warns(geosar.GeosarWarning) as said:
        found = fit.predict(new.replace({"site": {"s0": "Atlantis"}}))
    assert "1 unit that the model has not fitted: 'Atlantis'" in str(said[0].message)
    assert "not given for 1 unit ('s0')" in str(said[1].message)
    assert found["sar_pred"].isna().tolist() == found["sar_far"].tolist() == [True] + [False] * 24
    for changed, message in [
        (new.assign(site="t"), "predicts its own units"),
        (new.drop(columns="x1"), "no column 'x1'"),
        (new.assign(year="next"), "fitted times are such as '2003'"),
        (pd.concat([new, new]), "'s0' is repeated"),
    ]:
        with pytest.raises(geosar.InputError, match=message):
            fit.predict(changed)


def test_a_scenario_spills_over_within_its_own_time():
    rows = panel(rho=0.4)
    fit = rows.sar.fit_panel(FORMULA, **KEYS, model="lag", durbin=["x1"])
    changed = pd.DataFrame(rows.drop(columns="geometry")).assign(x1=rows["x1"] + (rows["year"] == 2001))
    found = fit.scenario(changed[::-1].reset_index(drop=True))[::-1].set_index("year")
    total, error = fit.impacts().loc["x1", ["total", "total_se"]]
    assert_allclose(found.loc[2001, ["sar_change", "sar_upper"]], [[total, total + 1.959964 * error]] * 25)
    assert (found.drop(2001)["sar_change"] == 0).all()
    with pytest.raises(geosar.InputError, match="new or repeated"):
        fit.scenario(changed.assign(year=changed["year"] + 1))


def test_the_sample_of_format_2():
    fit = geosar.load(Path(__file__).parents[1] / "reference/models/panel-2.geosar")
    assert (fit.model, fit.nobs) == ("sac", 48)
    assert fit.loglik == pytest.approx(-75.1562923)
    assert fit.predict(panel(grid(4), T=4)[48:])["sar_upper"].sum() == pytest.approx(64.3393539)
