"""Fractions from the user's own regression."""

from functools import cache

import dask.dataframe as dd
import numpy as np
import pandas as pd
import patsy
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from statsmodels.discrete.conditional_models import ConditionalLogit

import pifpaf_pandas as pp
import pifpaf_pandas.dask

from ..helpers import EXAM, SMALL, by_hand, check, gradient, same

CELLS = [(0, 0, 20, 400), (0, 1, 10, 100), (1, 0, 30, 150), (1, 1, 90, 250)]
TABLE = pd.DataFrame(
    [(z, x, int(at < ill)) for z, x, ill, n in CELLS for at in range(n)], columns=["z", "x", "y"]
)
BINOMIAL, POISSON = sm.families.Binomial(), sm.families.Poisson()
CASES = {"method": "case-based"}
NEVER = {"smoking": "never"}


def rounded(result):
    return result[["estimate", "std_error"]].round(6).to_numpy().tolist()


def study(n=600, seed=0):
    return _study(n, seed).copy()


@cache
def _study(n, seed):
    rng, data = np.random.default_rng(seed), pp.datasets.simulated_survey(n, rng=seed)
    risk = 0.12 * np.exp(0.5 * (data.smoking == "current") + 0.03 * (data.bmi - 27))
    time = np.ceil(rng.exponential(5 / risk) / 4)
    data = data.assign(
        ill=1 * (rng.random(n) < risk), years=rng.uniform(1, 3, n), weight=data.weight / 1e4
    )
    return data.assign(time=np.minimum(time, 12), died=1 * (time <= 12), cluster=data.psu % 6)


def test_the_reference_table():
    glm = pp.from_model(smf.glm("y ~ x + z", TABLE, family=BINOMIAL).fit())
    assert rounded(TABLE.pif.paf("x", glm)) == [[0.297285, 0.074014]]
    assert rounded(TABLE.pif.paf("x", glm, **CASES)) == [[0.365311, 0.080787]]
    rr = pp.from_model(smf.logit("y ~ x + z", TABLE).fit(disp=0))
    for data in (TABLE, TABLE.sample(frac=1, random_state=0, ignore_index=True), TABLE.to_xarray()):
        assert rounded(data.pif.paf("x", rr)) == [[0.297285, 0.074014]]
        assert rounded(data.pif.paf("x", rr, **CASES)) == [[0.365311, 0.080787]]
        assert rounded(data.pif.paf(["x", "z"], rr)) == [[0.704313, 0.050913]]
        assert rounded(data.pif.apportion(["x", "z"], rr).to_frame()) == [
            [0.211169, 0.056088],
            [0.493144, 0.064942],
        ]
    assert TABLE.pif.paf("x", rr).method[0] == "standardised"


@pytest.mark.parametrize(
    ("case", "family", "exposure", "change", "key"),
    [
        ("logistic, nobody smokes", BINOMIAL, "smoking", None, None),
        ("logistic, bmi capped at 25", BINOMIAL, "bmi", pp.cap(25), None),
        ("logistic, bmi capped at 25", BINOMIAL, "bmi", pp.cap(25), "sex"),
        ("poisson, bmi capped at 25", POISSON, "bmi", pp.cap(25), None),
    ],
)
def test_nhanes_agrees_with_r(shared, nhanes, case, family, exposure, change, key):
    model = smf.glm(
        "diabetes ~ smoking + bmi + age + sex", nhanes, family=family, var_weights=nhanes.wt_exam
    )
    rr, rows = pp.from_model(model.fit(), reference=NEVER), nhanes.groupby(key) if key else nhanes
    r = pd.read_csv(shared / "reference/models.csv").query("case == @case")
    result = rows.pif.fit(exposure, rr, change, design=EXAM).to_frame()
    same(result, r[(r.key == "all") == (key is None)], 1e-6, ["estimate", "std_error", "n"])


