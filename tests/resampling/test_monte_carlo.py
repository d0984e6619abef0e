"""Monte Carlo intervals."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import pifpaf_pandas as pp
import pifpaf_pandas.dask

from ..helpers import DESIGN, NUMBERS, SERVING, SMOKING, SSB, same

ONE = pd.DataFrame({"x": [1.0]})
LIMITS = ["conf_low", "conf_high"]
MANY = pp.MonteCarlo(10_000, rng=0)
EXACT = pp.loglinear(1.27, per=355)


def test_prints_as_its_call():
    assert repr(pp.MonteCarlo(2000, rng=1)) == "MonteCarlo(2000, rng=1)"
    assert repr(pp.MonteCarlo()) == "MonteCarlo()"


def test_reference_limits():
    rare = ONE.pif.paf(pp.Prevalence(0.05), pp.categorical(3, ci=(1.37, 6.57)), resample=MANY)
    assert_allclose(rare[LIMITS], [[0.0182, 0.2178]], atol=2e-4)
    tax = pp.scale(1.2 ** pp.Uncertain(-1.2, se=0.3))
    result = ONE.pif.pif(pp.Moments("x"), SERVING, tax, resample=pp.MonteCarlo(200_000, rng=0))
    assert_allclose(result[LIMITS], [[0.0217, 0.0731]], atol=3e-4)


@pytest.mark.parametrize("design", [None, pp.Design("weight", strata="stratum"), DESIGN, "jk1"])
@pytest.mark.parametrize("method", [None, "approximate"])
def test_people_agree_with_the_delta_method(survey, design, method):
    data = survey[:1000].assign(
        **{f"r{at}": survey.weight * (survey.psu % 9 != at) for at in range(9)}
    )
    design = pp.Replicates("weight", list(data)[-9:], kind="jk1") if design == "jk1" else design
    delta, drawn = (
        data.groupby("sex").pif.fit(
            "bmi", pp.loglinear(1.02, tmrel=0), design=design, method=method, resample=each
        )
        for each in (None, pp.MonteCarlo(1000, rng=0))
    )
    for step in (lambda fit: fit, lambda fit: fit.contrast("sex", "male")):
        first, second = step(drawn).to_frame(), step(delta).to_frame()
        assert (abs(first[NUMBERS] - second[NUMBERS]).max(axis=1) < 0.25 * second.std_error).all()
        assert_allclose(first.std_error, second.std_error, 0.05)


def test_a_sampling_error_follows_its_draw():
    people, rr = pd.DataFrame({"x": np.arange(1000) < 50}), pp.categorical(3, var_beta=0.16)
    rng = np.random.default_rng(0)
    excess = rng.binomial(1000, 0.05, 10**6) / 1000 * np.expm1(rng.normal(np.log(3), 0.4, 10**6))
    expected = np.quantile(excess / (1 + excess), [[0.025, 0.975]])
    assert_allclose(
        people.pif.paf("x", rr, resample=pp.MonteCarlo(5000, rng=0))[LIMITS], expected, 0.04
    )


TABLE = pd.DataFrame({"level": ["former", "current"], "p": [0.3, 0.2], "a": [2.0, 1], "b": 1.0})
COV = np.array([[1, -0.5], [-0.5, 2]])


@pytest.mark.parametrize(
    ("exposure", "rr"),
    [
        (pp.Prevalence("p", level="level", n=500), pp.categorical({"former": 2, "current": 3})),
        (pp.Prevalence("p", level="level", se=0.02), SMOKING),
        (
            pp.Prevalence("p", level="level", cov=COV / 2e3),
            pp.categorical({"former": 2, "current": 3}),
        ),
        (pp.Moments("a", sd=1.2, n=200), pp.loglinear(1.3)),
        (pp.Moments("a", sd=1.2, se=0.001, n=200), pp.loglinear(1.3)),
        (pp.Moments("a", se=0.1), pp.loglinear(1.3)),
        (pp.Moments(["a", "b"], var=COV, n=200, se=[1e-3, 1e-3]), pp.loglinear([1.3, 1.2])),
        (pp.Moments(["a", "b"], var=COV, n=200), pp.loglinear([1.3, 1.2])),
    ],
)
def test_tables_agree_with_the_delta_method(exposure, rr):
    delta, drawn = (TABLE.pif.paf(exposure, rr, resample=each) for each in (None, MANY))
    assert_allclose(drawn.std_error, delta.std_error, 0.03)
    same(drawn, delta, 0, ["estimate"])


@pytest.mark.parametrize("error", [{"n": 8}, {"se": 0.2}, {"cov": np.eye(2) / 25}])
def test_drawn_prevalences_are_possible(error):
    exposure = pp.Prevalence("p", level="level", **error)
    rr = pp.categorical({"former": 2, "current": 2})
    fit = TABLE.assign(p=[0.9, 0.08]).pif.fit(exposure, rr, resample=pp.MonteCarlo(rng=0))
    assert fit.draws(1000, rng=0).estimate.between(0, 0.5 + 1e-12).all()


def test_seeds_and_containers(survey):
    def pif(data, rng, **options):
        changes = {"a": pp.scale(pp.Uncertain(0.8, se=0.05)), "b": pp.scale(0.5)}
        resample = pp.MonteCarlo(40, rng=rng)
        return data.groupby("sex").pif.pif("ssb_ml", SSB, changes, resample=resample, **options)

    expected, cube = pif(survey, 1), survey.to_xarray()
    lazy = cube.assign(ssb_ml=cube.ssb_ml.chunk(1500))
    for data in (survey, cube, lazy, dd.from_pandas(survey, npartitions=3)):
        same(pif(data, 1), expected)
    same(pif(lazy, 1, as_dataset=True).compute().to_dataframe(), expected)
    same(*(pif(data, np.random.default_rng(5)) for data in (survey, cube)))
    assert not np.allclose(pif(survey, 2).conf_low, expected.conf_low)


def test_pieces_of_a_table_have_their_own_errors():
    table, exposure = pd.DataFrame({"p": [0.3] * 4, "w": 1}), pp.Prevalence("p", n=400)
    delta = table.pif.paf(exposure, pp.categorical(2), weights="w")
    for data in (table, dd.from_pandas(table, npartitions=4), table.to_xarray().chunk(1)):
        drawn = data.pif.paf(exposure, pp.categorical(2), weights="w", resample=MANY)
        assert_allclose(drawn.std_error, delta.std_error, 0.03)


def test_a_dimension_that_the_data_lacks(survey):
    rr = pp.loglinear(xr.DataArray([1.1, 1.3], {"study": ["a", "b"]}), var_beta=1e-3, per=355)
    for data, exposure in [(survey[:500], "ssb_ml"), (ONE, pp.Moments(200.0, sd=100.0, n=50))]:
        delta, drawn = (
            data.pif.paf(exposure, rr, resample=r) for r in (None, pp.MonteCarlo(rng=0))
        )
        assert list(drawn.study) == ["a", "b"]
        assert_allclose(drawn.std_error, delta.std_error, 0.1)


def test_bad_options():
    with pytest.raises(pp.PifError, match="n_draws must be"):
        pp.MonteCarlo(1)
    with pytest.raises(pp.PifError, match="above the limit"):
        ONE.pif.paf(pp.Moments("x"), SERVING, resample=pp.MonteCarlo(10**9))
