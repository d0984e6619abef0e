"""Intervals after pooling, for rare shares, at a kink, and where there is none."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import pifpaf_pandas as pp

from ..helpers import same

LIMITS = ["conf_low", "conf_high"]
DRAWN = {"resample": pp.MonteCarlo(20_000, rng=1)}
TRIPLED = pp.categorical(3)


def limits(result):
    return result[LIMITS].to_numpy()[0]


def levin(p, rr=3):
    return 1 - 1 / (1 + p * (rr - 1))


def test_pooling_draws_commutes_with_contrasts_and_totals():
    p = np.array([0.25, 0.30]) + np.random.default_rng(0).normal(0, 0.005, (200, 2))
    index = pd.MultiIndex.from_product([range(200), ["f", "m"]], names=["draw", "sex"])
    table = pd.DataFrame({"p": p.ravel()}, index)
    fit = table.pif.fit(pp.Prevalence("p", n=400), pp.categorical(2, ci=(1.7, 2.35)))
    pooled = fit.pool("draw", kind="draws")
    first = pooled.contrast("sex", "f").to_frame()
    assert_allclose(limits(first), [-0.008, 0.071], atol=0.002)
    last = fit.contrast("sex", "f").pool("draw", kind="draws").to_frame()
    assert_allclose(limits(first), limits(last), atol=0.001)
    last = fit.cases(10).total(by="draw").pool("draw", kind="draws")
    same(pooled.cases(10).total().to_frame(), last.to_frame(), 0.005)


@pytest.mark.parametrize(("exposed", "warns"), [(0, True), (1, True), (20, True), (21, False)])
@pytest.mark.parametrize("policy", [None, pp.scale(0.5)])
def test_a_table_warns_where_its_people_do(exposed, warns, policy, recwarn):
    people = pd.DataFrame({"x": np.arange(100) < exposed})
    table = pd.DataFrame({"p": [exposed / 100]})
    for data, exposure in [(people, "x"), (table, pp.Prevalence("p", n=100))]:
        recwarn.clear()
        data.pif.fit(exposure, TRIPLED, policy)
        assert [str(each.message)[:40] for each in recwarn] == warns * [
            "The default interval can cover under 90%"
        ]
    table.pif.fit(pp.Prevalence("p", n=100), TRIPLED, policy, **DRAWN).to_frame()
    assert len(recwarn) == warns


def test_a_table_counts_the_people_whom_a_policy_moves():
    shares = pp.Prevalence({"former": 0.3, "current": 0.02}, n=500)
    rr, table = pp.categorical({"former": 2, "current": 6}, reference="never"), pd.DataFrame([0])
    table.pif.paf(shares, rr)
    with pytest.warns(pp.PifWarning, match="MonteCarlo"):
        table.pif.pif(shares, rr, pp.recode({"current": "former"}))


def test_nobody_need_be_exposed_where_exposure_is_harmless_or_is_the_key():
    pd.DataFrame({"p": [0.01]}).pif.paf(pp.Prevalence("p", n=100), pp.categorical(1))
    people = pd.DataFrame({"x": np.arange(100) < 50})
    people.pif.paf("x", pp.categorical(1))
    assert list(people.groupby("x").pif.paf("x", TRIPLED).std_error) == [0, 0]


@pytest.mark.parametrize(
    ("p", "n", "coverage"),
    [(0.01, 100, 98.2), (0.005, 200, 98.1), (0.01, 200, 98.4), (0.01, 500, 92.9), (0.05, 200, 95)],
)
def test_monte_carlo_gives_jeffreys_interval(p, n, coverage):
    counts = np.arange(30)
    result = pd.DataFrame({"p": counts / n}).pif.paf(pp.Prevalence("p", n=n), TRIPLED, **DRAWN)
    assert_allclose(
        result.conf_high, levin(stats.beta.ppf(0.975, counts + 0.5, n - counts + 0.5)), 0.04
    )
    covers = (result.conf_low <= levin(p)) & (levin(p) <= result.conf_high)
    assert round(100 * stats.binom.pmf(counts, n, p) @ covers, 1) == coverage
    assert result.conf_low[0] == 0


def test_a_listed_reference_and_the_remainder_get_one_half_count_between_them():
    table = pd.DataFrame({"level": ["no", "yes"], "p": [0.0, 1.0]})
    listed = table.pif.paf(pp.Prevalence("p", level="level", n=20), TRIPLED, **DRAWN)
    assert_allclose(listed.conf_low, levin(stats.beta.ppf(0.025, 20.5, 0.5)), 0.002)


def test_monte_carlo_honours_an_error_at_a_share_of_0_or_1():
    table = pd.DataFrame({"p": [0.0, 1], "low": [0, 0.982], "high": [0.018, 1]})
    result = table.pif.paf(pp.Prevalence("p", ci=("low", "high")), TRIPLED, **DRAWN)
    assert_allclose(limits(result), [0, levin(0.018)], 0.04)
    assert_allclose(result.estimate[1] - result.conf_low[1], levin(1) - levin(0.982), 0.04)
    for error in ({"se": 0.004}, {"cov": [[0.004**2]]}):
        result = table[:1].pif.paf(pp.Prevalence({"yes": "p"}, **error), TRIPLED, **DRAWN)
        assert_allclose(result.std_error, 2 * 0.004, 0.06)


def test_an_uncertain_tmrel_at_the_nadir():
    knots, risks = [15, 20, 22.5, 25, 30, 60], [1.8, 1.1, 1, 1.1, 1.4, 5]
    curve = pp.curve(knots, risks, tmrel=pp.Uncertain.between(20, 25), two_sided=True)
    survey = pp.datasets.simulated_survey()
    with pytest.warns(pp.PifWarning, match="than its slope says.*MonteCarlo"):
        survey.pif.paf("bmi", curve)
    with pytest.warns(
        pp.PifWarning, match="exclude their own estimate, because the fraction peaks"
    ):
        drawn = survey.pif.paf("bmi", curve, resample=pp.MonteCarlo(500, rng=1))
    assert_allclose(limits(drawn), [0.141, 0.216], atol=0.001)
    survey.pif.paf("bmi", pp.loglinear(1.5, per=5, tmrel=pp.Uncertain.between(20, 25)))


def test_an_uncertain_threshold_between_two_bands():
    shares = np.array([387500, 286000, 191800, 72200, 7700]) / 5213985
    bands = pd.DataFrame({"db": [57.5, 62.5, 67.5, 72.5, 77.5], "p": shares})
    call = pp.Prevalence("p", amount="db"), pp.loglinear(1.08, per=10, tmrel=53)
    policy = pp.remove(pp.Uncertain(65, se=2))
    with pytest.warns(pp.PifWarning, match="than its slope says"):
        bands.pif.fit(*call, policy)
    cases = bands.pif.fit(*call, policy, resample=pp.MonteCarlo(rng=1)).cases(85362)
    assert limits(cases.to_frame()).round().tolist() == [215, 931]


def test_no_interval_in_no_interval_out():
    def infinite():
        risk = pp.loglinear(1.5, ci=(1.4, 1.6), per=10, tmrel=115)
        with pytest.warns(pp.PifWarning, match="infinite"):
            return pd.DataFrame({"m": [130.0]}).pif.fit(
                pp.Moments("m", sd=15.0), risk, method=pp.Standard("lognormal")
            )

    fits = {"a": infinite(), "b": infinite()}
    for combined in (pp.joint(fits), pp.apportion(fits), pp.joint(fits).cases(10)):
        assert combined.to_frame()[["std_error", *LIMITS]].isna().all(axis=None)


@pytest.mark.parametrize("policy", [None, pp.scale(0.5)])
def test_infinite_draws_count_towards_the_upper_limit(policy):
    """A gamma of scale 2 has an infinite mean risk from beta = 1/2, as 5% of these draws are."""
    risk = pp.loglinear(beta=0.3, var_beta=(0.2 / stats.norm.ppf(0.95)) ** 2)
    fit = pd.DataFrame({"m": [1.0]}).pif.fit(
        pp.Moments("m", var=2),
        risk,
        policy,
        method=pp.Standard("gamma"),
        resample=pp.MonteCarlo(rng=1),
    )
    assert fit.to_frame().conf_high[0] == 1


def test_a_fit_that_was_repeated_along_factors_is_not_joined_again():
    table = pd.DataFrame({"p": [0.4, 0.3, 0.2], "rr": [1.6, 1.9, 1.5]}).rename_axis("factor")
    factors = table.pif.fit(pp.Prevalence("p"), pp.categorical(table.rr))
    other = pd.DataFrame({"x": [1.0]}).pif.fit(pp.Moments("x"), pp.loglinear(1.3)).total(1)
    with pytest.raises(pp.PifError, match="count that fit 3 times"):
        pp.joint({"table": factors, "x": other}).joint("factor")
    cured = pp.joint({"table": factors.joint("factor"), "x": other})
    assert round(cured.to_frame().estimate[0], 3) == 0.556


def test_imputations_that_are_not_the_same_people():
    rng = np.random.default_rng(0)
    age = rng.normal(size=600)
    is_gap = age < -0.5

    def copy(number, values):
        return pd.DataFrame({"id": range(600), "m": number, "age": age, "x": values})

    observed = rng.gamma(2, 0.5, 600)
    original = copy(0, np.where(is_gap, np.nan, observed))
    copies = [copy(m, np.where(is_gap, rng.gamma(2, 1, 600), observed)) for m in range(1, 6)]

    def pool(parts, **options):
        groups = pd.concat(parts).groupby("m")
        fit = groups.pif.fit("x", pp.loglinear(1.3), design=pp.Design(psu="id"), **options)
        return fit.pool("m", kind="imputations").to_frame()

    for parts in ([original, *copies], [original, *(each[is_gap] for each in copies)]):
        with pytest.warns(pp.PifWarning, match="same people: 'm' = 0"):
            pool(parts)
    expected = np.mean([1 - 1 / (1.3**each.x).mean() for each in copies])
    assert_allclose(pool(copies).estimate, expected)
    pool(copies, subset="x > 1")


def test_imputations_with_an_fpc_need_a_psu():
    data = pd.DataFrame({"x": np.random.default_rng(0).gamma(2, 0.5, 600), "id": range(600)})
    copies = pd.concat(data.assign(m=m) for m in range(5)).groupby("m")
    rr = pp.loglinear(1.3)
    with pytest.warns(pp.PifWarning, match="share their fpc"):
        copies.pif.fit("x", rr, design=pp.Design(fpc=4000)).pool("m", kind="imputations")
    expected = data.pif.paf("x", rr, design=pp.Design(fpc=4000))
    cured = copies.pif.fit("x", rr, design=pp.Design(fpc=4000, psu="id"))
    same(cured.pool("m", kind="imputations").to_frame(), expected)


def test_a_tmrel_past_the_far_end_of_a_curve():
    curve = pp.curve([0, 10], [1, 2], tmrel=50)
    with pytest.warns(pp.PifWarning, match="tmrel lies outside the curve's knots"):
        pd.DataFrame({"x": [60.0]}).pif.paf(pp.Moments("x"), curve)


@pytest.mark.parametrize("main", [1e-3, 10])
@pytest.mark.parametrize("replicate", [1, 0.01])
def test_the_scale_of_either_kind_of_weight_does_not_matter(main, replicate):
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"x": rng.binomial(1, 0.4, 2000), "w": rng.uniform(50, 150, 2000)})
    names = [f"r{number}" for number in range(32)]
    data[names] = rng.choice([0.5, 1.5], (2000, 32)) * data[["w"]].to_numpy()
    scaled = data.assign(w=main * data.w, **(replicate * data[names]))
    design = pp.Replicates("w", names, kind="fay", rho=0.5)
    same(*(rows.pif.paf("x", TRIPLED, design=design) for rows in (data, scaled)))


def test_a_protective_curve_that_rises():
    curve = pp.curve([10, 25, 60], [1, 1.5, 3], tmrel=30, protective=True)
    with pytest.warns(pp.PifWarning, match="leave out protective"):
        pd.DataFrame({"x": [20.0]}).pif.paf(pp.Moments("x"), curve)
    with pytest.raises(pp.PifError, match=r"np\.exp"):
        pp.curve([1, 2], [0, 0.5])


@pytest.mark.parametrize("counts", [(100, 400), (pp.Uncertain(100, se=20),)])
def test_an_error_in_the_counts_may_come_after_pooling_a_few_draws(counts):
    table = pd.DataFrame({"p": np.linspace(0.3, 0.31, 10)}).rename_axis("draw")
    fit = table.pif.fit(pp.Prevalence("p"), TRIPLED)
    after = fit.pool("draw", kind="draws").cases(*counts)
    same(after.to_frame(), fit.cases(*counts).pool("draw", kind="draws").to_frame(), 0.04)


def test_half_counts_that_add_up():
    table, shares = pd.DataFrame({"p": [0.05] * 40, "w": 1.0}), pp.Prevalence("p", n=100)
    fit = table.pif.fit(shares, TRIPLED, resample=pp.MonteCarlo(rng=1))
    fit.to_frame()
    with pytest.warns(pp.PifWarning, match="half a person.*leave out resample"):
        fit.cases(100).total().to_frame()
    with pytest.warns(pp.PifWarning, match="half a person"):
        table.pif.paf(shares, TRIPLED, weights="w", resample=pp.MonteCarlo(rng=1))
    vague = pp.categorical(3, ci=(1.5, 6))
    with pytest.warns(pp.PifWarning, match="half a person"):
        table.assign(p=0.02).pif.paf(shares, vague, weights="w", resample=pp.MonteCarlo(rng=1))
    assert_allclose(limits(table.pif.paf(shares, TRIPLED, weights="w")), [0.080, 0.102], atol=0.001)


@pytest.mark.parametrize(
    ("table", "shares", "rr", "options"),
    [
        (
            {"a": [0.3], "b": 0.005},
            pp.Prevalence({"a": "a", "b": "b"}, n=200),
            pp.categorical({"a": 1.1, "b": 20}),
            {},
        ),
        ({"p": [0.99]}, pp.Prevalence("p", n=100), TRIPLED, {}),
        ({"p": [1.0]}, pp.Prevalence("p", n=30), TRIPLED, {}),
        (
            {"p": [0, 0.3], "n": [20, 2000], "w": [9, 1]},
            pp.Prevalence("p", n="n"),
            TRIPLED,
            {"weights": "w"},
        ),
    ],
)
def test_an_error_that_rests_on_a_few_people(table, shares, rr, options):
    with pytest.warns(pp.PifWarning, match="rests on a few people"):
        default = pd.DataFrame(table).pif.paf(shares, rr, **options)
    drawn = pd.DataFrame(table).pif.paf(shares, rr, **options, **DRAWN)
    assert drawn.std_error[0] > default.std_error[0]


def test_an_error_is_honoured_just_above_0_and_n_where_it_is_0():
    table = pd.DataFrame({"p": [0.0002, 0.001]})
    result = table.pif.paf(pp.Prevalence("p", ci=(0, 0.018)), TRIPLED, **DRAWN)
    assert_allclose(result.conf_high, levin(0.018), 0.04)
    result = (0 * table).pif.paf(pp.Prevalence("p", n=200, se=0.0), TRIPLED, **DRAWN)
    assert_allclose(result.conf_high, 0.0243, 0.04)


def test_infinite_draws_do_not_make_a_shift_avert_everything():
    table, risk = pd.DataFrame({"m": [2.0]}), pp.loglinear(1.45, ci=(1.2, 1.75))
    options = {"method": pp.Standard("gamma"), "resample": pp.MonteCarlo(rng=1)}
    unchanged = table.pif.pif(pp.Moments("m", sd=2), risk, pp.scale(1), **options)
    assert limits(unchanged).tolist() == [0, 0]
    with pytest.warns(pp.PifWarning, match="infinite mean.*upper="):
        shifted = table.pif.pif(pp.Moments("m", sd=2), risk, pp.shift(-0.2, None), **options)
    assert_allclose(shifted.conf_high, 1 - np.exp(-0.2 * 0.5), 0.01)


def test_pooling_draws_commutes_with_ratios():
    p = np.array([0.2, 0.3]) + np.random.default_rng(0).normal(0, 0.005, (50, 2))
    index = pd.MultiIndex.from_product([range(50), ["f", "m"]], names=["draw", "sex"])
    table = pd.DataFrame({"p": p.ravel()}, index)
    fit = table.pif.fit(pp.Prevalence("p", n=4000), pp.categorical(2, ci=(1.3, 3.08)))
    first = fit.pool("draw", kind="draws").contrast("sex", "f", kind="ratio")
    last = fit.contrast("sex", "f", kind="ratio").pool("draw", kind="draws")
    same(first.to_frame(), last.to_frame(), 0.05)


def test_a_product_of_two_inputs_near_zero():
    change = pp.shift(pp.Uncertain(0.2, se=1) * pp.Uncertain(0.2, se=1), floor=None)
    with pytest.warns(pp.PifWarning, match="than its slope says"):
        pd.DataFrame({"x": [5.0]}).pif.pif(pp.Moments("x"), pp.loglinear(1.1), change)


def test_one_stratum_with_an_empty_level_is_cured_by_monte_carlo():
    shares, rr = pp.Prevalence({"a": 0.3, "b": 0.0}, n=100), pp.categorical({"a": 1.5, "b": 10})
    with pytest.warns(pp.PifWarning, match="MonteCarlo"):
        default = pd.DataFrame([0]).pif.paf(shares, rr)
    assert pd.DataFrame([0]).pif.paf(shares, rr, **DRAWN).conf_high[0] > default.conf_high[0] + 0.05


def test_the_unimputed_copy_under_a_subset_on_an_imputed_value():
    rng = np.random.default_rng(0)
    people = pd.DataFrame({"x": rng.gamma(2, 0.5, 3000), "age": rng.uniform(20, 80, 3000)})
    original = people.assign(m=0, age=people.age.mask(people.index < 150))
    copies = [
        original.assign(m=m).fillna({"age": pd.Series(rng.uniform(20, 80, 150))})
        for m in range(1, 6)
    ]

    def pool(parts):
        fit = pd.concat(parts).groupby("m").pif.fit("x", pp.loglinear(1.3), subset="age >= 40")
        return fit.pool("m", kind="imputations")

    pool(copies)
    with pytest.warns(pp.PifWarning, match="same people: 'm' = 0"):
        pool([original, *copies])


def test_an_absolute_risk_wherever_it_is_compared_with_one():
    rate = pp.custom(lambda x, b: 50 * np.exp(b * x), 0.01)
    people = pd.DataFrame({"x": np.linspace(0, 80, 200), "level": ["no", "yes"] * 100})
    bands = pd.DataFrame({"p": [0.2, 0.1], "x": [57.0, 62]})
    for call in [
        lambda: people.pif.pif("x", rate, pp.remove(30)),
        lambda: bands.pif.pif(pp.Prevalence("p", amount="x"), rate, pp.cap(45)),
        lambda: bands.pif.paf(pp.Prevalence("p", amount=pp.Moments("x", sd=5)), rate),
        lambda: people.pif.paf(["level", "x"], pp.categorical({"yes": rate}, reference="no")),
        lambda: people.pif.paf("x", pp.curve([0, 40, 80], [8, 15, 38])),
    ]:
        with pytest.warns(pp.PifWarning, match="[Dd]ivide"):
            call()
    people.pif.pif("x", rate, pp.cap(45))


def test_a_table_of_means_has_no_half_counts_to_blame():
    curve = pp.curve([15, 22, 60], [1.8, 1, 3], tmrel=pp.Uncertain(22, se=1.5), two_sided=True)
    with pytest.warns(
        pp.PifWarning, match="^The limits exclude their own estimate, because the fr"
    ):
        pd.DataFrame({"m": [26.0]}).pif.paf(pp.Moments("m", n=900), curve, **DRAWN)
