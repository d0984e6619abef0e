"""Cases, totals, contrasts and joint risks."""

import pickle
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import pifpaf_pandas as pp

from ..helpers import (
    BMI,
    DESIGN,
    EXAM,
    NUMBERS,
    SERVING,
    SMALL,
    SMOKING,
    SSB,
    check,
    gradient,
    same,
)

POLICIES = {"tax": pp.scale(0.9), "cap": pp.cap(300)}
DESIGNS = [None, DESIGN, pp.Design("weight"), pp.Design("weight", strata="stratum")]
BY_SEX = pd.Series({"male": 300, "female": 100}).rename_axis("sex")


def check_against_r(case, fit, key):
    r = pd.read_csv(Path(__file__).parents[1] / "reference/totals.csv").query("case == @case")
    labels = list(fit.to_frame()[key])
    counts = pd.Series(100 * np.arange(1, len(labels) + 1), pd.Index(labels, name=key))
    ours = {
        "first": fit,
        "cases": fit.cases(counts.iloc[::-1]).total(),
        "difference": fit.contrast(key, labels[0]),
        "ratio": fit.contrast(key, labels[0], "ratio"),
    }
    assert len(r) >= 3
    for row in r.itertuples():
        check(ours[row.quantity].to_frame().iloc[:1], [row.estimate, row.std_error], 1e-8)


def test_real_surveys_agree_with_svycontrast(ensanut, nhanes):
    check_against_r(
        "ensanut", ensanut.groupby("state").pif.fit("ssb_ml", SSB, design=DESIGN), "state"
    )
    check_against_r("nhanes", nhanes.groupby("race").pif.fit("bmi", BMI, design=EXAM), "race")
    stratified = pp.Design("weight", strata="stratum", lonely_psu="adjust")
    check_against_r(
        "ensanut_strata", ensanut.groupby("sex").pif.fit("ssb_ml", SSB, design=stratified), "sex"
    )


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        ("brr", {}),
        ("fay", {"rho": 0.3}),
        ("sdr", {}),
        ("bootstrap", {}),
        ("jk1", {}),
        ("jkn", {"rscales": 0.5}),
    ],
)
def test_replicates_agree_with_svrepdesign(shared, kind, options):
    data = pd.read_csv(shared / f"data/nhanes2_{'jackknife' if 'jk' in kind else 'brr'}.csv.gz")
    design = pp.Replicates(
        "finalwgt", data.filter(regex="^(brr|jkw)_").columns, kind=kind, **options
    )
    check_against_r(kind, data.groupby("sex").pif.fit("bmi", BMI, design=design), "sex")
    if kind == "brr":
        r = pd.read_csv(shared / "reference/survey.csv").query("case == 'nhanes2_brr_bmi_sex'")
        same(data.groupby("sex").pif.paf("bmi", BMI, design=design), r, 1e-8, [*NUMBERS, "n"])


def test_diagnostics_agree_with_r(shared, ensanut):
    ours = ensanut.groupby("state").pif.fit("ssb_ml", SSB, design=DESIGN).diagnostics()
    r = pd.read_csv(shared / "reference/survey.csv").query("case == 'ensanut_paf_state'")
    same(ours, r.set_index("key").loc[ours.state], 1e-8, ["sampling_se", "design_dof"])
    w, risk = ensanut.weight, ensanut.weight * 1.27 ** (ensanut.ssb_ml / 355)
    assert_allclose(
        ours.n_effective, w.groupby(ensanut.state).agg(lambda w: w.sum() ** 2 / (w @ w))
    )
    assert_allclose(
        ours.max_row_share, risk.groupby(ensanut.state).agg(lambda r: r.max() / r.sum())
    )


def test_a_jackknife_is_close_to_linearisation(survey):
    columns = {h: survey.weight * (survey.stratum != h) * 40 / 39 for h in range(1, 41)}
    data, exact = pd.concat([survey, pd.DataFrame(columns)], axis=1), pp.loglinear(1.27, per=355)
    for method in ("empirical", "approximate"):
        results = [
            data.pif.paf("ssb_ml", exact, design=design, method=method)
            for design in (
                pp.Replicates("weight", list(columns), kind="jk1"),
                pp.Design("weight", psu="stratum"),
            )
        ]
        same(*results, 0.03)


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.filterwarnings(SMALL)
def test_the_algebra_is_that_of_vcov(survey, design):
    grouped = survey.groupby(["state", "sex"]).pif
    fit = grouped.fit("ssb_ml", SSB, POLICIES, design=design)
    frame, v = fit.to_frame(), fit.vcov().to_numpy()
    pd.testing.assert_frame_equal(frame, grouped.pif("ssb_ml", SSB, POLICIES, design=design))
    assert_allclose(np.diag(v), frame.std_error**2)
    a = (frame.sex.map(BY_SEX) * frame.scenario.map({"tax": -1, "cap": 1})).to_numpy()
    expected = [a @ frame.estimate, np.sqrt(a @ v @ a)]
    counts = frame.set_index(["state", "sex"], drop=False).sex.map(BY_SEX)[::2]
    for chain in (
        fit.cases(counts).total().contrast("scenario", "tax"),
        fit.contrast("scenario", "tax").cases(counts).total(),
        fit.total(counts).cases(3200).contrast("scenario", "tax"),
        fit.total(1, by="sex").cases(8 * BY_SEX).contrast("scenario", "tax").total(),
    ):
        check(chain.to_frame(), expected, 1e-10)
        assert chain.to_frame().n[0] == len(survey)
        assert chain.to_frame().quantity[0] == "averted_cases_difference"


