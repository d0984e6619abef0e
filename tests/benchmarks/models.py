"""Bias and coverage of fractions from a model that is fitted anew to each simulated sample."""

import sys
import warnings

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


def main(samples=1000):
    warnings.simplefilter("ignore", pp.PifWarning)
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


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
