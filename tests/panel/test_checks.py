"""A panel's tests and clustered errors, against the textbook's formulas and on known truth."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import geosar
from tests.layers import grid
from tests.panel import cases
from tests.panel.cases import FORMULA, KEYS, panel


@pytest.mark.parametrize("effects", ["none", "unit", "time", "both"])
def test_the_multipliers_are_those_of_the_transformed_data(effects):
    """On an orthonormal basis of what the effects leave, the panel is one map, with the tests of Anselin (1996)."""
    rows = panel(rho=0.2)
    fit = rows.sar.fit_panel(FORMULA, **KEYS, effects=effects)
    D = cases.dummies(25, 4, effects)
    F = np.eye(100) if effects == "none" else np.linalg.svd(D)[0][:, D.shape[1] :]
    W, y, X = (
        F.T @ np.kron(np.eye(4), fit.weights.sparse.toarray()) @ F,
        F.T @ rows["y"],
        F.T @ rows[["x1", "x2"]].values,
    )
    X = np.hstack([X, D]) if effects == "none" else X
    rest = np.eye(len(y)) - X @ np.linalg.pinv(X)
    e, n = rest @ y, len(y)
    s2, trace = e @ e / n, np.trace(W.T @ W + W @ W) - 2 * np.trace(W) ** 2 / n
    error, lag = e @ W @ e / s2 - np.trace(W), e @ W @ y / s2 - np.trace(W)
    total = trace + np.square(rest @ W @ (y - e)).sum() / s2
    expected = [error**2 / trace, lag**2 / total, (lag - error) ** 2 / (total - trace)]
    assert_allclose(fit.tests().loc[["LM error", "LM lag", "Robust LM lag"], "statistic"], expected)


def test_hausmans_test_is_the_contrast_of_fixed_and_random_effects():
    rows = panel(grid(6), related=0.3)
    both = rows[["y", "x1", "x2"]].assign(one=1.0)
    means = both.groupby(rows["site"]).transform("mean")

    def regress(table, names):
        beta, squares = np.linalg.lstsq(table[names], table["y"], rcond=None)[:2]
        return beta[:2], np.linalg.inv(table[names].T @ table[names])[:2, :2], squares[0]

    fixed, spread, squares = regress(both - means, ["x1", "x2"])
    sigma2, between = squares / (36 * 3), regress(means, ["x1", "x2", "one"])[2] / (36 - 3)
    random, narrower, _ = regress(both - (1 - np.sqrt(sigma2 / between)) * means, ["x1", "x2", "one"])
    expected = (fixed - random) @ np.linalg.solve(sigma2 * (spread - narrower), fixed - random)
    for effects in ("unit", "random"):
        tests = rows.sar.fit_panel(FORMULA, **KEYS, model="ols", effects=effects).tests()
        assert_allclose(tests.loc["Hausman"].iloc[:2], [expected, 2])


@pytest.mark.parametrize("model", ["sar", "lag"])
def test_the_checks_find_what_is_there_and_no_more(model):
    def checks(**truth):
        rows = panel(grid(12), lam=0.5 * (model == "sar"), rho=0.5 * (model == "lag"), **truth)
        fit = rows.assign(east=rows.centroid.x).sar.fit_panel(
            f"{FORMULA} + east + year", **KEYS, model=model, effects="random"
        )
        assert fit.tests().loc["Hausman", "df"] == 2
        return " ".join(fit.summary().split())

    clean, troubled = checks(), checks(related=1, serial=0.7)
    assert "nothing against random effects" in clean
    assert "carry over" not in clean
    assert 'Use `effects="unit"`' in troubled
    assert "use `robust=True`" in troubled


@pytest.mark.parametrize(("model", "effects"), [("ols", "none"), ("ols", "random"), ("sar", "unit"), ("sar", "both")])
def test_clustered_errors_are_arellanos(model, effects):
    rows = panel(serial=0.6, uneven=0.5)
    fit = rows.sar.fit_panel(FORMULA, **KEYS, model=model, effects=effects, robust=True)
    phi = fit.tidy()["estimate"].get("sigma2_unit", 0) / fit.sigma2
    root = np.eye(4) - (1 - (1 + 4 * phi) ** -0.5) / 4
    white = np.kron(root, np.eye(25) - fit.spatial.get("lambda", 0) * fit.weights.sparse.toarray())
    D = white @ cases.dummies(25, 4, effects)
    data = (np.eye(100) - D @ np.linalg.pinv(D)) @ white @ rows[["x1", "x2", "y"]].to_numpy()
    X, errors = data[:, :2], data @ np.append(-fit.params.iloc[1:], 1)
    scores = (X * errors[:, None]).reshape(4, 25, 2).sum(axis=0) @ np.linalg.inv(X.T @ X)
    assert_allclose(fit.covariance.iloc[1:3, 1:3], scores.T @ scores * 25 / 24, rtol=1e-6)


@pytest.mark.parametrize("serial", [0, 0.8])
def test_clustering_widens_the_errors_of_rho_and_lambda_as_theory_says(serial):
    """Their scores are sums of εᵢᵀεⱼ, whose variance goes with tr(Ω²) for errors of covariance Ω over time."""
    rows, centre = panel(grid(25), 8, lam=0.3, serial=serial).eval("u = y - 2 * x1 + x2"), np.eye(8) - 1 / 8
    omega = centre @ serial ** np.abs(np.subtract.outer(range(8), range(8))) @ centre
    for model in ("lag", "sar"):
        fits = [rows.sar.fit_panel("u ~ 1", **KEYS, model=model, weights="rook", robust=each) for each in (True, False)]
        ratio = np.divide(*(fit.tidy()["std_error"].iloc[1] for fit in fits))
        assert ratio == pytest.approx(np.sqrt(7 * np.trace(omega @ omega)) / np.trace(omega), rel=0.06)


def test_the_bias_from_many_time_effects_is_stated():
    with pytest.warns(geosar.GeosarWarning, match="time effects bias lambda") as said:
        fit = panel(T=400, lam=0.5).sar.fit_panel(FORMULA, **KEYS, effects="both", weights="rook")
    assert fit.spatial["lambda"] < 0.46
    assert float(str(said[0].message).split()[-1][:-1]) == pytest.approx(0.5, abs=0.025)
