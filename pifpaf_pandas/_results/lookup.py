"""Numbers for the rows of a result, matched by their keys."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, cast

import numpy as np
import pandas as pd
import xarray as xr

from .._errors import PifError, few, refuse, suggest, warn
from .._inference.components import VarianceComponent
from .._inference.parameters import as_matrices, input_gradient
from .._inference.uncertain import Uncertain, draw_inputs
from .._inputs.by_stratum import (
    Argument,
    ByStratum,
    Derived,
    Rule,
    StratumLookup,
    read_argument,
    read_uncertain,
    sources_of,
    unwrapped,
    values_of,
)
from .._inputs.labels import distinct_rows, factorize, match
from .._inputs.seeds import generator
from .._inputs.table import Table
from .._typing import Codes, Floats, Mask, Sparse
from .estimates import Estimates
from .notices import name_rows


def read_by_key(value: Any, name: str, keys: pd.DataFrame, most: float = np.inf) -> Argument:
    """A number, or numbers labelled by some of `keys`, from 0 to `most`."""
    allowed = "be finite, and 0 or more" if np.isinf(most) else f"lie between 0 and {most:g}"
    rule = Rule(partial(_is_between, most), f"{name} must {allowed}")
    value = unwrapped(value)
    if isinstance(value, str):
        raise PifError(
            f"{name} must be a number or a Series indexed by the keys: a fit no longer has the "
            f"data's columns. Pass something like table.set_index(keys)[{value!r}]."
        )
    if isinstance(value, pd.DataFrame):
        raise PifError(
            f"{name} must be a Series indexed by the keys; got a DataFrame. Pass something like "
            f"table.set_index({list(keys.columns)})[column]."
        )
    if isinstance(value, Mapping) and any(map(_has_parts, value.values())):
        value = _joined(value, name, keys)
    if isinstance(value, Mapping) or (isinstance(value, pd.Series) and value.index.names == [None]):
        value = _name_index(value, name, keys)
    if isinstance(value, Derived):
        return read_uncertain(value, name, rule)
    argument = read_argument(value, name, missing_ok=True)
    numbers = values_of(argument)
    refuse(~rule.holds(numbers) & ~np.isnan(numbers), numbers, rule.problem)
    return argument


def _is_between(most: float, values: Floats) -> Mask:
    return (values >= 0) & (values <= most) & np.isfinite(values)


def _has_parts(value: Any) -> bool:
    return isinstance(value, Derived | pd.Series | xr.DataArray)


def _joined(parts: Mapping[Any, Any], name: str, keys: pd.DataFrame) -> Any:
    """A dict with a value for each label of a key, such as each outcome, as one argument."""
    labels = _name_index(dict.fromkeys(parts, 0), name, keys).index
    values = [
        p.to_series() if isinstance(p, xr.DataArray) and p.ndim else p for p in parts.values()
    ]
    levels = {tuple(p.index.names) if isinstance(p, pd.Series) else () for p in values}
    if len(levels) == 1 and levels != {()}:
        return pd.concat(values, keys=labels)
    own = (pd.Series(row, labels) for row in np.eye(len(parts)))
    return sum(Uncertain(1.0) * part * rows for part, rows in zip(values, own, strict=True))


def _name_index(value: Any, name: str, keys: pd.DataFrame) -> pd.Series:
    series = pd.Series(value)
    # Unnamed integers may be mere positions, so they serve only a table's own rows.
    positions = isinstance(value, pd.Series) and series.index.dtype.kind in "iu"
    fitting = [
        key
        for key in keys.columns
        if (key == "row" or not positions)
        and series.index.nlevels == 1
        and (match(pd.unique(keys[key]), series.index, name) >= 0).all()
    ]
    if len(fitting) != 1:
        cause = _why_unmatched(series.index, name, keys, fitting, positions)
        raise PifError(f"{name} is matched by label, {cause}")
    return series.rename_axis(index=fitting[:1])


def _why_unmatched(
    labels: pd.Index, name: str, keys: pd.DataFrame, fitting: list[Hashable], positions: bool
) -> str:
    """Why labels with no name belong to no single key. Those `fitting` have them all."""
    of_fit = f"the fit's keys ({few(keys.columns) or 'it has none'})"
    if fitting:
        return (
            f"but its labels suit each of the keys {few(fitting)}. Say which, as in "
            f"pd.Series({name}).rename_axis({fitting[0]!r})."
        )
    if positions or labels.nlevels > 1:
        return f"so it must be a Series whose index is named after {of_fit}, as by rename_axis."
    for key in keys.columns:
        wanted = pd.unique(keys[key])
        found = match(wanted, labels, name) >= 0
        if found.any():
            return f"but it lacks {few(wanted[~found])} of the key {key!r}. Give each a number."
    cure = "Use the labels of one key, or give one number."
    if name == "counts":
        cure += " For several measures, such as deaths and years lost, call cases once for each."
    return f"but {few(labels) or 'its entries'} are labels of none of {of_fit}. {cure}"


def look_up(
    argument: Argument, name: str, keys: pd.DataFrame, *, whole: bool
) -> tuple[Floats, Codes | None]:
    """Each row's value and its place in the table. With `whole`, warn of unused entries."""
    places = None
    if isinstance(argument, Derived):
        return argument._at(_where(argument, keys)) + np.zeros(len(keys)), None
    if isinstance(argument, ByStratum):
        stratum_index = argument.stratum_index
        stratum_index.check_names(list(keys.columns))
        places = stratum_index.positions(stratum_index.locate(Table(keys), None))
        spare = (np.bincount(places, minlength=len(stratum_index)) == 0) & (argument.values > 0)
        if whole and spare.any():
            warn(
                f"{name} lists strata that the fit lacks, so no total will include them: "
                f"{few(stratum_index.labels(stratum_index.keys[spare]))}. Drop them to accept this."
            )
    values = np.full(len(keys), argument) if places is None else values_of(argument)[places]
    if np.isnan(values).any():
        raise PifError(
            f"{name} is missing for {few(name_rows(keys, np.isnan(values)))}. Give a number."
        )
    return values, places


