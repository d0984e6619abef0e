"""Products and their shares under a survey's design: against R, and in simulation."""

from pathlib import Path

import pandas as pd
import pytest

import pifpaf_pandas as pp

from ..coverage_of_shares import coverage
from ..helpers import BMI, SMOKING, SSB, same

RISKS = {"bmi": BMI, "smoking": SMOKING, "ssb_g": SSB}
POLICY = [pp.cap(30), pp.recode({"current": "former"}), pp.scale(0.5)]


@pytest.mark.parametrize("case", ["paf", "pif", "shares"])
def test_nhanes_agrees_with_r(nhanes, case):
    by_sex, both = nhanes.groupby("sex").pif, (list(RISKS), pp.product(RISKS))
    design = pp.Design("wt_diet", strata="stratum", psu="psu")
    if case == "shares":
        fit = by_sex.apportion(*both, design=design)
    else:
        fit = by_sex.fit(*both, POLICY if case == "pif" else None, design=design)
    ours = fit.to_frame().assign(sampling_se=fit.diagnostics().sampling_se)
    ours["case"] = ours.get("risk", case)
    r = pd.read_csv(Path(__file__).parents[1] / "reference/product.csv")
    r = ours[["case", "sex"]].merge(r)
    same(ours, r, 1e-8, ["estimate", "sampling_se", "std_error", "n"])


def test_the_joint_fraction_and_each_share_cover():
    covered = coverage(3000)
    assert len(covered) == 4
    assert covered.between(93.5, 96.5).all(), covered
