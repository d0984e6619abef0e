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
from .._printing import shown
from .._typing import Codes, Floats, Mask, Values
from .numbers import Percent, as_array, as_numbers, is_number
from .stratum_index import StratumIndex, union
from .table import Table, check_column, is_column


@dataclass(frozen=True, eq=False, repr=False)
class ByStratum:
    """An argument that has a number for each stratum, as a Series or a DataArray gives it."""

    stratum_index: StratumIndex
    values: Floats

    def series(self) -> pd.Series:
        return pd.Series(self.values, self.stratum_index.labels(self.stratum_index.keys))

    def __repr__(self) -> str:
        return shown(self.series())


class Derived(ABC):
    """A number that is worked out from estimated parameters."""

    @abstractmethod
    def _at(self, lookup: StratumLookup) -> Values:
        """Its value in each row of the lookup, or one value for them all."""

    @abstractmethod
    def _tables(self) -> list[StratumIndex]:
        """The stratum indexes of the arguments that it is worked out from."""

    @abstractmethod
    def _sources(self) -> list[Any]:
        """The parameters that have an error."""

    @abstractmethod
    def _within(self, rule: Rule) -> Derived:
        """The same number, whose draws must keep a rule."""


class Rule(NamedTuple):
    """The range of an argument's values, and what to say of a value outside it."""

    holds: Callable[[Floats], Mask]
    problem: str
    cure: str = ""


@dataclass(frozen=True, eq=False)
class ByColumn(StratumIndex):
    """An argument that names a column of the data. A row's key is its value in that column."""

    rule: Rule | None = None
    percent: Percent = "points"

    def check_names(self, available: Sequence[Hashable], skip: Iterable[Hashable] = ()) -> None:
        check_column(self.names[0], list(available), self.argument)

    def locate(self, table: Table, used: Mask | None, skip: Iterable[Hashable] = ()) -> Values:
        values = table.numbers(self.names[0], self.argument, self.percent)
        is_used = True if used is None else used
        column = f"{self.argument} column {self.names[0]!r}"
        refuse(is_used & np.isnan(values), values, f"{column} must be known wherever exposure is")
        if self.rule is not None:
            problem = f"In the {column}, {self.rule.problem}"
            refuse(is_used & ~self.rule.holds(values), values, problem, self.rule.cure)
        return np.where(is_used, values, 0.0)


Argument: TypeAlias = float | ByStratum | ByColumn | Derived


def is_labelled(value: Any) -> bool:
    if isinstance(value, xr.DataArray):
        return value.ndim > 0
    return isinstance(value, pd.Series | ByStratum)


def read_argument(
    value: Any, name: str, percent: Percent = "points", *, missing_ok: bool = False
) -> Argument:
    """Copy a number, Series or DataArray, so later changes to it have no effect."""
    if isinstance(value, ByStratum):
        return value
    if not is_labelled(value):
        number = _read_constant(value, name, percent)
        if np.isnan(number) and not missing_ok:
            raise PifError(f"{name} is missing. Give a number.")
        return number
    argument = _read_labelled(value, name, percent)
    is_missing = np.isnan(argument.values)
    if is_missing.any() and not missing_ok:
        strata = argument.series().index[is_missing]
        raise PifError(f"{name} is missing for {few(strata)}. Give a number.")
    return argument


def _read_labelled(value: pd.Series | xr.DataArray, name: str, percent: Percent) -> ByStratum:
    if isinstance(value, xr.DataArray):
        series = value.to_series()
        stratum_index = StratumIndex.of(series.index, name, value.dims)
    else:
        series = value
        stratum_index = StratumIndex.of(series.index, name)
    return ByStratum(stratum_index, as_numbers(series, name, percent).copy())


def _read_constant(value: Any, name: str, percent: Percent) -> float:
    if isinstance(value, str) and not is_number(value):
        raise PifError(
            f"{name} holds text that is not a number: {value!r}. It cannot name a column. Give a "
            "number, or a Series whose index is named after columns of the data."
        )
    array = as_array(value, name, percent)
    if array.ndim:
        raise PifError(
            f"{name} must be a number, or a Series whose index is named after columns of "
            f"the data; got a {type(value).__name__}."
        )
    return float(array)


def unwrapped(value: Any) -> Any:
    """Take a `pp.Uncertain` out of the array that holds it after a product with a scalar array."""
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
    """Like `read_argument`, for an argument that may be a `pp.Uncertain`.

    With `columns`, it may also be the name of a column.
    """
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
        return np.empty(0)  # They are not known until the rows are read.
    if isinstance(argument, Derived):
        _, lookup = everywhere(argument._tables())
        return np.atleast_1d(argument._at(lookup))
    if isinstance(argument, ByStratum):
        return argument.values
    return np.array([argument])


