"""geosar:network gives Python's numbers."""

from pathlib import Path

import pandas as pd
from numpy.testing import assert_allclose

import geosar
from tests.layers import points
from tests.network.cases import QUICK, simulated


def test_agrees_with_python_and_its_weights_serve_another_tool(gis):
    maps = simulated(6, 80)[1].round(3)
    sites = points(6).assign(name=list("abcdef"), y=maps[0] - maps.mean(axis=0))
    table = pd.DataFrame(maps, columns=sites.name)
    table.to_csv(gis.path("maps.csv"), index=False)
    fit = sites.sar.fit_network(gis.path("maps.csv"), id="name", **QUICK)
    files = {"FILE": gis.path("w.gwt"), "REPORT": gis.path("r.html"), "MODEL": gis.path("m.geosar")}
    given = {"INPUT": sites, "ID_FIELD": "name", "TABLE": gis.path("maps.csv"), "DRAWS": 40, "CHAINS": 1, "SEED": 1}
    run = gis.run("network", **given, **files, LINKS=gis.loaded())

    expected = fit.to_frame().filter(like="sar_")
    assert_allclose(run.table()[expected.columns].astype(float), expected, rtol=1e-6)
    links = run.table("LINKS")[::-1]
    assert links.focal.tolist() == fit.links().focal.tolist()
    assert_allclose(links[["weight", "lower"]], fit.links()[["weight", "lower"]], rtol=1e-6)
    assert run.styled("LINKS").renderer().classAttribute() == "weight"
    assert "data:image/png" in Path(run["REPORT"]).read_text(encoding="utf-8")
    assert_allclose([run["LAMBDA"], geosar.load(run["MODEL"]).spatial.item()], fit.spatial.item(), rtol=1e-6)

    other = gis.run("fit", INPUT=sites, RESPONSE="y", WEIGHTS_FILE=run["FILE"], ID_FIELD="name", STANDARDIZE=False)
    assert_allclose(other["LOGLIK"], sites.sar.fit("y ~ 1", weights=fit.weights).loglik, rtol=1e-5)
    assert "must end in .gwt" in gis.refusal("network", **given, FILE=gis.path("w.gal"))
