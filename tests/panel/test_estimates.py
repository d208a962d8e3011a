"""A panel's estimates, against spreg and against dense algebra."""

import contextlib
import io

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests import dense
from tests.layers import grid, points
from tests.panel import cases
from tests.panel.cases import FORMULA, KEYS, panel

EFFECTS = ["unit", "time", "both", "random", "none"]


def uneven_weights(units):
    """Directed, and with rows of different sums, so that no shortcut of standardised weights holds."""
    return units.sar.weights("knn", k=3, decay="exponential", standardize=False)


@pytest.mark.parametrize("effects", EFFECTS)
@pytest.mark.parametrize("model", ["sar", "lag", "sac", "ols", "two sets", "durbin"])
def test_the_estimate_is_the_top_of_the_likelihood_with_dummies(model, effects):
    units, N, T = points(20), 20, 3
    weights = [uneven_weights(units), *([units.sar.weights("delaunay")] if model == "two sets" else [])]
    rows = panel(units, T, weights=weights[0], lam=0.2, rho=0.15, shocks=1)
    options = {"two sets": {"model": "sac"}, "durbin": {"model": "lag", "durbin": ["x1"]}}.get(model, {"model": model})
    fit = rows.sample(frac=1, random_state=0).sar.fit_panel(
        FORMULA, **KEYS, effects=effects, weights=weights, **options
    )

    W, M, y, X = weights[0].sparse.toarray(), weights[-1].sparse.toarray(), rows["y"], rows[["x1", "x2"]].to_numpy()
    X = np.column_stack([X, np.kron(np.eye(T), W) @ X[:, 0]]) if model == "durbin" else X
    D, p, table = cases.dummies(N, T, effects), X.shape[1], fit.tidy()
    point = {{"lambda": "lam"}.get(name, name): value for name, value in fit.spatial.items()}
    point |= {"phi": table.loc["sigma2_unit", "estimate"] / fit.sigma2} if effects == "random" else {}

    def profile(values):
        return cases.profile(y, np.hstack([X, D]), W, M, **dict(zip(point, values)))

    loglik, beta, sigma2, known = profile(point.values())
    correction = N * T / (N * T - D.shape[1]) if D.shape[1] > 1 else 1
    assert fit.loglik == pytest.approx(loglik, abs=1e-8)
    assert fit.aic == pytest.approx(2 * (len(beta) + len(point) + 1) - 2 * loglik)
    assert fit.sigma2 == pytest.approx(sigma2 * correction)
    assert_allclose(fit.params, [(D @ beta[p:]).mean(), *beta[:p]], atol=1e-8)
    if effects != "random":
        levels = fit.to_frame().sort_index().filter(regex="sar_(unit|time)").sum(axis=1) + fit.params["Intercept"]
        assert_allclose(levels, D @ beta[p:], atol=1e-8)
    if "rho" not in point:
        to_params = np.vstack([np.append(np.zeros(p), D.mean(axis=0)), np.eye(p, len(beta))])
        assert_allclose(fit.covariance.iloc[: p + 1, : p + 1], correction * to_params @ known @ to_params.T, atol=1e-9)
    if point:
        gradient, hessian = dense.derivatives(lambda v: profile(v)[0], list(point.values()), np.full(len(point), 1e-4))
        assert_allclose(np.linalg.solve(hessian, gradient), 0, atol=1e-5)
        errors = np.sqrt(correction * np.diag(np.linalg.inv(-hessian)))
        assert_allclose(table.loc[fit.spatial.index, "std_error"], errors[: len(fit.spatial)], rtol=1e-3)


def test_the_whole_covariance_of_random_effects_is_the_inverse_information():
    rows = panel(rho=0.3, T=3)
    fit = rows.sar.fit_panel(FORMULA, **KEYS, model="sac", effects="random", weights="rook")
    W, X = fit.weights.sparse.toarray(), np.column_stack([np.ones(75), rows[["x1", "x2"]]])

    def loglik(point):
        A = np.kron(np.eye(3), np.eye(25) - point[3] * W)
        omega, errors = point[5] * cases.covariance(W, 3, point[4], point[6] / point[5]), A @ rows["y"] - X @ point[:3]
        return np.linalg.slogdet(A)[1] - (np.linalg.slogdet(omega)[1] + errors @ np.linalg.solve(omega, errors)) / 2

    errors = fit.tidy()["std_error"].to_numpy()
    hessian = dense.derivatives(loglik, fit.tidy()["estimate"], errors / 300)[1]
    assert_allclose((fit.covariance - np.linalg.inv(-hessian)) / np.outer(errors, errors), 0, atol=1e-3)


