"""Estimates: the Bei figures, plain likelihoods, known truths and bounds."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, special, stats

import geosar
from geosar.counts import estimation
from tests.counts import plain
from tests.counts.plain import simulated, square
from tests.layers import grid, voronoi

BEI = {
    "poisson": ((0.3092, 0.1976, 0.1078), 0.8129, None, -3571.123, 7150.25),
    "negbin": ((0.2282, 0.1511, 0.0613), 1.2022, 0.2060, -2665.690, 5341.38),
    "lindley": ((0.2269, 0.1186, 0.0073), 1.0794, None, -2933.325, 5874.65),
    "cmp": ((0.2147, 0.1112, 0.0048), 0.5921, 0, -2860.134, 5730.27),
    "pig": ((0.2265, 0.1509, 0.0605), 1.2078, 0.1613, -2665.955, 5341.91),
}


@pytest.mark.parametrize("law", BEI)
def test_the_bei_table(bei, law):
    alphas, lam, nu, loglik, aic = BEI[law]
    fit = bei.sar.fit_counts("trees ~ 1", innovation=law)
    assert fit.nobs == 1521
    assert_allclose([*fit.spatial, np.exp(fit.params["Intercept"])], [*alphas, lam], atol=1e-4)
    assert fit.dispersion == pytest.approx(nu, abs=1e-4)
    assert (fit.loglik, fit.aic) == pytest.approx((loglik, aic), abs=0.006)


def test_bei_with_covariates_and_from_another_corner(bei):
    fit = bei.sar.fit_counts("trees ~ elev + grad", innovation="negbin")
    assert_allclose([*fit.params, fit.dispersion], [-7.10, 0.0454, 8.40, 0.243], rtol=1e-3)
    assert fit.loglik == pytest.approx(-2640.024, abs=1e-3)
    turned = bei.sar.fit_counts("trees ~ 1", innovation="negbin", origin="southwest")
    assert_allclose(turned.spatial, [0.2586, 0.1454, 0.0923], atol=1e-4)


@pytest.mark.parametrize("law", plain.DISTRIBUTIONS)
def test_the_likelihood_is_the_plain_triple_sum(law):
    layer = simulated(9, law="negbin", nu=1.0, slope=0.3).assign(area=np.linspace(1, 1.5, 81))
    fit = layer.sar.fit_counts("y ~ x", innovation=law, exposure="area")
    exposure = square(layer, "area") ** (-1 if law == "lindley" else 1)
    lam = np.exp(fit.params["Intercept"] + fit.params["x"] * square(layer, "x")) * exposure
    assert fit.loglik == pytest.approx(plain.loglik(law, square(layer), fit.spatial, lam, fit.dispersion), abs=1e-8)


def test_standard_errors_are_the_curvature_of_the_plain_likelihood():
    layer = simulated(12, law="negbin", nu=1.0, alphas=(0.4, 0, 0))
    fit = layer.sar.fit_counts("y ~ 1", innovation="negbin", directions="vertical")
    y, above, s = square(layer)[1:, 1:].ravel(), square(layer)[:-1, 1:].ravel(), np.arange(60)[:, None]

    def loglik(point):
        eta, alpha, nu = point
        return np.log(
            (stats.binom.pmf(s, above, alpha) * stats.nbinom.pmf(y - s, nu, nu / (nu + np.exp(eta)))).sum(0)
        ).sum()

    top, steps = fit.tidy()["estimate"].to_numpy(), 1e-4 * np.eye(3)
    assert_allclose([loglik(top + a) - loglik(top - a) for a in steps], 0, atol=1e-7)
    curvatures = [
        [sum(i * j * loglik(top + i * a + j * b) for i in (1, -1) for j in (1, -1)) for a in steps] for b in steps
    ]
    assert_allclose(fit.tidy()["std_error"], np.sqrt(np.diag(np.linalg.inv(-np.array(curvatures) / 4e-8))), rtol=1e-4)


@pytest.mark.parametrize("law", plain.DISTRIBUTIONS)
def test_a_known_truth_is_recovered(law):
    fit = simulated(40, (0.35, 0.15, 0.2), law, lam=1.5, nu=0.8).sar.fit_counts("y ~ 1", innovation=law)
    table = fit.tidy()
    truth = [np.log(1.5), 0.35, 0.15, 0.2, 0.8][: len(table)]
    assert (np.abs(table["estimate"] - truth) < 3 * table["std_error"]).all()
    assert stats.kstest(fit.to_frame()["sar_qres"].dropna(), "norm").pvalue > 0.01


def test_counts_in_the_hundreds():
    layer = simulated(25, (0.6, 0.2, 0.15), lam=7, margin=150)
    table = layer.sar.fit_counts("y ~ 1").tidy()
    assert layer["y"].mean() > 100
    assert (np.abs(table["estimate"] - [np.log(7), 0.6, 0.2, 0.15]) < 3 * table["std_error"]).all()


def test_a_pilot_fit_changes_no_estimate(cells, monkeypatch):
    expected = cells.sar.fit_counts("y ~ x", innovation="negbin").tidy()
    monkeypatch.setattr(estimation, "_PILOT", 40)
    assert_allclose(cells.sar.fit_counts("y ~ x", innovation="negbin").tidy(), expected, rtol=1e-3, atol=1e-5)


@pytest.mark.parametrize(
    ("options", "spread"),
    [
        ({"directions": ["diagonal", "vertical"]}, lambda a: (a["vertical"], 0, a["diagonal"])),
        ({"directions": "horizontal"}, lambda a: (0, a["horizontal"], 0)),
        ({"directions": ()}, lambda a: (0, 0, 0)),
        ({"shared": True}, lambda a: [a["alpha"]] * 3),
        ({"shared": True, "directions": ["vertical", "horizontal"]}, lambda a: (a["alpha"], a["alpha"], 0)),
    ],
)
def test_submodels_use_the_same_cells(options, spread):
    layer = simulated(8)
    fit = layer.sar.fit_counts("y ~ 1", **options)
    expected = plain.loglik("poisson", square(layer), spread(fit.spatial), np.exp(fit.params.iloc[0]), None)
    assert (fit.nobs, fit.loglik) == (49, pytest.approx(expected))
    assert fit.aic == pytest.approx(2 * (1 + len(fit.spatial)) - 2 * expected)
    assert fit.to_frame()["sar_fit"].count() == 49
    assert "49 enter the likelihood" in fit.summary()


@pytest.mark.parametrize(("origin", "axes"), [("northeast", 1), ("southwest", 0), ("southeast", (0, 1))])
def test_another_corner_is_a_mirror_image(cells, origin, axes):
    mirrored = cells.assign(y=np.flip(square(cells), axes).ravel()).sar.fit_counts("y ~ 1", origin=origin)
    fit = cells.sar.fit_counts("y ~ 1")
    assert_allclose(mirrored.tidy(), fit.tidy(), rtol=1e-7)
    assert_allclose(np.flip(square(mirrored.to_frame(), "sar_trend"), axes), square(fit.to_frame(), "sar_trend"))


def test_the_likelihood_ratio_is_against_independent_cells(cells):
    inner = square(cells)[1:, 1:]
    fit = cells.sar.fit_counts("y ~ 1")
    assert fit.glance()["lr"][0] == pytest.approx(2 * (fit.loglik - stats.poisson.logpmf(inner, inner.mean()).sum()))


def test_covariates_on_the_alphas():
    truth = np.array([[-1, 0.6], [-1.5, 0], [-2, -0.5]])
    layer = simulated(45, lambda x: special.expit(truth[:, :1] + truth[:, 1:] * x))
    fit = layer.sar.fit_counts("y ~ 1", alpha_x="x")
    logits = fit.tidy().filter(like=":", axis=0)
    assert (np.abs(logits["estimate"] - truth.ravel()) < 3 * logits["std_error"]).all()
    frame = fit.to_frame()
    assert_allclose(frame["sar_a_vert"], special.expit(np.polyval(logits["estimate"].iloc[1::-1], layer["x"])))
    assert fit.spatial["vertical"] == pytest.approx(square(frame, "sar_a_vert")[1:, 1:].mean())


def test_varying_alphas_have_the_plain_likelihood_and_take_a_formula():
    layer = simulated(9)
    fit = layer.sar.fit_counts("y ~ 1", alpha_x="~ exp(x / 2)", shared=True)
    alphas = square(fit.to_frame(), "sar_alpha")[..., None]
    assert fit.loglik == pytest.approx(plain.loglik("poisson", square(layer), alphas, np.exp(fit.params.iloc[0]), None))
    assert "alpha:exp(x / 2)" in fit.tidy().index


@pytest.mark.parametrize("law", plain.DISTRIBUTIONS)
def test_more_exposure_gives_more_counts(law):
    rng = np.random.default_rng(0)
    people = rng.uniform(1, 9, 144)
    layer = grid(12).assign(people=people, y=rng.poisson(people))
    frame = layer.sar.fit_counts("y ~ 1", exposure="people", innovation=law).to_frame()
    assert np.corrcoef(frame["sar_innov"], people)[0, 1] > 0.98


def test_an_alpha_at_zero_is_reported_and_has_no_error():
    i = np.arange(400) // 20
    layer = grid(20).assign(y=np.random.default_rng(0).poisson(np.where(i % 2, 1, 6)))
    with pytest.warns(geosar.GeosarWarning, match="is at its bound"):
        fit = layer.sar.fit_counts("y ~ 1")
    assert fit.spatial["vertical"] == 0
    assert fit.tidy().loc["vertical"].iloc[1:].isna().all()
    assert fit.tidy().loc["horizontal", "std_error"] > 0
    assert "vertical, 0, is at its bound" in fit.summary()


@pytest.mark.parametrize("law", ["negbin", "pig"])
def test_a_dispersion_at_the_poisson_limit_is_reported(law):
    layer = grid(15).assign(y=np.random.default_rng(0).binomial(12, 0.3, 225))
    fit = layer.sar.fit_counts("y ~ 1", innovation=law)
    assert fit.loglik == pytest.approx(layer.sar.fit_counts("y ~ 1").loglik, abs=1e-5)
    assert fit.tidy().loc["dispersion"].iloc[1:].isna().all()
    assert any("dispersion" in note and "at its bound" in note for note in fit._notes)


def test_com_poisson_stops_at_the_geometric_law():
    fit = simulated(20, law="negbin", nu=0.2).sar.fit_counts("y ~ 1", innovation="cmp")
    assert fit.dispersion == 0
    assert np.isnan(fit.tidy().loc["dispersion", "std_error"])
    assert "geometric" in fit.summary()


@pytest.mark.parametrize("shared", [False, True])
def test_a_trend_drives_the_alphas_to_the_limit_of_stationarity(shared):
    i, j = np.divmod(np.arange(225), 15)
    fit = grid(15).assign(y=np.random.default_rng(0).poisson(1.2 ** (i + j))).sar.fit_counts("y ~ 1", shared=shared)
    assert 0.9999 < fit.spatial.sum() * (3 if shared else 1) < 1
    assert fit.tidy()["std_error"][fit.spatial.index].isna().all()
    assert fit.glance()["converged"][0]
    assert "grow without end" in " ".join(fit._notes)


def test_even_counts_reach_the_highest_of_their_summits():
    layer = grid(14).assign(y=np.random.default_rng(0).binomial(20, 0.9, 196))
    parts = [layer.sar.fit_counts("y ~ 1", directions=d).loglik for d in ("vertical", "horizontal", "diagonal")]
    assert layer.sar.fit_counts("y ~ 1").loglik >= max(parts) - 1e-6


def test_a_category_of_zeros_gets_no_made_up_error(cells):
    layer = cells.assign(land=np.where(cells.index % 7, "dry", "lake"))
    fit = layer.assign(y=layer["y"].where(layer["land"] == "dry", 0)).sar.fit_counts("y ~ land + x")
    assert fit.std_errors.isna().to_dict() == {"Intercept": False, "land[T.lake]": True, "x": False}
    assert "rises for ever along 'land[T.lake]'" in fit.summary()


@pytest.mark.parametrize("law", plain.DISTRIBUTIONS)
def test_an_outlier_in_the_thousands_is_fitted_and_named(cells, law):
    cells.loc[100, "y"] = 5000
    fit = cells.sar.fit_counts("y ~ 1", innovation=law)
    frame = fit.to_frame()
    assert fit.glance()["converged"][0]
    assert np.isfinite(frame["sar_qres"]).sum() == fit.nobs
    assert (frame["sar_qres"].idxmax(), frame["sar_out"][100]) == (100, 1)
    assert "reaches 5,000 in row 100" in fit.summary()


def test_a_search_that_is_cut_short_says_so(cells, monkeypatch):
    whole = estimation.maximise
    monkeypatch.setattr(estimation, "maximise", lambda *given, **options: whole(*given, iterations=1))
    with pytest.warns(geosar.GeosarWarning, match="did not converge"):
        fit = cells.sar.fit_counts("y ~ x", innovation="negbin")
    assert not fit.glance()["converged"][0]


def test_the_pseudo_likelihood_and_its_sandwich():
    layer = voronoi(200)
    links = layer.sar.weights(standardize=False).sparse
    layer = plain.on_a_map(layer, links, 0.1, 2.0)
    fit = layer.sar.fit_counts("y ~ 1", weights="queen")
    y, s = layer["y"].to_numpy(), np.arange(40)[:, None]

    def terms(point):
        return np.log((stats.binom.pmf(s, links @ y, point[1]) * stats.poisson.pmf(y - s, np.exp(point[0]))).sum(0))

    def scores(point):
        return np.column_stack([terms(point + step) - terms(point - step) for step in 1e-5 * np.eye(2)]) / 2e-5

    top = fit.tidy()["estimate"].to_numpy()
    bread = np.linalg.inv([(scores(top + step) - scores(top - step)).sum(0) / 2e-4 for step in 1e-4 * np.eye(2)])
    own, shared = scores(top).T @ scores(top), scores(top).T @ (links @ scores(top))
    assert fit.loglik == pytest.approx(terms(top).sum())
    shares, axes = linalg.eigh(shared, own)
    shared = own @ (axes * np.maximum(shares, 0)) @ axes.T @ own  # only the part that adds variance
    assert_allclose(fit.tidy()["std_error"], np.sqrt(np.diag(bread @ (own + shared) @ bread)), rtol=1e-4)
    assert fit.tidy().loc["alpha", "lower"] < 0.1 < fit.tidy().loc["alpha", "upper"]
    assert "pseudo-likelihood" in fit.summary().partition("\n")[0]
    assert np.isnan(fit.glance()["lr"][0])


def test_every_form_of_the_same_links_gives_one_fit(nc):
    weights = nc.sar.weights("queen")
    expected = nc.sar.fit_counts("SID74 ~ 1", exposure="BIR74", weights="auto")
    decaying = nc.sar.weights("queen", decay="inverse")
    for source in (weights, weights.sparse, decaying):
        fit = nc.sar.fit_counts("SID74 ~ 1", exposure="BIR74", weights=source)
        assert_allclose(fit.tidy(), expected.tidy(), rtol=1e-7)
        assert ("strengths of the links are ignored" in " ".join(fit._notes)) == (source is decaying)


def test_ranking_uses_the_same_cells_on_any_executor():
    layer = simulated(14, (0.5, 0, 0), "negbin", nu=0.7)
    options = {
        "innovation": ["poisson", "negbin"],
        "origin": ["northwest", "southeast"],
        "directions": ["vertical", "horizontal"],
    }
    ranking = layer.sar.select_counts("y ~ 1", **options)
    table = ranking.table
    assert len(table) == 2 * (1 + 2 * 4)
    assert table["aic"].is_monotonic_increasing
    assert set(table["nobs"]) == {144}
    assert (table["innovation"][0], table["origin"][0]) == ("negbin", "northwest")
    assert (ranking.best.aic, ranking.best.nobs, table["delta_aic"][0]) == (table["aic"][0], 144, 0)
    row = table.query("innovation == 'poisson' and directions == 'vertical' and origin == 'southeast'")
    trimmed = layer[(layer.index >= 14) & (layer.index % 14 > 0)]
    assert row["loglik"].item() == pytest.approx(
        trimmed.sar.fit_counts("y ~ 1", directions="vertical", origin="southeast").loglik
    )
    with ThreadPoolExecutor(2) as executor:
        pd.testing.assert_frame_equal(
            layer.sar.select_counts("y ~ 1", executor=executor, **options).table, table, check_exact=True
        )
    assert "best 10 of 18" in ranking.summary()
    assert len(ranking.plot().subfigs) == 2


def test_ranking_on_a_map_tries_the_innovations(nc):
    table = nc.sar.select_counts("SID74 ~ 1", exposure="BIR74", weights="queen").table.set_index("innovation")
    assert sorted(table.index) == sorted(plain.DISTRIBUTIONS)
    assert (
        table.loc["pig", "aic"]
        == nc.sar.fit_counts("SID74 ~ 1", exposure="BIR74", weights="queen", innovation="pig").aic
    )
