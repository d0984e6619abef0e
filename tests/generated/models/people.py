"""Simulated people, and their table of counts."""

import numpy as np
import pandas as pd
from scipy.linalg import hadamard
from scipy.special import expit

STRATA = 6
PSUS = 2 * STRATA
SET_SIZE = 4
FAY = 0.5
REPLICATES = [f"replicate{number}" for number in range(8)]


def simulate(rng, case):
    size = {"Cox": 240, "conditional logistic": 240}.get(case.family, 600)
    people = _covariates(rng, size)
    if case.table:
        # With few values, many people share a cell.
        people["age"] = 15 * (people.age // 15) + 7
        people["bmi"] = 3 * (people.bmi // 3) + 2
        people["cigs"] = 10 * np.ceil(people.cigs / 10)
        people["years"] = np.ceil(people.years / 3)
    _add_outcome(rng, people, case)
    _add_design(rng, people, case)
    return people


def _covariates(rng, size):
    age = rng.uniform(30, 80, size).round(1)
    return pd.DataFrame(
        {
            "age": age,
            "x": rng.binomial(1, expit((age - 60) / 20)),
            "code": rng.integers(1, 4, size),
            "smoke": rng.choice(["never", "former", "current"], size),
            "cigs": rng.binomial(1, 0.5, size) * rng.integers(1, 31, size),
            "bmi": rng.uniform(19, 37, size).round(2),
            "male": rng.binomial(1, 0.5, size),
            "region": rng.choice(["north", "south"], size),
            "urban": rng.random(size) < 0.7,
            "years": rng.uniform(1, 9, size),
        }
    )


def _add_outcome(rng, people, case):
    size = len(people)
    log_ratio = (
        0.01 * (people.age - 55)
        + 0.4 * people.x
        + 0.15 * (people.code - 2)
        + 0.3 * (people.smoke == "current")
        + 0.01 * people.cigs
        + 0.03 * (people.bmi - 28)
    )
    if case.family == "logistic":
        people["ill"] = rng.binomial(1, expit(log_ratio - 1))
    elif case.family == "log-binomial":
        people["ill"] = rng.binomial(1, np.exp(log_ratio - 2.1))
    elif case.family == "Poisson":
        people["ill"] = rng.poisson(people.years * np.exp(log_ratio - 2.8))
    elif case.family == "conditional logistic":
        people["matched"] = rng.permutation(size) // SET_SIZE
        leaning = log_ratio + rng.gumbel(size=size)
        rank = leaning.groupby(people.matched).rank(ascending=False)
        people["ill"] = (rank <= case.cases_per_set).astype(int)
    else:
        _add_follow_up(rng, people, case, log_ratio)


def _add_follow_up(rng, people, case, log_ratio):
    onset = rng.exponential(10 * np.exp(-log_ratio))
    people["ill"] = (onset < people.years).astype(int)
    people["time"] = np.minimum(onset, people.years)
    people["entry"] = people.time * rng.uniform(0, 0.6, len(people))
    if case.ties != "none":
        people["time"] = np.ceil(people.time)
        people["entry"] = np.floor(people.entry)

    people["status"] = people.ill
    if case.status_codes:
        # lifelines takes any status but 0 for an event, and statsmodels only a status of 1.
        meaning_of_two = 1 if case.engine == "lifelines" else 0
        recoded = (people.ill == meaning_of_two) & (people.x == 1)
        people.loc[recoded, "status"] = 2


def _add_design(rng, people, case):
    people["psu"] = rng.permutation(len(people)) % PSUS
    people["stratum"] = people.psu // 2
    # On its own rows, the model's weights must be proportional to the call's.
    people["weight"] = 1.0
    if case.model_scale or (case.rows == "other" and case.call_scale):
        people["weight"] = rng.uniform(0.5, 2, len(people))
    if case.design == "Replicates":
        _add_replicates(people)


def _add_replicates(people):
    weight = people.weight.to_numpy()
    side = 2 * (people.psu.to_numpy() % 2) - 1
    for name, signs in zip(REPLICATES, hadamard(len(REPLICATES)), strict=True):
        replicate = weight * (1 + (1 - FAY) * side * signs[people.stratum + 1])
        # Calibrated to the main weight's total, as a survey's replicates are.
        people[name] = replicate * weight.sum() / replicate.sum()


def tabulate(people, case):
    keys = [case.exposure.variable, "age", "male", "region", "urban"]
    if case.table == "person-time":
        return people.groupby(keys, as_index=False)[["ill", "years"]].sum()
    if case.table == "trials":
        outcomes = people.assign(well=1 - people.ill)
        return outcomes.groupby(keys, as_index=False)[["ill", "well"]].sum()
    if case.family == "Poisson":
        keys.append("years")
    return people.groupby([*keys, "ill"]).size().reset_index(name="people")


def as_typed(people, case):
    """The user's frame, whose columns have the names and types that the formula expects."""
    frame = people.copy()
    for term in (case.exposure, case.confounder):
        frame[term.column] = term.stored(frame.pop(term.variable))
    if case.family == "Cox":
        del frame["ill"]
    if case.person_time == "offset":
        frame["log_years"] = np.log(frame.pop("years"))
    if case.call_scale:
        frame["weight"] *= case.call_scale
    return frame
