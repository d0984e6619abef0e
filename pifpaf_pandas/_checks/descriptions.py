"""What a relative risk doubts of how it was described, such as a direction or a correlation."""

from __future__ import annotations

from .._engine.finish import Findings
from .._engine.interfaces import Check


def _review(found: Findings, _: None) -> None:
    found.notes += [doubt for risk in found.plan.risks for doubt in risk.doubts()]


CHECK = Check(_review)