def everywhere(tables: Sequence[StratumIndex]) -> tuple[pd.DataFrame, StratumLookup]:
    """A frame with a row for each stratum that these indexes tell apart, and its lookup."""
    if not tables:
        return pd.DataFrame(index=pd.RangeIndex(1)), StratumLookup()
    crossed = union(tables, tables[0].argument)
    # This refuses a level that has no name.
    crossed.check_names([name for name in crossed.names if name is not None])
    strata = crossed.labels(crossed.keys).to_frame(index=False)
    keys = {index.token: index.locate(Table(strata), None) for index in tables}
    return strata, StratumLookup(keys)


def stratum_indexes_of(arguments: Iterable[Any]) -> list[StratumIndex]:
    """The stratum indexes that these arguments are looked up in."""
    indexes: list[StratumIndex] = []
    for argument in arguments:
        if isinstance(argument, ByStratum):
            indexes.append(argument.stratum_index)
        elif isinstance(argument, ByColumn):
            indexes.append(argument)
        elif isinstance(argument, Derived):
            indexes.extend(argument._tables())
    return indexes


def sources_of(arguments: Iterable[Any]) -> list[Any]:
    """The distinct parameters behind those of these arguments that are uncertain."""
    parameters = []
    for argument in arguments:
        if isinstance(argument, Derived):
            parameters.extend(argument._sources())
    return list(dict.fromkeys(parameters))


#: The item of `StratumLookup.shifts` that holds each variant's draw, when draws are variants.
DRAWS = "__pif_draw"


@dataclass(frozen=True)
class StratumLookup:
    """A record of which stratum of each by-stratum argument applies to each row.

    What is given for each row may also be one value for all rows.
    """

    #: By the token of a stratum index, each row's key in it.
    keys: Mapping[str, Values] = field(default_factory=dict)
    #: Each row's variant.
    variant: Values = 0
    #: By the token of a stratum index that varies by variant, what each variant adds to the key.
    shifts: Mapping[str, Codes] = field(default_factory=dict)
    #: Each row's draw.
    draw: Values = 0
    #: By token, the parameters that were drawn in place of their estimates.
    drawn: Mapping[str, Floats] = field(default_factory=dict)

    def take(self, rows: Any) -> StratumLookup:
        """The lookup for some of the rows. `rows` may be a pair that picks levels too."""
        keys = {token: take(key, rows) for token, key in self.keys.items()}
        # Only the keys can differ by level.
        if isinstance(rows, tuple):
            rows = rows[0]
        variant = take(self.variant, rows)
        return replace(self, keys=keys, variant=variant, draw=take(self.draw, rows))

    def repeated(self, rows: int, variants: int) -> StratumLookup:
        """The lookup for all the rows under the first variant, then under the second, and so on."""
        if variants == 1:
            return self
        variant, row = np.divmod(np.arange(variants * rows), rows)
        return replace(self.take(row), variant=variant)

    def key(self, stratum_index: StratumIndex) -> Values:
        """Each row's key in a stratum index, under the row's variant."""
        key = self.keys.get(stratum_index.token, 0)
        if stratum_index.token not in self.shifts:
            return key
        return key + self.shifts[stratum_index.token][self.variant]

    def value(self, argument: Argument) -> Values:
        """Each row's value of an argument."""
        if isinstance(argument, ByStratum):
            index = argument.stratum_index
            return argument.values[index.positions(self.key(index))]
        if isinstance(argument, ByColumn):
            return self.key(argument)
        if isinstance(argument, Derived):
            return argument._at(self)
        return argument

    @property
    def current_draw(self) -> Values:
        """Each row's draw, whether or not the draws are variants."""
        if DRAWS in self.shifts:
            return self.shifts[DRAWS][self.variant]
        return self.draw


def take(values: Values, rows: Any) -> Values:
    """Some rows of what may be one value for all rows."""
    if not np.ndim(values):
        return values
    are_positions = isinstance(rows, np.ndarray) and rows.dtype != bool
    if are_positions and values.flags.c_contiguous:
        # This mode is quicker, since it does not check the bounds.
        return values.take(rows, axis=0, mode="wrap")
    return values[rows]


def read_values(table: Table, spec: Any, role: str, percent: Percent = "points") -> Floats:
    """Each row's value of a column, a table by stratum or a constant."""
    if isinstance(spec, ByStratum):
        keys = spec.stratum_index.locate(table, None)
        return spec.values[spec.stratum_index.positions(keys)]
    if is_column(spec, table.names):
        return table.numbers(spec, role, percent)
    return np.broadcast_to(as_array(spec, role), len(table))
