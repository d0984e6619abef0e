"""Rows that are people, as arrays."""

from __future__ import annotations

from collections.abc import Hashable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._checks.multipliers import Centre
from .._checks.one_survey import Fingerprint
from .._checks.profile import Profile
from .._errors import PifError, few, refuse
from .._estimators.empirical import EXPOSURE, column_key
from .._estimators.rows import Cells, Outcome, Rows, Slots
from .._estimators.tally import Sampled
from .._inputs.by_stratum import Where, values_of
from .._inputs.labels import as_index, canonical, distinct_rows
from .._inputs.table import Table
from .._spec.counterfactuals import Affine, Columns, Function, PerExposure, Recode
from .._spec.designs import Design, Replicates
from .._spec.functions import check_rowwise
from .._spec.risks.categorical import UNKNOWN, Categorical
from .._spec.risks.custom import ROLE, Custom
from .._threads import in_lanes
from .._typing import Codes, Floats, Mask, Values
from .groups import Groups, combine
from .plan import Plan, read_values
from .survey import check_weights, read_units

NO_ANSWER = {"", ".", "na", "n/a", "nan"}
#: How many rows a user's function is tried on before the real work.
_TRIAL = 1000


def read_people(plan: Plan, table: Table, groups: Groups) -> Sampled:
    weight, wanted = None, None
    if plan.weights is not None:
        weight = read_values(table, plan.weights, "weights")
        wanted = check_weights(weight, f"weights column {plan.weights!r}", table.frame.index)
    if groups.codes.min(initial=0) < 0:
        wanted = _both(wanted, groups.codes >= 0)

    outcomes = list({column_key(each, None): each for each in plan.model.outcomes}.values())
    categorical = [each for each in outcomes if isinstance(each.risk, Categorical)]
    columns: dict[Hashable, list[Values]] = {}
    x, absent = [], None
    if len(categorical) < len(outcomes):
        x = columns[EXPOSURE, None, None] = [table.numbers(n, "exposure") for n in plan.exposures]
        for name, values in zip(plan.exposures, x, strict=True):
            absent = _either(absent, _absent(values, wanted, f"exposure column {name!r}"))
    for outcome in categorical:
        absent = _either(absent, _unanswered(table, plan.exposures[0], outcome.risk))
    used, n_missing = wanted, np.zeros(len(groups))
    if absent is not None:
        lost = absent if wanted is None else absent & wanted
        if plan.missing == "raise" and lost.any():
            raise PifError(
                f"The exposure {few(plan.exposures)} is missing in rows "
                f"{few(table.frame.index[lost])}. Fill it in, or use missing='drop'."
            )
        used = _both(wanted, ~absent)
        n_missing = np.bincount(groups.codes[lost], minlength=len(groups)).astype(float)

    where = plan.locate(table, used)
    yes_no: set[Hashable] = set()
    for outcome in categorical:
        coded, labels = _level_columns(plan, table, outcome, used)
        columns |= coded
        yes_no |= labels
    if x:
        columns |= _target_columns(plan, table, used)
    cell, cells = _cells(plan, groups, where)
    slot, slots, units = cell, Slots(np.arange(len(cells.group)), np.zeros_like(cells.group)), None
    if isinstance(plan.design, Design):
        unit, units = read_units(table, plan.design)
        if unit is not None:
            inside = cell if used is None else np.maximum(cell, 0)
            slot, *parts = combine(inside, len(cells.group), unit, len(units.stratum))
            slots = Slots(*parts)
    rows = Rows(slot, weight, columns, where, used if len(groups) else np.zeros(len(table), bool))
    if x:
        _try_functions(plan, rows)
    if not len(groups):
        slots = Slots(slots.cell[:0], slots.unit[:0])
    evidence: dict[Hashable, Any] = {"yes_no": frozenset(yes_no)}
    evidence |= {("profile", at): Profile.of(values, 0, used) for at, values in enumerate(x)}
    if (replicates := _replicates(plan, table)) and weight is not None:
        evidence["replicates"] = Centre.of(weight, replicates)
    if plan.request.joint:
        evidence["people"] = Fingerprint.of(table.frame, [*plan.exposures, plan.weights])
    return Sampled(rows, slots, cells, n_missing, units, None, replicates, evidence)


def _both(first: Mask | None, second: Mask) -> Mask:
    return second if first is None else first & second


def _either(first: Mask | None, second: Mask | None) -> Mask | None:
    return second if first is None else first if second is None else first | second


def _absent(values: Floats, wanted: Mask | None, name: str) -> Mask | None:
    with np.errstate(all="ignore"):
        if np.isfinite(in_lanes(lambda rows: values[rows].sum(), len(values))).all():
            return None
    cure = "Replace it with NaN if it is missing."
    refuse(_both(wanted, np.isinf(values)), values, f"{name} has an infinite value", cure)
    return np.asarray(np.isnan(values))


def _unanswered(table: Table, name: Hashable, risk: Any) -> Mask:
    codes, labels = table.codes(name, "exposure")
    listed = risk.level_codes(labels) != UNKNOWN if risk.axis else np.zeros(len(labels), bool)
    blank = np.array([canonical(label) in NO_ANSWER for label in labels], bool) & ~listed
    return np.asarray(np.append(blank, True)[codes])


