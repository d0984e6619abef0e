"""Risks and counterfactuals that may not say what was meant."""

from __future__ import annotations

from .._counterfactuals.per_exposure import PerExposure
from .._counterfactuals.targets import Column
from .._engine.bound_call import BoundCall
from .._engine.check import Check
from .._engine.findings import Findings

SCENARIOS_NAMED_AS_EXPOSURES = (
    "The counterfactual is a dict, so each entry is a scenario that changes every "
    "exposure. For one change to each exposure, pass a list in their order."
)


def _review(findings: Findings, _: None) -> None:
    for risk in findings.plan.risks:
        findings.notes += risk.specification_warnings()
    if _scenarios_are_named_as_exposures(findings.plan):
        findings.notes.append(SCENARIOS_NAMED_AS_EXPOSURES)


def _scenarios_are_named_as_exposures(plan: BoundCall) -> bool:
    names = plan.exposure.names
    if plan.call.shares or len(names) < 2:
        return False
    # A list or a column shows that the user knows which exposure each change is for.
    if any(isinstance(change, PerExposure | Column) for change in plan.changes):
        return False
    scenarios = list(plan.axes.get("scenario", []))
    return bool(scenarios) and all(scenario in names for scenario in scenarios)


CHECK = Check(_review)
