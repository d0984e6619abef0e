"""Separate fits, stacked along a new key."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pifpaf_pandas as pp

from .burden import COUNTS, PREVALENCE, factor_fits, figures

RR = pp.loglinear(1.27, ci=(1.16, 1.38), per=355)
EXACT = pp.loglinear(1.27, per=355)
DESIGN = pp.Design("weight", strata="stratum", psu="psu")
SURVEYS = {year: pp.datasets.simulated_survey(3000, rng=year) for year in (2018, 2024)}
COLUMNS = ["estimate", "std_error", "conf_low", "conf_high", "n", "n_missing"]


def by_year(**options):
    fits = {
        year: survey.groupby("sex").pif.fit("ssb_ml", RR, **options)
        for year, survey in SURVEYS.items()
    }
    return fits, pp.concat(fits, "year")


def test_each_row_stays_as_it_was():
    fits, stacked = by_year(design=DESIGN)
    for describe in (pp.Fit.to_frame, pp.Fit.diagnostics):
        expected = pd.concat({year: describe(fit) for year, fit in fits.items()}, names=["year"])
        expected = expected.reset_index("year").reset_index(drop=True)
        pd.testing.assert_frame_equal(describe(stacked), expected)


@pytest.mark.parametrize(
    "step", [lambda fit: fit.contrast("year", 2018), lambda fit: fit.cases(100).total()]
)
def test_two_surveys_with_one_risk_equal_one_table_of_both(step):
    both = pd.concat(SURVEYS, names=["year"]).reset_index("year")
    expected = step(both.groupby(["year", "sex"]).pif.fit("ssb_ml", RR)).to_frame()
    assert_allclose(step(by_year()[1]).to_frame()[COLUMNS], expected[COLUMNS], rtol=1e-10)


def test_a_fit_for_each_imputation_pools_as_stacked_imputations_do():
    survey = SURVEYS[2018]
    rng = np.random.default_rng(0)
    copies = {
        m: survey.assign(ssb_ml=survey.ssb_ml * rng.lognormal(0, 0.3, 3000)) for m in range(4)
    }
    fits = {
        m: copy.groupby("sex").pif.fit("ssb_ml", RR, design=DESIGN) for m, copy in copies.items()
    }
    stacked = pd.concat(copies, names=["imputation"]).reset_index("imputation")
    at_once = stacked.groupby(["imputation", "sex"]).pif.fit("ssb_ml", RR, design=DESIGN)
    found, expected = (
        fit.pool("imputation", kind="imputations")
        for fit in (pp.concat(fits, "imputation"), at_once)
    )
    for step in (lambda fit: fit, lambda fit: fit.cases(100).total()):
        assert_allclose(step(found).to_frame()[COLUMNS], step(expected).to_frame()[COLUMNS])
        assert_allclose(step(found).diagnostics().dof, step(expected).diagnostics().dof)


def test_an_unimputed_copy_is_noticed():
    survey = SURVEYS[2018]
    with_gaps = survey.assign(ssb_ml=survey.ssb_ml.mask(survey.index % 4 == 0))
    fits = {m: copy.pif.fit("ssb_ml", RR) for m, copy in enumerate([with_gaps, survey, survey])}
    with pytest.warns(pp.PifWarning, match="do not hold the same people"):
        pp.concat(fits, "imputation").pool("imputation", kind="imputations")


def test_fits_of_one_survey_warn_when_they_meet():
    survey = SURVEYS[2018]
    fits = {
        name: survey.pif.fit("ssb_ml", pp.loglinear(rr, per=355))
        for name, rr in [("a", 1.2), ("b", 1.3)]
    }
    stacked = pp.concat(fits, "outcome")
    deaths = stacked.cases({"a": 100, "b": 100})
    calls = [
        lambda: deaths.total(over="outcome"),
        lambda: stacked.contrast("outcome", "a"),
        lambda: pp.concat(fits, "factor").joint("factor"),
    ]
    for call in calls:
        with pytest.warns(pp.PifWarning, match="read the same people"):
            call()


def test_a_key_behaves_as_one_of_its_name():
    fits = {name: PREVALENCE.pif.fit(pp.Prevalence(name), pp.categorical(2)) for name in PREVALENCE}
    for key in ("outcome", "scenario", "risk", "draw"):
        assert pp.concat(fits, key).cases(10).total().to_frame().columns[0] == key
    assert len(pp.concat(fits, "country").cases(10).total()) == 1
    with pytest.warns(pp.PifWarning, match="risk factors share their cases"):
        pp.concat(fits, "factor").cases(10).total()
    counts = {"female": 10, "male": 20}
    deaths = pp.concat({name: fit.cases(counts) for name, fit in fits.items()}, "agent")
    with pytest.warns(pp.PifWarning, match="same cases several times"):
        deaths.total()


def test_labels_are_matched_whatever_their_type():
    def fit(labels):
        table = pd.DataFrame({"p": [0.25, 0.5]}, pd.Index(labels, name="age"))
        return table.pif.fit(pp.Prevalence("p"), pp.categorical(2))

    fits = {"a": fit(pd.Categorical([20, 40])), "b": fit(["40", "20"]), "c": fit([20.0, 60.0])}
    with pytest.warns(pp.PifWarning, match="none has them all"):
        joint = pp.concat(fits, "factor").joint("factor", fill_value=0).to_frame()
    assert joint.age.tolist() == [20, 40, 60]
    assert_allclose(joint.estimate, [1 - 0.8 * 0.8 * 2 / 3, 1 - 0.8 * 2 / 3, 1 / 3])


def test_fits_with_one_seed_stay_independent():
    def stacked(**options):
        fits = {
            n: PREVALENCE.pif.fit(pp.Prevalence(n, n=900), pp.categorical(2), **options)
            for n in PREVALENCE
        }
        return pp.concat(fits, "year").contrast("year", "smoking")

    assert_allclose(
        figures(stacked(resample=pp.MonteCarlo(2000, rng=1))), figures(stacked()), rtol=0.06
    )


def test_unlike_fits_are_refused():
    paf = factor_fits()["smoking"]
    others = {
        "same quantity": paf.cases(10),
        "same keys": PREVALENCE.pif.fit(pp.Prevalence("smoking"), pp.categorical(2)),
        "same link": factor_fits(link="logit")["obesity"],
        "confidence levels": factor_fits(conf_level=0.9)["obesity"],
        "Resample all": factor_fits(resample=pp.MonteCarlo(rng=0))["obesity"],
        "dict of label": paf.to_frame(),
    }
    for message, other in others.items():
        with pytest.raises(pp.PifError, match=message):
            pp.concat({"a": paf, "b": other}, "factor")
    with pytest.raises(pp.PifError, match="'sex' already"):
        pp.concat({"a": paf}, "sex")


def test_parts_of_one_survey_that_share_psus_warn():
    parts = SURVEYS[2018].groupby("sex")
    fits = {sex: part.pif.fit("ssb_ml", EXACT, design=DESIGN) for sex, part in parts}
    with pytest.warns(pp.PifWarning, match="label their PSUs alike"):
        pp.concat(fits, "sex").cases(100).total()


def test_surveys_with_design_strata_of_their_own_are_independent():
    surveys = {year: s.assign(stratum=s.stratum + 1000 * year) for year, s in SURVEYS.items()}
    fits = {year: s.pif.fit("ssb_ml", EXACT, design=DESIGN) for year, s in surveys.items()}
    stacked = pp.concat(fits, "year").cases(100)
    assert_allclose(figures(stacked.total())[0, 1], np.hypot(*figures(stacked)[:, 1]))


def test_outcomes_fitted_apart_from_one_table_warn():
    share = pp.Prevalence("smoking", n=2000)
    fits = {rr: PREVALENCE.pif.fit(share, pp.categorical(rr)) for rr in (2, 3)}
    cases = pp.concat(fits, "outcome").cases({2: COUNTS["lung"], 3: COUNTS["liver"]})
    with pytest.warns(pp.PifWarning, match="same people"):
        cases.total(over="outcome")


def test_the_people_behind_several_causes_are_counted_once():
    survey = SURVEYS[2018]
    fits = {rr: survey.pif.fit("ssb_ml", pp.loglinear(rr, per=355)) for rr in (1.2, 1.5)}
    with pytest.warns(pp.PifWarning, match="same people"):
        total = pp.concat(fits, "cause").total({1.2: 200, 1.5: 100})
    assert total.to_frame().n.item() == len(survey)


@pytest.mark.parametrize("key", ["factor", "exposure", "rf"])
def test_each_stacked_fit_is_a_fraction_of_all_the_cases(key):
    stacked = pp.concat(factor_fits(), key)
    cases = stacked.cases(COUNTS, fill_value=0).total(by=key, over="outcome")
    fractions = stacked.total(COUNTS, by=key, over="outcome", fill_value=0)
    assert_allclose(figures(fractions), figures(cases) / COUNTS.sum())


def test_a_factor_of_one_sex_is_a_fraction_of_the_cases_of_both():
    share = pp.Prevalence("smoking", n=2000)
    tables = {"both": PREVALENCE, "women": PREVALENCE.loc[["female"]]}
    fits = {name: table.pif.fit(share, pp.categorical(2)) for name, table in tables.items()}
    stacked = pp.concat(fits, "factor")
    with pytest.raises(pp.PifError, match="fractions of different cases"):
        stacked.total(COUNTS["lung"], by="factor")
    total = stacked.total(COUNTS["lung"], by="factor", fill_value=0)
    assert_allclose(figures(total)[1, 0], 0.15 / 1.15 * 800 / 2000)


def test_resampled_fits_may_share_an_exact_risk():
    rr = pp.categorical(2)
    fits = {
        factor: PREVALENCE.pif.fit(
            pp.Prevalence(factor, n=500), rr, resample=pp.MonteCarlo(200, rng=1)
        )
        for factor in PREVALENCE
    }
    expected = np.vstack([figures(fit) for fit in fits.values()])
    assert_allclose(figures(pp.concat(fits, "factor")), expected)


def test_the_degrees_of_freedom_do_not_depend_on_the_order_of_joining_and_pooling():
    survey = SURVEYS[2018]
    copies = {
        m: survey.assign(ssb_ml=survey.ssb_ml.mask(survey.index % 50 == m, 0)) for m in range(4)
    }
    imputed = pp.concat(
        {m: copy.pif.fit("ssb_ml", EXACT, design=DESIGN) for m, copy in copies.items()}, "copy"
    )
    other = SURVEYS[2024].query("stratum < 9").eval("stratum = stratum + 1000")
    plain = other.pif.fit("bmi", pp.loglinear(1.5, per=5, tmrel=25), design=DESIGN)
    first, second = (
        pp.joint(fits).pool("copy", kind="imputations").diagnostics().dof
        for fits in ({"a": imputed, "b": plain}, {"b": plain, "a": imputed})
    )
    pooled_first = pp.joint({"a": imputed.pool("copy", kind="imputations"), "b": plain})
    assert_allclose(first, second)
    assert_allclose(first, pooled_first.diagnostics().dof, rtol=1e-3)


def test_an_outcome_fitted_to_some_rows_of_the_same_survey_warns():
    survey = SURVEYS[2018]
    rows = {"lung": survey, "uterus": survey[survey.sex == "female"]}
    fits = {k: x.groupby("sex").pif.fit("ssb_ml", EXACT, design=DESIGN) for k, x in rows.items()}
    cases = pp.concat(fits, "outcome").cases(COUNTS.drop("liver", level=0))
    with pytest.warns(pp.PifWarning, match="label their PSUs alike"):
        cases.total(by="sex", over="outcome")
