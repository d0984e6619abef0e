"""Arguments that vary by stratum, and their lookup by label."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from .._errors import PifError, few, refuse
from .._typing import Codes, Floats, Mask, Values
from .numbers import Percent, as_array, as_numbers, is_number
from .stratum_index import StratumIndex, union
from .table import Table, check_column, is_column


@dataclass(frozen=True, eq=False, repr=False)
class ByStratum:
    """Numbers with labels."""

    stratum_index: StratumIndex
    values: Floats

    def series(self) -> pd.Series:
        return pd.Series(self.values, self.stratum_index.labels(self.stratum_index.keys))

    def __repr__(self) -> str:
        return f"<{len(self.values):,} values by {few(self.stratum_index.names)}>"


class Derived(ABC):
    """A number that is worked out from estimated parameters."""

    @abstractmethod
    def _at(self, lookup: StratumLookup) -> Values: ...

    @abstractmethod
    def _tables(self) -> list[StratumIndex]: ...

    @abstractmethod
    def _sources(self) -> list[Any]:
        """The parameters that have an error."""

    @abstractmethod
    def _within(self, rule: Rule) -> Derived:
        """The same number, whose draws must keep a rule."""


class Rule(NamedTuple):
    """The range of an argument."""

    holds: Callable[[Floats], Mask]
    problem: str
    cure: str = ""


@dataclass(frozen=True, eq=False)
class ByColumn(StratumIndex):
    """A number that stands in the data. A row's key is its value."""

    rule: Rule | None = None
    percent: Percent = "points"

    def check_names(self, available: Sequence[Hashable], skip: Iterable[Hashable] = ()) -> None:
        check_column(self.names[0], list(available), self.argument)

    def locate(self, table: Table, used: Mask | None, skip: Iterable[Hashable] = ()) -> Values:
        values, rule = table.numbers(self.names[0], self.argument, self.percent), self.rule
        wanted, column = True if used is None else used, f"{self.argument} column {self.names[0]!r}"
        refuse(wanted & np.isnan(values), values, f"{column} must be known wherever exposure is")
        if rule is not None:
            refuse(
                wanted & ~rule.holds(values), values, f"In the {column}, {rule.problem}", rule.cure
            )
        return np.where(wanted, values, 0.0)


Argument: TypeAlias = float | ByStratum | ByColumn | Derived


def is_labelled(value: Any) -> bool:
    return isinstance(value, pd.Series | ByStratum) or (
        isinstance(value, xr.DataArray) and value.ndim > 0
    )


def read_argument(
    value: Any, name: str, percent: Percent = "points", *, missing_ok: bool = False
) -> Argument:
    """Copy a number, Series or DataArray, so later changes to it have no effect."""
    if isinstance(value, ByStratum):
        return value
    result: Argument
    if is_labelled(value):
        dims = value.dims if isinstance(value, xr.DataArray) else ()
        series = value.to_series() if dims else value
        stratum_index = StratumIndex.of(series.index, name, dims)
        result = ByStratum(stratum_index, as_numbers(series, name, percent).copy())
    elif isinstance(value, str) and not is_number(value):
        raise PifError(
            f"{name} holds text that is not a number: {value!r}. It cannot name a column. Give a "
            "number, or a Series whose index is named after columns of the data."
        )
    else:
        array = as_array(value, name, percent)
        if array.ndim:
            raise PifError(
                f"{name} must be a number, or a Series whose index is named after columns of "
                f"the data; got a {type(value).__name__}."
            )
        result = float(array)
    blank = np.isnan(values_of(result))
    if not missing_ok and blank.any():
        at = f" for {few(result.series().index[blank])}" if isinstance(result, ByStratum) else ""
        raise PifError(f"{name} is missing{at}. Give a number.")
    return result


def unwrapped(value: Any) -> Any:
    """A DataArray with no dimensions, times a `pp.Uncertain`, is a DataArray that holds one."""
    is_scalar = isinstance(value, xr.DataArray | np.ndarray) and not value.ndim
    if is_scalar and value.dtype == object and isinstance(value.item(), Derived):
        return value.item()
    return value


def read_uncertain(
    value: Any,
    name: str,
    rule: Rule | None = None,
    percent: Percent = "points",
    columns: bool = False,
) -> Argument:
    """Like `read_argument`, for an argument that may be a `pp.Uncertain`, or one of `columns`."""
    value = unwrapped(value)
    if columns and isinstance(value, str) and not is_number(value):
        return ByColumn(name, (value,), (), np.empty(0, int), rule=rule, percent=percent)
    argument = value if isinstance(value, Derived) else read_argument(value, name, percent)
    if rule is None:
        return argument
    values = values_of(argument)
    refuse(~rule.holds(values), values, rule.problem, rule.cure)
    return argument._within(rule) if isinstance(argument, Derived) else argument


