"""Several risk factors: products in each person, shares, and the rules for tables."""

from itertools import permutations

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pifpaf_pandas as pp
import pifpaf_pandas.dask

from ..helpers import BMI, DESIGN, SMOKING, SSB, check, gradient, same

PAIRS = pd.DataFrame(
    np.repeat([(0, 0), (0, 1), (1, 0), (1, 1)], [500, 100, 100, 300], 0), columns=["a", "b"]
)
RISKS = {
    "smoking": SMOKING,
    "bmi": BMI,
    "ssb_ml": pp.linear(1.2, var_beta=1e-3, per=pp.Uncertain(355, se=30)),
}
NAMES, ALL = list(RISKS), pp.product(RISKS)
LANCET = pd.DataFrame(
    {"p": [0.4, 0.317, 0.75], "rr": [1.6, 1.9, 1.1], "weight": [0.388, 0.544, 0.867]},
    pd.Index(["education", "hearing", "air"], name="factor"),
)


def estimates(fit):
    return fit.to_frame().estimate.round(6).tolist()


@pytest.mark.parametrize(
    "rr", [pp.product({"b": pp.categorical(3), "a": pp.categorical(2)}), pp.loglinear([2, 3])]
)
def test_correlated_exposures(rr):
    assert estimates(PAIRS.pif.fit(["a", "b"], rr)) == [0.642857]
    assert estimates(PAIRS.pif.apportion(["a", "b"], rr)) == [0.25, 0.392857]


def test_a_product_is_the_same_risk_written_as_one(survey):
    one = pp.loglinear([1.27, 1.27], ci=(1.16, 1.38), per=[355, 5], tmrel=[None, 25])
    names, both = ["ssb_ml", "bmi"], pp.product({"bmi": BMI, "ssb_ml": SSB})
    for change in (None, pp.scale(0.9), [pp.cap(300), pp.remove(30)], lambda x: x * [0.5, 0.9]):
        same(*(survey.pif.fit(names, rr, change, design=DESIGN).to_frame() for rr in (both, one)))


def test_each_exposure_has_its_own_counterfactual(survey):
    changes = [pp.recode({"current": "former"}), pp.cap(30), pp.scale(0.5)]
    smoking = survey.smoking.map({"never": 1, "former": 1.3, "current": 2.1})

    def risk(smoking, bmi, ml):
        return (smoking * 1.27 ** ((bmi - 25).clip(0) / 5) * (1 + 0.2 * ml / 355)).mean()

    after = risk(smoking.clip(upper=1.3), survey.bmi.clip(upper=30), survey.ssb_ml / 2)
    result = survey.pif.pif(NAMES, ALL, changes)
    assert_allclose(result.estimate, 1 - after / risk(smoking, survey.bmi, survey.ssb_ml))
    with pytest.warns(pp.PifWarning, match="pass a list"):
        survey.pif.pif(NAMES, ALL, {"bmi": pp.scale(0.9), "ssb_ml": pp.scale(0.5)})


@pytest.mark.parametrize("design", [None, DESIGN])
def test_shares_are_the_mean_gain_over_all_orders(survey, design):
    subsets = {
        k: [pp.remove() if k >> at & 1 else pp.scale(1) for at in range(3)] for k in range(8)
    }
    every = survey.pif.fit(NAMES, ALL, subsets, design=design)
    matrix = np.zeros((3, 8))
    for order in permutations(range(3)):
        gone = 0
        for at in order:
            matrix[at, [gone, gone := gone | 1 << at]] += [-1 / 6, 1 / 6]
    for data in (survey, survey.to_xarray(), dd.from_pandas(survey, npartitions=3)):
        shares = data.pif.apportion(NAMES, ALL, design=design)
        assert_allclose(shares.to_frame().estimate, matrix @ every.to_frame().estimate)
        assert_allclose(shares.vcov(), matrix @ every.vcov().to_numpy() @ matrix.T, 1e-6)
    whole = survey.pif.fit(NAMES, ALL, design=design)
    same(shares.joint("risk").to_frame(), whole.to_frame(), 1e-7)
    same(shares.cases(100).joint("risk").to_frame(), whole.cases(100).to_frame(), 1e-7)
    same(survey.pif.apportion(NAMES[::-1], ALL, design=design).to_frame()[::-1], shares.to_frame())


def test_a_factor_with_no_risk_gets_nothing_and_a_gap_drops_its_row(survey):
    data, rr = (
        survey.assign(age=survey.age[5:]),
        pp.product({"bmi": BMI, "age": pp.loglinear(1, tmrel=0)}),
    )
    result = data.pif.apportion(["bmi", "age"], rr).to_frame()
    assert (result.estimate[1], list(result.n_missing), list(result.quantity)) == (
        0,
        [5, 5],
        ["paf"] * 2,
    )
    same(result[:1], survey[5:].pif.paf("bmi", BMI))


def test_a_level_and_its_amount_are_one_factor(survey):
    tobacco = pp.categorical({"former": 1.3, "current": SSB}, reference="never")
    data = survey.assign(ssb_ml=survey.ssb_ml.where(survey.smoking == "current"))
    rr = pp.product({("smoking", "ssb_ml"): tobacco, "bmi": BMI})
    shares = data.pif.apportion(NAMES, rr)
    assert list(shares.to_frame().risk) == ["smoking", "bmi"]
    same(shares.joint("risk").to_frame(), data.pif.paf(NAMES, rr))


@pytest.mark.parametrize("resample", [pp.Bootstrap(300, rng=0), pp.MonteCarlo(300, rng=0)])
def test_resampled_shares(survey, resample):
    delta, drawn = (
        survey[:1000].pif.apportion(NAMES, ALL, resample=r).to_frame() for r in (None, resample)
    )
    assert_allclose(drawn.std_error, delta.std_error, 0.15)