@pytest.mark.parametrize("design", DESIGNS)
def test_scenarios_covary_through_their_people(survey, design):
    """PIF(b) - PIF(a) is the PIF of a made-up risk: RR(x) + RR(b) - RR(a) afterwards."""
    risk = lambda x: 1.27 ** (x / 355)  # noqa: E731
    x = survey.ssb_ml
    made_up = survey.assign(now=risk(x), after=risk(x) + risk(x.clip(upper=300)) - risk(0.9 * x))
    fit = survey.pif.fit("ssb_ml", pp.loglinear(1.27, per=355), POLICIES, design=design)
    same(
        fit.contrast("scenario", "tax").to_frame(),
        made_up.pif.pif(
            "now", pp.custom(lambda x, b: x, 0), "after", design=design, link="identity"
        ),
    )


@pytest.mark.parametrize("resample", [None, pp.Bootstrap(20, rng=0)])
@pytest.mark.parametrize("design", DESIGNS)
def test_identical_scenarios_differ_by_exactly_zero(survey, design, resample):
    twins = {"a": pp.scale(0.7), "other": pp.cap(9), "b": pp.scale(0.7)}
    fit = survey.groupby("sex").pif.fit("ssb_ml", SSB, twins, design=design, resample=resample)
    for each in (fit, fit.cases(BY_SEX, var=BY_SEX).total()):
        result = each.contrast("scenario", "a").to_frame().query("scenario == 'b'")
        assert (result[NUMBERS] == 0).all(axis=None)


def test_published_total_and_uncertain_counts():
    table = pd.DataFrame({"p": [1 / 9, 1.0], "cases": [100, 900]})
    fit = table.pif.fit(pp.Prevalence("p"), pp.categorical(2))
    check(fit.total(table.cases).to_frame(), [0.46, 0])
    check(fit.cases(table.cases, var=table.cases).total().to_frame(), [460, np.hypot(1, 15)])


def test_summaries_share_their_relative_risk():
    table = pd.DataFrame({"mean": [1.0] * 50})
    fit = table.pif.fit(pp.Moments("mean"), SERVING)
    same(fit.total(1).to_frame(), fit.to_frame().iloc[:1])


def test_a_missing_stratum_never_drops_out_unnoticed(survey):
    gappy = survey.assign(ssb_ml=survey.ssb_ml.mask(survey.sex == "male"))
    with pytest.warns(pp.PifWarning, match="No row"):
        fit = gappy.groupby("sex").pif.fit("ssb_ml", SSB, design=DESIGN)
    with pytest.warns(pp.PifWarning, match="total is NaN.*'male'"):
        assert fit.cases(BY_SEX).total().to_frame()[NUMBERS].isna().all(axis=None)
    same(fit.total({"male": 0, "female": 5}).to_frame(), fit.to_frame().iloc[:1])
    women = survey[survey.sex == "female"].groupby("sex").pif.fit("ssb_ml", SSB)
    with pytest.warns(pp.PifWarning, match="fit lacks.*'male'"):
        women.cases(BY_SEX)


def test_joint_and_apportion(survey):
    fits = {
        "drinks": survey.groupby("sex").pif.fit("ssb_ml", SSB),
        "smoking": survey.iloc[::-1].groupby("sex", sort=False).pif.fit("smoking", SMOKING),
    }
    men = pd.concat([fit.to_frame().query("sex == 'male'") for fit in fits.values()])

    def joint(f):
        return 1 - (1 - 0.6 * f[0]) * (1 - f[1])

    def share(f):
        return joint(f) * f[1] / (0.6 * f[0] + f[1])

    for combine, function in ((pp.joint, joint), (pp.apportion, share)):
        f = men.estimate.to_numpy()
        se = np.linalg.norm(gradient(function, f) * men.std_error)
        check(combine(fits, {"drinks": 0.6}).to_frame().iloc[-1:], [function(f), se])
    shares = pp.apportion(fits).cases(BY_SEX).total().to_frame()
    assert list(shares.risk) == ["drinks", "smoking"]
    assert_allclose(shares.estimate.sum(), pp.joint(fits).cases(BY_SEX).total().to_frame().estimate)


