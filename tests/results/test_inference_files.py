"""The kept files of a REML fit with modelled gaps, and of a count model that chose its innovation."""

from pathlib import Path

import pytest

import geosar

SAMPLES = Path(__file__).parents[1] / "reference" / "models"


def test_reml_with_gaps(columbus):
    kept = geosar.load(SAMPLES / "reml_gaps-2.geosar")
    layer = columbus.assign(CRIME=columbus["CRIME"].where(columbus.index % 5 > 0))
    fresh = layer.sar.fit("CRIME ~ INC", estimator="reml", missing="model")
    assert (kept.nobs, kept.weights.n) == (39, 49)
    assert kept.to_frame()["sar_fit"].to_numpy() == pytest.approx(fresh.to_frame()["sar_fit"].to_numpy(), rel=1e-5)
    raised = [fit.scenario(layer.assign(INC=layer["INC"] + 1))["sar_upper"][0] for fit in (kept, fresh)]
    assert raised == pytest.approx([kept.tidy().loc["INC", "upper"]] * 2, rel=1e-5)


def test_a_chosen_innovation(nc):
    kept = geosar.load(SAMPLES / "counts_auto-2.geosar")
    fresh = nc.sar.fit_counts("SID74 ~ 1", exposure="BIR74", innovation=kept.innovation, weights="queen")
    assert "chosen by AIC" in str(kept.summary())
    assert kept.covariance.to_numpy() == pytest.approx(fresh.covariance.to_numpy(), rel=1e-5)
