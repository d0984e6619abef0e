"""Rows that are people."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from typing import Any, cast

import numpy as np

from .._counterfactuals.base import UNCHANGED, Change
from .._counterfactuals.effects import (
    columns_of,
    is_piecewise_linear,
    new_amounts,
    suits_people_in_categories,
    target_of,
)
from .._engine.domain_totals import DomainTotals
from .._engine.interfaces import Exposure
from .._engine.plan import Plan
from .._engine.rows import Cells, RowsOf
from .._errors import PifError, few, refuse
from .._inference.designs import Design, Replicates, check_weights
from .._inference.fingerprint import Fingerprint
from .._inference.units import Units, read_units
from .._inputs.by_stratum import StratumLookup, read_values
from .._inputs.functions import check_rowwise
from .._inputs.groups import Groups, combine
from .._inputs.labels import distinct_rows
from .._inputs.levels import UNKNOWN, Levels
from .._inputs.table import Table, as_names
from .._methods.columns import PeopleColumns, PeopleRows
from .._risks.base import Risk
from .._risks.composite import reads_amount, rows_that_need
from .._risks.custom import Custom
from .._threads import in_lanes
from .._typing import Codes, Floats, Mask, Values
from .people_values import PeopleValues, both
from .summaries import check_target

#: How many rows a user's function is tried on before the real work.
_TRIAL = 1000


@dataclass(frozen=True, eq=False)
class Selection:
    """The people whom a call is about, before their exposures are coded."""

    weight: Floats | None
    #: Those who are in a group and have a weight; None for all.
    wanted: Mask | None
    #: Those who lack a value that is needed; None for nobody.
    incomplete: Mask | None
    #: The exposures that are numbers.
    numbers: dict[Hashable, Floats]
    #: Those who would count towards `n` if they were complete; None for all.
    counted: Mask | None = None


@dataclass(frozen=True, eq=False)
class People(Exposure):
    names: tuple[Hashable, ...]

    title, gives, sampled = "people", "values", True

    def bind(self, names: list[Hashable]) -> People:
        # A tuple lists several columns, unless it is the name of one.
        return (
            replace(self, names=tuple(as_names(self.names[0], names)))
            if len(self.names) == 1
            else self
        )

    def needs(self, changes: Sequence[Change], names: list[Hashable]) -> list[tuple[Any, str]]:
        for change in changes:
            check_target(target_of(change), self)
        targets = [(name, "counterfactual") for change in changes for name in columns_of(change)]
        return [(name, "exposure") for name in self.names] + targets

    def check(self, risk: Risk, change: Change) -> None:
        super().check(risk, change)
        for at, name in enumerate(self.names):
            if risk.levels(at) and not suits_people_in_categories(risk.change_of(change, at)):
                raise PifError(
                    f"For people in categories ({name!r}) the counterfactual must be pp.recode, a "
                    "function, a column, or pp.scale with a factor up to 1."
                )

    def amounts(self, rows: PeopleRows) -> dict[str, tuple[Floats, Values, Mask | None]]:
        amounts = rows.columns.amounts
        return {repr(name): (amounts[name], 0, rows.used) for name in self.names if name in amounts}

    def read(self, plan: Plan, table: Table) -> tuple[PeopleRows, DomainTotals]:
        return self.assemble(plan, table, self.select(plan, table))

    def select(self, plan: Plan, table: Table) -> Selection:
        weight = wanted = None
        if plan.weights is not None:
            weight = read_values(table, plan.weights, "weights")
            wanted = check_weights(weight, f"weights column {plan.weights!r}", table.frame.index)
        if table.groups.codes.min(initial=0) < 0:
            wanted = both(wanted, table.groups.codes >= 0)
        numbers, incomplete = self._observed(plan, table, wanted)
        return Selection(weight, wanted, incomplete, numbers)

    def assemble(
        self, plan: Plan, table: Table, selection: Selection
    ) -> tuple[PeopleRows, DomainTotals]:
        groups, used = table.groups, selection.wanted
        n_missing = np.zeros(len(groups))
        if selection.incomplete is not None:
            lost = both(selection.wanted, selection.incomplete)
            if plan.call.missing == "raise" and lost.any():
                raise PifError(
                    f"{self._what_is_missing()} is missing in rows "
                    f"{few(table.frame.index[lost])}. Fill it in, or use missing='drop'."
                )
            used = both(selection.wanted, ~selection.incomplete)
            counted = groups.codes[both(selection.counted, lost)]
            n_missing = np.bincount(counted, minlength=len(groups)).astype(float)

        lookup = plan.locate(table, used)
        values = PeopleValues(table, used, selection.numbers)

        def exposure(risk: Risk, change: Change) -> list[Values]:
            return [
                values.of(name, risk.levels(place), risk.change_of(change, place))
                for place, name in enumerate(self.names)
            ]

        columns = PeopleColumns(
            observed=[exposure(risk, UNCHANGED) for risk in plan.risks],
            changed=[[exposure(risk, change) for change in plan.changes] for risk in plan.risks],
            amounts=selection.numbers,
        )
        cell, cells, units = _slots(plan, table, lookup, used)
        replicates = plan.design._read(table) if isinstance(plan.design, Replicates) else []
        used = used if len(groups) else np.zeros(len(table), bool)
        rows = RowsOf(cell, selection.weight, columns, lookup, used, replicates=replicates)
        _try_functions(plan, rows)
        evidence: dict[Hashable, Any] = {"yes_no": values.yes_no}
        if plan.call.joint:
            evidence["people"] = Fingerprint.of(table.frame, [*self.names, plan.weights])
        return rows, DomainTotals(groups.labels, cells, n_missing, units=units, evidence=evidence)

    def _what_is_missing(self) -> str:
        return f"The exposure {few(self.names)}"

    def _codes(self, table: Table, risk: Risk, exposure: int) -> Codes:
        codes, labels = table.codes(self.names[exposure], "exposure")
        return np.append(cast(Levels, risk.levels(exposure)).codes(labels), UNKNOWN)[codes]

    def _observed(
        self, plan: Plan, table: Table, wanted: Mask | None
    ) -> tuple[dict[Hashable, Floats], Mask | None]:
        """The exposures that are numbers, and the rows that lack any exposure."""
        columns: dict[Hashable, Floats] = {}
        masks, amounts = [], any(reads_amount(risk) for risk in plan.risks)
        for at, name in enumerate(self.names):
            for levels in dict.fromkeys(risk.levels(at) for risk in plan.risks):
                if levels is None:
                    role = (
                        "The level comes first, and then the amount: its" if amounts else "exposure"
                    )
                    x = columns[name] = table.numbers(name, role)
                    for lacking in _absent(x, wanted, f"exposure column {name!r}"):
                        needs = [
                            rows_that_need(r, at, partial(self._codes, table, r))
                            for r in plan.risks
                        ]
                        every = any(each is None for each in needs)
                        masks.append(lacking if every else lacking & np.any(needs, axis=0))  # type: ignore[arg-type]
                else:
                    codes, labels = table.codes(name, "exposure")
                    masks.append(np.append(levels.unanswered(labels), True)[codes])
        return columns, np.any(masks, axis=0) if masks else None


def _slots(
    plan: Plan, table: Table, lookup: StratumLookup, used: Mask | None
) -> tuple[Codes, Cells, Units | None]:
    """Each row's slot, the slots, and the design's units."""
    part, group, own = _parts(plan, table.groups, lookup)
    cells = Cells.of_subdomains(group, own, len(table.groups), plan.variants)
    if not isinstance(plan.design, Design):
        return part, cells, None
    unit, units = read_units(table, plan.design)
    if unit is None or not len(cells):
        return part, cells, units
    inside = part if used is None else np.maximum(part, 0)
    cell, part, unit = combine(inside, len(cells), unit, len(units.stratum))
    return cell, replace(cells, subdomain=part, unit=unit), units


def _parts(plan: Plan, groups: Groups, lookup: StratumLookup) -> tuple[Codes, Codes, StratumLookup]:
    """Each row's part, and each part's group and arguments."""
    keys, every = [key for key in lookup.keys.values() if np.ndim(key)], np.arange(len(groups))
    if not plan.estimator.needs_subdomains or not keys or not len(groups) or not len(groups.codes):
        anywhere = {
            token: np.zeros_like(every) for token in lookup.keys if plan.estimator.needs_subdomains
        }
        return groups.codes, every, replace(lookup, keys=anywhere)
    group, some = np.maximum(groups.codes, 0, dtype=np.intp), np.zeros_like(every)
    some[group] = np.arange(len(group))
    if all((key[some].take(group) == key).all() for key in keys):  # constant within groups
        return groups.codes, every, lookup.take(some)
    part, first = distinct_rows([group, *keys], len(group))
    return part, group[first], lookup.take(first)


def _try_functions(plan: Plan, rows: PeopleRows) -> None:
    """Users' own functions must treat each person alone."""
    trial = None
    for (outcome, whole), asked in product(enumerate(plan.risks), plan.changes or [UNCHANGED]):
        for risk, places, change in whole.pieces(asked, len(plan.exposure.names)):
            if risk.levels() or (is_piecewise_linear(change) and not isinstance(risk, Custom)):
                continue
            if trial is None:
                usable = np.arange(len(rows)) if rows.used is None else np.flatnonzero(rows.used)
                trial = rows.take(usable[:: max(len(usable) // _TRIAL, 1)])
            x = np.array([trial.columns.observed[outcome][at] for at in places])
            if (known := np.isfinite(x).all(axis=0)).any():
                own, lookup = list(x[:, known]), trial.lookup.take(known.argmax())
                check_rowwise(
                    partial(new_amounts, change, lookup=lookup), own, "The counterfactual function"
                )
                if isinstance(risk, Custom):
                    check_rowwise(
                        partial(risk.excess, lookup=lookup), own, "The function of pp.custom"
                    )


def _absent(values: Floats, wanted: Mask | None, name: str) -> list[Mask]:
    with np.errstate(all="ignore"):
        if np.isfinite(in_lanes(lambda rows: values[rows].sum(), len(values))).all():
            return []
    cure = "Replace it with NaN if it is missing."
    refuse(both(wanted, np.isinf(values)), values, f"{name} has an infinite value", cure)
    return [np.isnan(values)]
