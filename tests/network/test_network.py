"""Latent networks: the density, the sampler against importance sampling, recovery, and the result."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.special
from numpy.testing import assert_allclose
from scipy.spatial.distance import pdist, squareform

import geosar
from geosar.network.density import Density
from tests.layers import points
from tests.network.cases import QUICK, agreement, simulated


def said(fit):
    return " ".join(str(fit.summary()).split())


@pytest.fixture(scope="module")
def fifteen():
    W, maps = simulated(15, 500)
    return W, maps, points(15).sar.fit_network(maps, draws=150, chains=1, seed=1)


@pytest.mark.parametrize("dimensions", [1, 3])
def test_the_gradient_is_that_of_the_density(dimensions):
    density, point = Density.of(simulated(6, 30)[1]), np.random.default_rng(0).normal(size=6 * dimensions + 3)
    steps = 1e-6 * np.eye(len(point))
    assert_allclose(
        density(point)[1], [(density(point + h)[0] - density(point - h)[0]) / 2e-6 for h in steps], atol=1e-5
    )


@pytest.mark.slow
def test_the_posterior_with_a_gap_against_importance_sampling_from_the_prior():
    maps, rng, size = simulated(3, 8, strength=0.4)[1], np.random.default_rng(0), 100_000
    maps[0, 1] = np.nan
    fit = points(3).sar.fit_network(maps, draws=400, chains=1, seed=1)

    positions, strength = rng.normal(size=(size, 3, 1, 2)), rng.uniform(-1, 1, size)
    W = np.exp(-np.linalg.norm(positions - positions.swapaxes(1, 2), axis=-1)) - np.eye(3)
    A = np.eye(3) - (strength / np.linalg.eigvalsh(W)[:, -1])[:, None, None] * W
    level = rng.normal(0, 3, (size, 1))
    sigma2 = np.median(np.nanstd(maps, axis=0)) ** 2 * np.exp(level)
    shape = rng.exponential(size=(size, 1)) ** -2
    variances = shape * sigma2 / np.maximum(rng.gamma(shape, size=(size, 3)), 1e-6)
    precision = A.swapaxes(1, 2) @ (A / variances[..., None])
    # With flat priors on the means, the seven whole maps have six degrees of freedom, and they predict the eighth.
    centred, rest = maps[1:] - maps[1:].mean(axis=0), (maps[0] - maps[1:].mean(axis=0))[[0, 2]]
    logs = 3 * np.linalg.slogdet(precision)[1] - (precision * (centred.T @ centred)).sum(axis=(1, 2)) / 2
    coupling = precision[:, [0, 2], 1]
    seen = 7 / 8 * (precision[:, ::2, ::2] - coupling[:, :, None] * coupling[:, None] / precision[:, 1, 1, None, None])
    weight = scipy.special.softmax(logs + (np.linalg.slogdet(seen)[1] - seen @ rest @ rest) / 2)

    # Both have some hundreds of effective draws, so a fifth of a posterior s.d. is about four errors.
    assert 1 / (weight @ weight) > 300
    row = fit.tidy().loc["strength"]
    assert abs(row.estimate - weight @ strength) < 0.2 * row.std_error
    links, exact = fit.links().sort_values(["focal", "neighbor"]), W[:, [0, 0, 1], [1, 2, 2]]
    assert (abs(links.weight - weight @ exact) < 0.2 * links.std_error).all()
    assert_allclose(links.std_error, np.sqrt(weight @ np.square(exact - weight @ exact)), rtol=0.15)
    assert "8 maps are too few to tell" in said(fit)


def test_fifteen_sites_and_500_maps_give_the_network(fifteen):
    W, _, fit = fifteen
    links = fit.links()
    truth = W[links.focal, links.neighbor]
    assert agreement(fit, W) > 0.9
    assert ((links.lower < truth) & (truth < links.upper)).mean() > 0.85
    assert "too few" not in said(fit)
    assert links.weight.is_monotonic_decreasing
    assert_allclose(links.length, squareform(pdist(points(15).get_coordinates()))[links.focal, links.neighbor])
    latent = fit.to_frame()[["sar_x1", "sar_x2"]]
    assert np.corrcoef(np.exp(-pdist(latent)), squareform(W))[0, 1] > 0.9


def test_other_models_take_the_weights_as_they_are(fifteen):
    _, maps, fit = fifteen
    layer = points(15).assign(y=maps[0] - maps.mean(axis=0)).iloc[::-1]
    assert_allclose(layer.sar.fit("y ~ 1", weights=fit.weights).weights.sparse.toarray()[::-1, ::-1], fit._posterior.W)


def test_simulated_maps_have_the_observed_covariance(fifteen):
    _, maps, fit = fifteen
    assert np.abs(fit.simulate(4000, seed=1).cov() - np.cov(maps.T)).to_numpy().mean() < 0.1
    assert [ax.get_title("left")[:10] for ax in fit.plot().axes[:2]] == ["Real map, ", "Latent map"]


def test_forms_units_and_executors_change_nothing():
    sites, maps = points(4).assign(name=list("abcd")), simulated(4, 60)[1]
    options = QUICK | {"draws": 4}
    fit = sites.sar.fit_network(maps, **options)
    long = pd.DataFrame(4 * maps, columns=sites.name).rename_axis("time").reset_index().melt("time", var_name="site")
    with ThreadPoolExecutor(1) as pool:
        other = sites.sar.fit_network(long, id="name", executor=pool, **options)
    assert_allclose(other.draws / [1, 1, 16], fit.draws)
    assert set(other.links().focal) == set("abc")


def test_doubtful_records_are_named():
    maps = simulated(5, 60)[1].cumsum(axis=0) * [1, 1, 1000, 1, np.nan]
    fit = points(5).sar.fit_network(maps, dimensions=1, **QUICK)
    for words in ("much like the one before", "Site 2 varies", "1 site left out", "have not converged"):
        assert words in said(fit)
    assert list(fit.weights.islands) == [4]
    assert fit.to_frame().sar_x1.isna().tolist() == [False] * 4 + [True]


@pytest.mark.parametrize(
    ("shape", "options", "message"),
    [
        ((1, 5), {}, "1 map, which is too few"),
        ((30, 2), {}, "3 sites or more"),
        ((30, 201), {}, "the limit is 200"),
        ((30, 5), {"dimensions": 0}, "dimensions"),
        ((30, 5), {"draws": 10**12}, "fewer `draws`"),
    ],
)
def test_refusals(shape, options, message):
    with pytest.raises(geosar.GeosarError, match=message):
        points(shape[1]).sar.fit_network(np.random.default_rng(0).normal(size=shape), **options)


def test_the_sample_file_keeps_its_values():
    fit = geosar.load(Path(__file__).parents[1] / "reference" / "models" / "network-2.geosar")
    assert (fit.nobs, fit.weights.n) == (40, 5)
    assert fit.links().weight.sum() == pytest.approx(3.037472)
