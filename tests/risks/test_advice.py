"""The advice of a message, followed on the case that raised it, gives the right number quietly.

Any warning that a test does not expect is a failure, so a cure that passes is also quiet.
"""

import math

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import pifpaf_pandas as pp
from tests.helpers import by_hand, check

smf = pytest.importorskip("statsmodels.formula.api")
sm = pytest.importorskip("statsmodels.api")
lifelines = pytest.importorskip("lifelines")

# Simulated people, with a disease that depends on smoking.
PEOPLE = pp.datasets.simulated_survey(600)
RANDOM = np.random.default_rng(0)
PEOPLE["smoker"] = (PEOPLE.smoking == "current").astype(int)
PEOPLE["ill"] = RANDOM.binomial(1, 0.2 + 0.3 * PEOPLE.smoker)
PEOPLE["years"] = RANDOM.exponential(5, len(PEOPLE))
BMI = PEOPLE.bmi.to_numpy()
AGE = PEOPLE.age.to_numpy()
LEVELS = {"former": 1.3, "current": 2.0}


def paf(exposure, rr, **options):
    return PEOPLE.pif.paf(exposure, rr, **options)


def levin(risks):
    return 1 - 1 / np.mean(risks)


def logistic(people, formula="ill ~ smoker"):
    return smf.glm(formula, people, family=sm.families.Binomial()).fit()


def cox(formula, people=PEOPLE, **options):
    return lifelines.CoxPHFitter(**options).fit(people, "years", "ill", formula=formula)


def crude_paf(people):
    return 1 - people.ill[people.smoker == 0].mean() / people.ill.mean()


def bmi_slope(rr, **options):
    return paf("bmi", pp.loglinear(rr, per=5, tmrel=25, **options))


def two_slopes(per):
    rr = pp.loglinear({"age": 1.1, "bmi": 1.2}, per=per, tmrel={"bmi": 25, "age": 40})
    return paf(["bmi", "age"], rr)


def bmi_curve(knots, risks, **options):
    return paf("bmi", pp.curve(knots, risks, **options))


TOO_LITTLE = levin(0.9 ** (np.minimum(BMI - 25, 0) / 5))

#: For each warning: its words, the call that raises it, the call as advised, and the answer.
WARNINGS = {
    "too little is harmful": (
        "pass protective=True",
        lambda: bmi_slope(0.9),
        lambda: bmi_slope(0.9, protective=True),
        TOO_LITTLE,
    ),
    "more is beneficial": (
        "if not, protective=False",
        lambda: bmi_slope(0.9),
        lambda: bmi_slope(0.9, protective=False),
        levin(0.9 ** (np.maximum(BMI - 25, 0) / 5)),
    ),
    "a risk per amount less": (
        "pass its reciprocal",
        lambda: bmi_slope(1 / 0.9, protective=True),
        lambda: bmi_slope(0.9, protective=True),
        TOO_LITTLE,
    ),
    "too much is harmful": (
        "leave out protective",
        lambda: bmi_slope(1.2, protective=True),
        lambda: bmi_slope(1.2),
        levin(1.2 ** (np.maximum(BMI - 25, 0) / 5)),
    ),
    "settings in another order": (
        "Pass per as a dict",
        lambda: two_slopes([10, 5]),
        lambda: two_slopes({"age": 10, "bmi": 5}),
        levin(1.2 ** (np.maximum(BMI - 25, 0) / 5) * 1.1 ** (np.maximum(AGE - 40, 0) / 10)),
    ),
    "a curve that falls to tmrel": (
        "negative or 0. If risk comes from too little, pass protective=True",
        lambda: bmi_curve([10, 25], [1, 0.8], tmrel=25),
        lambda: bmi_curve([10, 25], [1, 0.8], tmrel=25, protective=True),
        levin(np.exp(np.interp(BMI, [10, 25], np.log([1 / 0.8, 1])))),
    ),
    "tmrel below the knots": (
        "Add a knot at tmrel",
        lambda: bmi_curve([25, 60], [1.2, 3], tmrel=22),
        lambda: bmi_curve([22, 25, 60], [1, 1.2, 3], tmrel=22),
        levin(np.exp(np.interp(BMI, [22, 25, 60], np.log([1, 1.2, 3])))),
    ),
    "a short curve": (
        "Extend the curve",
        lambda: bmi_curve([10, 30], [1, 2]),
        lambda: bmi_curve([10, 30, 60], [1, 2, 3]),
        levin(np.exp(np.interp(BMI, [10, 30, 60], np.log([1, 2, 3])))),
    ),
}