def finite(name: str) -> Rule:
    return Rule(np.isfinite, f"{name} must be finite")


def values_of(argument: Argument) -> Floats:
    """Its value in each stratum; for an uncertain number, the central one."""
    if isinstance(argument, ByColumn):
        return np.empty(0)  # not known until the rows are read
    if isinstance(argument, Derived):
        return np.atleast_1d(argument._at(everywhere(argument._tables())[1]))
    return argument.values if isinstance(argument, ByStratum) else np.array([argument])


def everywhere(tables: Sequence[StratumIndex]) -> tuple[pd.DataFrame, StratumLookup]:
    """The strata that these tables tell apart, and the entries that apply to each."""
    if not tables:
        return pd.DataFrame(index=pd.RangeIndex(1)), StratumLookup()
    every = union(tables, tables[0].argument)
    every.check_names([name for name in every.names if name is not None])
    strata = every.labels(every.keys).to_frame(index=False)
    return strata, StratumLookup(
        {table.token: table.locate(Table(strata), None) for table in tables}
    )


def stratum_indexes_of(arguments: Iterable[Any]) -> list[StratumIndex]:
    tables: list[StratumIndex] = []
    for argument in arguments:
        tables += [argument.stratum_index] if isinstance(argument, ByStratum) else []
        tables += [argument] if isinstance(argument, ByColumn) else []
        tables += argument._tables() if isinstance(argument, Derived) else []
    return tables


def sources_of(arguments: Iterable[Any]) -> list[Any]:
    """The parameters behind any of these that are uncertain."""
    uncertain = (each for each in arguments if isinstance(each, Derived))
    return list(dict.fromkeys(source for each in uncertain for source in each._sources()))


#: In `Where.shifts`, the draw of each variant, when draws are variants.
DRAWS = "__pif_draw"


@dataclass(frozen=True)
class StratumLookup:
    """Which entry of each by-stratum table applies to each row."""

    keys: Mapping[str, Values] = field(default_factory=dict)
    #: Each row's variant, and for the tables that vary by it, what each adds to the key.
    variant: Values = 0
    shifts: Mapping[str, Codes] = field(default_factory=dict)
    #: Each row's draw, and by token, the parameters that were drawn in place of their estimates.
    draw: Values = 0
    drawn: Mapping[str, Floats] = field(default_factory=dict)

    def take(self, rows: Any) -> StratumLookup:
        keys = {token: take(key, rows) for token, key in self.keys.items()}
        own = rows[0] if isinstance(rows, tuple) else rows  # only keys can differ by level
        return replace(self, keys=keys, variant=take(self.variant, own), draw=take(self.draw, own))

    def repeated(self, rows: int, variants: int) -> StratumLookup:
        """For these rows once under each variant."""
        if variants == 1:
            return self
        variant, row = np.divmod(np.arange(variants * rows), rows)
        return replace(self.take(row), variant=variant)

    def key(self, stratum_index: StratumIndex) -> Values:
        key, shifts = self.keys.get(stratum_index.token, 0), self.shifts.get(stratum_index.token)
        return key if shifts is None else key + shifts[self.variant]

    def value(self, argument: Argument) -> Values:
        if isinstance(argument, ByStratum):
            return argument.values[
                argument.stratum_index.positions(self.key(argument.stratum_index))
            ]
        if isinstance(argument, ByColumn):
            return self.key(argument)
        return argument._at(self) if isinstance(argument, Derived) else argument

    @property
    def current_draw(self) -> Values:
        return self.shifts[DRAWS][self.variant] if DRAWS in self.shifts else self.draw


def take(values: Values, rows: Any) -> Values:
    """Some rows of what may be one value for all rows."""
    if not np.ndim(values):
        return values
    listed = isinstance(rows, np.ndarray) and rows.dtype != bool and values.flags.c_contiguous
    return values.take(rows, axis=0, mode="wrap") if listed else values[rows]  # no bounds check


def read_values(table: Table, spec: Any, role: str, percent: Percent = "points") -> Floats:
    """Each row's value of a column, a table by stratum or a constant."""
    if isinstance(spec, ByStratum):
        return spec.values[spec.stratum_index.positions(spec.stratum_index.locate(table, None))]
    if is_column(spec, table.names):
        return table.numbers(spec, role, percent)
    return np.broadcast_to(as_array(spec, role), len(table))
