"""The searches that a patch guides on large maps end where the exhaustive searches of small maps do."""

import geopandas
import numpy as np
import pytest
import scipy
import shapely
from numpy.testing import assert_allclose

from geosar.estimation import patch
from geosar.linalg import ordering
from geosar.neighbours.weights import graph_of
from geosar.regression import problem

N = 800
pytestmark = pytest.mark.filterwarnings("ignore::geosar.GeosarWarning")


@pytest.fixture(scope="module")
def layer():
    """The dependence is stronger in the east, so that no patch is typical of the map."""
    rng = np.random.default_rng(0)
    xy = rng.uniform(0, 1000, (N, 2))
    layer = geopandas.GeoDataFrame({"x": rng.normal(size=N)}, geometry=shapely.points(xy), crs=3857)
    W = layer.sar.weights("knn", k=6, decay="exponential", scale=20).sparse
    spill = scipy.sparse.identity(N) - scipy.sparse.diags(0.6 + 0.35 * xy[:, 0] / 1000) @ W
    layer["y"] = layer["x"] + scipy.sparse.linalg.spsolve(spill.tocsc(), rng.normal(size=N))
    layer["noisy"] = layer["y"] + rng.normal(size=N)
    layer["faint"] = 0.3 * np.sin(xy[:, 0] / 200) + rng.normal(size=N)
    layer["spread"] = np.where(np.arange(N) % 50, rng.uniform(0.5, 2, N), np.nan)
    layer["positive"] = np.exp(layer["noisy"] / 5)
    return layer


def use_patches(monkeypatch, larger=False):
    monkeypatch.setattr(problem, "_SMALLEST_TO_SORT", 0)
    monkeypatch.setattr(ordering, "_CACHED", 50)
    monkeypatch.setattr(patch, "_SHARE", 1.5 if larger else 8)
    monkeypatch.setattr(patch, "_SMALLEST_MAP", 0)
    monkeypatch.setattr(patch, "_SIZE", 110 if larger else 400)


def near(layer, **rule):
    return layer.sar.weights("knn", **{"k": 6, **rule})


CASES = {
    "nugget": lambda layer: layer.sar.fit("noisy ~ x", weights=near(layer), nugget=True),
    "faint field": lambda layer: layer.sar.fit("faint ~ x", weights=near(layer), nugget=True),
    "CAR nugget": lambda layer: layer.sar.fit(
        "noisy ~ x", weights=near(layer, symmetric=True), model="car", nugget=True
    ),
    "faint CAR": lambda layer: layer.sar.fit(
        "faint ~ x", weights=near(layer, symmetric=True), model="car", nugget=True
    ),
    "nugget with options": lambda layer: layer.sar.fit(
        "positive ~ x", weights=near(layer), nugget=True, variance="spread", boxcox=0, durbin=True
    ),
    "range with options": lambda layer: layer.sar.fit(
        "y ~ x", weights=near(layer, decay="gaussian"), estimate_range=True, variance="local", model="lag", durbin=True
    ),
    "range by REML": lambda layer: layer.sar.fit(
        "y ~ x", weights=near(layer, decay="exponential", symmetric=True), estimate_range=True, estimator="reml"
    ),
    "range of two filters": lambda layer: layer.sar.fit(
        "y ~ x", weights=near(layer, decay="exponential"), estimate_range=True, model="sac", errors="t", df=8
    ),
    "range": lambda layer: layer.sar.fit("y ~ x", weights=near(layer, decay="exponential"), estimate_range=True),
    "orders": lambda layer: layer.sar.fit("y ~ x", weights=[near(layer, k=3), near(layer)]),
    "raw orders": lambda layer: layer.sar.fit(
        "y ~ x", weights=[near(layer, k=k, symmetric=True, standardize=False) for k in (3, 6)]
    ),
}


@pytest.mark.parametrize(
    ("case", "larger"),
    [*((case, False) for case in CASES), *((case, True) for case in ("nugget", "faint field", "CAR nugget", "orders"))],
)
def test_a_patch_changes_no_estimate(layer, case, larger, monkeypatch):
    exhaustive = CASES[case](layer)
    use_patches(monkeypatch, larger)
    assert patch.patch_rows([graph_of(exhaustive.weights)]) is not None
    assert (patch.patch_rows([graph_of(exhaustive.weights)], larger=True) is not None) == larger
    guided = CASES[case](layer)
    assert guided._converged
    assert guided.loglik == pytest.approx(exhaustive.loglik, abs=1e-5)
    ours, theirs = guided.tidy(), exhaustive.tidy()
    assert ((ours["estimate"] - theirs["estimate"]).abs() / theirs["std_error"]).max() < 0.01
    assert_allclose(ours["std_error"], theirs["std_error"], rtol=0.02)
    assert_allclose(guided.to_frame()["sar_resid"], exhaustive.to_frame()["sar_resid"], atol=0.01)


def test_links_that_hold_no_patch_together_get_none(layer, monkeypatch):
    use_patches(monkeypatch)
    order = np.random.default_rng(1).permutation(N)
    scattered = layer.sar.weights(near(layer).sparse[order][:, order])
    assert patch.patch_rows([graph_of(scattered)]) is None
