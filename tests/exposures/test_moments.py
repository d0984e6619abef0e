"""The approximate method and bounds."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize

import pifpaf_pandas as pp

from ..helpers import BETA, BMI, DESIGN, SERVING, SSB, check, gradient, same

PAPER = pd.DataFrame({"mean": [1.483], "var": [1.909], "n": [7762]})
MOMENTS = pp.Moments("mean", var="var", n="n")
TABLE = pd.DataFrame(
    {"mean": [1.0, 2.0, 1.5], "var": [1.0, 1.2, 0.5], "n": [50, 80, 30], "pop": [1, 3, 6]},
    index=pd.Index(["a", "b", "c"], name="band"),
)


def taylor(mean, var, beta):
    return np.exp(beta * mean) * (1 + beta**2 * var / 2)


def test_published_figures():
    row = PAPER.pif.paf(MOMENTS, SERVING, link="identity").iloc[0]
    assert (round(row.estimate, 7), round(row.std_error, 6)) == (0.3347264, 0.057053)
    assert (round(row.conf_low, 4), round(row.conf_high, 4), row.n) == (0.2229, 0.4465, 7762)
    assert round(PAPER.pif.pif(MOMENTS, SERVING, pp.scale(0.5)).estimate[0], 7) == 0.1948974
    row = PAPER.pif.paf(MOMENTS, SERVING, link="identity", method="approximate-sd").iloc[0]
    assert (round(row.estimate, 7), round(row.conf_low, 4), round(row.conf_high, 4)) == (
        0.3250859,
        0.2184,
        0.4317,
    )
    with pytest.warns(pp.PifWarning, match=r"floor.*pp.Standard\('gamma'\)"):
        assert round(PAPER.pif.pif(MOMENTS, SERVING, pp.shift(-1)).estimate[0], 4) == 0.2126
    bounds = PAPER.pif.bounds(MOMENTS, SERVING, support=(0, 12)).iloc[0]
    assert (round(bounds.bound_low, 7), round(bounds.bound_high, 7)) == (0.3345041, 0.3904062)


@given(st.floats(1e-6, 1e6))
def test_any_unit_and_any_spelling_of_the_risk(unit):
    scaled = PAPER * [unit, unit**2, 1]
    expected = PAPER.pif.pif(MOMENTS, SERVING, pp.scale(0.5))
    known = pp.loglinear(beta=BETA, var_beta=0.002, per=unit)
    unknown = pp.custom(lambda x, b: np.exp(b * x), BETA / unit, 0.002 / unit**2)
    same(scaled.pif.pif(MOMENTS, known, pp.scale(0.5)), expected)
    same(scaled.pif.pif(MOMENTS, unknown, lambda x: x / 2), expected, 1e-7)


def test_a_curved_counterfactual():
    table = pd.DataFrame({"mean": [4.0], "var": [0.25], "n": [40]})

    def pif(at):
        m, v, b = at
        after = np.exp(b * m**0.5) * (1 + v / 2 * (b**2 / (4 * m) - b / (4 * m**1.5)))
        return 1 - after / taylor(m, v, b)

    slope = gradient(pif, [4, 0.25, BETA])
    se = np.sqrt(slope**2 @ [0.25 / 40, 2 * 0.25**2 / 39, 0.002])
    check(table.pif.pif(MOMENTS, SERVING, np.sqrt), [pif([4, 0.25, BETA]), se])


def test_pooled_rows_with_risks_by_stratum():
    beta = pd.Series([0.1, 0.2, 0.3], TABLE.index)

    def pif(at):
        m, v, b = at.reshape(3, 3)
        return 1 - TABLE["pop"] @ taylor(m / 2, v / 4, b) / (TABLE["pop"] @ taylor(m, v, b))

    at = np.concatenate([TABLE["mean"], TABLE["var"], beta])
    variances = np.concatenate(
        [TABLE["var"] / TABLE.n, 2 * TABLE["var"] ** 2 / (TABLE.n - 1), [0.002] * 3]
    )
    result = TABLE.pif.pif(
        MOMENTS, pp.loglinear(beta=beta, var_beta=0.002), pp.scale(0.5), weights="pop"
    )
    check(result, [pif(at), np.sqrt(gradient(pif, at) ** 2 @ variances)])
    assert result.n[0] == 160


def test_several_exposures():
    cov, beta = np.array([[1, 0.4], [0.4, 0.5]]), np.array([0.2, 0.1])
    var_beta = np.array([[0.002, 0.001], [0.001, 0.003]])

    def paf(at):
        m, c, b = at[:2], at[2:6].reshape(2, 2), at[6:]
        return 1 - 1 / (np.exp(b @ m) * (1 + b @ c @ b / 2))

    at = np.concatenate([[1, 2], cov.ravel(), beta])
    m, c, b = np.split(gradient(paf, at), [2, 6])
    c = c.reshape(2, 2)
    se = np.sqrt(m @ cov @ m / 20 + 2 * np.trace(c @ cov @ c @ cov) / 19 + b @ var_beta @ b)
    table = pd.DataFrame({"x": [1.0], "y": 2.0, "xy": 0.4})
    moments = pp.Moments(["x", "y"], var=[[1, "xy"], ["xy", 0.5]], n=20)
    for rr in (
        pp.loglinear(beta=beta, var_beta=var_beta),
        pp.custom(lambda x, b: np.exp(x @ b), beta, var_beta),
    ):
        check(table.pif.paf(moments, rr), [paf(at), se])


def test_a_fixed_target_and_no_spread():
    result = PAPER.pif.pif(pp.Moments("mean", se=0.1), pp.loglinear(1.27), pp.Moments(1.0))
    check(result, [1 - 1.27**-0.483, 1.27**-0.483 * BETA * 0.1])
    assert np.isnan(result.n[0])


def test_linear_risks_need_only_the_mean():
    check(PAPER.pif.paf(pp.Moments("mean", var="var"), pp.linear(1.5)), [1 - 1 / 1.7415, 0])


@pytest.mark.parametrize("design", [None, DESIGN])
def test_people(survey, design):
    """Linearised in the moments, the method is a mean of a + b x + c x^2 over people."""
    w = np.ones(len(survey)) if design is None else survey.weight
    x = survey.ssb_ml / 355

    def risk(at):
        return taylor(at[0], at[1] - at[0] ** 2, BETA)

    at = np.array([np.average(x, weights=w), np.average(x**2, weights=w)])
    pseudo = survey.assign(rr=risk(at) + (np.column_stack([x, x**2]) - at) @ gradient(risk, at))
    same(
        survey.pif.paf("ssb_ml", pp.loglinear(1.27, per=355), method="approximate", design=design),
        pseudo.pif.paf("rr", pp.custom(lambda x, b: x, 0), design=design),
        1e-8,
    )


def test_people_with_risks_that_vary_inside_a_group(survey):
    rr = pp.loglinear(pd.Series({"male": 1.3, "female": 1.2}).rename_axis("sex"), per=355)
    table = survey.groupby(["state", "sex"]).ssb_ml.agg(
        mean="mean", var=lambda x: x.var(ddof=0), n="size"
    )
    people = survey.groupby("state").pif.pif("ssb_ml", rr, pp.scale(0.3), method="approximate")
    pooled = table.groupby("state").pif.pif(MOMENTS, rr, pp.scale(0.3), weights="n")
    same(people, pooled, columns=["estimate", "n"])


@pytest.mark.parametrize(
    ("mean", "sd", "rr", "change", "message"),
    [
        (28, 4, BMI, None, "tmrel"),
        (2, 1, SERVING, pp.cap(3), "cap"),
        (2, 1, SERVING, lambda x: np.minimum(x, 3), "cap"),
        (2, 1, pp.curve([0, 3, 50], [1, 2, 3]), None, "knot"),
        (2, 2, SERVING, None, "second-order term"),
    ],
)
def test_an_untrustworthy_expansion_warns(mean, sd, rr, change, message):
    with pytest.warns(pp.PifWarning, match=message):
        PAPER.pif.pif(pp.Moments(mean, sd=sd), rr, change or pp.scale(1))


def test_far_and_false_kinks_do_not_warn():
    for rr, change in [(SERVING, pp.cap(50)), (pp.loglinear(1.27, tmrel=0), pp.affine(0, 1))]:
        assert PAPER.pif.pif(MOMENTS, rr, change).estimate[0] == 0
    straight = pp.curve([0, 2, 50], 1.27 ** np.array([0, 2, 50]))
    same(PAPER.pif.paf(MOMENTS, straight), PAPER.pif.paf(MOMENTS, pp.loglinear(1.27)))


@pytest.mark.parametrize("column", ["mean", "var", "n"])
def test_a_missing_value_spoils_its_own_stratum_only(column):
    gappy = TABLE.assign(**{column: TABLE[column].mask(TABLE.index == "b")})
    with pytest.warns(pp.PifWarning, match="missing value.*'b'"):
        result = gappy.pif.paf(MOMENTS, SERVING)
    assert list(result.band) == ["a", "b", "c"]
    assert np.isnan(result.estimate[1])
    same(result.iloc[[0, 2]], TABLE.pif.paf(MOMENTS, SERVING).iloc[[0, 2]])
    with pytest.warns(pp.PifWarning, match="missing value"):
        assert np.isnan(gappy.pif.paf(MOMENTS, SERVING, weights="pop").estimate[0])


@pytest.mark.parametrize("rr", [1.27, 0.8])
def test_bounds_are_those_of_a_linear_programme(rr):
    x = np.linspace(0.5, 9, 3000)
    constraints = {"A_eq": [x**0, x, x**2], "b_eq": [1, 1.483, 1.909 + 1.483**2]}
    ends = [1 - 1 / (sign * optimize.linprog(sign * rr**x, **constraints).fun) for sign in (1, -1)]
    result = PAPER.pif.bounds(MOMENTS, pp.loglinear(rr), support=(0.5, 9))
    assert_allclose(result[["bound_low", "bound_high"]].iloc[0], ends, 1e-5)


def test_bounds_without_an_upper_end():
    result = PAPER.pif.bounds(MOMENTS, {"a": SERVING, "b": pp.linear(1.5)}, support=(0, np.inf))
    assert_allclose(result.bound_low, [0.3345041, 1 - 1 / 1.7415], 1e-6)
    assert_allclose(result.bound_high, [1, 1 - 1 / 1.7415])


def test_real_states_lie_inside_their_bounds(ensanut):
    grouped = ensanut.groupby("state")
    table = grouped.ssb_ml.agg(mean="mean", var=lambda x: x.var(ddof=0), top="max")
    bounds = table.pif.bounds(pp.Moments("mean", var="var"), SSB, support=(0, "top"))
    assert (
        grouped.pif.paf("ssb_ml", SSB).estimate.between(bounds.bound_low, bounds.bound_high).all()
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: PAPER.pif.paf(pp.Moments("mean", var=-1), SERVING), "variance.*negative"),
        (lambda: PAPER.pif.paf(pp.Moments("mean", sd=-1), SERVING), "sd.*negative"),
        (lambda: PAPER.pif.paf(pp.Moments("mean", sd=1, n=1), SERVING), "at least 2"),
        (lambda: PAPER.pif.paf(pp.Moments("maen"), SERVING), "Did you mean 'mean'"),
        (lambda: pp.Moments("mean", sd=1, var=1), "not both"),
        (lambda: pp.Moments(["a", "b"], sd=1), "each of the 2"),
        (
            lambda: PAPER.pif.paf(
                pp.Moments([1, 2], var=[[1, 2], [2, 1]]), pp.loglinear([1.1, 1.1])
            ),
            "semi-definite",
        ),
        (lambda: TABLE.groupby([0, 0, 1]).pif.paf(MOMENTS, SERVING), "several summary rows in 0"),
        (lambda: PAPER.pif.paf(MOMENTS, SERVING, method="empirical"), "method must be"),
        (lambda: PAPER.pif.paf(MOMENTS, SERVING, design=pp.Design(psu="n")), "people themselves"),
        (lambda: PAPER.pif.pif(MOMENTS, SERVING, "mean"), "second pp.Moments"),
        (lambda: PAPER.pif.bounds(MOMENTS, SERVING, support=(0, 2)), "impossible.*variance"),
        (lambda: PAPER.pif.bounds(MOMENTS, SERVING, support=(2, 9)), "impossible.*mean"),
        (lambda: PAPER.pif.bounds(MOMENTS, BMI, support=(0, 60)), "no sharp bounds"),
        (
            lambda: PAPER.pif.bounds(MOMENTS, pp.custom(np.power, 1), support=(0, 60)),
            "no sharp bounds",
        ),
    ],
)
def test_errors(call, message):
    with pytest.raises(pp.PifError, match=message):
        call()


def test_a_standard_error_is_not_taken_for_a_spread():
    with pytest.warns(pp.PifWarning, match="everyone counts as being at the mean"):
        pp.Moments("mean", se="se", n="n")


def test_pooling_copies_of_one_estimate_warns():
    table = TABLE.assign(sex=["f", "f", "m"])
    by_sex = pd.Series({"f": 1.0, "m": 2.0}).rename_axis("sex")
    for mean in (1.5, by_sex):
        with pytest.warns(pp.PifWarning, match="interval too narrow"):
            table.pif.paf(pp.Moments(mean, sd=1.0, n=99), SERVING, weights="pop")
        with pytest.warns(pp.PifWarning, match="interval too narrow"):
            table.pif.fit(pp.Moments(mean, sd=1.0, n=99), SERVING)
    assert table[1:].pif.paf(pp.Moments(by_sex, sd=1.0, n=99), SERVING, weights="pop").n[0] == 198
