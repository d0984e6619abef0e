"""Coverage of a national total and a contrast in simulated clustered surveys.

python -m tests.coverage_of_totals prints the manual's table.
"""

import numpy as np
import pandas as pd
from scipy import stats

import pifpaf_pandas as pp

BETA, VAR_BETA = np.log(1.27), 0.002
STATES, STRATA, PSUS, PEOPLE = 8, 16, 160, 3200
USUAL = np.outer(np.linspace(0.5, 1.2, STATES), [0.8, 1.2])  # mean intake by state and sex
HABITS = np.array([0.6, 1.0, 1.4])  # each PSU has one of these at random


def coverage(surveys, seed=0):
    rng = np.random.default_rng(seed)
    paf = 1 - 1 / np.mean(
        (1 - BETA * USUAL[..., None] * HABITS / 2) ** -2, axis=-1
    )  # gamma, shape 2
    truth = 1000 * np.array([paf.sum(), (paf[:, 1] - paf[:, 0]).sum()])
    row = np.arange(PEOPLE)
    psu, stratum, state = (row * count // PEOPLE for count in (PSUS, STRATA, STATES))
    frames, betas = [], []
    for survey in range(surveys):
        sex = rng.integers(2, size=PEOPLE)
        x = rng.gamma(2, USUAL[state, sex] * rng.choice(HABITS, PSUS)[psu] / 2)
        weight = rng.lognormal(0, 0.3, PSUS)[psu]
        own = {"survey": survey, "stratum": stratum + STRATA * survey, "psu": psu + PSUS * survey}
        frames.append(pd.DataFrame({"state": state, "sex": sex, "x": x, "weight": weight} | own))
        betas.append(rng.normal(BETA, VAR_BETA**0.5))
    # The surveys share no stratum and no relative risk, so one call serves them all.
    rr = pp.loglinear(beta=pd.Series(betas).rename_axis("survey"), var_beta=VAR_BETA)
    groups = pd.concat(frames).groupby(["survey", "state", "sex"])
    design = pp.Design("weight", strata="stratum", psu="psu")
    cases = groups.pif.fit("x", rr, design=design).cases(1000)
    errors = cases.to_frame().std_error.to_numpy().reshape(surveys, -1)
    naive = stats.norm.ppf(0.975) * np.linalg.norm(errors, axis=1)
    fits = [cases.total(by="survey"), cases.total(by=["survey", "sex"]).contrast("sex", 0)]
    covered = [
        [
            ((r.conf_low <= true) & (true <= r.conf_high)).mean(),
            (abs(r.estimate - true) <= naive).mean(),
        ]
        for r, true in zip((fit.to_frame() for fit in fits), truth, strict=True)
    ]
    return 100 * pd.DataFrame(covered, ["total", "contrast"], ["joint", "independent"])


if __name__ == "__main__":
    print(coverage(4000))
