"""The negative binomial, an estimated range and several sets of weights, against quadrature and importance sampling."""

import itertools
from pathlib import Path

import numpy as np
import pytest
import scipy.stats
from numpy.testing import assert_allclose

import geosar
from geosar.bayes.families import NegativeBinomial
from tests.bayes.cases import QUICK, archipelago, chains_of, errors
from tests.bayes.test_quadrature import BETA_MEAN, BETA_VARIANCE, PRIORS, assert_matches
from tests.layers import grid, points

GAMMA, GAMMA_DENSITY = PRIORS["gamma"]
STATED = {"beta_mean": BETA_MEAN, "beta_variance": BETA_VARIANCE, "sigma2": GAMMA}
SAVED = {"range": [3.38653, 3.410605], "orders": [3.394082, 2.834397]}


def midpoints(low, high, n):
    return low + (high - low) * (np.arange(n) + 0.5) / n


def rings(layer):
    return [layer.sar.weights("rook"), layer.sar.weights("rook", order=2, ring=True)]


def sar_covariance(matrix):
    inverse = np.linalg.inv(np.eye(len(matrix)) - matrix)
    return inverse @ inverse.T


def moments(names, table, log_weights):
    weight = scipy.special.softmax(log_weights)
    mean = weight @ table
    return dict(zip(names, zip(mean, np.sqrt(weight @ np.square(table - mean))))), 1 / (weight @ weight)


def integrate(y, names, nodes, shape):
    """For y ~ 1, with equal prior weight at the `nodes`. `shape` gives the field's covariance there at σ = 1."""
    known = np.isfinite(y)
    beta, sigma2 = (each.ravel() for each in np.meshgrid(midpoints(-8, 8, 80), np.exp(midpoints(-4, 2, 30))))
    prior = GAMMA_DENSITY(sigma2) + np.log(sigma2) - np.square(beta - BETA_MEAN) / BETA_VARIANCE / 2
    logs, table = [], []
    for node in nodes:
        root = np.linalg.cholesky(shape(*node)[np.ix_(known, known)])
        data, ones = np.linalg.solve(root, np.column_stack([y[known], np.ones(known.sum())])).T
        squares = data @ data - 2 * beta * (data @ ones) + beta**2 * (ones @ ones)
        logs.append(prior - np.log(root.diagonal()).sum() - (known.sum() * np.log(sigma2) + squares / sigma2) / 2)
        table.append(np.column_stack([beta, sigma2, np.tile(node, (len(beta), 1))]))
    return moments(["Intercept", "sigma2", *names], np.vstack(table), np.concatenate(logs))[0]


def decayed(layer, weights, scale, decay="exponential"):
    xy = layer.centroid.get_coordinates().to_numpy()
    ratio = np.linalg.norm(xy[:, None] - xy, axis=-1) / np.asarray(scale)[..., None, None]
    return (weights.sparse.toarray() > 0) * np.exp(-ratio if decay == "exponential" else -(ratio**2) / 2)


@pytest.mark.parametrize(("model", "decay", "gaps"), [("sar", "gaussian", []), ("car", "exponential", [3, 8])])
def test_range_against_quadrature(model, decay, gaps):
    layer, rng = grid(6), np.random.default_rng(0)
    weights = layer.sar.weights("radius", radius=3.1, decay=decay)

    def shape(lam, scale):
        links = decayed(layer, weights, scale, decay)
        if model == "car":
            return np.linalg.inv(np.diag(links.sum(axis=1)) - lam * links)
        return sar_covariance(lam * links / links.sum(axis=1, keepdims=True))

    y = np.linalg.cholesky(shape(0.8, 0.7)) @ rng.normal(size=36)
    y[gaps] = np.nan
    priors = geosar.Priors(**STATED, spatial=(0, 0.95), range=(0.4, 4))
    options = {"model": model, "weights": weights, "estimate_range": True, "priors": priors}
    fit = layer.assign(y=y).sar.fit_bayes("y ~ 1", **options, draws=800, chains=2, seed=1)
    nodes = itertools.product(midpoints(0, 0.95, 16), 0.4 * 10 ** midpoints(0, 1, 14))
    assert_matches(fit, integrate(y, ["lambda", "range"], nodes, shape))
    links = decayed(layer, weights, fit.draws["range"].median(), decay)
    assert_allclose(fit.weights.sparse.toarray(), links / links.sum(axis=1, keepdims=True))


