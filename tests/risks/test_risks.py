"""Each relative risk and counterfactual, against the formula worked by hand."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import pifpaf_pandas as pp

from ..helpers import BETA, DESIGN, SMOKING, SSB, by_hand, check, same

COV = np.array([[0.002, 0.0006], [0.0006, 0.003]])
BY_SEX = pd.Series({"male": 1.4, "female": 1.2}).rename_axis("sex")


def one(beta):
    return 1.0


def test_linear(survey):
    x = survey.ssb_ml / 355
    variance = (1.27 * np.log(1.38 / 1.16) / 2 / 1.959963985) ** 2
    result = survey.pif.paf("ssb_ml", pp.linear(1.27, ci=(1.16, 1.38), per=355))
    check(result, by_hand(lambda b: 1 + b * x, one, 0.27, variance))
    with pytest.raises(pp.PifError, match="not positive"):
        survey.pif.paf("ssb_ml", pp.linear(0.5, per=355))


def test_protective(survey):
    rr = pp.loglinear(0.9, var_beta=0.001, per=100, tmrel=300, protective=True)
    short = np.minimum(survey.ssb_ml - 300, 0) / 100
    check(
        survey.pif.paf("ssb_ml", rr), by_hand(lambda b: np.exp(b * short), one, np.log(0.9), 0.001)
    )


def test_several_exposures(survey):
    def risk(ml, bmi):
        return lambda b: np.exp(b[0] * ml / 355 + b[1] * np.maximum(bmi - 25, 0) / 5)

    names, dose = ["ssb_ml", "bmi"], {"per": [355, 5], "tmrel": [None, 25]}
    expected = by_hand(
        risk(survey.ssb_ml, survey.bmi), risk(survey.ssb_ml / 2, survey.bmi), [0.2, 0.3], COV
    )
    rr = pp.loglinear(beta=[0.2, 0.3], var_beta=COV, **dose)
    data = survey.assign(half=survey.ssb_ml / 2)
    for change in (
        pp.scale([0.5, 1]),
        [pp.scale(0.5), lambda x: x],
        lambda x: x * [0.5, 1],
        ["half", "bmi"],
    ):
        check(data.pif.pif(names, rr, change), expected)
    by_name = {role: dict(zip(names, values, strict=True)) for role, values in dose.items()}
    labelled = pp.loglinear(
        beta={"bmi": 0.3, "ssb_ml": 0.2}, var_beta=pd.DataFrame(COV, names, names), **by_name
    )
    check(survey.pif.pif(names, labelled, pp.scale([0.5, 1])), expected)


@pytest.mark.parametrize("correlation", [0, 0.6, -0.5, 1])
def test_risks_by_stratum_match_by_label(survey, correlation):
    rr = pp.loglinear(BY_SEX, var_beta=(BY_SEX / 400).iloc[::-1], per=355, correlation=correlation)
    female, sd = (survey.sex == "female").to_numpy() * 1, np.sqrt(BY_SEX.to_numpy() / 400)
    covariance = np.outer(sd, sd) * [[1, correlation], [correlation, 1]]
    expected = by_hand(
        lambda b: np.exp(b[female] * survey.ssb_ml / 355), one, np.log(BY_SEX), covariance
    )
    check(survey.pif.paf("ssb_ml", rr), expected)


def test_every_number_may_vary_by_stratum(survey):
    data = survey.assign(old=survey.age > 50)
    index = pd.MultiIndex.from_product([[True, False], ["male", "female"]], names=["old", "sex"])
    table = pd.Series([1.1, 1.2, 1.3, 1.4], index)
    rr = pp.loglinear(table, ci=(table - 0.05, 1.5), per=BY_SEX * 300, tmrel=table * 10)
    result = data.groupby(["old", "sex"]).pif.pif("ssb_ml", rr, pp.affine(-table, BY_SEX / 2))
    for at, ((old, sex), rows) in enumerate(data.groupby(["old", "sex"])):
        value = table[old, sex]
        own = pp.loglinear(value, ci=(value - 0.05, 1.5), per=BY_SEX[sex] * 300, tmrel=value * 10)
        same(result.iloc[[at]], rows.pif.pif("ssb_ml", own, pp.affine(-value, BY_SEX[sex] / 2)))
    with pytest.raises(pp.PifError, match=r"no entry for \(False, 'female'\)"):
        data.pif.paf("ssb_ml", pp.loglinear(table.iloc[:3], per=355))


def test_a_risk_by_the_bands_that_are_the_groups(survey):
    bands = pd.cut(survey.age, [0, 40, 99])
    rr = pp.loglinear(pd.Series([1.4, 1.1], bands.cat.categories.rename("age")), per=355)
    result = survey.groupby(bands, observed=True).pif.paf("ssb_ml", rr)
    same(result.iloc[[1]], survey[survey.age > 40].pif.paf("ssb_ml", pp.loglinear(1.1, per=355)))


def test_categories(survey):
    def risk(levels):
        return lambda b: levels.map({"never": 1, "former": np.exp(b[0]), "current": np.exp(b[1])})

    known = np.log([1.3, 2.1]), np.diag([0.01, 0.02])
    check(survey.pif.paf("smoking", SMOKING), by_hand(risk(survey.smoking), one, *known))
    data = survey.assign(after=survey.smoking.replace("current", "former"))
    expected = by_hand(risk(data.smoking), risk(data.after), *known)
    for change in (
        pp.recode({"current": "former"}),
        "after",
        lambda s: s.replace("current", "former"),
    ):
        check(data.pif.pif("smoking", SMOKING, change), expected)
    halved = by_hand(risk(data.smoking), lambda b: (1 + risk(data.smoking)(b)) / 2, *known)
    check(data.pif.pif("smoking", SMOKING, pp.scale(0.5)), halved)


def test_categories_by_stratum(survey):
    by_level = {"former": 1.3, "current": BY_SEX}
    stacked = pd.concat({"former": BY_SEX * 0 + 1.3, "current": BY_SEX}, names=["smoking"])
    options = {"var_beta": 0.01, "reference": "never", "correlation": 0}
    men = pp.categorical({"former": 1.3, "current": 1.4}, **options)
    for values in (by_level, stacked, stacked.swaplevel()):
        rr = pp.categorical(values, **options)
        result = survey.groupby("sex").pif.paf("smoking", rr)
        same(result.iloc[[1]], survey[survey.sex == "male"].pif.paf("smoking", men))


def test_yes_no(survey):
    smokes = survey.smoking == "current"
    expected = by_hand(lambda b: np.exp(b * smokes), one, np.log(2), 0.01)
    for values in (smokes, smokes * 1.0, smokes.map({True: "Yes", False: "no"})):
        check(values.to_frame().pif.paf("smoking", pp.categorical(2, var_beta=0.01)), expected)
    by_sex = survey.assign(smoking=smokes).pif.paf("smoking", pp.categorical(BY_SEX))
    assert_allclose(by_sex.estimate, 1 - 1 / survey.sex.map(BY_SEX).where(smokes, 1).mean())
    with pytest.raises(pp.PifError, match="yes/no"):
        survey.pif.paf("smoking", pp.categorical(2, reference="never"))


def test_a_curve_through_a_loglinear_risk_is_that_risk(survey):
    for knots in (np.array([0, 4000]), np.linspace(0, 4000, 30)):
        rr, low, high = (value ** (knots / 355) for value in (1.27, 1.16, 1.38))
        same(
            survey.pif.pif(
                "ssb_ml",
                pp.curve(knots, rr, ci=(low, high), tmrel=77, correlation=1),
                pp.scale(0.5),
                design=DESIGN,
            ),
            survey.pif.pif(
                "ssb_ml",
                pp.loglinear(1.27, ci=(1.16, 1.38), per=355, tmrel=77),
                pp.scale(0.5),
                design=DESIGN,
            ),
        )


def test_a_curve_pivots_at_its_reference(survey):
    knots = np.array([10, 25, 70])
    rr, *ends = (value ** ((knots - 25) / 5) for value in (1.27, 1.16, 1.38))
    band, pivot = (np.minimum(*ends), np.maximum(*ends)), np.outer([-1, 1, 1], [-1, 1, 1])
    curve = pp.curve(knots, rr, ci=band, tmrel=20, correlation=pivot)
    same(
        *(
            survey.pif.paf("bmi", r)
            for r in (curve, pp.loglinear(1.27, ci=(1.16, 1.38), per=5, tmrel=20))
        )
    )


def test_knots_are_independent_and_many_warn(survey):
    knots, rr = [0, 200, 4000], np.array([1, 0.99, 3])
    curve = pp.curve(knots, rr, ci=(rr / 1.2, rr * 1.2), tmrel=0)
    risk = lambda b: np.exp(np.interp(survey.ssb_ml, knots, b) - b[0])  # noqa: E731
    variance = np.eye(3) * (np.log(1.2) / 1.959963985) ** 2
    check(survey.pif.paf("ssb_ml", curve), by_hand(risk, one, np.log(rr), variance))
    with pytest.warns(pp.PifWarning, match="too narrow"):
        pp.curve(range(7), [2] * 7, ci=([1] * 7, [3] * 7))


def test_draws_are_matched_to_knots_by_label(survey):
    knots = [0, 200, 500, 4000]
    draws = pd.DataFrame(np.exp(np.outer([3e-4, 4e-4, 5e-4, 7e-4], knots)), columns=knots)
    shuffled = draws[[200, 0, 4000, 500]].rename_axis(columns="ml")
    expected = survey.pif.paf("ssb_ml", pp.curve(knots, draws=draws.to_numpy()))
    for given in (
        shuffled,
        shuffled.T.rename_axis(None),
        xr.DataArray(shuffled.rename_axis("draw")).T,
    ):
        same(survey.pif.paf("ssb_ml", pp.curve(knots, draws=given)), expected)


@pytest.mark.parametrize("correlation", [0, 0.4])
def test_a_number_beside_a_table_is_one_estimate(survey, correlation):
    male, x, z = survey.sex == "male", survey.ssb_ml / 355, survey.bmi.clip(lower=25) - 25
    options = {"per": [355, 1], "tmrel": [0, 25], "correlation": correlation}
    both = pp.loglinear([BY_SEX, 1.05], var_beta=[0.002, 1e-4], **options)
    sd = np.sqrt([0.002, 0.002, 1e-4])
    variance = np.outer(sd, sd) * (correlation + (1 - correlation) * np.eye(3))
    risk = lambda b: np.exp(np.where(male, b[0], b[1]) * x + b[2] * z)  # noqa: E731
    expected = by_hand(risk, one, np.log([1.4, 1.2, 1.05]), variance)
    check(survey.pif.paf(["ssb_ml", "bmi"], both), expected)
    drawn = survey.pif.fit(["ssb_ml", "bmi"], both, link="identity").draws(20_000, rng=0)
    assert_allclose(drawn.estimate.std(), expected[1], 0.02)


def test_a_level_that_is_the_same_in_all_strata_is_one_estimate(survey):
    options = {"var_beta": {"former": 0, "current": 0.04}, "reference": "never"}
    risks = (pp.categorical({"former": f, "current": 2}, **options) for f in (1.3, 1.3 * BY_SEX**0))
    same(*(survey.pif.paf("smoking", risk) for risk in risks))


def test_curve_draws_and_flat_ends(survey):
    knots = [0, 200, 500]
    logs = np.random.default_rng(0).normal([0, 0.2, 0.3], [0, 0.03, 0.05], (200, 3))
    with pytest.warns(pp.PifWarning, match="held flat"):
        result = survey.pif.paf("ssb_ml", pp.curve(knots, draws=np.exp(logs)))
    risk = lambda b: np.exp(np.interp(survey.ssb_ml, knots, b))  # noqa: E731
    check(result, by_hand(risk, one, logs.mean(axis=0), np.cov(logs.T)))


def test_curves_by_stratum(survey):
    table = pd.concat({0: BY_SEX**0, 500: BY_SEX, 4000: BY_SEX**2}, names=["ml"])
    result = survey.groupby("sex").pif.paf("ssb_ml", pp.curve([0, 500, 4000], table))
    men = survey[survey.sex == "male"].pif.paf("ssb_ml", pp.curve([0, 500, 4000], [1, 1.4, 1.96]))
    same(result.iloc[[1]], men)


def test_custom(survey):
    def saturating(x, b):
        return 1 + b[0] * (1 - np.exp(-b[1] * x / 355))

    expected = by_hand(lambda b: saturating(survey.ssb_ml, b), one, [0.8, 0.5], COV)
    check(survey.pif.paf("ssb_ml", pp.custom(saturating, [0.8, 0.5], COV)), expected)
    tiny_unit = pp.custom(lambda x, b: np.exp(b * x), np.log(BY_SEX) / 355, 0.002 / 355**2)
    same(
        *(
            survey.pif.paf("ssb_ml", r)
            for r in (tiny_unit, pp.loglinear(BY_SEX, var_beta=0.002, per=355))
        )
    )


@pytest.mark.parametrize(
    ("change", "after"),
    [
        (pp.shift(-2, floor=0), [-1, 0, 0, 1]),
        (pp.shift(-2, floor=None), [-3, -2, -1, 1]),
        (pp.shift(-2, floor=0.5), [-1, 0, 0.5, 1]),
        (pp.shift(0.5, floor=2), [-0.5, 0.5, 1.5, 3.5]),
        (pp.affine(-1, 0.5, floor=0), [-1, 0, 0, 0.5]),
        (pp.cap(0.5), [-1, 0, 0.5, 0.5]),
        (pp.scale(2), [-2, 0, 2, 6]),
    ],
)
def test_counterfactuals(change, after):
    x, after = np.tile([-1, 0, 1, 3.0], 100), np.tile(after, 100)
    result = pd.DataFrame({"x": x}).pif.pif("x", pp.loglinear(1.27, var_beta=0.002), change)
    check(result, by_hand(lambda b: np.exp(b * x), lambda b: np.exp(b * after), BETA, 0.002))


def test_a_function_cannot_change_the_data(survey):
    def in_place(x):
        x[x > 100] = 100
        return x

    same(*(survey.pif.pif("ssb_ml", SSB, change) for change in (in_place, pp.cap(100))))


def test_a_risk_keeps_its_own_copy(survey):
    table = BY_SEX.copy()
    rr = pp.loglinear(table, per=355)
    table[:] = 9
    same(*(survey.pif.paf("ssb_ml", r) for r in (rr, pp.loglinear(BY_SEX, per=355))))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: pp.loglinear(0), "rr must be positive"),
        (lambda: pp.loglinear(np.nan), "rr must be finite"),
        (lambda: pp.loglinear(1.5, ci=(1.1, 1.4)), "inside its interval"),
        (lambda: pp.loglinear(1.2, ci=(1.4, 1.1)), "low end is the greater"),
        (lambda: pp.loglinear(1.2, ci=1.4), "must be a pair"),
        (lambda: pp.loglinear(1.2, beta=0.2), "not both"),
        (lambda: pp.loglinear(beta=0.2, var_beta=-1), "var_beta must be 0 or more"),
        (lambda: pp.loglinear(1.2, per=0), "per must be positive"),
        (lambda: pp.loglinear(0.9, protective=True), "needs tmrel"),
        (lambda: pp.loglinear(beta=[1, 2], var_beta=[[1, 2], [2, 1]]), "negative eigenvalue"),
        (lambda: pp.loglinear(beta=[1, 2], var_beta=[[1, 0], [0.5, 1]]), "not symmetric"),
        (lambda: pp.loglinear(BY_SEX, ci=(BY_SEX.iloc[:1] - 0.1, 2)), "ends of ci"),
        (lambda: pp.loglinear(pd.concat([BY_SEX, BY_SEX])), "lists a label twice"),
        (lambda: pp.categorical([1.2, 1.5]), "pass a dict"),
        (lambda: pp.curve([1, 0], [1, 2]), "increasing order"),
        (lambda: pp.curve([0, 1], [1, 2, 3]), "3 values for 2 knots"),
        (lambda: pp.scale(-0.1), "0 or more"),
    ],
)
def test_impossible_descriptions(make, message):
    with pytest.raises(pp.PifError, match=message):
        make()


@pytest.mark.parametrize(
    ("exposure", "rr", "change", "message"),
    [
        ("ssb", SSB, pp.scale(0), "no column 'ssb'. Did you mean 'ssb_ml'"),
        ("ssb_ml", 1.27, pp.scale(0), "pp.loglinear"),
        ("ssb_ml", SSB, 0.5, "pp.scale"),
        ("ssb_ml", SSB, None, "needs a counterfactual"),
        ("ssb_ml", SSB, {"a": None}, "scenario is None"),
        ("ssb_ml", SSB, [pp.scale(0), pp.scale(1)], "pass a dict"),
        ("ssb_ml", SSB, lambda x: x - x.mean(), "depends on the other rows"),
        ("ssb_ml", SSB, lambda x: max(x, 1), "vectorised"),
        ("ssb_ml", SSB, lambda x: x * np.nan, "finite values"),
        ("ssb_ml", SSB, pp.recode({1: 0}), "needs pp.categorical"),
        ("ssb_ml", pp.custom(lambda x, b: b - x, 1), pp.scale(0), "positive relative risk"),
        (["ssb_ml", "bmi"], SSB, pp.scale(0), "one beta for each"),
        ("ssb_ml", pp.loglinear(BY_SEX.iloc[:1]), pp.scale(0), "no entry for 'sex' = 'female'"),
        ("ssb_ml", pp.loglinear(BY_SEX.rename_axis(None)), pp.scale(0), "named after a column"),
        ("ssb_ml", pp.loglinear(BY_SEX.rename_axis("sx")), pp.scale(0), "Did you mean 'sex'"),
        ("smoking", pp.categorical({"current": 2}, reference="never"), pp.scale(0), "'former'"),
        ("smoking", SMOKING, pp.recode({"curent": "former"}), "'curent'"),
        ("smoking", SMOKING, pp.recode({"current": "quit"}), "'quit'"),
        ("smoking", SMOKING, pp.shift(-1), "must be pp.recode"),
        ("sex", pp.categorical(BY_SEX, reference="male"), pp.scale(0), "relative risk of 1"),
    ],
)
def test_impossible_calls(survey, exposure, rr, change, message):
    with pytest.raises(pp.PifError, match=message):
        survey.pif.pif(exposure, rr, change)


def test_an_absurd_counterfactual_warns(survey):
    with pytest.warns(pp.PifWarning, match=r"cut of 10% is pp.scale\(0.9\)\.$"):
        survey.pif.pif("ssb_ml", SSB, pp.scale(10))


@pytest.mark.parametrize("names", [("smoking", None), (None, "smoking"), ("smoking", "level")])
def test_a_risk_and_its_errors_may_name_the_levels_differently(survey, names):
    rr = pd.Series({"former": 1.3, "current": 2.1}).rename_axis(names[0])
    var = pd.Series({"current": 0.02, "former": 0.01}).rename_axis(names[1])
    mixed = pp.categorical(
        rr, var_beta=var if names[1] else dict(var), reference="never", correlation=0
    )
    quit_ = pp.recode({"current": "former"})
    same(*(survey.pif.pif("smoking", risk, quit_) for risk in (mixed, SMOKING)))
    with pytest.raises(pp.PifError, match="same labels"):
        pp.loglinear(BY_SEX, var_beta={"men": 0.1, "women": 0.1})


def test_a_curve_s_tables_are_matched_to_its_knots(survey):
    knots, order = [0, 200, 4000], [4000, 0, 200]
    rr = pd.Series([1, 1.2, 3], knots)
    matrix = pd.DataFrame([[1, 0, 0], [0, 1, 0.8], [0, 0.8, 1]], knots, knots)
    curves = [
        pp.curve(knots, r, ci=(r / 1.2, r * 1.2), correlation=m)
        for r, m in [(rr[order], matrix.loc[order, order]), (rr.to_numpy(), matrix.to_numpy())]
    ]
    same(*(survey.pif.paf("ssb_ml", curve) for curve in curves))
    with pytest.raises(pp.PifError, match="must hold the knots"):
        pp.curve([0, 200, 3000], rr.rename_axis("ml"))
    with pytest.raises(pp.PifError, match="knots or row numbers"):
        pp.curve([0, 1, 2], pd.Series([1, 2, 3], [2, 0, 1]))


def test_a_negligible_risk_warns(survey):
    with pytest.warns(pp.PifWarning, match="lose its digits"):
        survey.pif.pif("bmi", pp.loglinear(beta=-0.5), pp.scale(1.01))
