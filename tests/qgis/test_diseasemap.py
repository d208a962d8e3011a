"""geosar:diseasemap, and the count tool's pointer to it."""

import numpy as np
import pytest
import shapely
from numpy.testing import assert_allclose

from tests.qgis.test_presentation import classes_drawn

SIDS = {"CASES": "SID74", "POPULATION": "BIR74"}
QUICK = {"METHOD": "Laplace", "DRAWS": 100, "CHAINS": 2}


def test_it_is_pythons_bym_model_drawn_around_one(gis, nc):
    outputs = {"OUTPUT": gis.loaded(), "EXCEEDANCE": gis.loaded()}
    run = gis.run("diseasemap", INPUT=nc, DRAWS=100, CHAINS=2, **SIDS, **outputs)
    options = {"family": "poisson", "exposure": "BIR74", "model": "icar", "nugget": True}
    expected = nc.sar.fit_bayes(y="SID74", draws=100, chains=2, seed=1, **options).to_frame()
    table = run.table()
    assert_allclose(table[["sar_rr", "sar_exceed"]], expected[["sar_rr", "sar_exceed"]], rtol=1e-6)
    assert table["NAME"][table["sar_rr"].idxmax()] == "Anson"
    assert run["RAISED"] == (expected["sar_exceed"] > 0.95).sum() > 0
    risk, exceedance = run.styled(), run.styled("EXCEEDANCE")
    assert risk.name() == "Relative risk of SID74"
    assert exceedance.name() == "Probability that the relative risk of SID74 is above 1"
    inner = [each.upperValue() for each in risk.renderer().ranges()[:-1]]
    assert_allclose(inner, 1 / np.array(inner[::-1]))


def test_suppressed_counts_empty_areas_and_islands_get_a_risk(gis, nc):
    nc = nc.astype({"SID74": float, "BIR74": float})
    nc.loc[5, "SID74"], nc.loc[6, ["SID74", "BIR74"]], nc.loc[7, "BIR74"] = np.nan, 0, np.nan
    nc.loc[8, "geometry"] = shapely.affinity.translate(nc.geometry[8], 0, np.ptp(nc.total_bounds[1::2]))
    run = gis.run("diseasemap", INPUT=nc, OUTPUT=gis.loaded(), **SIDS, **QUICK)
    assert [i for i, classes in enumerate(classes_drawn(run.styled())) if classes == ["No data"]] == [7]
    table = run.table().loc[[5, 6, 8]]
    assert ((table["sar_rr_lo"] < table["sar_rr"]) & (table["sar_rr"] < table["sar_rr_hi"])).all()
    assert "`" not in " ".join(run.feedback.warnings)


@pytest.mark.parametrize(
    ("fields", "words"),
    [({"CASES": "rate"}, "its denominator as “Population”"), ({"CASES": "BIR74"}, "“Cases” and “Population” are both")],
)
def test_refusals_speak_of_cases_and_population(gis, nc, fields, words):
    assert words in gis.refusal("diseasemap", INPUT=nc.assign(rate=nc["SID74"] / nc["BIR74"]), **{**SIDS, **fields})


def test_swapped_fields_are_noticed(gis, nc):
    run = gis.run("diseasemap", INPUT=nc[nc["SID74"] > 0], CASES="BIR74", POPULATION="SID74", cancel_at=20, **QUICK)
    assert any("swapped" in text for text in run.feedback.warnings)


def test_the_count_tool_points_here_for_counties(gis, nc):
    message = gis.refusal("counts", INPUT=nc, RESPONSE="SID74", EXPOSURE="BIR74")
    assert "“Map the risk of a disease or event”" in message
    assert "not a regular grid" in message


def test_a_large_layer_is_approximated(gis, boston):
    run = gis.run("diseasemap", INPUT=boston, CASES="co50k", POPULATION="POP", DRAWS=50, CHAINS=1)
    assert "Laplace" in "".join(run.feedback.log)