@pytest.mark.filterwarnings(SMALL, "ignore:The Log link function")
@pytest.mark.parametrize(
    ("formula", "family", "years"),
    [
        ("smoking * sex + bs(bmi, df=3, lower_bound=5, upper_bound=80)", BINOMIAL, False),
        ("C(smoking) + np.log(bmi)", sm.families.Binomial(sm.families.links.Log()), False),
        ("smoking + bmi + center(age)", POISSON, True),
    ],
)
def test_errors_are_derivatives_of_refitting(formula, family, years):
    """Under a nudge to each cluster's weights, with rows that are dropped or outside the subset."""
    data = study().assign(bmi=lambda df: df.bmi.mask(df.index % 50 == 0))
    offset, exact = np.log(data.years) * years, {"tol": 1e-12, "tol_criterion": "params"}
    model = smf.glm(
        f"ill ~ {formula}", data, family=family, var_weights=data.weight, offset=offset
    ).fit(**exact)

    rows = data[data.bmi.notna()]
    changed = rows.assign(
        smoking=rows.smoking.mask(rows.smoking == "current", "former"), bmi=rows.bmi.clip(upper=28)
    )
    before = patsy.dmatrix(formula, data)
    (after,) = patsy.build_design_matrices([before.design_info], changed)
    ill, own_offset = rows.ill.to_numpy(), offset[rows.index].to_numpy()
    groups = np.array([(rows.sex == sex) & (rows.age > 30) for sex in ("female", "male")])

    def nudged(by):
        weight = rows.weight.to_numpy() * (1 + by[rows.cluster])
        refit = sm.GLM(ill, np.asarray(before), family, own_offset, var_weights=weight)
        beta, totals = refit.fit(model.params.to_numpy(), **exact).params, groups * weight
        old, new = (family.link.inverse(x @ beta + own_offset) for x in (before, after))
        among_cases = totals @ (ill * np.exp((after - before) @ beta)) / (totals @ ill)
        return 1 - np.array([totals @ new / (totals @ old), among_cases])

    slopes, estimates = gradient(nudged, np.zeros(6), 1e-4), nudged(np.zeros(6))
    for at, method in enumerate([None, "case-based"]):
        fit = data.groupby("sex").pif.fit(
            ["smoking", "bmi"],
            pp.from_model(model),
            [pp.recode({"current": "former"}), pp.cap(28)],
            method=method,
            subset="age > 30",
            design=pp.Design("weight", psu="cluster"),
        )
        assert_allclose(fit.to_frame().estimate, estimates[at])
        assert_allclose(fit.vcov(), 1.2 * slopes[:, at].T @ slopes[:, at], 1e-4)


@pytest.mark.filterwarnings(SMALL)
@pytest.mark.parametrize("method", [None, "case-based"])
def test_every_design_agrees_with_its_rows_as_psus(method):
    data = study().assign(row=range(600), stratum=lambda df: df.stratum % 3)
    model = smf.glm("ill ~ smoking + bmi", data, family=BINOMIAL, var_weights=data.weight)
    rr = pp.from_model(model.fit(tol=1e-12, tol_criterion="params"), reference=NEVER)
    nudges = pd.DataFrame({at: data.weight * (1 + 1e-4 * (data.cluster == at)) for at in range(6)})
    replicates = pp.Replicates("weight", list(nudges), kind="jk1", scale=1.2e8, dof=5)
    groups, changes = data.join(nudges).groupby("sex").pif, {"a": pp.scale(0.5), "b": pp.remove()}
    for designs in [
        (pp.Design("weight", strata="stratum"), pp.Design("weight", strata="stratum", psu="row")),
        (replicates, pp.Design("weight", psu="cluster")),
    ]:
        first, second = (
            groups.fit("smoking", rr, changes, design=d, method=method, subset="age > 30")
            for d in designs
        )
        assert_allclose(first.vcov(), second.vcov(), 1e-3 if designs[0] is replicates else 1e-8)
    assert_allclose(*first.to_frame().estimate.to_numpy().reshape(2, 2).T * [[2], [1]])


