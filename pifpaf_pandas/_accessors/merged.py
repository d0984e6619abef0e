"""Checks that need every piece of the data, and so wait for the merged tally."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from .._checks import bands, codes, reference_level
from .._checks.decimal_marks import check_notations
from .._checks.multipliers import Centre
from .._checks.repeats import Uses
from .._errors import PifError, few
from .._estimators.finish import Finished
from .._estimators.plausibility import ABSURD, CONTRADICTS, DOMINATED, FEW_AFFECTED, SMALL
from .._estimators.tally import Tally
from .._inputs.labels import as_index, distinct_rows
from .._results.notices import Notices, name_rows
from .._spec.counterfactuals import Change
from .._spec.exposures import Moments
from .._spec.methods import Robust
from .._spec.risks.base import Risk
from .._spec.risks.categorical import Categorical
from .._spec.risks.custom import Custom
from .._typing import Mask
from .plan import Plan

SPLIT = (
    "Some outcomes or scenarios have arguments that vary within a stratum, so its "
    "distribution is fitted in parts for all of them, which changes the others' estimates. "
    "Group by those keys, or use separate calls."
)


def check_merged(plan: Plan, tally: Tally, labels: pd.DataFrame, notices: Notices) -> None:
    for note in check_notations(tally.evidence["notations"]) + _doubts(plan, tally):
        notices.note(note)
    if plan.model.summaries and plan.weights is None:
        _check_one_row_each(tally, labels)
    risks = plan.risks
    for risk in risks:
        if tally.evidence.get("yes_no") and isinstance(risk, Categorical) and not risk.axis:
            seen = as_index(sorted(tally.evidence["yes_no"], key=str))
            risk.check_levels(seen, f"{plan.exposures[0]!r}, with any counterfactual,")
    if plan.model.needs_cells and np.bincount(tally.cells.group).max(initial=0) > 1:
        notices.add(SPLIT, _split_for_others(risks, plan.model.counterfactuals, tally), labels)


def _doubts(plan: Plan, tally: Tally) -> list[str]:
    evidence, people = tally.evidence, not plan.request.summaries
    doubts = [doubt for risk in plan.risks for doubt in risk.doubts()]
    for each in evidence.values():
        doubts += each.doubts() if isinstance(each, Uses | Centre) else []
    if ("profile", 0) not in evidence:
        return doubts
    profiles = [evidence["profile", at] for at in range(len(plan.exposures))]
    for risk in plan.risks if plan.request.counterfactual is None else ():
        for at in risk.unanchored():
            doubts += reference_level.far_zero(plan.exposures[at], profiles[at], 1 + 9 * people)
        if isinstance(risk, Custom):
            doubts += reference_level.not_relative(risk, profiles)
    return doubts


def review_flags(plan: Plan, tally: Tally, done: Finished) -> None:
    """Drop the warnings that the call has answered, and add those about bands."""
    request, flags = plan.request, done.flags
    if request.link != "log-complement" or request.resample is not None:
        for message in (SMALL, FEW_AFFECTED, CONTRADICTS):
            flags.pop(message, None)
    if SMALL in flags and FEW_AFFECTED in flags:
        flags[FEW_AFFECTED] = flags[FEW_AFFECTED] & ~flags[SMALL]
    for at, name in enumerate(() if request.summaries else plan.exposures):
        if profile := tally.evidence.get(("profile", at)):
            found = codes.negative_codes(name, profile)
            found += [] if isinstance(request.method, Robust) else codes.high_codes(name, profile)
            wild = next((message for message in (DOMINATED, ABSURD) if message in flags), None)
            if wild and found:  # one cause, and so one warning
                flags[f"{wild} {found.pop()}"] = flags.pop(wild)
            done.notes += found
    if request.weights is None or ("profile", 0) not in tally.evidence:
        return
    group, spec = tally.cells.group[tally.slots.cell], request.exposure
    weight: Any = np.bincount(group, tally.sums.totals[0], tally.cells.groups)
    rows = np.bincount(group, tally.sums.count, tally.cells.groups)
    if rows.max(initial=0) > bands.MOST_BANDS:
        return
    if isinstance(spec, Moments):
        if spec.sd is None and spec.var is None:
            done.flag(bands.UNEXPOSED_LEFT_OUT, bands.leave_people_out(weight, request.weights))
    elif bands.are_shares(weight, request.weights):
        flags.pop(SMALL, None)
        flags.pop(FEW_AFFECTED, None)
        done.flag(bands.AS_PEOPLE, rows > 0)
    elif SMALL in flags:
        flags[f"{SMALL} {bands.MAYBE_AS_PEOPLE}"] = flags.pop(SMALL)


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
