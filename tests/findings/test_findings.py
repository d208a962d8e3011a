"""The findings beyond the effects, and their place in summaries and reports."""

import re
from html import escape

import numpy as np
import pytest

import geosar
from geosar.output.numbers import number, percent, rounded
from tests import families
from tests.findings.test_effects import close, figures, row, said

pytestmark = pytest.mark.filterwarnings("ignore::geosar.GeosarWarning")
EVERY = {**families.FAMILIES, **families.PANELS}


@pytest.fixture(scope="module")
def counties():
    layer = geosar.datasets.load("nc_sids")
    return layer.assign(rate=1000 * layer["SID74"] / layer["BIR74"], share=layer["NWBIR74"] / layer["BIR74"])


@pytest.mark.parametrize("name", ["tsar", "gmm", "bayes", "counts", "extremes", "panel"])
def test_every_summary_opens_with_the_findings(name):
    fit = EVERY[name].call(EVERY[name].layer())
    found, summary = fit.findings(), fit.summary()
    assert all(sentence.endswith(".") and not re.search(r"\b(nan|inf|None)\b", sentence) for sentence in found)
    opening = " ".join(summary.split("\n", 2)[2].split())
    assert opening.startswith("Findings - " + " - ".join(found))
    assert any(sentence.startswith("Checks") for sentence in found) and "\nTerms\n" in summary


