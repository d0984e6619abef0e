"""Exposure as it is published: bands, levels with amounts, and wide tables."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pifpaf_pandas as pp
import pifpaf_pandas.dask

from ..helpers import check, gradient, same

NOISE = pd.DataFrame(
    {"db": np.arange(57.5, 80, 5), "people": [387500, 286000, 191800, 72200, 7700]}
)
NOISE["share"] = NOISE.people / 5213985
BANDS, HEART = pp.Prevalence("share", amount="db"), pp.loglinear(1.08, per=10, tmrel=53)

WIDE = pd.DataFrame({"former": [0.15], "current": 0.7, "grams": 10.0, "sd": 12.58})
LONG = pd.DataFrame(
    {
        "status": ["current", "former"],
        "p": [0.7, 0.15],
        "grams": [10, np.nan],
        "sd": [12.58, np.nan],
    }
)
LEVELS, GRAMS = {"former": "former", "current": "current"}, pp.Moments("grams", sd="sd")
GAMMA = pp.Standard("gamma", lower=0.03, upper=250)


def drinking(curve, former=1.14, **options):
    return pp.categorical({"former": former, "current": curve}, reference="never", **options)


def test_noise_bands():
    for data in (NOISE, NOISE[::-1], NOISE.to_xarray()):
        assert_allclose(
            data.pif.fit(BANDS, HEART).cases(85362.08).to_frame().estimate, 1151.254, atol=5e-4
        )
        assert_allclose(data.pif.pif(BANDS, HEART, pp.shift(-5)).estimate, 0.0069785, atol=5e-8)


def test_bands_by_stratum():
    places = pd.concat({"a": NOISE, "b": NOISE.assign(db=NOISE.db + 1)}, names=["place", "band"])
    expected = pd.concat([places.loc[place].pif.paf(BANDS, HEART) for place in "ab"])
    same(places.groupby("place").pif.paf(BANDS, HEART), expected)
    same(places.to_xarray().pif.paf(BANDS, HEART, dim="band"), expected)
    with pytest.warns(pp.PifWarning, match="two bands at one dose"):
        pd.concat([NOISE, NOISE]).pif.paf(BANDS, HEART)
    with pytest.warns(pp.PifWarning, match="far outside"):
        NOISE.pif.paf(BANDS, pp.loglinear(1.08, per=10))


@pytest.mark.parametrize(
    ("beta", "former", "expected"),
    [
        ([0, 0.01018], 1.03, [0.081257, 0.004134, 0.025009, 0.023827, 0.028287, 0.008763]),
        (
            [-0.1313991, 0.01014239],
            1.14,
            [-0.149215, 0.024134, -0.113099, -0.039810, -0.020439, -0.004824],
        ),
    ],
)
def test_alcohol(beta, former, expected):
    def curve(x, b):
        return np.exp(b[0] * np.sqrt(np.minimum(x, 150)) + b[1] * np.minimum(x, 150))

    ranges = [pp.remove(high=15), pp.remove(15, 30), pp.remove(30)]
    changes = dict(enumerate([pp.remove(), pp.recode({"former": "never"}), *ranges, pp.scale(0.9)]))
    rr = drinking(pp.custom(curve, beta), former)
    for table, exposure in [
        (WIDE, pp.Prevalence(LEVELS, amount=GRAMS)),
        (WIDE.to_xarray(), pp.Prevalence(LEVELS, amount={"current": GRAMS})),
        (LONG, pp.Prevalence("p", level="status", amount=GRAMS)),
    ]:
        assert_allclose(
            table.pif.pif(exposure, rr, changes, method=GAMMA).estimate, expected, atol=6e-7
        )
        assert_allclose(table.pif.paf(exposure, rr, method=GAMMA).estimate, expected[0], atol=6e-7)


TARGET = pp.Prevalence({"former": 0.3, "current": 0.4})


@pytest.mark.parametrize("method", [None, GAMMA])
@pytest.mark.parametrize("change", [None, pp.scale(0.8), pp.recode({"former": "current"}), TARGET])
def test_errors_of_shares_amounts_and_risks(change, method):
    def estimate(values):
        table = pd.DataFrame([values[:4]], columns=WIDE.columns).assign(sd=np.sqrt(values[3]))
        rr = drinking(pp.loglinear(beta=values[4], per=10), np.exp(values[5]))
        return (
            table.pif.fit(pp.Prevalence(LEVELS, amount=GRAMS), rr, change, method=method)
            .to_frame()
            .estimate[0]
        )

    p, at = np.array([0.15, 0.7]), [0.15, 0.7, 10, 12.58**2, 0.1, np.log(1.14)]
    covariance = np.diag([0, 0, at[3] / 300, 2 * at[3] ** 2 / 299, 1e-4, 4e-4])
    covariance[:2, :2] = (np.diag(p) - np.outer(p, p)) / 500
    slope = gradient(estimate, at, 1e-5)
    expected = estimate(at), np.sqrt(slope @ covariance @ slope)

    rr = drinking(pp.loglinear(beta=0.1, var_beta=1e-4, per=10), var_beta={"former": 4e-4})
    exposure = pp.Prevalence(LEVELS, amount=pp.Moments("grams", sd="sd", n=300), n=500)
    for table in (WIDE, dd.from_pandas(WIDE, npartitions=1)):
        check(table.pif.fit(exposure, rr, change, method=method).to_frame(), expected, 1e-5)
    drawn = WIDE.pif.fit(exposure, rr, change, method=method, resample=pp.MonteCarlo(rng=0))
    check(drawn.to_frame(), expected, 0.08)


def test_the_same_risk_on_people():
    status = np.repeat(["never", "former", "current", "current"], 100)
    people = pd.DataFrame({"status": status, "grams": np.repeat([np.nan, np.nan, 5, 30], 100)})
    table = pd.DataFrame({"status": ["former", "current"], "p": [0.25, 0.5], "grams": [np.nan, 1]})
    rr = drinking(pp.loglinear(1.1, var_beta=1e-4, per=10))
    risks = np.array([1, 1.14, 1.1**0.5, 1.1**3])
    for change, after in [
        (pp.remove(), [1, 1, 1, 1]),
        (pp.cap(10), [1, 1.14, 1.1**0.5, 1.1]),
        (lambda x: x / 5, [1, 1.14, 1.1**0.1, 1.1**0.6]),
        (pp.remove(10), [1, 1.14, 1.1**0.5, 1]),
        (pp.recode({"current": "former"}), [1, 1.14, 1.14, 1.14]),
        ([pp.recode({"former": "never"}), pp.cap(10)], [1, 1, 1.1**0.5, 1.1]),
    ]:
        result = people.pif.pif(["status", "grams"], rr, change)
        assert_allclose(result.estimate, 1 - np.sum(after) / risks.sum())
        assert (result.n[0], result.n_missing[0]) == (400, 0)
    assert people.assign(grams=people.grams[:-1]).pif.paf(["status", "grams"], rr).n_missing[0] == 1
    with pytest.raises(pp.PifError, match="need an amount"):
        people.pif.pif(["status", "grams"], rr, pp.recode({"former": "current"}))
    for data, exposure in [(people, "status"), (table, pp.Prevalence("p", level="status"))]:
        with pytest.raises(pp.PifError, match="depends on an amount"):
            data.pif.paf(exposure, rr)


def test_a_column_for_each_level_is_the_long_table():
    rr = pp.categorical({"current": 2, "former": 1.3})
    wide = WIDE.assign(a=0.01, b=0.02).pif.pif(
        pp.Prevalence(LEVELS, se={"current": "b", "former": "a"}), rr, pp.scale(0.5)
    )
    same(
        wide,
        LONG.assign(se=[0.02, 0.01]).pif.pif(
            pp.Prevalence("p", level="status", se="se"), rr, pp.scale(0.5)
        ),
    )


def test_published_intervals():
    table, z = pd.DataFrame({"x": [0.3], "low": 0.25, "high": 0.37}), 1.6448536269514722
    for kind, rr in [(pp.Prevalence, pp.categorical(2)), (pp.Moments, pp.loglinear(2))]:
        given = kind("x", ci=("low", "high"), ci_level=0.9)
        same(table.pif.paf(given, rr), table.pif.paf(kind("x", se=0.06 / z), rr))
        for ci, message in [
            (("high", "low"), "low end is the greater"),
            ((0.1, 0.2), "inside its"),
        ]:
            with pytest.raises(pp.PifError, match=message):
                table.pif.paf(kind("x", ci=ci), rr)


@pytest.mark.parametrize(
    ("exposure", "rr", "message"),
    [
        (pp.Prevalence("current"), HEART, "amount="),
        (pp.Prevalence("current", amount=GRAMS), pp.categorical(2), "No relative risk reads"),
        (
            pp.Prevalence(LEVELS, se={"current": 0.1}),
            pp.categorical({"former": 1, "current": 2}),
            "se is a dict",
        ),
        (
            pp.Prevalence(LEVELS, amount={"curent": GRAMS}),
            drinking(HEART),
            "Did you mean 'current'",
        ),
        (pp.Prevalence({"ex": "former"}, amount=GRAMS), drinking(HEART), "no relative risk: 'ex'"),
    ],
)
def test_mistakes_are_named(exposure, rr, message):
    with pytest.raises(pp.PifError, match=message):
        WIDE.pif.paf(exposure, rr)


TOWNS = pd.DataFrame(
    {"town": list("AABB"), "db": [55, 65, 50, 55], "p": [0.2, 0.1, 0.2, 0.1], "pop": [1, 1, 3, 3]}
)
TOWN_RISKS = {
    "amount": pp.loglinear(1.3, per=10, tmrel=50),
    "level": pp.categorical({55: 1.3**0.5, 65: 1.3**1.5}, reference=50),
}


def pooled_towns(towns, kind, within="town", **options):
    exposure = pp.Prevalence("p", within=within, **{kind: "db"})
    return towns.pif.paf(exposure, TOWN_RISKS[kind], weights="pop", **options).estimate[0]


def town_fraction(towns, population):
    excess = (towns["pop"] * towns.p * (1.3 ** ((towns.db - 50) / 10) - 1)).sum() / population
    return excess / (1 + excess)


@pytest.mark.parametrize("kind", TOWN_RISKS)
@pytest.mark.parametrize(
    ("subset", "population"), [("db > 52", 4), ("town == 'A'", 1), ("pop > 2", 3)]
)
def test_a_subset_picks_levels_or_whole_pooled_strata(kind, subset, population):
    expected = town_fraction(TOWNS.query(subset), population)
    assert pooled_towns(TOWNS, kind, subset=subset) == pytest.approx(expected)


@pytest.mark.parametrize("kind", TOWN_RISKS)
@pytest.mark.parametrize("towns", [TOWNS, TOWNS.assign(db=[65, 50, 55, 50]).iloc[[0, 2, 3]]])
def test_a_subset_of_levels_cannot_empty_a_pooled_stratum(towns, kind):
    with pytest.raises(pp.PifError, match="set those shares to 0"):
        pooled_towns(towns, kind, subset="db > 60")


def test_head_counts_of_bands_are_not_taken_for_strata():
    with pytest.raises(pp.PifError, match="each pooled stratum's population"):
        pooled_towns(TOWNS[:2].assign(pop=[200, 100]), "amount", None)
    alike = TOWNS.assign(db=[55, 65, 55, 65])
    assert pooled_towns(alike, "amount", None) == pytest.approx(town_fraction(alike, 4))


def test_a_method_that_needs_one_dose_names_the_spread():
    exposure = pp.Prevalence("current", amount=pp.Moments("grams", sd="sd"))
    with pytest.raises(pp.PifError, match="with a spread of amounts, method must be"):
        WIDE.pif.paf(exposure, HEART, method="case-based")
