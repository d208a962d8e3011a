"""Columns and formulas that could be read in a way that their author did not mean."""

import itertools
import re
import warnings
from concurrent.futures import ThreadPoolExecutor

import formulaic
import numpy as np
import pandas as pd
import pytest

import geosar
from geosar.data.columns import read_column
from geosar.data.dates import read_dates
from geosar.data.formula import read_formula
from geosar.data.layer import Layer
from geosar.errors import collecting
from tests.layers import grid, with_response

pytestmark = pytest.mark.filterwarnings("error::geosar.GeosarWarning")
RNG = np.random.default_rng(0)
INCOME = RNG.lognormal(11, 0.6, 400).round()
RAIN = (RNG.gamma(0.7, 14, 9000) * (RNG.uniform(size=9000) < 0.4)).round(1)


@pytest.fixture(scope="module")
def layer():
    return with_response(grid(12)).assign(x3=np.arange(144) % 7 + 1.0)


@pytest.mark.parametrize(
    ("values", "codes"),
    [
        (INCOME, [-666666666]),
        (INCOME, [-666666666, -999999999, -222222222, 99999999]),
        (INCOME, [-1, -1]),
        (INCOME, [7654321, 7654321]),
        (1900.0 + np.arange(120), [0, 0, 0]),
        (RAIN / 25.4, [99.99]),
        (RAIN, [99.99] * 30),
        (RAIN.astype(np.float32), [999.9, -9, -9]),
        (np.arange(200.0) % 5, [99, 99, 9998]),
    ],
)
def test_codes_for_no_data_are_found_by_their_pattern(values, codes):
    with pytest.warns(geosar.GeosarWarning, match="fill value") as said:
        read_column(pd.Series(np.append(values, np.array(codes, values.dtype))))
    assert {float(re.search(r"holds (\S+)", str(w.message))[1]) for w in said} == set(codes)


def test_real_values_are_no_codes(boston, columbus, nc, elect80):
    rng = np.random.default_rng(1)
    columns = [column for data in (boston, columbus, nc, elect80) for _, column in data.select_dtypes("number").items()]
    columns += [RAIN, np.minimum(INCOME, 250_001), np.append(INCOME, 5e7), np.arange(100) % 2 * 100]
    columns += [rng.negative_binomial(0.3, 0.1, 200) for _ in range(100)]
    for column in columns:
        assert len(read_column(pd.Series(column))) == len(column)


@pytest.mark.parametrize("form", ["{} min", "{}%", "{} sq ft", "USD {}", "{}mg/L", "{} minutes"])
def test_units_and_limits_are_refused_with_a_remedy_that_works(layer, form):
    texts = layer.assign(v=["<" + form.format(1), *(form.format(i % 30 + 1) for i in range(143))])
    with pytest.raises(geosar.GeosarError, match="units") as refusal:
        texts.sar.fit("y ~ v")
    texts["v"] = texts["v"].str.extract(re.search(r"extract\('(.*?)'\)", str(refusal.value))[1])[0]
    with pytest.warns(geosar.GeosarWarning, match="read as numbers"):
        assert list(read_column(texts["v"])[:4]) == [1, 1, 2, 3]


@pytest.mark.parametrize(
    "levels",
    [
        ["<18", "18-64", "65+"],
        ["<=50K", ">50K"],
        ["A+", "A", "A-"],
        ["1 bed", "2 bed", "3 bed"],
        [f"{i}th ward" for i in range(4, 16)],
        [f"Zone {i}" for i in range(12)],
        ["Type II", "Type III", "Type VIII", "Type VII"],
    ],
)
def test_true_categories_pass(layer, levels):
    values = [levels[-1], *np.resize(levels[:-1], 143)]
    assert len(layer.assign(v=values).sar.fit("y ~ v", model="ols").params) == len(levels)


@pytest.mark.parametrize("twin", ["Flat", "flat.", "flát", "flta", "flats", "semi-detached", "Semi  Detached"])
def test_near_twin_levels_are_named(layer, twin):
    with pytest.warns(geosar.GeosarWarning, match=f"nearly the same.*{twin}"):
        layer.assign(v=[twin, *np.resize(["flat", "semi detached"], 143)]).sar.fit("y ~ v", model="ols")


