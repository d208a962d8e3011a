"""What a fitted count model gives: fields, moments, draws, predictions, files and figures."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import shapely
from numpy.testing import assert_allclose

import geosar
from tests.counts import plain
from tests.counts.plain import parents_of, simulated, square
from tests.layers import frame, grid, voronoi

FORECAST = ["sar_pred", "sar_lower", "sar_upper"]


def law_at(fit, parents, x=0.0):
    lam = np.exp(fit.params["Intercept"] + fit.params.get("x", 0) * x)
    return plain.pmf(fit.innovation, parents, fit.spatial, lam, fit.dispersion, 200)


def figures_of(p, level=0.95):
    return [p @ np.arange(len(p)), *((np.cumsum(p) < (1 + side * level) / 2).sum() for side in (-1, 1))]


@pytest.mark.parametrize("law", plain.DISTRIBUTIONS)
def test_fields_come_from_each_cells_own_law(cells, law):
    fit = cells.sar.fit_counts("y ~ x", innovation=law)
    table = fit.to_frame()
    for row in table.iloc[[17, 100, 255]].itertuples():
        p = law_at(fit, parents_of(square(cells), *divmod(row.Index, 16)), row.x)
        assert_allclose([row.sar_fit, row.sar_lower, row.sar_upper], figures_of(p), rtol=1e-5)
        assert row.sar_stdres == pytest.approx(
            row.sar_resid / np.sqrt(p @ (np.arange(200) - row.sar_fit) ** 2), rel=1e-3
        )
    inner = table.dropna()
    assert list(inner["sar_out"] == 1) == list(~inner["y"].between(inner["sar_lower"], inner["sar_upper"]))
    assert len(inner) == 225
    assert max(map(len, table.columns)) <= 10
    trend, own = square(table, "sar_trend"), square(table, "sar_innov")
    assert trend[5, 7] == pytest.approx(fit.spatial @ np.array(parents_of(trend, 5, 7)) + own[5, 7])


@pytest.mark.parametrize("options", [{"innovation": "negbin"}, {"shared": True}, {"directions": "horizontal"}])
def test_stationary_moments_are_those_of_the_draws(options):
    fit = simulated(40, law="negbin", nu=2).sar.fit_counts("y ~ 1", **options)
    draws = fit.simulate(150, seed=0).to_numpy().reshape(-1, 40, 40)[:, 8:, 8:]
    assert_allclose(fit.stationary(), [draws.mean(), draws.var(), draws.var() / draws.mean()], rtol=0.02)


def test_the_stationary_variance_solves_the_covariance_equations(cells):
    fit = cells.sar.fit_counts("y ~ 1")
    a, b, c = alphas = fit.spatial.to_numpy()
    middle, cross = 1 + a**2 - b**2 - c**2, a + b * c
    down = (middle - np.sqrt(middle**2 - 4 * cross**2)) / (2 * cross)
    across, lam = (b + c * down) / (1 - a * down), np.exp(fit.params.iloc[0])
    noise = lam / (1 - alphas.sum()) * alphas @ (1 - alphas) + lam
    assert fit.stationary()["variance"] == pytest.approx(noise / (1 - cross * down - (b + a * c) * across - c**2))
    with pytest.raises(geosar.GeosarError, match="no predictors"):
        cells.sar.fit_counts("y ~ x").stationary()


@pytest.mark.parametrize(
    "options", [{"origin": "southeast", "innovation": "cmp"}, {"weights": "rook"}, {"alpha_x": "x"}]
)
def test_draws_average_to_the_trend(cells, options):
    fit = cells.drop([40, 41, 90]).sar.fit_counts("y ~ x", **options)
    draws = fit.simulate(300, seed=1)
    assert draws.shape == (300, 253)
    assert list(draws.columns) == list(fit.to_frame().index)
    assert set(draws.dtypes) == {np.dtype("int64")}
    assert np.abs((draws.mean() - fit.to_frame()["sar_trend"]) / draws.sem()).max() < 4.5
    assert fit.simulate(2, seed=5).equals(fit.simulate(2, seed=5))


def test_draws_on_a_map_give_back_their_alpha():
    layer = voronoi(400)
    layer = plain.on_a_map(layer, layer.sar.weights().sparse, 0.1, 2.0, sweeps=15)
    fit = layer.sar.fit_counts("y ~ 1", weights="auto")
    again = [
        layer.assign(y=y).sar.fit_counts("y ~ 1", weights=fit.weights) for _, y in fit.simulate(8, seed=0).iterrows()
    ]
    assert np.mean([each.spatial["alpha"] for each in again]) == pytest.approx(fit.spatial["alpha"], abs=0.012)


def test_the_autocorrelation_and_its_envelope():
    layer = simulated(30, (0.5, 0.1, 0.1))
    table = layer.sar.fit_counts("y ~ 1").autocorrelation(3, draws=199, seed=0)
    z = square(layer) - layer["y"].mean()
    expected = [[(z[i:, j:] * z[: 30 - i, : 30 - j]).sum() / (z**2).sum() for j in range(4)] for i in range(4)]
    assert_allclose(table["observed"].unstack(), expected)
    assert table["outside"].sum() <= 2
    wrong = layer.sar.fit_counts("y ~ 1", directions="horizontal").autocorrelation(draws=99)
    assert wrong.loc[(1, 0), "outside"]


def test_prediction_at_fitted_cells_is_their_fit_in_any_crs(cells):
    fit = cells.sar.fit_counts("y ~ x", innovation="negbin")
    new = cells.drop(columns="y").iloc[::-1].to_crs(4326)
    table, predicted = fit.to_frame(), fit.predict(new, method="local").sort_index()
    inner = table["sar_fit"].notna()
    assert_allclose(predicted[FORECAST][inner], table[["sar_fit", "sar_lower", "sar_upper"]][inner])
    assert predicted[FORECAST].notna().all(axis=None)
    assert not predicted["sar_far"].any()
    assert_allclose(fit.predict(cells, method="trend")["sar_pred"], table["sar_trend"])
    assert fit.predict(cells.iloc[:0]).empty


def test_prediction_two_rows_out_mixes_over_the_unknown_parent():
    layer = simulated(14, (0.6, 0, 0), lam=4)
    fit = layer.iloc[:-28].sar.fit_counts("y ~ 1", directions="vertical")
    alpha, lam, last = fit.spatial.iloc[0], np.exp(fit.params.iloc[0]), square(layer)[-3]
    predicted = fit.predict(layer.iloc[-28:], level=0.8, method="local", seed=0)[FORECAST].to_numpy()
    one = [figures_of(plain.pmf("poisson", [n], [alpha], lam, None), 0.8) for n in last]
    two = np.array([figures_of(plain.pmf("poisson", [n], [alpha**2], lam * (1 + alpha), None), 0.8) for n in last])
    assert_allclose(predicted[:14], one)
    assert_allclose(predicted[14:, 0], two[:, 0])
    assert_allclose(predicted[14:], two, atol=1)
    assert (predicted[14:, 1:] == two[:, 1:]).mean() > 0.75


def test_a_gap_is_filled_from_its_parents_and_then_its_children(cells):
    fit = cells.assign(y=cells["y"].mask(cells.index == 100)).sar.fit_counts("y ~ x", innovation="negbin")
    counts, x, (i, j) = square(cells).copy(), square(cells, "x"), divmod(100, 16)
    p = law_at(fit, parents_of(counts, i, j), x[i, j])
    assert_allclose(fit.predict(cells.loc[[100]], method="local")[FORECAST].loc[100], figures_of(p))
    p = p[:70]
    for counts[i, j] in range(70):
        for child in ((i + 1, j), (i, j + 1), (i + 1, j + 1)):
            p[counts[i, j]] *= law_at(fit, parents_of(counts, *child), x[child])[counts[child]]
    found = fit.predict(cells.loc[[100, 0]], method="conditional")[FORECAST]
    assert_allclose(found.loc[100], figures_of(p / p.sum()), rtol=1e-5)
    assert found.loc[0, "sar_pred"] == fit.predict(cells.loc[[0]])["sar_pred"].item()


def test_odd_new_places_are_flagged(cells):
    fit = cells.sar.fit_counts("y ~ x")
    new = frame([shapely.Point(5.2, -5.9), shapely.Point(900, 900), None, shapely.Point(3, -3.5)], x=[0, 0, 0, 500])
    with pytest.warns(geosar.GeosarWarning) as caught:
        predicted = fit.predict(new, method="local")
    assert predicted["sar_pred"][0] == pytest.approx(figures_of(law_at(fit, parents_of(square(cells), 5, 5)))[0])
    assert list(predicted["sar_far"]) == [False, True, False, False]
    assert list(predicted["sar_pred"].notna()) == [True, True, False, False]
    for words in ("far from every fitted cell", "geometry is empty", "huge or infinite"):
        assert any(words in str(warning.message) for warning in caught)
    with pytest.warns(geosar.GeosarWarning, match="not within one cell"):
        fit.predict(grid(4, size=2.0).assign(x=0.0))


def test_prediction_on_a_map_thins_the_fitted_neighbours(nc):
    options = {"exposure": "BIR74", "innovation": "negbin", "weights": "queen"}
    fit = nc.drop(30).sar.fit_counts("SID74 ~ 1", **options)
    neighbours = nc["SID74"][nc.touches(nc.geometry[30])].sum()
    p = plain.pmf(
        "negbin", [int(neighbours)], fit.spatial, np.exp(fit.params.iloc[0]) * nc["BIR74"][30], fit.dispersion
    )
    assert_allclose(fit.predict(nc.loc[[30]])[FORECAST].iloc[0], figures_of(p))
    assert_allclose(fit.predict(nc.drop(30))["sar_pred"], fit.to_frame()["sar_fit"])
    assert_allclose(fit.predict(nc.iloc[:3], method="trend")["sar_pred"], fit.to_frame()["sar_trend"].iloc[:3])
    gap = nc.assign(SID74=nc["SID74"].mask(nc.index == 30)).sar.fit_counts("SID74 ~ 1", **options)
    assert gap.to_frame()["sar_fit"][30] == pytest.approx(figures_of(p)[0])
    with pytest.raises(geosar.GeosarError, match="need a grid"):
        fit.autocorrelation()


@pytest.mark.parametrize("options", [{"innovation": "cmp", "alpha_x": "z"}, {"weights": "rook"}, {"directions": ()}])
def test_a_saved_model_is_the_same_model(cells, tmp_path, options):
    cells = cells.assign(y=cells["y"].mask(cells.index == 17), z=np.sin(cells.index), secret="private words")
    fit = cells.sar.fit_counts("y ~ x", **options)
    fit.save(tmp_path / "m.geosar")
    loaded = geosar.load(tmp_path / "m.geosar")
    assert loaded.summary() == fit.summary()
    assert_allclose(loaded.to_frame().filter(like="sar_"), fit.to_frame().filter(like="sar_"))
    assert_allclose(loaded.predict(cells.iloc[10:20])[FORECAST], fit.predict(cells.iloc[10:20])[FORECAST])
    assert loaded.simulate(seed=1).equals(fit.simulate(seed=1))
    assert b"private" not in (tmp_path / "m.geosar").read_bytes()


def test_a_file_of_the_first_format_still_opens():
    fit = geosar.load(Path(__file__).parents[1] / "reference/models/counts-1.geosar")
    layer = fit.to_frame()
    again = layer[["y", "x", "area", "geometry"]].sar.fit_counts("y ~ x", innovation="negbin", exposure="area")
    assert_allclose(fit.tidy(), again.tidy(), rtol=1e-4)
    assert_allclose(layer.filter(like="sar_"), again.to_frame().filter(like="sar_"), atol=1e-4)


def test_comparing_warns_across_kinds_of_likelihood(cells, recwarn):
    fit = cells.sar.fit_counts("y ~ 1")
    assert list(geosar.compare(fit, cells.sar.fit_counts("y ~ x", shared=True))["parameters"]) == [4, 3]
    assert not [warning for warning in recwarn if "comparable" in str(warning.message)]
    for options in ({"weights": "rook"}, {"origin": "southeast"}):
        with pytest.warns(geosar.GeosarWarning, match="not comparable"):
            geosar.compare(fit, cells.sar.fit_counts("y ~ 1", **options))


def test_the_report_shows_the_figure_and_keeps_names_as_text(cells, tmp_path):
    layer = cells.set_geometry(cells.centroid).rename(columns={"y": "<script>$^", "x": "=cmd"})
    fit = layer.sar.fit_counts(y="<script>$^", x="=cmd", alpha_x="=cmd")
    fit.report(tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "<script>" not in page
    assert "&lt;script&gt;" in page
    assert "data:image/png" in page


def test_the_figure_of_a_map_ends_with_a_moran_scatter(nc):
    figure = nc.sar.fit_counts("SID74 ~ 1", exposure="BIR74", weights="auto").plot()
    assert figure.axes[-1].get_title("left") == "Moran scatter"


def test_results_cannot_be_changed_from_outside(cells):
    fit = cells.sar.fit_counts("y ~ x")
    first, before = fit.to_frame(), fit.to_frame()
    first.loc[:, "sar_fit"] = cells.loc[:, "y"] = 0
    pd.testing.assert_frame_equal(fit.to_frame(), before)


def test_children_can_pull_a_gap_far_from_its_parents(cells):
    fit = cells.assign(y=cells["y"].mask(cells.index == 100)).sar.fit_counts("y ~ x")
    counts, x, (i, j) = square(cells).copy(), square(cells, "x"), divmod(100, 16)
    high = (np.log(110) - fit.params["Intercept"]) / fit.params["x"]
    p = law_at(fit, parents_of(counts, i, j), high)
    for counts[i, j] in range(len(p)):
        for child in ((i + 1, j), (i, j + 1), (i + 1, j + 1)):
            p[counts[i, j]] *= law_at(fit, parents_of(counts, *child), x[child])[counts[child]]
    found = fit.predict(cells.loc[[100]].assign(x=high), method="conditional")[FORECAST]
    assert_allclose(found.loc[100], figures_of(p / p.sum()), rtol=1e-5)
