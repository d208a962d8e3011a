"""The directed SAR against dense algebra, written here from the definitions."""

from dataclasses import replace

import numpy as np
import pytest
import shapely
from numpy.testing import assert_allclose
from scipy import optimize, spatial, special, stats

from geosar.data.places import Places
from geosar.surface.calibration import Calibration
from geosar.surface.covariance import Covariance
from geosar.surface.kriging import Surface
from geosar.surface.likelihood import Directed
from geosar.surface.reml import Objective, Space
from geosar.surface.search import Choices, fit_surface
from geosar.surface.sites import Sites

FULL = Covariance(1.0, 0.2, 0.15, 1.5, 0.2, -0.4, 0.6, 0.05)
NAMES = ("range", "sill_2", "range_2", "a", "b", "nugget")


def dense(c, first, second):
    stretch = np.array([[np.exp(c.a), c.b], [0, np.exp(-c.a)]])
    h = np.maximum(spatial.distance.cdist(first @ stretch.T, second @ stretch.T), 1e-12)

    def matern(x, nu):
        return 2 ** (1 - nu) / special.gamma(nu) * x**nu * special.kv(nu, x)

    return c.sill * matern(h / c.range, c.smoothness) + c.sill_2 * matern(h / c.range_2, 1.5)


def sample(n, c=FULL, seed=0):
    rng = np.random.default_rng(seed)
    xy, noise = rng.uniform(size=(n, 2)), rng.uniform(0.5, 2, n)
    X = np.column_stack([np.ones(n), rng.normal(size=n)])
    K = dense(c, xy, xy) + np.diag(c.nugget * noise / noise.mean())
    return Sites.of(Places(shapely.points(xy)), X, X @ [5, 2] + np.linalg.cholesky(K) @ rng.normal(size=n), noise)


def among(c, sites):
    return dense(c, sites.points, sites.points) + np.diag(c.nugget * sites.noise)


def restricted(c, sites):
    K, X, y = among(c, sites), sites.X, sites.y
    P = np.linalg.inv(K)
    r, free = y - X @ np.linalg.solve(X.T @ P @ X, X.T @ P @ y), len(y) - X.shape[1]
    determinants = np.linalg.slogdet(K)[1] + np.linalg.slogdet(X.T @ P @ X)[1]
    return -(free * np.log(2 * np.pi * np.e * (r @ P @ r) / free) + determinants) / 2


def objective(sites, m, **options):
    n = len(sites)
    return Objective(Directed(sites, np.column_stack([sites.X, sites.y]), np.arange(n), np.ones(n), m), **options)


@pytest.mark.parametrize("smoothness", [0.5, 1.0, 1.5, 2.5])
def test_with_every_earlier_neighbour_the_likelihood_is_exact(smoothness):
    sites, c = sample(30), replace(FULL, smoothness=smoothness)
    space = Space(NAMES, sites.extent)
    found, point = objective(sites, 29).profile(space, c), space.point(c)
    assert found.value == pytest.approx(restricted(c, sites), abs=1e-8)
    moved = [[space.covariance(point + sign * step, c) for sign in (1, -1)] for step in 1e-5 * np.eye(6)]
    assert_allclose(found.gradient, [(restricted(a, sites) - restricted(b, sites)) / 2e-5 for a, b in moved], atol=1e-5)
    slopes = [np.linalg.solve(among(c, sites), among(a, sites) - among(b, sites)) / 2e-5 for a, b in moved]
    assert_allclose(found.information[1:, 1:], np.einsum("iab,jba->ij", slopes, slopes) / 2, atol=1e-5)


def test_the_gradient_holds_with_a_given_variance():
    sites = sample(60)
    space, held = Space(NAMES, sites.extent), objective(sites, 10, variance=3.0)
    found = held.profile(space, FULL)
    assert found.scale * (FULL.variance + FULL.nugget) == pytest.approx(3.0)
    slopes = optimize.approx_fprime(space.point(FULL), lambda x: held.profile(space, space.covariance(x, FULL)).value)
    assert_allclose(found.gradient, slopes, atol=1e-4)


def test_fourteen_neighbours_are_close_to_exact():
    sites = sample(400)
    found = objective(sites, 14).profile(Space((), sites.extent), FULL)
    assert abs(found.value - restricted(FULL, sites)) < 0.01 * 400


