"""What many tests use, including formulas written apart from the package's."""

import numpy as np
from numpy.testing import assert_allclose

import pifpaf_pandas as pp

BETA = np.log(1.27)
SERVING = pp.loglinear(beta=BETA, var_beta=0.002)
SSB = pp.loglinear(1.27, ci=(1.16, 1.38), per=355)
BMI = pp.loglinear(1.27, ci=(1.16, 1.38), per=5, tmrel=25)
SMOKING = pp.categorical(
    {"former": 1.3, "current": 2.1},
    var_beta={"former": 0.01, "current": 0.02},
    reference="never",
    correlation=0,
)
DESIGN = pp.Design("weight", strata="stratum", psu="psu", lonely_psu="adjust")
EXAM = pp.Design("wt_exam", strata="stratum", psu="psu")
NUMBERS = ["estimate", "std_error", "conf_low", "conf_high"]

#: For tests whose point needs a handful of rows.
SMALL = "ignore:The default interval:pifpaf_pandas.PifWarning"


def same(first, second, tolerance=1e-10, columns=NUMBERS):
    assert len(first) == len(second)
    assert_allclose(
        first[columns].to_numpy(float), second[columns].to_numpy(float), tolerance, 1e-14
    )


def gradient(function, at, step=1e-6):
    at = np.atleast_1d(np.asarray(at, dtype=float))
    steps = step * np.eye(len(at))
    return np.array([(function(at + h) - function(at - h)) / (2 * step) for h in steps])


def by_hand(observed, changed, beta, var_beta):
    """The paper's estimate and standard error, given each person's RR as a function of beta."""

    def fraction(b):
        return 1 - np.mean(changed(b)) / np.mean(observed(b))

    beta = np.atleast_1d(np.asarray(beta, dtype=float))
    risk, estimate = observed(beta), fraction(beta)
    influence = (changed(beta) - (1 - estimate) * risk) / np.mean(risk)
    slope = gradient(fraction, beta)
    variance = np.mean(influence**2) / len(risk) + slope @ np.atleast_2d(var_beta) @ slope
    return estimate, np.sqrt(variance)


def check(result, expected, tolerance=1e-7):
    """Compare a one-row result with an (estimate, standard error) pair."""
    assert len(result) == 1
    assert_allclose(result[["estimate", "std_error"]].to_numpy()[0], expected, tolerance)
