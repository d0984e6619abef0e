"""What a model's rows stand for: sampled people, fixed cells, or copies of one survey."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy.linalg import hadamard

import pifpaf_pandas as pp

from ..helpers import SMALL, same

CELLS = pd.DataFrame(
    {
        "x": [0, 1, 0, 1],
        "age": ["young", "young", "old", "old"],
        "deaths": [14, 13, 52, 38],
        "years": [14_000, 6_000, 9_000, 3_000],
        "ill": [70, 60, 180, 110],
        "people": [1400, 600, 900, 300],
    }
)
RATES = smf.glm("deaths ~ x + age", CELLS, family=sm.families.Poisson(), exposure=CELLS.years).fit()


def fixed(result):
    return pp.from_model(result, variance="conditional")


def binomial(formula, data, fit=None, **options):
    return smf.glm(formula, data, family=sm.families.Binomial(), **options).fit(**fit or {})


def figures(result):
    return result[["estimate", "std_error"]].round(6).to_numpy().tolist()


def test_a_person_time_table():
    assert figures(CELLS.pif.paf("x", fixed(RATES))) == [[0.236517, 0.062078]]
    table = CELLS.assign(rate=CELLS.deaths / CELLS.years)
    rates = smf.glm("rate ~ x + age", table, family=sm.families.Poisson(), var_weights=table.years)
    assert figures(table.pif.paf("x", fixed(rates.fit()))) == [[0.236517, 0.062078]]
    drawn = CELLS.pif.paf("x", fixed(RATES), resample=pp.MonteCarlo(2000, rng=0))
    assert_allclose(drawn.std_error, 0.062078, 0.05)


def test_each_cell_may_be_its_own_group():
    fit = CELLS.groupby(["age", "x"]).pif.fit("x", fixed(RATES))
    exposed = fit.to_frame().query("x == 1")
    assert_allclose(exposed.estimate, 1 - np.exp(-RATES.params.x))
    assert_allclose(exposed.std_error, np.exp(-RATES.params.x) * RATES.bse.x)


def test_every_form_of_a_table_of_counts():
    counts = pd.concat(
        [CELLS.assign(y=1, n=CELLS.ill), CELLS.assign(y=0, n=CELLS.people - CELLS.ill)],
        ignore_index=True,
    )[["x", "age", "y", "n"]]
    people = counts.loc[counts.index.repeat(counts.n)].reset_index(drop=True)
    trials = binomial("ill + I(people - ill) ~ x + age", CELLS)
    shares = binomial("I(ill / people) ~ x + age", CELLS, var_weights=CELLS.people)
    frequencies = binomial("y ~ x + age", counts, freq_weights=counts.n)
    for result in [
        people.pif.paf("x", fixed(binomial("y ~ x + age", people))),
        CELLS.pif.paf("x", fixed(trials)),
        CELLS.pif.paf("x", fixed(trials), weights="people"),
        CELLS[::-1].reset_index().pif.paf("x", fixed(shares)),
        counts.pif.paf("x", fixed(frequencies)),
        counts.pif.paf("x", fixed(frequencies), weights="n"),
    ]:
        assert figures(result) == [[0.190859, 0.028785]]

    elsewhere = CELLS.assign(ill=[7, 9, 30, 50], people=[100, 150, 200, 250])
    before, after = (trials.predict(x) @ x.people for x in (elsewhere, elsewhere.assign(x=0)))
    for model in (trials, shares):
        assert_allclose(elsewhere.pif.paf("x", fixed(model)).estimate, 1 - after / before)
    with pytest.raises(pp.PifError, match="variance='conditional'"):
        pp.from_model(trials)


@pytest.mark.filterwarnings(SMALL)
def test_left_out_it_warns_and_takes_the_rows_for_people():
    with pytest.warns(pp.PifWarning, match="'conditional'.*'unconditional'"):
        default = CELLS.pif.paf("x", pp.from_model(RATES))
    assert round(default.std_error[0], 3) == 0.151
    same(default, CELLS.pif.paf("x", pp.from_model(RATES, variance="unconditional")))


def test_a_daily_series():
    rng = np.random.default_rng(0)
    days = pd.DataFrame({"t": rng.normal(0, 5, 1000)}).rolling(30, min_periods=1).mean()
    drift = pd.Series(rng.normal(0, 0.5, 1000)).rolling(30, min_periods=1).mean()
    days["deaths"] = rng.poisson(50 * np.exp(-0.02 * days.t + drift))
    model = smf.glm("deaths ~ t", days, family=sm.families.Poisson())
    model = model.fit(cov_type="HAC", cov_kwds={"maxlags": 60})
    colder, ratio = pp.shift(-2, floor=None), np.exp(-2 * model.params.t)
    result = days.pif.pif("t", fixed(model), colder)
    assert_allclose(result[["estimate", "std_error"]], [[1 - ratio, 2 * ratio * model.bse.t]])
    with pytest.warns(pp.PifWarning, match="HAC.*'conditional'.*'unconditional'"):
        days.pif.pif("t", pp.from_model(model), colder)
    for rr in (fixed(model), pp.loglinear(0.98)):
        with pytest.warns(pp.PifWarning, match="floor=None"):
            floored = days.pif.pif("t", rr, pp.shift(-2))
        same(floored, days.pif.pif("t", rr, pp.shift(-2, floor=0)))
        days.pif.pif("t", rr, pp.shift(2))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "case-based"}, "case-based"),
        ({"design": pp.Design(psu="age")}, "no design"),
        ({"design": pp.Design(strata="age")}, "no design"),
        ({"design": pp.Replicates("years", ["ill", "people"], kind="brr")}, "no design"),
        ({"resample": pp.Bootstrap()}, "pp.MonteCarlo"),
    ],
)
def test_fixed_rows_are_no_sample(options, message):
    with pytest.raises(pp.PifError, match=message):
        CELLS.pif.paf("x", fixed(RATES), **options)


def survey():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"x": rng.binomial(1, 0.4, 2000), "w": rng.uniform(50, 150, 2000)})
    return data.assign(y=rng.binomial(1, 0.15 + 0.15 * data.x), id=range(2000))


def test_whole_numbers_may_be_sampling_weights():
    data = survey().round()
    with pytest.warns(pp.PifWarning, match="sampling weights"):
        data.pif.paf("x", fixed(binomial("y ~ x", data, var_weights=data.w)))


def test_a_normal_distribution_that_reaches_below_the_floor():
    table, normal = pd.DataFrame({"mean": [1.0]}), pp.Standard("normal")
    with pytest.warns(pp.PifWarning, match="floor=None"):
        table.pif.pif(pp.Moments("mean", sd=5), pp.loglinear(1.02), pp.shift(-2), method=normal)


def test_psus_must_hold_the_models_clusters():
    data = survey().assign(village=lambda df: df.id // 20, district=lambda df: df.id // 100)
    clustered = {"cov_type": "cluster", "cov_kwds": {"groups": data.village}}
    rr = pp.from_model(binomial("y ~ x", data, clustered))
    data.pif.paf("x", rr, design=pp.Design(psu="district"))
    with pytest.warns(pp.PifWarning, match="clusters"):
        data.pif.paf("x", rr, design=pp.Design(psu="id"))


@pytest.mark.parametrize("scale", [1, 0.5, 2, 1e-4, 1000])
def test_the_main_weight_may_be_on_another_scale_than_the_replicates(scale):
    data, names = survey(), [f"r{number}" for number in range(32)]
    signs = hadamard(32)[:, 1 + data.id // 2 % 31] * (2 * (data.id.to_numpy() % 2) - 1)
    data[names] = ((1 + 0.5 * signs) * data.w.to_numpy()).T
    data["w"] *= scale
    rr = pp.from_model(binomial("y ~ x", data, var_weights=data.w))
    result = data.pif.paf("x", rr, design=pp.Replicates("w", names, kind="fay", rho=0.5))
    assert round(result.std_error[0], 3) == 0.043  # as refitting under each replicate gives


def test_one_model_for_stacked_imputations():
    rng, data = np.random.default_rng(1), survey()[:600]
    copies = [
        data.assign(copy=number, x=np.where(data.id % 3, data.x, rng.binomial(1, 0.4, 600)))
        for number in range(5)
    ]
    stack = pd.concat(copies, ignore_index=True)

    def pooled(formula):
        rr = pp.from_model(binomial(formula, stack))
        fit = stack.groupby("copy").pif.fit("x", rr, design=pp.Design(psu="id"))
        return fit.pool("copy", kind="imputations").to_frame()

    for formula in ("y ~ x", "y ~ x + C(copy)", "y ~ x * copy"):
        with pytest.warns(pp.PifWarning, match="One model was fitted to every 'copy'"):
            pooled(formula)
    each = pd.concat(copy.pif.paf("x", pp.from_model(binomial("y ~ x", copy))) for copy in copies)
    rubin = np.sqrt((each.std_error**2).mean() * 600 / 599 + 1.2 * each.estimate.var())
    assert_allclose(pooled("y ~ x * C(copy)").std_error, rubin, 1e-6)


def test_miettinen_from_the_populations_prevalence():
    """The manual's recipe for graphPAF: a prevalence of 0.3, a crude risk of 3, and RR 2."""
    table = pd.DataFrame({"p": [0.3 * 3 / (1 - 0.3 + 0.3 * 3)]})
    result = table.pif.paf(pp.Prevalence("p"), pp.categorical(2), method="case-based")
    assert_allclose(result.estimate, 0.28125)


