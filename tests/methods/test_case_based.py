"""The case-based method, with relative risks from the literature."""

import numpy as np
import pandas as pd
import pytest

import pifpaf_pandas as pp

from ..helpers import BMI, SMOKING, SSB, by_hand, check, same

CASES = {"method": "case-based"}
TABLE = pd.DataFrame({"level": ["a", "b"], "p": [0.3, 0.2], "dose": [1, np.log(3) / np.log(1.5)]})
PEOPLE = pd.DataFrame({"level": np.repeat(["a", "b", "none"], [300, 200, 500])})
PEOPLE["dose"] = PEOPLE.level.map(TABLE.set_index("level").dose).fillna(0)
LEVELS = pp.categorical({"a": 1.5, "b": 3}, var_beta=0.01, reference="none", correlation=0.5)


def test_miettinen_s_formula():
    result = TABLE.pif.paf(pp.Prevalence("p", level="level"), LEVELS, **CASES)
    assert (result.estimate[0], result.method[0]) == (
        pytest.approx(0.233333, abs=5e-7),
        "case-based",
    )


@pytest.mark.parametrize(
    "change", [None, pp.scale(pp.Uncertain(0.6, se=0.1)), pp.recode({"b": "a"})]
)
def test_a_table_is_its_cases(change):
    shares = pp.Prevalence("p", level="level", n=1000)
    same(
        *(
            rows.pif.fit(x, LEVELS, change, **CASES).to_frame()
            for rows, x in [(TABLE, shares), (PEOPLE, "level")]
        )
    )


@pytest.mark.parametrize("change", [None, pp.cap(1.5)])
def test_bands_are_their_cases(change):
    rr, bands = pp.loglinear(1.5, var_beta=0.01), pp.Prevalence("p", amount="dose", n=1000)
    same(
        *(
            rows.pif.fit(x, rr, change, **CASES).to_frame()
            for rows, x in [(TABLE, bands), (PEOPLE, "dose")]
        )
    )


def test_errors(survey):
    cans, rr = survey.ssb_ml / 355, pp.loglinear(beta=0.2, var_beta=0.002, per=355)
    expected = by_hand(lambda b: np.ones(len(cans)), lambda b: np.exp(-0.3 * b * cans), 0.2, 0.002)
    check(survey.pif.pif("ssb_ml", rr, pp.scale(0.7), **CASES), expected)


def test_shares_add_up(survey):
    risks = {"smoking": SMOKING, "bmi": BMI, "ssb_ml": SSB}
    shares = survey.pif.apportion(list(risks), pp.product(risks), **CASES)
    same(shares.joint("risk").to_frame(), survey.pif.paf(list(risks), pp.product(risks), **CASES))


@pytest.mark.parametrize("change", [pp.shift(-0.1), pp.Prevalence(0.1), lambda p: p / 2])
def test_a_change_of_prevalence_among_cases_is_refused(change):
    with pytest.raises(pp.PifError, match="do not tell how many"):
        TABLE.pif.pif(pp.Prevalence("p", level="level"), LEVELS, change, **CASES)
