"""Fractions from fitted models, on simulated data. Name the parts to run, or none for all.

coverage     bias and coverage in a survey and a case-control study, with a model for each sample
person-time  coverage and width of the conditional and the default interval, on a table of rates
speed        the time of pp.from_model, beside that of fitting the model
"""

import argparse
import time
import warnings
from functools import partial

import numpy as np
import pandas as pd
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy.special import expit

import pifpaf_pandas as pp

# Every term is by sample, so one fit of a batch is a separate model for each, in less time.
FORMULA, BATCH = "ill ~ 0 + sample + sample:(exposed + age + region)", 5
DESIGN = pp.Design("weight", strata="stratum", psu="psu")
STRATA, PSUS, PEOPLE = 10, 8, 15  # PSUs in each stratum, and people in each PSU


def people(rng, region, shared=0):
    """Age, in SDs, raises both exposure and risk. `shared` is a PSU's leaning to exposure."""
    age = rng.normal(size=len(region))
    exposed = 1 * (rng.random(len(age)) < expit(-0.9 + 0.8 * age + 0.6 * region + shared))
    return pd.DataFrame({"region": region, "age": age, "exposed": exposed})


def log_odds(data, exposed):
    return -2 + 0.7 * exposed + 0.6 * data.age + 0.3 * data.region


def survey(rng, psus=PSUS):
    """Weights differ by stratum and within it. PSUs differ in exposure and in risk."""
    psu = np.arange(STRATA * psus).repeat(PEOPLE)
    stratum = psu // psus
    data = people(rng, stratum % 2, rng.normal(0, 0.6, STRATA * psus)[psu])
    risk = expit(log_odds(data, data.exposed))
    # With a mean of 0, a PSU's own effect leaves the population's model logistic.
    risk += risk * (1 - risk) * rng.uniform(-0.8, 0.8, STRATA * psus)[psu]
    weight = (1 + stratum / 5) * rng.uniform(0.6, 1.4, len(psu))
    return data.assign(
        ill=1 * (rng.random(len(psu)) < risk), stratum=stratum, psu=psu, weight=weight
    )


def truths(data, observed, removed):
    sums = pd.DataFrame({"observed": observed, "removed": removed}).groupby(data.region).sum()
    sums.loc["total"] = sums.sum()
    return (1 - sums.removed / sums.observed).to_numpy()


def stacked(samples):
    data = pd.concat(samples, ignore_index=True)
    return data.assign(sample=pd.Categorical(np.arange(len(samples)).repeat(len(samples[0]))))


def fractions(data, model, **options):
    """By sample; then the two regions and the total; then the estimate and its limits."""
    rr, parts = pp.from_model(model), []
    for keys in (["sample", "region"], "sample"):
        result = data.groupby(keys, observed=True).pif.paf("exposed", rr, **options)
        parts.append(result[["estimate", "conf_low", "conf_high"]].to_numpy().reshape(BATCH, -1, 3))
    return np.concatenate(parts, axis=1)


