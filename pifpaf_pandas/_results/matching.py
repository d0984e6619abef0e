"""An argument of a fit's method, such as counts, matched to the fit's rows by their keys."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from .._errors import PifError, few, warn
from .._inference.components import VarianceComponent
from .._inference.parameters import as_matrices, input_gradient, scaled
from .._inference.uncertain import draw_inputs
from .._inputs.by_stratum import (
    Argument,
    ByStratum,
    Derived,
    StratumLookup,
    everywhere,
    sources_of,
    stratum_indexes_of,
    values_of,
)
from .._inputs.labels import factorize, look_alike, match
from .._inputs.seeds import generator
from .._inputs.stratum_index import StratumIndex
from .._inputs.table import Table
from .._typing import Codes, Floats, Mask, Sparse
from .estimates import Estimates, Resamples
from .notices import name_rows


@dataclass(frozen=True, eq=False)
class Matched:
    """An argument, matched to the rows of a fit."""

    argument: Argument
    #: What messages call it.
    name: str
    #: The fit's keys. A row that the argument lacks has those of a row that it has.
    keys: pd.DataFrame
    #: The rows that it has. For the others its value is exactly 0.
    is_given: Mask

    @classmethod
    def to_all(cls, argument: Argument, name: str, keys: pd.DataFrame) -> Matched:
        """For an argument that must have every row."""
        return cls(argument, name, keys, np.ones(len(keys), bool))

    @classmethod
    def of_counts(cls, argument: Argument, name: str, fit: Estimates, fills: bool) -> Matched:
        """For numbers of cases. If it `fills`, a row that they lack has none."""
        matched = cls.to_all(argument, name, fit.keys)
        is_given = _is_given(argument, fit.keys)
        if fills and is_given.any():
            _warn_of_absent_labels(argument, name, fit, is_given)
            stand_in = np.where(is_given, np.arange(len(is_given)), is_given.argmax())
            matched = cls(argument, name, fit.keys.iloc[stand_in].reset_index(drop=True), is_given)
        try:
            _ = matched.values
        except PifError as error:
            if fills or is_given.all() or not is_given.any():
                raise
            raise PifError(f"{error} If those have no cases, pass fill_value=0.") from None
        matched._warn_of_unused()
        return matched

    def alike(self, argument: Argument, name: str) -> Matched:
        """Another argument, for the same rows."""
        return replace(self, argument=argument, name=name)

    @cached_property
    def entries(self) -> Codes | None:
        """Each row's entry, if the argument is a plain table."""
        if not isinstance(self.argument, ByStratum):
            return None
        stratum_index = self.argument.stratum_index
        return stratum_index.positions(self._lookup.key(stratum_index))

    @cached_property
    def values(self) -> Floats:
        """Each row's central value."""
        values = self._lookup.value(self.argument) + np.zeros(len(self.keys))
        if np.isnan(values).any():
            strata = few(name_rows(self.keys, np.isnan(values) & self.is_given))
            raise PifError(f"{self.name} is missing for {strata}. Give a number.")
        return values * self.is_given

    @property
    def is_uncertain(self) -> bool:
        return bool(sources_of([self.argument]))

    def components(self, jacobian: Sparse) -> list[VarianceComponent]:
        """The variance components that it brings to new estimates, if it is uncertain.

        `jacobian` holds the new estimates' derivatives in its value for each row.
        """
        if not isinstance(self.argument, Derived):
            return []
        gradient = input_gradient(self.argument._at, self.argument._sources(), self._lookup)
        gradient = scaled(gradient, self.is_given)
        jacobian.data[~np.isfinite(jacobian.data)] = 0
        return [
            VarianceComponent("input", jacobian @ slopes, parameters.error, parameters.token)
            for parameters, slopes in as_matrices(gradient, len(self.keys)).items()
        ]

    def draws(self, input_draws: Mapping[str, Floats], n_draws: int) -> Floats:
        """Shape (rows, draws); or (rows, 1) if it is a plain number or table."""
        if not isinstance(self.argument, Derived):
            return self.values[:, None]
        lookup = replace(self._lookup, draw=np.arange(n_draws)[:, None], drawn=input_draws)
        return (self.argument._at(lookup) * self.is_given + np.zeros((n_draws, 1))).T

    @cached_property
    def _lookup(self) -> StratumLookup:
        stratum_indexes = stratum_indexes_of([self.argument])
        for stratum_index in stratum_indexes:
            stratum_index.check_names(list(self.keys.columns))
        table = Table(self.keys)
        return StratumLookup({index.token: index.locate(table, None) for index in stratum_indexes})

    def _warn_of_unused(self) -> None:
        """Cases that no row uses would be missing from every total."""
        stratum_indexes = stratum_indexes_of([self.argument])
        if not stratum_indexes:
            return
        strata, _ = everywhere(stratum_indexes)
        used = self.keys[list(strata.columns)].drop_duplicates()
        is_unused = values_of(self.argument) > 0
        is_unused[
            find_entries(StratumIndex.of(pd.MultiIndex.from_frame(strata), self.name), used)
        ] = False
        if is_unused.any():
            warn(
                f"{self.name} lists strata that the fit lacks, so no total will include them: "
                f"{few(name_rows(strata, is_unused))}. Drop them to accept this."
            )


