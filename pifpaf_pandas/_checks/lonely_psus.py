"""Design strata with one PSU, when the design does not say what to do with them."""

from __future__ import annotations

from typing import cast

from .._engine.check import Check
from .._engine.findings import Findings
from .._errors import few
from .._inference.designs import Design


def _review(findings: Findings, _: None) -> None:
    design = cast(Design, findings.plan.design)
    strata = findings.sampling.strata
    units = findings.domain_totals.units
    if strata is None or units is None or design.lonely_psu or design.strata is None:
        return
    if strata.lonely.any():
        findings.notes.append(
            f"Design strata have a lonely PSU (only one): {few(units.strata[strata.lonely])}. "
            "Each is measured from the overall mean, which is conservative. Pass "
            "lonely_psu='adjust' to pp.Design to accept this, or choose another rule."
        )


CHECK = Check(_review)
