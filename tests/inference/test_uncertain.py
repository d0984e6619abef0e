"""Uncertain numbers, by the delta method."""

import pickle

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import pifpaf_pandas as pp
import pifpaf_pandas.dask

from ..helpers import DESIGN, NUMBERS, SERVING, SMOKING, SSB, gradient, same

ONE = pd.DataFrame({"x": [1.0]})
BY_SEX = pd.Series({"male": 0.7, "female": 0.9}).rename_axis("sex")


def rounded(result):
    return result[["estimate", "std_error"]].round(6).to_numpy().tolist()


def test_a_tax_through_an_elasticity():
    for elasticity, error in [(pp.Uncertain(-1.2, se=0.3), 0.013067), (-1.2, 0.008385)]:
        result = ONE.pif.pif(pp.Moments("x"), SERVING, pp.scale(1.2**elasticity))
        assert rounded(result) == [[0.045882, error]]


def test_a_tmrel_that_is_a_range():
    rr = pp.loglinear(1.5, per=10, tmrel=pp.Uncertain.between(110, 115))
    options = {"method": pp.Standard("gamma", 80, 220)}
    assert rounded(ONE.pif.paf(pp.Moments(130.0, sd=15.0), rr, **options)) == [[0.599007, 0.022357]]
    options["resample"] = pp.MonteCarlo(2000, rng=0)
    result = ONE.pif.paf(pp.Moments(130.0, sd=15.0), rr, **options)
    assert_allclose(result[["conf_low", "conf_high"]], [[0.5609, 0.6344]], atol=2e-4)


def test_a_mediator_that_two_outcomes_share():
    per = 10 / pp.Uncertain(1.66, se=0.16)
    risks = {rr: pp.loglinear(rr, per=per, tmrel=2) for rr in (1.4, 1.25)}
    fit = ONE.pif.fit(pp.Moments(4.0), risks)
    assert rounded(fit.to_frame()) == [[0.105695, 0.009629], [0.071406, 0.006631]]
    assert_allclose(fit.vcov().iloc[0, 1], fit.to_frame().std_error.prod())
    assert_allclose(fit.diagnostics().input_se, fit.to_frame().std_error)


CALLS = {
    "per": lambda u: ("ssb_ml", pp.loglinear(1.27, per=400 * u), None),
    "tmrel": lambda u: ("bmi", pp.linear(1.1, tmrel=30 * u + 0.013), None),
    "curve": lambda u: ("bmi", pp.curve([0, 30, 99], [1, 2, 9], tmrel=30 * u + 0.013), None),
    "scale": lambda u: ("ssb_ml", SSB, pp.scale(u)),
    "floor": lambda u: ("ssb_ml", SSB, pp.shift(-200 * u, floor=np.exp(5 * u))),
    "cap": lambda u: ("ssb_ml", SSB, pp.cap(u * 400 + 0.013)),
    "both": lambda u: ("bmi", pp.loglinear(1.1, per=u, tmrel=25), pp.affine(-u, u**0.1)),
}
METHODS = [None, "approximate", pp.Standard("gamma", upper=3000), pp.Mixture("gamma", 3000)]


@pytest.mark.filterwarnings("ignore::pifpaf_pandas.PifWarning")
@pytest.mark.parametrize("method", METHODS, ids=repr)
@pytest.mark.parametrize("call", CALLS)
def test_errors_are_those_of_finite_differences(survey, call, method):
    def fit(u):
        return survey.groupby("sex").pif.fit(*CALLS[call](u), design=DESIGN, method=method)

    slope = gradient(lambda u: fit(u[0]).to_frame().estimate, 0.8, 1e-5)
    more = fit(pp.Uncertain(0.8, se=0.1)).vcov() - fit(0.8).vcov()
    assert_allclose(more, 0.01 * slope.T @ slope, 1e-4, 1e-14)


def test_entries_by_stratum_are_separate_estimates(survey):
    def fit(data, factor):
        return data.pif.fit("smoking", SMOKING, pp.scale(factor), design=DESIGN)

    slope = gradient(lambda f: fit(survey, BY_SEX * 0 + f).to_frame().estimate[0], BY_SEX)
    for data in (survey, survey.to_xarray(), dd.from_pandas(survey, npartitions=3)):
        errors = fit(data, pp.Uncertain(BY_SEX, se=BY_SEX / 10)).diagnostics().input_se
        assert_allclose(errors, np.linalg.norm(slope * BY_SEX / 10), 1e-6)
    shared = fit(survey, BY_SEX * pp.Uncertain(1, se=0.1)).diagnostics().input_se
    assert_allclose(shared, abs(slope @ BY_SEX) / 10, 1e-6)


def test_each_level_of_a_table_may_have_its_own():
    table = pd.DataFrame({"level": ["a", "b"], "p": [0.2, 0.3]})
    factor = pp.Uncertain(pd.Series({"b": 0.5, "a": 0.8}).rename_axis("level"), se=0.1)
    rr = pp.categorical({"a": 2, "b": 3})
    result = table.pif.pif(pp.Prevalence("p", level="level"), rr, pp.scale(factor))
    assert_allclose(result.std_error, 0.1 * np.hypot(0.2, 0.6) / 1.8)