@pytest.mark.parametrize(
    ("name", "model", "effects", "side"),
    [
        ("Panel_FE_Error", "sar", "unit", 18),
        ("Panel_FE_Lag", "lag", "unit", 18),
        ("Panel_RE_Lag", "lag", "random", 7),
        ("Panel_RE_Error", "sar", "random", 7),
    ],
)
def test_spreg_agrees(name, model, effects, side):
    """spreg's random-effects error model is right only on symmetric weights, so it has a lattice with no edge."""
    spreg, units = pytest.importorskip("spreg"), grid(side)
    ring = np.roll(np.eye(side), 1, axis=0) + np.roll(np.eye(side), -1, axis=0)
    torus = units.sar.weights(np.kron(ring, np.eye(side)) + np.kron(np.eye(side), ring))
    weights = torus if name == "Panel_RE_Error" else units.sar.weights()
    rows = panel(units, weights=weights, rho=0.2)
    fit = rows.sar.fit_panel(FORMULA, **KEYS, model=model, effects=effects, weights=weights)
    with contextlib.redirect_stdout(io.StringIO()):
        theirs = getattr(spreg, name)(rows[["y"]].to_numpy(), rows[["x1", "x2"]].to_numpy(), weights.to_W())
    ours = np.append(fit.params, fit.spatial)[int(effects == "unit") :]
    assert_allclose(ours, theirs.betas.ravel()[: len(ours)], atol=1e-5)


def test_impacts_equal_the_dense_multiplier():
    fit = panel(rho=0.4).sar.fit_panel(FORMULA, **KEYS, model="lag", durbin=True)
    W = fit.weights.sparse.toarray()
    effect = np.linalg.solve(
        np.eye(25) - fit.spatial["rho"] * W, fit.params["x1"] * np.eye(25) + fit.params["W_x1"] * W
    )
    assert_allclose(fit.impacts().loc["x1", ["direct", "total"]], [np.trace(effect) / 25, effect.sum() / 25])


def test_random_effects_with_no_variance_are_the_pooled_fit():
    rows = panel()
    rows[["y", "x1", "x2"]] -= rows.groupby("site")[["y", "x1", "x2"]].transform("mean")
    fit, pooled = (rows.sar.fit_panel(FORMULA, **KEYS, effects=effects) for effects in ("random", "none"))
    assert_allclose(fit.tidy().iloc[:-1], pooled.tidy(), rtol=1e-4, atol=1e-8)
    assert "sigma2_unit, 0, is at its bound" in fit.summary()


def test_a_fit_factorises_one_map_as_often_at_any_number_of_times(monkeypatch):
    from geosar.linalg.logdet import LogDet

    sizes, exact = [], LogDet.exact
    monkeypatch.setattr(LogDet, "exact", lambda self, lams: sizes.extend(self.n for _ in lams) or exact(self, lams))
    panel(grid(20), T=30).sar.fit_panel(FORMULA, **KEYS)
    assert set(sizes) == {400}
    assert len(sizes) <= 8


@pytest.mark.parametrize("effects", ["both", "random"])
def test_draws_have_the_fitted_distribution(effects):
    rows = panel(grid(4), T=3, rho=0.3)
    fit = rows.sar.fit_panel(FORMULA, **KEYS, model="sac", effects=effects)
    W, draws = fit.weights.sparse.toarray(), fit.simulate(4000, seed=0).to_numpy()
    spill = np.kron(np.eye(3), np.linalg.inv(np.eye(16) - fit.spatial["rho"] * W))
    phi = fit.tidy()["estimate"].get("sigma2_unit", 0) / fit.sigma2
    expected = fit.sigma2 * spill @ cases.covariance(W, 3, fit.spatial["lambda"], phi) @ spill.T
    mean = (
        fit.to_frame()["sar_trend"]
        if effects == "both"
        else spill @ (fit.params.iloc[0] + rows[["x1", "x2"]] @ fit.params[1:])
    )
    assert_allclose(np.cov(draws.T), expected, atol=0.12 * expected.max())
    assert_allclose(draws.mean(axis=0), mean, atol=0.07 * expected.max() ** 0.5)
