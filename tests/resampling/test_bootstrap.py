"""The bootstraps, against the delta method on large samples."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pifpaf_pandas as pp
from pifpaf_pandas import _progress

from ..helpers import BMI, DESIGN, SMOKING, SSB, same
from ..reference.write_survey import small_survey

EXACT = pp.loglinear(1.27, per=355)


def agree(resampled, delta):
    """With 1,000 draws an SE is good to about 2%, and a limit to about 0.09 SEs."""
    assert_allclose(resampled.estimate, delta.estimate)
    assert_allclose(resampled.std_error, delta.std_error, 0.08)
    for limit in ("conf_low", "conf_high"):
        assert_allclose((resampled[limit] - delta[limit]) / delta.std_error, 0, atol=0.35)


@pytest.mark.parametrize("kind", ["survey", "bayesian"])
@pytest.mark.parametrize(
    "design",
    [
        None,
        DESIGN,
        pp.Design("weight", strata="stratum", fpc=0.5),
        pp.Design("weight", strata="pair", psu="psu", lonely_psu="adjust"),
    ],
)
def test_sampling_error(design, kind):
    data = small_survey().assign(pair=lambda d: d.psu // 2)
    boot, delta = (
        data.groupby("sex").pif.fit("ssb_ml", EXACT, design=design, resample=resample)
        for resample in (pp.Bootstrap(kind=kind, rng=1), None)
    )
    agree(boot.to_frame(), delta.to_frame())
    agree(*(fit.contrast("sex", "male").to_frame() for fit in (boot, delta)))


def test_beta_is_drawn_once_for_all_strata(survey):
    boot, delta = (
        survey.groupby("state").pif.fit("bmi", BMI, design=DESIGN, resample=resample)
        for resample in (pp.Bootstrap(rng=2), None)
    )
    agree(*(fit.cases(100, var=400).total().to_frame() for fit in (boot, delta)))
    assert_allclose(np.diag(boot.vcov()), boot.to_frame().std_error ** 2)
    draws = boot.cases(1).total().draws(1000, rng=0).estimate
    assert_allclose(draws.quantile(0.975), boot.cases(1).total().to_frame().conf_high)


def test_other_methods_and_risks(survey):
    custom = pp.custom(lambda x, b: np.exp(b * x / 355), np.log(1.27), 1e-4)
    for rr, method in [(custom, None), (pp.loglinear(1.27, var_beta=1e-4, per=355), "approximate")]:
        agree(
            *(
                survey.pif.paf("ssb_ml", rr, method=method, resample=r)
                for r in (pp.Bootstrap(rng=3), None)
            )
        )


def test_one_seed_does_not_tie_different_risk_factors(survey):
    def joint(resample):
        risks = {"bmi": BMI, "smoking": SMOKING}
        return pp.joint({x: survey.pif.fit(x, rr, resample=resample) for x, rr in risks.items()})

    agree(joint(pp.Bootstrap(rng=4)).to_frame(), joint(None).to_frame())


def test_seeded_and_quiet_until_long(survey, capsys, monkeypatch):
    def run():
        return survey.pif.paf("ssb_ml", SSB, resample=pp.Bootstrap(30, rng=5))

    first = run()
    assert capsys.readouterr().err == ""
    monkeypatch.setattr(_progress, "DELAY_SECONDS", 0)
    same(run(), first, 0)
    assert "Bootstrap" in capsys.readouterr().err


def test_refusals(survey):
    with pytest.raises(pp.PifError, match="above the limit of 250,000,000"):
        survey.groupby("psu").pif.paf("ssb_ml", SSB, resample=pp.Bootstrap(10**7))
    with pytest.raises(pp.PifError, match="needs the people"):
        pd.DataFrame({"m": [1]}).pif.paf(pp.Moments("m"), SSB, resample=pp.Bootstrap())


@pytest.mark.parametrize("bins", [False, True])
def test_on_xarray_each_interval_lands_on_its_own_row(bins):
    x = np.random.default_rng(0).gamma(2, 1, 400) * np.repeat([1, 0.1], 200)
    data = pd.DataFrame({"sex": np.repeat([5, 1], 200), "x": x}).to_xarray()
    options = {"rr": pp.loglinear(1.3), "resample": pp.Bootstrap(500, rng=1)}
    if bins:
        with pytest.warns(pp.PifWarning, match="No row"):
            result = data.groupby_bins("sex", [0, 2, 4, 6]).pif.paf("x", **options).dropna()
    else:
        result = data.groupby("sex").pif.paf("x", **options)
    assert_allclose(result[["conf_low", "conf_high"]], [[0.045, 0.054], [0.399, 0.475]], 0.04)


def test_a_generator_s_state_decides_the_draws(survey):
    def low(rng):
        return survey.pif.paf("ssb_ml", SSB, resample=pp.Bootstrap(20, rng=rng)).conf_low[0]

    def jumped(steps):
        return np.random.Generator(np.random.PCG64(1).jumped().advance(steps))

    assert low(jumped(0)) == low(jumped(0)) != low(jumped(5))
    seed, generator = np.random.SeedSequence(1), jumped(0)
    assert low(generator) != low(generator)
    assert low(seed) == low(seed) == low(1)
    assert low(1) == pytest.approx(0.1041393077612073, abs=1e-12)  # a seed keeps its draws


def test_prints_as_its_call():
    assert repr(pp.Bootstrap(200, kind="bayesian")) == "Bootstrap(200, kind='bayesian')"
    assert repr(pp.Bootstrap(rng=1)) == "Bootstrap(rng=1)"
