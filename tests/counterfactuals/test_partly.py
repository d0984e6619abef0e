"""A policy that reaches a random share of people."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import pifpaf_pandas as pp

SMOKING = pp.categorical({"former": 2, "current": 6}, reference="never")
QUIT = pp.recode({"current": "former"})
TABLE = pd.DataFrame({"smoking": ["current", "former"], "p": [0.20, 0.25]})
SHARES = pp.Prevalence("p", level="smoking")
SURVEY = pp.datasets.simulated_survey(2000)
DRINKS = pp.loglinear(1.27, ci=(1.16, 1.38), per=355)
BY_SEX = pd.Series({"female": 0.2, "male": 0.6}).rename_axis("sex")
NUMBERS = ["estimate", "std_error"]


def test_the_figure_worked_out_from_the_definition():
    policy = pp.partly(QUIT, pp.Uncertain(0.3, se=0.05))
    assert_allclose(
        TABLE.pif.pif(SHARES, SMOKING, policy)[NUMBERS], [[0.106667, 0.017778]], atol=5e-7
    )
    drawn = TABLE.pif.pif(SHARES, SMOKING, policy, resample=pp.MonteCarlo(4000, rng=0))
    assert_allclose(drawn[NUMBERS], [[0.106667, 0.017778]], rtol=0.01)


@pytest.mark.parametrize("method", [None, "case-based", pp.Robust(), pp.Standard("gamma")])
def test_it_averts_its_share_of_the_whole(method):
    policies = {"all": pp.scale(0.5), "some": pp.partly(pp.scale(0.5), BY_SEX)}
    result = SURVEY.groupby("sex").pif.pif("ssb_ml", DRINKS, policies, method=method)
    whole, some = (rows.set_index("sex")[NUMBERS] for _, rows in result.groupby("scenario"))
    assert_allclose(some, whole.mul(BY_SEX, axis=0))


def test_a_share_that_varies_within_the_stratum():
    share = SURVEY.sex.map(BY_SEX).astype(float)
    risk = SURVEY.smoking.map({"never": 1, "former": 2, "current": 6}).astype(float)
    expected = (share * (risk - risk.clip(upper=2))).sum() / risk.sum()
    for given in (BY_SEX, "share"):
        result = SURVEY.assign(share=share).pif.pif("smoking", SMOKING, pp.partly(QUIT, given))
        assert result.estimate[0] == pytest.approx(expected)


def test_each_entry_of_a_list_picks_its_own_people():
    names = ["smoking", "ssb_ml"]
    both = pp.product({"smoking": SMOKING, "ssb_ml": DRINKS})
    policies = {
        "apart": [pp.partly(QUIT, 0.3), pp.partly(pp.scale(0), 0.4)],
        "together": pp.partly([QUIT, pp.scale(0)], 0.3),
        "twice": pp.partly(pp.partly([QUIT, pp.scale(0)], 0.5), 0.6),
    }
    smoking = SURVEY.smoking.map({"never": 1, "former": 2, "current": 6}).astype(float)
    drinks = 1.27 ** (SURVEY.ssb_ml / 355)
    apart = (0.7 * smoking + 0.3 * smoking.clip(upper=2)) * (0.6 * drinks + 0.4)
    together = 0.7 * smoking * drinks + 0.3 * smoking.clip(upper=2)
    expected = [1 - after.sum() / (smoking * drinks).sum() for after in (apart, together, together)]
    assert_allclose(SURVEY.pif.pif(names, both, policies).estimate, expected)


def test_a_share_with_a_dimension_of_its_own():
    uptake = xr.DataArray([0.0, 0.3, 1.0], {"uptake": ["none", "some", "all"]})
    of_table = TABLE.pif.pif(SHARES, SMOKING, pp.partly(QUIT, uptake))
    assert_allclose(of_table.estimate, uptake * 0.8 / 2.25)
    for method in (None, "approximate"):
        result = SURVEY.pif.pif(
            "ssb_ml", pp.loglinear(1.1, per=355), pp.partly(pp.scale(0), uptake), method=method
        )
        assert_allclose(result[NUMBERS], np.outer(uptake, result[NUMBERS].iloc[2]))


def test_few_people_affected_still_warn():
    table = TABLE.assign(p=[0.02, 0.4])
    with pytest.warns(pp.PifWarning, match="20 or fewer"):
        table.pif.pif(pp.Prevalence("p", level="smoking", n=500), SMOKING, pp.partly(QUIT, 0.3))


def test_the_plot_of_exposure_shows_the_mix():
    pytest.importorskip("matplotlib")
    ax = SURVEY.pif.plot_exposure("ssb_ml", pp.partly(pp.scale(0), 0.25))
    label = ax.get_legend().get_texts()[1].get_text()
    assert label == f"counterfactual (mean {0.75 * SURVEY.ssb_ml.mean():.0f})"


def test_bad_shares_are_refused():
    with pytest.raises(pp.PifError, match="between 0 and 1"):
        pp.partly(QUIT, 30)
    with pytest.raises(pp.PifError, match="does not say what changes"):
        pp.partly(0.3, QUIT)
    by_level = pd.Series({"current": 0.3, "former": 0.1}).rename_axis("smoking")
    with pytest.raises(pp.PifError, match="same for all of a stratum's levels"):
        TABLE.pif.pif(SHARES, SMOKING, pp.partly(pp.remove(), by_level))
