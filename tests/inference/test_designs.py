"""Survey designs, against R's survey package."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import pifpaf_pandas as pp

from ..helpers import BMI, DESIGN, EXAM, SMALL, SSB, same
from ..reference.write_survey import small_survey

FULL = {"strata": "stratum", "psu": "psu", "lonely_psu": "adjust"}
DESIGNS = {
    "weights": {},
    "strata": {"strata": "stratum"},
    "psu": {"psu": "psu"},
    "strata_share": {"strata": "stratum", "fpc": "share"},
    "adjust": FULL,
    "certainty": FULL | {"lonely_psu": "certainty"},
    "average": FULL | {"lonely_psu": "average"},
    "psus": FULL | {"fpc": "psus"},
    "share": FULL | {"fpc": "share"},
}


@pytest.mark.parametrize("key", ["band", "state"])
@pytest.mark.parametrize("case", DESIGNS)
def test_simulated_survey_agrees_with_r(case, key):
    r = pd.read_csv(Path(__file__).parents[1] / "reference/designs.csv")
    r = r[(r.case == case) & (r.key == key)]
    design, exact = pp.Design("weight", **DESIGNS[case]), pp.loglinear(1.27, per=355)
    grouped = small_survey().groupby(key)
    result = grouped.pif.pif("ssb_ml", exact, pp.cap(200), design=design, link="identity")
    assert list(result[key]) == list(r.label)
    same(result, r, 1e-9, ["estimate", "std_error"])
    assert_allclose(result.conf_high, r.estimate + stats.t.ppf(0.975, r.dof) * r.std_error, 1e-9)


@pytest.mark.parametrize(
    ("case", "data", "key", "arguments", "design"),
    [
        ("ensanut_paf_state", "ensanut", "state", ("ssb_ml", SSB), DESIGN),
        ("ensanut_halve_state", "ensanut", "state", ("ssb_ml", SSB, pp.scale(0.5)), DESIGN),
        ("ensanut_one_less_sex", "ensanut", "sex", ("ssb_ml", SSB, pp.shift(-355)), DESIGN),
        ("ensanut_weights_only_sex", "ensanut", "sex", ("ssb_ml", SSB), pp.Design("weight")),
        ("nhanes_bmi_race", "nhanes", "race", ("bmi", BMI), EXAM),
    ],
)
def test_real_surveys_agree_with_r(request, shared, case, data, key, arguments, design):
    accessor = request.getfixturevalue(data).groupby(key).pif
    result = (accessor.paf if len(arguments) == 2 else accessor.pif)(*arguments, design=design)
    r = pd.read_csv(shared / "reference/survey.csv").query("case == @case")
    r = r.set_index("key").loc[result[key]]
    same(result, r, 1e-8)
    assert list(result.n) == list(r.n)


def test_a_psu_of_missing_rows_stays_in_the_design(survey):
    blank = survey.assign(ssb_ml=survey.ssb_ml.mask(survey.psu == 1))
    kept = blank.pif.paf("ssb_ml", SSB, design=DESIGN)
    as_domain = survey.groupby(survey.psu != 1).pif.paf
    with pytest.warns(pp.PifWarning, match="one PSU"):
        same(kept, as_domain("ssb_ml", SSB, design=DESIGN, link="log-complement").iloc[[1]])
    assert kept.std_error[0] != blank.dropna().pif.paf("ssb_ml", SSB, design=DESIGN).std_error[0]
    assert (kept.n[0], kept.n_missing[0]) == (3990, 10)


def test_psu_labels_nest_within_strata(survey):
    renumbered = survey.assign(psu=survey.psu % 10)
    same(
        *(
            each.groupby("sex").pif.paf("ssb_ml", SSB, design=DESIGN)
            for each in (survey, renumbered)
        )
    )


def test_unused_categories_are_not_psus_or_strata(survey):
    wider = survey.astype(
        {"psu": pd.CategoricalDtype(range(999)), "stratum": pd.CategoricalDtype(range(99))}
    )
    for design in (DESIGN, pp.Design("weight", strata="stratum", fpc=500.0)):
        same(*(each.pif.paf("ssb_ml", SSB, design=design) for each in (survey, wider)))


def test_a_census_has_no_sampling_error(survey):
    census = pp.Design("weight", strata="stratum", psu="psu", fpc=10)
    assert survey.pif.paf("ssb_ml", pp.loglinear(1.27, per=355), design=census).std_error[0] == 0


def test_lonely_psus_warn_once_or_raise():
    data = small_survey()
    with pytest.warns(pp.PifWarning, match="lonely PSU.*9, 18, 27, 36") as caught:
        result = data.groupby("sex").pif.paf(
            "ssb_ml", SSB, design=pp.Design("weight", strata="stratum", psu="psu")
        )
    assert len(caught) == 1
    assert caught[0].filename == __file__
    same(result, data.groupby("sex").pif.paf("ssb_ml", SSB, design=DESIGN))
    with pytest.raises(pp.PifError, match="only one PSU: 9, 18"):
        data.pif.paf("ssb_ml", SSB, design=pp.Design("weight", **FULL | {"lonely_psu": "raise"}))


@pytest.mark.filterwarnings(SMALL)
def test_strata_that_cannot_be_estimated_leave_the_others_alone():
    data = pd.DataFrame({"g": list("aabccc"), "x": [np.nan, np.nan, 100, 0, 200, 400]})
    with pytest.warns(pp.PifWarning) as caught:
        result = data.groupby("g").pif.paf("x", SSB, link="identity")
    assert [str(w.message).split("Strata: ")[1] for w in caught] == ["'a'.", "'b'."]
    assert result.estimate.isna().tolist() == [True, False, False]
    assert result.conf_low.isna().tolist() == [True, True, False]
    same(result.iloc[[2]], data.iloc[3:].pif.paf("x", SSB, link="identity"))


@pytest.mark.parametrize("design", [None, DESIGN, pp.Design("weight", strata="stratum")])
def test_no_rows(survey, design):
    assert survey.iloc[:0].groupby("sex").pif.paf("ssb_ml", SSB, design=design).shape == (0, 9)
    assert len(survey.groupby(survey.age * np.nan).pif.paf("ssb_ml", SSB, design=design)) == 0
    with pytest.warns(pp.PifWarning, match="No row"):
        assert np.isnan(survey.iloc[:0].pif.paf("ssb_ml", SSB, design=design).estimate[0])


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("weight", -1, "'weight' has negative weights; got -1"),
        ("weight", np.nan, "'weight' has missing weights in rows 5"),
        ("weight", np.inf, "infinite weights"),
        ("stratum", np.nan, "'stratum' has a missing label in rows 5"),
        ("psu", np.nan, "'psu' has a missing label"),
        ("ssb_ml", np.inf, "'ssb_ml' has an infinite value"),
    ],
)
def test_bad_values_are_named(survey, column, value, message):
    bad = survey.assign(**{column: survey[column].mask(survey.index == 5, value)})
    with pytest.raises(pp.PifError, match=message):
        bad.pif.paf("ssb_ml", SSB, design=DESIGN)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weights": "wieght"}, "no column 'wieght'. Did you mean 'weight'"),
        ({"weights": "weight", "design": DESIGN}, "not both"),
        ({"weights": np.ones(4000)}, "name of a column"),
        ({"design": "weight"}, "must be a pp.Design"),
        ({"design": pp.Design(strata="stratum", psu="psu", fpc="age")}, "varies"),
        ({"design": pp.Design(strata="stratum", psu="psu", fpc=5)}, "below the number"),
        ({"conf_level": 95}, "between 0 and 1"),
        ({"link": "probit"}, "link must be one of"),
        ({"missing": "ignore"}, "missing must be one of"),
        ({"method": "exact"}, "method must be"),
    ],
)
def test_bad_options_are_named(survey, options, message):
    with pytest.raises(pp.PifError, match=message):
        survey.pif.paf("ssb_ml", SSB, **options)


def test_missing_raise():
    with pytest.raises(pp.PifError, match="'ssb_ml' is missing in rows"):
        small_survey().pif.paf("ssb_ml", SSB, missing="raise")


def test_a_group_of_lonely_psus_has_no_average():
    data = small_survey()
    design = pp.Design("weight", **DESIGNS["average"])
    with pytest.warns(pp.PifWarning, match="nothing to average.*Strata: True"):
        result = data.groupby(data.stratum % 9 == 0).pif.paf("ssb_ml", SSB, design=design)
    assert result.std_error.isna().tolist() == [False, True]


def test_replicates_give_no_error_for_one_psu(survey):
    halves = {h: round(survey.weight * np.where(survey.psu % 2 == h, 1.5, 0.5)) for h in (0, 1)}
    data = pd.concat([survey, pd.DataFrame(halves)], axis=1)
    fay = pp.Replicates("weight", [0, 1], kind="fay", rho=0.5)
    with pytest.warns(pp.PifWarning, match="one PSU.*Strata: True"):
        result = data.groupby(data.psu == 1).pif.paf("ssb_ml", SSB, design=fay, link="logit")
    assert result.std_error.isna().tolist() == [False, True]


def test_successive_difference_weights_may_be_negative(survey):
    data = survey.assign(a=survey.weight.mask(survey.psu < 9, -1e4), b=survey.weight)
    risk = 1.27 ** (data.ssb_ml / 355)
    full, moved = (1 - data[w].sum() / (data[w] @ risk) for w in ("weight", "a"))
    sdr, brr = (pp.Replicates("weight", ["a", "b"], kind=kind) for kind in ("sdr", "brr"))
    result = data.pif.paf("ssb_ml", pp.loglinear(1.27, per=355), design=sdr)
    assert_allclose(result.std_error, np.sqrt(4 / 2) * abs(moved - full))
    with pytest.raises(pp.PifError, match="negative"):
        data.pif.paf("ssb_ml", SSB, design=brr)
