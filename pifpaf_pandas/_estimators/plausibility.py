"""Mistakes in the input that would otherwise give a plausible, wrong number."""

from __future__ import annotations

import numpy as np
from scipy import special

from .._spec.risks.base import Risk
from .._spec.risks.categorical import Categorical
from .._typing import Floats, Mask
from .fractions import Fraction
from .model import Model

#: The real surveys that we test on reach a relative risk of 209, for one person.
ABSURD_RISK = 1000.0
#: Below this RR nobody is wild, so most rows skip the search for the greatest.
NOTABLE_RISK = 10.0
#: Up to this many exposed people, the default interval covered under 90% in some simulations.
FEW_EXPOSED = 50
#: The same, for the people in an exposed category or whom a policy touches.
FEW_TOUCHED = 20

ABSURD = (
    f"A relative risk is above {ABSURD_RISK:,.0f}. Check that per= is in the unit of the data, "
    "and look for codes such as 9999."
)
NEGLIGIBLE = (
    f"The mean relative risk is below 1/{ABSURD_RISK:,.0f}, where the result may lose its digits. "
    "Check per=, and for a protective exposure pass tmrel= and protective=True."
)
ABSURD_CHANGE = (
    f"The counterfactual multiplies the mean relative risk by over {ABSURD_RISK:,.0f}. Check its "
    "unit: a cut of 10% is pp.scale(0.9)."
)
DOMINATED = (
    "One person holds most of the sum of relative risks. Look for a code such as 9999 and set "
    "it to NaN, or use method=pp.Robust()."
)
SMALL = (
    f"The default interval can cover under 90% of the time with {FEW_EXPOSED} or fewer exposed "
    "people. Use link='logit', or larger strata."
)
FEW_AFFECTED = (
    f"The default interval can cover under 90% of the time when {FEW_TOUCHED} or fewer people are "
    "in the exposed categories, or affected by the policy. Use link='logit', or larger strata."
)
CONTRADICTS = (
    "The default interval includes 0 although that of the relative risk excludes 1: the fraction "
    "is too skewed for it. Use link='logit' for a fraction that must be positive."
)


def wild_values(peaks: Floats, burden: Floats, weight: Floats, n: Floats) -> dict[str, Mask]:
    """From each group's greatest w * RR and greatest RR, and its sums of w * RR and of w."""
    held, risk = peaks
    # The share must come from the person's risk, not just from a large weight or a tiny group.
    others = (burden - held) / (weight - held / risk)
    return {
        ABSURD: risk > ABSURD_RISK,
        DOMINATED: (held > burden / 2) & (risk > NOTABLE_RISK * np.maximum(others, 1)) & (n > 2),
    }


def extreme_means(model: Model, fraction: Fraction, weight: Floats) -> dict[str, Mask]:
    """Groups whose mean relative risk is past belief, as observed or under the counterfactual."""
    flags = {NEGLIGIBLE: fraction.regular & (fraction.burden * ABSURD_RISK < weight)}
    if model.counterfactuals[0] is not None:
        flags[ABSURD_CHANGE] = fraction.estimate < 1 - ABSURD_RISK
    if model.needs_cells:  # a fitted distribution has no single people to look at
        flags[ABSURD] = fraction.regular & (fraction.burden > ABSURD_RISK * weight)
    return flags


def contradicts(risk: Risk, fraction: Fraction, variance: Floats, conf_level: float) -> Mask:
    """Where the risk's own error takes the default interval past 0, though the risk excludes 1."""
    parameters, gradient, f = risk.parameters, fraction.gradient, fraction.estimate
    if parameters.null is None or gradient is None or not variance.any():
        return np.zeros(len(variance), bool)
    z, effect = special.ndtri((1 + conf_level) / 2), parameters.beta.ravel() - parameters.null
    half, pull = z * np.sqrt(variance), np.abs(gradient @ effect)
    crosses = (np.abs(np.log1p(-f)) < 0.98 * half / (1 - f)) & (pull > half)
    if not crosses.any():
        return crosses
    if not isinstance(risk, Categorical):  # with a precise slope, the skew is the exposure's tail
        crosses &= pull < 2 * half
    return crosses & (abs(gradient) @ (np.abs(effect) < z * parameters.sd.ravel()) == 0)
