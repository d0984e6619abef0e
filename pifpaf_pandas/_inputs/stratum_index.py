"""The labels of a table by stratum, and finding each row's entry."""

from __future__ import annotations

import math
import uuid
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._errors import PifError, few, suggest
from .._typing import Codes, Mask, Values
from .labels import as_index, match
from .table import LOOKUP, Table


@dataclass(frozen=True, eq=False)
class StratumIndex:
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
    def of(cls, index: pd.Index, argument: str, dims: Iterable[Hashable] = ()) -> StratumIndex:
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


def union(tables: Sequence[StratumIndex], name: str) -> StratumIndex:
    """The first table's entries, crossed with any levels that only the others have."""
    first = tables[0]
    names, levels, keys = list(first.names), list(first.levels), first.keys
    for table in tables[1:]:
        for new in (key for key in table.names if key not in names):
            names.append(new)
            levels.append(table.level(new))
            keys = (keys[:, None] * len(levels[-1]) + np.arange(len(levels[-1]))).ravel()
    dims = frozenset(dim for table in tables for dim in table.dims)
    return StratumIndex(name, tuple(names), tuple(levels), keys, dims)