def test_a_report_has_its_findings_then_its_maps_then_its_tables(counties, tmp_path):
    named = counties.copy()
    named.attrs["name"] = "Counties <1974>"
    fit = named.sar.fit("rate ~ share + C(L_id)", boxcox=0, shift=1)
    fit.report(tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    parts = [escape(fit.findings()[0]), "<img", "Counties &lt;1974&gt;", "Estimates", "lambda: how", "sigma2: the"]
    assert sorted(parts, key=page.index) == parts
    assert "logarithm of rate + 1" in page and "medians and not means" in page and "Box–Cox" not in page
    fit.save(tmp_path / "m")
    assert geosar.load(tmp_path / "m").summary() == fit.summary()
    assert b'"format_version": 1' in (tmp_path / "m").read_bytes()
    assert "between L_id &#x27;2&#x27; and the reference category" in page


def test_the_share_explained_and_the_dependence(columbus):
    fit = columbus.sar.fit("CRIME ~ INC")
    table = fit.to_frame()
    y, left = table["CRIME"], table["CRIME"] - table["sar_trend"]
    shares = [f"{1 - each.var() / y.var():.0%}" for each in (left, table["sar_resid"])]
    assert re.findall(r"\d+%", said(fit, "The predictors account")) == shares
    correlation = np.corrcoef(left, fit.weights.sparse @ left)[0, 1]
    value, lower, upper = row(fit, "lambda")
    sentence = said(fit, f"Spatial dependence is {'moderate' if correlation > 0.3 else 'weak'}")
    assert f"{correlation:.2f}" in sentence and f"lambda is {value:.3g} ({lower:.3g} to {upper:.3g})" in sentence


def test_the_share_of_least_squares_is_r_squared(columbus):
    square = np.corrcoef(columbus["CRIME"], columbus["INC"])[0, 1] ** 2
    assert f"account for {square:.0%} of" in said(columbus.sar.fit("CRIME ~ INC", model="ols"), "The predictors")


def test_noise_and_a_chessboard():
    layer, rng = families.layer(), np.random.default_rng(3)
    board = np.add.outer(np.arange(10), np.arange(10)).ravel() % 2
    layer = layer.assign(noise=rng.normal(size=100), board=3 * board + rng.normal(size=100))
    assert said(layer.sar.fit("noise ~ 1"), "The estimates show no clear spatial dependence")
    assert said(layer.sar.fit("board ~ 1", weights="rook"), "Spatial dependence is strong and negative")
    assert "less alike than the model expects" in " ".join(
        layer.sar.fit("board ~ 1", weights="rook", model="ols").findings()
    )
    assert said(layer.sar.moran("noise"), "This test finds no clear spatial pattern in noise")
    assert said(layer.sar.geary("board", weights="rook"), "Neighbours are less alike in board")


def test_verdicts_follow_the_tests(counties):
    for formula, model in (("share ~ 1", "ols"), ("SID74 ~ BIR74", "sar"), ("share ~ east", "sar")):
        fit = counties.sar.fit(formula, model=model)
        tests, care = fit.tests()["p_value"], "".join(s for s in fit.findings() if "call for care" in s)
        assert ("have a spatial pattern" in care) == (model == "ols")
        assert ("spread is uneven" in care) == (tests["Breusch-Pagan"] < 0.01)


def test_places_are_named_and_a_file_keeps_only_those_names(counties, tmp_path):
    counties = counties.sample(frac=1, random_state=0).assign(STATE_NAME="North Carolina")
    counties.loc[counties.index[:3], "rate"] = np.nan
    fit = counties.sar.fit("rate ~ share")
    table = fit.to_frame()
    top = table.loc[table["sar_stdres"].idxmax()]
    assert top["NAME"] == "Anson"
    assert f"expects: Anson ({top['rate']:.3g}, expected {top['sar_fit']:.3g})" in said(fit, "Furthest above")
    fit.save(tmp_path / "m")
    geosar.load(tmp_path / "m").save(tmp_path / "again")
    assert geosar.load(tmp_path / "again").summary() == fit.summary()
    content = (tmp_path / "again").read_bytes()
    names = [name for name in counties["NAME"] if len(name) > 4 and name not in counties.crs.to_wkt()]
    assert [name for name in names if name.encode() in content] == [name for name in names if name in fit.summary()]
    unnamed = counties.drop(columns="NAME")
    assert f"expects: row {top.name} (" in said(unnamed.sar.fit("rate ~ share"), "Furthest above")
    assert "expects: Anson (" in said(counties.set_index("NAME").sar.fit("rate ~ share"), "Furthest above")
    twins = counties.assign(NAME=counties["NAME"].replace("Wake", "Anson"))
    assert f"expects: Anson [row {top.name}] (" in said(twins.sar.fit("rate ~ share"), "Furthest above")


def test_places_are_given_in_their_own_units_after_a_logarithm(counties):
    fits = counties.sar.fit("log10(BIR74) ~ share"), counties.sar.fit("BIR74 ~ share", boxcox=0)
    assert said(fits[0], "Furthest above") == said(fits[1], "Furthest above")


def test_relative_risks_by_name(counties):
    fit = counties.sar.fit_bayes("SID74 ~ 1", family="poisson", exposure="BIR74", draws=150, chains=2, seed=0)
    table = fit.to_frame().set_index("NAME")
    clear = table[table["sar_rr_lo"] > 1]["sar_rr"]
    sentence = said(fit, f"The relative risk is clearly above 1 at {len(clear)} of 100 places")
    assert f"highest in {clear.idxmax()} at {clear.max():.3g} (" in sentence
    assert said(fit, "A relative risk of 1").endswith("2.02 per 1,000 of BIR74.")
    assert fit.findings()[0].startswith("The fit did not converge") == (not fit.glance()["converged"][0])


def test_relative_risk_is_coloured_around_one_and_an_approximation_has_no_chains(counties):
    fit = counties.sar.fit_bayes("SID74 ~ 1", family="poisson", exposure="BIR74", method="laplace", draws=100, seed=0)
    shapes, risk = fit.plot().axes[0].collections[0], fit.to_frame()["sar_rr"].to_numpy()
    assert np.array_equal(shapes.norm(shapes.get_array()) > 0.5, risk > 1)
    assert "chains" not in " ".join(fit.findings())


def test_clusters_by_name(counties):
    local = counties.sar.local_moran("share")
    hot = local.to_frame().query("sar_clust == 'high-high'").set_index("NAME")["sar_z"]
    assert f"(hot spots) at {len(hot)} places, most clearly {hot.idxmax()} (" in said(local, "share is high among high")
    assert local.findings()[0] == counties.sar.moran("share").findings()[0]


def test_a_surface_tells_its_noise_from_its_sill(counties):
    fit = counties.sar.fit("rate ~ 1", model="surface")
    nugget = fit.tidy().loc["nugget", "estimate"]
    assert nugget > 0 and f"and {nugget / (nugget + fit.sigma2):.0%} is noise" in said(fit, "Around the trend")
    assert fit.findings()[-1].startswith("The fit has") == ("\nWarnings\n" in fit.summary())


def test_a_panel():
    fit = EVERY["panel"].call(EVERY["panel"].layer(), model="sar", robust=False)
    assert figures(fit.findings()[0]) == close(row(fit, "x1"))
    assert f"highest in {fit.unit_effects.idxmax()} (+{fit.unit_effects.max():.3g})" in said(fit, "Beyond")


def test_extremes_and_their_risk():
    fit = EVERY["extremes"].call(families.layer(), bootstrap=0)
    levels = fit.to_frame().set_index("site")["sar_rl1k"]
    assert f"highest at {levels.idxmax()} ({levels.max():.3g})" in said(fit, "The level")
    high = (families.record() > families.record().quantile(0.95)).to_numpy()
    first, second = fit.weights.sparse.nonzero()
    together = (high[:, first] & high[:, second]).sum() / high[:, first].sum()
    assert int(re.search(r"a neighbour (\d+)%", said(fit, "When a site"))[1]) == pytest.approx(100 * together, abs=2)
    risk = fit.risk(["s1", "s2"], 25)
    chance, record = risk.findings()
    assert f"{100 * risk.probability:.2g}%" in chance and f"once in {risk.return_period:.3g} times" in chance
    assert f"bears that chance out: the event happened at {risk.events} of 1,500 times" in record


def test_a_network():
    layer = families.layer().iloc[:6].assign(name=["Ash", "Birch", "Cedar", "Elm", "Fir", "Oak"])
    maps = np.random.default_rng(0).normal(size=(80, 6))
    maps[:, 4] += 2 * maps[:, 1]
    fit = layer.sar.fit_network(maps, draws=40, chains=2, seed=0)
    assert said(fit, f"The strongest links are Birch with Fir ({fit.links()['weight'][0]:.3g})")


def test_a_selection_and_a_cross_validation(columbus):
    chosen = columbus.sar.select("CRIME ~ INC + OPEN", weights=["queen", "knn"], errors="normal")
    gap = chosen.table["bic"].diff().iloc[1]
    assert f"BIC {gap:.1f} higher" in chosen.findings()[0] and chosen.findings()[1:] == chosen.best.findings()
    assert ("leaves out 'OPEN'" in chosen.findings()[0]) == ("OPEN" not in chosen.best.params)
    check = columbus.sar.cross_validate("CRIME ~ INC", folds=3, seed=0)
    assert f"miss by {check.mae:.3g} on average. The RMSE is {check.rmse:.3g}" in check.findings()[0]
    assert said(check, f"The largest misses are at row {check.to_frame()['sar_resid'].abs().idxmax()} (")


def test_digits():
    assert [rounded(x) for x in (1234567.8, 0.012345, -0.0, 1.2345e-7)] == ["1,230,000", "0.0123", "0", "1.23e-07"]
    assert [number(x) for x in (123456.78, 1234.56, 0.123456, np.nan)] == ["123,457", "1,235", "0.1235", "–"]
    assert [percent(x) for x in (0.1134, 0.00123, 0.9962, 0.99999, 1.234)] == [
        "11%",
        "0.12%",
        "99.6%",
        ">99.9%",
        "123%",
    ]
