"""Pooling draws and imputations."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import pifpaf_pandas as pp

from ..helpers import BETA, DESIGN, SSB, same

LIMITS = ["conf_low", "conf_high"]
BETAS = xr.DataArray(np.random.default_rng(0).normal(BETA, 0.03, 400), dims="draw")
TABLE = pd.DataFrame({"x": [1.0, 2.0]}, pd.Index(["young", "old"], name="age"))


def test_exact_draws_give_their_own_percentiles():
    fit = TABLE.pif.fit(pp.Moments("x"), pp.loglinear(beta=BETAS))
    draws = -np.expm1(-np.outer(TABLE.x, BETAS))
    pooled = fit.pool("draw", kind="draws")
    assert list(pooled.to_frame().columns[:2]) == ["age", "quantity"]
    assert_allclose(pooled.to_frame().estimate, draws.mean(axis=1))
    assert_allclose(pooled.to_frame()[LIMITS].T, np.quantile(draws, [0.025, 0.975], axis=1))
    assert_allclose(pooled.vcov(), np.cov(draws))
    assert len(fit.cases(10).total()) == 400
    same(
        pooled.cases(10).total().to_frame(),
        fit.cases(10).total().pool("draw", kind="draws").to_frame(),
    )


@pytest.mark.parametrize("design", [None, DESIGN])
def test_draws_are_widened_by_their_own_error(survey, design):
    groups, tight = survey.groupby("sex").pif, BETA + (BETAS - BETAS.mean()) / 3
    pooled = groups.fit("ssb_ml", pp.loglinear(beta=tight, per=355), design=design).pool(
        "draw", kind="draws"
    )
    rr = pp.loglinear(beta=BETA, var_beta=float(tight.var()), per=355)
    delta = groups.fit("ssb_ml", rr, design=design)
    assert_allclose(pooled.vcov(), delta.vcov(), 0.1)
    same(pooled.to_frame(), delta.to_frame(), 0.04)


@pytest.fixture
def imputed(survey):
    rng = np.random.default_rng(0)
    gaps = survey.index % 3 == 0
    copies = {
        m: survey.assign(ssb_ml=survey.ssb_ml.mask(gaps, rng.gamma(1, 200 + 9 * m, 4000)))
        for m in range(5)
    }
    return pd.concat(copies, names=["imputation"])


def test_rubin_s_rules(imputed):
    fit = imputed.groupby(["sex", "imputation"]).pif.fit("ssb_ml", SSB, design=DESIGN)
    own = [
        each.groupby("sex").pif.fit("ssb_ml", SSB, design=DESIGN)
        for _, each in imputed.groupby("imputation")
    ]
    estimates = np.array([each.to_frame().estimate for each in own])
    pooled = fit.pool("imputation", kind="imputations")
    assert_allclose(pooled.to_frame().estimate, estimates.mean(axis=0))
    within = np.mean([each.vcov() for each in own], axis=0)
    assert_allclose(pooled.vcov(), within + 1.2 * np.cov(estimates.T))
    assert list(pooled.to_frame().n) == list(own[0].to_frame().n)
    first = fit.cases(10).total(by="imputation").pool("imputation", kind="imputations")
    same(first.to_frame(), pooled.cases(10).total().to_frame())


def test_identical_imputations_change_nothing(survey):
    copies = pd.concat({0: survey, 1: survey}, names=["m"])
    fit = copies.groupby("m").pif.fit("ssb_ml", SSB, design=DESIGN)
    same(fit.pool("m", kind="imputations").to_frame(), survey.pif.paf("ssb_ml", SSB, design=DESIGN))


def test_what_cannot_be_pooled(imputed):
    fit = imputed.groupby(["sex", "imputation"]).pif.fit(
        "ssb_ml", SSB, design=pp.Design(strata="stratum")
    )
    with pytest.warns(pp.PifWarning, match="not their PSUs"):
        fit.pool("imputation", kind="imputations")
    for key, kind, message in [("m", "draws", "no key 'm'"), ("sex", "mean", "kind must be")]:
        with pytest.raises(pp.PifError, match=message):
            fit.pool(key, kind=kind)
    uneven = imputed.query("imputation > 0 or sex == 'male'").groupby(["sex", "imputation"])
    with pytest.raises(pp.PifError, match="not all have it: 'female'"):
        uneven.pif.fit("ssb_ml", SSB).pool("imputation", kind="imputations")


def test_curve_draws_by_age():
    knots, slopes = [0, 1.5, 3], xr.DataArray([1, 0.5], {"age": ["old", "young"]})
    draws = np.exp(xr.DataArray(knots[::-1], {"dose": knots[::-1]}) * BETAS * slopes)
    expected = TABLE.pif.fit(
        pp.Moments("x"),
        pp.loglinear(
            beta=slopes * BETAS.mean(), var_beta=slopes**2 * BETAS.var(ddof=1), correlation=1
        ),
    )
    for given in (draws, draws.to_series().unstack("draw"), draws.to_series()):
        fit = TABLE.pif.fit(pp.Moments("x"), pp.curve(knots, draws=given))
        same(fit.to_frame(), expected.to_frame())
        assert_allclose(fit.vcov(), expected.vcov())
    assert len(pp.curve(knots, draws=draws).plot().lines) >= 2
    with pytest.raises(pp.PifError, match="every knot"):
        pp.curve(knots, draws=draws.to_series().unstack("draw")[1:])


def test_pooled_fits_are_joined_draw_by_draw():
    fits = {name: TABLE.pif.fit(pp.Moments("x"), pp.loglinear(beta=BETAS)) for name in "ab"}
    pooled = pp.joint({name: fit.pool("draw", kind="draws") for name, fit in fits.items()})
    expected = pp.joint(fits).pool("draw", kind="draws")
    same(pooled.to_frame(), expected.to_frame(), columns=["std_error", *LIMITS])


def test_repeats_that_were_not_pooled_point_to_pool(imputed):
    with pytest.warns(pp.PifWarning, match="adds up the imputations"):
        imputed.groupby("imputation").pif.fit("ssb_ml", SSB).cases(100).total()
    with pytest.warns(pp.PifWarning, match="pool"):
        TABLE.pif.paf(pp.Moments("x"), pp.loglinear(beta=BETAS)).pif.format()


@pytest.mark.parametrize("design", [None, DESIGN])
def test_each_label_of_an_extra_dimension_is_its_own_call(survey, design):
    along = xr.DataArray([0.0, 1, 2], dims="draw")

    def pif(at):
        curve = pp.curve(
            [0, 25, 99],
            [1, 1.2, 4],
            ci=([1, 1.1, 3], [1, 1.3, 5]),
            tmrel=22 + 2 * at,
            correlation=1,
        )
        risks = {"a": curve, "b": pp.loglinear(1.02 + at / 100, var_beta=1e-5, tmrel=20)}
        return survey.groupby("sex").pif.pif("bmi", risks, pp.cap(27 + at), design=design)

    every = pif(along)
    for at in range(3):
        same(every[every.draw == at], pif(at))


def fit_of_draws(betas):
    return TABLE.pif.fit(pp.Moments("x"), pp.loglinear(beta=betas))


IMPUTED = pd.DataFrame({"p": [0.2, 0.25, 0.3, 0.35, 0.4]}).rename_axis("imp")


def test_resampled_imputations_follow_rubins_rules():
    plain, drawn = (
        IMPUTED.pif.fit(pp.Prevalence("p", n=1000), pp.categorical(2), link="identity", **options)
        .pool("imp", kind="imputations")
        .to_frame()
        for options in ({}, {"resample": pp.MonteCarlo(20_000, rng=1)})
    )
    assert_allclose(drawn.std_error, plain.std_error, rtol=0.02)
    assert_allclose(drawn[LIMITS], plain[LIMITS], atol=0.01)


def test_fits_pooled_over_the_same_imputations_share_their_spread():
    fits = {
        name: table.pif.fit(pp.Prevalence("p"), pp.categorical(2))
        for name, table in {"a": IMPUTED, "b": IMPUTED[::-1]}.items()
    }
    joint = pp.joint({name: fit.pool("imp", kind="imputations") for name, fit in fits.items()})
    each = IMPUTED.p / (1 + IMPUTED.p)
    expected = 2 * (1 - each.mean()) * np.sqrt(1.2 * each.var())
    assert_allclose(joint.to_frame().std_error, expected)


def test_pooled_draws_are_joined_by_label():
    betas = BETAS.assign_coords(draw=[f"draw_{at}" for at in range(len(BETAS))])
    fits = {"a": fit_of_draws(betas), "b": fit_of_draws(betas[::-1])}
    joint = pp.joint({name: fit.pool("draw", kind="draws") for name, fit in fits.items()})
    draws = -np.expm1(-2 * np.outer(TABLE.x, BETAS))
    assert_allclose(joint.to_frame()[LIMITS].T, np.quantile(draws, [0.025, 0.975], axis=1))


def test_errors_in_counts_are_independent_of_a_users_own_draws():
    fit = fit_of_draws(BETAS)  # drawn with the seed 0
    after = fit.pool("draw", kind="draws").cases(100, var=100).to_frame().std_error
    draws = -np.expm1(-np.outer(TABLE.x, BETAS))
    expected = np.sqrt(100**2 * draws.var(axis=1) + 100 * (draws**2).mean(axis=1))
    assert_allclose(after, expected, rtol=0.1)


def test_one_table_of_draws_may_serve_several_outcomes():
    rr = pp.loglinear(beta=BETAS[:5])
    both = TABLE.pif.paf(pp.Moments("x"), {"a": rr, "b": rr})
    same(both[both.outcome == "b"], TABLE.pif.paf(pp.Moments("x"), rr))