def test_one_relative_risk_is_one_estimate_across_fits_and_processes():
    one = pd.DataFrame({"mean": [1.0]})
    first = pickle.loads(pickle.dumps(one.pif.fit(pp.Moments("mean"), SERVING)))
    both = pp.joint({"a": first, "b": one.pif.fit(pp.Moments("mean"), SERVING)})
    same(both.to_frame(), one.pif.paf(pp.Moments(2.0), SERVING))


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("correlation", [-0.8, 0.5])
def test_draws_have_the_covariance(survey, design, correlation):
    rr = pp.loglinear(BY_SEX / 1000 + 1, var_beta=1e-5, per=355, correlation=correlation)
    # Strata that differ greatly make their centring matter.
    data = survey.assign(ssb_ml=survey.ssb_ml / 4 + 20 * survey.stratum)
    fit = data.groupby("sex").pif.fit("ssb_ml", rr, POLICIES, design=design, link="identity")
    draws = fit.draws(20_000, rng=1)
    values = draws.estimate.to_numpy().reshape(4, -1)
    sd = fit.to_frame().std_error.to_numpy()
    assert_allclose(np.cov(values) / np.outer(sd, sd), fit.vcov() / np.outer(sd, sd), atol=0.04)
    assert_allclose((values.mean(axis=1) - fit.to_frame().estimate) / sd, 0, atol=0.03)
    assert list(draws) == ["sex", "scenario", "draw", "quantity", "estimate"]


def test_many_strata_stay_small():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"mean": rng.uniform(1, 2, 100_000)})
    tracemalloc.start()
    fit = table.pif.fit(pp.Moments("mean", sd=1, n=50), SERVING)
    assert len(fit.cases(10).total().to_frame()) == 1
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1e9
    with pytest.raises(pp.PifError, match="limit of 10,000"):
        fit.vcov()


def test_a_fit_is_immutable_and_readable(survey):
    fit = survey.groupby("sex").pif.fit("ssb_ml", SSB)
    before, frame = repr(fit), fit.to_frame()
    frame.loc[0, ["sex", "estimate"]] = ["x", 9]
    assert repr(fit) == before
    assert before.startswith("Fit: 2 x paf, empirical method, 95% intervals")
    with pytest.raises(AttributeError):
        fit.estimate = 1


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda f: f.total(), "each stratum's cases, not its population"),
        (lambda f: f.cases(1).cases(1), "needs fractions"),
        (lambda f: f.cases(1).total(1), "no weights"),
        (lambda f: f.cases(-1), "0 or more"),
        (lambda f: f.cases(BY_SEX.iloc[:1]), "no entry for 'sex' = 'female'"),
        (lambda f: f.cases(BY_SEX.mask(BY_SEX > 100)), "missing for 'male'"),
        (lambda f: f.cases(pd.Series([1, 2])), "matched by label"),
        (lambda f: f.cases([1, 2]), "must be a number"),
        (lambda f: f.total(1, by="sx"), "Did you mean 'sex'"),
        (lambda f: f.contrast("sex", "femal"), "Did you mean 'female'"),
        (lambda f: f.contrast("sex", "male").cases(1), "cases first"),
        (lambda f: f.contrast("sex", "male", "ratio").total(1), "Ratios do not add"),
        (lambda f: pp.joint([f, f]), "must be a dict"),
        (lambda f: pp.joint({"a": f, "b": f.cases(1)}), "Only fractions"),
        (lambda f: pp.joint({"a": f}, {"b": 1}), "by risk factor"),
        (lambda f: f.draws(10**9), "above the limit"),
        (lambda f: pp.Replicates("w", ["a", "b"], kind="fay"), "needs rho"),
        (lambda f: pp.Replicates("w", ["a", "b"], kind="jkn"), "needs rscales"),
        (lambda f: pp.Replicates("w", "rep_", kind="brr"), "list of two or more"),
    ],
)
def test_errors(survey, call, message):
    with pytest.raises(pp.PifError, match=message):
        call(survey.groupby("sex").pif.fit("ssb_ml", SSB))


