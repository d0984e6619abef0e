"""Simulated data to try the package on."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ._inputs.numbers import as_count
from ._inputs.seeds import generator
from ._lazy import special

__all__ = ["simulated_survey"]

# Invented states: usual intake of sugary drinks in ml a day, and adults in millions.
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
    n, random = as_count(n, "n"), generator(rng)
    intake, millions = np.array(list(_STATES.values())).T
    psus = len(_STATES) * _STRATA_PER_STATE * _PSUS_PER_STRATUM
    psu = np.sort(np.arange(n) * 37 % psus)  # the stride spreads a small sample over all states
    stratum = psu // _PSUS_PER_STRATUM
    state = stratum // _STRATA_PER_STATE
    habits = random.normal(0, 0.12, psus)[stratum] + random.normal(0, 0.25, psus)[psu]

    age = (20 + 70 * random.beta(1.3, 2.4, n)).astype(np.int64)
    male = random.random(n) < 0.47
    usual = intake[state] * np.exp(habits + 0.4 * (male - 0.5) - 0.012 * (age - 45))
    ssb_ml = np.minimum(random.gamma(1.3, usual / 1.3), 3500) * (random.random(n) > 0.08)
    bmi = np.exp(random.normal(3.28 + 0.08 * habits + 6e-5 * ssb_ml + 0.001 * (age - 45), 0.16))
    current = special.expit(-1.9 + 0.8 * male + habits)
    lot = random.random(n)
    smoking = np.select(
        [lot < current, lot < current + 0.004 * age], ["current", "former"], "never"
    )

    weight = random.lognormal(0, 0.35, psus)[psu] * random.lognormal(0, 0.3, n)
    weight *= 1e6 * millions[state] / np.bincount(state, weight)[state]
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
