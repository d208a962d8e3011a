"""What must hold for every model family."""

import dataclasses
import inspect
import re
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import geosar
from tests import families
from tests.families import layer, record

FAMILIES = families.FAMILIES | families.PANELS
WITH_PREDICTORS = [*families.WITH_PREDICTORS, *families.PANELS]
every_family = pytest.mark.parametrize("name", FAMILIES)


@cache
def plain(name):
    return FAMILIES[name].call(FAMILIES[name].layer())


def fields(fit):
    return pd.DataFrame(fit.to_frame().filter(regex="^sar_"))


@every_family
def test_row_order_index_and_geometry_name(name):
    family, order = FAMILIES[name], np.random.default_rng(0).permutation(100)
    odd = FAMILIES[name].layer().iloc[order].rename_geometry("shape")
    odd.index = pd.MultiIndex.from_arrays([["a", "b"] * 50, [1] * 100])
    fit = family.call(odd)
    family.assert_same(plain(name), fit)
    frame = fit.to_frame()
    assert_frame_equal(frame[odd.columns], odd)
    column = "sar_fit" if family.response else "sar_rl100"
    assert_allclose(
        frame[column], plain(name).to_frame()[column].iloc[order], atol=4 * family.tolerance, equal_nan=True
    )


@pytest.mark.parametrize("name", WITH_PREDICTORS)
def test_units_of_the_predictors(name):
    family, frame = FAMILIES[name], FAMILIES[name].layer()
    fit, expected = family.call(frame.assign(x1=1e9 + 1e3 * frame["x1"], x2=1e-7 * frame["x2"])), plain(name)
    gaps = fit.params[["x1", "x2"]] * [1e3, 1e-7] - expected.params[["x1", "x2"]]
    assert (gaps.abs() <= family.tolerance * expected.std_errors[["x1", "x2"]]).all()
    family.assert_same(expected, fit, slice(len(fit.params), None))


@pytest.mark.parametrize("name", [name for name in FAMILIES if FAMILIES[name].response != "count"])
def test_units_of_the_response(name):
    family, frame, expected = FAMILIES[name], FAMILIES[name].layer(), plain(name)
    if family.response is None:
        fit = family.call(frame, observations=1e-6 * record())
        assert fit.risk([3, 4], 30e-6).probability == pytest.approx(expected.risk([3, 4], 30).probability)
    else:
        fit = family.call(frame.assign(y=1e-6 * frame["y"]))
        assert ((1e6 * fit.params - expected.params).abs() <= family.tolerance * expected.std_errors).all()
    family.assert_same(expected, fit, slice(len(fit.params), len(fit.params) + 1))


@every_family
def test_same_seed_same_result_and_inputs_untouched(name):
    frame, days = FAMILIES[name].layer(), record().copy()
    fit = FAMILIES[name].call(frame)
    assert_frame_equal(fit.tidy(), plain(name).tidy(), check_exact=True)
    assert_frame_equal(fields(fit), fields(plain(name)), check_exact=True)
    assert_frame_equal(fit.simulate(3, seed=1), plain(name).simulate(3, seed=1))
    assert not fit.simulate(3, seed=1).equals(fit.simulate(3, seed=2))
    assert_frame_equal(frame, FAMILIES[name].layer())
    assert_frame_equal(days, record())
    assert not shapely.is_prepared(frame.geometry.values).any()


@every_family
def test_a_result_is_immutable(name):
    frame = FAMILIES[name].layer()
    fit = FAMILIES[name].call(frame)
    frame["x1"], frame["y"] = 0.0, 0.0
    output = fit.to_frame()
    output.iloc[:, -1] = 0
    for table in (fit.spatial, fit.tidy()):
        table.iloc[:] = 0
    assert_frame_equal(fit.tidy(), plain(name).tidy())
    assert_frame_equal(fit.to_frame(), plain(name).to_frame())
    with pytest.raises(dataclasses.FrozenInstanceError):
        fit._notes = ()


