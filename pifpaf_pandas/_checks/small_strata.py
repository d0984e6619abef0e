"""Strata with too few people exposed, or affected, for the default interval."""

from __future__ import annotations

from collections.abc import Hashable

import numpy as np

from .._engine.check import Check
from .._engine.findings import Findings
from .._typing import Floats, Mask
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


def _review(findings: Findings, _: None) -> None:
    plan = findings.plan
    for estimate, support in enumerate(plan.estimator.supports()):
        people = {
            role: findings.by_domain(counts)
            for (statistic, role), counts in findings.domain_totals.sums.counts.items()
            if statistic in support
        }
        if plan.exposure.sampled:
            _review_people(findings, estimate, people)
        elif not plan.is_resampled and "risk" in people:
            _review_table(findings, estimate, people)
    flags = findings.flags
    if SMALL in flags and FEW_AFFECTED in flags:  # One warning is enough for a domain.
        flags[FEW_AFFECTED] = flags[FEW_AFFECTED] & ~flags[SMALL]


def _review_people(findings: Findings, estimate: int, people: dict[Hashable, Floats]) -> None:
    """`people` holds the counts of `count_heads`, by name. Each runs over variants and domains."""
    plan = findings.plan
    sampling_variance = findings.sampling_variance[estimate]
    # Grouped by the exposure, a domain has nobody exposed by design.
    keys = findings.domain_totals.labels.columns
    if LISTED in people and set(plan.exposure.names).isdisjoint(keys):
        findings.flag(NOBODY, (people[LISTED] == 0) & (sampling_variance == 0))
    if not plan.default_interval:
        return
    has_error = sampling_variance > 0
    if "risk" in people and not plan.estimator.risk_of(estimate).levels():
        findings.flag(SMALL, has_error & (people["risk"] <= FEW_EXPOSED))
    touched = people.get("averted", people.get("risk"))
    if touched is not None:
        findings.flag(FEW_AFFECTED, has_error & (touched <= FEW_TOUCHED))


def _review_table(findings: Findings, estimate: int, people: dict[Hashable, Floats]) -> None:
    default_interval = findings.plan.default_interval
    if "averted" in people:
        role = "averted"
        matters = people[POLICY_MATTERS] > 0
    else:
        role = "risk"
        matters = people[RISK_MATTERS] > 0
    # No link gives a width to a share of 0, so that warns under any.
    too_few = FEW_TOUCHED if default_interval else 0
    has_nobody = (people[RISK_MATTERS] > 0) & (people["risk"] == 0)
    is_rare = has_nobody | (matters & (np.round(people[role], 6) <= too_few))
    has_known_error = ~np.isnan(findings.sampling_variance[estimate])
    findings.flag(RARE_SHARE, is_rare & has_known_error)

    if default_interval and (role, 2) in people:
        findings.flag(ONE_RARE_LEVEL, _is_lumpy(findings, estimate, people, role) & ~is_rare)


def _is_lumpy(findings: Findings, estimate: int, people: dict[Hashable, Floats], role: str) -> Mask:
    """Where most of the variance comes from the shares, and that from only a few people."""
    second_moment = people[role, 2]
    fourth_moment = people[role, 4]
    # If k people have the same influence and the rest have none, second^2 / fourth is k.
    rests_on_few = second_moment**2 < FEW_BEHIND_ERROR * fourth_moment

    # The fraction's derivative in the total that these people add to is slope / observed.
    slope = 1 if role == "averted" else 1 - findings.fractions[estimate].value
    variance = second_moment * (slope / findings.observed[estimate]) ** 2
    other_variance = np.maximum(findings.sampling_variance[estimate] - variance, 0)
    other_variance += findings.parameter_variance[estimate]
    return rests_on_few & (variance > other_variance)


CHECK = Check(_review, gauge=count_heads)
