"""A shift that stops at its default floor of 0, on an exposure that goes below 0."""

from __future__ import annotations

from itertools import product

from .._counterfactuals.affine import Affine
from .._engine.check import Check
from .._engine.estimator import Estimator
from .._engine.findings import Findings
from .codes import negative_codes
from .profile import Profile, profiles


def _has_negative_values(profile: Profile, estimator: Estimator) -> bool:
    """Whether the data has them, or a distribution that is fitted to it would have many."""
    if not profile.extremes:
        return False
    least = min(profile.extremes)
    return least < 0 or (estimator.spreads_below_zero and least < 2 * profile.sd)


def _review(findings: Findings, seen: dict[str, Profile]) -> None:
    plan = findings.plan
    for risk, change in product(plan.risks, plan.changes):
        for exposure, name in enumerate(plan.exposure.names_for(risk)):
            profile = seen.get(repr(name))
            if profile is None or not _has_negative_values(profile, plan.estimator):
                continue
            its_change = risk.change_of(change, exposure)
            stops = isinstance(its_change, Affine) and its_change.stops_at_zero()
            # Negative codes for a missing answer have a warning of their own.
            if stops and not negative_codes(repr(name), profile):
                findings.notes.append(
                    f"The shift stops at 0, but {name!r} has negative values, which it leaves as "
                    "they are. Pass floor=None to shift every value, or floor=0 to keep the floor."
                )


CHECK = Check(_review, profiles)
