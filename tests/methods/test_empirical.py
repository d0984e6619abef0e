"""The empirical estimator: published figures, links and properties."""

import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import special, stats

import pifpaf_pandas as pp
from pifpaf_pandas._inference.intervals import quantile

from ..helpers import BETA, BMI, DESIGN, SERVING, SMALL, SSB, by_hand, check, same

seeds = st.integers(0, 10_000)


def test_published_weibull_sample(shared):
    data = pd.read_csv(shared / "reference/weibull_1000.csv")
    paf = data.pif.paf("x", SERVING, link="identity").iloc[0]
    assert_allclose(
        [paf.estimate, paf.conf_low, paf.conf_high], [0.3447482, 0.2273862, 0.4621102], atol=5e-8
    )
    pif = data.pif.pif("x", SERVING, {1: pp.scale(0.5), 2: pp.shift(-1), 3: pp.scale(0.99)})
    assert_allclose(pif.estimate, [0.2019258, 0.1820793, 0.0048201], atol=5e-8)


@pytest.mark.filterwarnings(SMALL)
def test_published_six_people():
    data = pd.DataFrame({"x": [0, 0, 0.5, 1, 2, 4.5]})
    check(data.pif.paf("x", SERVING), [0.328973449, 0.138789010], 1e-8)
    check(data.pif.pif("x", SERVING, pp.scale(0.5)), [0.198041220, 0.091864088], 1e-8)
    check(data.pif.pif("x", SERVING, pp.shift(-1)), [0.152447567, 0.046077324], 2e-8)


def test_the_tidy_frame(survey):
    scenarios = {"tax": pp.scale(0.9), "cap": pp.cap(100)}
    result = survey.groupby("sex").pif.pif("ssb_ml", {"b": SSB, "a": SSB}, scenarios)
    assert type(result) is pd.DataFrame
    assert isinstance(result.index, pd.RangeIndex)
    assert " ".join(result) == (
        "sex outcome scenario quantity estimate std_error conf_low conf_high n n_missing method"
    )
    assert list(result.outcome) == list("bbaabbaa")
    assert list(result.scenario) == ["tax", "cap"] * 4
    assert result.attrs == {"conf_level": 0.95, "link": "log-complement"}
    same(result.iloc[[7]], survey[survey.sex == "male"].pif.pif("ssb_ml", SSB, pp.cap(100)))
    stored = pd.read_parquet(io.BytesIO(pd.concat([result, result]).to_parquet()))
    assert stored.attrs == result.attrs


@pytest.mark.parametrize(
    ("link", "forward", "inverse", "slope"),
    [
        ("identity", lambda f: f, lambda y: y, lambda f: 1),
        ("log-complement", lambda f: np.log(1 - f), lambda y: 1 - np.exp(y), lambda f: 1 / (1 - f)),
        ("logit", special.logit, special.expit, lambda f: 1 / f / (1 - f)),
        ("hawkins", lambda f: np.log(f + np.hypot(f, 1)), np.sinh, lambda f: (1 + f * f) ** -0.5),
        (pp.Link(np.sqrt, np.square), np.sqrt, np.square, lambda f: 0.5 / np.sqrt(f)),
    ],
)
def test_links(survey, link, forward, inverse, slope):
    row = survey.pif.paf("ssb_ml", SSB, link=link, conf_level=0.9).iloc[0]
    half = stats.norm.ppf(0.95) * slope(row.estimate) * row.std_error
    expected = sorted(inverse(forward(row.estimate) + sign * half) for sign in (-1, 1))
    assert_allclose([row.conf_low, row.conf_high], expected, 1e-10)


def test_an_estimate_outside_the_link_has_no_limits(survey):
    with pytest.warns(pp.PifWarning, match="outside the range of the logit link"):
        row = survey.pif.pif("ssb_ml", SSB, pp.scale(1.2), link="logit").iloc[0]
    assert row.estimate < 0 < row.std_error
    assert np.isnan(row.conf_low)
    assert np.isnan(row.conf_high)


def test_a_link_must_invert(survey):
    with pytest.raises(pp.PifError, match="does not undo"):
        survey.pif.paf("ssb_ml", SSB, link=pp.Link(np.sqrt, np.exp))


