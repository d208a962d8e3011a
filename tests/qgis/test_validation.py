"""Cross-validation of each family, REML and modelled gaps give Python's numbers."""

import numpy as np
import pytest

from tests import families


@pytest.mark.parametrize(
    ("dialog", "python"),
    [
        ({"RESPONSE": "y", "ESTIMATOR": "Restricted"}, {"y": "y", "estimator": "reml"}),
        (
            {"RESPONSE": "y", "FITTER": "Bayesian", "MODEL_TYPE": "Intrinsic CAR", "DRAWS": 40, "CHAINS": 1},
            {"y": "y", "fitter": "fit_bayes", "model": "icar", "draws": 40, "chains": 1},
        ),
        (
            {"RESPONSE": "count", "FITTER": "Count", "INNOVATION": "Negative"},
            {"y": "count", "fitter": "fit_counts", "innovation": "negbin"},
        ),
    ],
)
def test_cross_validation_of_each_family(gis, dialog, python):
    layer = families.layer().assign(part=np.arange(100) // 50)
    run = gis.run("crossvalidate", INPUT=layer, PREDICTORS=["x1"], FOLD_FIELD="part", SEED=1, **dialog)
    expected = layer.sar.cross_validate(x="x1", folds="part", seed=1, **python)
    assert [run["RMSE"], run["INTERVAL_SCORE"]] == pytest.approx([expected.rmse, expected.interval_score])


def test_a_field_of_another_family_is_refused(gis):
    message = gis.refusal("crossvalidate", INPUT=families.layer(), RESPONSE="count", FITTER="Count", ERRORS=1)
    assert "“Errors” has no meaning" in message


def test_reml_with_the_gaps_in_the_graph(gis):
    layer = families.layer()
    layer.loc[::7, "y"] = np.nan
    run = gis.run("fit", INPUT=layer, RESPONSE="y", PREDICTORS=["x1"], ESTIMATOR="Restricted", MISSING="Keep")
    fit = layer.sar.fit("y ~ x1", estimator="reml", missing="model")
    assert run["LOGLIK"] == pytest.approx(fit.loglik)
    assert run.table()["sar_fit"].to_numpy() == pytest.approx(fit.to_frame()["sar_fit"].to_numpy())
