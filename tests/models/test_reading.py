"""A formula means what its library says, and a reading that cannot be proved is refused."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from lifelines import CoxPHFitter
from numpy.testing import assert_allclose
from scipy.special import expit
from statsmodels.discrete.conditional_models import ConditionalLogit

import pifpaf_pandas as pp

from ..helpers import check, same

CASES = {"method": "case-based"}


def cohort(n, seed):
    """Simulated people."""
    r = np.random.default_rng(seed)
    data = pd.DataFrame(
        {
            "age": r.uniform(30, 80, n).round(1),
            "bmi": (18 + r.gamma(4, 2.2, n)).round(1),
            "x": r.binomial(1, 0.4, n),
            "smoke": r.choice(["never", "former", "current"], n),
            "code": r.integers(1, 4, n),
            "sex": r.choice(["f", "m"], n),
            "w": r.uniform(0.5, 3, n),
            "years": r.uniform(1, 9, n),
            "cluster": r.integers(0, 40, n),
        }
    )
    data["cigs"] = np.where(r.random(n) < 0.5, 0, r.integers(1, 41, n))
    log_risk = 0.03 * (data.age - 55) + 0.07 * (data.bmi - 27) + 0.7 * data.x
    log_risk += 0.5 * (data.smoke == "current") + 0.02 * data.cigs + 0.3 * (data.cigs > 0)
    data["ill"] = r.binomial(1, expit(-1.8 + log_risk))
    data["visits"] = r.poisson(np.exp(-3 + log_risk) * data.years)
    death, censoring = r.exponential(1 / (0.04 * np.exp(log_risk))), r.uniform(2, 15, n)
    return data.assign(time=np.ceil(np.minimum(death, censoring)), dead=1 * (death < censoring))


SURVEY, OTHERS, COHORT, OTHER_COHORT = (
    cohort(*x) for x in [(1200, 0), (700, 1), (500, 0), (400, 1)]
)
# From R's coxph on COHORT.
PAF_OF_X, PAF_OF_CODE = (0.18214, 0.036513), (-0.102037, 0.091078)


def lifelines(formula, data=COHORT, **options):
    return CoxPHFitter().fit(data, "time", "dead", formula=formula, **options)


def phreg(formula, data=COHORT, **options):
    return smf.phreg(f"time ~ {formula}", data, status="dead", ties="efron", **options).fit()


def glm(formula, data=SURVEY, family=sm.families.Binomial, **options):
    return smf.glm(formula, data, family=family(), **options).fit()


def of_cases(data, model, exposure="x", **reference):
    return data.pif.paf(exposure, pp.from_model(model, reference=reference), **CASES)


@pytest.mark.parametrize(
    "term",
    [
        "I(bmi - bmi.mean())",
        "I(bmi / bmi.std())",
        "I(bmi / bmi.max())",
        "bmi.rank()",
        "np.minimum(bmi, bmi.quantile(0.99))",
    ],
)
@pytest.mark.parametrize("fit", [lifelines, phreg])
def test_a_term_may_not_depend_on_other_rows(fit, term):
    model = fit(f"{term} + age")
    for data in (COHORT, OTHER_COHORT):
        with pytest.raises(pp.PifError, match="each row alone"):
            data.pif.pif("bmi", pp.from_model(model), pp.cap(25), **CASES)


def test_lifelines_spellings():
    categories = COHORT.astype({"code": "category", "x": "category"})
    dotted = COHORT.rename(columns={"age": "age.y"})
    check(of_cases(categories, lifelines("x + age", categories)), PAF_OF_X, 1e-4)
    check(of_cases(dotted, lifelines("x + age.y", dotted)), PAF_OF_X, 1e-4)
    check(of_cases(COHORT, lifelines("I(x) + I((age + 1).clip(0))")), PAF_OF_X, 1e-4)
    for formula, data in [("code + age", categories), ("code.astype(str) + age", COHORT)]:
        model = lifelines(formula, data)
        check(of_cases(data, model, "code", code=1), PAF_OF_CODE, 1e-4)
        expected = of_cases(OTHER_COHORT, phreg("C(code) + age"), "code", code=1)
        same(of_cases(OTHER_COHORT, model, "code", code=1), expected, 1e-4)
    banded = COHORT.assign(band=pd.cut(COHORT.age, [0, 45, 60, 100]))
    same(*(of_cases(banded, fit("x + band", banded)) for fit in (lifelines, phreg)), 1e-4)


@pytest.mark.parametrize(
    ("formula", "exposure", "change", "changed", "expected"),
    [
        ("cigs + C(cigs > 0)", "cigs", pp.scale(0.5), SURVEY.cigs / 2, 0.066),
        ("C(bmi >= 30)", "bmi", pp.cap(25), SURVEY.bmi.clip(upper=25), 0.079),
    ],
)
def test_a_condition_leaves_its_column_a_number(formula, exposure, change, changed, expected):
    model = glm(f"ill ~ {formula} + age")
    after = model.predict(SURVEY.assign(**{exposure: changed}))
    estimate = SURVEY.pif.pif(exposure, pp.from_model(model), change).estimate[0]
    assert_allclose(estimate, 1 - after.sum() / model.predict().sum())
    assert round(estimate, 3) == expected


def test_a_change_to_a_category_that_the_model_never_saw():
    for fit in (lifelines, phreg):
        rr = pp.from_model(fit("C(age // 10) + x"))
        with pytest.raises(pp.PifError, match="but it saw"):
            COHORT.pif.pif("age", rr, pp.shift(-10), **CASES)


def test_an_event_is_what_the_library_takes_it_for():
    def two_causes(data):
        return data.assign(dead=data.dead * (1 + data.x))

    model = lifelines("x + age", two_causes(COHORT))
    check(of_cases(two_causes(COHORT), model), PAF_OF_X, 1e-4)
    same(of_cases(two_causes(OTHER_COHORT), model), of_cases(OTHER_COHORT, model))
    with pytest.warns(pp.PifWarning, match="any code but 0"):
        of_cases(OTHER_COHORT.assign(dead=OTHER_COHORT.dead + 1), model)
    with pytest.warns(pp.PifWarning, match="any code but 0"):
        of_cases(OTHER_COHORT.assign(dead=OTHER_COHORT.dead.mask(OTHER_COHORT.age > 75, 9)), model)

    competing = COHORT.assign(dead=COHORT.dead.mask((COHORT.dead == 0) & (COHORT.age > 60), 2))
    check(of_cases(competing, phreg("x + age", competing)), PAF_OF_X, 1e-4)
    with pytest.raises(pp.PifError, match="holds 2"):
        of_cases(OTHER_COHORT.assign(dead=OTHER_COHORT.dead + 1), phreg("x + age"))


@pytest.mark.parametrize("family", [sm.families.Binomial, sm.families.Poisson])
def test_codes_of_an_outcome_are_not_counts(family):
    model = glm("ill ~ x + age", family=family)
    for ill in (2 - OTHERS.ill, OTHERS.ill.mask(OTHERS.index % 20 == 0, 9)):
        with pytest.raises(pp.PifError, match="Recode it"):
            of_cases(OTHERS.assign(ill=ill), model)
    miettinen = OTHERS.x[OTHERS.ill == 1].mean() * (1 - np.exp(-model.params.x))
    assert_allclose(of_cases(OTHERS, model).estimate, miettinen)
    recoded = SURVEY.assign(ill=2 - SURVEY.ill)
    model = glm("I(1 * (ill == 1)) ~ x + age", recoded, family)
    assert_allclose(of_cases(OTHERS.assign(ill=2 - OTHERS.ill), model).estimate, miettinen)


def test_an_exposure_time_that_was_constant_in_the_study():
    data, others = SURVEY.assign(years=5.0), OTHERS.assign(years=np.where(OTHERS.x, 1.0, 9.0))
    model = glm("visits ~ x + age + bmi", data, sm.families.Poisson, exposure=data.years)
    before, after = (model.predict(d, exposure=d.years) for d in (others, others.assign(x=0)))
    estimate = others.pif.paf("x", pp.from_model(model)).estimate[0]
    assert_allclose(estimate, 1 - after.sum() / before.sum())
    assert round(estimate, 3) == 0.047

    scaled = glm("visits ~ x", data, sm.families.Poisson, exposure=data.years.to_numpy() / 1000)
    with pytest.raises(pp.PifError, match="varies here"):
        others.pif.paf("x", pp.from_model(scaled))


@pytest.mark.parametrize("column", ["bmi", "ill"])
def test_one_cell_that_is_edited_after_the_fit(column):
    data = SURVEY.copy()
    model = glm("ill ~ x + age + bmi", data)
    earlier = pp.from_model(model)
    data.loc[7, column] = 1 - data.loc[7, column]
    with pytest.raises(pp.PifError, match="has changed"):
        pp.from_model(model)
    with pytest.raises(pp.PifError, match="has changed"):
        data.pif.paf("x", earlier)


def test_a_covariate_that_is_edited_after_a_lifelines_fit():
    with pytest.raises(pp.PifError, match="has changed"):
        of_cases(COHORT.assign(age=COHORT.age.mask(COHORT.index == 7, 99)), lifelines("x + age"))


def test_a_formula_may_fill_in_a_missing_covariate():
    data = SURVEY.assign(bmi=SURVEY.bmi.mask(SURVEY.index % 3 == 0))
    result = data.pif.paf("x", pp.from_model(glm("ill ~ x + bmi.fillna(27)", data)))
    filled = data.fillna(27)
    same(result, filled.pif.paf("x", pp.from_model(glm("ill ~ x + bmi", filled))))
    assert result.n[0] == 1200


def test_lifelines_has_no_robust_covariance_for_other_people():
    with pytest.warns(pp.PifWarning, match="robust=True"):
        of_cases(OTHER_COHORT, lifelines("x + age", robust=True))


def test_results_that_cannot_be_read_say_why():
    logistic = smf.glm("ill ~ x + age", SURVEY, family=sm.families.Binomial())
    for result in [
        logistic.fit_regularized(alpha=0.01, L1_wt=0),
        smf.logit("ill ~ x", SURVEY).fit_regularized(alpha=0.1, disp=0),
    ]:
        with pytest.raises(pp.PifError, match="penalised"):
            pp.from_model(result)
    with pytest.raises(pp.PifError, match="constrained"):
        pp.from_model(logistic.fit_constrained("x = 0.5"))
    result = glm("ill ~ x")
    result.remove_data()
    with pytest.raises(pp.PifError, match="remove_data"):
        pp.from_model(result)


def test_a_risk_pickles_if_its_result_does():
    for result in (glm("ill ~ x + smoke + center(age)", COHORT), lifelines("x + smoke")):
        rr = pp.from_model(result)
        same(*(COHORT.pif.paf("x", r, **CASES) for r in (rr, pickle.loads(pickle.dumps(rr)))))


def matched_sets():
    data = cohort(600, 5).assign(set=np.arange(600) // 4)
    utility = 0.8 * data.x + 0.05 * data.bmi + np.random.default_rng(3).gumbel(size=600)
    is_case = utility == utility.groupby(data.set).transform("max")
    return data.assign(ill=1 * is_case, age=data.groupby("set").age.transform("first"))


@pytest.mark.filterwarnings("ignore:Inverting", "ignore::RuntimeWarning")
def test_the_matching_or_stratifying_variable_has_no_effect_to_estimate():
    sets = matched_sets()
    model = ConditionalLogit.from_formula("ill ~ 0 + x + x:age", sets, groups="set")
    with pytest.raises(pp.PifError, match="effect of 'age'"):
        sets.pif.pif("age", pp.from_model(model.fit(method="newton")), pp.shift(-5), **CASES)
    data = COHORT.assign(male=1 * (COHORT.sex == "m"))
    with pytest.raises(pp.PifError, match="effect of 'male'"):
        of_cases(data, phreg("x + x:male", data, strata="male"), "male")


def test_matched_sets_that_have_not_converged_are_not_called_separated():
    sets = matched_sets()
    model = ConditionalLogit.from_formula("ill ~ 0 + x + bmi", sets, groups="set")
    same(of_cases(sets, model.fit()), of_cases(sets, model.fit(method="newton")), 1e-3)
    with pytest.warns(Warning, match="converge"), pytest.raises(pp.PifError, match="'newton'"):
        pp.from_model(model.fit(maxiter=1))


@pytest.mark.filterwarnings("ignore:Maximum Likelihood", "ignore:Column", "ignore:Newton")
@pytest.mark.parametrize("label", ["a first level", "the last level"])
@pytest.mark.parametrize(
    "fit",
    [
        lambda formula, data: glm(f"dead ~ {formula}", data),
        # With more steps its Hessian is singular, and rounding decides where the fit ends.
        lambda formula, data: smf.logit(f"dead ~ {formula}", data).fit(disp=0, maxiter=25),
        lambda formula, data: glm(f"dead ~ {formula}", data, sm.families.Poisson),
        phreg,
        lifelines,
    ],
)
def test_a_level_with_no_cases(fit, label):
    def with_level(data):
        return data.assign(band=np.where((data.dead == 0) & (data.age < 40), label, data.sex))

    def without(data):
        return data[data.band != label]

    data, others = with_level(COHORT), with_level(OTHER_COHORT)
    rr, expected = (pp.from_model(fit("x + band", rows)) for rows in (data, without(data)))
    for options in [CASES] if fit in (phreg, lifelines) else [CASES, {}]:
        for rows in (data, others):
            result = rows.pif.paf("x", rr, **options)
            same(result, without(rows).pif.paf("x", expected, **options), 1e-4)
            with pytest.raises(pp.PifError, match="effect of 'band': it is separated"):
                rows.pif.pif("band", rr, pp.recode({"m": label}), **options)


def test_n_missing_counts_cases_where_n_does():
    data = SURVEY.assign(x=SURVEY.x.mask(SURVEY.index % 2 == 0))
    rr = pp.from_model(glm("ill ~ x", data))
    for rows in (data, OTHERS.assign(x=OTHERS.x.mask(OTHERS.index % 2 == 0))):
        result, is_case = rows.pif.paf("x", rr, **CASES), rows.ill == 1
        assert result.n[0] == (is_case & rows.x.notna()).sum()
        assert result.n_missing[0] == (is_case & rows.x.isna()).sum()


@pytest.mark.parametrize(
    ("exposure", "offset"),
    [
        ("x", np.log(2) * SURVEY.x),
        ("smoke", SURVEY.smoke.map({"never": 0, "former": 0.1, "current": 0.5})),
        ("bmi", 0.05 * SURVEY.bmi + np.log(SURVEY.years)),
    ],
)
def test_an_offset_that_fixes_the_exposures_effect(exposure, offset):
    model = glm(f"ill ~ {exposure} + age", offset=offset)
    with pytest.raises(pp.PifError, match=f"offset comes from '{exposure}'"):
        SURVEY.pif.pif(exposure, pp.from_model(model), pp.scale(0.9))
    assert SURVEY.pif.pif("age", pp.from_model(model), pp.scale(0.9)).estimate[0] > 0


def test_a_column_of_ones_is_not_taken_for_the_time_at_risk():
    model = glm("ill ~ x", SURVEY.assign(wave=1), sm.families.Poisson, exposure=np.ones(1200))
    with pytest.raises(pp.PifError, match="'wave' varies here"):
        OTHERS.assign(wave=1 + 2 * OTHERS.x).pif.paf("x", pp.from_model(model))


def test_lifelines_knows_a_part_of_its_own_rows():
    with pytest.raises(pp.PifError, match="only partly"):
        of_cases(COHORT[COHORT.age > 50].reset_index(drop=True), lifelines("x + bmi"))


def test_a_quantile_that_binds_only_after_the_change():
    model = glm("ill ~ I(cluster.clip(upper=cluster.quantile(0.99)))")
    with pytest.raises(pp.PifError, match="each row alone"):
        SURVEY.pif.pif("cluster", pp.from_model(model), pp.shift(10))


def test_a_risk_is_not_changed_by_refitting_its_fitter():
    fitter = lifelines("x + age")
    rr = pp.from_model(fitter)
    fitter.fit(COHORT, "time", "dead", formula="age + x")
    check(COHORT.pif.paf("x", pickle.loads(pickle.dumps(rr)), **CASES), PAF_OF_X, 1e-4)


def test_lifelines_clusters_follow_rows_that_have_lost_their_labels():
    rr = pp.from_model(lifelines("x", cluster_col="cluster"))
    shuffled, design = (
        COHORT.sample(frac=1, random_state=0, ignore_index=True),
        pp.Design(psu="cluster"),
    )
    same(*(rows.pif.paf("x", rr, design=design, **CASES) for rows in (COHORT, shuffled)))


@pytest.mark.filterwarnings("ignore:Maximum Likelihood", "ignore:Column", "ignore:Newton")
@pytest.mark.parametrize("fit", [lambda text, data: glm(f"dead ~ {text}", data), phreg, lifelines])
def test_an_exposure_with_no_cases_is_refused_among_cases_too(fit):
    data = COHORT.assign(dead=COHORT.dead * (1 - COHORT.x))
    with pytest.raises(pp.PifError, match="effect of 'x': it is separated"):
        of_cases(data, fit("x + age", data))


def test_an_exposure_may_interact_with_a_level_that_has_no_cases():
    data = SURVEY.assign(ill=SURVEY.ill * (SURVEY.code > 1))
    rest = data[data.code > 1]
    for options in ({}, CASES):
        risks = ((rows, pp.from_model(glm("ill ~ x * C(code)", rows))) for rows in (data, rest))
        same(*(rows.pif.paf("x", rr, **options) for rows, rr in risks), 1e-5)


@pytest.mark.filterwarnings("ignore:The design matrix")
def test_powers_of_a_calendar_year():
    data = SURVEY.assign(year=1990.0 + SURVEY.cluster % 30)
    model = glm("ill ~ x + year + I(year ** 2) + I(year ** 3)", data)
    expected = 1 - model.predict(data.assign(x=0)).sum() / model.predict().sum()
    centred = data.pif.paf("x", pp.from_model(glm("ill ~ x + bs(year, df=3)", data)))
    result = data.pif.paf("x", pp.from_model(model))
    assert_allclose(result.estimate, expected)
    assert_allclose(result.std_error, centred.std_error, 0.01)


@pytest.mark.parametrize("dtype", ["int8", "UInt8"])
def test_numbers_that_are_stored_in_a_byte(dtype):
    whole = SURVEY.round({"age": 0})
    results = (
        data.pif.pif("age", pp.from_model(glm("ill ~ np.log(age)", data)), pp.cap(60))
        for data in (whole, whole.astype({"age": dtype}))
    )
    same(*results, 0.01)