def _cells(plan: Plan, groups: Groups, where: Where) -> tuple[Codes, Cells]:
    keys = [key for key in where.keys.values() if np.ndim(key)]
    if not plan.model.needs_cells or not keys or not len(groups):
        return groups.codes, Cells(np.arange(len(groups)), len(groups), Where())
    group = np.maximum(groups.codes, 0, dtype=np.intp)
    if not len(group):
        anywhere = Where({token: np.zeros(len(groups), dtype=int) for token in where.keys})
        return groups.codes, Cells(np.arange(len(groups)), len(groups), anywhere)
    some = np.zeros(len(groups), dtype=np.intp)
    some[group] = np.arange(len(group))
    if all((key[some].take(group) == key).all() for key in keys):  # constant within groups
        return groups.codes, Cells(np.arange(len(groups)), len(groups), where.take(some))
    cell, first = distinct_rows([group, *keys], len(group))
    return cell, Cells(group[first], len(groups), where.take(first))


def _level_columns(
    plan: Plan, table: Table, outcome: Outcome, used: Mask | None
) -> tuple[dict[Hashable, list[Values]], set[Hashable]]:
    """The risk's own codes for observed and counterfactual levels; and if yes/no, those seen."""
    risk: Any = outcome.risk
    yes_no: set[Hashable] = set()

    def in_use(name: Hashable, role: str) -> tuple[Codes, pd.Index]:
        codes, labels = table.codes(name, role)
        seen = np.zeros(len(labels) + 1, bool)
        seen[codes if used is None else codes[used]] = True
        if seen[-1]:
            raise PifError(f"{role} column {name!r} is missing where the exposure is known.")
        return np.where(seen, np.cumsum(seen) - 1, -1)[codes], labels[seen[:-1]]

    def coded(codes: Codes, labels: pd.Index, role: str) -> list[Values]:
        yes_no.update(() if risk.axis else labels)
        risk.check_levels(
            as_index(observed).astype(object).append(labels.astype(object)).unique(), role
        )
        return [np.append(risk.level_codes(labels), UNKNOWN).astype(np.int32)[codes]]

    codes, observed = in_use(plan.exposures[0], "exposure")
    columns: dict[Hashable, list[Values]] = {
        column_key(outcome, None): coded(codes, observed, f"exposure column {plan.exposures[0]!r}")
    }
    for at, change in enumerate(plan.model.counterfactuals):
        if isinstance(change, Columns):
            target = in_use(change.names[0], "counterfactual")
        elif isinstance(change, Function):
            target = codes, change.relabel(observed)
        elif isinstance(change, Recode):
            if not risk.axis and risk.reference is not None:
                # Any label but the reference counts as exposed, so there must be only one.
                for labels in change.labels:
                    coded(codes[:0], labels, "pp.recode, with the exposure,")
            (own,) = columns[column_key(outcome, None)]
            columns[column_key(outcome, at)] = [risk.recoded(own, *change.labels)]
            continue
        else:
            if change is not None and not _is_cut(change):
                raise PifError(
                    "For people in categories the counterfactual must be pp.recode, a function, "
                    "a column, or pp.scale with a factor up to 1."
                )
            continue
        columns[column_key(outcome, at)] = coded(*target, "The counterfactual")
    return columns, yes_no


def _is_cut(change: Any) -> bool:
    return isinstance(change, Affine) and change.a == 0 and values_of(change.b).max() <= 1


def _target_columns(plan: Plan, table: Table, used: Mask | None) -> dict[Hashable, list[Values]]:
    columns: dict[Hashable, list[Values]] = {}
    for at, change in enumerate(plan.model.counterfactuals):
        if isinstance(change, Columns):
            targets = [table.numbers(name, "counterfactual") for name in change.names]
            for name, values in zip(change.names, targets, strict=True):
                problem = f"counterfactual column {name!r} must be known wherever exposure is"
                refuse(_both(used, ~np.isfinite(values)), values, problem)
            columns[EXPOSURE, None, at] = list(targets)
    return columns


def _try_functions(plan: Plan, rows: Rows) -> None:
    changes = [
        change
        for change in plan.model.counterfactuals
        if isinstance(change, Function | PerExposure) and not change.piecewise
    ]
    customs = {o.number: o for o in plan.model.outcomes if isinstance(o.risk, Custom)}
    if not (changes or customs) or not len(rows):
        return
    usable = np.arange(len(rows)) if rows.used is None else np.flatnonzero(rows.used)
    trial = rows.take(usable[:: max(len(usable) // _TRIAL, 1)])
    if not len(trial):
        return
    x, where = trial.columns[EXPOSURE, None, None], trial.where.take(0)
    with np.errstate(all="ignore"):
        for change in changes:
            apply = partial(change.apply, where=plan.model.outcomes[0].at(where))
            check_rowwise(apply, x, Function.role)
        for outcome in customs.values():
            check_rowwise(partial(outcome.risk.excess, where=outcome.at(where)), x, ROLE)


def _replicates(plan: Plan, table: Table) -> list[Floats]:
    if not isinstance(plan.design, Replicates):
        return []
    weights = [table.numbers(name, "replicates") for name in plan.design.replicates]
    for name, weight in zip(plan.design.replicates, weights, strict=True):
        # The American Community Survey publishes some negative replicate weights.
        size = np.abs(weight) if plan.design.kind == "sdr" else weight
        check_weights(size, f"replicates column {name!r}", table.frame.index)
    return weights
