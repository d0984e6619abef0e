"""Simulated data to try the package on."""

from __future__ import annotations

import numpy as np
import pandas as pd
import scipy

from ._inputs.numbers import as_count
from ._inputs.seeds import generator
from ._typing import Floats, Mask, Values

__all__ = ["simulated_survey"]

#: Each invented state's usual intake of sugary drinks in ml a day, and its adults in millions.
_STATES = {
    "Capital": (260, 7.0),
    "Central": (230, 5.5),
    "East": (200, 3.0),
    "Highlands": (140, 2.0),
    "Islands": (310, 0.8),
    "North": (380, 4.0),
    "South": (160, 3.5),
    "West": (280, 4.2),
}
_STRATA_PER_STATE = 5
_PSUS_PER_STRATUM = 10


def simulated_survey(n: int = 12_000, *, rng: int | np.random.Generator | None = 0) -> pd.DataFrame:
    """A simulated national nutrition survey. No row is a real person.

    Eight invented states have 5 design strata each, of 10 PSUs. Intake differs by state,
    PSU, age and sex; weights differ by state, PSU and person.

    Parameters
    ----------
    n
        The number of adults.
    rng
        A seed or generator.

    Returns
    -------
    pandas.DataFrame
        ``state``, ``stratum``, ``psu``, ``weight``, ``age`` (years), ``sex``, ``ssb_ml``
        (sugary drinks in ml a day), ``bmi`` and ``smoking`` (never, former or current).

    Examples
    --------
    >>> pp.datasets.simulated_survey().shape
    (12000, 9)
    """
    n = as_count(n, "n")
    random = generator(rng)
    state_intake, state_millions = np.array(list(_STATES.values())).T

    psu_count = len(_STATES) * _STRATA_PER_STATE * _PSUS_PER_STRATUM
    psu = np.sort(np.arange(n) * 37 % psu_count)  # The stride spreads a small sample over states.
    stratum = psu // _PSUS_PER_STRATUM
    state = stratum // _STRATA_PER_STATE
    # Neighbours share habits, which gives the survey its design effect.
    stratum_effect = random.normal(0, 0.12, psu_count)[stratum]
    psu_effect = random.normal(0, 0.25, psu_count)[psu]
    habits = stratum_effect + psu_effect

    age = (20 + 70 * random.beta(1.3, 2.4, n)).astype(np.int64)
    male = random.random(n) < 0.47
    ssb_ml = _draw_intake(random, state_intake[state], habits, male, age)
    mean_log_bmi = 3.28 + 0.08 * habits + 6e-5 * ssb_ml + 0.001 * (age - 45)
    bmi = np.exp(random.normal(mean_log_bmi, 0.16))
    smoking = _draw_smoking(random, habits, male, age)

    psu_weight = random.lognormal(0, 0.35, psu_count)[psu]
    weight = psu_weight * random.lognormal(0, 0.3, n)
    # Each state's weights add up to its number of adults.
    weight *= 1e6 * state_millions[state] / np.bincount(state, weight)[state]
    survey = pd.DataFrame(
        {
            "state": np.array(list(_STATES))[state],
            "stratum": stratum + 1,
            "psu": psu + 1,
            "weight": weight.round(1),
            "age": age,
            "sex": np.where(male, "male", "female"),
            "ssb_ml": ssb_ml.round(1),
            "bmi": bmi.round(1),
            "smoking": smoking,
        }
    )
    survey.attrs["source"] = "simulated"
    return survey


def _draw_intake(
    random: np.random.Generator, state_intake: Floats, habits: Floats, male: Mask, age: Values
) -> Floats:
    """Sugary drinks in ml a day: none for 8% of people, and otherwise a capped gamma."""
    mean = state_intake * np.exp(habits + 0.4 * (male - 0.5) - 0.012 * (age - 45))
    shape = 1.3
    intake = np.minimum(random.gamma(shape, mean / shape), 3500)
    drinks_any = random.random(len(age)) > 0.08
    return np.where(drinks_any, intake, 0.0)


def _draw_smoking(random: np.random.Generator, habits: Floats, male: Mask, age: Values) -> Values:
    chance_current = scipy.special.expit(-1.9 + 0.8 * male + habits)
    chance_ever = chance_current + 0.004 * age
    uniform = random.random(len(age))
    return np.select(
        [uniform < chance_current, uniform < chance_ever], ["current", "former"], "never"
    )
