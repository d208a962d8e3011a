"""Consoles, fonts, clusters and other libraries that differ from the developer's."""

import contextlib
import io
import warnings

import numpy as np
import pytest

import geosar
from geosar.running.tasks import run_all
from tests.layers import grid, with_response


@pytest.fixture(scope="module")
def layer():
    return with_response(grid(6))


@pytest.mark.parametrize("family", ["bayes", "counts", "extremes", "regression"])
def test_a_summary_can_be_written_in_cp1252(family, request):
    summary = geosar.load(request.config.rootpath / f"tests/reference/models/{family}-1.geosar").summary()
    assert summary.encode("cp1252").decode("cp1252") == summary


def test_a_name_that_the_console_lacks_is_escaped(layer):
    summary = layer.rename(columns={"y": "人口"}).sar.moran("人口").summary()
    with contextlib.redirect_stdout(io.TextIOWrapper(io.BytesIO(), "cp1252", write_through=True)) as console:
        print(summary)
    assert "人口" in summary and rb"\u4eba" in console.buffer.getvalue()


@pytest.mark.parametrize("name", ["人口密度", "⌖⌗"])  # matplotlib ships a font for the second, though not its usual one
def test_letters_beyond_the_font_get_at_most_one_warning(layer, name):
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        layer.assign(**{name: layer.y}).sar.moran(name).report(io.BytesIO())
    told = [str(w.message) for w in said if issubclass(w.category, UserWarning)]
    assert len(told) <= name.isalpha() and all("No installed font" in message for message in told)


def test_a_cluster_that_has_no_workers_yet():
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(n_workers=0, processes=False, dashboard_address=None) as cluster:
        cluster.adapt(minimum=0, maximum=1, interval="50ms")
        with distributed.Client(cluster) as client:
            assert run_all(pow, 2, [3, 4], client) == [8, 16]


def test_arviz_gets_every_parameter(layer):
    arviz = pytest.importorskip("arviz")
    fit = layer.assign(draw=layer.x1, chain=layer.x2).sar.fit_bayes("y ~ draw + chain + I(x1 / x2)", draws=20, seed=0)
    posterior = fit.to_arviz().posterior
    assert arviz.__version__.startswith("0.") or not any("/" in name for name in posterior.data_vars)
    assert np.allclose([posterior[name].mean() for name in posterior.data_vars], fit.tidy()["estimate"])


def test_work_that_would_never_end_is_refused(layer):
    for test in (layer.sar.moran, layer.sar.geary, layer.sar.local_moran):
        with pytest.raises(geosar.GeosarError, match="limit is 10,000,000"):
            test("y", permutations=10**9)
    with pytest.raises(geosar.GeosarError, match="700 coefficients"):
        with_response(grid(30)).assign(f=np.arange(900) % 700).sar.fit_bayes("y ~ C(f)")


def test_durbin_terms_of_a_category_with_no_intercept(layer):
    kinds = layer.assign(kind=np.array(list("abc"))[np.random.default_rng(0).integers(3, size=36)])
    with_one, without = (kinds.sar.fit(f"y ~ {one} + kind + x1", model="lag", durbin=True) for one in "10")
    assert without.loglik == pytest.approx(with_one.loglik)
    assert without.params["W_kind[b]"] == pytest.approx(with_one.params["W_kind[T.b]"], rel=1e-5)
