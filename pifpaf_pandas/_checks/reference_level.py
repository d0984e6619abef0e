"""A PAF that compares people with the wrong level of least risk."""

from __future__ import annotations

from collections.abc import Collection, Hashable
from typing import cast

import numpy as np

from .._counterfactuals.base import UNCHANGED
from .._counterfactuals.effects import removals_in
from .._engine.bound_call import BoundCall
from .._engine.check import Check
from .._engine.findings import Findings
from .._inputs.by_stratum import StratumLookup
from .._risks.base import Risk
from .._risks.composite import rows_that_need
from .._risks.custom import Custom
from .._risks.slope import LogLinear
from .._typing import Floats
from .profile import Profile, profiles

#: Zero is far outside the data when it lies this many SDs below the mean.
FAR_SDS = 3.0
#: A relative risk is far from 1 beyond this factor.
_FAR = 1.25
#: Where everyone's relative risk is below this, it is more likely a probability.
_LOW = 0.5
#: The least amount seldom carries more than this beside the unexposed; it is more likely a rate.
_HIGH = 20
#: A user's function is tried at this many exposures.
_STEPS = 151


def _far_zero(name: Hashable, profile: Profile, least_rows: int) -> list[str]:
    """A warning if a slope is measured from an exposure of 0 that nobody is near."""
    if profile.of_exposed:  # The unexposed are at zero, so it is inside the data.
        return []
    if profile.count < least_rows:
        return []
    has_spread = profile.sd > 1e-6 * abs(profile.mean)
    if not (has_spread and profile.sd < _sd_to_reach_zero(profile)):
        return []
    return [
        f"The PAF compares {name!r} with a level of 0, which lies far outside the data (mean "
        f"{profile.mean:.3g}, SD {profile.sd:.3g}). Give the level of least risk as tmrel=; if it "
        "really is zero, pass tmrel=0."
    ]


def _not_relative(risk: Risk, seen: Collection[Profile]) -> list[str]:
    """A warning if a function's values seem not to be relative to any level of exposure."""
    seen = [profile.or_means() for profile in seen]
    if not all(profile.extremes for profile in seen):
        return []
    highs = [max(*profile.extremes, profile.mean + 3 * profile.sd) for profile in seen]
    from_zero = _risks_along(risk, [(0, 3 * high) for high in highs])
    if _lacks_reference(from_zero, seen):
        return [
            f"The function of pp.custom gives {from_zero[0]:.3g} at zero exposure, but a PAF "
            "compares with a relative risk of 1. Divide the function by its value at the level of "
            "least risk. If it is already relative to a separate group, such as abstainers, give "
            "it to a level of pp.categorical instead."
        ]
    ranges = [
        (min(profile.extremes), max(*profile.extremes, profile.mean + profile.sd))
        for profile in seen
    ]
    in_data = _risks_along(risk, ranges)
    if _looks_absolute(in_data, at_zero=from_zero[0]):
        return [
            f"The function of pp.custom stays below 1 over the data ({in_data.min():.3g} to "
            f"{in_data.max():.3g}), so it looks like an absolute risk, but a PAF needs a relative "
            "one. Divide the function by its value at the level of least risk. To count the people "
            "affected, no PAF is needed: add up their absolute risks."
        ]
    return []


def _risks_along(risk: Risk, ranges: list[tuple[float, float]]) -> Floats:
    """The risk as each exposure runs over its range, in the first stratum."""
    lookup = StratumLookup({table.token: table.keys[0] for table in risk.tables()})
    try:
        with np.errstate(all="ignore"):
            return 1 + risk.excess([np.linspace(*ends, _STEPS) for ends in ranges], lookup)
    except Exception:  # The function need not be defined outside the data.
        return np.full(_STEPS, np.nan)


