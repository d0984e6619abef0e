"""Rules that one piece of the data cannot check by itself."""

from __future__ import annotations

from itertools import product

import numpy as np

from .._counterfactuals.base import UNCHANGED
from .._engine.finish import Findings
from .._engine.interfaces import Check
from .._engine.plan import Plan
from .._engine.tally import Tally
from .._errors import PifError, few
from .._inputs.labels import distinct_rows
from .._results.notices import name_rows
from .._typing import Mask

SPLIT = (
    "Some outcomes or scenarios have arguments that vary within a stratum, so its "
    "distribution is fitted in parts for all of them, which changes the others' estimates. "
    "Group by those keys, or use separate calls."
)


def _review(found: Findings, _: None) -> None:
    plan, tally, slots = found.plan, found.tally, found.tally.slots
    if not plan.exposure.sampled and plan.weights is None:
        several = slots.by_group(tally.sums.rows) + tally.n_missing > 1
        if several.any():
            named = few(name_rows(tally.labels, several)) or "one stratum"
            raise PifError(
                f"There are several summary rows in {named}. Pass weights= (population sizes) "
                "to pool them, or group more finely."
            )
    for name, labels in tally.evidence.get("yes_no", {}).items():
        for levels in (risk.levels(plan.exposure.names.index(name)) for risk in plan.risks):
            if levels and levels.listed is None:
                levels.check(sorted(labels, key=str), f"{name!r}, with any counterfactual,")
    if plan.estimator.needs_parts:
        found.flag(SPLIT, _split_for_others(plan, tally))


def _split_for_others(plan: Plan, tally: Tally) -> Mask:
    """Groups with more parts than some pair of outcome and scenario would need by itself."""
    filled = np.unique(tally.slots.part[tally.sums.rows > 0])
    group, where = tally.slots.part_group[filled], tally.slots.where.take(filled)
    split = np.zeros(tally.slots.groups, bool)
    for risk, change in product(plan.risks, plan.changes or [UNCHANGED]):
        tables = risk.tables() + change.tables()
        keys = (np.broadcast_to(where.keys.get(each.token, 0), len(group)) for each in tables)
        _, first = distinct_rows([group, *keys], len(group))
        split[np.delete(group, first)] = True
    return split


CHECK = Check(_review)