@pytest.mark.parametrize(
    ("right", "advice"),
    [
        ("x1 + x1^2", "I(x1^2)"),
        ("x2 + x1**3", "I(x1^3)"),
        ("x1 * x1", "I(x1^2)"),
        ("log(x3)^2", "I(log(x3)^2)"),
        ("x1 / x3", "I(x1 / x3)"),
        ("x1 - x2", "I(x - x2)"),
    ],
)
def test_operators_that_look_like_arithmetic(layer, right, advice):
    with pytest.warns(geosar.GeosarWarning, match=re.escape(advice)):
        layer.sar.fit(f"y ~ {right}", model="ols")


@pytest.mark.parametrize(
    ("formula", "advice"),
    [
        ("y ~ x1 / 100", "I(x1 / 100)"),
        ("y ~ 2 * x1", "inside I()"),
        ("y ~ (x1 + 1)^2", "inside I()"),
        ("y ~ x3^0.5", "I(x3^0.5)"),
        ("y ~ offset(log(x3))", "`exposure`"),
        ("y ~ as.factor(x3)", "C(column)"),
        ("y = " + " + ".join(f"`x {i}`" for i in range(40)), "~ in place of ="),
        ("y ~ " + " * ".join(f"I(x1 + {i})" for i in range(30)), "up to 8 factors"),
        ("y ~ C(x1) * C(x2)", "too many terms"),
        ("y ~ C(round(100 * x1)):poly(x2, 50)", "too many terms"),
        ("y ~ x1" + " " * 100_000, "limit is 100,000"),
    ],
    ids=lambda value: value[:20],
)
def test_formulas_that_are_refused(layer, formula, advice):
    with pytest.raises(geosar.GeosarError, match=re.escape(advice)):
        layer.sar.fit(formula)


def test_a_scaled_term_keeps_its_name(layer):
    scaled, plain = (layer.sar.fit(f"y ~ {term} + x2") for term in ("2.5:x1", "x1"))
    assert scaled.params["2.5:x1"] * 2.5 == pytest.approx(plain.params["x1"])
    assert scaled.params["x2"] == pytest.approx(plain.params["x2"])
    assert np.allclose(scaled.predict(layer)["sar_pred"], plain.predict(layer)["sar_pred"])


def test_terms_are_those_of_formulaic(layer):
    rng, data = np.random.default_rng(0), Layer.of(layer)

    def written(depth):
        if depth == 0 or rng.uniform() < 0.2:
            return rng.choice(["x1", "x2", "x3", "log(x3)"])
        text = f"{written(depth - 1)} {rng.choice(['+', '+', '*', ':', '/', '%in%'])} {written(depth - 1)}"
        return rng.choice([text, f"({text})", f"({text})^2"])

    for ending in itertools.islice(itertools.cycle(["", " - 1", " + 0", " - x1"]), 150):
        text = written(3) + ending
        with collecting(quiet=True):
            ours = read_formula(data, f"y ~ {text}", None, None)
        assert ["1"] * ours.intercept + [t.label for t in ours.terms] == list(map(str, formulaic.Formula(text))), text
    assert len(read_formula(data, "y ~ (x1 + x2 + x3)^20", None, None).terms) == 7


def test_fits_on_threads_leave_the_warning_filters_alone(layer, monkeypatch):
    def watched(*args, **options):
        assert args[1:2] != (RuntimeWarning,)
        return original(*args, **options)

    original = warnings.simplefilter
    monkeypatch.setattr(warnings, "simplefilter", watched)
    with ThreadPoolExecutor(2) as pool:
        assert len(list(pool.map(layer.sar.fit, ["y ~ x1 * x2"] * 2))) == 2


def test_spreadsheet_day_numbers_are_dates():
    with pytest.warns(geosar.GeosarWarning, match="from 2001-01-01 to 2001-01-02"):
        dates = read_dates(pd.Index([36892, 36892.5, 36893]))
    assert dates.tolist() == [[2001, 1, 1, 0], [2001, 1, 1, 43200], [2001, 1, 2, 0]]
    for counts in (np.arange(1, 30_000), np.arange(1950, 2020)):
        assert read_dates(pd.Index(counts, name="time")) is None