def test_the_estimates_are_those_of_dense_reml():
    sites = sample(40, Covariance(1.0, 0.2, 0.1), seed=1)
    fit = fit_surface(sites, Choices(0.5, False, second_scale=False))
    best = optimize.minimize(lambda x: -restricted(Covariance(1, *np.exp(x)), sites), [-1.5, -2], method="Nelder-Mead")
    c = fit.surface.covariance
    assert restricted(c, sites) == pytest.approx(-best.fun, abs=2e-3)
    exact = stats.multivariate_normal(sites.X @ fit.surface.beta, among(c, sites)).logpdf(sites.y)
    assert fit.loglik == pytest.approx(exact)


def test_neighbours_are_the_nearest_earlier_sites():
    sites = sample(300)
    found, distances = sites.earlier(np.arange(300), 7), spatial.distance.cdist(sites.points, sites.points)
    for i in range(300):
        assert [j for j in found[i, ::-1] if j >= 0] == np.argsort(distances[i, :i])[:7].tolist()


def test_prediction_and_leaving_out_are_universal_kriging():
    sites, new = sample(50), np.random.default_rng(5).uniform(-0.5, 1.5, (20, 2))
    X, K = np.column_stack([np.ones(20), new[:, 0]]), among(FULL, sites)
    spread = np.linalg.inv(sites.X.T @ np.linalg.solve(K, sites.X))
    surface = Surface(sites, FULL, spread @ sites.X.T @ np.linalg.solve(K, sites.y), spread, 0)
    system = np.block([[K, sites.X], [sites.X.T, np.zeros((2, 2))]])
    right = np.vstack([dense(FULL, sites.points, new - sites.frame.origin), X.T])
    weights, kriged = np.linalg.solve(system, right), surface.krige(Places(shapely.points(new)), X)
    assert_allclose(kriged.mean, sites.y @ weights[:50])
    assert_allclose(kriged.variance, FULL.variance + FULL.nugget - (weights * right).sum(axis=0))
    inverse, left_out = np.linalg.inv(system)[:50, :50], surface.leave_one_out(np.arange(50))
    assert_allclose(sites.y - left_out.mean, inverse @ sites.y / np.diagonal(inverse))
    assert_allclose(left_out.variance, 1 / np.diagonal(inverse))


@pytest.mark.parametrize("angle", [0, 30, 90, 135])
def test_the_axes_are_a_bearing_and_a_ratio(angle):
    c = Covariance(1, 1, 0).with_axes(angle, 3)
    along = np.array([np.sin(np.radians(angle)), np.cos(np.radians(angle))])
    assert np.linalg.norm(c.stretched(along)) == pytest.approx(3**-0.5)
    assert c.axes()[1] == pytest.approx(3)
    assert np.sin(np.radians(c.axes()[0] - angle)) == pytest.approx(0, abs=1e-9)


def test_a_refinement_is_kept_only_where_it_is_true():
    plain = fit_surface(sample(400, Covariance(1.0, 0.15, 0.1))).surface.covariance
    assert (plain.smoothness, plain.a, plain.b, plain.sill_2) == (0.5, 0, 0, 0)
    found = fit_surface(sample(400, Covariance(1.0, 0.08, 0.01, 1.5).with_axes(60, 3))).surface.covariance
    assert found.smoothness > 0.5
    assert found.axes() == pytest.approx((60, 3), rel=0.2)
    assert fit_surface(sample(200, Covariance(0.0, 0.1, 1.0))).surface.covariance.sill == 0


def test_the_calibration_follows_roughness_only_where_it_varies():
    rng, ones, weights = np.random.default_rng(0), np.ones(3000), np.full(3000, 10.0)
    for local, low, high in ((ones, 50, np.inf), (6 / rng.chisquare(6, 3000), 3, 12)):
        errors, squares = np.sqrt(local) * rng.normal(size=3000), local * rng.chisquare(10, 3000)
        found = Calibration.fit(errors, ones, squares, weights, 3000, 0)
        held = np.abs(errors) < stats.t.ppf(0.975, found.df) * found.scale(ones, squares, weights)
        assert low < found.prior < high
        assert held.mean() == pytest.approx(0.95, abs=0.01)
