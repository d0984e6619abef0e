"""Bringing several by-stratum arguments to one table."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from itertools import chain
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


def align(given: Mapping[str, Any], first: str) -> tuple[StratumIndex | None, list[Floats]]:
    """Bring arguments, such as an estimate and its standard error, to the same strata.

    An argument may be a vector, with a component for each exposure. The result has an array of
    shape (strata, components) for each argument, with NaN where it has no value. The strata are in
    the order of the argument named `first`. If no argument has labels, there is one stratum and no
    stratum index.
    """
    components = {name: _read_components(value, name) for name, value in given.items()}
    width = len(components[first])
    for name, vector in components.items():
        if not width or len(vector) not in (1, width):
            raise PifError(f"{name} has {len(vector)} values, but {first} has {width}.")

    if first_indexes := stratum_indexes_of(components[first]):
        first_index = union(first_indexes, first)
        for name in components.keys() - {first}:
            components[name] = [_named_as(first_index, argument) for argument in components[name]]

    indexes = stratum_indexes_of(chain.from_iterable(components.values()))
    stratum_index = union(indexes, first) if indexes else None
    n_strata = 1 if stratum_index is None else len(stratum_index)
    tables = []
    for vector in components.values():
        table = np.column_stack([_in_each_stratum(argument, stratum_index) for argument in vector])
        tables.append(np.broadcast_to(table, (n_strata, width)).copy())
    return stratum_index, tables


def origins(given: Mapping[str, Any], name: str) -> Codes | None:
    """For each aligned value of one argument, a code for the given estimate that it came from.

    Aligning may repeat an estimate in several strata, which then share its error. The result is
    None if none is repeated.
    """
    n_numbered = 0

    def numbered(value: Any) -> Any:
        """The same structure, with a serial number in place of each estimate."""
        nonlocal n_numbered
        if isinstance(value, Mapping):
            return {level: numbered(item) for level, item in value.items()}
        if is_vector(value):
            return [numbered(item) for item in value]
        argument = read_argument(value, name, missing_ok=True)
        serial_numbers = n_numbered + np.arange(len(values_of(argument)), dtype=float)
        n_numbered += len(serial_numbers)
        if isinstance(argument, ByStratum):
            return ByStratum(argument.stratum_index, serial_numbers)
        return serial_numbers[0]

    _, tables = align({**given, name: numbered(given[name])}, name)
    codes, distinct = pd.factorize(tables[0].ravel())
    return codes if len(distinct) < len(codes) else None


def _read_components(value: Any, name: str) -> list[Argument]:
    components = value if is_vector(value) else [value]
    return [_read_component(component, name) for component in components]


def _read_component(value: Any, name: str) -> Argument:
    """Like `read_argument`, but a dict's keys become a level that has no name."""
    if not isinstance(value, Mapping):
        return read_argument(value, name, missing_ok=True)
    items = list(value.values())
    if not any(map(is_labelled, items)):
        labels = pd.Index(list(value), tupleize_cols=False, dtype=object)
        return read_argument(pd.Series(items, labels), name, missing_ok=True)
    stratum_index, (table,) = align({name: items}, name)
    assert stratum_index is not None
    strata = stratum_index.labels(stratum_index.keys)
    by_level = {level: pd.Series(table[:, column], strata) for column, level in enumerate(value)}
    stacked = pd.concat(by_level)
    return ByStratum(StratumIndex.of(stacked.index, name, stratum_index.dims), stacked.to_numpy())


def _named_as(model: StratumIndex, argument: Argument) -> Argument:
    """The argument, with the `model`'s names for the levels whose labels they share.

    An interval or a variance may call a level by another name than its estimate does, or by none,
    as a dict does.
    """
    if not isinstance(argument, ByStratum):
        return argument
    index = argument.stratum_index
    names = list(index.names)
    for position, name in enumerate(index.names):
        for candidate in model.names:
            if candidate in names:
                continue
            is_listed = match(model.level(candidate), index.levels[position], index.argument) >= 0
            # A level with no name needs only one label in common.
            is_same_level = is_listed.any() if None in (name, candidate) else is_listed.all()
            if is_same_level and name not in model.names:
                names[position] = candidate
                break
    if None in names and None not in model.names:
        raise PifError(
            f"{index.argument} is labelled {few(index.level(None))}, which {model.argument} is "
            "not. Give them the same labels."
        )
    dims = frozenset(new for old, new in zip(index.names, names, strict=True) if old in index.dims)
    return ByStratum(replace(index, names=tuple(names), dims=dims - {None}), argument.values)


def _in_each_stratum(argument: Argument, strata: StratumIndex | None) -> Floats:
    """The argument's value in each of these strata, or NaN where it has none."""
    if not isinstance(argument, ByStratum):
        return np.full(1 if strata is None else len(strata), argument)
    assert strata is not None
    index = argument.stratum_index
    # Each stratum's key in the argument's index, or -1 once a label is not found there.
    keys: Values = 0
    for name in index.names:
        label_positions = match(strata.level(name), index.level(name), index.argument)
        codes = label_positions[strata.codes(name)]
        keys = np.where((codes < 0) | (keys < 0), -1, keys + codes * index.stride(name))
    positions = pd.Index(index.keys).get_indexer(keys)
    return np.append(argument.values, np.nan)[positions]
