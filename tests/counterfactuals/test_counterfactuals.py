"""Floors, ranges that are removed, and numbers that stand in the data."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pifpaf_pandas as pp
import pifpaf_pandas.dask

from ..helpers import BMI, DESIGN, SMOKING, SSB, same

J = pp.curve([10, 22, 70], [2, 1, 3], tmrel=22, two_sided=True)


def test_at_least_mirrors_cap(survey):
    rr, mirrored = pp.loglinear(beta=-0.05, var_beta=1e-5), pp.loglinear(beta=0.05, var_beta=1e-5)
    data = survey.assign(minus=-survey.bmi)
    for method in (None, pp.Standard("normal")):
        raised = data.pif.pif("bmi", rr, pp.at_least(25), method=method)
        same(raised, data.pif.pif("minus", mirrored, pp.cap(-25), method=method), 1e-7)


@pytest.mark.parametrize("rr", [BMI, J, pp.custom(lambda x, b: 1 + b * x**2, 1e-3, 1e-8)])
@pytest.mark.parametrize("method", [None, pp.Standard("gamma", 10, 70)])
def test_adjoining_ranges_add_up_to_the_paf(survey, rr, method):
    ranges = {"low": pp.remove(high=27), "middle": pp.remove(27, 30), "high": pp.remove(30)}
    fit, whole = (
        survey.pif.fit("bmi", rr, each, design=DESIGN, method=method) for each in (ranges, None)
    )
    assert_allclose(fit.to_frame().estimate.sum(), whole.to_frame().estimate, 1e-8)
    assert_allclose(fit.vcov().to_numpy().sum(), whole.vcov(), 1e-6)


def test_remove_holds_its_upper_end_and_serves_categories(survey):
    people = pd.DataFrame({"x": [1, 2, 3] * 99})
    assert_allclose(people.pif.pif("x", pp.loglinear(2), pp.remove(1, 2)).estimate, 3 / 14)
    same(*(survey.pif.fit("smoking", SMOKING, each).to_frame() for each in (pp.remove(), None)))
    with pytest.raises(pp.PifError, match=r"use pp\.recode"):
        survey.pif.pif("smoking", SMOKING, pp.remove(1))
    with pytest.raises(pp.PifError, match="low is the greater"):
        pp.remove(2, 1)


def test_an_uncertain_end_on_people(survey):
    change = pp.remove(pp.Uncertain(30, se=0.5))
    delta, drawn = (
        survey.pif.pif("bmi", BMI, change, resample=r) for r in (None, pp.MonteCarlo(rng=0))
    )
    assert_allclose(delta.std_error, drawn.std_error, 0.1)


@pytest.mark.parametrize("make", [pp.scale, pp.shift, pp.cap, pp.at_least])
def test_a_column_is_a_number_for_each_row(survey, make):
    by_sex = pd.Series({"male": 0.5, "female": 0.9}).rename_axis("sex")
    data = survey.assign(own=survey.sex.map(by_sex), cans=survey.ssb_ml / 355)
    rr = pp.loglinear(1.27, var_beta=0.002)
    expected = data.pif.pif("cans", rr, make(by_sex))
    for rows in (data, data.to_xarray(), dd.from_pandas(data, npartitions=3)):
        same(rows.pif.pif("cans", rr, make("own")), expected)
    with pytest.raises(pp.PifError, match="no column 'onw'"):
        data.pif.pif("cans", rr, make("onw"))
    with pytest.raises(pp.PifError, match="'own' must be known"):
        data.assign(own=data.own[1:]).pif.pif("cans", rr, make("own"))


def test_a_column_keeps_the_rules_of_its_number(survey):
    for rr, exposure, factor in [(SSB, "ssb_ml", -1), (SMOKING, "smoking", 2)]:
        with pytest.raises(pp.PifError, match="factor"):
            survey.assign(own=factor).pif.pif(exposure, rr, pp.scale("own"))
    with pytest.raises(pp.PifError, match="in points"):
        pd.DataFrame({"p": [0.3], "cap": 20}).pif.pif(
            pp.Prevalence("p"), pp.categorical(2), pp.cap("cap")
        )


def test_both_arms_of_a_curve(survey):
    risks = np.exp(np.interp(survey.bmi, [10, 22, 70], np.log([2, 1, 3])))
    doubled = pp.curve([10, 22, 70], [4, 2, 6], tmrel=22, two_sided=True)
    assert_allclose(survey.pif.paf("bmi", doubled).estimate, 1 - 1 / risks.mean())
    with pytest.raises(pp.PifError, match="needs tmrel"):
        pp.curve([0, 1], [1, 2], two_sided=True)
