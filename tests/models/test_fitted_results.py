"""Every way of fitting one model gives its number, and what cannot be right is not silent."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import optimize, special
from statsmodels.discrete.conditional_models import ConditionalLogit

import pifpaf_pandas as pp

from ..helpers import SMALL, check, same
from .test_models import CASES, TABLE, jackknife_se, study

DATA, OTHERS = (
    study(n, seed).assign(x=lambda df: 1 * (df.smoking == "current"), id=np.arange(n))
    for n, seed in [(600, 0), (700, 1)]
)
GAPS = DATA.assign(bmi=DATA.bmi.mask(DATA.id % 9 == 0))
PSUS = pp.Design(psu="cluster")


def logistic(formula="ill ~ x + bmi", data=DATA, fit=None, **options):
    # A family remembers the trials of its last model, so each gets its own.
    model = smf.glm(formula, data, family=sm.families.Binomial(), **options)
    return pp.from_model(model.fit(**fit or {}))


def poisson(formula, **options):
    return pp.from_model(smf.poisson(formula, DATA, **options).fit(disp=0))


def cox(formula, data, **options):
    return pp.from_model(smf.phreg(formula, data, status="died", **options).fit())


def shuffled(data):
    return data.sample(frac=1, random_state=0, ignore_index=True)


def tenth(x):
    return x / 10


def sandwich(data):
    """The PAF of x in `ill ~ x + bmi`, with its error."""
    terms = np.column_stack([np.ones(len(data)), data.x, data.bmi])
    fit, without = sm.Logit(data.ill.to_numpy(), terms).fit(disp=0), terms * [1, 0, 1]
    mu, least = fit.predict(terms), fit.predict(without)
    ratio = least.sum() / mu.sum()
    slope = least * (1 - least) @ without - ratio * mu * (1 - mu) @ terms
    z = least - ratio * mu + fit.model.score_obs(fit.params) @ fit.cov_params() @ slope
    return 1 - ratio, np.sqrt(z @ z) / mu.sum()


@pytest.fixture(params=["patsy", "formulaic"])
def engine(request, monkeypatch):
    import statsmodels.formula

    if hasattr(statsmodels.formula, "options"):
        pytest.importorskip(request.param)
        monkeypatch.setattr(statsmodels.formula.options, "formula_engine", request.param)
    elif request.param != "patsy":
        pytest.skip("statsmodels 0.14 has one engine")
    return request.param


def test_the_spelling_of_a_model_changes_nothing(engine):
    text = DATA.ill.map({1: "case", 0: "control"})
    yes_first = pd.Categorical(DATA.ill.map({1: "yes", 0: "no"}), ["yes", "no"])
    spellings = [
        ("ill ~ x + bmi", DATA.astype({"x": bool})),
        ("ill ~ x + bmi", DATA.astype({"x": "category"})),
        ("ill ~ x + bmi", DATA.astype({"x": "Int64", "bmi": "Float64"})),
        ("ill ~ C(x, Treatment(1)) + tenth(bmi)", DATA),
        ("ill ~ x + Q('a b')", DATA.rename(columns={"bmi": "a b"})),
        ("ill ~ x + np.round(bmi, decimals=12)", DATA.assign(decimals=np.nan, round=np.nan)),
        ("ill ~ x + bmi", DATA.assign(ill=text)),
        ("ill ~ x + bmi", DATA.assign(ill=yes_first)),
        ("ill + I(1 - ill) ~ x + bmi", DATA),
    ]
    if engine == "formulaic":  # patsy refuses the first, and models False in the second
        spellings += [("ill ~ x + bmi", DATA.astype(t)) for t in ({"x": "boolean"}, {"ill": bool})]
    expected = sandwich(DATA)
    for formula, data in spellings:
        check(data.pif.paf("x", logistic(formula, data)), expected, 1e-6)


def test_every_way_of_leaving_rows_out():
    kept, repeated = DATA.id % 9 > 0, GAPS.set_axis(GAPS.id.to_numpy() // 3)
    expected = sandwich(DATA[kept])
    for result in [
        GAPS.to_xarray().pif.paf("x", logistic(data=GAPS)),
        shuffled(repeated).pif.paf("x", logistic(data=repeated)),
        DATA.pif.paf("x", logistic(subset=kept), subset="id % 9 > 0"),
        DATA[kept].pif.paf("x", logistic(var_weights=1.0 * kept)),
        shuffled(DATA[kept]).pif.paf("x", logistic(freq_weights=1.0 * kept)),
    ]:
        check(result, expected, 1e-6)


def test_a_term_may_not_use_a_quantile_of_its_column():
    with pytest.raises(pp.PifError, match="each row alone"):
        logistic("ill ~ x + I(age > age.quantile(0.9))")


def test_a_level_that_the_model_never_saw(engine):
    rr = logistic("ill ~ x + state", DATA.astype({"state": str}).query("state != 'Central'"))
    with pytest.raises(pp.PifError, match="never saw 'state' = 'Central'"):
        OTHERS.pif.paf("x", rr)
    assert OTHERS.pif.paf("x", rr, subset="state != 'Central'").std_error[0] > 0


@pytest.mark.filterwarnings("ignore:The design matrix", "ignore:Inverting")
def test_an_exposure_that_another_term_repeats():
    data = DATA.assign(again=DATA.x)
    with pytest.raises(pp.PifError, match="no covariance"):
        logistic("ill ~ x + again + bmi", DATA.assign(again=0), {"method": "bfgs", "gtol": 1e-8})
    rr = logistic("ill ~ x + again + bmi", data, {"wls_method": "pinv"})
    with pytest.raises(pp.PifError, match="repeats others"):
        data.pif.paf("x", rr)
    check(data.pif.paf(["x", "again"], rr), sandwich(DATA), 1e-4)


def test_shares_are_not_people():
    cells = TABLE.groupby(["x", "z"], as_index=False).y.agg(["mean", "size"])
    with pytest.raises(pp.PifError, match="a row for each person"):
        logistic("mean ~ x + z", cells, var_weights=cells["size"])


@pytest.mark.filterwarnings(SMALL)
def test_a_table_of_counts_is_not_a_sample_of_eight():
    counts = TABLE.value_counts().reset_index()
    rr = logistic("y ~ x + z", counts, freq_weights=counts["count"])
    with pytest.warns(pp.PifWarning, match="counts of people"):
        counts.pif.paf("x", rr, weights="count")
    others = OTHERS.assign(z=OTHERS.id % 2)
    same(others.pif.paf("x", rr), others.pif.paf("x", logistic("y ~ x + z", TABLE)), 1e-5)


@pytest.mark.filterwarnings("ignore:cov_type not fully")
def test_a_covariance_that_misreads_sampling_weights_warns():
    weight, robust = DATA.weight * 1e4, {"cov_type": "HC0"}
    for rr in [
        logistic(freq_weights=weight),
        logistic(freq_weights=weight, fit=robust),
        logistic(var_weights=np.full(600, 1e3)),
    ]:
        with pytest.warns(pp.PifWarning, match="sampling weights"):
            OTHERS.pif.paf("x", rr)
        with pytest.warns(pp.PifWarning, match="sampling weights"):
            pd.DataFrame({"x": [1], "p": [0.3]}).pif.paf(pp.Prevalence("p", level="x"), rr, **CASES)
    OTHERS.pif.paf("x", logistic(var_weights=weight, fit=robust))


def test_a_clustered_model_needs_a_clustered_call():
    rr = logistic(fit={"cov_type": "cluster", "cov_kwds": {"groups": DATA.cluster}})
    with pytest.warns(pp.PifWarning, match="psu="):
        DATA.pif.paf("x", rr)
    same(DATA.pif.paf("x", rr, design=PSUS), DATA.pif.paf("x", logistic(), design=PSUS))


def test_offsets():
    ways = [{"exposure": DATA.years / 1000}, {"offset": np.log(DATA.years.to_numpy())}]
    risks = [poisson("ill ~ x + bmi", **way) for way in ways]
    for data in (shuffled(DATA), OTHERS.assign(years=OTHERS.years * (OTHERS.id > 0))):
        same(*(data.pif.paf("x", rr) for rr in risks), 1e-6)
    with pytest.raises(pp.PifError, match="must be a column"):
        OTHERS.pif.paf("x", poisson("ill ~ x + bmi", offset=np.sqrt(DATA.years)))
    with pytest.raises(pp.PifError, match="offset comes from 'bmi'"):
        DATA.pif.pif("bmi", poisson("ill ~ bmi", exposure=DATA.bmi), pp.cap(25))


def test_rows_that_cannot_be_told_apart_are_not_guessed():
    for data, rr in [
        (DATA.drop(columns="ill"), logistic("ill ~ x + sex")),
        (DATA, poisson("ill ~ x", offset=np.sqrt(DATA.years))),
    ]:
        data.pif.paf("x", rr, design=PSUS)
        with pytest.raises(pp.PifError, match="which is which"):
            shuffled(data).pif.paf("x", rr, design=PSUS)


def test_the_same_people_with_a_changed_column_are_not_other_people():
    lighter, rr = DATA.assign(bmi=0.9 * DATA.bmi), logistic()
    for data, risk in [
        (lighter, rr),
        (shuffled(lighter).drop(columns="id"), rr),
        (TABLE.assign(x=TABLE.x * (TABLE.index % 2)), logistic("y ~ x + z", TABLE)),
    ]:
        with pytest.raises(pp.PifError, match="columns has changed"):
            data.pif.paf("x", risk)


def test_other_people_may_match_by_chance():
    """With few values, with the same numbering, and however many they are."""
    columns = ["id", "ill", "x", "sex"]
    rr, others = logistic("ill ~ x + sex", DATA[columns]), OTHERS[columns]
    expected = others.pif.paf("x", rr).estimate
    assert_allclose(pd.concat([others] * 10).pif.paf("x", rr).estimate, expected)
    with pytest.raises(pp.PifError, match="only partly"):
        shuffled(DATA[columns])[:300].pif.paf("x", rr)


def test_several_outcomes_are_each_their_own():
    risks = {"ill": logistic(), "died": logistic("died ~ x + age")}
    for options in ({}, CASES):
        alone = pd.concat(DATA.pif.paf("x", rr, **options) for rr in risks.values())
        same(DATA.pif.paf("x", risks, **options), alone)


def test_the_origin_of_a_covariate_does_not_matter_to_cox():
    first, second = (
        DATA.pif.pif("bmi", cox(f"time ~ {term} + bmi", DATA), pp.cap(25), **CASES)
        for term in ("x", "I(x - 100)")
    )
    same(first, second, 1e-6)


def test_cox_with_entry_times():
    """Its influence is statsmodels' own, and follows its rows when they lose their labels."""
    data = DATA.assign(entry=DATA.time * (DATA.id % 3) // 4)
    model = smf.phreg("time ~ x", data, status="died", entry="entry", strata="sex").fit()
    rr, mean = pp.from_model(model), data.x[data.died == 1].mean()
    inverse = np.exp(-model.params[0])
    on_beta = np.nan_to_num(model.score_residuals[:, 0]) * model.cov_params()[0, 0]
    z = data.died * (data.x - mean) / data.died.sum() * (1 - inverse) + mean * inverse * on_beta
    check(data.pif.paf("x", rr, **CASES), (mean * (1 - inverse), np.sqrt(z @ z)), 1e-6)
    same(*(each.pif.paf("x", rr, design=PSUS, **CASES) for each in (data, shuffled(data))))


def test_lifelines_with_entry_times_weights_and_clusters():
    import lifelines

    data = DATA.assign(time=DATA.time + DATA.years / 10, entry=DATA.time * (DATA.id % 3) / 4)

    def fit(**options):
        fitter = lifelines.CoxPHFitter()
        return pp.from_model(fitter.fit(data, "time", "died", formula="x + bmi", **options))

    risks = fit(entry_col="entry"), cox("time ~ x + bmi", data, entry="entry", ties="efron")
    same(*(shuffled(data).pif.paf("x", rr, design=PSUS, **CASES) for rr in risks), 1e-3)
    data = data.assign(count=1 + data.id % 2)
    with pytest.warns(pp.PifWarning, match="ignores clusters"):
        OTHERS.pif.paf("x", fit(weights_col="count"), **CASES)


@pytest.mark.parametrize("cases", [1, 2])
def test_matched_sets(cases):
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"set": np.arange(240) // 4, "y": 1 * (np.arange(240) % 4 < cases)})
    data = data.assign(x=1 * (rng.random(240) < 0.35 + 0.25 * data.y), cluster=data.set % 12)

    def fraction(data):
        """Given a set's exposed people, its exposed cases are noncentral hypergeometric."""
        x, counts = data.x.to_numpy().reshape(-1, 4), np.arange(cases + 1)
        exposed = x.sum(axis=1, keepdims=True)
        ways = special.comb(exposed, counts) * special.comb(4 - exposed, cases - counts)

        def score(odds):
            return (
                x[:, :cases].sum() - (ways @ (counts * odds**counts) / (ways @ odds**counts)).sum()
            )

        return x[:, :cases].mean() * (1 - 1 / optimize.brentq(score, 0.1, 100))

    model = ConditionalLogit.from_formula("y ~ 0 + x", data, groups="set")
    rr = pp.from_model(model.fit(method="newton"))
    result = shuffled(data).pif.paf("x", rr, design=PSUS, **CASES)
    assert_allclose(result.estimate, fraction(data))
    assert_allclose(result.std_error, jackknife_se(data, "cluster", fraction), 0.05)
    if cases > 1:
        with pytest.warns(pp.PifWarning, match="several cases"):
            data.pif.paf("x", rr, **CASES)


def test_a_reference_warns_only_well_outside_the_data():
    model = smf.logit("ill ~ age", DATA).fit(disp=0)
    pp.from_model(model, reference={"age": DATA.age.min() - 1})
    with pytest.warns(pp.PifWarning, match="never saw 'age' near -20"):
        pp.from_model(model, reference={"age": -20})
