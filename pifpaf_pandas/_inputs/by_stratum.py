"""Arguments that vary by stratum, and their lookup by label."""

from __future__ import annotations

import math
import uuid
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from .._errors import PifError, few, refuse, suggest
from .._typing import Codes, Floats, Mask, Values
from .labels import as_index, match
from .numbers import Percent, as_array, as_numbers
from .table import LOOKUP, Table, is_column


@dataclass(frozen=True, eq=False)
class Entries:
    """The labels of a table's entries.

    An entry's `key` is its place in the product of the `levels`, so a row's key is a sum
    over the levels and means the same in every partition of the data.
    """

    argument: str
    names: tuple[Hashable, ...]
    levels: tuple[pd.Index, ...]
    keys: Codes
    #: Names that came from a DataArray, and so may be dimensions that the data lacks.
    dims: frozenset[Hashable] = frozenset()
    token: str = field(default_factory=lambda: uuid.uuid4().hex)

    @classmethod
    def of(cls, index: pd.Index, argument: str, dims: Iterable[Hashable] = ()) -> Entries:
        parts = [pd.factorize(index.get_level_values(at)) for at in range(index.nlevels)]
        if not len(index) or any((codes < 0).any() for codes, _ in parts):
            raise PifError(f"{argument} is empty or has a missing label. Label every entry.")
        if index.has_duplicates:
            twice = few(index[index.duplicated()].unique())
            raise PifError(f"{argument} lists a label twice: {twice}. Keep one entry for each.")
        levels = tuple(as_index(labels) for _, labels in parts)
        keys = np.ravel_multi_index([codes for codes, _ in parts], [len(x) for x in levels])
        return cls(argument, tuple(index.names), levels, keys, frozenset(dims))

    def __len__(self) -> int:
        return len(self.keys)

    def level(self, name: Hashable) -> pd.Index:
        # A copy: an Index fills its hash table on first use, and misleads other threads meanwhile.
        return self.levels[self.names.index(name)].copy(deep=True)

    def stride(self, name: Hashable) -> int:
        return math.prod(len(level) for level in self.levels[self.names.index(name) + 1 :])

    def codes(self, name: Hashable) -> Codes:
        """Each entry's place in one level."""
        return self.keys // self.stride(name) % len(self.level(name))

    def labels(self, keys: Codes) -> pd.Index:
        codes = np.unravel_index(keys, [len(level) for level in self.levels])
        parts = [level[at] for level, at in zip(self.levels, codes, strict=True)]
        if len(parts) == 1:
            return parts[0].rename(self.names[0])
        return pd.MultiIndex.from_arrays(parts, names=self.names)

    @cached_property
    def _finder(self) -> pd.Index:
        finder = pd.Index(self.keys)
        finder.get_indexer(self.keys[:1])  # fill its hash table before threads share it
        return finder

    def __getstate__(self) -> dict[str, Any]:
        # A pickled Index loses its hash table.
        return {name: value for name, value in vars(self).items() if name != "_finder"}

    def positions(self, keys: Values) -> Values:
        """Where the entries with these keys stand."""
        full = len(self) == math.prod(len(level) for level in self.levels)
        if full and self._finder.is_monotonic_increasing:
            return keys
        flat = np.ravel(keys)
        found = self._finder.get_indexer(flat)
        if (found < 0).any():
            absent = few(self.labels(np.unique(flat[found < 0])))
            raise PifError(f"{self.argument} has no entry for {absent}. Add one for each.")
        return found.reshape(np.shape(keys))[()]

    def locate(self, table: Table, used: Mask | None, skip: Iterable[Hashable] = ()) -> Values:
        """Each row's key, leaving out the names in `skip`. Rows not `used` may match nothing."""
        keys: Values = 0
        for name in self.names:
            if name not in skip:
                part = self._locate_level(name, table, used)
                keys = keys + part if np.ndim(keys) else part
        return keys

    def check_names(self, available: Sequence[Hashable], skip: Iterable[Hashable] = ()) -> None:
        for name in self.names:
            if name in skip or name in available:
                continue
            if name is None:
                raise PifError(
                    f"{self.argument} is matched by label, so its index must be named after a "
                    "column of the data, as in table.set_index('age')['rr']."
                )
            raise PifError(
                f"{self.argument} is indexed by {name!r}, which the data lacks. "
                + suggest(name, available)
            )

    def _locate_level(self, name: Hashable, table: Table, used: Mask | None) -> Codes:
        # A key such as pd.cut(df.age) keeps the name of the column it replaces.
        lookup = f"{self.argument} by {name!r} ({self.token})"
        ways = (
            [True] if lookup in table.groups.forced else [False, True][: 1 + (name in table.keys)]
        )
        for as_key in ways:
            codes, labels = table.groups.key(name) if as_key else table.codes(name, self.argument)
            found = np.append(match(labels, self.level(name), self.argument), -1)
            complete = (found[:-1] >= 0).all() and codes.min(initial=0) >= 0
            lost = np.False_ if complete else (found < 0)[codes] & (True if used is None else used)
            if not lost.any():
                if name in table.keys and (len(table) if used is None else used.any()):
                    table.notations.add((lookup, LOOKUP, "key" if as_key else "column"))
                return (np.maximum(found, 0) * self.stride(name)).take(codes)
        absent = [labels[at] if at >= 0 else np.nan for at in np.unique(codes[lost])]
        raise PifError(
            f"{self.argument} has no entry for {name!r} = {few(absent)}; it lists "
            f"{few(self.level(name))}. Add the labels, or leave those rows out."
        )


