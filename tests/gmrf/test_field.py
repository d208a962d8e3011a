"""The shared field and the estimates' covariance, against dense algebra."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import geosar
from geosar.gmrf.field import Field
from geosar.gmrf.precision import KINDS
from geosar.neighbours.weights import graph_of
from tests import dense
from tests.layers import grid, with_response


def test_each_kind_has_the_precision_of_its_definition():
    layer = grid(5)
    graphs = tuple(graph_of(layer.sar.weights("rook", order=k, ring=True)) for k in (1, 2))
    V, eye = np.random.default_rng(0).uniform(0.5, 2, 25), np.eye(25)
    (W, W2), B = (graph.matrix.toarray() for graph in graphs), graphs[0].links.toarray()

    def sar(filter):
        return filter.T / V @ filter

    def car(lam):
        return (np.diag(B.sum(axis=1)) - lam * B) / np.sqrt(np.outer(V, V))

    expected = {"ols": sar(eye), "sar": sar(eye - 0.6 * W), "isar": sar(eye - W), "car": car(0.6), "icar": car(1)}
    for name, precision in expected.items():
        field = Field(KINDS[name], graphs[:1], V, np.ones(25, dtype=bool))
        assert_allclose(field.precision(np.array([0.6])).toarray(), precision, atol=1e-12)
    both = Field(KINDS["sar"], graphs, V).precision(np.array([0.4, 0.3]), rho=0.2)
    assert_allclose(both.toarray(), sar((eye - 0.4 * W - 0.3 * W2) @ (eye - 0.2 * W)), atol=1e-12)


def test_a_local_interval_has_the_neighbours_share_of_the_nugget():
    layer, rng = with_response(grid(20)), np.random.default_rng(1)
    W = layer.sar.weights().sparse.toarray()
    layer["y"] = np.linalg.solve(np.eye(400) - 0.9 * W, rng.normal(size=400)) + rng.normal(size=400)
    fit = layer.sar.fit("y ~ x1 + x2", nugget=True)
    lam, sigma2, nugget = fit.tidy().loc[["lambda", "sigma2", "nugget"], "estimate"]
    shares = np.square(lam * fit.weights.sparse.toarray()).sum(axis=1)
    assert (nugget * shares).min() > 0.01 * (sigma2 + nugget)
    new = fit.predict(layer, method="local")
    scale = (new["sar_upper"] - new["sar_pred"]) / stats.norm.ppf(0.975)
    assert_allclose(scale**2, sigma2 + nugget * (1 + shares))


@pytest.mark.parametrize("errors", ["normal", "t"])
def test_the_full_covariance_is_the_inverse_of_the_information(errors, tmp_path):
    layer = with_response(grid(12), df=4)
    fit = layer.sar.fit("y ~ x1 + x2", model="lag", errors=errors)
    (y, X, W), point = dense.arrays(layer, fit.weights), fit.tidy()["estimate"].to_numpy()

    def loglik(p):
        logpdf = stats.t(p[5]).logpdf if errors == "t" else stats.norm.logpdf
        return dense.loglik(y, X, W, p[:3], p[4], rho=p[3], logpdf=logpdf)

    errors_of = fit.tidy()["std_error"].to_numpy()
    expected = np.linalg.inv(-dense.derivatives(loglik, point, 0.01 * errors_of)[1])
    fit.save(tmp_path / "m")
    covariance, scale = geosar.load(tmp_path / "m")._fitted.estimate.covariance, np.outer(errors_of, errors_of)
    assert_allclose(covariance / scale, expected / scale, atol=2e-3)  # the error of the finite differences
