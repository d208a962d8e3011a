"""geosar:scenario gives Python's numbers."""

import pytest
from numpy.testing import assert_allclose

from tests import families


def test_a_scenario_is_pythons_from_a_reprojected_layer(gis, columbus):
    layer = columbus.set_crs(3857, allow_override=True)
    fit, changed = layer.sar.fit("CRIME ~ INC + HOVAL", model="lag"), layer.assign(INC=layer["INC"] + 1)
    fit.save(gis.path("lag.geosar"))
    run = gis.run("scenario", MODEL=gis.path("lag.geosar"), INPUT=changed.to_crs(4326), LEVEL=0.9, OUTPUT=gis.loaded())
    expected = fit.scenario(changed, level=0.9).filter(like="sar_")
    assert_allclose(run.table()[expected.columns], expected)
    assert run["MEAN_CHANGE"] == pytest.approx(fit.impacts().loc["INC", "total"])
    assert run.styled().renderer().classAttribute() == "sar_change"


def test_a_model_without_predictors_is_refused(gis):
    families.FAMILIES["extremes"].call(families.layer(), bootstrap=0).save(gis.path("rain.geosar"))
    assert "has no scenarios" in gis.refusal("scenario", MODEL=gis.path("rain.geosar"), INPUT=families.layer())