def union(tables: Sequence[Entries], name: str) -> Entries:
    """The first table's entries, crossed with any levels that only the others have."""
    first = tables[0]
    names, levels, keys = list(first.names), list(first.levels), first.keys
    for table in tables[1:]:
        for new in (key for key in table.names if key not in names):
            names.append(new)
            levels.append(table.level(new))
            keys = (keys[:, None] * len(levels[-1]) + np.arange(len(levels[-1]))).ravel()
    dims = frozenset(dim for table in tables for dim in table.dims)
    return Entries(name, tuple(names), tuple(levels), keys, dims)


@dataclass(frozen=True, eq=False, repr=False)
class ByStratum:
    """Numbers with labels."""

    entries: Entries
    values: Floats

    def series(self) -> pd.Series:
        return pd.Series(self.values, self.entries.labels(self.entries.keys))

    def __repr__(self) -> str:
        return f"<{len(self.values):,} values by {few(self.entries.names)}>"


class Derived(ABC):
    """A number that is worked out from estimated parameters."""

    @abstractmethod
    def _at(self, where: Where) -> Values: ...

    @abstractmethod
    def _tables(self) -> list[Entries]: ...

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


Argument: TypeAlias = float | ByStratum | Derived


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
        entries = Entries.of(series.index, name, dims)
        result = ByStratum(entries, as_numbers(series, name, percent).copy())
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


def read_uncertain(
    value: Any, name: str, rule: Rule | None = None, percent: Percent = "points"
) -> Argument:
    """Like `read_argument`, for an argument that may be a `pp.Uncertain`."""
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
    if isinstance(argument, Derived):
        return np.atleast_1d(argument._at(everywhere(argument._tables())[1]))
    return argument.values if isinstance(argument, ByStratum) else np.array([argument])


def everywhere(tables: Sequence[Entries]) -> tuple[pd.DataFrame, Where]:
    """The strata that these tables tell apart, and the entries that apply to each."""
    if not tables:
        return pd.DataFrame(index=pd.RangeIndex(1)), Where()
    every = union(tables, tables[0].argument)
    every.check_names([name for name in every.names if name is not None])
    strata = every.labels(every.keys).to_frame(index=False)
    return strata, Where({table.token: table.locate(Table(strata), None) for table in tables})


def entries_of(arguments: Iterable[Any]) -> list[Entries]:
    tables: list[Entries] = []
    for argument in arguments:
        tables += [argument.entries] if isinstance(argument, ByStratum) else []
        tables += argument._tables() if isinstance(argument, Derived) else []
    return tables


def sources_of(arguments: Iterable[Any]) -> list[Any]:
    """The parameters behind any of these that are uncertain."""
    uncertain = (each for each in arguments if isinstance(each, Derived))
    return list(dict.fromkeys(source for each in uncertain for source in each._sources()))


#: In `Where.shifts`, the draw of each variant, when draws are variants.
DRAWS = "__pif_draw"


@dataclass(frozen=True)
class Where:
    """Which entry of each by-stratum table applies to each row."""

    keys: Mapping[str, Values] = field(default_factory=dict)
    #: Each row's variant, and for the tables that vary by it, what each adds to the key.
    variant: Values = 0
    shifts: Mapping[str, Codes] = field(default_factory=dict)
    #: Each row's draw, and by token, the parameters that were drawn in place of their estimates.
    draw: Values = 0
    drawn: Mapping[str, Floats] = field(default_factory=dict)

    def take(self, rows: Any) -> Where:
        keys = {token: take(key, rows) for token, key in self.keys.items()}
        own = rows[0] if isinstance(rows, tuple) else rows  # only keys can differ by level
        return replace(self, keys=keys, variant=take(self.variant, own), draw=take(self.draw, own))

    def repeated(self, rows: int, variants: int) -> Where:
        """For these rows once under each variant."""
        if variants == 1:
            return self
        variant, row = np.divmod(np.arange(variants * rows), rows)
        return replace(self.take(row), variant=variant)

    def key(self, entries: Entries) -> Values:
        key, shifts = self.keys.get(entries.token, 0), self.shifts.get(entries.token)
        return key if shifts is None else key + shifts[self.variant]

    def value(self, argument: Argument) -> Values:
        if isinstance(argument, ByStratum):
            return argument.values[argument.entries.positions(self.key(argument.entries))]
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
        return spec.values[spec.entries.positions(spec.entries.locate(table, None))]
    if is_column(spec, table.names):
        return table.numbers(spec, role, percent)
    return np.broadcast_to(as_array(spec, role), len(table))