def test_a_total_of_repeated_counts_warns(survey):
    cases = survey.groupby(["state", "sex"]).pif.fit("ssb_ml", SSB).cases(BY_SEX)
    assert len(cases.total(by="state")) == 8
    for partly in (cases, cases.total(by="state")):
        with pytest.warns(pp.PifWarning, match="counts lacks the key 'state'"):
            partly.total()
    nested = survey.groupby(["state", "stratum"]).pif.fit("ssb_ml", SSB, link="logit")
    assert len(nested.cases(survey.groupby("stratum").size()).total(by="state").total()) == 1


def test_counts_by_outcome(survey):
    fit = survey.groupby("sex").pif.fit("ssb_ml", {"diabetes": SSB, "heart": SSB})
    cases = fit.cases({"heart": BY_SEX / 10, "diabetes": BY_SEX}).to_frame()
    assert_allclose(cases.estimate / fit.to_frame().estimate, [100, 10, 300, 30])
    with pytest.raises(pp.PifError, match="set_index"):
        fit.cases(BY_SEX.reset_index())


def test_a_contrast_refuses_one_side_s_weights(survey):
    gap = survey.groupby(["state", "sex"]).pif.fit("ssb_ml", SSB).contrast("sex", "female")
    with pytest.raises(pp.PifError, match="Call total first"):
        gap.total(BY_SEX)
    gain = survey.pif.fit("ssb_ml", SSB, POLICIES).contrast("scenario", "tax")
    with pytest.raises(pp.PifError, match="Call cases first"):
        gain.cases({"tax": 10, "cap": 20})


def test_strata_with_no_cases_are_left_out_wholly(survey):
    fit = survey.groupby("state").pif.fit("ssb_ml", SSB, design=DESIGN, link="identity")
    frame = fit.to_frame()
    counts = pd.Series(np.eye(8)[0], pd.Index(frame.state))
    for total in (fit.total(counts), fit.cases(counts).total()):
        same(total.to_frame(), frame[:1], columns=[*NUMBERS, "n"])
    assert list(fit.cases(counts).to_frame().n) == list(frame.n)


@pytest.mark.parametrize("name", ["risk", "scenario"])
def test_a_stratum_key_is_not_known_by_its_name(survey, name):
    named, plain = (survey.groupby(survey.sex.rename(key)) for key in (name, "group"))
    same(*(g.pif.fit("ssb_ml", SSB).cases(1e3, var=1e5).total().to_frame() for g in (named, plain)))
    with pytest.raises(pp.PifError, match="its own cases"):
        named.pif.fit("ssb_ml", SSB).contrast(name, "male").cases(1000)


def test_a_resampled_total_can_leave_out_a_stratum_with_no_estimate(survey):
    women = survey.assign(ssb_ml=survey.ssb_ml.where(survey.sex == "female")).groupby("sex")
    with pytest.warns(pp.PifWarning, match="No row"):
        fit = women.pif.fit("ssb_ml", SSB, resample=pp.Bootstrap(50, rng=0))
    cases = fit.cases(BY_SEX * [0, 1], var=1)
    same(cases.total().to_frame(), cases.to_frame()[:1])


@pytest.mark.parametrize("unused", [False, True])
def test_draws_ignore_psu_labels_that_nobody_has(unused):
    stratum, psu = np.repeat([*np.arange(15).repeat(2), 14], 40), np.repeat([0, 1] * 15 + [2], 40)
    x = np.random.default_rng(0).gamma(2, 1, len(psu)) + 5 * (stratum == 0)
    psu = pd.Categorical(3 * stratum + psu, range(99)) if unused else psu
    data = pd.DataFrame({"stratum": stratum, "psu": psu, "x": x})
    fit = data.pif.fit("x", pp.loglinear(1.3), design=pp.Design(strata="stratum", psu="psu"))
    assert_allclose(fit.draws(20_000, rng=0).estimate.std(), fit.to_frame().std_error, 0.03)


@pytest.mark.parametrize("other", [{}, {"b": 1.0}, {"b": xr.DataArray(1.0)}])
@pytest.mark.parametrize("labelled", [pd.Series.copy, pd.Series.to_xarray])
def test_a_dict_of_weights_mixes_numbers_and_labelled_values(labelled, other):
    table = pd.DataFrame({"p": [0.2, 0.3]}, pd.Index(["f", "m"], name="sex"))
    fit = table.pif.fit(pp.Prevalence("p"), {"a": pp.categorical(2), "b": pp.categorical(3)})
    weight = pd.Series([0.6, 0.5], pd.Index(["m", "f"], name="sex"))
    joint = fit.joint("outcome", {"a": labelled(weight), **other}).to_frame()
    p = table.p.to_numpy()
    expected = 1 - (1 - np.array([0.5, 0.6]) * p / (1 + p)) / (1 + 2 * p)
    assert joint.estimate.to_numpy() == pytest.approx(expected)
