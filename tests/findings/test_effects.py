"""Each effect in words is held against the coefficients, against predictions, or against a scenario."""

import re

import numpy as np
import pytest
import scipy

import geosar
from tests.layers import grid

pytestmark = pytest.mark.filterwarnings("ignore::geosar.GeosarWarning")
CHAINS = {"model": "ols", "draws": 200, "chains": 2, "seed": 0}
_FIGURE = r"([\d.,]+(?:e[+-]\d+)?)(%?)"


@pytest.fixture(scope="module")
def homes():
    rng, layer = np.random.default_rng(1), grid(10, size=100.0)
    layer["rooms"], layer["area"] = rng.integers(2, 8, 100), rng.lognormal(5, 0.4, 100)
    layer["kind"], layer["pool"] = rng.choice(["flat", "house", "villa"], 100), rng.integers(0, 2, 100)
    level = 0.1 * layer["rooms"] + 0.5 * np.log(layer["area"]) + 0.3 * (layer["kind"] == "villa") - 0.2 * layer["pool"]
    layer["price"] = 20 * np.exp(level + rng.normal(0, 0.1, 100))
    layer["people"] = rng.integers(200, 400, 100)
    layer["cases"] = rng.binomial(layer["people"], 0.01 * np.exp(0.2 * layer["rooms"]))
    return layer


def said(fit, opening):
    (sentence,) = [sentence for sentence in fit.findings() if sentence.startswith(opening)]
    return sentence


def figures(sentence):
    """The estimate and the ends of its interval, with their signs; a percentage as a share."""
    value, share, side, interval = re.search(rf"{_FIGURE} (higher|lower) \(([^)]*)\)", sentence).groups()
    found = [(value, share, side), *re.findall(rf"{_FIGURE}(?: (higher|lower))?", interval)]
    value, *ends = (
        float(text.replace(",", "")) / (100 if share else 1) * (-1 if (own or side) == "lower" else 1)
        for text, share, own in found
    )
    return [value, *sorted(ends)]


def close(expected, digits=3):
    return pytest.approx(np.asarray(expected, dtype=float), rel=5.1 * 10.0**-digits)


def row(fit, name):
    return fit.tidy().loc[name, ["estimate", "lower", "upper"]].to_numpy()


def test_the_model_sentence(homes):
    fit = homes.sar.fit("log(price) ~ rooms + log(area)")
    value, lower, upper = (f"{100 * np.expm1(each):.2g}%" for each in row(fit, "rooms"))
    assert fit.findings()[0] == f"A rise of 1 in rooms goes with price being {value} higher ({lower} to {upper})."
    assert "where the other predictors are the same" in said(fit, "These are associations")
    assert not re.search(r"\b(raises|lowers|increases|reduces|leads to)\b", " ".join(fit.findings()))


@pytest.mark.parametrize("response", ["log(price)", "np.log10(price)", "log2(price)", "I(log(price))", None])
@pytest.mark.parametrize("term", ["log(area)", "log10(area)", "I(3 * log2(area) + 1)", "scale(log(area))"])
def test_every_logarithm_gives_the_same_elasticity(homes, response, term):
    plain = homes.sar.fit("log(price) ~ rooms + log(area)", model="ols")
    fit = homes.sar.fit(f"{response or 'price'} ~ rooms + {term}", model="ols", boxcox=None if response else 0)
    sentence = said(fit, "A rise of 10% in area goes with price being")
    assert figures(sentence) == close(1.1 ** row(plain, "log(area)") - 1, 2)


def test_a_logarithm_on_the_right_alone_gives_units(homes):
    fit = homes.sar.fit("price ~ log(area) + log(rooms / area)")
    assert figures(said(fit, "A rise of 10% in area")) == close(np.log(1.1) * row(fit, "log(area)"))
    assert figures(said(fit, "A rise of 10% in rooms / area")) == close(np.log(1.1) * fit.tidy().iloc[2, [0, 4, 5]])


