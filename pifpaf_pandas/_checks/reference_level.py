"""A PAF that compares people with the wrong level of least risk."""

from __future__ import annotations

from collections.abc import Collection, Hashable
from typing import cast

import numpy as np

from .._counterfactuals.base import UNCHANGED
from .._engine.finish import Findings
from .._engine.interfaces import Check
from .._inputs.by_stratum import Where
from .._risks.base import Risk
from .profile import Profile, profiles

#: Zero is far outside the data when it lies this many SDs below the mean.
FAR_SDS = 3.0
#: A relative risk is far from 1 beyond this factor.
_FAR = 1.25


def _far_zero(name: Hashable, profile: Profile, least_rows: int) -> list[str]:
    if profile.count < least_rows or not 1e-6 * abs(profile.mean) < profile.sd < _far(profile):
        return []
    return [
        f"The PAF compares {name!r} with a level of 0, which lies far outside the data (mean "
        f"{profile.mean:.3g}, SD {profile.sd:.3g}). Give the level of least risk as tmrel=; if it "
        "really is zero, pass tmrel=0."
    ]


def _not_relative(risk: Risk, seen: Collection[Profile]) -> list[str]:
    """A function that is not 1 at zero, nor anywhere else that could be its reference."""
    if not all(profile.ends for profile in seen):
        return []
    steps, where = np.linspace(0, 1, 151), Where({t.token: t.keys[0] for t in risk.tables()})
    highs = [max(*profile.ends, profile.mean + 3 * profile.sd) for profile in seen]
    try:
        with np.errstate(all="ignore"):
            risks = 1 + risk.excess([3 * high * steps for high in highs], where)
    except Exception:  # the function need not be defined outside the data
        return []
    at_zero, known = risks[0], risks[np.isfinite(risks)]
    if not np.isfinite(at_zero) or 1 / _FAR < at_zero < _FAR:
        return []
    reaches_one = known.min() < 1.05 and known.max() >= 1
    # Where people are near zero, a risk that starts low has kept its model's intercept.
    near = all(min(profile.ends) >= 0 and profile.sd >= _far(profile) for profile in seen)
    if reaches_one and not (near and 0 < at_zero < 0.5):
        return []
    return [
        f"The function of pp.custom gives {at_zero:.3g} at zero exposure, but a PAF compares with "
        "a relative risk of 1. Divide the function by its value at the level of least risk, or "
        "call pif with that level as the counterfactual."
    ]


def _far(profile: Profile) -> float:
    return abs(profile.mean) / FAR_SDS


def _review(found: Findings, seen: dict[str, Profile]) -> None:
    plan = found.plan
    for whole in plan.risks if plan.quantity == "paf" else []:
        names = plan.exposure.names_for(whole)
        for risk, places, _ in whole.pieces(UNCHANGED, len(names)):
            own = [seen.get(repr(names[at])) for at in places]
            for at in risk.unanchored():
                if profile := own[at]:
                    found.notes += _far_zero(
                        names[places[at]], profile, 1 + 9 * plan.exposure.sampled
                    )
            if risk.opaque and all(own):
                found.notes += _not_relative(risk, cast(list[Profile], own))


CHECK = Check(_review, profiles)