def test_the_rules_for_a_table():
    fit = LANCET.pif.fit(pp.Prevalence("p"), pp.categorical(LANCET.rr))
    for weights in (LANCET.weight[::-1], dict(LANCET.weight)):
        assert estimates(fit.joint("factor", weights)) == [0.235971]
        shares = fit.apportion("factor", weights, rule="unweighted")
        assert estimates(shares) == [0.094113, 0.107934, 0.033924]
    assert estimates(shares.joint("factor")) == [0.235971]
    halves = pd.DataFrame({"p": [1, 0.25, 1 / 9]}).pif.fit(pp.Prevalence("p"), pp.categorical(2))
    assert estimates(halves.apportion("row", rule="shapley")) == [0.428333, 0.143333, 0.068333]


@pytest.mark.parametrize("rule", ["weighted", "unweighted", "shapley"])
def test_errors_of_the_rules(rule):
    def shares(rr, **options):
        fit = LANCET.pif.fit(pp.Prevalence("p"), pp.categorical(LANCET.rr * 0 + rr, **options))
        return fit.apportion("factor", LANCET.weight, rule=rule)

    slope = gradient(lambda beta: shares(np.exp(beta)).to_frame().estimate, np.log(LANCET.rr))
    fit = shares(LANCET.rr, var_beta=1e-3)
    assert_allclose(fit.vcov(), 1e-3 * slope.T @ slope, 1e-6)
    apart = {
        name: LANCET.loc[[name]]
        .reset_index()
        .pif.fit(pp.Prevalence("p"), pp.categorical(rr, var_beta=1e-3))
        for name, rr in LANCET.rr.items()
    }
    same(pp.apportion(apart, LANCET.weight, rule=rule).to_frame(), fit.to_frame())


def test_mediation(survey):
    table = pd.DataFrame({"a": [0.4], "b": 0.3})
    direct = table.pif.fit(
        pp.Prevalence("a"), pp.mediated(pp.categorical(3), pp.Uncertain(0.6, se=0.1))
    )
    fits = {"a": direct, "b": table.pif.fit(pp.Prevalence("b"), pp.categorical(2))}
    assert estimates(pp.joint(fits)) == [0.417249]
    check(direct.to_frame(), (0.32 / 1.32, 0.08 / 1.32**2))
    for method in (None, "approximate", pp.Standard("gamma"), pp.Mixture("gamma")):
        whole, part = (
            survey.pif.paf("ssb_ml", rr, method=method) for rr in (SSB, pp.mediated(SSB, 0.25))
        )
        odds = 0.75 * whole.estimate[0] / (1 - whole.estimate[0])
        check(
            part,
            (
                odds / (1 + odds),
                0.75 * whole.std_error[0] / ((1 - whole.estimate[0]) * (1 + odds)) ** 2,
            ),
            1e-6,
        )
    assert pp.mediated(SSB, 0.5).plot().lines
    assert pp.mediated(SMOKING, 0.5).plot().lines


def test_the_plot_of_shares(survey):
    shares = survey.groupby("sex").pif.apportion(NAMES, ALL)
    ax, whole = shares.plot(), shares.joint("risk").to_frame()
    assert [text.get_text() for text in ax.get_legend().get_texts()] == [*NAMES, "together"]
    assert_allclose([bar.get_x() + bar.get_width() for bar in ax.patches[-2:]], whole.estimate)
    assert_allclose(
        np.array(ax.collections[0].get_segments())[:, :, 0], whole[["conf_low", "conf_high"]]
    )
    assert len(shares.to_frame().pif.plot(kind="shares").patches) == 6


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s: s.pif.paf([*NAMES, "age"], ALL), "but not for 'age'"),
        (lambda s: s.pif.apportion(NAMES[:2], ALL), "a risk for 'ssb_ml'"),
        (lambda s: s.pif.pif(NAMES, ALL, [pp.scale(1)] * 2), "covers 2 exposure"),
        (lambda s: s.pif.apportion(list(range(13)), pp.loglinear([1.1] * 13)), "up to 12"),
        (lambda s: s.pif.apportion(NAMES, ALL, method="approximate"), "method must be"),
        (lambda s: s.pif.apportion(NAMES, ALL, desgin=DESIGN), "Did you mean 'design'"),
        (lambda s: s.pif.apportion(pp.Moments("bmi"), BMI), "needs people"),
        (lambda s: s.pif.paf(NAMES, ALL, method=pp.Robust()), "numeric exposure"),
        (lambda s: pp.mediated(BMI, 60), "between 0 and 1"),
        (lambda s: s.pif.apportion(NAMES, RISKS), "use pp.product"),
        (lambda s: s.pif.pif(NAMES, ALL, {"bmi": pp.cap(30)}), "pass a list"),
        (lambda s: pp.product([BMI]), "takes a dict"),
        (
            lambda s: s.groupby("sex").pif.fit("bmi", BMI).joint("sex", {"men": 1}),
            "weights must be by",
        ),
        (lambda s: s.groupby("sex").pif.fit("bmi", BMI).joint("sex", 2), "between 0 and 1"),
        (
            lambda s: s.groupby("sex").pif.fit("bmi", BMI).apportion("sex", rule="equal"),
            "rule must be",
        ),
    ],
)
def test_mistakes_are_named(survey, call, message):
    with pytest.raises(pp.PifError, match=message):
        call(survey)


def test_a_total_over_factors_points_to_joint():
    with pytest.warns(pp.PifWarning, match="share their cases"):
        LANCET.pif.fit(pp.Prevalence("p"), pp.categorical(LANCET.rr)).cases(1000).total()