def test_another_population_with_the_same_cells():
    table = CELLS.assign(rate=CELLS.deaths / CELLS.years)
    rates = smf.glm("rate ~ x + age", table, family=sm.families.Poisson(), var_weights=table.years)
    elsewhere = CELLS[["x", "age"]].assign(years=[2000, 18_000, 2000, 10_000])
    before, after = (RATES.predict(x, exposure=x.years) for x in (elsewhere, elsewhere.assign(x=0)))
    for model in (RATES, rates.fit()):
        for rows in (elsewhere, elsewhere.assign(rate=table.rate, deaths=5)):
            assert_allclose(
                rows.pif.paf("x", fixed(model)).estimate, 1 - after.sum() / before.sum()
            )
    with pytest.raises(pp.PifError, match="Pass weights="):
        elsewhere.pif.paf("x", fixed(binomial("ill + I(people - ill) ~ x + age", CELLS)))


def test_a_table_as_a_dataset():
    cube = CELLS.set_index(["age", "x"]).to_xarray()
    assert figures(cube.pif.paf("x", fixed(RATES), dim=["age", "x"])) == [[0.236517, 0.062078]]


def test_a_model_with_few_clusters_keeps_its_t():
    data = survey().assign(t=lambda df: df.w / 100)
    options = {"cov_type": "cluster", "cov_kwds": {"groups": data.id % 5}, "use_t": True}
    model = smf.glm("y ~ t", data, family=sm.families.Poisson()).fit(**options)
    limits = 1 - np.exp(model.conf_int().loc["t"].to_numpy()[::-1])
    fit = data.pif.fit("t", fixed(model), pp.shift(1))
    for result in (data.pif.pif("t", fixed(model), pp.shift(1)), fit.total().to_frame()):
        assert_allclose(result[["conf_low", "conf_high"]], [limits])


def test_one_fit_is_one_estimate_however_often_it_is_read():
    twice = CELLS.pif.fit("x", {"first": fixed(RATES), "second": fixed(RATES)})
    assert_allclose(twice.contrast("outcome", "first").to_frame().std_error, 0, atol=1e-12)