def test_on_other_people_the_model_is_an_independent_study():
    model, people = (
        smf.poisson("ill ~ smoking + bmi", data := study(), exposure=data.years).fit(disp=0),
        study(200, 1),
    )
    terms = np.column_stack(
        [np.ones(200), people.smoking == "former", people.smoking == "never", people.bmi]
    )
    capped = np.column_stack([terms[:, :3], people.bmi.clip(upper=25)])
    observed, changed = (lambda beta, x=x: people.years * np.exp(x @ beta) for x in (terms, capped))
    expected = by_hand(observed, changed, model.params, model.cov_params())
    rr = pp.from_model(model)
    check(people.drop(columns="ill").pif.pif("bmi", rr, pp.cap(25)), expected, 1e-6)
    assert_allclose(
        people.pif.pif("bmi", rr, pp.cap(25), resample=pp.MonteCarlo(200, rng=0)).std_error,
        expected[1],
        0.15,
    )


def test_an_uncertain_policy_rebuilds_the_terms():
    rr = pp.from_model(smf.logit("ill ~ np.log(bmi)", data := study()).fit(disp=0))
    slope = gradient(lambda f: data.pif.pif("bmi", rr, pp.scale(f[0])).estimate[0], 0.9)
    fit = data.pif.fit("bmi", rr, pp.scale(pp.Uncertain(0.9, se=0.02)))
    assert_allclose(fit.diagnostics().input_se, 0.02 * abs(slope), 1e-6)


def jackknife_se(data, key, fraction):
    values = np.array([fraction(data[data[key] != each]) for each in data[key].unique()])
    return values.std() * np.sqrt(len(values) - 1)


@pytest.mark.parametrize("ties", ["breslow", "efron"])
def test_cox(ties):
    def fraction(data):
        terms = data[["current", "bmi"]].to_numpy()
        refit = sm.PHReg(data.time, terms, data.died, strata=data.sex, ties=ties)
        beta = refit.fit(start_params=model.params, method="newton", tol=1e-4).params[0]
        return 1 - np.exp(-beta * data.current[data.died == 1]).mean()

    data = study(400).assign(
        current=lambda df: 1 * (df.smoking == "current"), cluster=np.arange(400) % 20
    )
    model = smf.phreg("time ~ current + bmi", data, status="died", strata="sex", ties=ties).fit()
    result = data.pif.paf("current", pp.from_model(model), design=pp.Design(psu="cluster"), **CASES)
    assert_allclose(result.estimate, fraction(data))
    assert_allclose(result.std_error, jackknife_se(data, "cluster", fraction), 0.05)
    assert result.n[0] == data.died.sum()


@pytest.mark.parametrize("options", [{}, {"strata": ["sex"]}])
def test_lifelines_agrees_with_statsmodels(options):
    import lifelines

    data = study(400).assign(time=lambda df: df.time + df.years / 10)
    theirs = lifelines.CoxPHFitter().fit(data, "time", "died", formula="smoking + bmi", **options)
    own = smf.phreg(
        "time ~ smoking + bmi",
        data,
        status=data.died,
        ties="efron",
        strata=data.sex if options else None,
    )
    for exposure, change in [("smoking", None), ("bmi", pp.cap(25))]:
        risks = (pp.from_model(each, reference=NEVER) for each in (theirs, own.fit()))
        same(*(data.pif.fit(exposure, rr, change, **CASES).to_frame() for rr in risks), 1e-3)


