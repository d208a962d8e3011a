"""geosar:bayes gives Python's numbers."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import geosar
from tests.bayes.cases import BINOMIAL, POISSON, QUICK, carolina

SHORT = {"PREDICTORS": ["nw"], "DRAWS": 40, "CHAINS": 2, "SEED": 1}
COUNTS = {"RESPONSE": "SID74", "FAMILY": "Counts (", "EXPOSURE": "BIR74"}


@pytest.fixture
def nc():
    return carolina()[["SID74", "BIR74", "nw", "rate", "high", "AREA", "geometry"]]


@pytest.mark.parametrize(
    ("dialog", "python"),
    [
        ({"RESPONSE": "rate"}, {}),
        (
            {"RESPONSE": "rate", "NUGGET": True, "RESTRICTED": True, "PRIORS": "Vague half", "VARIANCE_FIELD": "AREA"},
            {"nugget": True, "restricted": True, "priors": "half-cauchy", "variance": "AREA"},
        ),
        (
            {**COUNTS, "MODEL_TYPE": "Intrinsic CAR", "WEIGHTS": "Delaunay"},
            {**POISSON, "model": "icar", "weights": "delaunay"},
        ),
        (
            {"RESPONSE": "SID74", "FAMILY": "Successes", "TRIALS": "BIR74", "LINK": "Probit", "MODEL_TYPE": "None"},
            {**BINOMIAL, "link": "probit", "model": "ols"},
        ),
        (
            {**COUNTS, "FAMILY": "Counts that vary", "ESTIMATE_RANGE": True},
            {**POISSON, "family": "negbin", "estimate_range": True},
        ),
        ({**COUNTS, "METHOD": "Laplace"}, {**POISSON, "method": "laplace"}),
    ],
)
def test_agrees_with_python(gis, nc, dialog, python):
    nc = nc.assign(SID74=nc.SID74.mask(nc.index == 3), nw=nc.nw.mask(nc.index == 50))
    fit = nc.sar.fit_bayes(y=dialog["RESPONSE"], x="nw", **python, **QUICK)
    run = gis.run("bayes", INPUT=nc, COEFFICIENTS="memory:", **SHORT, **dialog)
    fields = list(fit._fields())
    assert_allclose(run.table()[fields].astype(float), fit.to_frame()[fields], rtol=1e-6, atol=1e-9)
    assert_allclose(run.table("COEFFICIENTS").set_index("term").astype(float), fit.tidy(), rtol=1e-6)
    assert_allclose([run["DIC"], run["R_HAT"]], [fit.dic, fit.diagnostics().r_hat.max()], rtol=1e-6)
    sampled = "method" not in python  # chains this short cannot be trusted, and the approximation has none
    assert run["CONVERGED"] == (not sampled)
    assert any("Use more “Draws in each chain”" in warning for warning in run.feedback.warnings) == sampled


def test_defaults_are_those_of_python(gis, nc):
    run = gis.run("bayes", INPUT=nc, RESPONSE="rate", SEED=3)
    assert run["LAMBDA"] == pytest.approx(nc.sar.fit_bayes("rate ~ 1", seed=3).spatial["lambda"])
    assert (run["CONVERGED"], run.feedback.warnings) == (1, [])


def test_outputs_are_styled_and_the_model_predicts(gis, nc):
    files = {"REPORT": gis.path("r.html"), "MODEL": gis.path("m.geosar")}
    layers = {"OUTPUT": gis.loaded(), "EXCEEDANCE": gis.loaded()}
    run = gis.run("bayes", INPUT=nc[10:], THRESHOLD=1.5, **layers, **files, **COUNTS, **SHORT)
    assert run.coloured_by() == "sar_rr"
    assert run.coloured_by("EXCEEDANCE") == "sar_exceed"
    assert "data:image/png" in Path(run["REPORT"]).read_text(encoding="utf-8")
    assert run.feedback.steps == sorted(run.feedback.steps)
    assert len(set(run.feedback.steps)) > 20
    model = geosar.load(run["MODEL"])
    assert_allclose(run.table("EXCEEDANCE").sar_exceed, model.to_frame(threshold=1.5).sar_exceed)
    found = gis.run("predict", MODEL=run["MODEL"], INPUT=nc[:10], METHOD="Conditional", SEED=2).table()
    fields = ["sar_pred", "sar_lower", "sar_upper"]
    assert_allclose(found[fields], model.predict(nc[:10], method="conditional", seed=2)[fields])
    assert np.isfinite(found.sar_pred).all()


def test_cancel_stops_the_chains_and_writes_nothing(gis, nc):
    run = gis.run("bayes", cancel_at=35, INPUT=nc, MODEL=gis.path("m.geosar"), **COUNTS, **SHORT)
    assert run.results == {}
    assert max(run.feedback.steps) < 45
    assert not Path(gis.path("m.geosar")).exists()


@pytest.mark.parametrize(
    ("dialog", "words"),
    [
        ({**COUNTS, "RESPONSE": "rate"}, "its denominator as “Exposure”"),
        ({"RESPONSE": "SID74", "EXPOSURE": "BIR74"}, "“Kind of response” set to “Counts (Poisson)”"),
        ({"RESPONSE": "rate", "RESTRICTED": True}, "“Add independent noise” ticked"),
        ({**COUNTS, "THRESHOLD": 0}, "“Threshold of relative risk” must be"),
    ],
)
def test_messages_name_the_fields_of_the_dialog(gis, nc, dialog, words):
    assert words in gis.refusal("bayes", INPUT=nc, **dialog)


def test_a_lambda_for_each_step_of_neighbours(gis, nc):
    rings = [nc.sar.weights(order=step, ring=True) for step in (1, 2)]
    fit = nc.sar.fit_bayes("rate ~ nw", weights=rings, **QUICK)
    run = gis.run("bayes", INPUT=nc, RESPONSE="rate", RINGS=True, ORDER=2, COEFFICIENTS="memory:", **SHORT)
    assert_allclose(run.table("COEFFICIENTS").set_index("term").loc[["lambda_1", "lambda_2"], "estimate"], fit.spatial)
