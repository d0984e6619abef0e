"""What the kinds of row that are published summaries share."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._counterfactuals.base import Change
from .._counterfactuals.effects import columns_of, target_of
from .._engine.domain_totals import DomainTotals
from .._engine.interfaces import Exposure
from .._engine.plan import Plan
from .._engine.rows import Cells, Rows
from .._errors import PifError, few, refuse
from .._inference.designs import check_weights
from .._inputs.by_stratum import ByStratum, is_labelled, read_argument, read_values
from .._inputs.numbers import Percent
from .._inputs.table import Table, check_name, is_column
from .._lazy import special
from .._typing import Floats, Mask


def freeze(value: Any, role: str, percent: Percent = "points") -> Any:
    """A column name, a constant or a table by stratum; lists of them become tuples."""
    if is_labelled(value):
        return read_argument(value, role, percent, missing_ok=True)
    if isinstance(value, list | Several) or (isinstance(value, np.ndarray) and value.ndim):
        return Several(freeze(part, role, percent) for part in value)
    if isinstance(value, pd.DataFrame):
        return value.copy()
    if isinstance(value, Mapping):
        return {level: freeze(part, role, percent) for level, part in value.items()}
    if hasattr(value, "_rows"):
        return value
    value = value.item() if getattr(value, "ndim", None) == 0 else value
    check_name(value, role)
    return value


class Several(tuple[Any, ...]):
    """A list of arguments. A plain tuple may be one column's name."""


def leaves(value: Any) -> Iterator[Any]:
    """The columns, constants and tables that an argument is made of."""
    value = given(value) if hasattr(value, "_rows") else value
    if isinstance(value, Several | dict):
        for part in value.values() if isinstance(value, dict) else value:
            yield from leaves(part)
    elif value is not None and not isinstance(value, pd.DataFrame):
        yield value


def as_pair(ci: Any) -> Any:
    if ci is not None and (not isinstance(ci, tuple | list) or len(ci) != 2):
        raise PifError(f"ci must be a pair (low, high) of columns; got {ci!r}.")
    return ci if ci is None else list(ci)


def interval_se(centre: Floats, low: Floats, high: Floats, ci_level: float) -> Floats:
    refuse(low > high, low, "ci must be (low, high), but its low end is the greater")
    outside = (centre < low - 1e-12) | (centre > high + 1e-12)
    refuse(outside, centre, "An estimate must lie inside its interval ci")
    return (high - low) / (2 * special.ndtri((1 + ci_level) / 2))


@dataclass(frozen=True, eq=False)
class Summaries(Exposure):
    #: The user's description, whose fields are columns, constants or tables by stratum.
    spec: Any

    @property
    def title(self) -> str:  # type: ignore[override]
        return f"pp.{type(self.spec).__name__}"

    def needs(self, changes: Sequence[Change], names: list[Hashable]) -> list[tuple[Any, str]]:
        specs = [self.spec, *filter(None, map(target_of, changes))]
        for spec in specs:
            check_target(spec, self)
        return [(name, "counterfactual") for change in changes for name in columns_of(change)] + [
            (leaf, role)
            for spec in specs
            for role, value in given(spec).items()
            for leaf in leaves(value)
            if isinstance(leaf, str | ByStratum) or (role != "cov" and is_column(leaf, names))
        ]


def given(spec: Any) -> dict[str, Any]:
    """The numbers of a description that were not left out."""
    return {role: value for role in spec._NUMBERS if (value := getattr(spec, role)) is not None}


def check_target(target: Any, exposure: Exposure) -> None:
    """Refuse a target that is not the same kind of table as the exposure."""
    is_alike = isinstance(exposure, Summaries) and isinstance(target, type(exposure.spec))
    if target is not None and not is_alike:
        raise PifError(f"A pp.{type(target).__name__} target cannot be used with {exposure.title}.")


class Reader:
    """Reads a table's summary columns, and keeps track of the rows with a missing value."""

    def __init__(self, plan: Plan, table: Table) -> None:
        self.plan, self.table, self.groups = plan, table, table.groups
        self.wanted: Mask = self.groups.codes >= 0
        self.absent: Mask = np.zeros(len(table), bool)
        self.weight = None
        if plan.weights is not None:
            self.weight = self.numbers(plan.weights, "weights")
            check_weights(np.nan_to_num(self.weight), "weights", table.frame.index)
            self.wanted &= self.weight != 0

    def numbers(
        self, spec: Any, role: str, percent: Percent = "points", least: float = -np.inf
    ) -> Floats:
        """Each row's value. A row that lacks it counts as missing."""
        values = read_values(self.table, spec, role, percent)
        if least < values.min(initial=np.inf) and values.max(initial=0) < np.inf:
            return values
        name = f"{role} ({spec!r})"
        refuse(self.wanted & np.isinf(values), values, f"{name} must be finite")
        problem = "cannot be negative" if least == 0 else f"must be at least {least:g}"
        refuse(self.wanted & (values < least), values, f"{name} {problem}")
        self.absent |= np.isnan(values)
        return values

    def usable(self) -> Mask:
        lost = self.wanted & self.absent
        if self.plan.call.missing == "raise" and lost.any():
            raise PifError(
                f"A summary value is missing in rows {few(self.table.frame.index[lost])}. "
                "Fill it in, or use missing='drop' for NaN in those strata."
            )
        return self.wanted & ~self.absent

    def domain_totals(self, rows: Rows, lost: Mask, n: Floats | None) -> DomainTotals:
        """`rows` are strata whose slot is their group; those `lost` have a missing value."""
        count, group, plan = len(self.groups), rows.cell, self.plan
        people = np.full(count, np.nan)
        if n is not None and rows.used is not None:
            people = np.bincount(np.maximum(group, 0), np.where(rows.used, n, 0), count)[
                :count
            ].astype(float)
        cells = Cells.of_subdomains(np.arange(count), plan.lookup, count, plan.variants)
        return DomainTotals(
            self.groups.labels,
            cells,
            np.bincount(group[lost], minlength=count).astype(float),
            people,
        )
