"""A tool's log and report name the layer and its places."""

import geosar


def test_the_layer_and_its_places_are_named(gis, tmp_path):
    counties = geosar.datasets.load("nc_sids")[["NAME", "SID74", "BIR74", "geometry"]]
    run = gis.run("fit", INPUT=counties, RESPONSE="SID74", PREDICTORS=["BIR74"], REPORT=str(tmp_path / "r.html"))
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    above = next(line for line in counties.sar.fit("SID74 ~ BIR74").findings() if line.startswith("Furthest above"))
    assert "Robeson" in above and above in page and "<th>Layer</th>" in page
    assert "Robeson" in " ".join(run.feedback.log)
