"""Arguments of a fit's methods, such as counts and weights, matched to its rows by their keys."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._errors import PifError, few, refuse, warn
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
    stratum_indexes_of,
    unwrapped,
    values_of,
)
from .._inputs.labels import match
from .._inputs.seeds import generator
from .._inputs.table import Table
from .._limits import check_size
from .._typing import Codes, Floats, Mask, Sparse
from .algebra import take_rows
from .estimates import Estimates, Resamples
from .keys import Names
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
        value.to_series() if isinstance(value, xr.DataArray) and value.ndim else value
        for value in by_label.values()
    ]
    are_all_series = all(isinstance(value, pd.Series) for value in values)
    if are_all_series and len({tuple(value.index.names) for value in values}) == 1:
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
        cure += " For several measures, such as deaths and years lost, call cases once for each."
    return f"but {few(labels) or 'its entries'} are labels of none of {fit_keys}. {cure}"


def labelled_by(argument: Argument) -> Names:
    """The keys that an argument varies by."""
    return tuple(
        name for stratum_index in stratum_indexes_of([argument]) for name in stratum_index.names
    )


def broadcast(estimates: Estimates, arguments: list[Argument]) -> Estimates:
    """Repeat the rows along any dimension of a DataArray that the fit lacks."""
    for stratum_index in stratum_indexes_of(arguments):
        for name in stratum_index.names:
            if name in stratum_index.dims and name not in estimates.keys.columns:
                estimates = _repeat_along(estimates, name, stratum_index.level(name))
    return estimates


def _repeat_along(old: Estimates, name: Hashable, labels: pd.Index) -> Estimates:
    """A row for each old row and label, under a new key that stays apart in totals."""
    check_size("Use fewer labels.", rows=len(old.keys), labels=len(labels), columns=5)
    row, label = np.divmod(np.arange(len(old.keys) * len(labels)), len(labels))
    keys = old.keys.iloc[row].reset_index(drop=True)
    keys.insert(len(old.strata), name, labels[label])
    roles = replace(old.roles, apart=(name, *old.roles.apart))
    return replace(take_rows(old, row, keys), roles=roles)


def look_up(
    argument: Argument, name: str, keys: pd.DataFrame, *, warn_of_unused: bool = False
) -> tuple[Floats, Codes | None]:
    """Each row's central value and, if the argument is a plain table, the row's entry in it."""
    if isinstance(argument, Derived):
        return argument._at(_stratum_lookup(argument, keys)) + np.zeros(len(keys)), None
    if isinstance(argument, ByStratum):
        stratum_index = argument.stratum_index
        stratum_index.check_names(list(keys.columns))
        entries = stratum_index.positions(stratum_index.locate(Table(keys), None))
        if warn_of_unused:
            _warn_of_unused(argument, entries, name)
        values = values_of(argument)[entries]
    else:
        entries = None
        values = np.full(len(keys), argument)
    if np.isnan(values).any():
        raise PifError(
            f"{name} is missing for {few(name_rows(keys, np.isnan(values)))}. Give a number."
        )
    return values, entries


def _warn_of_unused(argument: ByStratum, entries: Codes, name: str) -> None:
    stratum_index = argument.stratum_index
    is_unused = (np.bincount(entries, minlength=len(stratum_index)) == 0) & (argument.values > 0)
    if is_unused.any():
        warn(
            f"{name} lists strata that the fit lacks, so no total will include them: "
            f"{few(stratum_index.labels(stratum_index.keys[is_unused]))}. Drop them to accept this."
        )


def _stratum_lookup(argument: Derived, keys: pd.DataFrame) -> StratumLookup:
    stratum_indexes = argument._tables()
    for stratum_index in stratum_indexes:
        stratum_index.check_names(list(keys.columns))
    table = Table(keys)
    return StratumLookup({index.token: index.locate(table, None) for index in stratum_indexes})


def components_of(
    argument: Argument, keys: pd.DataFrame, jacobian: Sparse
) -> list[VarianceComponent]:
    """The variance components that an argument brings to new estimates, if it is uncertain.

    `jacobian` holds the new estimates' derivatives in the argument's value for each row of `keys`.
    """
    if not isinstance(argument, Derived):
        return []
    gradient = input_gradient(argument._at, argument._sources(), _stratum_lookup(argument, keys))
    jacobian.data[~np.isfinite(jacobian.data)] = 0
    return [
        VarianceComponent("input", jacobian @ slopes, parameters.error, parameters.token)
        for parameters, slopes in as_matrices(gradient, len(keys)).items()
    ]


def draws_of(
    arguments: Sequence[Argument],
    keys: pd.DataFrame,
    resamples: Resamples,
    components: Sequence[VarianceComponent],
) -> tuple[list[Floats], dict[str, Floats]]:
    """Draws of the arguments to go with a fit's resamples, given the fit's variance components.

    It returns each argument with shape (rows, draws), or (rows, 1) if it is a plain number or
    table, and the draws of every uncertain input that is then in use.
    """
    lost_tokens = {component.token for component in components} - resamples.input_draws.keys()
    if any(parameters.token in lost_tokens for parameters in sources_of(arguments)):
        raise PifError(
            "This pp.Uncertain is part of the fit already, but its draws were not kept. Use it "
            "before you pool or join."
        )
    # Each step that draws new inputs gets a stream of its own, so that they are independent.
    rng = generator([resamples.seed, 1 + len(resamples.input_draws)])
    n_draws = resamples.n_draws
    input_draws = draw_inputs(arguments, n_draws, rng, resamples.input_draws)
    values = []
    for argument in arguments:
        if isinstance(argument, Derived):
            lookup = _stratum_lookup(argument, keys)
            lookup = replace(lookup, draw=np.arange(n_draws)[:, None], drawn=input_draws)
            values.append(np.broadcast_to(argument._at(lookup), (n_draws, len(keys))).T)
        else:
            exact_values, _ = look_up(argument, "", keys)
            values.append(exact_values[:, None])
    return values, input_draws
