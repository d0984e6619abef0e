"""Checks that need every piece of the data, and so wait for the merged tally."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from .._errors import PifError, few
from .._estimators.tally import Tally
from .._inputs.labels import as_index, distinct_rows
from .._results.notices import Notices, name_rows
from .._spec.counterfactuals import Change
from .._spec.risks.base import Risk
from .._spec.risks.categorical import Categorical
from .._typing import Mask
from .plan import Plan

SPLIT = (
    "Some outcomes or scenarios have arguments that vary within a stratum, so its "
    "distribution is fitted in parts for all of them, which changes the others' estimates. "
    "Group by those keys, or use separate calls."
)


def check_merged(plan: Plan, tally: Tally, labels: pd.DataFrame, notices: Notices) -> None:
    for (name, choice), ways in Counter(each[:2] for each in tally.notations).items():
        if ways > 1:
            raise PifError(f"{name} mixes {choice} across its chunks. Convert it to numbers first.")
    if plan.model.summaries and plan.weights is None:
        _check_one_row_each(tally, labels)
    risks = plan.risks
    for risk in risks:
        if tally.yes_no and isinstance(risk, Categorical) and not risk.axis:
            seen = as_index(sorted(tally.yes_no, key=str))
            risk.check_levels(seen, f"{plan.exposures[0]!r}, with any counterfactual,")
    if plan.model.needs_cells and np.bincount(tally.cells.group).max(initial=0) > 1:
        notices.add(SPLIT, _split_for_others(risks, plan.model.counterfactuals, tally), labels)


def _check_one_row_each(tally: Tally, labels: pd.DataFrame) -> None:
    group = tally.cells.group[tally.slots.cell]
    several = np.bincount(group, tally.sums.count, len(labels)) + tally.n_missing > 1
    if several.any():
        named = few(name_rows(labels, several)) or "one stratum"
        raise PifError(
            f"There are several summary rows in {named}. Pass weights= (population sizes) "
            "to pool them, or group more finely."
        )


def _split_for_others(risks: list[Risk], counterfactuals: Sequence[Any], tally: Tally) -> Mask:
    """Groups with more cells than some pair of outcome and scenario would need by itself."""
    cells = tally.cells
    filled = np.unique(tally.slots.cell[tally.sums.count > 0])
    group, where = cells.group[filled], cells.where.take(filled)
    split = np.zeros(cells.groups, bool)
    for risk, change in product(risks, counterfactuals):
        tables = risk.tables() + (change.tables() if isinstance(change, Change) else [])
        keys = (np.broadcast_to(where.keys.get(each.token, 0), len(group)) for each in tables)
        _, first = distinct_rows([group, *keys], len(group))
        split[np.delete(group, first)] = True
    return split