@pytest.mark.filterwarnings("ignore:Dropped")
def test_matched_pairs():
    """With one yes/no exposure the odds ratio is b / c, from the discordant pairs."""
    counts = np.array([30, 60, 25, 85])
    pairs = np.repeat([(1, 1), (1, 0), (0, 1), (0, 0)], counts, axis=0)
    data = pd.DataFrame({"x": pairs.ravel(), "y": [1, 0] * 200, "pair": np.arange(400) // 2})

    def fraction(p):
        return (p[0] + p[1]) / p.sum() * (1 - p[2] / p[1])

    model = ConditionalLogit.from_formula("y ~ 0 + x", data, groups="pair").fit(
        disp=0, method="newton"
    )
    slope = gradient(fraction, counts, 1e-3)
    check(
        data.pif.paf("x", pp.from_model(model), **CASES),
        (fraction(counts), np.sqrt(slope**2 @ counts)),
        1e-4,
    )
    with pytest.raises(pp.PifError, match="method='case-based'"):
        data.pif.paf("x", pp.from_model(model))


def test_a_table_of_cases():
    model, cases = (
        smf.logit("ill ~ smoking + bmi", data := study()).fit(disp=0),
        data[data.ill == 1],
    )
    table, rr = (
        cases.smoking.value_counts(normalize=True).reset_index(),
        pp.from_model(model, reference=NEVER),
    )
    result = table.pif.paf(pp.Prevalence("proportion", level="smoking"), rr, **CASES)
    assert_allclose(result.estimate, data.pif.paf("smoking", rr, **CASES).estimate)


@cache
def usual_logit():
    return logit()


def logit(formula="ill ~ smoking + bmi", data=None, **options):
    return smf.logit(formula, study() if data is None else data).fit(disp=0, **options)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda d: pp.from_model(logit(maxiter=1)), "not converged"),
        (
            lambda d: pp.from_model(
                smf.glm(
                    "ill ~ smoking", d.assign(ill=d.ill * (d.smoking != "former")), family=BINOMIAL
                ).fit()
            ),
            "separated",
        ),
        (
            lambda d: pp.from_model(
                smf.glm(
                    "ill ~ smoking", d.assign(ill=d.ill * (d.smoking != "current")), family=POISSON
                ).fit()
            ),
            "separated",
        ),
        (lambda d: pp.from_model(smf.glm("ill ~ bmi", d).fit()), "family Gaussian"),
        (lambda d: pp.from_model(smf.probit("ill ~ bmi", d).fit(disp=0)), "not supported"),
        (lambda d: pp.from_model(sm.Logit(d.ill, d.bmi).fit(disp=0)), "with a formula"),
        (
            lambda d: pp.from_model(
                smf.glm("ill ~ bmi", d.astype({"ill": bool}), family=BINOMIAL).fit()
            ),
            "first level",
        ),
        (lambda d: pp.from_model(logit("ill ~ I(bmi - bmi.mean())")), "each row alone"),
        (lambda d: pp.from_model(usual_logit(), reference={"smoking": "nver"}), "never saw"),
        (lambda d: d.pif.paf("smoking", usual_logit()), "pp.from_model"),
        (lambda d: d.pif.paf("age", pp.from_model(usual_logit())), "not in the model's formula"),
        (lambda d: d.pif.paf("smoking", pp.from_model(usual_logit())), "reference="),
        (
            lambda d: d.pif.pif("bmi", pp.from_model(usual_logit()), pp.cap(25), weights="weight"),
            "unweighted",
        ),
        (lambda d: d[:400].pif.pif("bmi", pp.from_model(usual_logit()), pp.cap(25)), "only partly"),
        (lambda d: d.pif.pif("bmi", pp.from_model(logit(data=d[:400])), pp.cap(25)), "only partly"),
        (
            lambda d: (
                d[200:].reset_index().pif.pif("bmi", pp.from_model(logit(data=d[:400])), pp.cap(25))
            ),
            "only partly",
        ),
        (
            lambda d: TABLE[100:].pif.paf("x", pp.from_model(logit("y ~ x + z", TABLE))),
            "only partly",
        ),
        (
            lambda d: d.pif.pif(
                "bmi", pp.from_model(usual_logit()), pp.cap(25), resample=pp.Bootstrap()
            ),
            "cannot refit",
        ),
        (
            lambda d: dd.from_pandas(d, npartitions=2).pif.pif(
                "bmi", pp.from_model(usual_logit()), pp.cap(25)
            ),
            "from_model",
        ),
        (lambda d: d.pif.paf(pp.Moments("bmi"), pp.from_model(usual_logit())), "needs people"),
        (lambda d: pp.product({"bmi": pp.from_model(usual_logit())}), "part of another"),
    ],
)
def test_mistakes_are_named(call, message):
    with pytest.raises(pp.PifError, match=message):
        call(study())


def test_a_model_of_a_subset_serves_that_subset():
    older = (data := study()).query("age > 35")
    rr = pp.from_model(logit(data=older))
    same(
        data.pif.pif("bmi", rr, pp.cap(25), subset="age > 35"), older.pif.pif("bmi", rr, pp.cap(25))
    )
