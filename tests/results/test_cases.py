"""The limits of cases follow those of their fraction."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import pifpaf_pandas as pp

from ..helpers import DESIGN, NUMBERS, SSB, same

LIMITS = ["conf_low", "conf_high"]
COUNTS = pd.Series({"female": 900.0, "male": 4000.0}).rename_axis("sex")


def one_row(p, rr, **options):
    return pd.DataFrame({"p": [p]}).pif.fit(pp.Prevalence("p"), rr, **options)


def test_cases_never_exceed_their_count():
    fit = one_row(0.9, pp.categorical(10, ci=(3, 33.3)))
    assert_allclose(fit.cases(1000).to_frame()[NUMBERS], 1000 * fit.to_frame()[NUMBERS])
    assert fit.cases(1000).draws(2000, rng=0).estimate.max() < 1000
    symmetric = fit.cases(1000, link="identity").to_frame()
    assert symmetric[LIMITS].round().to_numpy().tolist() == [[759, 1021]]


def test_cases_take_the_link_of_the_fit():
    fit = one_row(0.05, pp.categorical(beta=1.94, var_beta=0.591**2), link="logit")
    assert_allclose(fit.cases(1000).to_frame()[LIMITS], [[71.5, 535.4]], atol=0.05)


@pytest.mark.parametrize("link", ["log-complement", "logit"])
def test_a_total_follows_the_case_weighted_fraction(survey, link):
    fit = survey.groupby("sex").pif.fit("ssb_ml", SSB, design=DESIGN, link=link)
    cases, fraction = fit.cases(COUNTS).total(), fit.total(COUNTS)
    assert_allclose(cases.to_frame()[NUMBERS], 4900 * fraction.to_frame()[NUMBERS])
    assert_allclose(cases.draws(9, rng=0).estimate, 4900 * fraction.draws(9, rng=0).estimate)


def test_an_error_in_the_counts_widens_both_sides(survey):
    fit = survey.groupby("sex").pif.fit("ssb_ml", SSB, design=DESIGN)
    exact, unsure = (fit.cases(COUNTS, var).to_frame() for var in (None, 20 * COUNTS))
    more = 1.959963985 * fit.to_frame().estimate * np.sqrt(20 * COUNTS.to_numpy())
    for end in LIMITS:
        side = np.hypot(exact[end] - exact.estimate, more)
        assert_allclose(abs(unsure[end] - unsure.estimate), side)


def test_differences_and_empty_strata(survey):
    fit = survey.groupby("sex").pif.fit("ssb_ml", SSB, design=DESIGN, link="logit")
    gap = fit.cases(COUNTS).contrast("sex", "female").to_frame()
    assert_allclose(gap.conf_high - gap.estimate, gap.estimate - gap.conf_low)
    assert not fit.cases(COUNTS * [0, 1]).to_frame().loc[0, NUMBERS].any()
    with pytest.raises(pp.PifError, match="link must be"):
        fit.cases(COUNTS, link="probit")


def test_a_dimension_of_policies_is_like_a_dict_of_them(survey):
    factors = {"a": 0.9, "b": 0.89}
    along = pp.scale(xr.DataArray([0.9, 0.89], {"policy": ["a", "b"]}))
    groups = survey.to_xarray().groupby("sex").pif
    fits = {
        "policy": groups.fit("ssb_ml", SSB, along),
        "scenario": groups.fit("ssb_ml", SSB, {k: pp.scale(v) for k, v in factors.items()}),
    }
    same(*(fit.cases(1000, var=1e4).contrast(key, "a").to_frame() for key, fit in fits.items()))
    same(*(fit.total(COUNTS).to_frame() for fit in fits.values()))
