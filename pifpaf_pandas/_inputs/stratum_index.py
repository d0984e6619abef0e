"""The strata of a by-stratum argument, and how each row of the data finds its own."""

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
    """The labels of the strata for which an argument has values.

    A stratum's key is its position in the product of the `levels`. With two sexes and three ages,
    the second sex at the third age has the key 1 * 3 + 2. So a row's key is a sum over the levels,
    and means the same in every partition of the data.
    """

    #: The argument's name, for messages.
    argument: str
    #: The name and the distinct labels of each level.
    names: tuple[Hashable, ...]
    levels: tuple[pd.Index, ...]
    #: The key of each stratum, in the order of the argument's values.
    keys: Codes
    #: Names that came from a DataArray, and so may be dimensions that the data lacks.
    dims: frozenset[Hashable] = frozenset()
    #: This identifies the index in a stratum lookup, also after pickling.
    token: str = field(default_factory=lambda: uuid.uuid4().hex)

    @classmethod
    def of(cls, index: pd.Index, argument: str, dims: Iterable[Hashable] = ()) -> StratumIndex:
        codes = []
        levels = []
        for position in range(index.nlevels):
            level_codes, labels = pd.factorize(index.get_level_values(position))
            codes.append(level_codes)
            levels.append(as_index(labels))
        if not len(index) or any((level_codes < 0).any() for level_codes in codes):
            raise PifError(f"{argument} is empty or has a missing label. Label every entry.")
        if index.has_duplicates:
            twice = few(index[index.duplicated()].unique())
            raise PifError(f"{argument} lists a label twice: {twice}. Keep one entry for each.")
        keys = np.ravel_multi_index(codes, [len(level) for level in levels])
        return cls(argument, tuple(index.names), tuple(levels), keys, frozenset(dims))

    def __len__(self) -> int:
        return len(self.keys)

    def level(self, name: Hashable) -> pd.Index:
        # It is copied, as an Index misleads other threads while it fills its hash table.
        return self.levels[self.names.index(name)].copy(deep=True)

    def stride(self, name: Hashable) -> int:
        """What one step along a level adds to the key."""
        return math.prod(len(level) for level in self.levels[self.names.index(name) + 1 :])

    def codes(self, name: Hashable) -> Codes:
        """Each stratum's position in one level."""
        return self.keys // self.stride(name) % len(self.level(name))

    def labels(self, keys: Codes) -> pd.Index:
        """The labels of the strata that have these keys."""
        codes = np.unravel_index(keys, [len(level) for level in self.levels])
        arrays = [level[positions] for level, positions in zip(self.levels, codes, strict=True)]
        if len(arrays) == 1:
            return arrays[0].rename(self.names[0])
        return pd.MultiIndex.from_arrays(arrays, names=self.names)

    @cached_property
    def _key_index(self) -> pd.Index:
        index = pd.Index(self.keys)
        index.get_indexer(self.keys[:1])  # This fills its hash table before threads share it.
        return index

    def __getstate__(self) -> dict[str, Any]:
        # A pickled Index loses its hash table.
        return {name: value for name, value in vars(self).items() if name != "_key_index"}

    def positions(self, keys: Values) -> Values:
        """Where the strata with these keys stand among the argument's values."""
        is_complete = len(self) == math.prod(len(level) for level in self.levels)
        if is_complete and self._key_index.is_monotonic_increasing:
            return keys
        flat_keys = np.ravel(keys)
        positions = self._key_index.get_indexer(flat_keys)
        if (positions < 0).any():
            absent = few(self.labels(np.unique(flat_keys[positions < 0])))
            raise PifError(f"{self.argument} has no entry for {absent}. Add one for each.")
        return positions.reshape(np.shape(keys))[()]

    def locate(self, table: Table, used: Mask | None, skip: Iterable[Hashable] = ()) -> Values:
        """Each row's key, leaving out the names in `skip`. Rows not `used` may match nothing."""
        keys: Values = 0
        for name in self.names:
            if name in skip:
                continue
            level_keys = self._locate_level(name, table, used)
            # Adding the first level to 0 would copy a long array.
            keys = keys + level_keys if np.ndim(keys) else level_keys
        return keys

    def check_names(self, available: Sequence[Hashable], skip: Iterable[Hashable] = ()) -> None:
        """Refuse a level that is not among the data's `available` names."""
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
        """What one level adds to each row's key.

        A group key such as pd.cut(df.age) keeps the name of the column that it replaces. So the
        labels are sought first in the column, and then in the group key.
        """
        lookup_name = f"{self.argument} by {name!r} ({self.token})"
        if lookup_name in table.groups.forced:
            places = ["key"]
        elif name in table.keys:
            places = ["column", "key"]
        else:
            places = ["column"]

        for place in places:
            if place == "key":
                codes, labels = table.groups.key(name)
            else:
                codes, labels = table.codes(name, self.argument)
            # The last position serves the code -1, of a missing label.
            positions = np.append(match(labels, self.level(name), self.argument), -1)
            unmatched = _unmatched_codes(codes, positions, used)
            if len(unmatched):
                continue
            if name in table.keys and _any_used(table, used):
                table.notations.add((lookup_name, LOOKUP, place))
            return (np.maximum(positions, 0) * self.stride(name)).take(codes)

        absent = [labels[code] if code >= 0 else np.nan for code in np.unique(unmatched)]
        raise PifError(
            f"{self.argument} has no entry for {name!r} = {few(absent)}; it lists "
            f"{few(self.level(name))}. Add the labels, or leave those rows out."
        )


def _unmatched_codes(codes: Codes, positions: Codes, used: Mask | None) -> Codes:
    """The codes of the used rows whose label has no position in a level."""
    # Usually every label matches, and the rows need not be looked up.
    if (positions[:-1] >= 0).all() and codes.min(initial=0) >= 0:
        return codes[:0]
    is_unmatched = (positions < 0)[codes]
    if used is not None:
        is_unmatched &= used
    return codes[is_unmatched]


def _any_used(table: Table, used: Mask | None) -> bool:
    return len(table) > 0 if used is None else bool(used.any())


def union(tables: Sequence[StratumIndex], name: str) -> StratumIndex:
    """The first index's strata, crossed with any levels that only the others have."""
    first, *others = tables
    names = list(first.names)
    levels = list(first.levels)
    keys = first.keys
    for index in others:
        for level_name in index.names:
            if level_name in names:
                continue
            level = index.level(level_name)
            names.append(level_name)
            levels.append(level)
            keys = (keys[:, None] * len(level) + np.arange(len(level))).ravel()
    dims = frozenset(dim for index in tables for dim in index.dims)
    return StratumIndex(name, tuple(names), tuple(levels), keys, dims)