def standardised(rng, samples):
    everyone, results = survey(rng, 20_000), []
    risks = (everyone.weight * expit(log_odds(everyone, x)) for x in (everyone.exposed, 0))
    for _ in range(samples // BATCH):
        data = stacked([survey(rng) for _ in range(BATCH)])
        data["stratum"] += STRATA * data["sample"].cat.codes
        model = smf.glm(FORMULA, data, family=sm.families.Binomial(), var_weights=data.weight)
        results.extend(fractions(data, model.fit(), design=DESIGN))
    return truths(everyone, *risks), results


def case_based(rng, samples):
    """400 cases of a rare disease, drawn in proportion to their rate, and 400 controls."""
    everyone, results = people(rng, np.arange(3_000_000) % 2), []
    rate, without = (np.exp(log_odds(everyone, x)) for x in (everyone.exposed, 0))
    shape, ill = (samples // BATCH, BATCH, 400), np.repeat([1, 0], 400)
    cases, controls = (rng.choice(len(everyone), shape, p=p) for p in (rate / rate.sum(), None))
    for batch in np.concatenate([cases, controls], axis=2):
        data = stacked([everyone.iloc[rows].assign(ill=ill) for rows in batch])
        results.extend(fractions(data, smf.logit(FORMULA, data).fit(disp=0), method="case-based"))
    return truths(everyone, rate, without), results


def coverage(samples):
    for study in (standardised, case_based):
        truth, results = study(np.random.default_rng(0), samples)
        estimate, low, high = np.transpose(results, (2, 0, 1))
        table = {
            "truth": truth,
            "bias": estimate.mean(axis=0) - truth,
            "its error": estimate.std(axis=0) / np.sqrt(samples),
            "covers": ((low <= truth) & (truth <= high)).mean(axis=0),
        }
        print(f"{study.__name__}, in percent of {samples:,} samples")
        print((100 * pd.DataFrame(table, ["region 0", "region 1", "total"])).round(2), flush=True)


def person_time_table():
    """64 cells, each with its expected deaths. Exposure doubles the rate, and rises with age."""
    levels = {"age": range(8), "period": range(4), "exposed": [0, 1]}
    table = pd.MultiIndex.from_product(levels.values(), names=list(levels)).to_frame(index=False)
    share_exposed = 0.2 + 0.03 * table.age
    table["years"] = 20_000 * np.where(table.exposed, share_exposed, 1 - share_exposed)
    baseline = 0.001 * np.exp(0.25 * table.age - 0.05 * table.period)
    table["expected_unexposed"] = table.years * baseline
    table["expected"] = table.expected_unexposed * 2**table.exposed
    return table


def person_time(samples):
    """The person-years are fixed, and each sample draws new Poisson deaths."""
    rng = np.random.default_rng(0)
    table = person_time_table()
    truth = 1 - table.expected_unexposed.sum() / table.expected.sum()
    formula = "deaths ~ exposed + C(age) + C(period)"
    variances = {"conditional": {"variance": "conditional"}, "default": {}}
    results = {name: [] for name in variances}
    for _ in range(samples):
        drawn = table.assign(deaths=rng.poisson(table.expected))
        model = smf.glm(formula, drawn, family=sm.families.Poisson(), exposure=drawn.years).fit()
        for name, options in variances.items():
            results[name].append(drawn.pif.paf("exposed", pp.from_model(model, **options)))

    summary = {}
    for name, frames in results.items():
        result = pd.concat(frames)
        summary[name] = {
            "truth": truth,
            "bias": result.estimate.mean() - truth,
            "SD of estimates": result.estimate.std(),
            "mean SE": result.std_error.mean(),
            "covers": ((result.conf_low <= truth) & (truth <= result.conf_high)).mean(),
            "mean width": (result.conf_high - result.conf_low).mean(),
        }
    print(f"{len(table)} cells of person-time, in percent of {samples:,} samples")
    print((100 * pd.DataFrame(summary).T).round(2).to_string(), flush=True)


def timed(function):
    """Its result, and the seconds that it took."""
    start = time.perf_counter()
    result = function()
    return result, time.perf_counter() - start


def time_steps(data, fit):
    """Each run fits the model anew, so that nothing is cached from an earlier run."""
    model, fitting = timed(fit)
    risk, reading = timed(lambda: pp.from_model(model))
    _, calling = timed(lambda: data.pif.paf("exposed", risk))
    return {"fit": fitting, "from_model": reading, "from_model and paf": reading + calling}


def speed(rows, repeats=3):
    rng = np.random.default_rng(0)
    data = people(rng, np.arange(rows) % 4)
    data["years"] = rng.uniform(1, 9, rows)
    data["ill"] = rng.binomial(1, expit(log_odds(data, data.exposed)))
    data["events"] = rng.poisson(data.years * np.exp(log_odds(data, data.exposed) - 3))
    terms = "exposed + age + C(region)"
    poisson = partial(smf.glm, family=sm.families.Poisson(), exposure=data.years)
    fits = {
        "logit": lambda: smf.logit(f"ill ~ {terms}", data).fit(disp=False),
        "GLM Poisson": lambda: poisson(f"events ~ {terms}", data).fit(),
    }
    seconds = {}
    for name, fit in fits.items():
        seconds[name] = pd.DataFrame([time_steps(data, fit) for _ in range(repeats)]).min()
    table = pd.DataFrame(seconds).T
    table["from_model / fit"] = table.from_model / table.fit
    print(f"{rows:,} rows, in seconds: the least of {repeats} runs")
    print(table.round(2).to_string(), flush=True)


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("parts", nargs="*")
    parser.add_argument("--samples", type=int, default=1000, help="for coverage and person-time")
    parser.add_argument("--rows", type=int, default=1_000_000, help="for speed")
    arguments = parser.parse_args()
    parts = {
        "coverage": partial(coverage, arguments.samples),
        "person-time": partial(person_time, arguments.samples),
        "speed": partial(speed, arguments.rows),
    }
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"choose from {list(parts)}; got {sorted(unknown)}")
    warnings.simplefilter("ignore", pp.PifWarning)
    for name in arguments.parts or parts:
        parts[name]()


if __name__ == "__main__":
    main()
