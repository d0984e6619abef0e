"""Totals over outcomes, with factors and counts that lack some of them."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import pifpaf_pandas as pp

from .burden import COUNTS, PREVALENCE, factor_fits, figures, together

ALL_SITES = [[1562.9408, 58.6207]]


def test_the_figures_worked_out_from_the_definitions():
    deaths = together().cases(COUNTS, fill_value=0)
    by_site = [[1236.3636, 54.3589], [140.3702, 13.8030], [186.2069, 15.7571]]
    assert deaths.total().to_frame().outcome.tolist() == ["lung", "liver", "uterus"]
    assert_allclose(figures(deaths.total()), by_site, atol=5e-5)
    assert_allclose(figures(deaths.total(over="outcome")), ALL_SITES, atol=5e-5)
    fraction = together().total(COUNTS, over="outcome", fill_value=0)
    assert_allclose(figures(fraction), [[0.504174, 0.018910]], atol=5e-7)
    by_factor = pp.concat(factor_fits(), "factor").cases(COUNTS, fill_value=0)
    found = figures(by_factor.total(by="factor", over="outcome"))
    assert_allclose(found, [[1294.4011, 55.4645], [279.2914, 20.8261]], atol=5e-5)


@pytest.mark.parametrize(
    "counts",
    [
        COUNTS.to_xarray(),
        {site: COUNTS[site] for site in ("uterus", "lung", "liver")},
        pp.Uncertain(COUNTS, se=0),
        COUNTS.swaplevel().iloc[::-1],
    ],
    ids=["DataArray", "dict", "Uncertain", "reordered"],
)
def test_every_way_to_give_the_counts(counts):
    total = together().cases(counts, fill_value=0).total(over="outcome")
    assert_allclose(figures(total), ALL_SITES, atol=5e-5)


def test_the_errors_of_counts_skip_the_strata_that_are_filled():
    fractions = together().to_frame().set_index(["outcome", "sex"]).estimate
    expected = np.sqrt(58.6207**2 + (fractions**2 * COUNTS).sum())
    with_var = together().cases(COUNTS, var=COUNTS, fill_value=0)
    uncertain = together().cases(pp.Uncertain(COUNTS, se=np.sqrt(COUNTS)), fill_value=0)
    for deaths in (with_var, uncertain):
        assert_allclose(figures(deaths.total(over="outcome")), [[1562.9408, expected]], atol=1e-4)


def test_separate_fits_and_shares_give_the_same_total():
    shares = pp.apportion(factor_fits(), rule="shapley", fill_value=0)
    stacked = pp.concat(factor_fits(), "factor").apportion("factor", fill_value=0)
    totals = [
        pp.joint(factor_fits(), fill_value=0).cases(COUNTS, fill_value=0).total(over="outcome"),
        shares.cases(COUNTS, fill_value=0).total(over=["outcome", "risk"]),
        stacked.cases(COUNTS, fill_value=0).total(over="outcome").joint("factor"),
    ]
    for total in totals:
        assert_allclose(figures(total), ALL_SITES, atol=5e-5)
        assert_allclose(total.to_frame().conf_low, totals[0].to_frame().conf_low)
    fraction = shares.total(COUNTS, over=["risk", "outcome"], fill_value=0)
    assert_allclose(figures(fraction), [[0.504174, 0.018910]], atol=5e-7)


def test_a_factors_fraction_of_all_sites_is_of_all_their_cases():
    by_factor = pp.concat(factor_fits(), "factor")
    found = by_factor.total(COUNTS, by="factor", over="outcome", fill_value=0)
    expected = np.array([[1294.4011, 55.4645], [279.2914, 20.8261]]) / COUNTS.sum()
    assert_allclose(figures(found), expected, atol=5e-8)
    with pytest.raises(pp.PifError, match=r"fractions of different cases.*fill_value=0"):
        by_factor.total(COUNTS, by="factor", over="outcome")


def test_draws_agree_with_the_delta_method():
    drawn = together(resample=pp.MonteCarlo(4000, rng=1)).cases(COUNTS, fill_value=0)
    assert_allclose(figures(drawn.total(over="outcome")), ALL_SITES, rtol=0.04)


def test_without_fill_value_each_gap_is_an_error_that_names_it():
    stacked = pp.concat(factor_fits(), "factor")
    calls = [
        lambda: stacked.joint("factor"),
        lambda: stacked.apportion("factor"),
        lambda: pp.joint(factor_fits()),
        lambda: together().cases(COUNTS),
        lambda: together().cases(COUNTS.to_xarray()),
        lambda: together().total(COUNTS),
    ]
    for call in calls:
        with pytest.raises(pp.PifError, match="fill_value=0"):
            call()
    with pytest.raises(pp.PifError, match="fill_value must be 0"):
        stacked.joint("factor", fill_value=1)


@pytest.mark.parametrize(
    ("counts", "message"),
    [
        (COUNTS.rename({"male": "men"}), "lists strata that the fit lacks"),
        (COUNTS.drop("uterus", level=0), "no 'outcome' = 'uterus' at all"),
        (pp.Uncertain(COUNTS.rename({"male": "men"}), se=1), "lists strata that the fit lacks"),
    ],
)
def test_a_label_that_matches_nothing_is_still_reported(counts, message):
    with pytest.warns(pp.PifWarning, match=message):
        together().cases(counts, fill_value=0)


@pytest.mark.parametrize(
    ("counts", "message"),
    [
        (COUNTS.where(COUNTS != 350), "missing for"),
        (-COUNTS, "0 or more"),
        (COUNTS.rename_axis(["outcome", "gender"]), "Did you mean 'sex'"),
        (COUNTS.rename({"male": "M", "female": "F"}), "no entry for 'sex'"),
    ],
)
def test_bad_counts_are_refused(counts, message):
    with pytest.raises(pp.PifError, match=message):
        together().cases(counts, fill_value=0)


def test_factors_that_spell_a_label_differently():
    def fit(site):
        return PREVALENCE.pif.fit(pp.Prevalence("smoking"), {site: pp.categorical(2)})

    assert len(pp.joint({"a": fit("Oesophagus"), "b": fit("oesophagus ")}, fill_value=0)) == 2
    with pytest.warns(pp.PifWarning, match="look alike"):
        pp.joint({"a": fit("oesophagus"), "b": fit("esophagus")}, fill_value=0)


def test_a_measure_stays_apart_until_it_is_named():
    counts = pd.concat({"deaths": COUNTS, "years lost": 12 * COUNTS}, names=["measure"])
    burden = together().cases(counts, fill_value=0)
    by_measure = burden.total(over="outcome")
    assert by_measure.to_frame().measure.tolist() == ["deaths", "years lost"]
    assert_allclose(figures(by_measure), np.outer([1, 12], ALL_SITES), atol=1e-3)
    assert_allclose(
        figures(by_measure.total(over="measure")), np.multiply(13, ALL_SITES), atol=1e-3
    )


def test_a_measure_that_lacks_a_stratum_is_an_error():
    fit = factor_fits()["smoking"]
    deaths = COUNTS.drop("uterus", level=0)
    counts = pd.concat({"deaths": deaths, "years lost": deaths.iloc[1:]}, names=["measure"])
    with pytest.raises(pp.PifError, match=r"no entry for .'years lost', 'lung', 'female'"):
        fit.cases(counts)


def test_a_finer_age_lies_inside_its_group():
    table = pd.DataFrame({"p": [0.25, 0.5]}, pd.Index(["young", "old"], name="group"))
    fit = table.pif.fit(pp.Prevalence("p"), pp.categorical(2))
    index = [("young", 20), ("young", 30), ("old", 60), ("old", 70), ("old", 80)]
    counts = pd.Series(
        [5, 10, 30, 60, 90], pd.MultiIndex.from_tuples(index, names=["group", "age"])
    )
    by_age = fit.cases(counts).total().to_frame()
    assert by_age.age.tolist() == [20, 30, 60, 70, 80]
    assert_allclose(by_age.estimate, [1, 2, 10, 20, 30])
    assert_allclose(fit.total(counts, over="age").to_frame().estimate, 63 / 195)
    with pytest.raises(pp.PifError, match="no entry for 'group' = 'old'"):
        fit.cases(counts.drop("old", level=0))


def test_what_is_of_the_same_cases_is_not_added():
    shares = pp.Prevalence("smoking", n=2000)
    risk = pp.categorical(2, var_beta=0.01)
    scenarios = PREVALENCE.pif.fit(shares, risk, {"a": pp.scale(0.5), "b": pp.scale(0)}).cases(100)
    draws = pp.categorical(xr.DataArray([1.8, 2.0, 2.2], dims="draw"))
    refused = {
        "same cases": lambda: scenarios.total(over="scenario"),
        "contrasted": lambda: scenarios.contrast("sex", "male").total(over="sex"),
        "Use pool": lambda: PREVALENCE.pif.fit(shares, draws).cases(100).total(over="draw"),
        "in one of them": lambda: scenarios.total(by="sex", over="sex"),
        "over: the fit has no key": lambda: scenarios.total(over="outcome"),
    }
    for message, call in refused.items():
        with pytest.raises(pp.PifError, match=message):
            call()


def test_counts_that_serve_every_outcome_are_not_added_in_silence():
    by_sex = COUNTS["lung"]
    calls = [
        lambda: together().cases(by_sex).total(over="outcome"),
        lambda: together().cases(by_sex).total().total(over="outcome"),
        lambda: together().cases(1000).total(over="outcome"),
        lambda: together().total(by_sex, over="outcome"),
    ]
    for call in calls:
        with pytest.warns(pp.PifWarning, match="lacks the key 'outcome'"):
            call()


def test_a_total_among_the_outcomes_is_not_added_in_silence():
    risks = dict.fromkeys(["lung", "liver", "all cancers"], pp.categorical(2))
    fit = PREVALENCE[:1].pif.fit(pp.Prevalence("smoking"), risks)
    with pytest.warns(pp.PifWarning, match="'all cancers' looks like the total"):
        fit.cases({"lung": 10, "liver": 5, "all cancers": 40}).total(over="outcome")


def test_many_shares_of_one_stratum_are_sorted_bars():
    pytest.importorskip("matplotlib")
    p = pd.Series([0.1, 0.4, 0.2, 0.5, 0.3], pd.Index(list("abcde"), name="factor"), name="p")
    fit = p.to_frame().pif.fit(pp.Prevalence("p", n=1000), pp.categorical(2)).apportion("factor")
    shares = fit.to_frame().sort_values("estimate", ascending=False)
    ax = fit.plot()
    assert [label.get_text() for label in ax.get_yticklabels()] == list("dbeca")
    assert_allclose([bar.get_width() for bar in ax.patches], shares.estimate)
    limits = [segment[:, 0] for segment in ax.collections[0].get_segments()]
    assert_allclose(limits, shares[["conf_low", "conf_high"]])
    assert "together 72.2%" in ax.get_title()


def test_factors_that_label_their_people_differently():
    fits = factor_fits()
    table = PREVALENCE.rename({"female": "F", "male": "M"})
    fits["obesity"] = table.pif.fit(pp.Prevalence("obesity"), {"liver": pp.categorical(1.8)})
    with pytest.warns(pp.PifWarning, match="different labels of 'sex'"):
        pp.joint(fits, fill_value=0)


def test_a_factor_of_one_sex_and_a_table_by_site_are_quiet():
    rows = [("a", "lung", "f"), ("a", "lung", "m"), ("b", "cervix", "f")]
    table = pd.DataFrame(
        {"p": 0.25}, pd.MultiIndex.from_tuples(rows, names=["factor", "site", "sex"])
    )
    joint = table.pif.fit(pp.Prevalence("p"), pp.categorical(2)).joint("factor", fill_value=0)
    assert_allclose(joint.to_frame().estimate, [0.2] * 3)


def test_a_level_with_another_name_and_other_labels():
    weights = pd.Series({"F": 100, "M": 200}).rename_axis("gender")
    with (
        pytest.warns(pp.PifWarning, match="weights lacks the key 'sex'"),
        pytest.warns(pp.PifWarning, match="has the level 'gender'.* lacks the fit's 'sex'"),
    ):
        PREVALENCE.pif.fit(pp.Prevalence("smoking"), pp.categorical(2)).total(weights)


def test_one_number_in_a_dict_of_counts_is_not_added_in_silence():
    deaths = factor_fits()["obesity"].cases({"liver": COUNTS["liver"], "uterus": 600})
    with pytest.warns(pp.PifWarning, match="counts lacks the key 'sex'"):
        deaths.total()


def test_factors_stacked_under_any_name_are_not_added_in_silence():
    fits = factor_fits()
    with pytest.warns(pp.PifWarning, match="weights lacks the key 'agent'"):
        pp.concat(fits, "agent").total(COUNTS, over="outcome", fill_value=0)
    by_site = {
        "smoking": fits["smoking"].cases(COUNTS.drop("uterus", level=0)).total(),
        "obesity": fits["obesity"].cases(COUNTS.drop("lung", level=0), fill_value=0).total(),
    }
    with pytest.warns(pp.PifWarning, match="counts lacks the key 'agent'"):
        pp.concat(by_site, "agent").total()


def test_weights_that_lack_a_key_of_the_strata_warn():
    with pytest.warns(pp.PifWarning, match="weights lacks the key 'sex'"):
        together().total(COUNTS.groupby("outcome").sum(), over="outcome")


def test_an_outcome_that_an_array_holds_no_number_for_warns():
    counts = COUNTS.to_xarray().where(lambda array: array.outcome != "liver")
    with pytest.warns(pp.PifWarning, match="has no 'outcome' = 'liver' at all"):
        together().cases(counts, fill_value=0)


def test_a_dict_of_counts_may_hold_arrays_with_gaps_or_levels_in_any_order():
    counts = pd.concat({2020: COUNTS}, names=["year"]).reorder_levels(["outcome", "sex", "year"])
    sites = ["lung", "liver", "uterus"]
    swapped = {site: counts[site] for site in sites} | {"lung": counts["lung"].swaplevel()}
    arrays = {site: counts.to_xarray().sel(outcome=site) for site in sites}
    expected = figures(together().cases(counts, fill_value=0))
    for by_site in (swapped, arrays):
        assert_allclose(figures(together().cases(by_site, fill_value=0)), expected)