@pytest.mark.parametrize("resample", [None, pp.MonteCarlo(50, rng=0), pp.Bootstrap(50, rng=0)])
def test_one_object_cancels_and_no_error_changes_nothing(survey, resample):
    def fit(changes):
        return survey.pif.fit("ssb_ml", SSB, changes, design=DESIGN, resample=resample)

    u = pp.Uncertain(0.8, se=0.05)
    twice = fit({"a": pp.scale(u), "b": pp.scale(pickle.loads(pickle.dumps(u)) * 1)})
    assert not twice.contrast("scenario", "a").to_frame()[NUMBERS].any(axis=None)
    for exact in (pp.Uncertain(0.8), pp.Uncertain(0.8, se=0), pp.Uncertain.between(0.8, 0.8)):
        same(fit(pp.scale(exact)).to_frame(), fit(pp.scale(0.8)).to_frame(), 0)


@pytest.mark.parametrize("resample", [None, pp.MonteCarlo(4000, rng=0)])
def test_counts_and_weights(resample):
    table = pd.DataFrame({"p": [0.2, 0.4]}, BY_SEX.index)
    fit = table.pif.fit(pp.Prevalence("p"), pp.categorical(2), resample=resample)
    f, tolerance = fit.to_frame().estimate.to_numpy(), 1e-8 if resample is None else 0.05
    counts = pp.Uncertain(1000, se=50)
    assert_allclose(fit.cases(counts).total().to_frame().std_error, 50 * f.sum(), tolerance)
    own = fit.cases({"male": counts, "female": 10}).to_frame()
    assert_allclose(own.std_error, [50 * f[0], 0], tolerance, 1e-12)
    total = fit.total({"male": counts, "female": 1000}).to_frame()
    assert_allclose(total.std_error, 50 * (f[1] - f[0]) / 4000, tolerance)
    other = table.pif.fit(pp.Prevalence("p"), pp.categorical(2), resample=resample)
    joint = pp.joint({"a": fit, "b": other}, {"a": pp.Uncertain(0.5, se=0.1)})
    assert_allclose(joint.to_frame().std_error, 0.1 * f * (1 - f), tolerance)


def test_uncertain_counts_are_counts_with_a_variance():
    fit = ONE.pif.fit(pp.Moments("x"), SERVING)
    same(fit.cases(pp.Uncertain(1000, se=100)).to_frame(), fit.cases(1000, 1e4).to_frame(), 1e-8)


@pytest.mark.parametrize("resample", [None, pp.MonteCarlo(500, rng=0)])
def test_one_object_in_a_fit_and_in_its_counts(resample):
    u = pp.Uncertain(2, se=0.1)
    fit = ONE.pif.fit(pp.Prevalence(0.5), pp.categorical(3), pp.scale(1 - 1 / u), resample=resample)
    assert_allclose(fit.cases(100 * u).to_frame()[NUMBERS], [[50, 0, 50, 50]], atol=1e-6)


def value_and_se(number):
    """Read from the cases of an exact fraction of one half."""
    half = ONE.pif.fit(pp.Prevalence(0.5), pp.categorical(3))
    return 2 * half.cases(number).to_frame()[["estimate", "std_error"]].to_numpy()[0]


def test_arithmetic():
    u = pp.Uncertain(2, ci=(1.2, 2.8), ci_level=0.9544997361036416)
    assert_allclose(value_and_se(u), [2, 0.4])
    assert_allclose(value_and_se(np.log(np.exp(-u) ** 2) + np.float64(3) * u), [2, 0.4])
    assert_allclose(value_and_se(u - u), [0, 0])


U = pp.Uncertain(1.2, se=0.1)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: pp.Uncertain(1, se=-1), "se must be 0 or more"),
        (lambda: pp.Uncertain(1, ci=(2, 0)), "low end is the greater"),
        (lambda: pp.Uncertain(3, ci=(0, 2)), "inside its interval"),
        (lambda: pp.Uncertain(1, se=1, ci=(0, 2)), "not both"),
        (lambda: pp.Uncertain(np.nan, se=1), "value is missing"),
        (lambda: pp.Uncertain.between(2, 1), "low is the greater"),
        (lambda: pp.Uncertain(BY_SEX, se=BY_SEX[:1]), "same labels"),
        (lambda: pp.loglinear(U), "rr cannot be a pp.Uncertain"),
        (lambda: pp.categorical({"a": U}), "rr cannot be a pp.Uncertain"),
        (lambda: pp.Standard("gamma", upper=U), "upper cannot be"),
        (lambda: pp.Moments(U), "mean cannot be"),
        (lambda: pp.curve([0, U], [1, 2]), "exposure cannot be"),
        (lambda: ONE.pif.paf("x", SERVING, conf_level=U), "conf_level cannot be"),
        (lambda: ONE.pif.pif("x", SERVING, U), "pp.scale"),
        (lambda: pp.loglinear(2, per=-U), "per must be positive"),
        (lambda: np.log(-U), "must be finite"),
        (lambda: np.sin(U), "not np.sin"),
        (lambda: xr.DataArray([1, 2]) * U, "no labels"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(pp.PifError, match=message):
        make()


@pytest.mark.parametrize("resample", [pp.MonteCarlo(rng=0), pp.Bootstrap(rng=0)])
def test_draws_that_leave_the_range(survey, resample):
    rr = pp.loglinear(1.27, per=pp.Uncertain(355, se=355))
    with pytest.raises(pp.PifError, match=r"per must be positive.* 1\d(\.\d)?% of its draws"):
        survey.pif.paf("ssb_ml", rr, resample=resample)
