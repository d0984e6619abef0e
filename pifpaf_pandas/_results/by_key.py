"""Reading the arguments of a fit's methods, such as counts and weights, which go by its keys."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._errors import PifError, few, refuse
from .._inference.uncertain import Uncertain
from .._inputs.by_stratum import (
    Argument,
    Derived,
    Rule,
    read_argument,
    read_uncertain,
    stratum_indexes_of,
    unwrapped,
    values_of,
)
from .._inputs.labels import match
from .._typing import Floats, Mask
from .keys import Names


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
    if isinstance(value, Mapping) and any(map(_is_more_than_a_number, value.values())):
        value = _join_dict(value, name, keys)
    is_unnamed_series = isinstance(value, pd.Series) and value.index.names == [None]
    if isinstance(value, Mapping) or is_unnamed_series:
        value = _name_index(value, name, keys)
    if isinstance(value, Derived):
        return read_uncertain(value, name, rule)
    argument = read_argument(value, name, missing_ok=True)
    numbers = values_of(argument)
    refuse(~rule.holds(numbers) & ~np.isnan(numbers), numbers, rule.problem)
    return argument


def _is_between(most: float, values: Floats) -> Mask:
    return (values >= 0) & (values <= most) & np.isfinite(values)


def _is_more_than_a_number(value: Any) -> bool:
    return isinstance(value, Derived | pd.Series | xr.DataArray)


def _join_dict(by_label: Mapping[Any, Any], name: str, keys: pd.DataFrame) -> Any:
    """A dict with a value for each label of a key, such as each outcome, as one argument."""
    labels = _name_index(dict.fromkeys(by_label, 0), name, keys).index
    values = [
        value.to_series().dropna() if isinstance(value, xr.DataArray) and value.ndim else value
        for value in by_label.values()
    ]
    are_all_series = all(isinstance(value, pd.Series) for value in values)
    if are_all_series and len({frozenset(value.index.names) for value in values}) == 1:
        names = values[0].index.names
        if len(set(names)) > 1:
            values = [value.reorder_levels(names) for value in values]
        return pd.concat(values, keys=labels)
    # Arithmetic on an exact pp.Uncertain matches by label, whatever keys each value has.
    indicators = [pd.Series(row, labels) for row in np.eye(len(labels))]
    return sum(
        Uncertain(1.0) * value * indicator
        for value, indicator in zip(values, indicators, strict=True)
    )


def _name_index(value: Any, name: str, keys: pd.DataFrame) -> pd.Series:
    """A dict or unnamed Series, with its index named after the one key whose labels it has."""
    series = pd.Series(value)
    # Unnamed integers may be mere positions, so they serve only a table's own rows.
    may_be_positions = isinstance(value, pd.Series) and series.index.dtype.kind in "iu"
    fitting_keys = [
        key
        for key in keys.columns
        if (key == "row" or not may_be_positions)
        and series.index.nlevels == 1
        and (match(pd.unique(keys[key]), series.index, name) >= 0).all()
    ]
    if len(fitting_keys) != 1:
        cause = _why_unmatched(series.index, name, keys, fitting_keys, may_be_positions)
        raise PifError(f"{name} is matched by label, {cause}")
    return series.rename_axis(index=fitting_keys)


def _why_unmatched(
    labels: pd.Index,
    name: str,
    keys: pd.DataFrame,
    fitting_keys: list[Hashable],
    may_be_positions: bool,
) -> str:
    """Why labels with no name belong to no single key."""
    fit_keys = f"the fit's keys ({few(keys.columns) or 'it has none'})"
    if fitting_keys:
        return (
            f"but its labels suit each of the keys {few(fitting_keys)}. Say which, as in "
            f"pd.Series({name}).rename_axis({fitting_keys[0]!r})."
        )
    if may_be_positions or labels.nlevels > 1:
        return f"so it must be a Series whose index is named after {fit_keys}, as by rename_axis."
    for key in keys.columns:
        wanted = pd.unique(keys[key])
        is_given = match(wanted, labels, name) >= 0
        if is_given.any():
            return f"but it lacks {few(wanted[~is_given])} of the key {key!r}. Give each a number."
    cure = "Use the labels of one key, or give one number."
    if name == "counts":
        cure += " For several measures, such as deaths and years lost, name their level: "
        cure += "pd.concat({...}, names=['measure'])."
    return f"but {few(labels) or 'its entries'} are labels of none of {fit_keys}. {cure}"


def labelled_by(argument: Argument) -> Names:
    """The keys that an argument varies by."""
    return tuple(
        name for stratum_index in stratum_indexes_of([argument]) for name in stratum_index.names
    )


def labelling_every_count(given: Any, argument: Argument) -> Names:
    """The keys that the counts vary by. In a dict, those that some entries lack do not count."""
    if not isinstance(given, Mapping):
        return labelled_by(argument)
    names = [_names_of(value) for value in given.values()]
    uneven = set.union(*names) - set.intersection(*names)
    return tuple(name for name in labelled_by(argument) if name not in uneven)


def _names_of(value: Any) -> set[Hashable]:
    if isinstance(value, pd.Series):
        return set(value.index.names)
    if isinstance(value, xr.DataArray):
        return set(value.dims)
    return set(labelled_by(value))