def draws_of(
    arguments: Sequence[Matched], resamples: Resamples, components: Sequence[VarianceComponent]
) -> tuple[list[Floats], dict[str, Floats]]:
    """Draws of the arguments to go with a fit's resamples, given the fit's variance components.

    It also returns the draws of every uncertain input that is then in use.
    """
    numbers = [matched.argument for matched in arguments]
    lost_tokens = {component.token for component in components} - resamples.input_draws.keys()
    if any(parameters.token in lost_tokens for parameters in sources_of(numbers)):
        raise PifError(
            "This pp.Uncertain is part of the fit already, but its draws were not kept. Use it "
            "before you pool or join."
        )
    # Each step that draws new inputs gets a stream of its own, so that they are independent.
    rng = generator([resamples.seed, 1 + len(resamples.input_draws)])
    input_draws = draw_inputs(numbers, resamples.n_draws, rng, resamples.input_draws)
    return [matched.draws(input_draws, resamples.n_draws) for matched in arguments], input_draws


def find_codes(stratum_index: StratumIndex, name: Hashable, keys: pd.DataFrame) -> Codes:
    """Each row's position in one level of a table, or -1."""
    codes, labels = factorize(keys[name])
    return np.append(match(labels, stratum_index.level(name), stratum_index.argument), -1)[codes]


def find_entries(stratum_index: StratumIndex, keys: pd.DataFrame) -> Codes:
    """Each row's entry in a table, or -1."""
    stratum_index.check_names(list(keys.columns))
    stratum_keys = np.zeros(len(keys), dtype=np.int64)
    has_labels = np.ones(len(keys), bool)
    for name in stratum_index.names:
        codes = find_codes(stratum_index, name, keys)
        has_labels &= codes >= 0
        stratum_keys += codes * stratum_index.stride(name)
    return np.where(has_labels, pd.Index(stratum_index.keys).get_indexer(stratum_keys), -1)


def _is_given(argument: Argument, keys: pd.DataFrame) -> Mask:
    """The rows for which an argument has a value."""
    stratum_indexes = stratum_indexes_of([argument])
    if not stratum_indexes:
        return np.ones(len(keys), bool)
    # In a sum of uncertain tables, a row that only one of them lacks still has the others' cases.
    most_names = max(len(index.names) for index in stratum_indexes)
    entries = [
        find_entries(index, keys) for index in stratum_indexes if len(index.names) == most_names
    ]
    is_given = np.any(np.greater_equal(entries, 0), axis=0)
    if isinstance(argument, ByStratum) and argument.stratum_index.dims:
        # A DataArray has every combination of its labels, so NaN is its only way to lack one.
        is_given &= ~np.isnan(argument.values[entries[0]])
    return is_given


def _warn_of_absent_labels(argument: Argument, name: str, fit: Estimates, is_given: Mask) -> None:
    """An outcome with no cases anywhere, or a label much like another, is likely misspelled."""
    for stratum_index in stratum_indexes_of([argument]):
        for key in stratum_index.names:
            listed = stratum_index.level(key)
            codes = find_codes(stratum_index, key, fit.keys)
            if stratum_index.dims and key in fit.roles.apart:
                # A DataArray also lacks a label for which it holds only NaN.
                listed = listed[np.unique(codes[is_given])]
                codes = np.where(np.isin(codes, codes[is_given]), codes, -1)
            absent = pd.unique(fit.keys[key][codes < 0])
            if key not in fit.roles.apart:
                absent = [label for label in absent if look_alike([label], listed)]
            if len(absent):
                warn(
                    f"{name} has no {key!r} = {few(absent)} at all, so it counts as having no "
                    f"cases; it lists {few(listed)}. Check the spelling, or list it with a 0."
                )
