"""Risks and counterfactuals that may not say what was meant."""

from __future__ import annotations

from .._counterfactuals.per_exposure import PerExposure
from .._counterfactuals.targets import Column
from .._engine.finish import Findings
from .._engine.interfaces import Check


def _review(found: Findings, _: None) -> None:
    found.notes += [doubt for risk in found.plan.risks for doubt in risk.specification_warnings()]
    plan, names = found.plan, found.plan.exposure.names
    labels = [] if plan.call.shares else list(plan.axes.get("scenario", []))
    whole = not any(isinstance(change, PerExposure | Column) for change in plan.changes)
    if len(names) > 1 and labels and whole and all(label in names for label in labels):
        found.notes.append(
            "The counterfactual is a dict, so each entry is a scenario that changes every "
            "exposure. For one change to each exposure, pass a list in their order."
        )


CHECK = Check(_review)
