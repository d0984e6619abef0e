"""A table of exposure bands, read as if it were people or a whole population."""

from __future__ import annotations

import re
from collections.abc import Hashable

import numpy as np

from .._engine.finish import Findings
from .._engine.interfaces import Check
from .._engine.sums import WEIGHT
from .._typing import Floats, Mask
from .profile import Profile, profiles
from .small_strata import FEW_AFFECTED, SMALL

#: No table has more bands than this.
MOST_BANDS = 20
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
    """Whether each group's sum of weights could be a share of its population."""
    in_percent = _SHARES.search(str(name)) or np.allclose(weight[weight > 0], 100, rtol=0.02)
    return bool(weight.max(initial=0) <= (102 if in_percent else 1.02))


def _leave_people_out(weight: Floats, name: Hashable) -> Mask:
    whole = 1 if weight.max(initial=0) <= 1.02 else 100
    # Shares of a nation, split among its groups, are population sizes.
    national = len(weight) > 1 and abs(weight.sum() / whole - 1) < 0.02
    return (weight > 0) & (weight < 0.97 * whole) & _are_shares(weight, name) & (not national)


def _review(found: Findings, seen: dict[str, Profile]) -> None:
    cells, sums, name = found.domain_totals.cells, found.domain_totals.sums, found.plan.call.weights
    if found.plan.exposure.fixed:
        return
    if name is None or not seen or (rows := cells.by_domain(sums.rows)).max(initial=0) > MOST_BANDS:
        return
    weight, flags = cells.by_domain(sums.totals[WEIGHT][0]), found.flags
    if not found.plan.exposure.sampled:
        spread = any(profile.count for profile in seen.values())
        if found.plan.exposure.gives == "moments" and not spread:
            found.flag(UNEXPOSED_LEFT_OUT, _leave_people_out(weight, name))
    elif _are_shares(weight, name):
        found.flags = {text: x for text, x in flags.items() if text not in (SMALL, FEW_AFFECTED)}
        found.flag(AS_PEOPLE, rows > 0)
    elif SMALL in flags:
        flags[f"{SMALL} {MAYBE_AS_PEOPLE}"] = flags.pop(SMALL)


CHECK = Check(_review, profiles)
