"""Attributable rates, crude and standardised."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import pifpaf_pandas as pp

from .burden import COUNTS, factor_fits, figures, together

AREAS = pd.DataFrame(
    {
        "p": [0.30, 0.20, 0.15, 0.10],
        "deaths": [40, 400, 20, 300],
        "people": [200_000, 50_000, 180_000, 90_000],
    },
    pd.MultiIndex.from_product([["poor", "rich"], ["young", "old"]], names=["area", "age"]),
)
STANDARD = pd.Series({"young": 0.7, "old": 0.3}).rename_axis("age")
STANDARDISED = [[43.230769, 7.761213], [10.105402, 2.141186]]
PEOPLE = pd.Series({"female": 500_000, "male": 400_000}).rename_axis("sex")


def fractions(*policy, **options):
    risk = pp.categorical(2, var_beta=0.01)
    return AREAS.pif.fit(pp.Prevalence("p", n=500), risk, *policy, **options)


def deaths(*policy, **options):
    return fractions(*policy, **options).cases(AREAS.deaths)


@pytest.mark.parametrize("standard", [STANDARD, STANDARD[::-1] * 1e5, STANDARD.to_dict()])
def test_the_figures_worked_out_from_the_definitions(standard):
    rates = deaths().rates(AREAS.people, standard=standard)
    assert_allclose(figures(rates), STANDARDISED, atol=5e-7)
    assert_allclose(figures(rates.contrast("area", "rich")), [[33.125367, 6.213822]], atol=5e-7)
    ratio = rates.contrast("area", "rich", "ratio")
    assert_allclose(figures(ratio), [[4.277986, 0.559938]], atol=5e-7)


def test_a_crude_rate_and_its_limits_are_the_cases_scaled():
    columns = ["estimate", "std_error", "conf_low", "conf_high"]
    rates = deaths().rates(AREAS.people, per=1000).to_frame()
    expected = deaths().to_frame()[columns].mul(1000 / AREAS.people.to_numpy(), axis=0)
    assert_allclose(rates[columns], expected)
    assert rates.attrs["per"] == 1000


def test_draws_agree_with_the_delta_method():
    drawn = deaths(resample=pp.MonteCarlo(4000, rng=0)).rates(AREAS.people, standard=STANDARD)
    assert_allclose(figures(drawn), STANDARDISED, rtol=0.04)


def test_an_uncertain_population_adds_its_error():
    people = AREAS.people * pp.Uncertain(1, se=0.1)
    estimate, se = np.transpose(STANDARDISED)
    found = figures(deaths().rates(people, standard=STANDARD))
    assert_allclose(found[:, 1], np.hypot(se, 0.1 * estimate), rtol=1e-6)


def test_rates_add_over_outcomes_but_not_over_strata():
    cancer = together().cases(COUNTS, fill_value=0)
    rates = cancer.rates(PEOPLE)
    expected = cancer.total(by="sex", over="outcome").rates(PEOPLE).to_frame()
    pd.testing.assert_frame_equal(rates.total(by="sex", over="outcome").to_frame(), expected)
    for people in (PEOPLE, 1e6):
        with pytest.raises(pp.PifError, match="Rates do not add over 'sex'"):
            cancer.rates(people).total(over="outcome")


def test_a_finer_age_is_standardised_once_its_group_is_gone():
    index = [("young", 20), ("young", 30), ("old", 70)]
    counts = pd.Series([13, 26, 60], pd.MultiIndex.from_tuples(index, names=["age", "years"]))
    fit = AREAS.loc["poor"].pif.fit(pp.Prevalence("p"), pp.categorical(2)).cases(counts)
    people = pd.Series({20: 100, 30: 100, 70: 50}).rename_axis("years")
    standard = pd.Series({20: 2, 30: 1, 70: 1}).rename_axis("years")
    rate = fit.total().rates(people, standard=standard, per=100).to_frame()
    assert_allclose(rate.estimate, (2 * 3 + 6 + 20) / 4)


def test_rates_have_labels_of_their_own(tmp_path):
    pytest.importorskip("matplotlib")
    rates = deaths().rates(AREAS.people, standard=STANDARD)
    assert rates.plot().get_xlabel() == "Attributable rate per 100,000 (95% CI)"
    text = rates.to_frame().pif.format().estimate.tolist()
    assert text[0].startswith("43.2 (")
    rates.to_frame().to_csv(tmp_path / "rates.csv")
    assert pd.read_csv(tmp_path / "rates.csv").pif.format().estimate.tolist() == text

    averted = deaths(pp.scale(0.5)).rates(AREAS.people, standard=STANDARD)
    assert averted.to_frame().quantity[0] == "averted_rate"
    both = xr.concat([rates.to_dataset(), averted.to_dataset()], "question")
    both.to_netcdf(tmp_path / "rates.nc")
    table = xr.load_dataset(tmp_path / "rates.nc").pif.format()
    assert table.quantity.tolist() == ["attributable_rate"] * 2 + ["averted_rate"] * 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"population": AREAS.people.iloc[1:]}, "population has no entry"),
        ({"population": -AREAS.people}, "0 or more"),
        ({"population": AREAS.people.replace(50_000, 0)}, "population is 0"),
        ({"population": AREAS.people.replace(50_000, np.nan)}, "population is missing"),
        ({"population": AREAS.people.groupby("age").sum()}, "lacks the key 'area'"),
        ({"population": AREAS.people.rename_axis(["area", "ages"])}, "Did you mean 'age'"),
        ({"standard": STANDARD.drop("old")}, "standard has no entry"),
        ({"standard": pd.concat([STANDARD, STANDARD.add_prefix("very ")])}, "which the fit lacks"),
        ({"standard": -STANDARD}, "0 or more"),
        ({"standard": 0 * STANDARD}, "positive weight"),
        ({"standard": STANDARD.where(STANDARD > 0.5)}, "a weight for each"),
        ({"standard": STANDARD.rename_axis("ages")}, "Did you mean 'age'"),
        ({"standard": 1}, "Series of weights"),
        ({"per": 0}, "per must be positive"),
    ],
)
def test_bad_populations_and_standards_are_refused(arguments, message):
    with pytest.raises(pp.PifError, match=message):
        deaths().rates(**{"population": AREAS.people, "standard": STANDARD, **arguments})


def test_calls_out_of_order_are_refused():
    ragged = AREAS.iloc[1:].pif.fit(pp.Prevalence("p"), pp.categorical(2)).cases(10)
    calls = {
        "Call cases first": lambda: fractions().rates(AREAS.people),
        "Call rates first": lambda: deaths().contrast("area", "rich").rates(AREAS.people),
        "needs fractions": lambda: deaths().rates(AREAS.people).cases(10),
        "Every rate needs each 'age'": lambda: ragged.rates(AREAS.people, standard=STANDARD),
    }
    for message, call in calls.items():
        with pytest.raises(pp.PifError, match=message):
            call()


def test_a_population_that_lacks_a_level_of_the_counts():
    fit = AREAS.xs("old", level="age").pif.fit(pp.Prevalence("p"), pp.categorical(2))
    by_age = fit.cases(AREAS.deaths)
    with pytest.warns(pp.PifWarning, match="population lacks the key 'age'"):
        by_age.rates(AREAS.people.groupby("area").sum())
    with pytest.raises(pp.PifError, match="Rates do not add over 'age'"):
        by_age.rates(1e5).total(by="area", over="age")


def test_a_site_may_be_a_place():
    table = AREAS.rename_axis(["site", "age"])
    rates = table.pif.fit(pp.Prevalence("p"), pp.categorical(2)).cases(table.deaths).rates(1e5)
    with pytest.raises(pp.PifError, match="Rates do not add over 'site'"):
        rates.total(by="age")


def test_stacked_rates_add_only_if_they_are_of_the_same_people():
    def total(people=AREAS.people, standard=STANDARD):
        first = deaths().rates(AREAS.people, standard=STANDARD)
        second = fractions().cases(2 * AREAS.deaths).rates(people, standard=standard)
        return pp.concat({"a": first, "b": second}, "outcome").total(by="area", over="outcome")

    assert_allclose(figures(total())[:, 0], 3 * np.transpose(STANDARDISED)[0], atol=2e-6)
    for other in ({"people": 2 * AREAS.people}, {"standard": STANDARD + 1}):
        with pytest.raises(pp.PifError, match="Rates do not add over 'outcome'"):
            total(**other)


def test_one_population_for_every_group_of_a_standard_warns():
    cases = factor_fits()["smoking"].cases(COUNTS.drop("uterus", level=0))
    with pytest.warns(pp.PifWarning, match="population is one number"):
        cases.rates(1e6, standard={"female": 0.5, "male": 0.5})
