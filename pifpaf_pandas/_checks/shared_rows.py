"""Outcomes that lose people for want of an exposure that they do not depend on."""

from __future__ import annotations

from .._engine.check import Check
from .._engine.findings import Findings
from .._risks.unrelated import has_unrelated

#: Losing fewer of the people than this seldom moves a fraction by much.
_MOST_MISSING = 0.05
LOST_FOR_ALL = (
    f"Over {_MOST_MISSING:.0%} of the people lack an exposure, and are left out of every outcome, "
    "even one whose product does not name it. To keep them there, fit that outcome in a call of "
    "its own; to accept this, leave them out with subset=."
)


def _review(findings: Findings, _: None) -> None:
    if findings.plan.exposure.sampled and any(map(has_unrelated, findings.plan.risks)):
        sample = findings.sampling.sample
        findings.flag(
            LOST_FOR_ALL, sample.n_missing > _MOST_MISSING * (sample.n + sample.n_missing)
        )


CHECK = Check(_review)
