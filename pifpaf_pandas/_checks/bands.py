"""A table of exposure bands, read as if it were people or a whole population."""

from __future__ import annotations

import re
from collections.abc import Hashable

import numpy as np

from .._engine.check import Check
from .._engine.findings import Findings
from .._engine.sums import WEIGHT
from .._typing import Floats, Mask
from .profile import Profile, profiles
from .small_strata import FEW_AFFECTED, SMALL

#: No table has more bands than this.
MOST_BANDS = 20
#: The name of a column of weights may say that they are shares.
_SHARES = re.compile("share|percent|pct|prev|%", re.IGNORECASE)

_CURE = "Use pp.Prevalence(share, amount=column)."
AS_PEOPLE = (
    "These few rows, whose weights are shares, look like bands of exposure, but each counts as "
    f"one sampled person. {_CURE}"
)
MAYBE_AS_PEOPLE = f"If the rows are bands of exposure and not people: {_CURE}"
UNEXPOSED_LEFT_OUT = (
    "The weights look like shares that leave some people out, but they are scaled up to the whole "
    "population. Use pp.Prevalence(share, amount=column). If the rows do cover everyone, pass "
    "numbers of people as weights."
)


def _are_shares(weight: Floats, name: Hashable) -> bool:
    """Whether each domain's sum of weights could be a share of its population."""
    is_named_as_share = _SHARES.search(str(name)) is not None
    in_percent = is_named_as_share or np.allclose(weight[weight > 0], 100, rtol=0.02)
    # Rounded shares may add up to a little more than the whole.
    most = 102 if in_percent else 1.02
    return bool(weight.max(initial=0) <= most)


def _leave_people_out(weight: Floats, name: Hashable) -> Mask:
    """The domains whose weights are shares that add up to clearly less than the whole."""
    whole = 1 if weight.max(initial=0) <= 1.02 else 100
    # Shares of a nation, split among its domains, are population sizes.
    are_national = len(weight) > 1 and abs(weight.sum() / whole - 1) < 0.02
    if are_national or not _are_shares(weight, name):
        return np.zeros(len(weight), bool)
    return (weight > 0) & (weight < 0.97 * whole)


def _review(findings: Findings, seen: dict[str, Profile]) -> None:
    plan = findings.plan
    weight_name = plan.call.weights
    if plan.exposure.fixed or weight_name is None or not seen:
        return
    cells = findings.domain_totals.cells
    sums = findings.domain_totals.sums
    rows = cells.by_domain(sums.rows)
    if rows.max(initial=0) > MOST_BANDS:
        return
    weight = cells.by_domain(sums.totals[WEIGHT][0])
    if not plan.exposure.sampled:
        has_spread = any(profile.count for profile in seen.values())
        if plan.exposure.gives == "moments" and not has_spread:
            findings.flag(UNEXPOSED_LEFT_OUT, _leave_people_out(weight, weight_name))
    elif _are_shares(weight, weight_name):
        # The rows are not people, so warnings about too few people would mislead.
        findings.flags.pop(SMALL, None)
        findings.flags.pop(FEW_AFFECTED, None)
        findings.flag(AS_PEOPLE, rows > 0)
    elif SMALL in findings.flags:
        findings.flags[f"{SMALL} {MAYBE_AS_PEOPLE}"] = findings.flags.pop(SMALL)


CHECK = Check(_review, profiles)
