"""Bringing several by-stratum arguments to one table."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._errors import PifError, few
from .._typing import Codes, Floats, Values
from .by_stratum import (
    Argument,
    ByStratum,
    is_labelled,
    read_argument,
    stratum_indexes_of,
    values_of,
)
from .labels import match
from .numbers import is_vector
from .stratum_index import StratumIndex, union


def origins(given: Mapping[str, Any], name: str) -> Codes | None:
    """Number the estimates as they were given, and align the numbers as their values were."""
    used = 0

    def numbered(value: Any) -> Any:
        nonlocal used
        if isinstance(value, Mapping):
            return {level: numbered(part) for level, part in value.items()}
        if is_vector(value):
            return [numbered(part) for part in value]
        part = read_argument(value, name, missing_ok=True)
        numbers = used + np.arange(len(values_of(part)), dtype=float)
        used += len(numbers)
        return ByStratum(part.stratum_index, numbers) if isinstance(part, ByStratum) else numbers[0]

    _, (numbers, *_) = align({**given, name: numbered(given[name])}, name)
    origin, distinct = pd.factorize(numbers.ravel())
    return origin if len(distinct) < len(origin) else None


def _read_entries(value: Any, name: str) -> Argument:
    """Like `read_argument`, with a dict standing for an index that has no name."""
    if not isinstance(value, Mapping):
        return read_argument(value, name, missing_ok=True)
    if not any(is_labelled(part) for part in value.values()):
        labels = pd.Index(list(value), tupleize_cols=False, dtype=object)
        return read_argument(pd.Series(list(value.values()), labels), name, missing_ok=True)
    stratum_index, (table,) = align({name: list(value.values())}, name)
    assert stratum_index is not None
    strata = stratum_index.labels(stratum_index.keys)
    stacked = pd.concat({level: pd.Series(table[:, at], strata) for at, level in enumerate(value)})
    return ByStratum(StratumIndex.of(stacked.index, name, stratum_index.dims), stacked.to_numpy())


def align(given: Mapping[str, Any], first: str) -> tuple[StratumIndex | None, list[Floats]]:
    """Bring arguments to one table of entries by components, in the first one's order."""
    parts = {
        name: [_read_entries(part, name) for part in (value if is_vector(value) else [value])]
        for name, value in given.items()
    }
    width = len(parts[first])
    for name, components in parts.items():
        if not width or len(components) not in (1, width):
            raise PifError(f"{name} has {len(components)} values, but {first} has {width}.")
    if own := stratum_indexes_of(parts[first]):
        centre = union(own, first)
        for name in parts.keys() - {first}:
            parts[name] = [_renamed(part, centre) for part in parts[name]]
    tables = stratum_indexes_of(part for each in parts.values() for part in each)
    stratum_index = union(tables, first) if tables else None
    rows = 1 if stratum_index is None else len(stratum_index)
    columns = [
        np.column_stack([_spread(p, stratum_index) for p in each]) for each in parts.values()
    ]
    return stratum_index, [np.broadcast_to(table, (rows, width)).copy() for table in columns]


def _renamed(part: Argument, centre: StratumIndex) -> Argument:
    """An interval or a variance may call a level by another name, or by none, as a dict does."""
    if not isinstance(part, ByStratum):
        return part
    own, names = part.stratum_index, list(part.stratum_index.names)
    for at, name in enumerate(own.names):
        for other in (each for each in centre.names if each not in names):
            found = match(centre.level(other), own.levels[at], own.argument) >= 0
            if name not in centre.names and (found.any() if None in (name, other) else found.all()):
                names[at] = other
                break
    if None in names and None not in centre.names:
        raise PifError(
            f"{own.argument} is labelled {few(own.level(None))}, which {centre.argument} is not. "
            "Give them the same labels."
        )
    dims = frozenset(new for old, new in zip(own.names, names, strict=True) if old in own.dims)
    return ByStratum(replace(own, names=tuple(names), dims=dims - {None}), part.values)


def _spread(part: Argument, stratum_index: StratumIndex | None) -> Floats:
    """The part's value at each of the entries; NaN where it has none."""
    if not isinstance(part, ByStratum):
        return np.full(1 if stratum_index is None else len(stratum_index), part)
    assert stratum_index is not None
    own = part.stratum_index
    keys: Values = 0
    for name in own.names:
        found = match(stratum_index.level(name), own.level(name), own.argument)[
            stratum_index.codes(name)
        ]
        keys = np.where((found < 0) | (keys < 0), -1, keys + found * own.stride(name))
    return np.append(part.values, np.nan)[pd.Index(own.keys).get_indexer(keys)]
