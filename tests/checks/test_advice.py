"""Following a warning's advice gives the right number, and no warning. The data is simulated."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import stats

import pifpaf_pandas as pp

X = np.random.default_rng(0).gamma(2, 1, 400)
Y = X + X[::-1]
PEOPLE = pd.DataFrame({"x": X, "y": Y, "g": ["a", "b"] * 200, "psu": np.arange(400) % 5})
RR = pp.loglinear(1.2)
BOTH = pp.product({"x": RR, "y": RR})
DOUBLED = pp.categorical(2)
BANDS = pd.DataFrame({"db": [55, 65], "share": [0.1, 0.05]})
NOISE = pp.loglinear(1.1, per=10, tmrel=50)
TWO = pd.DataFrame({"g": ["a", "b"], "p": [0.2, 0.4], "size": [3, 1]})
CASES = pd.Series({"a": 60.0, "b": 70.0}).rename_axis("g")
SLOPES = pd.Series({"a": 1.1, "b": 1.3}).rename_axis("g")
DRAWS = xr.DataArray([0.1, 0.2, 0.3], dims="draw")
LEVELS = pd.DataFrame({"g": ["North", "north"], "level": ["low", "high"], "p": [0.2, 0.1]})
BY_LEVEL = pp.categorical({"low": 2, "high": 3}, reference="none")
FACTORS = pd.DataFrame({f"r{psu}": 1.25 * (PEOPLE.psu != psu) for psu in range(5)})
JACKKNIFE = pp.Replicates("y", list(FACTORS), kind="jk1")
LONELY = PEOPLE.assign(stratum=PEOPLE.psu // 2)


class Advice(NamedTuple):
    says: str
    mistake: Callable[[], Any]
    cure: Callable[[], Any]
    right: Any
    column: str = "estimate"


def paf(risks, weights=None):
    return 1 - 1 / np.average(risks, weights=weights)


def pif(observed, changed):
    return 1 - np.mean(changed) / np.mean(observed)


def of(x, rr=RR, change=None, **options):
    return pd.DataFrame({"x": x}).pif.fit("x", rr, change, **options)


def of_moments(mean, sd, rr=RR, **options):
    return pd.DataFrame({"m": [mean]}).pif.fit(pp.Moments("m", sd=sd), rr, **options)


def of_two(p=(0.2, 0.4), key="g"):
    return TWO.assign(p=p, **{key: TWO.g}).groupby(key).pif.fit(pp.Prevalence("p"), DOUBLED)


def of_bands(table=BANDS):
    return table.pif.fit(pp.Prevalence("share", amount="db"), NOISE)


def of_rare(rr, **options):
    return pd.DataFrame({"p": [0.05]}).pif.fit(pp.Prevalence("p"), rr, **options)


def of_lonely(**options):
    return LONELY.pif.fit("x", RR, design=pp.Design(strata="stratum", psu="psu", **options))


def normal_paf(mean, sd, beta):
    return 1 - np.exp(-beta * mean - (beta * sd) ** 2 / 2)


def gamma_risk(mean, variance, beta):
    return (1 - beta * variance / mean) ** (-(mean**2) / variance)


def jackknife_error():
    replicates = np.array([paf(1.2**X, Y * FACTORS[name]) for name in FACTORS])
    return np.sqrt(0.8 * np.sum((replicates - paf(1.2**X, Y)) ** 2))


BETA = np.log(1.2)
PAF = paf(1.2**X)
NOISE_PAF = paf([1.1**0.5, 1.1**1.5, 1], [0.1, 0.05, 0.85])
A_CASES, B_CASES = 60 * 0.2 / 1.2, 70 * 0.4 / 1.4
ADVICE = [
    Advice(
        "above 1,000. Check that per=.*'x' reaches",
        lambda: of(10 * np.minimum(X, 4)),
        lambda: of(10 * np.minimum(X, 4), pp.loglinear(1.2, per=10)),
        paf(1.2 ** np.minimum(X, 4)),
    ),
    Advice(
        r"^(One person|A relative risk)[^.]*\. 'x' holds 99,.*Set codes to NaN\.$",
        lambda: of([*X, 99]),
        lambda: of([*X, np.nan]),
        PAF,
    ),
    Advice(
        "One person holds.*pp.Robust.*reaches 37.5",
        lambda: of([*X, 37.5]),
        lambda: of([*X, 37.5], method=pp.Robust()),
        PAF,
    ),
    Advice(
        r"holds 99,.*Set codes to NaN\.$",
        lambda: of([*np.linspace(0, 30, 90), 99, 99], pp.loglinear(1.01)),
        lambda: of([*np.linspace(0, 30, 90), np.nan, np.nan], pp.loglinear(1.01)),
        paf(1.01 ** np.linspace(0, 30, 90)),
    ),
    Advice("holds -9,", lambda: of([*X, -9, -9]), lambda: of([*X, np.nan, np.nan]), PAF),
    Advice(
        "below 1/1,000.*protective=True",
        lambda: of(X + 3.5, pp.loglinear(0.2, tmrel=None, per=0.9), pp.shift(1)),
        lambda: of(X + 3.5, pp.loglinear(0.2, per=0.9, tmrel=5, protective=True), pp.shift(1)),
        pif(5 ** (np.maximum(1.5 - X, 0) / 0.9), 5 ** (np.maximum(0.5 - X, 0) / 0.9)),
    ),
    Advice(
        "multiplies the mean relative risk",
        lambda: of(X, change=pp.scale(10)),
        lambda: of(X, change=pp.scale(0.9)),
        pif(1.2**X, 1.2 ** (0.9 * X)),
    ),
    Advice(
        "far outside.*tmrel=",
        lambda: of(X + 20),
        lambda: of(X + 20, pp.loglinear(1.2, tmrel=20)),
        PAF,
    ),
    Advice(
        "at zero exposure.*Divide",
        lambda: of(X, pp.custom(lambda x, b: 2 * b**x, 1.2)),
        lambda: of(X, pp.custom(lambda x, b: b**x, 1.2)),
        PAF,
    ),
    Advice(
        "floor=None",
        lambda: of(X - 2, change=pp.shift(-1)),
        lambda: of(X - 2, change=pp.shift(-1, floor=None)),
        1 - 1 / 1.2,
    ),
    Advice(
        "look like bands", lambda: BANDS.pif.fit("db", NOISE, weights="share"), of_bands, NOISE_PAF
    ),
    Advice(
        "scaled up.*pp.Prevalence",
        lambda: BANDS.pif.fit(pp.Moments("db"), NOISE, weights="share"),
        of_bands,
        NOISE_PAF,
    ),
    Advice(
        "two bands at one dose",
        lambda: of_bands(pd.concat([BANDS, BANDS])),
        lambda: of_bands(pd.concat([BANDS.assign(g="a"), BANDS.assign(g="b")]).groupby("g")),
        NOISE_PAF,
    ),
    Advice(
        "spell its label one way",
        lambda: LEVELS.groupby("g").pif.fit(pp.Prevalence("p", level="level"), BY_LEVEL),
        lambda: (
            LEVELS.assign(g="North")
            .groupby("g")
            .pif.fit(pp.Prevalence("p", level="level"), BY_LEVEL)
        ),
        0.4 / 1.4,
    ),
    Advice(
        "pass a list in their order",
        lambda: PEOPLE.pif.fit(["x", "y"], BOTH, {"x": pp.scale(0.5), "y": pp.scale(0.9)}),
        lambda: PEOPLE.pif.fit(["x", "y"], BOTH, [pp.scale(0.5), pp.scale(0.9)]),
        pif(1.2 ** (X + Y), 1.2 ** (0.5 * X + 0.9 * Y)),
    ),
    Advice(
        "look like multipliers",
        lambda: PEOPLE.join(FACTORS).pif.fit("x", RR, design=JACKKNIFE),
        lambda: PEOPLE.join(FACTORS.mul(Y, axis=0)).pif.fit("x", RR, design=JACKKNIFE),
        jackknife_error(),
        "std_error",
    ),
    Advice("lonely_psu='adjust'", of_lonely, lambda: of_lonely(lonely_psu="adjust"), PAF),
    Advice(
        "is repeated.*use one row",
        lambda: TWO.pif.fit(pp.Prevalence(0.3, n=1000), DOUBLED, weights="size"),
        lambda: TWO[:1].pif.fit(pp.Prevalence(0.3, n=1000), DOUBLED),
        np.sqrt(0.3 * 0.7 / 1000) / 1.3**2,
        "std_error",
    ),
    Advice(
        "includes 0 although.*logit",
        lambda: of_rare(pp.categorical(3, ci=(1.37, 6.57))),
        lambda: of_rare(pp.categorical(3, ci=(1.37, 6.57)), link="logit"),
        0.1 / 1.1,
    ),
    Advice(
        "50 or fewer.*logit",
        lambda: of(X[:30]),
        lambda: of(X[:30], link="logit"),
        paf(1.2 ** X[:30]),
    ),
    Advice(
        "se times the root of n",
        lambda: pp.Moments(2, se=0.1, n=100),
        lambda: TWO[:1].pif.fit(pp.Moments(2, sd=0.1 * 100**0.5, n=100), RR),
        1 - 1 / (1.44 * (1 + BETA**2 / 2)),
    ),
    Advice(
        r"bends too much.*pp.Standard\('normal'\)",
        lambda: of_moments(0.5, 6),
        lambda: of_moments(0.5, 6, method=pp.Standard("normal")),
        normal_paf(0.5, 6, BETA),
    ),
    Advice(
        r"cannot see a floor.*pp.Standard\('gamma'\)",
        lambda: of_moments(2, 1, pp.loglinear(1.2, tmrel=2)),
        lambda: of_moments(2, 1, pp.loglinear(1.2, tmrel=2), method=pp.Standard("gamma")),
        paf(
            stats.gamma.cdf(2, 4, scale=0.5)
            + gamma_risk(2, 1, BETA) / 1.44 * stats.gamma.sf(2, 4, scale=1 / (2 - BETA))
        ),
    ),
    Advice(
        "is infinite.*lighter-tailed",
        lambda: of_moments(2, 1, method=pp.Standard("lognormal")),
        lambda: of_moments(2, 1, method=pp.Standard("gamma")),
        paf(gamma_risk(2, 1, BETA)),
    ),
    Advice(
        "cannot be fitted.*needs a positive mean",
        lambda: of_moments(-1, 1, method=pp.Standard("gamma")),
        lambda: of_moments(-1, 1, method=pp.Standard("normal")),
        normal_paf(-1, 1, BETA),
    ),
    Advice(
        "cannot be fitted.*between lower= and upper=",
        lambda: of_moments(2, 1, method=pp.Standard("gamma", lower=1000, upper=2000)),
        lambda: of_moments(2, 1, method=pp.Standard("gamma", lower=0, upper=2000)),
        paf(gamma_risk(2, 1, BETA)),
    ),
    Advice(
        "cannot be fitted.*two distinct positive",
        lambda: of([0, 2] * 100, method=pp.Mixture("gamma")),
        lambda: of([0, 2] * 100),
        paf([1, 1.44]),
    ),
    Advice(
        "fitted in parts.*separate calls",
        lambda: PEOPLE.pif.fit(
            "x", {"a": RR, "b": pp.loglinear(SLOPES)}, method=pp.Standard("gamma")
        ),
        lambda: of(X, method=pp.Standard("gamma")),
        paf(gamma_risk(X.mean(), X.var(), BETA)),
    ),
    Advice(
        "adds the same cases several times",
        lambda: of_two().cases(pd.Series({"x": 130.0}).rename_axis("year").to_xarray()).total(),
        lambda: of_two().cases(CASES).total(),
        A_CASES + B_CASES,
    ),
    Advice(
        "lists strata that the fit lacks",
        lambda: of_two().cases(pd.Series({"a": 60, "b": 70, "c": 5})),
        lambda: of_two().cases(CASES).total(),
        A_CASES + B_CASES,
    ),
    Advice(
        "before cases and total",
        lambda: of_two(key="factor").cases(100).total(),
        lambda: of_two(key="factor").joint("factor").cases(100).total(),
        100 * (1 - 1 / (1.2 * 1.4)),
    ),
    Advice(
        "adds up the imputations.*Pool them",
        lambda: of_two(key="imputation").cases(100).total(),
        lambda: of_two(key="imputation").pool("imputation", kind="imputations").cases(100).total(),
        50 * (0.2 / 1.2 + 0.4 / 1.4),
    ),
    Advice(
        "Each row is one draw",
        lambda: of_rare(pp.categorical(beta=DRAWS)).to_frame().pif.format(),
        lambda: of_rare(pp.categorical(beta=DRAWS)).pool("draw", kind="draws"),
        np.mean([paf([1, np.exp(beta)], [0.95, 0.05]) for beta in DRAWS.values]),
    ),
    Advice(
        "read the same people",
        lambda: pp.joint({name: PEOPLE.pif.fit(name, RR) for name in "xy"}),
        lambda: PEOPLE.pif.fit(["x", "y"], BOTH),
        paf(1.2 ** (X + Y)),
    ),
]


@pytest.mark.parametrize("advice", ADVICE, ids=lambda advice: advice.says[:30])
def test_advice_leads_to_the_right_number(advice):
    with pytest.warns(pp.PifWarning, match=advice.says):
        advice.mistake()
    # Any warning is an error here.
    assert_allclose(advice.cure().to_frame()[advice.column], advice.right, rtol=1e-6)