@every_family
def test_save_and_load(name, tmp_path):
    fit = plain(name)
    fit.save(tmp_path / "m.geosar")
    loaded = geosar.load(tmp_path / "m.geosar")
    assert type(loaded) is type(fit)
    assert loaded.summary() == fit.summary()
    assert_frame_equal(loaded.glance(), fit.glance())
    assert_frame_equal(fields(loaded), fields(fit))
    assert loaded.to_frame().geometry.geom_equals(FAMILIES[name].layer().geometry).all()
    assert loaded.to_frame().crs == FAMILIES[name].layer().crs
    assert_frame_equal(loaded.simulate(2, seed=0), fit.simulate(2, seed=0))
    if name in WITH_PREDICTORS:
        seeded = {"seed": 0} if "seed" in inspect.signature(fit.predict).parameters else {}
        assert_frame_equal(
            loaded.predict(FAMILIES[name].layer()[:20], **seeded), fit.predict(FAMILIES[name].layer()[:20], **seeded)
        )


@every_family
def test_one_interface(name, tmp_path):
    fit = plain(name)
    assert isinstance(fit, geosar.Result)
    assert list(fit.tidy().columns) == ["estimate", "std_error", "statistic", "p_value", "lower", "upper"]
    assert list(fit.glance().columns) == list(plain("sar").glance().columns)
    assert list(fit.params.index[:1]) == ["Intercept"] * (name in WITH_PREDICTORS)
    assert fit.simulate(2, seed=0).shape == (2, 100)
    assert max(map(len, fields(fit).columns)) <= 10
    fit.report(tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "<h3>Estimates</h3>" in page
    assert page.count("src=") == page.count('src="data:image/png') == 1
    help_text = getattr(geopandas.GeoDataFrame.sar, FAMILIES[name].method).__doc__
    assert "Parameters" in help_text


@every_family
def test_progress_moves_and_cancels(name):
    steps = []
    FAMILIES[name].call(FAMILIES[name].layer(), progress=lambda done, label: steps.append(done))
    assert steps == sorted(steps)
    assert (steps[0], steps[-1]) == (0, 1)
    assert len(set(steps)) > 2
    with pytest.raises(geosar.Cancelled):
        FAMILIES[name].call(FAMILIES[name].layer(), progress=lambda done, label: done < 0.3)


def repeated_work(executor):
    frame, options = layer(), {"y": "y", "x": ["x1", "x2"], "executor": executor}
    return [
        frame.sar.cross_validate(folds=3, seed=0, errors="t", **options).to_frame().filter(like="sar_"),
        frame.sar.select(powers=None, weights=["rook", "queen", "knn"], **options).table,
        frame.sar.select_counts("count ~ x1", innovation="poisson", origin="northwest", executor=executor).table,
        *(FAMILIES[name].call(frame, executor=executor).tidy() for name in ("bayes", "bayes poisson", "extremes")),
    ]


@pytest.mark.parametrize("kind", ["threads", "dask"])
def test_every_executor_gives_identical_results(kind, monkeypatch):
    if kind == "threads":
        with ThreadPoolExecutor(3) as pool:
            results = repeated_work(pool)
    else:
        distributed, sent = pytest.importorskip("distributed"), []
        with distributed.Client(n_workers=2, threads_per_worker=1, dashboard_address=None) as client:
            scatter = client.scatter
            monkeypatch.setattr(client, "scatter", lambda data, **options: sent.append(1) or scatter(data, **options))
            results = repeated_work(client.get_executor())
        assert len(sent) == len(results)  # the data travel once for each call
    for result, expected in zip(results, repeated_work(None)):
        assert_frame_equal(result, expected, check_exact=True)


def test_only_deliberate_names_are_public():
    """A name is public once the reference lists it, and is then kept for ever."""
    reference = (Path(__file__).parents[1] / "docs/reference.md").read_text(encoding="utf-8")
    methods = [name for name in dir(layer().sar) if name[0] != "_"]
    assert all(hasattr(geosar, name) for name in geosar.__all__)
    assert [name for name in methods if f"\n{name}(" not in reference] == []
    others = set(geosar.__all__) - set(methods) - {"__version__"}
    assert [name for name in others if not re.search(rf"`{name}[`(.]", reference)] == []
