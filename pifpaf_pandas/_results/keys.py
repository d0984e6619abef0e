"""A result's keys: the role that each plays, and the rows that share their labels."""

from __future__ import annotations

import re
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, replace
from numbers import Real
from typing import TypeAlias

import numpy as np
import pandas as pd

from .._errors import PifError, few, suggest
from .._inputs.labels import distinct_rows, factorize
from .._typing import Codes
from .notices import name_rows

Names: TypeAlias = tuple[Hashable, ...]

# Only its name can show what a key of the user's holds.
#: What keys that repeat one analysis are called by us, mice, SAS, Stata and SPSS.
_REPEATS = re.compile(r"[._]?(draw|imputation|implicate|imp|mi_m)_?", re.IGNORECASE)
_FACTORS = re.compile(r"(risk[ _]?)?factors?|exposures?", re.IGNORECASE)
_OUTCOMES = re.compile(r"(outcome|cause|disease|cancer|diagnosis|measure)s?(_\w+)?", re.IGNORECASE)


def names_outcomes(key: Hashable) -> bool:
    return bool(_OUTCOMES.fullmatch(str(key)))


def names_repeats(key: Hashable) -> bool:
    return bool(_REPEATS.fullmatch(str(key)))


def names_factors(key: Hashable) -> bool:
    return bool(_FACTORS.fullmatch(str(key)))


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
    #: Whether the counts had labels. One number is meant to be that many cases in every stratum.
    has_labelled_counts: bool = False
    #: The keys, apart or stacked, along which one count served several rows.
    counts_repeated_along: Names = ()
    #: For rates: the keys along which the population differs, so that they do not add.
    population_by: Names = ()
    #: For rates: a checksum of the population and of any standard.
    denominators: tuple[int, ...] = ()
    #: The keys along which separate fits were stacked.
    stacked: Names = ()
    #: The keys that only the counts had, such as a finer age.
    from_counts: Names = ()

    def without(self, key: Hashable) -> KeyRoles:
        """The roles that are left once the rows along `key` have been combined."""

        def others(names: Names) -> Names:
            return tuple(name for name in names if name != key)

        return replace(
            self,
            stacked=others(self.stacked),
            from_counts=others(self.from_counts),
            apart=others(self.apart),
            same_cases=others(self.same_cases),
            contrasted=others(self.contrasted),
            repeated_along=others(self.repeated_along),
            shares_by=None if self.shares_by == key else self.shares_by,
            counted_by=None if self.counted_by is None else others(self.counted_by),
            counts_repeated_along=others(self.counts_repeated_along),
            population_by=others(self.population_by),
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


def varying(keys: pd.DataFrame, names: Iterable[Hashable]) -> list[Hashable]:
    """Those of these keys that have more than one label."""
    return [name for name in names if keys[name].nunique(dropna=False) > 1]


def rows_by_label(
    keys: pd.DataFrame, roles: KeyRoles, key: Hashable, *, with_gaps: bool = False, cure: str = ""
) -> Codes:
    """The rows to combine along `key`, with shape (combinations of the other keys, labels).

    `with_gaps`, a label that a combination lacks has the row -1. Otherwise that is an error.
    """
    check_key(keys, key)
    if key in roles.contrasted:
        raise PifError(f"The labels of {key!r} were contrasted, so they cannot be combined.")
    stratum, first_rows = number_rows(keys, other_keys(keys, key))
    label, first_with_label = number_rows(keys, [key])
    rows = np.full((len(first_rows), len(first_with_label)), -1)
    rows[stratum, label] = np.arange(len(keys))
    n_listed = (rows >= 0).sum(axis=1)
    has_repeats = np.bincount(stratum, minlength=len(rows)) > n_listed
    has_gaps = (n_listed < rows.shape[1]) & (not with_gaps)
    if (has_repeats | has_gaps).any():
        named = few(name_rows(keys.drop(columns=[key]).iloc[first_rows], has_repeats | has_gaps))
        problem = f"Every stratum needs each {key!r} once, but not all have it: {named}."
        raise PifError(problem if has_repeats.any() else f"{problem} {cure}".strip())
    return rows


def is_filling(fill_value: object) -> bool:
    """Whether what is absent counts as 0."""
    if fill_value is None:
        return False
    if isinstance(fill_value, bool) or not isinstance(fill_value, Real) or fill_value != 0:
        raise PifError(f"fill_value must be 0, or be left out; got {fill_value!r}.")
    return True
