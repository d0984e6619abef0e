"""Levin's and Walter's formulas."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pifpaf_pandas as pp

from ..helpers import SMOKING, check, same

LEVIN = pd.DataFrame({"p": [0.499], "target": 0.2495})
LEVELS = pd.DataFrame({"smoking": ["current", "former"], "p": [0.2, 0.3], "n": 400})
BY_LEVEL = pp.Prevalence("p", level="smoking", n="n")


def percent(result):
    return (
        (100 * result[["estimate", "conf_low", "conf_high", "std_error"]].iloc[0]).round(3).tolist()
    )


def test_levin_as_deltapif_prints_it():
    narrow, wide = pp.Prevalence("p", var=0.001), pp.Prevalence("p", var=0.1)
    rr, vague = pp.categorical(3.6, var_beta=0.1), pp.categorical(beta=np.log(3.6), var_beta=0.3)
    assert percent(LEVIN.pif.paf(narrow, rr)) == [56.473, 28.972, 73.326, 10.875]
    assert percent(LEVIN.pif.paf(wide, vague)) == [56.473, -29.969, 85.422, 24.294]
    assert percent(LEVIN.pif.paf(wide, vague, link="logit")) == [56.473, 15.753, 90.002, 24.294]
    for target in ("target", pp.Prevalence(24.95, percent=True)):
        assert percent(LEVIN.pif.pif(narrow, rr, target, link="logit")) == [
            28.236,
            18.101,
            41.192,
            5.963,
        ]
    for moved in (pp.scale(0.5), lambda p: p / 2):
        assert percent(LEVIN.pif.pif(narrow, rr, moved))[::3] == [28.236, 5.438]


def test_four_bmi_levels():
    table = pd.DataFrame(
        {"p": [1.9, 34.8, 17.3, 13.3], "to": [1.9, 34.8, 30.6, 0], "bmi": list("abcd")}
    )
    values = pd.Series([1.38, 0.83, 1.20, 1.83], list("abcd"))
    variances = np.array([0.2653156, 0.1247604, 0.1828293, 0.1847374]) ** 2
    exposure = pp.Prevalence("p", level="bmi", percent=True)
    typed = pp.categorical(beta=values, var_beta=variances, correlation=1)
    assert percent(table.pif.paf(exposure, typed, link="logit")) == [61.599, 50.274, 71.792, 5.571]
    assert percent(table.pif.pif(exposure, typed, "to", link="logit")) == [
        14.882,
        13.702,
        16.144,
        0.623,
    ]
    right = pp.categorical(values, var_beta=variances, correlation=0)
    assert percent(table.pif.paf(exposure, right))[::3] == [8.513, 5.804]
    assert percent(table.pif.pif(exposure, right, pp.recode({"d": "c"})))[::3] == [7.666, 4.807]


def test_other_published_figures():
    # The printed lower limit needs z rounded to 1.96; with the exact z it is 0.7164999.
    rr = pp.categorical(1.59, var_beta=(np.log(2.20 / 1.15) / (2 * 1.96)) ** 2)
    assert percent(LEVIN.pif.paf(pp.Prevalence(0.085), rr))[:3] == [4.776, 0.717, 8.669]
    assert percent(LEVIN.pif.pif(pp.Prevalence(0.085), rr, pp.scale(0.85)))[:3] == [
        0.716,
        0.118,
        1.311,
    ]
    exposure = pp.Prevalence("p", level="level")
    one = pd.DataFrame({"level": ["a"], "p": 0.4}).pif.paf(exposure, pp.categorical({"a": 1.104}))
    two = pd.DataFrame({"level": ["a", "b"], "p": 0.5}).pif.paf(
        exposure, pp.categorical({"a": 1.1, "b": 1.2})
    )
    assert (round(one.estimate[0], 4), round(two.estimate[0], 6)) == (0.0399, 0.130435)


def test_rr_links():
    expected = LEVIN.pif.paf(pp.Prevalence("p"), pp.categorical(4, var_beta=0.01))
    for rr in (
        pp.categorical(beta=4, var_beta=0.16, rr_link="identity"),
        pp.categorical(beta=2, var_beta=0.01, rr_link=np.square),
    ):
        same(LEVIN.pif.paf(pp.Prevalence("p"), rr), expected)


@pytest.mark.parametrize("listed", [["current", "former"], ["never", "former", "current"]])
@pytest.mark.parametrize(("data", "key"), [("survey", "state"), ("nhanes", "race")])
def test_prevalences_equal_the_people_they_came_from(request, data, key, listed):
    people = request.getfixturevalue(data).dropna(subset="smoking")
    table = people.groupby(key).smoking.value_counts(normalize=True).rename("p").reset_index()
    table = table[table.smoking.isin(listed)].assign(
        n=lambda t: t[key].map(people[key].value_counts())
    )
    changes = {
        "none": pp.scale(0),
        "half": pp.scale(0.5),
        "quit": pp.recode({"current": "former"}),
        "start": pp.recode({"never": "current", "former": "never"}),
    }
    expected = people.groupby(key).pif.pif("smoking", SMOKING, changes)
    result = table.groupby(key).pif.pif(BY_LEVEL, SMOKING, changes)
    same(result, expected)
    assert list(result.n) == list(expected.n)


def test_every_way_to_give_the_covariance():
    p = LEVELS.p.to_numpy()
    cov = (np.diag(p) - np.outer(p, p)) / 400
    table = LEVELS.assign(c0=cov[0], c1=cov[1], percent=p * 100)
    expected = LEVELS.pif.paf(BY_LEVEL, SMOKING)
    labelled = pd.DataFrame(cov, LEVELS.smoking, LEVELS.smoking).iloc[::-1]
    for given in (cov, labelled, ["c0", "c1"]):
        same(table.pif.paf(pp.Prevalence("p", level="smoking", cov=given), SMOKING), expected)
    same(
        table.pif.paf(
            pp.Prevalence("percent", level="smoking", cov=cov * 1e4, percent=True), SMOKING
        ),
        expected,
    )
    same(
        table.pif.paf(pp.Prevalence("percent", level="smoking", se=2, percent=True), SMOKING),
        table.pif.paf(pp.Prevalence("p", level="smoking", cov=0.0004 * np.eye(2)), SMOKING),
    )


def test_pooling_by_population():
    table = pd.DataFrame({"p": [0.1, 0.4], "pop": [3, 1], "se": [0.01, 0.02]})
    result = table.pif.paf(pp.Prevalence("p", se="se"), pp.categorical(2), weights="pop")
    check(result, [0.175 / 1.175, np.hypot(0.0075, 0.005) / 1.175**2])
    stacked = pd.concat([LEVELS.assign(age=1, pop=1), LEVELS.assign(age=2, pop=3, p=0.1)])
    pooled = LEVELS.assign(p=[0.125, 0.15]).pif.paf(BY_LEVEL, SMOKING).estimate
    for exposure in (BY_LEVEL, pp.Prevalence("p", level="smoking", within="age")):
        assert_allclose(stacked.pif.paf(exposure, SMOKING, weights="pop").estimate, pooled)


def test_a_missing_value_spoils_its_own_stratum_only():
    table = pd.concat([LEVELS.assign(g="a"), LEVELS.assign(g="b", p=[np.nan, 0.1])])
    with pytest.warns(pp.PifWarning, match="missing value.*'b'"):
        result = table.groupby("g").pif.paf(BY_LEVEL, SMOKING)
    assert np.isnan(result.estimate[1])
    same(result.iloc[[0]], LEVELS.pif.paf(BY_LEVEL, SMOKING))


def test_a_rounded_table_may_sum_just_past_one():
    result = LEVELS.assign(p=[0.5, 0.504]).pif.paf(BY_LEVEL, SMOKING)
    assert_allclose(result.estimate, 1 - 1 / (1 + 0.55 + 0.504 * 0.3))


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        ({"p": [20, 30]}, {}, "percent=True"),
        ({"p": [0.7, 0.7]}, {}, "sum to at most 1"),
        ({"p": [-0.1, 0.7]}, {}, "negative"),
        ({"smoking": ["current", "Current "]}, {}, "listed twice"),
        ({"smoking": ["current", "pipe"]}, {}, "'pipe'"),
        ({"n": [80, 120]}, {}, "same for its levels"),
        ({"w": [80, 120]}, {"weights": "w"}, "same for all its levels"),
        ({}, {"counterfactual": pp.scale(2.5)}, "sum to at most 1"),
        ({}, {"rr": pp.loglinear(2)}, "pp.categorical"),
        ({}, {"exposure": pp.Prevalence("p")}, "needs level="),
        ({}, {"exposure": pp.Prevalence("p", level="smoking", var=-1)}, "negative"),
        (
            {},
            {"exposure": pp.Prevalence("p", level="smoking", cov=[[1, 2], [2, 1]])},
            "semi-definite",
        ),
    ],
)
def test_errors(columns, options, message):
    arguments = {"exposure": BY_LEVEL, "rr": SMOKING, "counterfactual": pp.scale(0)} | options
    with pytest.raises(pp.PifError, match=message):
        LEVELS.assign(**columns).pif.pif(**arguments)


def test_a_level_estimated_at_exactly_one():
    def risk(former):
        return pp.categorical(
            {"former": former, "current": 2}, var_beta=0.01, reference="never", correlation=0
        )

    cuts = {"none": pp.scale(1), "tenth": pp.scale(0.9), "points": pp.shift(-0.05)}
    exact, near = (LEVELS.pif.pif(BY_LEVEL, risk(former), cuts) for former in (1, 1 + 1e-10))
    same(exact, near, 1e-8)
    assert exact.std_error[0] == 0


def test_points_beside_fractions_are_refused():
    table, rr = pd.DataFrame({"p": ["12%", "27%"], "se": 0.3}), pp.categorical(2.1)
    for change in (pp.shift(-5), pp.cap(10), pp.shift("-1%"), pp.cap("1%"), pp.shift(-0.1, 5)):
        with pytest.raises(pp.PifError, match="percent=True"):
            table.pif.pif(pp.Prevalence("p"), rr, change)
    for error in ({"se": "se"}, {"var": 0.81}):
        with pytest.raises(pp.PifError, match="se has none"):
            table.pif.paf(pp.Prevalence("p", **error), rr)
    same(
        table.pif.pif(pp.Prevalence("p", se="se", percent=True), rr, pp.shift(-5)),
        table.pif.pif(pp.Prevalence("p", se=0.003), rr, pp.shift(-0.05)),
    )