@pytest.mark.parametrize("factor, step", [(1, "100"), (1e-6, "0.0001"), (1e6, "100,000,000"), (0.01, "1")])
@pytest.mark.parametrize("term", ["size", "scale(size)", "I(size / 7)"])
def test_the_step_suits_the_unit(homes, factor, step, term):
    fit = homes.assign(size=factor * homes["area"]).sar.fit(f"price ~ {term}", model="ols")
    plain = homes.sar.fit("price ~ area", model="ols")
    assert figures(said(fit, f"A rise of {step} in size")) == close(100 * row(plain, "area"))


@pytest.mark.parametrize("power, shift", [(0.5, 0), (-1, 0), (0, 50), (2, 0), (1, 0)])
def test_a_box_cox_effect_starts_at_the_median(homes, power, shift):
    fit, median = homes.sar.fit("price ~ rooms", boxcox=power, shift=shift), homes["price"].median()
    moved = scipy.special.inv_boxcox(scipy.special.boxcox(median + shift, power) + row(fit, "rooms"), power)
    assert figures(said(fit, "A rise of 1")) == close(moved - shift - median)
    assert (f"median of price, {median:.0f}" in said(fit, "These")) == (power != 1)


def test_a_root_in_the_formula_is_a_power_of_one_half(homes):
    fits = homes.sar.fit("sqrt(price) ~ rooms"), homes.sar.fit("price ~ rooms", boxcox=0.5)
    assert figures(fits[0].findings()[0]) == close(figures(fits[1].findings()[0]))


@pytest.mark.parametrize("right", ["kind", "0 + kind", "C(kind, Sum)", "C(kind, Helmert)"])
def test_categories_are_compared_whatever_their_coding(homes, right):
    fit, plain = (homes.sar.fit(f"price ~ {terms} + area", model="ols") for terms in (right, "kind"))
    assert figures(said(fit, "Having kind 'villa' rather than 'flat'")) == close(row(plain, "kind[T.villa]"))


def test_a_chosen_reference_and_an_unclear_difference(homes):
    fit = homes.sar.fit("price ~ C(kind, Treatment('house')) + area")
    sentence = said(fit, "Having kind 'flat' rather than 'house' goes with no clear difference in price")
    assert figures(sentence) == close(fit.tidy().iloc[1, [0, 4, 5]])


def test_a_flag_and_a_condition(homes):
    fit = homes.sar.fit("price ~ pool + I(area > 150)")
    assert figures(said(fit, "Having pool at 1 rather than 0")) == close(row(fit, "pool"))
    assert figures(said(fit, "Having area > 150")) == close(fit.tidy().iloc[2, [0, 4, 5]])


@pytest.mark.parametrize("curve", ["area + I(area^2)", "bs(area, df=4)", "poly(area, 3)", "sqrt(area)", "log1p(rooms)"])
def test_a_curve_has_steps_that_predictions_bear_out(homes, curve):
    fit, name = homes.sar.fit(f"price ~ pool + {curve}"), "area" if "area" in curve else "rooms"
    if name == "rooms":
        assert figures(said(fit, "A rise of 10% in rooms + 1")) == close(np.log(1.1) * row(fit, "log1p(rooms)"))
        return
    clauses = said(fit, "The model is curved in area, so no single figure").split("; ")
    assert len(clauses) == 2
    for clause in clauses:
        ends = [float(end) for end in re.search(r"from ([\d.]+) to ([\d.]+)", clause).groups()]
        before, after = (fit.predict(homes.assign(area=end), method="trend")["sar_pred"].mean() for end in ends)
        assert figures(clause)[0] == pytest.approx(after - before, rel=0.03)  # the ends are rounded too


