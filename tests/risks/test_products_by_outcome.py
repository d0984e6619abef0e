"""In a dict of outcomes, a product may name only some of the exposures."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pifpaf_pandas as pp

SURVEY = pp.datasets.simulated_survey(2000)
SURVEY["cigarettes"] = np.where(SURVEY.smoking == "current", SURVEY.age // 4, np.nan)
SMOKING = pp.categorical({"former": 1.3, "current": 2.1}, reference="never")
BY_AMOUNT = pp.categorical({"former": 3, "current": pp.linear(1.5)}, reference="never")
BMI = pp.loglinear(1.5, ci=(1.4, 1.6), per=5, tmrel=25)
QUIT = pp.recode({"current": "former"})
NUMBERS = ["estimate", "std_error"]


def test_the_other_exposures_do_not_affect_it():
    risks = {"lung": pp.product({"smoking": SMOKING}), "uterus": pp.product({"bmi": BMI})}
    found = SURVEY.pif.pif(["smoking", "bmi"], risks, [QUIT, pp.cap(30)])
    alone = [SURVEY.pif.pif("smoking", SMOKING, QUIT), SURVEY.pif.pif("bmi", BMI, pp.cap(30))]
    assert_allclose(found[NUMBERS], [result[NUMBERS].iloc[0] for result in alone])

    shares = SURVEY.pif.apportion(["smoking", "bmi"], risks).to_frame()
    pafs = [SURVEY.pif.paf(*alone).estimate[0] for alone in [("smoking", SMOKING), ("bmi", BMI)]]
    assert_allclose(shares.estimate, np.diag(pafs).ravel())


def test_one_outcome_reads_an_amount_and_another_only_the_level():
    names = ["smoking", "cigarettes", "bmi"]
    risks = {
        "lung": pp.product({("smoking", "cigarettes"): BY_AMOUNT}),
        "liver": pp.product({"smoking": SMOKING}),
        "uterus": pp.product({"bmi": BMI}),
    }
    found = SURVEY.pif.paf(names, risks)
    alone = [(names[:2], BY_AMOUNT), ("smoking", SMOKING), ("bmi", BMI)]
    assert_allclose(found[NUMBERS], [SURVEY.pif.paf(*call)[NUMBERS].iloc[0] for call in alone])
    assert found.n_missing.sum() == 0
    # A cut in the amounts takes nobody out of their level.
    assert SURVEY.pif.pif(names, risks, pp.scale(0.9)).estimate[1] == 0


def test_an_exposure_that_no_outcome_names_is_refused():
    with pytest.raises(pp.PifError, match="not for 'bmi'"):
        SURVEY.pif.paf(["smoking", "bmi"], {"lung": pp.product({"smoking": SMOKING})})


def test_people_lost_for_another_outcomes_exposure():
    risks = {"lung": pp.product({"smoking": SMOKING}), "uterus": pp.product({"bmi": BMI})}
    with_gaps = SURVEY.assign(smoking=SURVEY.smoking.where(SURVEY.bmi < 30))
    with pytest.warns(pp.PifWarning, match="left out of every outcome"):
        with_gaps.pif.paf(["smoking", "bmi"], risks)
    with_gaps.pif.paf(["smoking", "bmi"], risks, subset="smoking.notna()")
