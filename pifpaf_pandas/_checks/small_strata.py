"""Strata with too few people exposed, or affected, for the default interval."""

from __future__ import annotations

from collections.abc import Hashable

import numpy as np

from .._engine.finish import Findings
from .._engine.interfaces import Check
from .._typing import Floats
from .head_counts import LISTED, POLICY_MATTERS, RISK_MATTERS, count_heads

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
RARE_SHARE = (
    f"The default interval can cover under 90% of the time when {FEW_TOUCHED} or fewer people are "
    "in the exposed categories, or affected by the policy. Use resample=pp.MonteCarlo(); a total "
    "over many such strata needs no such cure."
)
ONE_RARE_LEVEL = (
    "The default interval can cover under 90% of the time when its error rests on a few people, "
    "in one rare level or stratum. Use resample=pp.MonteCarlo()."
)
#: An error that rests on this few people, by their kurtosis, is too lumpy for a normal interval.
FEW_BEHIND_ERROR = 4
NOBODY = (
    "The default interval can cover under 90% of the time when nobody in the sample is exposed: it "
    "has no width. Use larger strata; or pass the share of 0 as pp.Prevalence(p, n=...), with "
    "resample=pp.MonteCarlo()."
)


def _review(found: Findings, _: None) -> None:
    plan = found.plan
    for estimate, support in enumerate(plan.estimator.supports()):
        people = {
            role: found.by_group(counts)
            for (statistic, role), counts in found.domain_totals.sums.counts.items()
            if statistic in support
        }
        if plan.exposure.sampled:
            _review_people(found, estimate, people)
        elif plan.call.resample is None and "risk" in people:
            _review_table(found, estimate, people)
    if SMALL in found.flags and FEW_AFFECTED in found.flags:  # one warning is enough for a stratum
        found.flags[FEW_AFFECTED] = found.flags[FEW_AFFECTED] & ~found.flags[SMALL]


def _review_people(found: Findings, estimate: int, people: dict[Hashable, Floats]) -> None:
    plan = found.plan
    # Grouped by the exposure, a stratum has nobody exposed by design.
    if LISTED in people and not set(plan.exposure.names) & set(found.domain_totals.labels.columns):
        found.flag(NOBODY, (people[LISTED] == 0) & (found.sampling_variance[estimate] == 0))
    if not plan.call.default_interval:
        return
    has_error = found.sampling_variance[estimate] > 0
    if "risk" in people and not plan.estimator.risk_of(estimate).levels():
        found.flag(SMALL, has_error & (people["risk"] <= FEW_EXPOSED))
    if (touched := people.get("averted", people.get("risk"))) is not None:
        found.flag(FEW_AFFECTED, has_error & (touched <= FEW_TOUCHED))


def _review_table(found: Findings, estimate: int, people: dict[Hashable, Floats]) -> None:
    # No link gives a width to a share of 0, so that warns under any.
    most = FEW_TOUCHED if found.plan.call.default_interval else 0
    is_known = ~np.isnan(found.sampling_variance[estimate])
    is_rare = (people[RISK_MATTERS] > 0) & (people["risk"] == 0)
    counted, matters = (
        ("averted", POLICY_MATTERS) if "averted" in people else ("risk", RISK_MATTERS)
    )
    is_rare |= (people[matters] > 0) & (np.round(people[counted], 6) <= most)
    found.flag(RARE_SHARE, is_rare & is_known)

    if not found.plan.call.default_interval or (counted, 2) not in people:
        return
    second, fourth = people[counted, 2], people[counted, 4]
    slope = 1 if counted == "averted" else 1 - found.fractions[estimate].value
    variance = second * (slope / found.observed[estimate]) ** 2
    other_variance = np.maximum(found.sampling_variance[estimate] - variance, 0)
    other_variance += found.parameter_variance[estimate]
    is_lumpy = (second**2 < FEW_BEHIND_ERROR * fourth) & (variance > other_variance)
    found.flag(ONE_RARE_LEVEL, is_lumpy & ~is_rare)


CHECK = Check(_review, gauge=count_heads)
