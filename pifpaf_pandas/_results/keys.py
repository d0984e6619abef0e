"""A result's keys: the role that each plays, and the rows that share their labels."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
import pandas as pd

from .._errors import PifError, few, suggest
from .._inputs.labels import distinct_rows, factorize
from .._typing import Codes
from .notices import name_rows

Names: TypeAlias = tuple[Hashable, ...]


@dataclass(frozen=True)
class KeyRoles:
    """What a result's keys mean, which decides what may be added up along each.

    A key that is not in `apart` labels strata.
    """

    #: The keys whose rows stay apart in a total: outcome, scenario and the like.
    apart: Names = ()
    #: Those of them whose rows have the same cases: scenarios and risk factors.
    same_cases: Names = ()
    #: The keys along which differences or ratios were taken.
    contrasted: Names = ()
    #: The keys along which one factor of a joint fraction was repeated, because it lacked them.
    repeated_along: Names = ()
    #: The key whose rows are shares, and so add up to their joint fraction.
    shares_by: Hashable = None
    #: The keys that a table of counts was labelled by. It is None if no count has been repeated
    #: along the other keys, so that a total cannot add one twice.
    counted_by: Names | None = None

    def without(self, key: Hashable) -> KeyRoles:
        """The roles that are left once the rows along `key` have been combined."""

        def others(names: Names) -> Names:
            return tuple(name for name in names if name != key)

        return KeyRoles(
            apart=others(self.apart),
            same_cases=others(self.same_cases),
            contrasted=others(self.contrasted),
            repeated_along=others(self.repeated_along),
            shares_by=None if self.shares_by == key else self.shares_by,
            counted_by=None if self.counted_by is None else others(self.counted_by),
        )

    def with_shares(self, key: Hashable) -> KeyRoles:
        """These roles, and a new `key` whose rows are shares of the same cases."""
        return replace(
            self, apart=(*self.apart, key), same_cases=(*self.same_cases, key), shares_by=key
        )


def check_key(keys: pd.DataFrame, key: Hashable) -> None:
    if key not in keys.columns:
        raise PifError(f"The fit has no key {key!r}. {suggest(key, keys.columns)}")


def other_keys(keys: pd.DataFrame, *left_out: Hashable) -> list[Hashable]:
    return [name for name in keys.columns if name not in left_out]


def number_rows(keys: pd.DataFrame, names: list[Hashable]) -> tuple[Codes, Codes]:
    """A code for each distinct combination of these keys, and the first row that has it."""
    return distinct_rows([factorize(keys[name])[0] for name in names], len(keys))


def count_distinct(keys: pd.DataFrame, names: list[Hashable]) -> int:
    _, first_rows = number_rows(keys, names)
    return len(first_rows)


def rows_by_label(keys: pd.DataFrame, roles: KeyRoles, key: Hashable) -> Codes:
    """The rows to combine along `key`, with shape (combinations of the other keys, labels)."""
    check_key(keys, key)
    if key in roles.contrasted:
        raise PifError(f"The labels of {key!r} were contrasted, so they cannot be combined.")
    stratum, first_rows = number_rows(keys, other_keys(keys, key))
    label, first_with_label = number_rows(keys, [key])
    n_labels = len(first_with_label)
    rows = np.full((len(first_rows), n_labels), -1)
    rows[stratum, label] = np.arange(len(keys))
    if (rows < 0).any() or rows.size != len(keys):
        is_uneven = np.bincount(stratum) != n_labels
        named = few(name_rows(keys.drop(columns=[key]).iloc[first_rows], is_uneven))
        raise PifError(f"Every stratum needs each {key!r} once, but not all have it: {named}.")
    return rows
