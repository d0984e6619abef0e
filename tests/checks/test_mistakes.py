"""Ordinary mistakes warn, and the cure that the warning names is silent and right."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special

import pifpaf_pandas as pp
import pifpaf_pandas.dask

from ..helpers import NUMBERS, SERVING, SSB, check

X = np.random.default_rng(0).gamma(2, 1, 400)
PEOPLE = pd.DataFrame({"x": X})


def test_a_tmrel_before_the_first_knot():
    people = pd.DataFrame({"x": [0, 5, 10, 20] * 100})
    with pytest.warns(pp.PifWarning, match="Add a knot at tmrel"):
        people.pif.paf("x", pp.curve([10, 20], [1.3, 1.7], tmrel=0))
    result = people.pif.paf("x", pp.curve([0, 10, 20], [1, 1.3, 1.7], tmrel=0))
    assert_allclose(result.estimate, 0.221816, atol=5e-7)
    people.pif.paf("x", pp.curve([10, 20], [1, 1.7], tmrel=0))


@pytest.mark.parametrize(
    "make",
    [
        lambda **options: pp.loglinear(0.9, tmrel=3, **options),
        lambda **options: pp.linear(0.97, tmrel=3, **options),
        lambda **options: pp.curve([0, 2, 20], [1, 0.8, 0.6], tmrel=3, **options),
    ],
)
def test_a_falling_risk_with_a_tmrel(make):
    with pytest.warns(pp.PifWarning, match="protective=True"):
        PEOPLE.pif.paf("x", make())
    assert PEOPLE.pif.paf("x", make(protective=True)).estimate[0] > 0
    assert PEOPLE.pif.paf("x", make(protective=False)).estimate[0] < 0


def test_a_protective_risk_given_per_amount_less():
    with pytest.warns(pp.PifWarning, match="reciprocal"):
        PEOPLE.pif.paf("x", pp.loglinear(1.1, tmrel=3, protective=True))


def test_a_j_shaped_curve_is_not_a_falling_one():
    rr = pp.curve([0, 2, 20], [1.5, 1, 1.3], tmrel=2)
    assert PEOPLE.pif.paf("x", rr).estimate[0] > 0


def test_replicates_that_are_multipliers(survey):
    factors = pd.DataFrame({f"r{at}": 1.25 * (survey.psu % 5 != at) for at in range(5)})
    design = pp.Replicates("weight", list(factors), kind="jk1")
    for data in (survey, survey.assign(weight=survey.weight / survey.weight.mean())):
        with pytest.warns(pp.PifWarning, match="multipliers.*Multiply each"):
            data.join(factors).pif.paf("ssb_ml", SSB, design=design)
        data.join(factors.mul(data.weight, axis=0)).pif.paf("ssb_ml", SSB, design=design)
    survey.assign(weight=3).join(factors).pif.paf("ssb_ml", SSB, design=design)


@pytest.mark.parametrize(
    "function",
    [
        lambda x, b: special.expit(-2 + b * x),
        lambda x, b: np.exp(-1 + b * x),
        lambda x, b: 2 * np.exp(b * x),
    ],
)
def test_a_function_that_is_not_a_relative_risk(function):
    with pytest.warns(pp.PifWarning, match="at zero exposure"):
        PEOPLE.pif.paf("x", pp.custom(function, 0.2))
    PEOPLE.pif.pif("x", pp.custom(function, 0.2), pp.scale(0))
    PEOPLE.pif.paf("x", pp.custom(lambda x, b: function(x, b) / function(0, b), 0.2))


def test_a_function_may_have_its_reference_elsewhere(survey):
    survey.pif.paf("bmi", pp.custom(lambda x, b: np.exp(b * (x - 22)), 0.05))
    PEOPLE.pif.paf("x", pp.custom(lambda x, b: np.exp(b * np.maximum(4 - x, 0)), 0.2))


BANDS = pd.DataFrame({"db": [55, 65, 50], "share": [0.1, 0.05, 0.85]})
NOISE = pp.loglinear(1.1, per=10, tmrel=50)


@pytest.mark.parametrize("unit", [1, 100])
def test_bands_without_the_unexposed(unit):
    bands = BANDS.assign(share=unit * BANDS.share)
    with pytest.warns(pp.PifWarning, match="scaled up"):
        bands[:2].pif.paf(pp.Moments("db"), NOISE, weights="share")
    result = bands.pif.paf(pp.Moments("db"), NOISE, weights="share")
    assert_allclose(result.estimate, 0.012409, atol=5e-7)
    bands.groupby(bands.db > 60).pif.paf(pp.Moments("db"), NOISE, weights="share")


@pytest.mark.parametrize("rows", [2, 3])
def test_bands_as_people(rows):
    with pytest.warns(pp.PifWarning, match="look like bands") as caught:
        BANDS[:rows].pif.paf("db", NOISE, weights="share")
    assert len(caught) == 1


@pytest.mark.parametrize("code", [99900, 9999, 7777, 9998, 55555, -9, -1, -999])
def test_codes_for_a_missing_answer(code):
    people = pd.DataFrame({"x": np.append(np.linspace(0, 700, 92), [code] * 8)})
    rr = pp.loglinear(1.02, per=700)
    for data in (people, dd.from_pandas(people, npartitions=7)):
        with pytest.warns(pp.PifWarning, match=f"holds {code},"):
            data.pif.paf("x", rr)
    people.mask(people == code).pif.paf("x", rr)
    if code > 0:
        people.pif.paf("x", pp.loglinear(1.02, per=700), method=pp.Robust(3))


def test_a_rare_code_in_a_long_column():
    x = np.tile(X, 500)
    x[[7, 19]] = 999
    with pytest.warns(pp.PifWarning, match="holds 999,"):
        pd.DataFrame({"x": x}).pif.paf("x", pp.loglinear(1.001))


def test_cdc_s_own_codes(shared):
    drinks = pd.read_sas(shared / "data/ALQ_J.xpt.gz", format="xport")
    with pytest.warns(pp.PifWarning, match="holds 777, 999,"):
        drinks.pif.paf("ALQ130", pp.loglinear(1.001))


def test_real_values_are_not_codes():
    ages, degrees = np.arange(400) % 100, np.arange(400) % 35 - 3
    for x in (ages, degrees, np.exp(X).round(), X - 1):
        pd.DataFrame({"x": x}).pif.paf("x", pp.loglinear(1.001, tmrel=0))


def test_columns_that_disagree_on_the_decimal_mark():
    text = pd.DataFrame({"w": ["1.281", "4.482", "950"] * 40, "x": ["11,429", "0,0", "3,5"] * 40})
    rr = pp.loglinear(1.02)
    for data in (text, dd.from_pandas(text, npartitions=3)):
        with pytest.raises(pp.PifError, match=r"'x' has decimal commas.*'w'"):
            data.pif.paf("x", rr, weights="w")
    with pytest.warns(pp.PifWarning, match="could separate thousands"):
        text.astype({"w": float}).pif.paf("x", rr, weights="w")
    text.replace("950", "9.5").pif.paf("x", rr, weights="w")


def test_a_repeated_estimate_in_separate_partitions():
    table = pd.DataFrame({"people": [1, 2, 3], "g": list("aab")})
    exposure, rr = pp.Prevalence(0.3, n=100), pp.categorical(2)
    for data in (table, dd.from_pandas(table, npartitions=3)):
        with pytest.warns(pp.PifWarning, match="is repeated"):
            data.pif.fit(exposure, rr)
        with pytest.warns(pp.PifWarning, match="is repeated"):
            data.groupby("g").pif.paf(exposure, rr, weights="people")
        data.groupby("people").pif.paf(exposure, rr, weights="people")


def test_few_people_affected():
    rare, cap = pd.DataFrame({"x": np.arange(100) < 3}), pp.cap(np.quantile(X[:200], 0.97))
    for data, rr, change in [(rare, pp.categorical(2), None), (PEOPLE[:200], SERVING, cap)]:
        with pytest.warns(pp.PifWarning, match="The default interval.*affected"):
            data.pif.fit("x", rr, change)
        data.pif.fit("x", rr, change, link="logit")
    PEOPLE.pif.pif("x", SERVING, {"none": pp.scale(1), "many": pp.cap(3)})


def test_an_interval_that_contradicts_its_relative_risk():
    table, exposure = pd.DataFrame({"p": [0.05]}), pp.Prevalence("p")
    with pytest.warns(pp.PifWarning, match="includes 0 although"):
        table.pif.paf(exposure, pp.categorical(3, ci=(1.37, 6.57)))
    assert table.pif.paf(exposure, pp.categorical(3, ci=(1.37, 6.57)), link="logit").conf_low[0] > 0
    table.pif.paf(exposure, pp.categorical(3, ci=(0.9, 10)))


def test_robust_does_not_drop_people_for_their_steeper_risk():
    survey = pp.datasets.simulated_survey().assign(young=lambda df: df.age < 30)
    rr = pp.loglinear(pd.Series({True: 1.35, False: 1.05}).rename_axis("young"), per=355)
    robust = survey.pif.paf("ssb_ml", rr, method=pp.Robust())
    apart = survey.groupby("young").pif.paf("ssb_ml", rr, method=pp.Robust())
    assert 0 < robust.attrs["n_left_out"] <= apart.attrs["n_left_out"] < 50
    assert 0.08 < robust.estimate[0] < survey.pif.paf("ssb_ml", rr).estimate[0] < 0.09
    coded = survey.assign(ssb_ml=survey.ssb_ml.mask(survey.index % 100 == 0, 99900))
    fit = coded.groupby("sex").pif.fit("ssb_ml", rr, method=pp.Robust())
    assert fit.diagnostics().n_left_out.sum() == fit.to_frame().attrs["n_left_out"]
    result = coded.pif.paf("ssb_ml", rr, method=pp.Robust())
    assert_allclose(result.estimate, robust.estimate, rtol=0.03)
    assert result.attrs["n_left_out"] - robust.attrs["n_left_out"] in range(117, 121)


@pytest.mark.parametrize("centre", [0.1, 0.8])
@pytest.mark.parametrize("protective", [True, False])
def test_a_kink_at_zero_among_z_scores(centre, protective):
    scores = pd.DataFrame({"z": np.random.default_rng(0).normal(centre, 1, 2000)})
    rr = pp.loglinear(0.7 if protective else 1.3, tmrel=0, protective=protective)
    with pytest.warns(pp.PifWarning, match="cannot see a floor"):
        scores.pif.paf("z", rr, method="approximate")
    if protective or centre < 0.3:
        with pytest.warns(pp.PifWarning, match="cannot see a floor"):
            pd.DataFrame({"z": [centre]}).pif.paf(pp.Moments("z", sd=1.0), rr)


@pytest.mark.filterwarnings("ignore:The approximate method cannot see")
@pytest.mark.parametrize("mean", [1.9, 1.98, 1.9999, 2.0001, 2.03])
def test_no_derivative_crosses_a_kink(mean):
    table, exposure = pd.DataFrame({"m": [mean]}), pp.Moments("m", sd=1.0, n=100)
    changes = (lambda x: np.minimum(x, 2), pp.cap(2))
    function, cap = (table.pif.pif(exposure, SERVING, each)[NUMBERS] for each in changes)
    assert_allclose(function, cap, atol=1e-6)


@pytest.mark.filterwarnings("ignore:The approximate method cannot see")
@pytest.mark.parametrize("above", [np.greater, np.greater_equal])
def test_no_derivative_crosses_a_step(above):
    step = pp.custom(lambda x, b: np.exp(b * above(x, 2)), 0.3, 0.01)
    result = pd.DataFrame({"m": [2.0]}).pif.paf(pp.Moments("m", sd=1.0, n=100), step)
    risk = np.exp(0.3 * above(2, 2))
    check(result, (1 - 1 / risk, 0.1 / risk * above(2, 2)))


def test_no_derivative_crosses_a_kink_in_prevalence():
    table, exposure = pd.DataFrame({"p": [0.2999]}), pp.Prevalence("p", n=500)
    changes = (lambda p: np.minimum(p, 0.3), pp.cap(0.3))
    function, cap = (table.pif.pif(exposure, pp.categorical(2), g)[NUMBERS] for g in changes)
    assert_allclose(function, cap, atol=1e-10)


def test_joint_of_two_fits_of_one_survey():
    people, others = PEOPLE.assign(y=X + X[::-1]), pd.DataFrame({"y": np.roll(X, 1)})
    for rr, second in [(pp.loglinear(1.1), others), (pp.loglinear(1.1, var_beta=1e-3), people)]:
        pp.joint({"x": people.pif.fit("x", rr), "y": second.pif.fit("y", rr)})
    fits = {name: people.pif.fit(name, pp.loglinear(1.1)) for name in "xy"}
    with pytest.warns(pp.PifWarning, match="read the same people"):
        pp.joint(fits)


def test_resampled_shares_whose_draws_change_sign():
    def shares(resample):
        fits = {
            name: PEOPLE.pif.fit("x", pp.loglinear(beta=beta, var_beta=0.0016), resample=resample)
            for name, beta in {"a": 0.03, "b": 0.04}.items()
        }
        return pp.apportion(fits).to_frame()

    assert_allclose(shares(pp.Bootstrap(2000, rng=0)).std_error, shares(None).std_error, 0.1)


@pytest.mark.filterwarnings("ignore:The approximate method cannot see")
def test_a_zero_that_rounding_moved_keeps_its_limits():
    rr, table = pp.custom(lambda x, b: np.exp(b * x), 0.2, 0.001), pd.DataFrame({"m": [1.6]})
    result = table.pif.pif(pp.Moments("m", sd=1.0), rr, pp.cap(1.61), link="logit")
    assert_allclose(result[NUMBERS], 0, atol=1e-8)


def test_drinkers_who_lack_an_amount():
    status = np.repeat(["never", "former", "current"], [400, 200, 400])
    people = pd.DataFrame({"status": status, "g": np.where(status == "current", 20, np.nan)})
    rr = pp.categorical({"former": 1.03, "current": pp.loglinear(1.1, per=10)}, reference="never")
    expected = 1 - 1 / (0.4 + 0.2 * 1.03 + 0.4 * 1.21)
    assert_allclose(people.pif.paf(["status", "g"], rr).estimate, expected)
    with_gaps = people.assign(g=people.g.mask(people.index % 3 == 0))
    with pytest.warns(pp.PifWarning, match="level looks too rare"):
        with_gaps.pif.paf(["status", "g"], rr)
    with pytest.warns(pp.PifWarning, match="level looks too rare"):
        dd.from_pandas(with_gaps, 3).pif.paf(["status", "g"], rr)
    shares = pd.DataFrame({"former": [0.2], "current": 0.4})
    table = pp.Prevalence({level: level for level in shares}, amount=pp.Moments(20.0, sd=0.0))
    assert_allclose(shares.pif.paf(table, rr).estimate, expected)


def test_people_left_out_of_the_bands_of_a_protective_exposure():
    fruit = pp.loglinear(0.9, per=100, tmrel=300, protective=True)
    bands = pd.DataFrame({"share": [0.4, 0.6], "g": [0.0, 200.0]})
    for amount in ("g", pp.Moments("g", sd=0.0)):
        with pytest.warns(pp.PifWarning, match="as if they had enough"):
            bands.tail(1).pif.paf(pp.Prevalence("share", amount=amount), fruit)
    result = bands.pif.paf(pp.Prevalence("share", amount="g"), fruit)
    assert_allclose(result.estimate, 1 - 1 / (0.4 / 0.9**3 + 0.6 / 0.9))
