"""Rows that are people."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce
from itertools import product
from typing import Any, cast

import numpy as np

from .._counterfactuals.base import UNCHANGED, Change
from .._counterfactuals.effects import (
    is_piecewise_linear,
    new_amounts,
    suits_people_in_categories,
    target_of,
)
from .._engine.bound_call import BoundCall
from .._engine.domain_totals import FINGERPRINT, YES_NO, DomainTotals
from .._engine.exposure import Exposure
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
from .summaries import check_target, counterfactual_columns

#: How many rows a user's function is tried on before the real work.
_TRIAL = 1000


@dataclass(frozen=True, eq=False)
class Selection:
    """The people whom a call is about, before their exposures are coded."""

    weight: Floats | None
    #: Those who are in a domain and have a weight; None for all.
    wanted: Mask | None
    #: Those who lack a value that is needed; None for nobody.
    incomplete: Mask | None
    #: The exposures that are numbers.
    numbers: dict[Hashable, Floats]
    #: Those who would count towards `n` if they were complete; None for all.
    counted: Mask | None = None


@dataclass(frozen=True, eq=False)
class People(Exposure):
    """Rows that are sampled people, whose exposures are in the columns `names`."""

    names: tuple[Hashable, ...]

    title, gives, sampled = "people", "values", True

    def bind(self, names: list[Hashable]) -> People:
        if len(self.names) != 1:
            return self
        # A tuple lists several columns, unless it is the name of one.
        return replace(self, names=tuple(as_names(self.names[0], names)))

    def needs(self, changes: Sequence[Change], names: list[Hashable]) -> list[tuple[Any, str]]:
        for change in changes:
            check_target(target_of(change), self)
        return [(name, "exposure") for name in self.names] + counterfactual_columns(changes)

    def check(self, risk: Risk, change: Change) -> None:
        super().check(risk, change)
        for place, name in enumerate(self.names):
            if risk.levels(place) and not suits_people_in_categories(risk.change_of(change, place)):
                raise PifError(
                    f"For people in categories ({name!r}) the counterfactual must be pp.recode, a "
                    "function, a column, or pp.scale with a factor up to 1."
                )

    def amounts(self, rows: PeopleRows) -> dict[str, tuple[Floats, Values, Mask | None]]:
        amounts = rows.columns.amounts
        return {repr(name): (amounts[name], 0, rows.used) for name in self.names if name in amounts}

    def read(self, plan: BoundCall, table: Table) -> tuple[PeopleRows, DomainTotals]:
        return self.assemble(plan, table, self.select(plan, table))

    def select(self, plan: BoundCall, table: Table) -> Selection:
        """The first step of reading: who is wanted, and who lacks an exposure."""
        weight = None
        wanted = None
        if plan.weights is not None:
            weight = read_values(table, plan.weights, "weights")
            wanted = check_weights(weight, f"weights column {plan.weights!r}", table.frame.index)
        if table.groups.codes.min(initial=0) < 0:
            wanted = both(wanted, table.groups.codes >= 0)
        numbers, incomplete = self._read_exposures(plan, table, wanted)
        return Selection(weight, wanted, incomplete, numbers)

    def assemble(
        self, plan: BoundCall, table: Table, selection: Selection
    ) -> tuple[PeopleRows, DomainTotals]:
        """The second step. Before it, a subclass may mark more of the rows as incomplete."""
        groups = table.groups
        n_missing = self._count_missing(plan, table, selection)
        used = selection.wanted
        if selection.incomplete is not None:
            used = both(selection.wanted, ~selection.incomplete)

        lookup = plan.locate(table, used)
        values = PeopleValues(table, used, selection.numbers)

        def exposure(risk: Risk, change: Change) -> list[Values]:
            return [
                values.under(risk.change_of(change, place), name, risk.levels(place))
                for place, name in enumerate(self.names)
            ]

        columns = PeopleColumns(
            observed=[exposure(risk, UNCHANGED) for risk in plan.risks],
            changed=[[exposure(risk, change) for change in plan.changes] for risk in plan.risks],
            amounts=selection.numbers,
        )
        cell, cells, units = _cells(plan, table, lookup, used)
        replicates = plan.design._read(table) if isinstance(plan.design, Replicates) else []
        if not len(groups):
            used = np.zeros(len(table), bool)
        rows = RowsOf(cell, selection.weight, columns, lookup, used, replicates=replicates)
        _try_functions(plan, rows)
        evidence: dict[Hashable, Any] = {YES_NO: values.yes_no}
        if plan.call.joint:
            evidence[FINGERPRINT] = Fingerprint.of(table.frame, [*self.names, plan.weights])
        return rows, DomainTotals(groups.labels, cells, n_missing, units=units, evidence=evidence)

    def _count_missing(self, plan: BoundCall, table: Table, selection: Selection) -> Floats:
        """The number of people whom each domain drops, if the call allows any to be dropped."""
        groups = table.groups
        if selection.incomplete is None:
            return np.zeros(len(groups))
        lost = both(selection.wanted, selection.incomplete)
        if plan.call.missing == "raise" and lost.any():
            raise PifError(
                f"{self._what_is_missing()} is missing in rows "
                f"{few(table.frame.index[lost])}. Fill it in, or use missing='drop'."
            )
        domain = groups.codes[both(selection.counted, lost)]
        return np.bincount(domain, minlength=len(groups)).astype(float)

    def _what_is_missing(self) -> str:
        return f"The exposure {few(self.names)}"

    def _read_exposures(
        self, plan: BoundCall, table: Table, wanted: Mask | None
    ) -> tuple[dict[Hashable, Floats], Mask | None]:
        """The exposures that are numbers, and the rows that lack any exposure (None for none)."""
        role = "exposure"
        if any(map(reads_amount, plan.risks)):
            role = "The level comes first, and then the amount: its"
        numbers: dict[Hashable, Floats] = {}
        gaps: list[Mask] = []
        for place, name in enumerate(self.names):
            # One outcome may read a column as a number, and another as levels.
            for levels in dict.fromkeys(risk.levels(place) for risk in plan.risks):
                if levels is not None:
                    gaps.append(_unanswered(table, name, levels))
                    continue
                numbers[name] = table.numbers(name, role)
                is_nan = _missing_numbers(numbers[name], wanted, f"exposure column {name!r}")
                if is_nan is not None:
                    gaps.append(both(self.rows_that_need(plan, table, place), is_nan))
        incomplete = np.any(gaps, axis=0) if gaps else None
        return numbers, incomplete

    def rows_that_need(self, plan: BoundCall, table: Table, place: int) -> Mask | None:
        """The rows in which some risk reads an exposure; None for all.

        An amount, such as cigarettes a day, may be needed only at some levels of another exposure.
        """
        by_risk = [
            rows_that_need(risk, place, partial(self._level_codes, table, risk))
            for risk in plan.risks
        ]
        if any(rows is None for rows in by_risk):
            return None
        return reduce(np.logical_or, cast(list[Mask], by_risk))

    def _level_codes(self, table: Table, risk: Risk, place: int) -> Codes:
        codes, labels = table.codes(self.names[place], "exposure")
        levels = cast(Levels, risk.levels(place))
        return np.append(levels.codes(labels), UNKNOWN)[codes]


def _unanswered(table: Table, name: Hashable, levels: Levels) -> Mask:
    """The rows whose level is missing, or is a label such as "n/a"."""
    codes, labels = table.codes(name, "exposure")
    # A missing value has the code -1, which picks the appended item.
    return np.append(levels.unanswered(labels), True)[codes]


def _missing_numbers(values: Floats, wanted: Mask | None, name: str) -> Mask | None:
    """The rows that hold NaN, or None if all are finite. An infinite value is refused."""
    with np.errstate(all="ignore"):
        # A finite sum clears the whole column in one pass, and makes no long array.
        sums = in_lanes(lambda rows: values[rows].sum(), len(values))
    if np.isfinite(sums).all():
        return None
    cure = "Replace it with NaN if it is missing."
    refuse(both(wanted, np.isinf(values)), values, f"{name} has an infinite value", cure)
    return np.isnan(values)


def _cells(
    plan: BoundCall, table: Table, lookup: StratumLookup, used: Mask | None
) -> tuple[Codes, Cells, Units | None]:
    """Each row's cell, the cells, and the design's units.

    A cell is a subdomain's rows in one unit of the design. With no units, it is the subdomain.
    """
    subdomain, domain_of_subdomain, arguments = _subdomains(plan, table.groups, lookup)
    cells = Cells.of_subdomains(domain_of_subdomain, arguments, len(table.groups), plan.variants)
    if not isinstance(plan.design, Design):
        return subdomain, cells, None
    unit, units = read_units(table, plan.design)
    if unit is None or not len(cells):
        return subdomain, cells, units
    if used is not None:
        # A row outside every domain adds nothing, so it may lie in any cell.
        subdomain = np.maximum(subdomain, 0)
    cell, subdomain_of_cell, unit_of_cell = combine(subdomain, len(cells), unit, len(units.stratum))
    return cell, replace(cells, subdomain=subdomain_of_cell, unit=unit_of_cell), units


def _subdomains(
    plan: BoundCall, groups: Groups, lookup: StratumLookup
) -> tuple[Codes, Codes, StratumLookup]:
    """Each row's subdomain; and each subdomain's domain and by-stratum arguments.

    A domain is split only if the estimator needs that, and an argument varies within it.
    """
    domains = np.arange(len(groups))
    if not plan.estimator.needs_subdomains:
        return groups.codes, domains, replace(lookup, keys={})

    varying_keys = [key for key in lookup.keys.values() if np.ndim(key)]
    if not varying_keys or not len(groups) or not len(groups.codes):
        first_entries = {token: np.zeros_like(domains) for token in lookup.keys}
        return groups.codes, domains, replace(lookup, keys=first_entries)

    domain = np.maximum(groups.codes, 0, dtype=np.intp)
    # Comparing each row with one row of its domain is quicker than finding the distinct rows.
    row_of_domain = np.zeros_like(domains)
    row_of_domain[domain] = np.arange(len(domain))
    if all((key[row_of_domain].take(domain) == key).all() for key in varying_keys):
        return groups.codes, domains, lookup.take(row_of_domain)

    subdomain, first_rows = distinct_rows([domain, *varying_keys], len(domain))
    return subdomain, domain[first_rows], lookup.take(first_rows)


def _try_functions(plan: BoundCall, rows: PeopleRows) -> None:
    """Refuse a user's function whose answer for one person depends on the other people."""
    trial = None
    changes = plan.changes or [UNCHANGED]
    for (outcome, whole_risk), whole_change in product(enumerate(plan.risks), changes):
        for risk, places, change in whole_risk.pieces(whole_change, len(plan.exposure.names)):
            if risk.levels() or (is_piecewise_linear(change) and not isinstance(risk, Custom)):
                continue
            if trial is None:
                trial = _trial_rows(rows)
            x = np.array([trial.columns.observed[outcome][place] for place in places])
            _check_functions(risk, change, x, trial.lookup)


def _trial_rows(rows: PeopleRows) -> PeopleRows:
    """About `_TRIAL` of the rows in use, evenly spaced."""
    usable = np.arange(len(rows)) if rows.used is None else np.flatnonzero(rows.used)
    step = max(len(usable) // _TRIAL, 1)
    return rows.take(usable[::step])


def _check_functions(risk: Risk, change: Change, x: Floats, lookup: StratumLookup) -> None:
    """`x` has shape (exposures, rows). All the rows take the arguments of the first known one."""
    is_known = np.isfinite(x).all(axis=0)
    if not is_known.any():
        return
    known = list(x[:, is_known])
    lookup = lookup.take(is_known.argmax())
    check_rowwise(partial(new_amounts, change, lookup=lookup), known, "The counterfactual function")
    if isinstance(risk, Custom):
        check_rowwise(partial(risk.excess, lookup=lookup), known, "The function of pp.custom")
