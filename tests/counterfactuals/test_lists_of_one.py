"""With one exposure, a list of one counterfactual is that counterfactual."""

import pandas as pd
import pytest

import pifpaf_pandas as pp

RISK = pp.categorical({"former": 1.5, "current": 3.0}, reference="never")
PEOPLE = pd.DataFrame({"smoking": ["never"] * 200 + ["former"] * 80 + ["current"] * 120})
TABLE = pd.DataFrame({"smoking": ["former", "current"], "p": [0.2, 0.3]})
#: The mean relative risk is 1.7, and this is what each change takes from it.
AVERTED = {
    "scale": ([pp.scale(0.6)], 0.4 * 0.7),
    "listed factor": (pp.scale([0.6]), 0.4 * 0.7),
    "recode": ([pp.recode({"current": "former"})], 0.3 * 1.5),
    "remove": ([pp.remove()], 0.7),
}


@pytest.mark.parametrize("method", [None, "case-based"])
@pytest.mark.parametrize("name", AVERTED)
def test_in_categories(name, method):
    change, averted = AVERTED[name]
    people, table = PEOPLE, TABLE
    if method:
        people = pd.DataFrame({"smoking": ["never"] * 100 + ["former"] * 60 + ["current"] * 180})
        table = TABLE.assign(p=[0.3 / 1.7, 0.9 / 1.7])
    of_people = people.pif.pif("smoking", RISK, change, method=method)
    of_table = table.pif.pif(pp.Prevalence("p", level="smoking"), RISK, change, method=method)
    assert of_people.estimate[0] == pytest.approx(averted / 1.7)
    assert of_table.estimate[0] == pytest.approx(averted / 1.7)


def test_points_are_refused_for_fractions():
    with pytest.raises(pp.PifError, match="in points"):
        TABLE.pif.pif(pp.Prevalence("p", level="smoking"), RISK, [pp.shift(-5)])


def test_the_one_share_among_cases_is_the_whole():
    shares = PEOPLE.pif.apportion(["smoking"], RISK, method="case-based").to_frame()
    assert shares.estimate[0] == pytest.approx(0.2 * (1 - 1 / 1.5) + 0.3 * (1 - 1 / 3))
