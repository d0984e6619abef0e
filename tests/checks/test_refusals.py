"""A refusal names its true cause, and its cure gives the right number."""

import operator

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pifpaf_pandas as pp

from ..helpers import SMOKING, SSB, by_hand, check, same

BY_SEX = pd.Series({"female": 9.0, "male": 11.0}).rename_axis("sex")


@pytest.mark.parametrize(
    "mapping",
    [
        {"current": {"former": 0.3}},
        {"current": ["former", "never"]},
        {"current": pd.Series({"former": 0.3})},
        {"current": pp.Uncertain(0.3, se=0.1)},
        pd.Series(["former", "never"], ["current", "current"]),
        {"current": 0.3},
    ],
)
def test_recoding_a_share_of_a_level(survey, mapping):
    with pytest.raises(pp.PifError, match=r"use pp\.partly"):
        survey.pif.pif("smoking", SMOKING, pp.recode(mapping))


def test_a_share_of_the_pif_is_the_pif_of_moving_that_share():
    table = pd.DataFrame({"former": [0.1], "current": 0.2})
    exposure = pp.Prevalence({"former": "former", "current": "current"})
    all_quit = table.pif.pif(exposure, SMOKING, pp.recode({"current": "former"}))
    some_quit = table.pif.pif(exposure, SMOKING, pp.Prevalence({"former": 0.16, "current": 0.14}))
    assert_allclose(0.3 * all_quit.estimate, some_quit.estimate)


@pytest.mark.parametrize("change", [operator.imul, operator.iadd, operator.ipow])
@pytest.mark.parametrize("values", [BY_SEX, BY_SEX.to_xarray(), BY_SEX.to_numpy()])
def test_arithmetic_in_place(change, values):
    changed = values.copy()
    with pytest.raises(pp.PifError, match="in place"):
        change(changed, pp.Uncertain(0.5, se=0.1))
    assert_allclose(changed, values)


def test_an_uncertain_number_times_a_column():
    rng = np.random.default_rng(0)
    people = pd.DataFrame({"x": rng.uniform(2, 4, 200), "drinks": rng.uniform(0, 2, 200)})
    effect = pp.Uncertain(-0.4, se=0.1)
    for column in (people.drinks, people.drinks.to_numpy(), "drinks"):
        with pytest.raises(pp.PifError, match="For a column of the data, name its rows"):
            effect * column
    named = people.reset_index(drop=True).rename_axis("person")
    result = named.pif.pif("x", pp.loglinear(1.3), pp.shift(effect * named["drinks"]))
    x, drinks = people.to_numpy().T
    check(result, by_hand(lambda _: 1.3**x, lambda b: 1.3 ** (x + b * drinks), -0.4, 0.01), 1e-6)


@pytest.mark.parametrize(
    ("counts", "cause"),
    [
        (
            {"deaths": BY_SEX, "YLL": 20 * BY_SEX},
            "'deaths', 'YLL' are labels of none.*name their level",
        ),
        ({"deaths": 9, "YLL": 180}, "'deaths', 'YLL' are labels of none.*name their level"),
        ({"female": 9}, "lacks 'male' of the key 'sex'"),
        (pd.Series([9, 11]), "index is named after"),
    ],
)
def test_counts_that_match_no_key(survey, counts, cause):
    with pytest.raises(pp.PifError, match=cause):
        survey.groupby("sex").pif.fit("ssb_ml", SSB).cases(counts)


def test_counts_that_match_two_keys(survey):
    fit = survey.assign(partner=survey.sex.to_numpy()[::-1]).groupby(["sex", "partner"])
    fit = fit.pif.fit("ssb_ml", SSB)
    with pytest.raises(pp.PifError, match=r"each of the keys.*rename_axis\('sex'\)"):
        fit.cases(dict(BY_SEX))
    same(
        fit.cases(pd.Series(dict(BY_SEX)).rename_axis("sex")).to_frame(),
        fit.cases(BY_SEX).to_frame(),
    )


def test_a_shift_in_points_beside_fractions():
    table, exposure = pd.DataFrame({"p": [0.3]}), pp.Prevalence("p")
    with pytest.raises(pp.PifError, match=r"5 points are 0\.05"):
        table.pif.pif(exposure, pp.categorical(2), pp.shift(-5))
    assert_allclose(
        table.pif.pif(exposure, pp.categorical(2), pp.shift(-0.05)).estimate, 0.05 / 1.3
    )


def test_a_bad_spread_of_amounts_is_not_blamed_on_bands():
    exposure = pp.Prevalence("p", amount=pp.Moments(15, sd=-4))
    with pytest.raises(pp.PifError, match=r"cannot be negative; got -4.0.$"):
        pd.DataFrame({"p": [0.2]}).pif.paf(exposure, pp.loglinear(1.03))


def test_a_data_array_with_no_dimensions_on_the_left(survey):
    def cases(number):
        rr = pp.loglinear(1.27, per=355 * number, tmrel=number)
        fit = survey.pif.fit("ssb_ml", rr, pp.scale(number / 10))
        return fit.cases(number).to_frame()

    share = pp.Uncertain(0.5, se=0.1)
    same(cases(BY_SEX.to_xarray().mean() * share), cases(10 * share))
