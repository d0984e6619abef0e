"""Labelled input is matched by label, and a label that matches nothing is an error."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pifpaf_pandas as pp

from ..helpers import same

SHARE = pd.DataFrame({"p": [0.3]})
ONES = np.arange(1000) < 300


@pytest.mark.parametrize("pair", [("yes", "no"), (1, 0), (True, False), ("Yes", 0)])
@pytest.mark.parametrize("typed", [ONES, ONES * 1, np.where(ONES, "yes", "no"), None])
def test_recode_of_a_yes_no_exposure(pair, typed):
    data, exposure = (
        (SHARE, pp.Prevalence("p")) if typed is None else (pd.DataFrame({"x": typed}), "x")
    )
    result = data.pif.pif(exposure, pp.categorical(2.0), pp.recode(dict([pair])))
    assert_allclose(result.estimate, 0.3 / 1.3)


def test_recode_with_a_named_reference():
    rr, people = pp.categorical(2.0, reference="never"), pd.DataFrame({"x": ONES})
    people["x"] = np.where(ONES, "smoker", "never")
    for data, exposure in [(SHARE, pp.Prevalence("p")), (people, "x")]:
        quit_, start = pp.recode({"smoker": "never"}), pp.recode({"never": "smoker"})
        assert_allclose(data.pif.pif(exposure, rr, quit_).estimate, 0.3 / 1.3)
        assert_allclose(data.pif.pif(exposure, rr, start).estimate, 1 - 2 / 1.3)
        with pytest.raises(pp.PifError, match="nevr"):
            data.pif.pif(exposure, rr, pp.recode({"smoker": "nevr"}))
    with pytest.raises(pp.PifError, match="smokr"):
        people.pif.pif("x", rr, pp.recode({"smokr": "never"}))


def test_recode_refuses_a_label_that_matches_nothing():
    with pytest.raises(pp.PifError, match="smoker"):
        SHARE.pif.pif(pp.Prevalence("p"), pp.categorical(2.0), pp.recode({"smoker": "no"}))


def test_rscales_are_matched_to_the_replicates():
    people = pp.datasets.simulated_survey(600)
    names = [f"r{at}" for at in range(4)]
    people[names] = np.column_stack([people.weight * (people.psu % 4 != at) for at in range(4)])
    scales = pd.Series([0.2, 0.4, 0.6, 0.9], names)

    def paf(rscales):
        design = pp.Replicates("weight", names, kind="jkn", rscales=rscales)
        return people.pif.paf("ssb_ml", pp.loglinear(1.27, per=355), design=design)

    backwards = scales[::-1]
    for given in (backwards, dict(backwards), backwards.to_xarray(), pd.Series(list(scales))):
        same(paf(given), paf(list(scales)))
    with pytest.raises(pp.PifError, match="not the replicates"):
        paf(scales.rename({"r0": "first"}))


PAIR = pd.DataFrame(np.random.default_rng(0).gamma(2, [1, 0.2], (400, 2)), columns=["a", "b"])
COV = pd.DataFrame([[0.01, 0.0005], [0.0005, 0.0001]], ["a", "b"], ["a", "b"])


@pytest.mark.parametrize("frame", [COV.iloc[::-1, ::-1], COV.iloc[::-1], COV.iloc[:, ::-1]])
@pytest.mark.parametrize("make", [pp.loglinear, pp.linear])
def test_a_covariance_is_matched_to_the_exposures(frame, make):
    same(
        *(PAIR.pif.paf(["a", "b"], make(beta=[0.2, 0.1], var_beta=v)) for v in (frame, COV.values))
    )


def test_a_correlation_is_matched_to_the_exposures():
    names, variances = ["a", "b", "c"], [0.01, 0.002, 0.005]
    matrix = pd.DataFrame([[1, 0.8, 0], [0.8, 1, 0.1], [0, 0.1, 1]], names, names)
    risks = (
        pp.loglinear(beta=[0.2, 0.1, 0.1], var_beta=variances, correlation=given)
        for given in (matrix.iloc[::-1, ::-1], matrix.to_numpy())
    )
    same(*(PAIR.assign(c=PAIR.a[::-1].to_numpy()).pif.paf(names, rr) for rr in risks))


def test_per_and_tmrel_by_exposure():
    expected = PAIR.pif.paf(["a", "b"], pp.loglinear([1.4, 1.1], per=[1, 2], tmrel=[0.5, 0]))
    for rr in ({"b": 1.1, "a": 1.4}, [1.4, 1.1]):
        risk = pp.loglinear(rr, per={"b": 2, "a": 1}, tmrel=pd.Series({"b": 0, "a": 0.5}))
        same(PAIR.pif.paf(["a", "b"], risk), expected)
    with pytest.warns(pp.PifWarning, match="per is a list"):
        PAIR.pif.paf(["a", "b"], pp.loglinear({"b": 1.1, "a": 1.4}, per=[2, 1]))
    PAIR.pif.paf(["b", "a"], pp.loglinear({"b": 1.1, "a": 1.4}, per=[2, 1]))
    with pytest.raises(pp.PifError, match="per is labelled 'a', 'c'"):
        PAIR.pif.paf(["a", "b"], pp.loglinear([1.4, 1.1], per={"a": 1, "c": 2}))


def test_a_table_s_covariances_are_matched():
    means, rr = pd.DataFrame({"a": [1.0], "b": [2.0]}), pp.loglinear([1.4, 1.1], tmrel=0)
    same(*(means.pif.paf(pp.Moments(["a", "b"], var=v), rr) for v in (COV.iloc[::-1], COV.values)))
    table = COV.mul(0.1).assign(level=["a", "b"], p=[0.2, 0.3]).iloc[::-1]
    rr = pp.categorical({"a": 3, "b": 1.5})
    shares = (pp.Prevalence("p", level="level", cov=cov) for cov in (["a", "b"], COV / 10))
    same(*(table.pif.paf(each, rr) for each in shares))


def test_a_curve_s_columns_line_up_by_row():
    table = pd.DataFrame({"x": [20.0, 0, 5], "rr": [2, 1, 1.2]})
    risks = [pp.curve(table.x.sort_values(), table.rr), pp.curve([0, 5, 20], [1, 1.2, 2])]
    same(*(PAIR.pif.paf("a", rr) for rr in risks))
    with pytest.raises(pp.PifError, match="must hold the knots"):
        pp.curve([0, 5, 20], {20.0: 2, 0.0: 1, 5.5: 1.2})
