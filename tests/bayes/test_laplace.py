"""The Laplace approximation, against dense algebra, quadrature, PyMC and the sampler."""

from pathlib import Path

import numpy as np
import pytest
import scipy
from numpy.testing import assert_allclose

import geosar
from geosar.bayes.approximation import Approximation, Setting
from geosar.bayes.coordinates import Coordinates
from geosar.bayes.propagation import at_mode, propagate
from tests.bayes.cases import POISSON, QUICK, carolina
from tests.bayes.test_pymc import CASES, posterior_draws

LAPLACE = {"method": "laplace", "seed": 1}
SAVED = [1.196482, 0.610597]


@pytest.fixture(scope="module")
def sparse():
    """One death in ten, so that most counties have none; and some have no record."""
    nc, rng = carolina(), np.random.default_rng(0)
    return nc.assign(few=np.where(nc.index % 9 == 4, np.nan, rng.binomial(nc.SID74.astype(int), 0.1)))


def setting_of(layer, formula, **options):
    posterior = layer.sar.fit_bayes(formula, draws=4, chains=1, **LAPLACE, **options)._posterior
    space = Coordinates(posterior.problem, posterior.prior)
    return Setting(posterior.problem, posterior.prior), space.values(space.start)


def test_the_variances_are_those_of_the_map_from_normals_to_effects(sparse):
    setting, values = setting_of(sparse, "few ~ nw", model="icar", nugget=True, **POISSON)
    normal = Approximation(setting, at_mode(setting, values), values)
    root = np.array([normal.effects(u).eta for u in np.eye(normal.size)]) - normal.effects(np.zeros(normal.size)).eta
    assert_allclose(normal.variances(), np.square(root).sum(axis=0), rtol=1e-8)


def test_the_evidence_of_a_nugget_follows_quadrature(sparse):
    """With an intercept and no field, the evidence is an integral over the intercept of integrals over each nugget."""
    layer = sparse.dropna(subset="few")
    setting, values = setting_of(layer, "few ~ 1", model="ols", nugget=True, **POISSON)
    scores, weights = np.polynomial.hermite_e.hermegauss(60)
    intercepts = np.linspace(-11, -7, 81)
    prior = scipy.stats.norm.logpdf(intercepts, setting.prior.mean[0], abs(setting.prior.root[0, 0]))
    misses = []
    for nugget in (0.05, 0.5, 2.0):
        means = layer.BIR74.to_numpy()[:, None] * np.exp(intercepts[:, None, None] + np.sqrt(nugget) * scores)
        each = np.exp(layer.few.to_numpy()[:, None] * np.log(means) - means) @ weights
        at = values._replace(nugget=np.array(nugget))
        found = propagate(setting, at_mode(setting, at), at).log_evidence
        misses.append(found - scipy.special.logsumexp(np.log(each).sum(axis=1) + prior))
    assert np.ptp(misses) < 0.1  # both are up to a constant


@pytest.mark.parametrize("case", CASES)
def test_agrees_with_nuts(case):
    for name, ours in posterior_draws(case, draws=1000, method="laplace").items():
        theirs = CASES[case]["parameters"][name]
        assert abs(ours.mean() - theirs["mean"]) < 0.15 * theirs["sd"], name
        assert ours.std() == pytest.approx(theirs["sd"], abs=0.15 * theirs["sd"] + 2 * theirs["mcse_sd"]), name


@pytest.mark.filterwarnings("ignore:The chains have not converged", "ignore:.*left out")
def test_agrees_with_the_sampler_on_sparse_counts_with_gaps(sparse):
    options = {**POISSON, "family": "negbin", "model": "icar", "restricted": True}
    exact = sparse.sar.fit_bayes("few ~ nw", draws=500, chains=1, seed=1, **options)
    fit = sparse.sar.fit_bayes("few ~ nw", **LAPLACE, **options)
    assert fit._converged
    assert ((fit.draws.mean() - exact.draws.mean()).abs() < 0.3 * exact.draws.std()).all()
    assert_allclose(fit.draws.std(), exact.draws.std(), rtol=0.3)
    ours, theirs = (each._posterior.eta(np.arange(100)) for each in (fit, exact))
    assert (np.abs(ours.mean(axis=1) - theirs.mean(axis=1)) < 0.3 * theirs.std(axis=1)).all()
    assert list(fit.to_frame()) == list(exact.to_frame())
    assert fit.dic == pytest.approx(exact.dic, abs=3)


def test_it_says_when_it_is_poor(nc):
    """A binary map with one sharp edge leaves the variance free to grow without bound."""
    nc["east"] = 1 * (nc.geometry.bounds.minx > nc.geometry.bounds.minx.median())
    with pytest.warns(geosar.GeosarWarning, match="Laplace approximation may be poor"):
        fit = nc.sar.fit_bayes("east ~ 1", model="icar", family="binomial", priors="inverse-gamma", **LAPLACE)
    assert 'method="mcmc"' in str(fit.summary())


def test_a_seed_repeats_it_and_a_file_keeps_it(nc, tmp_path):
    fit, again = (nc.sar.fit_bayes("SID74 ~ nw", model="icar", **POISSON, **QUICK | LAPLACE) for _ in range(2))
    assert fit.draws.equals(again.draws)
    assert abs(fit.to_frame().sar_effect.sum()) < 1e-5
    fit.save(tmp_path / "fit.geosar")
    loaded = geosar.load(tmp_path / "fit.geosar")
    assert str(loaded.summary()) == str(fit.summary())
    assert "Laplace" in str(fit.summary())
    assert loaded.predict(nc.head(3)).equals(fit.predict(nc.head(3)))


def test_the_sample_file_keeps_its_values():
    fit = geosar.load(Path(__file__).parents[1] / "reference" / "models" / "bayes_laplace-2.geosar")
    assert "Laplace" in str(fit.summary())
    assert_allclose(fit.to_frame().sar_fit[:2], SAVED, rtol=1e-5)


def test_measurements_with_no_nugget_are_sampled_exactly(nc):
    exact, asked = (nc.sar.fit_bayes("rate ~ nw", seed=1, method=method) for method in ("mcmc", "laplace"))
    assert asked.draws.equals(exact.draws)
    with pytest.raises(geosar.InputError, match="laplace"):
        nc.sar.fit_bayes("rate ~ nw", method="inla")


def test_cross_validation_can_fit_by_it(nc, monkeypatch):
    monkeypatch.delattr("geosar.bayes.sampling.LatentSampler")
    options = {"fitter": "fit_bayes", "folds": 2, "model": "icar", **POISSON, **QUICK | LAPLACE}
    check = nc.sar.cross_validate("SID74 ~ nw", **options)
    assert check.rmse < nc.SID74.std()
    with pytest.raises(geosar.InputError, match="fit_bayes"):
        nc.sar.cross_validate("SID74 ~ nw", method="laplace")
