"""The standard, mixture and robust methods."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize, special, stats

import pifpaf_pandas as pp

from ..helpers import BETA, DESIGN, SERVING, SSB, check, gradient, same

PAPER = pd.DataFrame({"mean": [1.483], "var": [1.909], "n": [7762]})
MOMENTS = pp.Moments("mean", var="var", n="n")
FAMILIES = ["gamma", "lognormal", "normal", "weibull"]
EXACT = pp.loglinear(1.27, per=355)


def matched(family, mean, var):
    cv2 = var / mean**2
    if family == "weibull":
        shape = optimize.brentq(
            lambda k: special.gamma(1 + 2 / k) / special.gamma(1 + 1 / k) ** 2 - 1 - cv2,
            0.1,
            500,
            xtol=1e-14,
        )
        return stats.weibull_min(shape, scale=mean / special.gamma(1 + 1 / shape))
    return {
        "gamma": stats.gamma(1 / cv2, scale=var / mean),
        "lognormal": stats.lognorm(np.log1p(cv2) ** 0.5, scale=mean / (1 + cv2) ** 0.5),
        "normal": stats.norm(mean, var**0.5),
    }[family]


def expect(function, distribution, low, high, kinks=(1,)):
    total, _ = integrate.quad(
        lambda x: function(x) * distribution.pdf(x),
        low,
        high,
        points=kinks,
        epsabs=1e-13,
        limit=200,
    )
    return total / (distribution.cdf(high) - distribution.cdf(low))


def test_published_standard_figures():
    methods = [
        pp.Standard("gamma"),
        pp.Standard("Weibull"),
        pp.Standard("normal"),
        pp.Standard("normal", 0),
    ]
    assert [round(PAPER.pif.paf(MOMENTS, SERVING, method=m).estimate[0], 4) for m in methods] == [
        0.3453,
        0.3448,
        0.3357,
        0.3800,
    ]
    one_less = PAPER.pif.pif(MOMENTS, SERVING, pp.shift(-1), method=methods[0])
    assert (round(one_less.estimate[0], 4), one_less.method[0]) == (0.1768, "standard-gamma")


@pytest.mark.parametrize(
    ("family", "distribution", "paf"),
    [
        ("weibull", stats.weibull_min(1.201, scale=1.662), 0.3392),
        ("lognormal", stats.lognorm(0.980, scale=np.exp(0.048)), 0.3789),
        ("gamma", stats.gamma(1.407, scale=1 / 0.903), 0.3395),
        ("normal", stats.gamma((1.558 / 1.374) ** 2, scale=1.374**2 / 1.558), 0.3753),
    ],
)
def test_published_mixture_figures(family, distribution, paf):
    """The people are a fine grid whose fit has the published parameters."""
    x = distribution.ppf((np.arange(200_000) + 0.5) / 200_000)
    people = pd.DataFrame({"x": [0, *x], "w": [0.0481 / 0.9519 * len(x)] + [1] * len(x)})
    result = people.pif.paf(
        "x", SERVING, weights="w", method=pp.Mixture(family, 12), link="identity"
    )
    assert round(result.estimate[0], 4) == paf


@pytest.mark.parametrize("family", FAMILIES)
def test_kinks_and_errors_against_scipy(family):
    def pif(at):
        distribution, risk = matched(family, *at[:2]), lambda x: np.exp(at[2] * max(x - 0.5, 0))
        before, after = (
            expect(lambda x, g=g: risk(g(x)), distribution, 0.1, 12, [0.5, 2.5])
            for g in (float, lambda x: 0.6 * x - 1)
        )
        return 1 - after / before

    at, table = [1.483, 1.909, BETA], PAPER.assign(n=20)
    se = np.sqrt(gradient(pif, at, 1e-5) ** 2 @ [1.909 / 20, 2 * 1.909**2 / 19, 0.002])
    method, rr = pp.Standard(family, 0.1, 12), pp.loglinear(beta=BETA, var_beta=0.002, tmrel=0.5)
    result = table.pif.pif(MOMENTS, rr, pp.affine(-1, 0.6), method=method)
    assert_allclose(result.estimate, pif(at), 1e-10)
    check(result, [pif(at), se], 1e-6)
    hidden = pp.custom(lambda x, b: np.exp(b * np.maximum(x - 0.5, 0)), BETA, 0.002)
    check(table.pif.pif(MOMENTS, hidden, lambda x: 0.6 * x - 1, method=method), [pif(at), se], 1e-5)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("cv", [0, 1e-3, 0.3, 3])
def test_moments_are_matched_at_any_spread(family, cv):
    square = pp.custom(lambda x, b: 1 + b * x**2, 0.1)
    result = PAPER.pif.paf(pp.Moments(2.0, sd=2 * cv), square, method=pp.Standard(family))
    assert_allclose(1 / (1 - result.estimate), 1 + 0.4 * (1 + cv**2), 1e-9)


def test_curves_by_stratum_and_tiny_slopes():
    table = pd.DataFrame({"mean": [1.0, 2.0]}, index=pd.Index(["a", "b"], name="g"))
    risks = pd.Series([1.1, 1.3], table.index)
    curve = pp.curve(
        [0, 1, 90],
        [1, risks, risks**90],
        ci=([1, risks * 0.9, (risks * 0.9) ** 90], [1, risks * 1.1, (risks * 1.1) ** 90]),
        correlation=1,
    )
    for family in ("gamma", "weibull"):
        options = {"exposure": pp.Moments("mean", sd=0.9, n=30), "method": pp.Standard(family)}
        same(
            table.pif.paf(rr=curve, **options),
            table.pif.paf(rr=pp.loglinear(risks, ci=(risks * 0.9, risks * 1.1)), **options),
            1e-7,
        )
        assert_allclose(
            table.pif.paf(rr=pp.loglinear(beta=1e-13), **options).estimate, [1e-13, 2e-13], 1e-9
        )


@pytest.mark.parametrize("rr", [SERVING, pp.custom(lambda x, b: np.exp(b * x), BETA, 0.002)])
@pytest.mark.parametrize(
    ("family", "var"),
    [("lognormal", 0.01), ("lognormal", 0.2), ("weibull", 1.01), ("gamma", 1.0001 / BETA)],
)
@pytest.mark.filterwarnings("ignore:The PAF compares")  # so narrow a spread lies far from zero
def test_divergence(family, var, rr):
    exposure, method = pp.Moments(1.0, var=var, n=99), pp.Standard(family)
    with pytest.warns(pp.PifWarning, match="infinite"):
        paf = PAPER.pif.paf(exposure, rr, method=method).iloc[0]
    assert paf.estimate == 1
    assert paf[["std_error", "conf_low", "conf_high"]].isna().all()
    with pytest.warns(pp.PifWarning, match="infinite"):
        assert np.isnan(PAPER.pif.pif(exposure, rr, pp.cap(1), method=method).estimate[0])
    assert PAPER.pif.paf(exposure, rr, method=pp.Standard(family, upper=12)).estimate[0] < 0.5


def test_the_edge_of_divergence():
    near = PAPER.pif.paf(pp.Moments(1.0, var=0.99 / BETA), SERVING, method=pp.Standard("gamma"))
    assert_allclose(near.estimate, 1 - 0.01 ** (BETA / 0.99), 1e-12)
    exponential = PAPER.pif.paf(pp.Moments(2.0, sd=2, n=50), SERVING, method=pp.Standard("weibull"))
    assert_allclose(exponential.estimate, 2 * BETA, 1e-10)
    for rr in (pp.linear(1.5), pp.loglinear(0.8)):
        assert PAPER.pif.paf(MOMENTS, rr, method=pp.Standard("lognormal")).std_error[0] > 0


@pytest.mark.parametrize("family", FAMILIES)
def test_a_mixture_is_scipys_fit(survey, family):
    data = survey.assign(x=survey.ssb_ml / 355, w=survey.age // 30 + 1).iloc[::8]
    x = data.x.repeat(data.w).to_numpy()
    kind = {
        "gamma": stats.gamma,
        "lognormal": stats.lognorm,
        "normal": stats.norm,
        "weibull": stats.weibull_min,
    }[family]
    fitted = kind(*kind.fit(x[x > 0], **({} if family == "normal" else {"floc": 0})))
    mean = np.mean(x == 0) + np.mean(x > 0) * expect(lambda x: 1.27**x, fitted, 0, 12)
    result = data.pif.paf("x", SERVING, weights="w", method=pp.Mixture(family, 12))
    assert_allclose(result.estimate, 1 - 1 / mean, 1e-4)  # SciPy's Weibull fit stops at 1e-4


@pytest.mark.parametrize(
    "method",
    [*(pp.Mixture(f, 4000) for f in FAMILIES), pp.Standard("weibull", upper=4000), pp.Robust()],
    ids=repr,
)
def test_linearisation_is_the_derivative_in_the_weights(survey, method):
    """A replicate that nudges one PSU's weights measures that PSU's influence."""
    nudge, psus = 1e-5, survey.stratum.unique()
    columns = {f"r{at}": survey.weight * (1 + nudge * (survey.stratum == at)) for at in psus}
    nudged = pp.Replicates("weight", list(columns), kind="jk1", scale=40 / 39 / nudge**2, dof=39)
    grouped = survey.assign(**columns).groupby("sex").pif
    results = [
        grouped.pif("ssb_ml", EXACT, pp.cap(300), method=method, design=d)
        for d in (nudged, pp.Design("weight", psu="stratum"))
    ]
    same(*results, 1e-4)


@pytest.mark.parametrize("family", FAMILIES)
def test_strata_that_cannot_be_fitted(family):
    people = pd.DataFrame(
        {
            "g": np.repeat([0, 1, 2], 200),
            "x": np.r_[np.zeros(200), np.tile([0, 2], 100), np.arange(200) / 99],
        }
    )
    with pytest.warns(pp.PifWarning, match="cannot be fitted.*Strata: 1.$"):
        result = people.groupby("g").pif.paf(
            "x", SERVING, method=pp.Mixture(family, 12), link="identity"
        )
    assert result.estimate[0] == result.std_error[0] == 0
    assert result.estimate.isna().tolist() == [False, True, False]


def test_robust_drops_wild_values_and_no_others(survey):
    wild = survey.assign(ssb_ml=survey.ssb_ml.clip(upper=1200).mask(survey.index % 50 == 0, 1e6))
    risks, policies = (
        {"a": SSB, "b": pp.linear(1.1, per=99)},
        {"tax": pp.scale(0.9), "none": pp.scale(1)},
    )
    same(
        wild.groupby("sex").pif.pif("ssb_ml", risks, policies, method=pp.Robust(), design=DESIGN),
        wild.replace(1e6, np.nan).groupby("sex").pif.pif("ssb_ml", risks, policies, design=DESIGN),
    )
    servings = pd.DataFrame({"x": [1] * 290 + [3] * 10})
    same(servings.pif.paf("x", SERVING, method=pp.Robust()), servings.pif.paf("x", SERVING))


@pytest.mark.parametrize(
    "method", [pp.Robust(), pp.Mixture("weibull", 4000), pp.Standard("gamma")], ids=repr
)
def test_bootstrap(survey, method):
    same(
        *(
            survey.pif.paf("ssb_ml", SSB, method=method, resample=r)
            for r in (pp.Bootstrap(400, rng=0), None)
        ),
        0.12,
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: pp.Standard("beta"), "family must be"),
        (lambda: pp.Standard("gamma", 5, 2), "upper must be above 5"),
        (lambda: pp.Robust(0), "fence must be positive"),
        (lambda: PAPER.pif.paf(MOMENTS, SERVING, method=pp.Mixture("gamma")), "For pp.Moments"),
        (lambda: (-PAPER).pif.paf("mean", SERVING, method=pp.Mixture("gamma")), "0 or more"),
        (lambda: pp.simulation.study(stats.gamma(2), zeros=1), "below 1"),
        (lambda: pp.simulation.study("gamma"), "frozen SciPy"),
    ],
)
def test_errors(call, message):
    with pytest.raises(pp.PifError, match=message):
        call()


def test_keys_that_split_another_scenario_s_fit_warn(survey):
    by_sex = pp.scale(pd.Series({"female": 0.9, "male": 0.8}).rename_axis("sex"))
    mixed, gamma = {"all": pp.scale(0.5), "by sex": by_sex}, {"method": pp.Mixture("gamma")}
    with pytest.warns(pp.PifWarning, match="fitted in parts"):
        together = survey.pif.pif("ssb_ml", SSB, mixed, **gamma)
    same(together[1:], survey.pif.pif("ssb_ml", SSB, by_sex, **gamma))
    grouped = survey.groupby("sex").pif
    same(
        grouped.pif("ssb_ml", SSB, mixed, **gamma)[::2],
        grouped.pif("ssb_ml", SSB, pp.scale(0.5), **gamma),
    )


def test_a_table_of_moments_keeps_the_digits_of_an_uncertain_input():
    table = pd.DataFrame({"mean": np.linspace(0.8, 1.3, 6), "sd": 0.2})
    risk = pp.mediated(pp.loglinear(beta=0.3, tmrel=0), pp.Uncertain(0.4, se=0.002))
    result = table.pif.paf(pp.Moments("mean", sd="sd"), risk, method="approximate")
    excess = np.exp(0.3 * table["mean"]) * (1 + (0.3 * table.sd) ** 2 / 2) - 1
    slope = excess / (1 + 0.6 * excess) ** 2
    assert_allclose(result.std_error, 0.002 * slope, rtol=3e-7)


@pytest.mark.parametrize("family", ["gamma", "lognormal", "weibull"])
@pytest.mark.parametrize("sd", [4.0, 100.0])
@pytest.mark.parametrize(
    "risk",
    [
        pp.mediated(pp.loglinear(1.5, per=5, tmrel=22), 0.4),
        pp.custom(lambda x, beta: 1.2 * np.exp(beta * np.tanh(x / 20)), 0.5),
    ],
    ids=["mediated", "not 1 at zero"],
)
@pytest.mark.filterwarnings("ignore:The function of pp.custom")
def test_one_set_of_nodes_gives_the_slopes_in_the_moments(family, sd, risk):
    def paf(mean, variance, **error):
        moments = pp.Moments("mean", var=variance, **error)
        method = pp.Standard(family, upper=60)
        return pd.DataFrame({"mean": [mean]}).pif.paf(moments, risk, method=method).iloc[0]

    n = 400
    in_mean = (paf(25.001, sd**2).estimate - paf(24.999, sd**2).estimate) / 0.002
    in_log_variance = (paf(25, 1.0001 * sd**2).estimate - paf(25, 0.9999 * sd**2).estimate) / 2e-4
    expected = np.hypot(in_mean * sd / np.sqrt(n), in_log_variance * np.sqrt(2 / (n - 1)))
    assert paf(25, sd**2, n=n).std_error == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("lower", [45, 50])
def test_the_error_of_a_range_far_in_a_tail(lower):
    def paf(moments):
        fitted = matched("weibull", *moments)

        def mean_of(function):
            def integrand(x):
                return function(x) * np.exp(fitted.logpdf(x) - fitted.logsf(lower))

            return integrate.quad(integrand, lower, 60, epsabs=0, epsrel=1e-12)[0]

        return 1 - mean_of(np.ones_like) / mean_of(lambda x: np.exp(0.03 * (x - 20)))

    moments = np.array([25.0, 16.0])
    errors = np.diag([4 / np.sqrt(200), 16 * np.sqrt(2 / 199)])
    slopes = [(paf(moments + step) - paf(moments - step)) / 2e-3 for step in errors * 1e-3]
    result = pd.DataFrame({"mean": [25.0]}).pif.paf(
        pp.Moments("mean", sd=4, n=200),
        pp.loglinear(beta=0.03, tmrel=20),
        method=pp.Standard("weibull", lower=lower, upper=60),
    )
    assert_allclose(result.estimate, paf(moments), rtol=1e-9)
    assert_allclose(result.std_error, np.hypot(*slopes), rtol=5e-3)


def test_a_mediated_share_that_may_be_under_1_leaves_the_mean_infinite():
    rr = pp.mediated(pp.loglinear(1.27), pp.Uncertain(1, se=0.05))
    with pytest.warns(pp.PifWarning, match="is infinite"):
        result = PAPER.pif.paf(MOMENTS, rr, method=pp.Standard("lognormal"))
    assert result.std_error.isna().all()
