"""The recipes of the architecture page are true, and a contract that is not met fails at once."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pifpaf_pandas as pp
from pifpaf_pandas._counterfactuals import base
from pifpaf_pandas._risks.dose_response import DoseResponse, Piecewise

PAGE = (Path(__file__).parents[1] / "docs/architecture.md").read_text("utf-8")
RECIPES = {"__name__": __name__}
exec("\n".join(re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)), RECIPES)
halve_above, power = RECIPES["halve_above"], RECIPES["power"]

SURVEY = pp.datasets.simulated_survey(2000)
LIMITS = pd.Series({"female": 200.0, "male": 400.0}).rename_axis("sex")


@pytest.mark.parametrize("method", [None, "case-based", pp.Standard("gamma"), pp.Mixture("gamma")])
def test_they_agree_with_the_same_functions_given_by_a_user(method):
    risk = power(0.4, 0.002, scale=355)
    found = SURVEY.groupby("sex").pif.pif("ssb_ml", risk, halve_above(LIMITS), method=method)
    custom = pp.custom(lambda x, beta: (1 + x / 355) ** beta, 0.4, 0.002)
    for row, (sex, people) in enumerate(SURVEY.groupby("sex")):

        def change(x, limit=LIMITS[sex]):
            return np.minimum(x, (x + limit) / 2)

        expected = people.pif.pif("ssb_ml", custom, change, method=method)
        columns = ["estimate", "std_error"]
        assert_allclose(found[columns].iloc[row], expected[columns].iloc[0], rtol=1e-6)


def test_an_uncertain_field_is_found():
    def pif(limit):
        return SURVEY.pif.pif("ssb_ml", power(0.4, scale=355), halve_above(limit)).iloc[0]

    slope = (pif(300.6).estimate - pif(300.4).estimate) / 0.2
    expected = np.hypot(pif(300.5).std_error, 20 * slope)
    assert pif(pp.Uncertain(300.5, se=20)).std_error == pytest.approx(expected, rel=1e-3)


def test_a_change_of_amounts_is_refused_for_levels():
    risk = pp.categorical({"former": 1.3, "current": 2.1}, reference="never")
    with pytest.raises(pp.PifError, match="For people in categories"):
        SURVEY.pif.pif("smoking", risk, halve_above(1))
    table = pd.DataFrame({"p": [0.3]})
    with pytest.raises(pp.PifError, match=r"halve_above\(0.1\) changes amounts"):
        table.pif.pif(pp.Prevalence("p"), pp.categorical(2), halve_above(0.1))


@pytest.mark.parametrize(
    "kind",
    [
        *(base.Change, base.AmountChange, base.PiecewiseLinearChange, base.PrevalenceChange),
        *(base.Thinning, base.LevelChange, base.Removal, DoseResponse, Piecewise),
    ],
)
def test_a_kind_has_no_default_that_does_nothing(kind):
    with pytest.raises(TypeError, match="abstract"):
        type("Forgetful", (kind,), {})()


def test_a_shape_refuses_the_wrong_number_of_betas():
    class Quadratic(RECIPES["Power"]):
        n_betas = 2

    by_sex = RECIPES["read_parameters"](beta=LIMITS / 1000)
    for risk in (power([0.4, 0.1]), Quadratic(by_sex, 355)):
        with pytest.raises(pp.PifError, match=r"takes . beta"):
            SURVEY.pif.paf("ssb_ml", risk)