@pytest.mark.parametrize(("words", "doubtful", "advised", "right"), WARNINGS.values(), ids=WARNINGS)
def test_the_advice_of_a_warning_gives_the_right_fraction(words, doubtful, advised, right):
    with pytest.warns(pp.PifWarning, match=words):
        doubtful()
    assert advised().estimate.item() == pytest.approx(right)


def test_a_stated_correlation_of_levels_gives_the_right_error():
    with pytest.warns(pp.PifWarning, match="correlation=0.5"):
        paf("smoking", pp.categorical(LEVELS, var_beta=0.01, reference="never"))
    rr = pp.categorical(LEVELS, var_beta=0.01, reference="never", correlation=0.5)
    indicators = pd.get_dummies(PEOPLE.smoking)[list(LEVELS)].to_numpy(float)
    covariance = [[0.01, 0.005], [0.005, 0.01]]
    beta = np.log(list(LEVELS.values()))
    check(
        paf("smoking", rr), by_hand(lambda b: np.exp(indicators @ b), lambda b: 1, beta, covariance)
    )


def test_people_as_psus_undo_their_copies():
    copies = xr.Dataset({"bmi": ("person", BMI), "w": (("person", "copy"), np.ones((len(BMI), 2)))})
    rr = pp.loglinear(1.2, per=5, tmrel=25)
    with pytest.warns(pp.PifWarning, match="as the psu"):
        copies.pif.paf("bmi", rr, weights="w", dim=...)
    result = copies.pif.paf("bmi", rr, design=pp.Design("w", psu="person"), dim=...)
    risks = 1.2 ** (np.maximum(BMI - 25, 0) / 5)
    check(result, (levin(risks), stats.sem(risks) / risks.mean() ** 2))


def test_a_counterfactual_goes_beyond_what_the_model_saw():
    model = logistic(PEOPLE, "ill ~ bmi")
    with pytest.warns(pp.PifWarning, match="call pif with a counterfactual"):
        pp.from_model(model, reference={"bmi": 10})
    result = PEOPLE.pif.pif("bmi", pp.from_model(model), pp.cap(10))
    right = 1 - model.predict(PEOPLE.assign(bmi=10)).mean() / PEOPLE.ill.mean()
    assert result.estimate.item() == pytest.approx(right)


@pytest.mark.parametrize("variance", [None, "conditional"])
@pytest.mark.parametrize(
    "codes",
    [PEOPLE.ill + 1, 2 * PEOPLE.ill, PEOPLE.ill.mask(PEOPLE.index < 3, 9)],
    ids=["1 and 2", "0 and 2", "9 for unknown"],
)
def test_a_miscoded_outcome_is_not_taken_for_a_table(codes, variance):
    with pytest.raises(pp.PifError, match=r"outcome holds [29].* Code it as 1"):
        pp.from_model(logistic(PEOPLE.assign(ill=codes)), variance=variance)
    recoded = PEOPLE.assign(ill=PEOPLE.ill.mask(codes == 9))
    result = recoded.pif.paf("smoker", pp.from_model(logistic(recoded), variance=variance))
    assert result.estimate.item() == pytest.approx(crude_paf(recoded))


def custom(function, exposure="bmi"):
    return paf(exposure, pp.custom(function, 0.1))


def table_of_cases(model, reference):
    rr = pp.from_model(model, reference=reference)
    return pd.DataFrame({"p": [0.3]}).pif.paf(pp.Prevalence("p"), rr, method="case-based")


