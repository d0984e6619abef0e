"""Amounts among the exposed raise no doubt about zero, and absolute risks do."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pifpaf_pandas as pp

CIGARETTES = pp.loglinear(1.03)
BINGE = pp.custom(lambda x, b: 1.49 * np.exp(b * x), 0.00455)
NOISE = pd.DataFrame({"db": [57.5, 62.5, 67.5, 72.5, 77.5], "p": [0.07, 0.05, 0.04, 0.02, 0.01]})


def levin(share, risk):
    return share * (risk - 1) / (1 + share * (risk - 1))


@pytest.mark.parametrize("rr", [BINGE, pp.categorical({"binge": BINGE}, reference="never")])
def test_a_risk_of_the_exposed_may_start_above_one(rr):
    exposure = pp.Prevalence({"binge": "p"}, amount=pp.Moments(30, sd=35))
    result = pd.DataFrame({"p": [0.5]}).pif.paf(exposure, rr, method=pp.Standard("gamma"))
    gamma_mean = (1 - 0.00455 * 35**2 / 30) ** -((30 / 35) ** 2)
    assert_allclose(result.estimate, levin(0.5, 1.49 * gamma_mean))


@pytest.mark.parametrize(
    ("curve", "formula"),
    [(CIGARETTES, lambda x: 1.03**x), (BINGE, lambda x: 1.49 * np.exp(0.00455 * x))],
)
def test_people_s_amounts_at_one_level(curve, formula):
    amount = np.linspace(10, 20, 100)
    people = pd.DataFrame(
        {"status": ["current"] * 100 + ["never"] * 400, "amount": [*amount, *[np.nan] * 400]}
    ).assign(z=0.0)
    rr = pp.categorical({"current": curve}, reference="never")
    expected = levin(0.2, formula(amount).mean())
    for same_risk in (rr, pp.mediated(rr, 0)):
        assert_allclose(people.pif.paf(["status", "amount"], same_risk).estimate, expected)
    both = pp.product({("status", "amount"): rr, "z": pp.loglinear(2)})
    assert_allclose(people.pif.paf(["status", "amount", "z"], both).estimate, expected)


def test_a_table_s_amounts_among_the_exposed():
    table = pd.DataFrame({"sex": ["f", "m"], "p": [0.2, 0.3], "daily": [15, 17]})
    spread = pp.Prevalence("p", amount=pp.Moments("daily", sd=4))
    second_order = 1 + (4 * np.log(1.03)) ** 2 / 2
    expected = levin(table.p, 1.03**table.daily * second_order)
    assert_allclose(table.pif.paf(spread, CIGARETTES).estimate, expected)
    result = table.groupby("sex").pif.paf(pp.Prevalence("p", amount="daily"), CIGARETTES)
    assert_allclose(result.estimate, levin(table.p, 1.03**table.daily))


def test_zero_is_still_far_when_nobody_is_unexposed():
    exposure = pp.Prevalence("p", amount=pp.Moments(27, sd=4))
    with pytest.warns(pp.PifWarning, match="far outside"):
        pd.DataFrame({"p": [1.0]}).pif.paf(exposure, CIGARETTES)


@pytest.mark.parametrize(
    "absolute",
    [
        lambda x: (78.927 - 3.1162 * x + 0.0342 * x**2) / 100,
        lambda x: (19.4312 - 0.9336 * x + 0.0126 * x**2) / 100,
        lambda x: (-50.97 + 1.0168 * x + 0.0072 * x**2) / 100,
        lambda x: 0.9 * np.log(x / 45),
    ],
)
def test_a_curve_of_absolute_risk(absolute):
    bands = pp.Prevalence("p", amount="db")
    people = pd.DataFrame({"db": np.repeat(NOISE.db, 20)})
    for data, exposure in [(NOISE, bands), (people, "db"), (NOISE, pp.Moments("db"))]:
        with pytest.warns(pp.PifWarning, match="looks like an absolute risk"):
            data.pif.paf(exposure, pp.custom(lambda x, b: b * absolute(x), 1))
    result = NOISE.pif.paf(bands, pp.custom(lambda x, b: b * absolute(x) / absolute(53), 1))
    excess = NOISE.p @ (absolute(NOISE.db) / absolute(53) - 1)
    assert_allclose(result.estimate, excess / (1 + excess))


@pytest.mark.parametrize(
    "relative",
    [
        lambda x: np.exp(-0.03 * x),
        lambda x: np.exp(-0.01 * (x - 55)),
        lambda x: 1 - 0.01 * x + 1e-4 * x**2,
    ],
)
def test_a_protective_curve_is_not_an_absolute_risk(relative):
    rr = pp.custom(lambda x, b: b * relative(x), 1)
    result = NOISE.pif.paf(pp.Prevalence("p", amount="db"), rr)
    excess = NOISE.p @ (relative(NOISE.db) - 1)
    assert_allclose(result.estimate, excess / (1 + excess))