def _lacks_reference(from_zero: Floats, seen: Collection[Profile]) -> bool:
    """Whether the risk is not 1 at zero, nor anywhere else that could be its reference."""
    at_zero = from_zero[0]
    if not np.isfinite(at_zero) or 1 / _FAR < at_zero < _FAR:
        return False
    # Beside the unexposed, the least amount may carry a risk already.
    if 1 < at_zero < _HIGH and all(profile.of_exposed for profile in seen):
        return False
    known = from_zero[np.isfinite(from_zero)]
    reaches_one = known.min() < 1.05 and known.max() >= 1
    # Where people are near zero, a risk that starts low has kept its model's intercept.
    are_near_zero = all(
        min(profile.extremes) >= 0 and profile.sd >= _sd_to_reach_zero(profile) for profile in seen
    )
    return not reaches_one or (are_near_zero and 0 < at_zero < _LOW)


def _looks_absolute(in_data: Floats, at_zero: float) -> bool:
    """Whether the risks over the range of the data look like probabilities."""
    # A protective or J-shaped risk is below 1 too, but it starts from 1.
    if abs(at_zero - 1) < 0.05 or not (in_data < 1).all():
        return False
    starts_from_one = abs(in_data[0] - 1) < 0.05
    rises = in_data[-1] > in_data[0]
    return bool(in_data.max() < _LOW or (rises and not starts_from_one))


def _is_amount_of_a_level(risk: Risk, exposure: int) -> bool:
    """Whether only the people at some levels need this exposure."""
    return rows_that_need(risk, exposure, lambda _: np.empty(0, int)) is not None


def _sd_to_reach_zero(profile: Profile) -> float:
    """With a smaller standard deviation than this, zero lies far outside the data."""
    return abs(profile.mean) / FAR_SDS


def _absolute_at_level(risk: Risk, seen: Profile | None) -> list[str]:
    """A level's risk is relative to the reference level, so only a wild one is in doubt."""
    if seen is None or not isinstance(risk, Custom):
        return []
    seen = seen.or_means()
    risks = _risks_along(risk, [(0, max(seen.extremes, default=0))])
    if not (risks.min() > _HIGH or risks.max() < _LOW):
        return []
    return [
        f"The function of pp.custom gives {risks.min():.3g} to {risks.max():.3g} for a level, so "
        "it looks like an absolute risk. Divide it by the risk of the reference level."
    ]


def _compares_with_one(plan: BoundCall) -> bool:
    """Whether the result depends on the risk's scale, as a policy on people's amounts does not."""
    has_unexposed = plan.exposure.gives in ("bands", "amounts")
    return plan.quantity == "paf" or has_unexposed or any(map(removals_in, plan.changes))


def _review(findings: Findings, seen: dict[str, Profile]) -> None:
    plan = findings.plan
    if not _compares_with_one(plan):
        return
    for whole_risk in plan.risks:
        names = plan.exposure.names_for(whole_risk)
        for risk, places, _ in whole_risk.pieces(UNCHANGED, len(names)):
            its_names = [names[place] for place in places]
            its_profiles = [seen.get(repr(name)) for name in its_names]
            if any(_is_amount_of_a_level(whole_risk, place) for place in places):
                findings.notes += _absolute_at_level(risk, its_profiles[0])
            else:
                findings.notes += _dose_response_warnings(plan, risk, its_names, its_profiles)


def _dose_response_warnings(
    plan: BoundCall, risk: Risk, names: list[Hashable], seen: list[Profile | None]
) -> list[str]:
    """`names` and `seen` run over the risk's exposures. One that is no number has no profile."""
    messages = []
    if isinstance(risk, LogLinear) and plan.quantity == "paf":
        least_rows = 10 if plan.exposure.sampled else 1
        for place in risk.unanchored():
            if profile := seen[place]:
                messages += _far_zero(names[place], profile, least_rows)
    if isinstance(risk, Custom) and all(seen):
        messages += _not_relative(risk, cast(list[Profile], seen))
    return messages


CHECK = Check(_review, profiles)
