"""Levels and knots are all measured against one reference."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pifpaf_pandas as pp

from ..helpers import check, gradient, same

LEVELS, P, RR = ["a", "b", "c"], np.array([0.55, 0.25, 0.2]), np.array([1, 1.3, 2.1])
LOW, HIGH = np.array([0.85, 1.2, 1.95]), np.array([1 / 0.85, 1.41, 2.26])
SD = np.log(HIGH / LOW) / 2 / 1.959963985
TABLE = pd.DataFrame({"level": LEVELS, "p": P, "x": [0, 1, 2], "nobody": [1, 0, 0]})
SHARES = pp.Prevalence("p", level="level")


def by_level(rows=slice(None), **options):
    rr, low, high = (pd.Series(each, LEVELS)[rows] for each in (RR, LOW, HIGH))
    return pp.categorical(rr, ci=(low, high), **options)


def floating_paf():
    def paf(beta):
        return 1 - np.exp(beta[0]) / (P @ np.exp(beta))

    return paf(np.log(RR)), np.linalg.norm(gradient(paf, np.log(RR)) * SD)


@pytest.mark.parametrize("reference", [None, "a"])
@pytest.mark.parametrize("listed", [slice(None), slice(1, None)])
@pytest.mark.parametrize("change", [None, pp.scale(0), pp.recode({"b": "a", "c": "a"}), "nobody"])
def test_a_reference_with_its_own_interval(reference, listed, change):
    fit = TABLE[listed].pif.fit(SHARES, by_level(reference=reference), change)
    check(fit.to_frame(), floating_paf())
    assert round(fit.to_frame().std_error[0], 4) == 0.0388


@pytest.mark.parametrize("tmrel", [None, 0])
def test_a_floating_reference_for_people_and_curves(tmrel):
    people = TABLE.loc[TABLE.index.repeat((2000 * P).round())]
    curve = pp.curve([0, 1, 2], RR, ci=(LOW, HIGH), tmrel=tmrel)
    for exposure, rr in [("level", by_level()), ("x", curve)]:
        for change in (None, pp.scale(0)):
            fit = people.pif.fit(exposure, rr, change)
            assert_allclose(fit.diagnostics().risk_se, floating_paf()[1])
        resampled = people.pif.paf(exposure, rr, resample=pp.Bootstrap(rng=0))
        assert_allclose(resampled.std_error, fit.to_frame().std_error, 0.08)


def test_a_level_estimated_at_one_is_not_the_reference():
    partial = TABLE.assign(p=P / 2)
    same(*(partial.pif.paf(SHARES, by_level(reference=r, correlation=0)) for r in (None, "none")))


def test_levels_warn_until_their_correlation_is_given():
    with pytest.warns(pp.PifWarning, match="correlation=0.5"):
        left_out = TABLE.pif.paf(SHARES, by_level(slice(1, None), reference="a"))
    same(left_out, TABLE.pif.paf(SHARES, by_level(slice(1, None), reference="a", correlation=0)))
    TABLE.pif.paf(
        SHARES, pp.categorical({"b": 1.3, "c": 2}, var_beta=np.eye(2) / 99, reference="a")
    )
    by_stratum = pp.categorical(pd.Series(RR[1], LEVELS).rename_axis("level"), var_beta=1e-3)
    TABLE.pif.paf(pp.Prevalence("p"), by_stratum)


def test_knots_warn_until_their_correlation_is_given():
    ci = ([1, *LOW[1:]], [1, *HIGH[1:]])
    with pytest.warns(pp.PifWarning, match="correlation=1 .* correlation=0.5"):
        left_out = pp.curve([0, 1, 2], RR, ci=ci)
    stated = pp.curve([0, 1, 2], RR, ci=ci, correlation=0)
    same(*(TABLE.pif.paf(pp.Moments("x"), rr, weights="p") for rr in (left_out, stated)))


@pytest.mark.parametrize("blank", [np.nan, None, pd.NA, "", "Ref.", "1.00 (ref)", "\u2013"])
@pytest.mark.parametrize("table", [dict, pd.Series])
def test_the_reference_row_may_be_blank(blank, table):
    people = pd.DataFrame({"x": ["no", "yes"] * 100})
    rr, low, high = (table({"no": blank, "yes": each}) for each in (2.0, 1.5, 2.7))
    result = people.pif.paf("x", pp.categorical(rr, ci=(low, high), reference="no"))
    assert_allclose(result.estimate, 1 / 3)
    same(result, people.pif.paf("x", pp.categorical(2, ci=(1.5, 2.7), reference="no")))
    beta, variance = (table({"no": blank, "yes": each}) for each in (np.log(2), 0.01))
    same(
        people.pif.paf("x", pp.categorical(beta=beta, var_beta=variance, reference="no")),
        people.pif.paf("x", pp.categorical(2, var_beta=0.01, reference="no")),
    )


def test_only_the_reference_may_be_blank():
    with pytest.raises(pp.PifError, match="rr must be finite"):
        pp.categorical({"no": 1, "yes": np.nan}, reference="no")


def test_a_curve_may_have_no_interval_at_its_reference():
    blank, ones = (
        pp.curve([0, 1, 2], RR, ci=([end, *LOW[1:]], [end, *HIGH[1:]]), correlation=0.5)
        for end in (np.nan, 1)
    )
    same(*(TABLE.pif.paf(pp.Moments("x"), rr, weights="p") for rr in (blank, ones)))