@pytest.mark.parametrize("right", ["rooms * area", "rooms + area + I(rooms * area)", "rooms:area + log(area)"])
def test_an_interaction_gets_no_figure(homes, right):
    found = homes.sar.fit(f"price ~ pool + {right}").findings()
    (sentence,) = [sentence for sentence in found if "rooms" in sentence or "area" in sentence]
    assert sentence.startswith("rooms and area interact") and not re.search(r"\d", sentence)


def test_a_ratio_that_holds_an_interacting_column_is_not_lost(homes):
    assert said(homes.sar.fit("price ~ rooms * pool + I(rooms / area)", model="ols"), "rooms, pool and area interact")


@pytest.mark.parametrize(
    "options", [{"model": "lag"}, {"model": "sac", "durbin": True}, {"model": "ols", "durbin": True}]
)
def test_a_lag_is_told_by_its_total_impact(columbus, options):
    fit = columbus.sar.fit("CRIME ~ INC + HOVAL", **options)
    total, error = fit.impacts().loc["INC", ["total", "total_se"]]
    sentence = said(fit, "A rise of 1 in INC")
    assert figures(sentence) == close(total + 1.96 * error * np.array([0, -1, 1])) and "total impact" in sentence
    by_hand = (fit.params["INC"] + fit.params.get("W_INC", 0)) / (1 - fit.spatial.get("rho", 0))
    assert total == pytest.approx(by_hand)


def test_total_impacts_of_categories_do_not_depend_on_their_coding(homes):
    fits = [homes.sar.fit(f"price ~ {term} + area", model="lag") for term in ("kind", "C(kind, Sum)")]
    first, second = (figures(said(fit, "Having kind 'villa'")) for fit in fits)
    assert first == close(second)


def test_reml_has_its_own_wider_interval(columbus):
    fit = columbus.sar.fit("CRIME ~ INC", estimator="reml")
    assert figures(fit.findings()[0]) == close(row(fit, "INC"))


@pytest.mark.parametrize(
    "options, words",
    [
        ({"family": "poisson", "exposure": "people"}, "a rate ratio"),
        ({"family": "binomial", "trials": "people"}, "an odds ratio"),
    ],
)
def test_bayesian_ratios(homes, options, words):
    fit = homes.sar.fit_bayes("cases ~ rooms", **options, **CHAINS)
    sentence = said(fit, "A rise of 1 in rooms")
    assert figures(sentence) == close(np.expm1(row(fit, "rooms")), 2)
    assert sentence.endswith(f"{words} of {np.exp(fit.params['rooms']):.3g}.")


def test_a_probit_gives_a_change_in_probability(homes):
    fit = homes.sar.fit_bayes("cases ~ rooms", family="binomial", link="probit", trials="people", **CHAINS)
    rate, normal = homes["cases"].sum() / homes["people"].sum(), scipy.stats.norm
    assert figures(said(fit, "A rise of 1")) == close(normal.cdf(normal.ppf(rate) + row(fit, "rooms")) - rate)


@pytest.mark.parametrize("innovation", ["poisson", "lindley", "cmp"])
def test_a_count_model_gives_the_ratio_of_its_innovations(homes, innovation):
    fit = homes.sar.fit_counts("cases ~ rooms", innovation=innovation)
    means = fit.to_frame().groupby("rooms")["sar_innov"].mean()
    assert figures(said(fit, "A rise of 1"))[0] == pytest.approx(means[5] / means[4] - 1, rel=0.06)


def test_many_categories_and_many_predictors_stay_few_sentences(homes):
    rng = np.random.default_rng(0)
    wide = homes.assign(**{f"v{i}": rng.normal(size=100) for i in range(25)})
    fit = geosar.fit(wide, f"price ~ C(rooms) + {' + '.join(f'v{i}' for i in range(25))}", model="ols")
    assert said(fit, "rooms has 6 categories") and said(fit, "The table of estimates has 6 more predictors")
    largest = fit.params.filter(like="rooms").abs().idxmax()
    assert figures(said(fit, f"Having rooms '{largest[-2]}'")) == close(row(fit, largest))
