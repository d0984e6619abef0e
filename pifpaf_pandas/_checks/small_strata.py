"""Strata with too few people exposed, or affected, for the default interval."""

from __future__ import annotations

import numpy as np

from .._engine.finish import Findings
from .._engine.interfaces import Check

#: Up to this many exposed people, the default interval covered under 90% in some simulations.
FEW_EXPOSED = 50
#: The same, for the people in an exposed category or whom a policy touches.
FEW_TOUCHED = 20
SMALL = (
    f"The default interval can cover under 90% of the time with {FEW_EXPOSED} or fewer exposed "
    "people. Use link='logit', or larger strata."
)
FEW_AFFECTED = (
    f"The default interval can cover under 90% of the time when {FEW_TOUCHED} or fewer people are "
    "in the exposed categories, or affected by the policy. Use link='logit', or larger strata."
)


def _review(found: Findings, _: None) -> None:
    if not found.plan.call.default_interval:
        return
    estimator = found.plan.estimator
    small, few = np.zeros((2, found.tally.slots.flat.groups), bool)
    for at, support in enumerate(estimator.supports()):
        counts = found.tally.sums.counts.items()
        people = {role: found.by_group(x) for (feature, role), x in counts if feature in support}
        uncertain = found.sampling_variance[at] > 0
        if "risk" in people and not estimator.risk_of(at).levels():
            small |= uncertain & (people["risk"] <= FEW_EXPOSED)
        if (touched := people.get("averted", people.get("risk"))) is not None:
            few |= uncertain & (touched <= FEW_TOUCHED)
    found.flag(SMALL, small)
    found.flag(FEW_AFFECTED, few & ~small)


CHECK = Check(_review)
