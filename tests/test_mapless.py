"""Units with no geometry get the numbers that they would have on a map."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import geosar
from tests import families
from tests.layers import grid, with_response
from tests.network.cases import QUICK, simulated


@pytest.fixture
def mapped():
    layer = families.layer().set_index("site")
    return layer.assign(y=layer.y.mask(layer.index == "s7"), x2=layer.x2.mask(layer.index == "s30"))


@pytest.fixture
def table(mapped):
    return pd.DataFrame(mapped.drop(columns="geometry"))


@pytest.fixture
def W(mapped):
    return mapped.sar.weights().sparse


def numbers(frame):
    """Without the intervals, which on a map follow the roughness nearby."""
    return pd.DataFrame(frame.filter(regex="^sar_(?!lower|upper)")).select_dtypes("number")


@pytest.mark.parametrize(
    ("fitter", "options"),
    [
        ("fit", {"model": "car", "nugget": True}),
        ("fit", {"model": "lag", "durbin": True}),
        ("fit_bayes", {"model": "icar", "nugget": True, **QUICK}),
    ],
)
def test_a_fit_is_that_on_the_map(mapped, table, W, tmp_path, fitter, options):
    fit, twin = (
        getattr(geosar, fitter)(f, **{"y": "y", "x": ["x1", "x2"], **options}, weights=W) for f in (table, mapped)
    )
    fit.save(tmp_path / "m")
    for each in (fit, geosar.load(tmp_path / "m")):
        assert type(each.to_frame()) is pd.DataFrame
        assert_allclose(each.tidy(), twin.tidy(), rtol=1e-6)
        assert_allclose(numbers(each.to_frame()), numbers(twin.to_frame()), rtol=1e-5, atol=1e-8)
    rows = ["s9", "s7", "s2"]
    assert_allclose(fit.predict(table.loc[rows]).sar_pred, twin.predict(mapped.loc[rows]).sar_pred, rtol=1e-6)
    changes = [each.scenario(f.loc[rows].assign(x1=1.0)).sar_change for each, f in ((fit, table), (twin, mapped))]
    assert_allclose(*changes, rtol=1e-6)
    assert "Units" in [ax.get_ylabel() for ax in fit.plot().axes]


@pytest.mark.parametrize("test", [geosar.moran, geosar.geary, geosar.local_moran])
def test_tests_of_autocorrelation(mapped, table, W, tmp_path, test):
    result = test(table, "y", weights=W)
    assert_allclose(result.z, test(mapped, "y", weights=W).z)
    result.report(tmp_path / "r.html")
    assert "data:image/png" in (tmp_path / "r.html").read_text(encoding="utf-8")


def test_weights_in_every_form_are_matched_by_label(mapped, table, W, tmp_path):
    wanted, own = geosar.fit(mapped, "y ~ x1").loglik, table.sar.weights(W)
    own.to_file(tmp_path / "w.gal")
    shuffled = table.sample(frac=1, random_state=0)
    for source in (own, mapped.sar.weights(), own.to_frame(), tmp_path / "w.gal"):
        assert geosar.fit(shuffled, "y ~ x1", weights=source).loglik == pytest.approx(wanted)


def test_an_island_cross_validation_and_counts(mapped, table, W):
    links = (W.toarray() > 0) * np.outer(*[np.arange(100) > 0] * 2) * 1.0
    assert "1 island" in geosar.fit(table, "y ~ x1", weights=links).summary()
    scores = [geosar.cross_validate(f, "y ~ x1", weights=W, folds="kind").rmse for f in (table, mapped)]
    assert scores[0] == pytest.approx(scores[1])
    assert geosar.cross_validate(table, "y ~ x1", weights=W, folds=3, seed=1).rmse < table.y.std()
    fit, twin = (geosar.fit_counts(f, "count ~ x1", weights=W) for f in (table, mapped))
    assert_allclose(fit.to_frame().sar_fit, twin.to_frame().sar_fit)


def test_a_layer_large_enough_to_be_dissected():
    layer = with_response(grid(64))
    fit = geosar.fit(pd.DataFrame(layer.drop(columns="geometry")), "y ~ x1", weights=layer.sar.weights().sparse)
    assert fit.loglik == pytest.approx(layer.sar.fit("y ~ x1").loglik, abs=1e-4)


def test_a_network_of_species():
    species = pd.DataFrame(index=list("abcd"))
    fit = geosar.fit_network(species, pd.DataFrame(simulated(4, 60)[1], columns=species.index), **QUICK)
    assert type(fit.links()) is pd.DataFrame
    assert len(fit.plot().axes) == 2
    assert geosar.moran(species.assign(y=[1, 2, 4, 8]), "y", weights=fit.weights).expected == pytest.approx(-1 / 3)


def test_what_needs_a_map_says_so(mapped, table, W):
    fit = geosar.fit(table, "y ~ x1", weights=W)
    for needs_a_map in (
        lambda: geosar.fit(table, "y ~ x1", weights="queen"),
        lambda: geosar.fit(table, "y ~ x1", model="surface"),
        lambda: table.sar.weights(W, decay="inverse"),
        lambda: fit.weights.plot(),
        lambda: geosar.cross_validate(table, "y ~ x1", weights=W, folds="blocks"),
        lambda: geosar.fit(mapped, "y ~ x1").predict(table),
    ):
        with pytest.raises(geosar.InputError, match="needs a map"):
            needs_a_map()
    with pytest.raises(geosar.InputError, match="no rule to link 1 new"):
        fit.predict(table[:1].rename({"s0": "new"}))
    with pytest.warns(geosar.GeosarWarning, match="labelled 0 to 1"):
        geosar.fit(table.reset_index(), "y ~ x1", weights=W).predict(table[5:7].reset_index())
