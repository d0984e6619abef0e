"""Coverage of a joint PAF and its shares in simulated clustered surveys with correlated exposures.

python -m tests.coverage_of_shares prints the manual's figures.
"""

from itertools import permutations

import numpy as np
import pandas as pd

import pifpaf_pandas as pp

STRATA, PSUS, PEOPLE = 5, 60, 600
BETA = {"smokes": np.log(2), "inactive": np.log(1.5), "servings": np.log(1.27)}
VAR_BETA = {"smokes": 0.004, "inactive": 0.002, "servings": 0.0004}
# A habit raises all three exposures. It is the sum of two coins: the PSU's and the person's.
CHANCE = np.array([0.25, 0.5, 0.25])
SMOKES, INACTIVE, SERVINGS = np.array([[0.05, 0.3, 0.65], [0.1, 0.4, 0.8], [0.3, 0.8, 1.4]])


def true_shares():
    mean_risk = np.array(  # by exposure and habit; servings are gamma, with shape 4
        [
            1 + SMOKES * np.expm1(BETA["smokes"]),
            1 + INACTIVE * np.expm1(BETA["inactive"]),
            (1 - BETA["servings"] * SERVINGS / 4) ** -4,
        ]
    )
    shares = np.zeros(3)
    for order in map(list, permutations(range(3))):
        left = np.array([mean_risk[order[gone:]].prod(axis=0) @ CHANCE for gone in range(4)])
        shares[order] -= np.diff(left) / left[0] / 6
    return shares


def simulate(surveys, rng):
    row = np.arange(surveys * PEOPLE)
    survey, stratum, psu = (row * count // PEOPLE for count in (1, STRATA, PSUS))
    habit = rng.integers(2, size=surveys * PSUS)[psu] + rng.integers(2, size=len(row))
    return pd.DataFrame(
        {
            "survey": survey,
            "stratum": stratum,
            "psu": psu,
            "weight": rng.lognormal(0, 0.3, surveys * PSUS)[psu],
            "smokes": rng.random(len(row)) < SMOKES[habit],
            "inactive": rng.random(len(row)) < INACTIVE[habit],
            "servings": rng.gamma(4, SERVINGS[habit] / 4),
        }
    )


def coverage(surveys, seed=0):
    rng = np.random.default_rng(seed)
    people = simulate(surveys, rng)
    # The surveys share no stratum and no relative risk, so one call serves them all.
    risks = {}
    for name, variance in VAR_BETA.items():
        beta = pd.Series(rng.normal(BETA[name], variance**0.5, surveys)).rename_axis("survey")
        risks[name] = pp.loglinear(beta=beta, var_beta=variance)
    design = pp.Design("weight", strata="stratum", psu="psu")
    shares = people.groupby("survey").pif.apportion(list(risks), pp.product(risks), design=design)
    result = pd.concat([shares.joint("risk").to_frame().assign(risk="joint"), shares.to_frame()])
    truth = dict(zip(BETA, true_shares(), strict=True))
    true = result.risk.map(truth | {"joint": sum(truth.values())})
    return 100 * true.between(result.conf_low, result.conf_high).groupby(result.risk).mean()


if __name__ == "__main__":
    print(coverage(3000))
