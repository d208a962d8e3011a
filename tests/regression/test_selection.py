"""Selection and cross-validation."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose

import geosar
from geosar.regression.estimators.search import loglik_bound
from geosar.validation.scores import coverage_test
from tests.layers import grid, points, with_response

POWERS = (-2, -1, -1 / 2, -1 / 3, 0, 1 / 3, 1 / 2, 1, 2)


@pytest.fixture
def layer():
    rng = np.random.default_rng(3)
    layer = with_response(points(350), "knn", df=4)
    return layer.assign(y=np.exp(layer["y"] / 3), noise=rng.normal(size=350), kind=rng.choice(list("abcd"), 350))


def test_select_equals_the_same_steps_by_hand(layer):
    candidates = [layer.sar.weights("knn", k=k) for k in (8, 25)]
    selection = layer.sar.select("y ~ x1 + noise + x2", weights=candidates)
    expected = []
    for weights in candidates:
        terms, options = ["x1", "noise", "x2"], {"weights": weights, "variance": "local"}
        while True:
            fit = min((layer.sar.fit(y="y", x=terms, boxcox=power, **options) for power in POWERS), key=lambda f: f.bic)
            p = fit.tidy()["p_value"][terms]
            if p.max() <= 0.05:
                break
            terms.remove(p.idxmax())
        expected += [fit, layer.sar.fit(y="y", x=terms, boxcox=fit.boxcox, errors="t", **options)]
    expected.sort(key=lambda fit: fit.bic)
    assert_allclose(selection.table["bic"], [fit.bic for fit in expected])
    assert_allclose(selection.best.tidy(), expected[0].tidy(), rtol=1e-6)
    assert_allclose(
        selection.best.predict(layer.drop(columns="noise"))["sar_upper"], expected[0].predict(layer)["sar_upper"]
    )


def test_select_finds_the_truth_and_drops_a_factor_whole(layer, tmp_path):
    selection = layer.sar.select("y ~ x1 * kind + x2 + noise", alpha=0.001)
    assert list(selection.best.params.index) == ["Intercept", "x1", "x2"]
    assert (selection.best.boxcox, selection.table["errors"][0], len(selection.table)) == (0, "t", 10)
    dropped = list(selection.steps[selection.steps["weights"] == selection.table["weights"][0]]["dropped"].dropna())
    assert sorted(dropped) == ["kind", "noise", "x1:kind"]
    assert dropped.index("x1:kind") < dropped.index("kind")
    selection.report(tmp_path / "r.html")
    assert "Candidates" in (tmp_path / "r.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("lam", [-1.1, 0.0, 0.7, 0.995])
@pytest.mark.parametrize("model", ["sar", "car", "lag"])
@pytest.mark.parametrize("source", ["delaunay", "auto"])
def test_the_ceiling_that_prunes_powers_is_above_the_fit(source, model, lam):
    fit = with_response(points(900), source, lam=lam).sar.fit("y ~ x1", model=model, weights=source, variance="local")
    assert loglik_bound(fit._fitted.problem) > fit.loglik + 10


def test_the_ladder_is_ranked_alike_one_step_at_a_time_and_all_at_once(layer):
    stepwise = layer.sar.select("y ~ x1 + x2", powers=None)
    with ThreadPoolExecutor(2) as pool:
        together = layer.sar.select("y ~ x1 + x2", powers=None, executor=pool)
    assert stepwise.table.equals(together.table)
    assert stepwise.steps.equals(together.steps)
    assert stepwise.table["weights"].nunique() >= 5
    assert stepwise.best.bic == stepwise.table["bic"].min() == stepwise.table["bic"].iloc[0]


def test_the_intercept_is_never_dropped(layer):
    assert list(layer.sar.select("noise ~ x1", powers=None, weights=["knn"], alpha=1e-4).best.params.index) == [
        "Intercept"
    ]
    with pytest.raises(geosar.GeosarError, match="positive response.*`shift=.*`powers=None`"):
        layer.sar.select("noise ~ x1")


def test_folds_equal_fitting_and_predicting_by_hand(layer):
    layer["fold"] = np.where(layer.index % 3, "a", "b")
    options = {"weights": "knn", "errors": "t", "variance": "local", "boxcox": "auto"}
    result = layer.sar.cross_validate("y ~ x1 + x2", folds="fold", levels=[0.8], **options)
    frame, columns = result.to_frame(), ["sar_pred", "sar_lower", "sar_upper"]
    for fold in "ab":
        held = layer["fold"] == fold
        assert_allclose(
            frame[held][columns],
            layer[~held].sar.fit("y ~ x1 + x2", **options).predict(layer[held], level=0.8)[columns],
        )
    assert result.coverage["observed"][0.8] == pytest.approx(
        frame["y"].between(frame["sar_lo80"], frame["sar_hi80"]).mean()
    )
    assert (result.rmse, result.mae) == pytest.approx(
        (np.sqrt((frame["sar_resid"] ** 2).mean()), frame["sar_resid"].abs().mean())
    )


@pytest.mark.parametrize(
    "options",
    [
        {"select": True, "weights": ["knn", "delaunay"]},
        {"boxcox": "auto", "variance": "local", "model": "lag", "method": "conditional"},
    ],
)
def test_nothing_of_a_held_out_response_reaches_its_fold(layer, options):
    layer["fold"] = layer.index % 2
    held = layer["fold"] == 0
    spoiled = layer.assign(y=layer["y"].mask(held, 1e3 + layer.index))
    before, after = (
        each.sar.cross_validate("y ~ x1 + noise", folds="fold", **options).to_frame() for each in (layer, spoiled)
    )
    assert before[held].filter(regex="sar_(pred|lo|hi)").equals(after[held].filter(regex="sar_(pred|lo|hi)"))


def test_blocks_are_compact_and_harder():
    layer = with_response(grid(24), lam=0.9)
    blocks, random = (layer.sar.cross_validate("y ~ x1 + x2", folds=folds, blocks=4, seed=0) for folds in ("blocks", 4))
    assert_allclose(blocks.to_frame().dissolve("sar_fold").envelope.area, 144)
    assert blocks.rmse > 1.3 * random.rmse


def test_a_level_that_only_one_fold_has(layer):
    layer.loc[0, "kind"] = "rare"
    with pytest.warns(geosar.GeosarWarning, match="kind.T.rare.*could not be estimated"):
        assert np.isfinite(layer.sar.cross_validate("y ~ x1 + kind", folds=3, seed=0).rmse)


def test_the_coverage_test():
    assert [round(coverage_test(misses, 1542, 0.99).p_value, 4) for misses in (32, 16)] == [0.0002, 0.8827]


@pytest.mark.slow
def test_elect80_intervals_keep_their_promise_with_t_errors(elect80):
    formula = "log(pc_turnout) ~ log(pc_college) + log(pc_homeownership) + log(pc_income)"
    options = {
        "weights": elect80.sar.weights("knn", k=20, decay="inverse"),
        "variance": "local",
        "folds": elect80.index % 10,
    }
    normal, t = (
        elect80.sar.cross_validate(formula, errors=errors, method="local", **options) for errors in ("normal", "t")
    )
    assert round(normal.rmse, 3) == round(t.rmse, 3) == 0.111
    assert round(normal.coverage["observed"][0.99], 3) == 0.980
    assert 0.987 <= t.coverage["observed"][0.99] <= 0.993
    assert "99% intervals are too narrow" in normal.summary()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"folds": 1}, "at least 2"),
        ({"folds": 999}, "only 350"),
        ({"levels": [95]}, "below 1"),
        ({"erors": "t"}, "Did you mean 'errors'"),
    ],
)
def test_bad_options(layer, options, message):
    with pytest.raises(geosar.GeosarError, match=message):
        layer.sar.cross_validate("y ~ x1", **options)


def test_a_series_of_folds_is_matched_by_label(layer):
    shuffled = layer["kind"].sample(frac=1, random_state=0)
    by_name, by_series = (layer.sar.cross_validate("y ~ x1", folds=folds) for folds in ("kind", shuffled))
    assert by_series.rmse == by_name.rmse


@pytest.mark.parametrize("formula", ["y ~ 0 + kind + side", "y ~ x1:kind + x1:side"])
def test_the_selected_model_is_the_one_that_its_formula_names(layer, formula):
    side = np.arange(350) % 2
    layer = layer.assign(side=np.where(side, "v", "u"), y=layer["noise"] + 3 * side * (1 + layer["x1"]))
    found = layer.sar.select(formula, weights=["knn"], errors="normal", variance="constant", powers=None, alpha=1e-4)
    refit = layer.sar.fit(found.table["formula"][0])
    assert_allclose(found.best.predict(layer)["sar_pred"], refit.predict(layer)["sar_pred"], atol=1e-5)


def test_options_from_numpy_and_pandas(layer):
    expected = layer.sar.fit("y ~ x1 + x2", durbin=True).loglik
    for durbin in (np.True_, layer[["x1", "x2"]].columns):
        assert layer.sar.fit("y ~ x1 + x2", durbin=durbin).loglik == expected
    assert layer.sar.select("y ~ x1", weights="knn", errors="normal", powers=0).best.boxcox == 0
    with pytest.raises(geosar.GeosarError, match="boxcox"):
        layer.sar.fit("y ~ x1", boxcox=np.array([0, 1]))


def test_a_power_that_rounds_the_response_away_is_passed_over(layer):
    large = layer.assign(y=1e9 * layer["y"])
    with pytest.warns(geosar.GeosarWarning, match="to a constant"):
        fit = large.sar.fit("y ~ 0 + kind + x1 + x2", boxcox="auto")
    assert fit.loglik == pytest.approx(large.sar.fit("y ~ kind + x1 + x2", boxcox="auto").loglik)
    with pytest.raises(geosar.GeosarError, match="unit"):
        large.sar.fit("y ~ 0 + kind", boxcox=-2)


def test_a_transformed_lag_on_uneven_rows_is_flagged(layer):
    with pytest.warns(geosar.GeosarWarning, match="different sums"):
        layer.sar.fit("y ~ x1", model="lag", boxcox=0, weights=layer.sar.weights("delaunay", standardize=False))