@pytest.mark.slow
def test_two_sets_of_weights_against_quadrature():
    layer = grid(6)
    first, second = (each.sparse.toarray() for each in rings(layer))
    y = np.linalg.solve(np.eye(36) - 0.7 * first + 0.3 * second, np.random.default_rng(1).normal(size=36))
    options = {"weights": rings(layer), "priors": geosar.Priors(**STATED)}
    fit = layer.assign(y=y).sar.fit_bayes("y ~ 1", **options, draws=800, chains=2, seed=1)
    nodes = [(total - b, b) for total in midpoints(-1, 1, 30) for b in midpoints(-2, 2, 40)]
    stable = [(a, b) for a, b in nodes if np.linalg.eigvals(a * first + b * second).real.max() < 0.999]
    exact = integrate(y, ["lambda_1", "lambda_2"], stable, lambda a, b: sar_covariance(a * first + b * second))
    assert_matches(fit, exact)
    assert list(fit.spatial.index) == ["lambda_1", "lambda_2"]
    draws = fit.draws.iloc[fit._posterior.kept].mean(), fit.draws.iloc[800 + fit._posterior.kept].mean()
    mean = (draws[0] + draws[1]) / 2
    fitted = mean.Intercept + (mean.lambda_1 * first + mean.lambda_2 * second) @ (y - mean.Intercept)
    assert_allclose(fit.to_frame().sar_fit, fitted, atol=0.1)  # a mean of products, beside a product of means


@pytest.mark.parametrize("variant", ["range", "orders"])
@pytest.mark.slow
def test_negative_binomial_against_importance_sampling_from_the_prior(variant):
    layer, rng, size = grid(3), np.random.default_rng(2), 100_000
    y, exposure = np.array([0, 1, 7, 2, 0, 4, 0, 3, 1]), np.array([1, 2, 2, 1, 1, 2, 0.5, 1, 1])
    table = {"Intercept": rng.normal(0.3, 0.5, size), "sigma2": 0.6 / rng.gamma(4, size=size)}
    table["dispersion"] = np.square(rng.normal(0, 0.8, size))
    if variant == "range":
        weights = layer.sar.weights("queen", decay="exponential")
        table |= {"lambda": rng.uniform(0, 0.8, size), "range": 0.2 * 10 ** rng.uniform(size=size)}
        links = decayed(layer, weights, table["range"])
        matrices, allowed = table["lambda"][:, None, None] * links / links.sum(axis=2, keepdims=True), True
    else:
        weights, lams = rings(layer), rng.uniform(0, 0.8, (2, size))
        table |= {"lambda_1": lams[0], "lambda_2": lams[1]}
        allowed = lams.sum(axis=0) < 1
        matrices = np.tensordot((lams * allowed).T, [each.sparse.toarray() for each in weights], 1)
    z = np.linalg.solve(np.eye(9) - matrices, rng.normal(size=(size, 9, 1)))[..., 0] * np.sqrt(table["sigma2"])[:, None]
    mean, nu = exposure * np.exp(np.clip(table["Intercept"][:, None] + z, -30, 30)), 1 / table["dispersion"][:, None]
    logs = np.where(allowed, scipy.stats.nbinom.logpmf(y, nu, nu / (nu + mean)).sum(axis=1), -np.inf)
    exact, effective = moments(table, np.column_stack(list(table.values())), logs)

    priors = geosar.Priors(
        beta_mean=0.3, beta_variance=0.25, sigma2=geosar.InverseGamma(4, 0.6), dispersion=geosar.HalfNormal(0.8),
        spatial=(0, 0.8), range=(0.2, 2),
    )  # fmt: skip
    options = {"family": "negbin", "exposure": "e", "weights": weights, "estimate_range": variant == "range"}
    fit = layer.assign(y=y, e=exposure).sar.fit_bayes("y ~ 1", **options, priors=priors, draws=400, chains=1, seed=1)
    for name, (wanted, sd) in exact.items():
        draws = chains_of(fit, name)
        assert abs(draws.mean() - wanted) < 4 * np.hypot(errors(draws)[0], sd / np.sqrt(effective)), name