#: For each mistake, the words that name its cause.
ERRORS = {
    "got neither": lambda: pp.loglinear(),
    "It cannot name a column": lambda: pp.loglinear(1.2, tmrel="age"),
    "0 or more; got none for 'current'": lambda: pp.categorical(LEVELS, var_beta={"former": 0.1}),
    "finite; got none for 'current'": lambda: pp.categorical(
        LEVELS, ci=({"former": 1}, {"former": 2})
    ),
    "ci must be a pair": lambda: pp.categorical({"a": 1.3, "b": pp.loglinear(1.1)}, ci=1.1),
    "must be one level; got .'never'": lambda: pp.categorical(2, reference=["never", "former"]),
    "that of reference='nevr'": lambda: paf("smoking", pp.categorical(LEVELS, reference="nevr")),
    "neither is reference='F'": lambda: paf("sex", pp.categorical(2, reference="F")),
    "draws must have shape": lambda: pp.curve([0, 1], draws=pd.Series([1, 2]).rename_axis("draw")),
    "Those are the exposures": lambda: paf("bmi", pp.linear(0.5)),
    "it gives -1.0": lambda: custom(lambda x, beta: -1),
    "must take 2 argument": lambda: custom(lambda x: x),
    "must be vectorised": lambda: custom(lambda x, beta: math.exp(beta * x)),
    "given an array of numbers and one number": lambda: custom(lambda x, beta: beta[0] * x),
    "a column for each exposure": lambda: custom(lambda x, beta: x["bmi"], ["bmi", "age"]),
    "failed on a NumPy array": lambda: custom(lambda x, beta: {1: 2}[x[0]]),
    "what its fit.. returns": lambda: pp.from_model(smf.logit("ill ~ smoker", PEOPLE)),
    "got OLS, which is not": lambda: pp.from_model(smf.ols("ill ~ smoker", PEOPLE).fit()),
    "must be one level; got .0": lambda: pp.from_model(logistic(PEOPLE), reference={"smoker": [0]}),
    "Call its fit": lambda: pp.from_model(lifelines.CoxPHFitter()),
    "got penalizer=0.1": lambda: pp.from_model(cox("smoker", penalizer=0.1)),
    "has not kept the levels": lambda: pp.from_model(
        cox("I(sex == 'male')"), reference={"sex": "female"}
    ),
    "takes 'bmi' as a number": lambda: table_of_cases(logistic(PEOPLE, "ill ~ bmi"), {"bmi": 25}),
    "which lifelines does not keep": lambda: table_of_cases(cox("smoker + bmi"), {"smoker": 0}),
    "Call it with its parameters": lambda: pp.simulation.true_paf(stats.gamma),
    "got a discrete one": lambda: pp.simulation.true_paf(stats.poisson(2)),
    "one valid value": lambda: pp.simulation.true_paf(stats.gamma(-1)),
    "var_beta must be one number": lambda: pp.simulation.study(stats.gamma(2), var_beta=None),
    "rng must be a seed": lambda: pp.datasets.simulated_survey(10, rng=-1),
}


@pytest.mark.parametrize("words", ERRORS)
def test_an_error_names_its_cause(words):
    with pytest.raises(pp.PifError, match=words):
        ERRORS[words]()


def test_a_lazy_column_is_not_taken_for_a_name():
    dd = pytest.importorskip("dask.dataframe")
    pytest.importorskip("pifpaf_pandas.dask")
    lazy = dd.from_pandas(PEOPLE, npartitions=2)
    rr = pp.loglinear(1.2, per=5, tmrel=25)
    with pytest.raises(pp.PifError, match="weights must be the name of a column"):
        lazy.pif.paf("bmi", rr, weights=lazy.weight)
    with pytest.raises(pp.PifError, match="subset is lazy"):
        paf("bmi", rr, subset=lazy.age > 50)


def test_a_study_reads_numbers_from_text_as_true_paf_does():
    settings = {"distribution": stats.gamma(2), "n": 60, "replicates": 2}
    from_text = pp.simulation.study(rr="1.3", zeros="0.1", upper="10", **settings)
    from_numbers = pp.simulation.study(rr=1.3, zeros=0.1, upper=10, **settings)
    assert from_text.rmse.tolist() == from_numbers.rmse.tolist()