@pytest.mark.parametrize("level", [0.5, 0.95, 0.999])
def test_t_quantile(level):
    dof = np.array([1, 7.5, 499, 500, 1e4, 1e9])
    assert_allclose(stats.t.sf(quantile(level, dof), dof), (1 - level) / 2, 1e-8)


@given(seeds, st.floats(1e-6, 1e6), st.floats(1e-30, 1e30))
def test_unit_order_and_weight_scale_change_nothing(seed, unit, weight):
    data = pp.datasets.simulated_survey(1200, rng=seed)
    other = data.assign(ssb_ml=data.ssb_ml * unit, weight=data.weight * weight)
    other = other.sample(frac=1, random_state=seed)
    rr = pp.loglinear(1.27, ci=(1.16, 1.38), per=355 * unit)
    for options in ({"design": DESIGN}, {"weights": "weight"}, {}):
        same(
            data.groupby("sex").pif.pif("ssb_ml", SSB, pp.shift(-100), **options),
            other.groupby("sex").pif.pif("ssb_ml", rr, pp.shift(-100 * unit), **options),
        )


@given(seeds, st.sampled_from([None, DESIGN, pp.Design("weight", strata="stratum")]))
def test_least_risk_is_the_paf_and_no_change_is_zero(seed, design):
    accessor = pp.datasets.simulated_survey(1200, rng=seed).groupby("sex").pif
    same(
        accessor.pif("bmi", BMI, pp.cap(25), design=design), accessor.paf("bmi", BMI, design=design)
    )
    still = {"scale": pp.scale(1), "shift": pp.shift(0), "function": lambda x: x, "column": "bmi"}
    result = accessor.pif("bmi", BMI, still, design=design)
    assert (result[["estimate", "std_error", "conf_low", "conf_high"]] == 0).all(axis=None)


def test_exposure_below_tmrel_gives_zero(survey):
    result = survey[survey.bmi < 25].pif.paf("bmi", BMI)
    assert (result.estimate[0], result.std_error[0]) == (0, 0)


def test_one_exposure_for_all_has_no_sampling_error():
    result = pd.DataFrame({"x": np.full(777, 1.7)}).pif.paf("x", pp.loglinear(1.27))
    assert result.std_error[0] == 0


def test_many_chunks_and_threads():
    rng = np.random.default_rng(0)
    x, old = rng.gamma(1.2, 1.2, 1_200_000), rng.random(1_200_000) < 0.5
    by_age = pp.loglinear(
        beta=pd.Series({False: BETA, True: 0.1}).rename_axis("old"), var_beta=0.002
    )
    result = pd.DataFrame({"x": x, "old": old}).pif.pif("x", by_age, pp.scale(0.5))
    expected = by_hand(
        lambda b: np.exp(b[old * 1] * x),
        lambda b: np.exp(b[old * 1] * x / 2),
        [BETA, 0.1],
        0.002 * np.eye(2),
    )
    check(result, expected)


def test_the_simulated_survey_is_seeded_and_clustered():
    data = pp.datasets.simulated_survey()
    pd.testing.assert_frame_equal(data, pp.datasets.simulated_survey())
    exact = pp.loglinear(1.27, per=355)
    clustered = data.pif.paf("ssb_ml", exact, design=pp.Design("weight", psu="psu"))
    assert (
        clustered.std_error[0] > 1.3 * data.pif.paf("ssb_ml", exact, weights="weight").std_error[0]
    )
    means = data.groupby("state").ssb_ml.mean()
    assert means.max() > 2 * means.min()


@pytest.mark.parametrize("rows", [2**20 - 1, 2**20])
def test_a_function_may_reuse_its_buffer(rows):
    data, buffer = pd.DataFrame({"x": np.random.default_rng(0).gamma(2, 1, rows)}), np.empty(rows)

    def halve(x):
        return np.divide(x, 2, out=buffer[: len(x)])

    def risk(x, beta):
        return np.exp(beta * x, out=buffer[: len(x)])

    expected = data.pif.pif("x", SERVING, pp.scale(0.5))
    same(data.pif.pif("x", SERVING, halve), expected)
    same(data.pif.pif("x", pp.custom(risk, BETA, 0.002), halve), expected, 1e-8)