def test_negative_binomial_likelihood_and_draws():
    family, rng = NegativeBinomial().given(0.4), np.random.default_rng(0)
    y, size, eta = np.array([1.0, 0, 4, 70]), np.array([2.0, 1, 9, 7]), np.array([-6, -1, 0.3, 2.5])
    exact = scipy.stats.nbinom(2.5, 2.5 / (2.5 + size * np.exp(eta)))
    assert_allclose(family.kernel(y, size, eta) + family.constant(y, size), exact.logpmf(y))
    assert_allclose(family.variance(size, np.exp(eta)), exact.var())
    for function, derivative, sign in ((family.kernel, family.slope, 1), (family.slope, family.curvature, -1)):
        difference = (function(y, size, eta + 1e-5) - function(y, size, eta - 1e-5)) / 2e-5
        assert_allclose(sign * derivative(y, size, eta), difference, rtol=1e-5)
    assert_allclose(family.draw(np.full(50_000, 7.0), np.exp(2.5), rng).var(), exact.var()[-1], rtol=0.05)


def test_prediction_takes_each_draws_own_range():
    layer = points(43, 1).assign(y=np.random.default_rng(0).normal(size=43))
    old, new = layer.iloc[:40], layer.iloc[40:]
    fit = old.sar.fit_bayes("y ~ 1", weights="knn", estimate_range=True, **QUICK)
    xy, draws = layer.get_coordinates().to_numpy(), fit.draws
    distances = np.linalg.norm(xy[40:, None] - xy[:40], axis=-1)
    nearest = distances <= np.sort(distances, axis=1)[:, [7]]
    each = []
    for beta, lam, scale in draws[["Intercept", "lambda", "range"]].to_numpy():
        links = nearest * np.exp(-distances / scale)
        each.append(beta + lam * links @ (old.y - beta) / links.sum(axis=1))
    assert_allclose(fit.predict(new, method="local").sar_pred, np.mean(each, axis=0), atol=1e-4)
    assert "reaches an end of its prior" in " ".join(str(fit.summary()).split())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"family": "negbin", "nugget": True}, "independent noise already"),
        ({"family": "negbin", "trials": "v"}, 'only with `family="binomial"`'),
        ({"weights": ["queen", "rook"], "model": "car"}, "higher-order SAR"),
        ({"weights": ["queen", "rook"], "estimate_range": True}, "higher-order SAR"),
        ({"weights": []}, "higher-order SAR"),
        ({"weights": ["queen", "queen"]}, "are the same"),
        ({"weights": ["queen", "rook"], "priors": geosar.Priors(spatial=(0.6, 1))}, "together"),
        ({"estimate_range": True, "model": "ols"}, "has none"),
        ({"estimate_range": True, "weights": {}}, "needs weights with `decay"),
        ({"estimate_range": True, "weights": {"decay": "gaussian", "standardize": False}}, "standardize=True"),
        ({"estimate_range": True, "priors": geosar.Priors(range=(1e-9, 1))}, "links vanish"),
    ],
)
def test_refusals(options, message):
    layer = archipelago()
    if isinstance(options.get("weights"), dict):
        options = options | {"weights": layer.sar.weights(**options["weights"])}
    with pytest.raises(geosar.InputError, match=message):
        layer.sar.fit_bayes("count ~ x", **options)


@pytest.mark.parametrize(("name", "last"), [("range", "range"), ("orders", "dispersion")])
def test_sample_files_keep_their_values(name, last):
    fit = geosar.load(Path(__file__).parents[1] / "reference" / "models" / f"bayes_{name}-2.geosar")
    assert fit.draws.columns[-1] == last
    assert_allclose(fit.to_frame().sar_fit[:2], SAVED[name], rtol=1e-5)