def _where(argument: Derived, keys: pd.DataFrame) -> StratumLookup:
    for stratum_index in argument._tables():
        stratum_index.check_names(list(keys.columns))
    return StratumLookup(
        {each.token: each.locate(Table(keys), None) for each in argument._tables()}
    )


def errors_of(argument: Argument, keys: pd.DataFrame, jacobian: Sparse) -> list[VarianceComponent]:
    """An uncertain argument's errors, given new estimates' derivatives in its value in each row."""
    if not isinstance(argument, Derived):
        return []
    terms = input_gradient(argument._at, argument._sources(), _where(argument, keys))
    jacobian.data[~np.isfinite(jacobian.data)] = 0
    slopes = as_matrices(terms, len(keys)).items()
    return [
        VarianceComponent("input", jacobian @ slope, of.error, of.token) for of, slope in slopes
    ]


def draws_of(
    arguments: Sequence[Argument], old: Estimates
) -> tuple[list[Floats], dict[str, Floats]]:
    """Each argument by row and draw, and the draws of every input that is then in use."""
    used = {each.token for each in old.error.sources} - old.drawn.keys()
    if any(of.token in used for of in sources_of(arguments)):
        raise PifError(
            "This pp.Uncertain is part of the fit already, but its draws were not kept. Use it "
            "before you pool or join."
        )
    count, rng = cast(Floats, old.resamples).shape[1], generator([old.seed, 1 + len(old.drawn)])
    drawn, values = draw_inputs(arguments, count, rng, old.drawn), []
    for each in arguments:
        if isinstance(each, Derived):
            lookup = replace(_where(each, old.keys), draw=np.arange(count)[:, None], drawn=drawn)
            values.append(np.broadcast_to(each._at(lookup), (count, len(old.keys))).T)
        else:
            values.append(look_up(each, "", old.keys, whole=False)[0][:, None])
    return values, drawn


def number_rows(keys: pd.DataFrame, names: list[Hashable]) -> tuple[Codes, Codes]:
    """A code for each distinct combination of these keys, and the first row that has it."""
    return distinct_rows([factorize(keys[name])[0] for name in names], len(keys))


def rows_by_label(old: Estimates, key: Hashable) -> Codes:
    """For each new row, the old row of each of the key's labels."""
    if key not in old.keys.columns:
        raise PifError(f"The fit has no key {key!r}. {suggest(key, old.keys.columns)}")
    if key in old.contrasted:
        raise PifError(f"The labels of {key!r} were contrasted, so they cannot be combined.")
    row, first = number_rows(old.keys, [name for name in old.keys.columns if name != key])
    label, labels = number_rows(old.keys, [key])
    rows = np.full((len(first), len(labels)), -1)
    rows[row, label] = np.arange(len(row))
    if (rows < 0).any() or rows.size != len(row):
        uneven = np.bincount(row) != len(labels)
        named = few(name_rows(old.keys.drop(columns=[key]).iloc[first], uneven))
        raise PifError(f"Every stratum needs each {key!r} once, but not all have it: {named}.")
    return rows
